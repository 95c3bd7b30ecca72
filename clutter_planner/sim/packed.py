"""Makes seeded scenes that are packed tight: clusters of blocks, cupboards of cans and full fridge shelves.

Nothing proves that they can be solved. The planner has no say in them.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import shapely
from numpy.random import Generator

from ..robot.kinematics.mount import mount_of
from ..robot.model import Robot, load_robot
from ..support.arrays import Floats, floats
from ..support.errors import InputError, suggest
from ..world.geometry.poses import as_pose, compose
from ..world.geometry.shapes import Box, Cylinder, Prism, Shape
from ..world.scene.beliefs import Gaussian
from ..world.scene.goals import Retrieve
from ..world.scene.objects import SceneObject
from ..world.scene.scene import Scene
from ..world.scene.surfaces import Obstacle, Surface

KINDS = {"cluster": "panda", "cupboard": "wam_barrett", "fridge": "wam_barrett"}
"""The kinds of scene, each with the robot that it is made for by default."""
_TARGET = "target"


@dataclass(frozen=True)
class _Tuning:
    """The sizes of the scenes, in metres and kilograms."""

    cell: float = 0.045
    """The side of a cluster's square cells, and the height of its blocks."""
    block_gap: float = 0.001
    """Between neighbouring blocks."""
    block_density: float = 670.0
    """kg/m³, as of beech."""
    cluster_sides: tuple[int, ...] = (3, 4)
    """The cells along a side of a cluster."""
    reach_share: float = 0.55
    """A cluster lies this share of the way from the nearest to the farthest point that the hand reaches from above."""
    board: float = 0.02
    """The thickness of a shelf's walls."""
    least_gap: float = 0.01
    """Between objects on a shelf, and between them and its walls."""
    draws: int = 2000
    """The most places that are drawn for one object on a shelf."""


_TUNING = _Tuning()

_GROCERIES: dict[str, tuple[Shape, float]] = {
    "soda_can": (Cylinder(0.033, 0.122), 0.37),
    "juice_bottle": (Cylinder(0.038, 0.19), 0.5),
    "chips_can": (Cylinder(0.039, 0.242), 0.205),
    "coffee_can": (Cylinder(0.05, 0.141), 0.404),
    "tea_box": (Box((0.07, 0.11, 0.125)), 0.2),
    "cracker_box": (Box((0.07, 0.157, 0.207)), 0.411),
}
"""What stands in a fridge, with its mass in kg. The last is too broad to be a target."""


def packed_scene(kind: str, seed: int, robot: str | None = None) -> Scene:
    """Make a tightly packed scene with the goal of retrieving the object `target`.

    Args:
        kind: `cluster`, a square of touching blocks on a table with the target inside it; `cupboard`, ten cans with the
            target at the back; or `fridge`, 14 groceries with the target at the back, and a counter beside the robot.
        seed: The scene's number.
        robot: The robot's name, or the path of its file. A cluster is put within its reach, and the shelves are not.

    Raises:
        InputError: If the kind is unknown or the seed negative.
    """
    if kind not in KINDS:
        raise InputError(f"kind: there is no '{kind}'; {suggest(kind, KINDS)}")
    if seed < 0:
        raise InputError(f"seed: must not be negative, not {seed}")
    rng = np.random.default_rng([seed, list(KINDS).index(kind)])
    robot = robot or KINDS[kind]
    if kind == "cluster":
        return replace(_cluster(load_robot(robot), rng), robot=robot)
    return replace(_cupboard(rng) if kind == "cupboard" else _fridge(rng), robot=robot)


def _cluster(robot: Robot, rng: Generator) -> Scene:
    """Fill a square of cells with cubes, cylinders, and pairs of bricks or wedges. The target is in an inner cell."""
    base = mount_of(robot.chain, robot.home).position
    height = robot.description.foot_height
    nearest, farthest = _reach_from_above(robot, base, height)
    middle = base[:2] + (nearest + _TUNING.reach_share * (farthest - nearest), 0.0)
    frame = (*middle, rng.uniform(-np.pi, np.pi))
    side = int(rng.choice(_TUNING.cluster_sides))
    target_cell = tuple(rng.integers(1, side - 1, 2))
    belief = Gaussian.from_sigma((0.001, 0.001, 0.02))

    objects: list[SceneObject] = []
    for cell in np.ndindex(side, side):
        centre = (floats(cell) - (side - 1) / 2) * (_TUNING.cell + _TUNING.block_gap)
        cell_pose = compose(frame, (*centre, rng.integers(4) * np.pi / 2))
        for number, (shape, pose) in enumerate(_blocks(int(rng.integers(3 if cell == target_cell else 4)))):
            name = _TARGET if cell == target_cell and number == 0 else f"block_{len(objects)}"
            mass = round(_TUNING.block_density * shape.polygon.area * shape.height, 3)
            objects.append(SceneObject(name, shape, mass, as_pose(compose(cell_pose, pose).round(5)), belief))

    # The table stops short of the robot's foot.
    depth = 2 * min(0.3, 0.75 * (middle[0] - base[0]))
    table = Surface("table", (float(middle[0]), float(middle[1])), (depth, 0.9), height, 0.35)
    return Scene([table], objects, Retrieve(_TARGET))


def _reach_from_above(robot: Robot, base: Floats, height: float) -> tuple[float, float]:
    """Return the least and the greatest distance (m) along x at which the hand grasps a block straight from above."""
    family = robot.top_hand.families[0]
    distances = np.arange(0.05, 1.5, 0.01)
    poses = np.column_stack([base[0] + distances, np.full(len(distances), base[1]), np.zeros(len(distances))])
    reach = robot.reach(family.preshape(0, float(family.clear_heights[0])), height)
    reached = distances[np.any([reach.reachable(poses + (0, 0, yaw)) for yaw in (0, np.pi / 2, np.pi)], axis=0)]
    if not len(reached):
        raise InputError("robot: its hand cannot point down at a table in front of it")
    return float(reached.min()), float(reached.max())


def _blocks(filling: int) -> list[tuple[Shape, tuple[float, float, float]]]:
    """Return the blocks of one cell with their poses in it: a cube, a cylinder, two bricks or two wedges."""
    size = _TUNING.cell
    if filling < 2:
        return [(Cylinder(size / 2, size) if filling else Box((size, size, size)), (0.0, 0.0, 0.0))]
    if filling == 2:
        brick = Box(((size - _TUNING.block_gap) / 2, size, size))
        return [(brick, (side * (size + _TUNING.block_gap) / 4, 0.0, 0.0)) for side in (-1, 1)]
    half = size / 2
    end = half - _TUNING.block_gap / 2**0.5
    wedge = Prism(((-half, -half), (end, -half), (-half, end)), size)
    return [(wedge, (0.0, 0.0, 0.0)), (wedge, (0.0, 0.0, np.pi))]


def _cupboard(rng: Generator) -> Scene:
    shelf = Surface("shelf", (0.8325, 0.0), (0.425, 0.59), 0.15, 0.35)
    can = ("can", Cylinder(0.03, 0.1), 0.3)
    objects = _scattered(shelf, [can] * 10, (0.92, -0.2, 0.98, 0.2), Gaussian.from_sigma((0.003, 0.003, 0.03)), rng)
    return Scene([shelf], objects, Retrieve(_TARGET), _walls(shelf, 0.3))


def _fridge(rng: Generator) -> Scene:
    shelf = Surface("shelf", (0.83, 0.0), (0.42, 0.7), 0.15, 0.35)
    counter = Surface("counter", (0.2, 0.72), (0.6, 0.4), 0.15, 0.35)
    names = [rng.choice(list(_GROCERIES)[:-1]), *rng.choice(list(_GROCERIES), 13)]
    items = [(str(name), *_GROCERIES[name]) for name in names]
    objects = _scattered(shelf, items, (0.9, -0.12, 0.95, 0.12), Gaussian.from_sigma((0.004, 0.004, 0.04)), rng)
    return Scene([shelf, counter], objects, Retrieve(_TARGET), _walls(shelf, 0.32))


def _walls(shelf: Surface, height: float) -> list[Obstacle]:
    """Return the back, the sides and the top round a shelf that is `height` metres high inside."""
    x, y = shelf.center
    depth, width = shelf.size
    board = _TUNING.board
    z = shelf.height + height / 2
    return [
        Obstacle("back", (x + (depth + board) / 2, y, z), (board, width + 2 * board, height)),
        Obstacle("left", (x, y + (width + board) / 2, z), (depth, board, height)),
        Obstacle("right", (x, y - (width + board) / 2, z), (depth, board, height)),
        Obstacle("top", (x + board / 2, y, z + (height + board) / 2), (depth + board, width + 2 * board, board)),
    ]


def _scattered(
    shelf: Surface,
    items: Sequence[tuple[str, Shape, float]],
    target_area: tuple[float, float, float, float],
    belief: Gaussian,
    rng: Generator,
) -> list[SceneObject]:
    """Stand the first item in `target_area`, square to the shelf, and each of the rest wherever it has room."""
    inside = shelf.polygon.buffer(-_TUNING.least_gap)
    objects: list[SceneObject] = []
    taken = shapely.Polygon()
    for name, shape, mass in items:
        area = inside.bounds if objects else target_area
        item = SceneObject(f"{name}_{len(objects)}" if objects else _TARGET, shape, mass, (0.0, 0.0, 0.0), belief)
        yaw_range = np.pi if objects else 0.3
        for _ in range(_TUNING.draws):
            pose = as_pose(np.round([*rng.uniform(area[:2], area[2:]), rng.uniform(-yaw_range, yaw_range)], 4))
            outline = item.footprint(pose)
            if inside.contains(outline) and not taken.intersects(outline):
                objects.append(replace(item, pose=pose))
                taken = taken.union(outline.buffer(_TUNING.least_gap))
                break
    return objects
