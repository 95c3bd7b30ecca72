"""A scene: surfaces, fixed obstacles, objects with pose beliefs, and a goal.

Metres, radians and kilograms, in the robot's base frame, z up. A scene that exists has been checked.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import shapely
from numpy.typing import ArrayLike

from ...support.arrays import Floats
from ...support.errors import InputError, suggest
from ...support.schema import within
from ..checks import MAX_DISTANCE, check_metres, finite
from ..geometry.outlines import TOUCHING_HEIGHT
from ..geometry.poses import Pose, transform_points
from ..geometry.shapes import Shape
from .beliefs import Gaussian, Samples
from .goals import Clear, Find, Goal, Place, Retrieve, Stand
from .objects import SceneObject
from .surfaces import Obstacle, Surface
from .unseen import MAX_UNSEEN, Unseen

MAX_OBJECTS = 500
MAX_FIXTURES = 200
# Perceived objects that touch often overlap a little.
MAX_OVERLAP = 0.01
_NOWHERE = (-MAX_DISTANCE, -MAX_DISTANCE, 0.0)


@dataclass(frozen=True)
class Scene:
    surfaces: Sequence[Surface]
    objects: Sequence[SceneObject]
    goal: Goal | None = None
    obstacles: Sequence[Obstacle] = ()
    robot: str = "wam_barrett"
    """A built-in name, the path of a robot file, or "none"."""
    start: Sequence[float] | None = None
    """The arm's joint positions; the robot's home when absent."""
    stacks: Sequence[Sequence[str]] = ()
    """Names of things that rest on one another, from the bottom up. None of them is ever moved."""
    unseen: Sequence[Unseen] = ()
    camera: Sequence[float] | None = None
    """x, y, z, roll, pitch and yaw of a simulated camera's optical frame; by default one that suits the scene."""
    missing: Mapping[str, float] = field(default_factory=dict)
    """The heights of known objects that are not in view, by name. They may be hidden."""

    def __post_init__(self) -> None:
        for name, limit in (
            ("surfaces", MAX_FIXTURES),
            ("obstacles", MAX_FIXTURES),
            ("objects", MAX_OBJECTS),
            ("unseen", MAX_UNSEEN),
        ):
            object.__setattr__(self, name, tuple(getattr(self, name)))
            if len(getattr(self, name)) > limit + isinstance(self.goal, Stand):
                raise InputError(f"{name}: more than the limit of {limit} entries")
        if not self.surfaces:
            raise InputError("surfaces: at least one is needed")
        if self.start is not None:
            object.__setattr__(self, "start", tuple(finite("start", self.start, (-1,)).tolist()))
        if self.camera is not None:
            check_metres("camera", finite("camera", self.camera, (6,)))
            object.__setattr__(self, "camera", tuple(map(float, self.camera)))
        self._check_names()
        self._check_unseen()
        self._check_stacks()
        self._check_samples()
        self._check_overlaps()
        self._check_goal()

    @cached_property
    def supports(self) -> tuple[Surface, ...]:
        """The surface that each object stands on."""
        return tuple(
            self.surface_under(item.shape, item.pose, item.surface, f"{self._field(index)}.pose")
            if item.standing
            else self.surface(item.surface or "", "goal.place.surface")
            for index, item in enumerate(self.objects)
        )

    @cached_property
    def fixtures(self) -> tuple[Obstacle, ...]:
        """Everything that the robot must never touch."""
        return (*(surface.slab for surface in self.surfaces), *self.obstacles)

    def index(self, name: str) -> int:
        names = [item.name for item in self.objects]
        if name not in names:
            raise InputError(f"no object is named '{name}'; {suggest(name, names)}")
        return names.index(name)

    @property
    def poses(self) -> dict[str, Pose]:
        return {item.name: item.pose for item in self.objects if item.standing and item.is_real}

    def surface(self, name: str, field: str) -> Surface:
        names = [surface.name for surface in self.surfaces]
        if name not in names:
            raise InputError(f"{field}: no surface is named '{name}'; {suggest(name, names)}")
        return self.surfaces[names.index(name)]

    def ceiling_over(self, point: ArrayLike) -> Obstacle | None:
        """Return the lowest fixture that is wholly above the point `[x, y, z]`, or None under the open sky."""
        x, y, z = np.asarray(point).tolist()
        over = [
            box
            for box in self.fixtures
            if box.center[2] - box.size[2] / 2 > z
            and abs(box.center[0] - x) < box.size[0] / 2
            and abs(box.center[1] - y) < box.size[1] / 2
        ]
        return min(over, key=lambda box: box.center[2] - box.size[2] / 2, default=None)

    def way_out(self, point: ArrayLike, beyond: float = 0.0) -> Floats | None:
        """The level shift that takes a point `beyond` the edge of its ceiling, on the robot's side."""
        if (ceiling := self.ceiling_over(point)) is None:
            return None
        axis = int(abs(ceiling.center[1]) / ceiling.size[1] > abs(ceiling.center[0]) / ceiling.size[0])
        side = -np.sign(ceiling.center[axis])
        edge = ceiling.center[axis] + side * (ceiling.size[axis] / 2 + beyond)
        return np.eye(2)[axis] * (edge - np.asarray(point)[axis]) * abs(side)

    def stack_of(self, name: str) -> Sequence[str]:
        return next((stack for stack in self.stacks if name in stack), ())

    def heights(self, index: int) -> tuple[float, float]:
        """Where an object's bottom and top are."""
        bottom = self.supports[index].height
        return bottom, bottom + self.objects[index].shape.height

    def surface_under(self, shape: Shape, pose: Pose, named: str | None, field: str) -> Surface:
        if named is not None:
            self.surface(named, field)
        centre = transform_points(pose, shape.centre)
        under = [s for s in self.surfaces if named in (None, s.name) and s.inset(centre) >= 0]
        if not under:
            where = f"the surface '{named}'" if named else "every surface"
            raise InputError(f"{field}: the centre ({centre[0]:.3f}, {centre[1]:.3f}) is off {where}")
        if any(surface.height != under[0].height for surface in under):
            choices = " and ".join(f"'{surface.name}'" for surface in under)
            raise InputError(f"{field}: it is over {choices}; say which with 'surface'")
        return under[0]

    def surface_of(self, space: Unseen) -> Surface:
        """The one that it names, or else that of the object that hides it, or the first that it overlaps."""
        if space.surface is not None:
            return self.surface(space.surface, "surface")
        own = [top for item, top in zip(self.objects, self.supports, strict=True) if item.name == space.behind]
        if not (under := [top for top in (*own, *self.surfaces) if top.slab.polygon.intersects(space.polygon)]):
            raise InputError("outline: is off every surface")
        return under[0]

    def destination(self) -> Surface | None:
        """The surface that the goal names, or the one under its `to`. The target's own wins where there are several."""
        if isinstance(self.goal, Stand):
            return self.surface(self.goal.surface, "goal.place.surface")
        if not isinstance(self.goal, Retrieve) or self.goal.to is None:
            return None
        index = self.index(self.goal.target)
        shape = self.objects[index].shape
        own = self.supports[index]
        if own.inset(transform_points(self.goal.to, shape.centre)) >= 0:
            return own
        return self.surface_under(shape, self.goal.to, None, "goal.to")

    def _field(self, index: int) -> str:
        return f"objects[{index}] ({self.objects[index].name})"

    def _check_names(self) -> None:
        for kind in ("surfaces", "obstacles", "objects"):
            seen = set()
            for index, part in enumerate(getattr(self, kind)):
                if part.name in seen:
                    raise InputError(f"{kind}[{index}].name: '{part.name}' is a duplicate name")
                seen.add(part.name)

    def _check_unseen(self) -> None:
        if len(self.missing) > MAX_OBJECTS:
            raise InputError(f"missing: more than the limit of {MAX_OBJECTS} entries")
        for name, height in self.missing.items():
            with within("missing: "):
                Find(name, height)
        names = [item.name for item in self.objects]
        for index, space in enumerate(self.unseen):
            with within(f"unseen[{index}]."):
                self.surface_of(space)
                if space.behind and space.behind not in names:
                    raise InputError(f"behind: no object is named '{space.behind}'; {suggest(space.behind, names)}")

    def _check_stacks(self) -> None:
        object.__setattr__(self, "stacks", tuple(map(tuple, self.stacks)))
        names = [item.name for item in self.objects] + [box.name for box in self.obstacles]
        for index, stack in enumerate(self.stacks):
            for name in set(stack) - set(names):
                raise InputError(f"stacks[{index}]: no object or obstacle is named '{name}'; {suggest(name, names)}")
        stacked = {name for stack in self.stacks for name in stack}
        objects = [replace(item, movable=False) if item.name in stacked else item for item in self.objects]
        object.__setattr__(self, "objects", tuple(objects))

    def _check_samples(self) -> None:
        for index, (item, surface) in enumerate(zip(self.objects, self.supports, strict=True)):
            if isinstance(item.belief, Samples):
                centres = transform_points(item.belief.poses, item.shape.centre)
                if (surface.inset(centres) < 0).mean() > 0.5:
                    raise InputError(
                        f"{self._field(index)}.samples: most are off the surface '{surface.name}'; "
                        "samples are poses in the base frame, not offsets"
                    )

    def _check_overlaps(self) -> None:
        names = [item.name for item in self.objects] + [box.name for box in self.fixtures]
        outlines = [item.footprint() for item in self.objects] + [box.polygon for box in self.fixtures]
        spans = [self.heights(index) for index in range(len(self.objects))]
        spans += [tuple(box.bounds[:, 2]) for box in self.fixtures]
        for first, second in shapely.STRtree(outlines).query(outlines, predicate="intersects").T:
            if first >= min(second, len(self.objects)):
                continue
            if min(spans[first][1], spans[second][1]) - max(spans[first][0], spans[second][0]) <= TOUCHING_HEIGHT:
                continue
            shared = outlines[first].intersection(outlines[second])
            swallowed = shared.area > 0.4 * min(outlines[first].area, outlines[second].area)
            if swallowed or not shared.buffer(-MAX_OVERLAP / 2).is_empty:
                raise InputError(
                    f"{self._field(first)}.pose: it lies deep inside '{names[second]}' "
                    f"(an overlap of up to {MAX_OVERLAP * 1000:g} mm is allowed)"
                )

    def _check_goal(self) -> None:
        goal = self.goal
        if isinstance(goal, Clear) or (isinstance(goal, Retrieve) and not self.stack_of(goal.target)):
            with within(f"goal.{type(goal).__name__.lower()}: the target is missing: "):
                self.index(goal.target)
            self.destination()
        elif isinstance(goal, Find) and any(item.name == goal.target for item in self.objects):
            raise InputError(f"goal.find: '{goal.target}' is in the scene already; retrieve it")
        elif isinstance(goal, Place):
            if any(item.name == goal.name for item in self.objects):
                raise InputError(f"goal.place.name: '{goal.name}' is a duplicate name")
            with_new_object(self)


def with_new_object(scene: Scene) -> Scene:
    """A scene whose goal is `Place`, with the new object last among its objects. Any other scene as it is."""
    if not isinstance(goal := scene.goal, Place):
        return scene
    source = None if goal.source is None else scene.surface_under(goal.shape, goal.source, None, "goal.place.from")
    name = goal.surface or next((top for top in scene.surfaces if top is not source), scene.surfaces[0]).name
    if goal.source is None or scene.robot == "none":
        new = SceneObject(goal.name, goal.shape, goal.mass, _NOWHERE, surface=name, standing=False)
    else:
        new = SceneObject(goal.name, goal.shape, goal.mass, goal.source, goal.belief)
    scene.surface(name, "goal.place.surface")
    return replace(scene, objects=(*scene.objects, new), goal=Stand(goal.name, name, goal.grasp))


def aiming_at(scene: Scene, goal: Retrieve) -> Scene:
    """For a closed loop, whose first task is to find a target that is known and not in view."""
    hidden = goal.target in scene.missing and goal.target not in scene.poses
    return replace(scene, goal=Find(goal.target, scene.missing[goal.target]) if hidden else goal)


def widened(scene: Scene, position_sigma: float, yaw_sigma: float) -> Scene:
    """The scene with that much more uncertainty in each Gaussian belief."""
    extra = np.diag(np.square([position_sigma, position_sigma, yaw_sigma]))
    objects = [
        replace(item, belief=Gaussian(item.belief.covariance + extra)) if isinstance(item.belief, Gaussian) else item
        for item in scene.objects
    ]
    return replace(scene, objects=objects)
