"""Finds the built-in actions, and puts together those that a request allows.

A file in this folder adds a built-in action by setting `ACTION` to an instance of it.
"""

import functools
import pkgutil
import sys
from collections.abc import Sequence
from importlib import import_module

from ..support.errors import NoPlanError
from .base import BaseAction, ChainPushAction, GraspAction
from .interface import Action, Reach

_TRANSIT_ACTION = "goto"
"""It joins the other actions' moves, so it is always allowed."""


@functools.cache
def builtin_actions() -> dict[str, BaseAction]:
    """Return the `ACTION` of each file in this folder, by name, in their `order`."""
    files = pkgutil.iter_modules(sys.modules[__package__].__path__)
    modules = [import_module(f".{file.name}", __package__) for file in files]
    actions = [module.ACTION for module in modules if hasattr(module, "ACTION")]
    return {action.name: action for action in sorted(actions, key=lambda action: (action.order, action.name))}


def default_actions() -> tuple[str, ...]:
    """Return the names of the actions that are allowed unless the settings list others."""
    return tuple(name for name in builtin_actions() if name != _TRANSIT_ACTION)


class Library:
    """The actions allowed for one request, each set up to work beside the others."""

    def __init__(self, allowed: Sequence[str | Action], pushing: bool = True) -> None:
        """Take built-in actions by name and others as they are. Without `pushing`, chain pushes are left out."""
        actions = [builtin_actions()[action] if isinstance(action, str) else action for action in allowed]
        actions = [action for action in actions if pushing or not isinstance(action, ChainPushAction)]
        if all(action.name != _TRANSIT_ACTION for action in actions):
            actions.append(builtin_actions()[_TRANSIT_ACTION])
        self.actions: list[Action] = [
            action.beside(actions) if isinstance(action, BaseAction) else action for action in actions
        ]
        """Every action, in the order given."""
        self._derived = [action for action in self.actions if isinstance(action, BaseAction)]

    @property
    def chain_pushes(self) -> list[ChainPushAction]:
        """The actions of the forward search."""
        return [action for action in self._derived if isinstance(action, ChainPushAction)]

    @property
    def grasps(self) -> list[GraspAction]:
        """Each kind of grasp that any action uses, once."""
        by_name = {grasp.name: grasp for action in self._derived for grasp in action.grasp_actions()}
        return sorted(by_name.values(), key=lambda grasp: (grasp.order, grasp.name))

    @property
    def among_neighbours(self) -> list[Action]:
        """The actions that are worth a try while neighbours still stand in the way of every grasp."""
        return [form for action in self._derived if (form := action.among_neighbours()) is not None]

    @property
    def transits_are_thread_safe(self) -> bool:
        """Whether several transits may be planned at the same time."""
        return any(action.thread_safe and Reach in action.goals for action in self._derived)

    def require(self, goal: type) -> None:
        """Raise NoPlanError, naming the actions that would do, if none that is allowed serves this kind of goal."""
        # An action that does not derive from BaseAction may serve anything.
        if len(self._derived) == len(self.actions) and not any(goal in action.goals for action in self._derived):
            names = sorted(name for name, action in builtin_actions().items() if goal in action.goals)
            raise NoPlanError(f"the goal needs the action {' or '.join(names)}, which is not allowed")


def chain_push_refusal() -> str:
    """Return the reason to give when a request needs a chain push and allows none."""
    names = [name for name, action in builtin_actions().items() if isinstance(action, ChainPushAction)]
    return f"the action {' or '.join(names)} is not allowed"
