"""What every action plans against: the robot, and the scene with its uncertainty as volumes."""

import copy
from collections import defaultdict
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from ..robot.collision.clearance import Checker, make_checker, obstacles_from
from ..robot.model import Robot
from ..support.arrays import Floats, floats
from ..support.released import keeps_released_names
from ..world.geometry.polygons import corners
from ..world.geometry.volumes import Volume, contact_risks, make_volume, support, uncertain_volume, union
from ..world.scene.beliefs import Samples
from ..world.scene.layout import Layout
from ..world.scene.modes import find_modes

BRUSH = 0.007
"""How deep the hand may brush an object from the side. It moves no farther than that, under the 1 cm allowed."""

GRASPED = "grasped"
SWEPT = "swept"
SET_DOWN = "set down"
"""Keys of `PlanningContext.refusals` that the explanation of a failed search treats specially."""
_Value = TypeVar("_Value")
_FIXTURE_MARGIN = 0.002


@dataclass(frozen=True)
class RiskBudget:
    blocking_risk: float
    """An object more likely than this to be hit is in the way, and must be moved first."""
    missed_share: float
    """The share of samples that may lie outside a capture region."""
    offsets: int
    """How many sideways offsets a push-grasp tries in each direction."""


LOW_RISK = RiskBudget(0.02, 0.005, 11)
MEDIUM_RISK = RiskBudget(0.1, 0.04, 21)
HIGH_RISK = RiskBudget(0.25, 0.14, 41)


@keeps_released_names
class PlanningContext:
    """Objects are numbered as in the scene. A risk table has a column for each, then one for all fixtures."""

    def __init__(
        self, layout: Layout, robot: Robot, particles: Floats, risk_budget: RiskBudget, may_push: bool
    ) -> None:
        self.layout = layout
        self.scene = layout.scene
        self.robot = robot
        self.particles = particles
        self.risk_budget = risk_budget
        self.may_push = may_push
        self.fixed_column = layout.count
        self.likeliest = layout.nominal
        self.refusals: dict[int, dict[str, str]] = defaultdict(dict)
        """For each object, why an action cannot move it at all, under the words that complete "it cannot be"."""
        self.grasps_tried: dict[int, set[str]] = defaultdict(set)
        """For each object, the keys in `refusals` of the kinds of grasp that have been looked for."""
        self._modes = [
            find_modes(item.shape, particles[:, index])
            if isinstance(item.belief, Samples)
            else [np.arange(len(particles))]
            for index, item in enumerate(self.scene.objects)
        ]
        self.objects = [self.standing_at(index, particles[:, index]) for index in range(layout.count)]
        boxes = self.scene.fixtures
        extents = [support(corners(box.polygon)) for box in boxes]
        self.fixtures = make_volume(extents, [box.bounds[:, 2] for box in boxes]).owned_by(self.fixed_column)
        self._presence = np.append(layout.presence[: layout.count], 1.0)
        self.everything = union([*self.objects, self.fixtures])
        self.fixed_obstacles = obstacles_from(self.fixtures, margins=_FIXTURE_MARGIN)
        self._memo: dict[Any, Any] = {}

    def rearranged(self, particles: Floats) -> "PlanningContext":
        """The same scene once its objects have been pushed to `worlds`."""
        after = copy.copy(self)
        after.particles = particles
        after.likeliest = particles[0]
        after.refusals = defaultdict(dict)
        after.grasps_tried = defaultdict(set)
        after._memo = {
            key: value for key, value in self._memo.items() if isinstance(key, tuple) and key[0] == "checker"
        }
        moved = np.abs(particles - self.particles).max(axis=(0, 2)) > 1e-6
        after.objects = [
            after.standing_at(index, particles[:, index]) if moved[index] else own
            for index, own in enumerate(self.objects)
        ]
        after.everything = union([*after.objects, self.fixtures])
        return after

    def resampled(self, particles: Floats) -> "PlanningContext":
        return PlanningContext(self.layout, self.robot, particles, self.risk_budget, self.may_push)

    def remember(self, key: Hashable, compute: Callable[[], _Value]) -> _Value:
        """For what an action works out once and needs at many nodes of the search."""
        if key not in self._memo:
            self._memo[key] = compute()
        value: _Value = self._memo[key]
        return value

    def samples(self, index: int) -> Floats:
        return self.remember(("samples", index), lambda: floats(self.particles[:, index]))

    @property
    def spare_samples(self) -> int:
        return int(self.risk_budget.missed_share * len(self.particles))

    def moving_volume(self, index: int, poses: Floats) -> Volume:
        """The space that an object takes at each row of `poses`: its first samples as they have moved.

        The pieces run mode by mode, and within a mode row by row.
        """
        core = self.scene.objects[index].shape.core
        heights = self.scene.heights(index)
        modes = [members for mode in self._modes[index] if len(members := mode[mode < poses.shape[1]])]
        volumes = [uncertain_volume(core, poses[:, members], heights, BRUSH) for members in modes]
        return (volumes[0] if len(volumes) == 1 else union(volumes)).owned_by(index)

    def risks(self, body: Volume, *placements: Any) -> Floats:
        """The risk table of `contact_risks` against every object where it stands, and the fixtures."""
        return contact_risks(body, self.everything, self.fixed_column + 1, *placements) * self._presence

    def bare_checker(self, closure: float) -> Checker:
        """Checks the empty-handed robot against itself and the fixtures."""
        return self.remember(
            ("checker", closure),
            lambda: make_checker(
                self.robot.chain, self.robot.collision_models.empty_handed(closure), self.fixed_obstacles
            ),
        )

    def standing_at(self, index: int, samples: Floats) -> Volume:
        shape = self.scene.objects[index].shape
        poses = samples[None]
        if not self.scene.objects[index].is_real:
            # Its places are spread evenly, so they end well within three standard deviations.
            volume = self.moving_volume(index, poses)
            return volume._replace(spread=volume.spread * 3**0.5 / 3)
        if len(shape.pieces) == 1:
            return self.moving_volume(index, poses)
        heights = self.scene.heights(index)
        return union(
            [
                uncertain_volume((piece, 0.0), poses[:, members], heights, BRUSH)
                for piece in shape.pieces
                for mode in self._modes[index]
                if len(members := mode[mode < len(samples)])
            ]
        ).owned_by(index)
