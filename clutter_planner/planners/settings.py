"""What a user can choose about planning."""

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral, Real

from ..actions.common.plough import Plough
from ..actions.goto import GoTo
from ..actions.interface import Action
from ..actions.pick_up import PickUp
from ..actions.push_grasp import PushGrasp
from ..actions.sweep import Sweep
from ..actions.top_grasp import TopGrasp
from ..robot.motion.paths import PathPlanner
from ..support.errors import InputError, suggest
from ..world.scene.beliefs import MAX_SAMPLES

BUILTIN_ACTIONS: dict[str, Action] = {
    action.name: action for action in (PushGrasp(), TopGrasp(), Sweep(), PickUp(), GoTo())
}
_NAMES = (*BUILTIN_ACTIONS, "shove")
"""Shoves have a search of their own, which runs forwards."""
PAPER_ACTIONS = ("push_grasp", "sweep", "pick_up")
"""The action set of Dogar and Srinivasa."""
BASELINES = {"static": ("push_grasp",), "pick_and_place": ("pick_up",)}
"""The papers' two baselines: these actions, and no pushing."""


@dataclass(frozen=True)
class Settings:
    actions: Sequence[str | Action] = (*PAPER_ACTIONS, "top_grasp", "shove")
    """Names of built-in actions, or your own. The built-in GoTo is added unless one is named "goto"."""
    pushing: bool = True
    """If false, the hand touches nothing until its fingers close."""
    samples: int = 64
    """Poses drawn for each object to plan against."""
    seed: int = 0
    timeout: float = 10.0
    """Seconds of planning, not counting compiling and filling caches."""
    min_success: float = 0.8
    """No plan less likely than this to succeed is returned."""
    speed: float = 1.0
    """Scales the speed of every motion."""
    goto_planner: PathPlanner | None = None
    """Plans the GoTo motions of the accepted plan anew. The search itself always uses the built-in planner."""
    closed_loop: bool = False
    """Plan for an executor that looks again: each action ends at home, and `min_success` is for the first."""
    accept_risk: bool = False
    """Return the best plan found, marked `below_min_success`, when none reaches `min_success`."""

    def __post_init__(self) -> None:
        names = self.actions.split(",") if isinstance(self.actions, str) else self.actions
        object.__setattr__(self, "actions", tuple(name.strip() if isinstance(name, str) else name for name in names))
        for action in self.actions:
            if isinstance(action, str) and action not in _NAMES:
                raise InputError(f"actions: there is no action '{action}'; {suggest(action, _NAMES)}")
        if not self.actions:
            raise InputError("actions: name at least one")
        for name, kind, low, high in (
            ("samples", Integral, 1, MAX_SAMPLES),
            ("seed", Integral, 0, 2**63 - 1),
            ("timeout", Real, 1e-6, 86400),
            ("min_success", Real, 0, 0.995),
            ("speed", Real, 0.01, 1),
        ):
            value = getattr(self, name)
            if not isinstance(value, kind) or not low <= value <= high:  # type: ignore[operator]
                what = "a whole number" if kind is Integral else "a number"
                raise InputError(f"{name}: must be {what} from {low:g} to the limit of {high:,}, not {value}")

    @property
    def may_shove(self) -> bool:
        return self.pushing and "shove" in self.actions

    @property
    def library(self) -> list[Action]:
        builtin = BUILTIN_ACTIONS | {
            "pick_up": PickUp("push_grasp" not in self.actions, "top_grasp" in self.actions, self.may_shove)
        }
        actions = [
            builtin[action] if isinstance(action, str) else action for action in self.actions if action != "shove"
        ]
        actions += [Plough()] * (self.may_shove and "push_grasp" in self.actions)
        return actions if any(action.name == "goto" for action in actions) else [*actions, BUILTIN_ACTIONS["goto"]]
