"""The search that unloads a full shelf: it carries whatever can be taken now to another surface, front first.

It asks only that an object lies towards the target, and not that it blocks any one grasp. So it goes on where every
chain of blockers ends at something that cannot move yet. Its grasps may push neighbours aside, so each step is planned
in the arrangement that the rollouts of those before it leave.
"""

from collections.abc import Callable, Generator, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ...actions.context import PlanningContext
from ...actions.interface import RISK_COST, Action, Goal, Request, StandOn
from ...world.scene.surfaces import Surface
from ..evaluation.move_selection import MoveSelector
from .backward import BackwardSearch
from .choices import Choice, ChoiceStream


@dataclass(frozen=True)
class _Tuning:
    """Which objects are unloaded, and how much effort each step gets."""

    lane_width: float = 0.26
    """m. An object counts as in front of the target if it is no farther than this from the line to the robot."""
    behind: float = 0.08
    """m. How far beyond the target it may stand, since the fingers reach past that."""
    aside_weight: float = 1.2
    """A metre from that line counts as so many of depth, in choosing which object to try first."""
    visits: int = 2
    """The most visits to one object's options."""
    good_loss: float = 0.03
    """A step that fails in no more than this share of its rollouts is kept without looking at other objects."""
    most_cost: float = 0.25 * RISK_COST
    """Actions. A costlier move is too risky to be worth a rollout."""
    compared: int = 3
    """The most steps that are checked before the best is kept."""
    finishing_effort: int = 50
    """The effort of the backward search that tries to finish the plan after each step."""


_TUNING = _Tuning()


@dataclass(frozen=True, eq=False)
class _Stage:
    """Some steps, and the scene after them."""

    done: tuple[Choice, ...]
    context: PlanningContext
    success: float = 1.0
    """The share of the rollouts in which they all succeed."""


def unload(
    root: PlanningContext,
    actions: Sequence[Action],
    target: int,
    goal: Goal,
    selector: MoveSelector,
    on_first: Callable[[Choice], None],
) -> Iterator[None]:
    """Carry objects off the target's surface one by one, and offer each plan that then reaches the goal.

    Args:
        root: The scene before the first move.
        actions: The actions that are allowed.
        target: The index of the object that the last move is for.
        goal: What the last move must achieve.
        selector: Checks each step, and is offered the complete plans.
        on_first: Is told of the first move.

    Yields:
        After every step of the search, so that others can run.
    """
    stage: _Stage | None = _Stage((), root)
    while stage and (stage := (yield from _next_stage(root, stage, actions, target, selector))):
        if len(stage.done) == 1:
            on_first(stage.done[0])
        search = BackwardSearch(stage.context, actions, target, goal, selector.tick, fixed=_moved(stage))
        yield from selector.steps(root, search, stage.done, _TUNING.finishing_effort)


def _moved(stage: _Stage) -> frozenset[int]:
    return frozenset(choice.index for choice in stage.done)


def _next_stage(
    root: PlanningContext, stage: _Stage, actions: Sequence[Action], target: int, selector: MoveSelector
) -> Generator[None, None, _Stage | None]:
    """Return the stage after the safest of the first few objects that can be carried away; None if none can."""
    context = stage.context
    found: list[_Stage] = []
    for index in _in_front(context, target, _moved(stage)):
        for surface in _other_surfaces(context, target):
            request = Request(context, index, StandOn(surface), context.all_objects - {index}, straight_exits=True)
            selector.tick()
            stream = ChoiceStream(actions, request, selector.tick, hasty=True)
            for _ in range(_TUNING.visits):
                choice = stream.peek()
                yield
                if stream.is_settled:
                    break
            if choice is None or choice.cost > _TUNING.most_cost:
                continue
            done = (*stage.done, choice)
            if (outcome := selector.outcome(root, done)) and selector.may_go_on(outcome[0]):
                placed = {each.index: each.move.ends for each in done if each.move.ends}
                found.append(_Stage(done, root.rearranged(outcome[1], placed), outcome[0]))
                break
        if found and (stage.success - found[-1].success <= _TUNING.good_loss or len(found) == _TUNING.compared):
            break
    return max(found, key=lambda each: each.success, default=None)


def _other_surfaces(context: PlanningContext, target: int) -> list[Surface]:
    """Return the surfaces but the target's own, the nearest to it first."""
    own = context.scene.supports[target]
    others = [surface for surface in context.scene.surfaces if surface is not own]
    return sorted(others, key=lambda surface: surface.polygon.distance(own.polygon) + abs(surface.height - own.height))


def _in_front(context: PlanningContext, target: int, moved: frozenset[int]) -> list[int]:
    """Return the movable objects that stand between the robot and the target or beside it, the foremost first."""
    scene = context.scene
    outward = context.mount.outward(context.likeliest[target, :2])
    along = outward / (np.linalg.norm(outward) + 1e-9)
    offsets = context.likeliest[:, :2] - context.likeliest[target, :2]
    depths = offsets @ along
    asides = np.abs(offsets @ (along[1], -along[0]))
    near = [
        index
        for index in context.all_objects - moved - {target}
        if scene.objects[index].movable
        and scene.supports[index] is scene.supports[target]
        and not context.loads(index)
        and depths[index] < _TUNING.behind
        and asides[index] < _TUNING.lane_width
    ]
    return sorted(near, key=lambda index: depths[index] + _TUNING.aside_weight * asides[index])
