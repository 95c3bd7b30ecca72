"""What one transit must avoid, and how far that gives way to free its ends."""

from dataclasses import dataclass

import numpy as np

from ...robot.collision.clearance import (
    MAX_SELF_OVERLAP,
    SQUEEZED_CLEARANCE,
    Checker,
    CollisionModel,
    Obstacles,
    clearances,
    make_checker,
)
from ...robot.collision.edges import MIN_CLEARANCE, waypoints_are_free
from ...robot.gripper.closure import closures_between
from ...robot.kinematics.chain import hand_pose
from ...support.arrays import Bools, Floats, floats
from ..context import PlanningContext
from ..grip import Grip

OBJECT_MARGIN = 0.006
"""m. For a transit, objects grow by this on every side, besides their uncertainty."""


@dataclass(frozen=True)
class _Tuning:
    """How far objects may give way, and a held one lean."""

    height_give: float = 0.002
    """m. How much more than `OBJECT_MARGIN` an object's top and bottom may give way, to free an end of the path."""
    shrink_rounds: int = 4
    """How often its sides may give way by twice as much again. The rollouts then test the path on the real shapes."""
    clearance_slack: float = 0.0005
    """m. A path needs this much less clearance than its ends have, so that the ends themselves pass."""
    max_tilt: float = 0.6
    """rad. How far a held object may lean."""
    tilt_slack: float = 0.1
    """One that leans at the plan's start may lean further, until the cosine of its tilt is less by this."""


_TUNING = _Tuning()
_VANISH = 10.0
"""m. An obstacle that is shrunk by this much is gone."""


@dataclass(frozen=True, eq=False)
class Surroundings:
    """What one transit must avoid, and what it carries."""

    context: PlanningContext
    obstacles: Obstacles
    """The objects as they are at this step, grown by their uncertainty."""
    grip: Grip | None
    is_first: bool
    """Whether the transit begins at the arm's given start, which the planner did not choose."""
    hypothetical: Bools
    """Which of the obstacles may not exist at all."""

    def model(self, closure: float) -> CollisionModel:
        """Return the robot's collision model with its load, or else with the fingers at `closure`."""
        return self.grip.collision_model if self.grip else self.context.robot.collision_models.empty_handed(closure)

    def checker(self, closure: float, *ends: Floats) -> Checker:
        """Return a checker for a path from or between the configurations `ends`.

        Objects are shrunk as far as it takes to free the ends, whose risk the action has weighed. Fixtures never are.
        Only the arm's given start may overlap itself, as a folded one does.
        """
        chain = self.context.robot.chain
        model = self.model(closure)
        to_objects, in_pairs = clearances(make_checker(chain, model, self.obstacles), floats(ends), SQUEEZED_CLEARANCE)
        if self.is_first:
            slack = np.minimum(SQUEEZED_CLEARANCE - in_pairs, MAX_SELF_OVERLAP + SQUEEZED_CLEARANCE)
            model = model._replace(pair_slack=slack)
        shrink = SQUEEZED_CLEARANCE - to_objects
        for _ in range(_TUNING.shrink_rounds):
            checker = make_checker(chain, model, self._shrunk_obstacles(to_objects, shrink), self._tilt_limit(ends))
            to_all, in_pairs = clearances(checker, floats(ends), SQUEEZED_CLEARANCE)
            # An end that is just over an object's top is freed only by taking more off its sides.
            touched = to_all[: len(shrink)] < 2 * MIN_CLEARANCE
            if not touched.any():
                break
            shrink = np.where(touched, 2 * shrink, shrink)

        room = min(to_all.min(), (in_pairs + model.pair_slack).min(initial=1.0)) - _TUNING.clearance_slack
        return checker._replace(required_clearance=max(float(room), MIN_CLEARANCE))

    def can_reshape(self, q: Floats, closure: float, other: float) -> bool:
        """Return whether the fingers can move between two closures at `q`, where they fit at the first."""
        checker = self.checker(closure, q)
        models = [self.model(between) for between in closures_between(other, closure)]
        with_slack = (model._replace(pair_slack=checker.model.pair_slack) for model in models)
        return all(waypoints_are_free(checker._replace(model=model), q[None]) for model in with_slack)

    def _shrunk_obstacles(self, to_objects: Floats, shrink: Floats) -> Obstacles:
        """Return the objects, whose clearances are `to_objects`, each less its `shrink` (m), and then the fixtures."""
        # Nothing unseen stands where the robot is.
        disproved = self.hypothetical & (to_objects < 0)
        shrink = np.where(disproved, _VANISH, shrink)[:, None]
        # Heights are certain, so they have only their margin to give.
        most_z = OBJECT_MARGIN + _TUNING.height_give
        box_shrink = np.minimum(shrink, [1, 1, most_z, 1, 1, most_z]) * [-1, -1, -1, 1, 1, 1]

        fixed = self.context.fixed_obstacles
        extents = np.concatenate([self.obstacles.extents - shrink, fixed.extents])
        boxes = np.concatenate([self.obstacles.boxes - box_shrink, fixed.boxes])
        return Obstacles(extents, boxes)

    def _tilt_limit(self, ends: tuple[Floats, ...]) -> Floats | None:
        """Return the held object's vertical in the hand's frame and the least cosine of its tilt, if there is one."""
        if self.grip is None:
            return None
        # An object that is handed over on its side may stay so until it has been turned.
        chain = self.context.robot.chain
        given = min(hand_pose(chain, q)[2, :3] @ self.grip.up for q in ends) if self.is_first else 1.0
        return floats([*self.grip.up, min(np.cos(_TUNING.max_tilt), given - _TUNING.tilt_slack)])
