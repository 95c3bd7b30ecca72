"""What every action plans against: the robot, and the scene with its uncertainty as volumes."""

import copy
from collections import defaultdict
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from ..robot.collision.clearance import Checker, make_checker, obstacles_from
from ..robot.kinematics.mount import mount_of
from ..robot.model import Robot
from ..support.arrays import Floats, Ints, floats
from ..support.released import keeps_released_names
from ..world.geometry.polygons import corners
from ..world.geometry.shape_volumes import shape_volume
from ..world.geometry.volumes import Volume, contact_risks, make_volume, support, uncertain_volume, union
from ..world.scene.beliefs import Samples
from ..world.scene.layout import Layout
from ..world.scene.modes import find_modes
from ..world.scene.overlaps import overhangs

BRUSH = 0.007
"""m. How deep the hand may brush an object from the side. That moves it no farther, which is under the 1 cm allowed."""
_FIXTURE_MARGIN = 0.002
"""m. Surfaces and obstacles grow by this for collision checks, so that the robot never quite touches one."""

GRASPED = "grasped"
SWEPT = "swept"
SET_DOWN = "set down"
"""Keys of `PlanningContext.refusals` that the explanation of a failed search treats specially."""

_Value = TypeVar("_Value")


@dataclass(frozen=True)
class RiskBudget:
    """How much risk one search accepts in each move."""

    blocking_risk: float
    """An object more likely than this to be hit is in the way, and must be moved first."""
    missed_share: float
    """The share of samples that may lie outside a capture region, or end too near an edge."""
    offsets: int
    """How many sideways offsets a push-grasp tries in each direction."""


LOW_RISK = RiskBudget(blocking_risk=0.02, missed_share=0.005, offsets=11)
"""The budget for plans that are nearly sure to work."""
MEDIUM_RISK = RiskBudget(blocking_risk=0.1, missed_share=0.04, offsets=21)
"""The budget for scenes that are too tight or too uncertain for `LOW_RISK`."""
HIGH_RISK = RiskBudget(blocking_risk=0.25, missed_share=0.14, offsets=41)
"""The budget of last resort, where a doubtful plan is better than none."""


@keeps_released_names
class PlanningContext:
    """The robot and one uncertain arrangement of the scene, with a cache of what the actions work out from them.

    Objects are numbered as in the scene. A risk table has a column for each, then one for all the fixtures. An object's
    pose is the `[x, y, yaw]` of its centre of mass, in metres and radians in the base frame.
    """

    def __init__(
        self, layout: Layout, robot: Robot, particles: Floats, risk_budget: RiskBudget, may_push: bool
    ) -> None:
        """Turn `(particles, bodies, 3)` poses into volumes. Without `may_push`, no action may push an object."""
        self.layout = layout
        self.scene = layout.scene
        self.robot = robot
        self.particles = particles
        """`(particles, bodies, 3)`: sampled arrangements of the objects, then the fixtures."""
        self.risk_budget = risk_budget
        self.may_push = may_push
        self.mount = mount_of(robot.chain, robot.home)
        """Where the arm stands, in the base frame."""
        self.fixture_column = layout.count
        """The fixtures' column in a risk table, which is also the number of objects."""
        self.likeliest = layout.nominal
        """`(bodies, 3)`: the likeliest arrangement."""
        self.refusals: dict[int, dict[str, str]] = defaultdict(dict)
        """For each object, why an action cannot move it at all, under the words that complete "it cannot be"."""
        self.barriers: dict[int, str] = {}
        """For each object, a fixture that keeps the arm from ever getting into a posture that would move it."""
        self.grasps_tried: dict[int, set[str]] = defaultdict(set)
        """For each object, the keys in `refusals` of the kinds of grasp that have been looked for."""

        self._modes = [
            find_modes(item.shape, particles[:, index])
            if isinstance(item.belief, Samples)
            else [np.arange(len(particles))]
            for index, item in enumerate(self.scene.objects)
        ]
        self.objects = [self.standing_at(index, particles[:, index]) for index in range(layout.count)]
        """The volume of each object where it stands."""
        boxes = self.scene.fixtures
        extents = [support(corners(box.polygon)) for box in boxes]
        self.fixtures = make_volume(extents, [box.bounds[:, 2] for box in boxes]).owned_by(self.fixture_column)
        """One piece for each of the scene's `fixtures`."""
        self.everything = union([*self.objects, self.fixtures])
        """The objects and the fixtures as one volume."""
        self.fixed_obstacles = obstacles_from(self.fixtures, margins=_FIXTURE_MARGIN)
        """The fixtures as a collision checker takes them."""
        self._presence = np.append(layout.presence[: layout.count], 1.0)
        self._memo: dict[Any, Any] = {}

    def rearranged(self, particles: Floats, placed: Mapping[int, Volume] | None = None) -> "PlanningContext":
        """Return the context once the objects have been moved to `particles`, of which the first is the likeliest.

        `placed` gives the volume of each object that has been set down, perhaps at another height.
        """
        after = copy.copy(self)
        after.particles = particles
        after.likeliest = particles[0]
        after.refusals = defaultdict(dict)
        after.grasps_tried = defaultdict(set)
        # Only the collision checkers do not depend on where the objects are.
        after._memo = {
            key: value for key, value in self._memo.items() if isinstance(key, tuple) and key[0] == "checker"
        }

        moved = np.abs(particles - self.particles).max(axis=(0, 2)) > 1e-6
        after.objects = [
            after.standing_at(index, particles[:, index]) if moved[index] else own
            for index, own in enumerate(self.objects)
        ]
        for index, volume in (placed or {}).items():
            after.objects[index] = volume.owned_by(index)
        after.everything = union([*after.objects, self.fixtures])
        return after

    def resampled(self, particles: Floats) -> "PlanningContext":
        """Return a new context for other particles of the same scene, with nothing cached."""
        return PlanningContext(self.layout, self.robot, particles, self.risk_budget, self.may_push)

    def remember(self, key: Hashable, compute: Callable[[], _Value]) -> _Value:
        """Return the value cached under `key`, calling `compute` for it the first time.

        This is for what an action works out once and needs at many nodes of the search.
        """
        if key not in self._memo:
            self._memo[key] = compute()
        value: _Value = self._memo[key]
        return value

    def samples(self, index: int) -> Floats:
        """Return one object's pose in each particle, `(particles, 3)`."""
        return self.remember(("samples", index), lambda: floats(self.particles[:, index]))

    def mean_position(self, index: int) -> Floats:
        """Return the `[x, y]` of one object, averaged over the particles."""
        return self.samples(index)[:, :2].mean(axis=0)

    @property
    def all_objects(self) -> frozenset[int]:
        """The number of every object, for a request that may disturb none."""
        return frozenset(range(self.fixture_column))

    @property
    def immovable(self) -> frozenset[int]:
        """The number of every object that must never be moved."""
        return frozenset(index for index, item in enumerate(self.scene.objects) if not item.movable)

    @property
    def spare_samples(self) -> int:
        """How many of an object's samples the risk budget lets a capture region miss."""
        return int(self.risk_budget.missed_share * len(self.particles))

    def risks(
        self, body: Volume, headings: ArrayLike = (0,), origins: ArrayLike = ((0.0, 0.0),), shifts: Floats | None = None
    ) -> Floats:
        """Find the chance that a volume touches each object where it stands, and the fixtures.

        An object that may not exist counts by the probability that it does. By default the volume is taken as it is.

        Args:
            body: The volume to place.
            headings: `(placements,)` heading indices by which to turn it about its origin.
            origins: `(placements, 2)` positions at which to put that origin, in metres in the base frame.
            shifts: `(placements, 2)` metres by which to sweep it from there.

        Returns:
            The risk table, `(placements, objects + 1)`.
        """
        return contact_risks(body, self.everything, self.fixture_column + 1, headings, origins, shifts) * self._presence

    def bare_checker(self, closure: float) -> Checker:
        """Return a checker of the empty-handed robot, with fingers at `closure`, against itself and the fixtures."""

        def make() -> Checker:
            model = self.robot.collision_models.empty_handed(closure)
            return make_checker(self.robot.chain, model, self.fixed_obstacles)

        return self.remember(("checker", closure), make)

    def moving_volume(self, index: int, poses: Floats) -> Volume:
        """Find the space that an object's convex hull takes at each step of a motion.

        Args:
            index: The object.
            poses: `(steps, samples, 3)`: where its first samples have moved to.

        Returns:
            One piece for each mode of its belief and each step: mode by mode, and within a mode step by step.
        """
        core = self.scene.objects[index].shape.core
        heights = self.scene.heights(index)
        modes = self._modes_among(index, poses.shape[1])
        volumes = [uncertain_volume(core, poses[:, members], heights, BRUSH) for members in modes]
        return (volumes[0] if len(volumes) == 1 else union(volumes)).owned_by(index)

    def standing_at(self, index: int, samples: Floats) -> Volume:
        """Return an object's volume at `(samples, 3)` poses: a piece for each layer and mode of its belief."""
        item = self.scene.objects[index]
        poses = samples[None]
        if not item.is_real:
            # An occlusion hypothesis is spread evenly, so it ends at the root of 3 standard deviations, not at 3.
            volume = self.moving_volume(index, poses)
            return volume._replace(spread=volume.spread * 3**0.5 / 3)
        bottom = self.scene.heights(index)[0]
        modes = self._modes_among(index, len(samples))
        return union([shape_volume(item.shape, samples[members], bottom, BRUSH) for members in modes]).owned_by(index)

    def loads(self, index: int) -> frozenset[int]:
        """Return the objects that must be moved before this one can be: those that rest on it or overhang it."""

        def find() -> frozenset[int]:
            scene = self.scene
            others = self.layout.interleaved[index] - scene.stacking.piles[index]
            over = {other for other in others if overhangs(scene.placed(other), scene.placed(index))}
            return scene.stacking.loads[index].union(over, *(scene.stacking.loads[other] for other in over))

        return self.remember(("loads", index), find)

    def _modes_among(self, index: int, count: int) -> list[Ints]:
        """Return which of an object's first `count` samples lie in each mode of its belief, without empty modes."""
        return [members for mode in self._modes[index] if len(members := mode[mode < count])]
