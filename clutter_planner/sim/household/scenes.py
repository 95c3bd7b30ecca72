"""Makes seeded tables and shelves of household objects, cluttered round a target that the hand can hold."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import count

import numpy as np
import shapely
from numpy.random import Generator

from ...robot.model import Robot, load_robot
from ...support.arrays import Floats
from ...support.errors import InputError
from ...world.geometry.poses import as_pose, compose, transform_points
from ...world.geometry.spatial import spatial_pose
from ...world.scene.beliefs import Gaussian
from ...world.scene.goals import Retrieve
from ...world.scene.objects import SceneObject
from ...world.scene.scene import Scene
from ...world.scene.surfaces import Obstacle, Surface
from ..mujoco.camera_mount import camera_mount
from ..mujoco.rendering import Renderer
from ..mujoco.rgbd_camera import FIELD_OF_VIEW, SIZE
from ..mujoco.world import World
from ..truth import nominal_truth
from .generated import KINDS, generated_object
from .holding import can_hold
from .piles import at_rest, is_hollow, piled


@dataclass(frozen=True)
class _Furniture:
    """A place for objects, where arms of the reach of a WAM and of a UR5e can both work."""

    surface: Surface
    obstacles: tuple[Obstacle, ...]
    target_area: tuple[float, float, float, float]
    """The least x and y, and the greatest, of the target's middle (m)."""
    area: tuple[float, float, float, float]
    """The same for every point of any object."""


_TABLE = _Furniture(
    Surface("table", (0.75, 0.0), (0.7, 1.2), 0.15), (), (0.64, -0.15, 0.74, 0.15), (0.44, -0.45, 0.95, 0.45)
)
"""A table of 0.7 x 1.2 m."""
_SHELF = _Furniture(
    Surface("shelf", (0.75, 0.0), (0.42, 0.96), 0.15),
    (
        Obstacle("back", (0.97, 0.0, 0.36), (0.02, 1.0, 0.42)),
        Obstacle("left", (0.75, 0.49, 0.36), (0.42, 0.02, 0.42)),
        Obstacle("right", (0.75, -0.49, 0.36), (0.42, 0.02, 0.42)),
        Obstacle("top", (0.76, 0.0, 0.58), (0.44, 1.0, 0.02)),
    ),
    (0.68, -0.15, 0.78, 0.15),
    (0.555, -0.46, 0.945, 0.46),
)
"""A shelf 0.42 m deep, 0.96 m wide and 0.42 m high."""


@dataclass(frozen=True)
class _Tuning:
    """How scenes are drawn."""

    counts: tuple[int, int] = (5, 10)
    """The fewest and the most objects."""
    tumbled_share: float = 0.4
    """The share of objects that are dropped any way up. The rest are put down as they were scanned or built."""
    tumbles: int = 6
    """How many random ways up each object has. Being few, they are soon all in the cache."""
    gaps: tuple[float, float] = (0.005, 0.04)
    """m. The least and the greatest gap between an object and its nearest neighbour, seen from above."""
    spots: int = 200
    """The most random directions from which an object is slid in towards the target, in search of room."""
    choices: int = 3
    """Of this many places with room, it takes the nearest to the target."""
    front: float = 0.6
    """rad. The first neighbour stands within this of the line from the target to the robot."""
    sigma: tuple[float, float, float] = (0.005, 0.005, 0.034)
    """The standard deviations of x, y (m) and yaw (rad) that the scene states for each object."""
    least_pixels: int = 200
    """The camera sees at least this many pixels of the target, some 10 cm², so that a person can point at it."""
    pile_height: float = 0.3
    """m. No pile is higher, so that it fits a shelf."""
    attempts: int = 400
    """The most draws of a target, or of a pile, before the objects are taken to have none."""
    layouts: int = 4
    """The most layouts of one set of objects in search of one that shows the target."""


_TUNING = _Tuning()
_LIES = dict.fromkeys((6, 7, 18, 26, 27), "under") | dict.fromkeys((14, 15, 34, 35, 39), "in")
"""How the target lies, by the seed's remainder after dividing by 40. With any other remainder it lies free."""


def scene_kind(seed: int) -> tuple[str, str]:
    """Return a seed's furniture, `table` or `shelf`, and how its target lies: `free`, `under` or `in`.

    Odd seeds are shelves. Of each 20 seeds, five have the target under or in something.
    """
    return ("table", "shelf")[seed % 2], _LIES.get(seed % 40, "free")


def household_scene(seed: int, robot: str = "wam_barrett", objects: Sequence[SceneObject] | None = None) -> Scene:
    """Make a table or a shelf of 5 to 10 objects at rest, with a camera, and the goal of retrieving one of them.

    The robot's hand can hold the target where it lies, and whatever lies on it. The planner has no say in the scene.

    Args:
        seed: The scene's number. `scene_kind` says what sort of scene it gives.
        robot: The robot's name, or the path of its file.
        objects: The objects to choose from, such as `scanned_objects`; by default generated ones.

    Raises:
        InputError: If the seed is negative, or the objects have no target that this hand can hold.
    """
    if seed < 0:
        raise InputError(f"seed: must not be negative, not {seed}")
    arm = load_robot(robot)
    place, lie = scene_kind(seed)
    furniture = _TABLE if place == "table" else _SHELF
    if objects and lie == "in" and not any(is_hollow(at_rest(item)) for item in objects):
        raise InputError(f"objects: none is hollow, and the target of seed {seed} is to lie in one")
    # Each attempt has its own stream, so that two hands get the same scene wherever both can hold its target.
    for attempt in range(_TUNING.attempts):
        rng = np.random.default_rng([seed, attempt])
        supply = _supply(objects, rng)
        found = _target_pile(lie, supply, arm, rng)
        if found is None:
            continue
        pile, target = found
        total = rng.integers(_TUNING.counts[0], _TUNING.counts[1] + 1)
        others = [at_rest(next(supply), _tumble(rng)) for _ in range(total - len(pile))]
        for _ in range(_TUNING.layouts):
            placed = _laid_out(pile, others, furniture, rng)
            if len(placed) < _TUNING.counts[0]:
                continue
            scene = Scene([furniture.surface], placed, Retrieve(target), furniture.obstacles, robot)
            if shown := _with_camera(scene, arm, target):
                return shown
    raise InputError(f"objects: they make no scene with a target that lies '{lie}' and that this hand can hold")


def lone_scene(item: SceneObject, tumble: int = 0, robot: str = "wam_barrett") -> Scene:
    """Return a table with one object to retrieve, which has come to rest as `at_rest` lets it."""
    x, y = np.reshape(_TABLE.target_area, (2, 2)).mean(axis=0)
    return Scene([_TABLE.surface], _moved([at_rest(item, tumble)], (x, y, 0.0)), Retrieve(item.name), robot=robot)


def _supply(objects: Sequence[SceneObject] | None, rng: Generator) -> Iterator[SceneObject]:
    """Yield objects without end, each with a name of its own. None comes again before all have come."""
    for lap in count(1):
        for index in rng.permutation(len(objects or KINDS)):
            item = objects[index] if objects else generated_object(list(KINDS)[index], int(rng.integers(1 << 31)))
            yield item if lap == 1 else replace(item, name=f"{item.name}_{lap}")


def _tumble(rng: Generator) -> int:
    return int(rng.integers(1, _TUNING.tumbles + 1) * (rng.random() < _TUNING.tumbled_share))


def _target_pile(
    lie: str, supply: Iterator[SceneObject], robot: Robot, rng: Generator
) -> tuple[list[SceneObject], str] | None:
    """Draw a target with what it lies under or in, over the origin. Return those and its name, or None if unfit."""
    target = at_rest(next(supply), _tumble(rng))
    if lie == "free":
        return ([target], target.name) if can_hold(robot, target) else None

    other = at_rest(next(supply), 0 if lie == "in" else _tumble(rng))
    if (lie == "in" and not is_hollow(other)) or not can_hold(robot, target):
        return None
    lower, upper = (other, target) if lie == "in" else (target, other)
    pile = piled(lower, upper, int(rng.integers(_TUNING.tumbles)), inside=lie == "in")
    if pile is None or pile[1].elevation + pile[1].shape.height > _TUNING.pile_height:
        return None
    return (pile, target.name) if can_hold(robot, pile[1], pile[:1]) else None


def _moved(pile: Sequence[SceneObject], pose: Sequence[float]) -> list[SceneObject]:
    """Return a pile that lies over the origin as it is when moved by a pose, with the scene's beliefs."""
    belief = Gaussian.from_sigma(_TUNING.sigma)
    return [replace(item, pose=as_pose(compose(pose, item.pose).round(6)), belief=belief) for item in pile]


def _laid_out(
    pile: list[SceneObject], others: list[SceneObject], furniture: _Furniture, rng: Generator
) -> list[SceneObject]:
    """Put the target's pile down, and the other objects round it. One that finds no room is left out."""
    area = shapely.box(*furniture.area)
    middle = rng.uniform(furniture.target_area[:2], furniture.target_area[2:])
    placed = _moved(pile, (*middle, rng.uniform(-np.pi, np.pi)))
    taken = shapely.union_all([item.footprint() for item in placed])
    if not area.contains(taken):
        return []

    for number, item in enumerate(others):
        border = shapely.get_coordinates(taken.boundary.segmentize(0.01))
        outline = shapely.get_coordinates(item.footprint())
        gap = rng.uniform(*_TUNING.gaps)
        spread = _TUNING.front if number == 0 else np.pi
        bearings = np.arctan2(*-middle[::-1]) + rng.uniform(-spread, spread, _TUNING.spots)
        spots = []
        for bearing, yaw in zip(bearings, rng.uniform(-np.pi, np.pi, _TUNING.spots), strict=True):
            way = np.array([np.cos(bearing), np.sin(bearing)])
            turned = transform_points((*middle, yaw), outline)
            distance = _slide_in(turned, way, ((border - middle) @ way).max() + item.shape.bounding_radius, taken, gap)
            if area.contains(shapely.Polygon(turned + distance * way)):
                spots.append((distance, (*middle + distance * way, yaw)))
            if len(spots) == _TUNING.choices:
                break
        if spots:
            placed += _moved([item], min(spots)[1])
            taken = taken.union(placed[-1].footprint())
    return placed


def _slide_in(outline: Floats, way: Floats, start: float, taken: shapely.Geometry, gap: float) -> float:
    """Return where along `way` an outline, sliding in from beyond `start`, stops `gap` from `taken` (m)."""
    distance = start + gap
    while distance > 0 and (room := taken.distance(shapely.Polygon(outline + distance * way)) - gap) > 1e-3:
        distance -= room
    return distance


def _with_camera(scene: Scene, robot: Robot, target: str) -> Scene | None:
    """Return the scene with its camera mounted, or None if that sees too little of the target."""
    world = World(scene, robot, nominal_truth(scene))
    mount = camera_mount(world)
    labels = Renderer(world).render(spatial_pose(mount[:3], mount[3:]), SIZE, FIELD_OF_VIEW).labels
    return replace(scene, camera=mount) if (labels == scene.index(target) + 1).sum() >= _TUNING.least_pixels else None
