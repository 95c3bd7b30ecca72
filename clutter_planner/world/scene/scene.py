"""A scene: surfaces, fixed obstacles, objects with pose beliefs, and a goal.

Units are metres, radians and kilograms, in the robot's base frame with z up.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import shapely
from numpy.typing import ArrayLike

from ...support.arrays import Floats
from ...support.errors import InputError, suggest
from ...support.schema import within
from ..checks import MAX_DISTANCE, check_metres, finite
from ..geometry.polygons import corners
from ..geometry.poses import Pose, invert, transform_points
from ..geometry.shapes import Shape
from .beliefs import Gaussian, Samples
from .goals import Clear, Find, Goal, Place, Retrieve, Stand
from .objects import SceneObject
from .overlaps import MAX_OVERLAP, Placed, collide
from .stacks import Stacking
from .surfaces import Fixture, Obstacle, Surface
from .unseen import MAX_UNSEEN, Unseen

MAX_OBJECTS = 500
"""The most objects in a scene, which bounds the time and memory that it takes."""
MAX_FIXTURES = 200
"""The most surfaces in a scene, and also the most obstacles, for the same reason."""
MAX_SCENE_BLOCKS = 2000
"""The most blocks that a scene's surfaces and obstacles may need together, for the same reason."""
_MAX_OFF_SURFACE_SHARE = 0.5
"""The share of an object's samples that may be off its surface. More suggests that they were given as offsets."""
_SEAM = 1e-6
"""m. Blocks grow by this, so that those that were cut from one solid join again."""
_NOWHERE = (-MAX_DISTANCE, -MAX_DISTANCE, 0.0)
"""The pose of an object that is yet to be placed, far from everything else."""


@dataclass(frozen=True)
class Scene:
    """Everything that a planner is told: the fixed surroundings, the objects, the robot and the goal.

    Units are m, rad and kg, in the robot's base frame with z up. A scene is immutable and is checked on construction,
    which raises an `InputError` that names the field at fault.
    """

    surfaces: Sequence[Surface]
    """The level surfaces that objects stand on. At least one is needed."""
    objects: Sequence[SceneObject]
    """The objects, each standing on one of the surfaces."""
    goal: Goal | None = None
    """What the planner is to achieve, or None for a scene that only describes what is there."""
    obstacles: Sequence[Obstacle] = ()
    """The fixed solids, such as walls and ceilings, that the robot must not touch."""
    robot: str = "wam_barrett"
    """The name of a built-in robot, the path of a robot file, or "none" to plan without an arm."""
    start: Sequence[float] | None = None
    """The arm's joint positions at the start, in rad (m for a sliding joint). By default, the robot's home."""
    stacks: Sequence[Sequence[str]] = ()
    """The names of things that rest on one another, each stack from the bottom up.

    A stack is taken apart only if the `rests_on` of its objects say how they lie. Otherwise none of it is ever moved.
    """
    unseen: Sequence[Unseen] = ()
    """The spaces that no camera has seen, which may hide objects."""
    camera: Sequence[float] | None = None
    """The pose of a simulated camera's optical frame, as x, y, z (m) and roll, pitch, yaw (rad).

    By default, one that suits the scene.
    """
    missing: Mapping[str, float] = field(default_factory=dict)
    """The heights (m) of known objects that are not in view, by name. These objects may be hidden."""
    embedded: Sequence[str] = ()
    """The names of objects that lie partly inside a fixture, and so may be part of it. None of them is ever moved."""

    def __post_init__(self) -> None:
        self._check_counts()
        if self.start is not None:
            object.__setattr__(self, "start", tuple(finite("start", self.start, (-1,)).tolist()))
        if self.camera is not None:
            check_metres("camera", finite("camera", self.camera, (6,)))
            object.__setattr__(self, "camera", tuple(map(float, self.camera)))
        self._check_names()
        self._check_missing()
        self._check_unseen()
        self._check_unmovable()
        self._check_samples()
        self._check_overlaps()
        self._check_goal()

    @cached_property
    def supports(self) -> tuple[Surface, ...]:
        """The surface that each object stands on, or is to be placed on, in the order of `objects`."""
        return tuple(
            self.surface_under(item.shape, item.pose, item.surface, f"{self._field(index)}.pose")
            if item.standing
            else self.surface(item.surface or "", "goal.place.surface")
            for index, item in enumerate(self.objects)
        )

    @cached_property
    def stacking(self) -> Stacking:
        """Which objects rest on which."""
        return Stacking(self.objects)

    @cached_property
    def slab_blocks(self) -> tuple[Fixture, ...]:
        """The upright convex prisms that cover the surfaces' slabs. They are the first of `fixtures`."""
        return blocks_of(surface.slab for surface in self.surfaces)

    @cached_property
    def fixtures(self) -> tuple[Fixture, ...]:
        """The upright convex prisms that the robot must never touch: those of each slab, then of each obstacle."""
        return blocks_of([*(surface.slab for surface in self.surfaces), *self.obstacles])

    def index(self, name: str) -> int:
        """Return the position in `objects` of the object with this name, or raise `InputError` if there is none."""
        names = [item.name for item in self.objects]
        if name not in names:
            raise InputError(f"no object is named '{name}'; {suggest(name, names)}")
        return names.index(name)

    @property
    def poses(self) -> dict[str, Pose]:
        """The nominal poses by name, leaving out occlusion hypotheses and any object that is yet to be placed."""
        return {item.name: item.pose for item in self.objects if item.standing and item.is_real}

    def surface(self, name: str, field: str) -> Surface:
        """Return the surface with this name, or raise an `InputError` whose message starts with `field`."""
        names = [surface.name for surface in self.surfaces]
        if name not in names:
            raise InputError(f"{field}: no surface is named '{name}'; {suggest(name, names)}")
        return self.surfaces[names.index(name)]

    def ceiling_over(self, point: ArrayLike) -> Fixture | None:
        """Return the lowest fixture that is wholly above the point `[x, y, z]`, or None under the open sky."""
        x, y, z = np.asarray(point).tolist()
        over = [box for box in self.fixtures if box.bounds[0, 2] > z and _is_over(box, x, y)]
        return min(over, key=lambda box: box.bounds[0, 2], default=None)

    def way_out(self, point: ArrayLike, beyond: float = 0.0, base: ArrayLike = (0.0, 0.0)) -> Floats | None:
        """Return the level shift that takes a point out from under its ceiling, on the robot's side.

        Args:
            point: The point `[x, y, z]`, in m.
            beyond: How far past the ceiling's edge the point is to end, in m.
            base: Where the robot stands, as `[x, y]` or `[x, y, z]` in m.

        Returns:
            The shift `[x, y]` in m, square to a side of the ceiling. It is None if the point has no ceiling, or one
                that is over the robot's base too, as a room's is.
        """
        if (ceiling := self.ceiling_over(point)) is None:
            return None
        position = np.asarray(point)
        robot = np.asarray(base, float)[:2]
        if isinstance(ceiling, Obstacle):
            if _is_over(ceiling, *robot):
                return None
            return _shift_out(ceiling.center[:2] - robot, ceiling.size, position[:2] - robot, beyond)

        blocks = [box.polygon for box in self.fixtures if box.name == ceiling.name and box.bounds[0, 2] > position[2]]
        parts = shapely.get_parts(shapely.union_all(shapely.buffer(blocks, _SEAM, join_style="mitre")))
        roof = min(parts, key=shapely.Point(position[:2]).distance)
        if roof.intersects(shapely.Point(robot)):
            return None
        # In a frame at the robot that is square to the roof, that is taken as the rectangle across the point.
        first, second = corners(roof.oriented_envelope)[:2]
        yaw = float(np.arctan2(*(second - first)[::-1]))
        into_frame = invert((*robot, yaw))
        own = transform_points(into_frame, position)
        turned = shapely.Polygon(transform_points(into_frame, corners(roof)))
        ends = np.empty((2, 2))
        for axis in range(2):
            line = shapely.LineString(own + np.outer((-1, 1), np.eye(2)[axis]) * 4 * MAX_DISTANCE)
            ends[:, axis] = np.reshape(turned.intersection(line).bounds, (2, 2))[:, axis]
        return transform_points((0, 0, yaw), _shift_out(ends.mean(axis=0), ends[1] - ends[0], own, beyond))

    def stack_of(self, name: str) -> Sequence[str]:
        """Return the names in the stack that holds this object or obstacle, from the bottom up; empty if none does."""
        return next((stack for stack in self.stacks if name in stack), ())

    def fixtures_round(self, name: str) -> list[str]:
        """Return the names of the surfaces and obstacles that the object of this name lies deep inside."""
        own = self.placed(self.index(name))
        return list({box.name: None for box in self.fixtures if collide(own, box)})

    def heights(self, index: int) -> tuple[float, float]:
        """Return the z of the bottom and of the top of the object at `index`, in m."""
        bottom = self.supports[index].height + self.objects[index].elevation
        return bottom, bottom + self.objects[index].shape.height

    def placed(self, index: int) -> Placed:
        """Return the shape of the object at `index`, with its nominal pose and its height."""
        return Placed(self.objects[index].shape, self.objects[index].pose, self.heights(index)[0])

    def surface_under(self, shape: Shape, pose: Pose, named: str | None, field: str) -> Surface:
        """Return the surface under a shape's centre of mass.

        Args:
            shape: The shape.
            pose: The pose of the shape's origin in the base frame.
            named: The name of the only surface to consider, or None for all.
            field: What an error message calls the pose.

        Raises:
            InputError: If the name is unknown, or the centre is over no surface or over several of different heights.
        """
        if named is not None:
            self.surface(named, field)
        centre = transform_points(pose, shape.centre)
        under = [surface for surface in self.surfaces if named in (None, surface.name) and surface.inset(centre) >= 0]
        if not under:
            where = f"the surface '{named}'" if named else "every surface"
            raise InputError(f"{field}: the centre ({centre[0]:.3f}, {centre[1]:.3f}) is off {where}")
        if any(surface.height != under[0].height for surface in under):
            choices = " and ".join(f"'{surface.name}'" for surface in under)
            raise InputError(f"{field}: it is over {choices}; say which with 'surface'")
        return under[0]

    def surface_of(self, space: Unseen) -> Surface:
        """Return the surface that an unseen space lies on.

        That is the one that the space names, or else the first that it overlaps, trying first the surface of the
        object that hides it.

        Raises:
            InputError: If the name is unknown, or the space is off every surface.
        """
        if space.surface is not None:
            return self.surface(space.surface, "surface")

        supports = zip(self.objects, self.supports, strict=True)
        preferred = [surface for item, surface in supports if item.name == space.behind]
        under = [surface for surface in (*preferred, *self.surfaces) if surface.polygon.intersects(space.polygon)]
        if not under:
            raise InputError("outline: is off every surface")
        return under[0]

    def destination(self) -> Surface | None:
        """Return the surface that the goal stands its target on, or None if the goal is of another kind.

        For `Stand` it is the surface that the goal names. For `Retrieve` it is the one under `to`, and the target's own
        wins where there are several.
        """
        if isinstance(self.goal, Stand):
            return self.surface(self.goal.surface, "goal.place.surface")
        if not isinstance(self.goal, Retrieve) or self.goal.to is None:
            return None

        index = self.index(self.goal.target)
        shape = self.objects[index].shape
        own = self.supports[index]
        if own.inset(transform_points(self.goal.to, shape.centre)) >= 0:
            return own
        return self.surface_under(shape, self.goal.to, named=None, field="goal.to")

    def _field(self, index: int) -> str:
        """Return what an error message calls the object at `index`."""
        return f"objects[{index}] ({self.objects[index].name})"

    def _check_counts(self) -> None:
        """Store the lists of parts as tuples, and check their lengths."""
        limits = {"surfaces": MAX_FIXTURES, "obstacles": MAX_FIXTURES, "objects": MAX_OBJECTS, "unseen": MAX_UNSEEN}
        # A full scene must still have room for the object that `with_new_object` adds.
        allowance = 1 if isinstance(self.goal, Stand) else 0
        for name, limit in limits.items():
            object.__setattr__(self, name, tuple(getattr(self, name)))
            if len(getattr(self, name)) > limit + allowance:
                raise InputError(f"{name}: more than the limit of {limit} entries")
        if not self.surfaces:
            raise InputError("surfaces: at least one is needed")

    def _check_names(self) -> None:
        for kind in ("surfaces", "obstacles", "objects"):
            check_unique_names(kind, getattr(self, kind))

    def _check_missing(self) -> None:
        if len(self.missing) > MAX_OBJECTS:
            raise InputError(f"missing: more than the limit of {MAX_OBJECTS} entries")
        for name, height in self.missing.items():
            with within("missing: "):
                Find(name, height)  # The goal checks the name and the height.

    def _check_unseen(self) -> None:
        names = [item.name for item in self.objects]
        for index, space in enumerate(self.unseen):
            with within(f"unseen[{index}]."):
                self.surface_of(space)
                if space.behind and space.behind not in names:
                    raise InputError(f"behind: no object is named '{space.behind}'; {suggest(space.behind, names)}")

    def _check_unmovable(self) -> None:
        """Check the names of the stacked and the embedded objects, and mark those objects as not movable."""
        object.__setattr__(self, "embedded", tuple(self.embedded))
        with within("embedded: "):
            for name in self.embedded:
                self.index(name)
        object.__setattr__(self, "stacks", tuple(map(tuple, self.stacks)))
        names = [item.name for item in self.objects] + [box.name for box in self.obstacles]
        for index, stack in enumerate(self.stacks):
            for name in sorted(set(stack) - set(names)):
                raise InputError(f"stacks[{index}]: no object or obstacle is named '{name}'; {suggest(name, names)}")

        described = {item.name for item, pile in zip(self.objects, self.stacking.piles, strict=True) if len(pile) > 1}
        stacked = {name for stack in self.stacks if not described.issuperset(stack) for name in stack}
        stacked |= set(self.embedded)
        objects = [replace(item, movable=False) if item.name in stacked else item for item in self.objects]
        object.__setattr__(self, "objects", tuple(objects))

    def _check_samples(self) -> None:
        for index, (item, surface) in enumerate(zip(self.objects, self.supports, strict=True)):
            if isinstance(item.belief, Samples):
                centres = transform_points(item.belief.poses, item.shape.centre)
                if (surface.inset(centres) < 0).mean() > _MAX_OFF_SURFACE_SHARE:
                    raise InputError(
                        f"{self._field(index)}.samples: most are off the surface '{surface.name}'; "
                        "samples are poses in the base frame, not offsets"
                    )

    def _check_overlaps(self) -> None:
        """Refuse an object that lies deep inside another object or a fixture."""
        names = [item.name for item in self.objects] + [box.name for box in self.fixtures]
        outlines = [item.footprint() for item in self.objects] + [box.polygon for box in self.fixtures]
        solids: list[Placed | Fixture] = [*map(self.placed, range(len(self.objects))), *self.fixtures]

        for first, second in shapely.STRtree(outlines).query(outlines, predicate="intersects").T:
            # Each pair counts once, and fixtures may overlap one another.
            if first >= min(second, len(self.objects)):
                continue
            if second >= len(self.objects) and names[first] in self.embedded:
                continue
            if second not in self.stacking.piles[first] and collide(self.placed(first), solids[second]):
                raise InputError(
                    f"{self._field(first)}.pose: it lies deep inside '{names[second]}' "
                    f"(an overlap of up to {MAX_OVERLAP * 1000:g} mm is allowed)"
                )

    def _check_told_apart(self, target: str) -> None:
        candidates = ", ".join(f"'{item.name}'" for item in self.objects if target in item.doubt.may_be)
        if candidates and target not in self.poses:
            raise InputError(
                f"goal: '{target}' can no longer be told from its look-alikes: it is one of {candidates}; "
                "choose the target again"
            )

    def _check_goal(self) -> None:
        """Check the goal against the scene, by making the look-ups that raise an error if it does not fit."""
        goal = self.goal
        if isinstance(goal, Clear | Retrieve | Find):
            self._check_told_apart(goal.target)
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


def blocks_of(solids: Iterable[Obstacle]) -> tuple[Fixture, ...]:
    """Return the blocks of all the solids in order, or raise InputError as soon as there are too many."""
    blocks: list[Fixture] = []
    for solid in solids:
        blocks += solid.blocks
        if len(blocks) > MAX_SCENE_BLOCKS:
            raise InputError(
                f"obstacles: covering them takes more than the limit of {MAX_SCENE_BLOCKS:,} upright blocks; "
                "use fewer that are tilted or concave"
            )
    return tuple(blocks)


def check_unique_names(kind: str, parts: Iterable[Surface | Obstacle | SceneObject]) -> None:
    """Refuse parts of which two have one name. An error message calls their list `kind`."""
    seen = set()
    for index, part in enumerate(parts):
        if part.name in seen:
            raise InputError(f"{kind}[{index}].name: '{part.name}' is a duplicate name")
        seen.add(part.name)


def _is_over(box: Fixture, x: float, y: float) -> bool:
    """Return whether a fixture's outline holds a point. A block's edge counts, since it may be a seam."""
    if isinstance(box, Obstacle):
        return abs(box.center[0] - x) < box.size[0] / 2 and abs(box.center[1] - y) < box.size[1] / 2
    return bool(shapely.dwithin(box.polygon, shapely.Point(x, y), _SEAM / 2))


def _shift_out(
    center: Sequence[float] | Floats, size: Sequence[float] | Floats, point: Floats, beyond: float
) -> Floats:
    """Return the shift along an axis that takes a point `beyond` the side of a rectangle that most faces the origin."""
    axis = int(abs(center[1]) / size[1] > abs(center[0]) / size[0])
    side = -np.sign(center[axis])
    edge = center[axis] + side * (size[axis] / 2 + beyond)
    return np.eye(2)[axis] * (edge - point[axis]) * abs(side)


def with_new_object(scene: Scene) -> Scene:
    """Return the scene with the object of its `Place` goal added last, and with a `Stand` goal for that object.

    A scene with any other goal is returned as it is.
    """
    goal = scene.goal
    if not isinstance(goal, Place):
        return scene

    source = None
    if goal.source is not None:
        source = scene.surface_under(goal.shape, goal.source, named=None, field="goal.place.from")
    default = next((surface for surface in scene.surfaces if surface is not source), scene.surfaces[0])
    destination = goal.surface or default.name

    if goal.source is None or scene.robot == "none":
        new = SceneObject(goal.name, goal.shape, goal.mass, _NOWHERE, surface=destination, standing=False)
    else:
        new = SceneObject(goal.name, goal.shape, goal.mass, goal.source, goal.belief)
    scene.surface(destination, "goal.place.surface")  # This refuses an unknown name.
    return replace(scene, objects=(*scene.objects, new), goal=Stand(goal.name, destination, goal.grasp))


def aiming_at(scene: Scene, goal: Retrieve) -> Scene:
    """Return the scene with `goal`, or with a `Find` goal if the target is known but not in view.

    This serves a closed loop, whose first task is to find such a target.
    """
    hidden = goal.target in scene.missing and goal.target not in scene.poses
    return replace(scene, goal=Find(goal.target, scene.missing[goal.target]) if hidden else goal)


def widened(scene: Scene, position_sigma: float, yaw_sigma: float) -> Scene:
    """Return the scene with independent noise added to each Gaussian belief. Sampled beliefs stay as they are.

    Args:
        scene: The scene.
        position_sigma: The standard deviation of the added noise in x and in y, in m.
        yaw_sigma: The standard deviation of the added noise in yaw, in rad.
    """
    extra = np.diag(np.square([position_sigma, position_sigma, yaw_sigma]))
    objects = [
        replace(item, belief=Gaussian(item.belief.covariance + extra)) if isinstance(item.belief, Gaussian) else item
        for item in scene.objects
    ]
    return replace(scene, objects=objects)
