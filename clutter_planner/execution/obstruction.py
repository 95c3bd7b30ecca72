"""Checks a step of a plan against what is there now, just before it runs."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import shapely

from ..robot.collision.clearance import CollisionModel, Obstacles, clearances, make_checker, obstacles_from
from ..robot.collision.spheres import cover_prism
from ..robot.description.solids import transform
from ..robot.gripper.closure import CLOSURE_STEPS
from ..robot.kinematics.chain import hand_pose
from ..robot.model import Robot
from ..robot.motion.timing import densify
from ..support.arrays import Floats, floats
from ..world.geometry.polygons import corners
from ..world.geometry.poses import compose, transform_points
from ..world.geometry.shapes import Shape
from ..world.geometry.volumes import make_volume, support
from ..world.plan.plan import Motion, Plan, Step
from ..world.scene.surfaces import Surface


@dataclass(frozen=True)
class _Tuning:
    """How finely a step is checked."""

    joint_step: float = 0.005
    """rad. The most that a joint moves between two checks, in which the hand moves less than a sphere's radius."""
    load_spacing: float = 0.012
    """m between the spheres that stand for a held object."""
    load_play: float = 0.004
    """m. Those spheres stay this far inside the object, which stands on its surface as it is taken and left."""
    stall_depth: float = 0.003
    """m. The fingers are taken to stall once their spheres are this deep in the object."""
    stall_play: int = 2
    """The steps of closure by which the fingers may have stalled sooner or later than that."""
    finger_stride: int = 3
    """Moving fingers are checked at every so many steps of closure."""


_TUNING = _Tuning()


class Solid(NamedTuple):
    """An upright convex prism that the robot must keep out of."""

    name: str
    outline: Floats
    """`(corners, 2)` in m in the base frame."""
    heights: Sequence[float] | Floats
    """The z of its bottom and of its top, in m."""
    play: float
    """How deep (m) the robot's spheres may reach into it, for the noise in seeing it."""


class Held(NamedTuple):
    """An object that a step holds."""

    shape: Shape
    surfaces: Sequence[Surface]
    """The surfaces that it may be taken from or stood on, which tell how high it sits in the hand."""
    elevation: float = 0.0
    """How far (m) above its surface it lies as it is taken."""


class _Load(NamedTuple):
    """An object in the hand."""

    spheres: Floats
    """`(spheres, 5)` in the hand's frame, as `CollisionModelBuilder.holding` takes them."""
    closures: list[float]
    """The closures at which the fingers may have stalled on it."""


def first_hit(plan: Plan, number: int, robot: Robot, solids: Sequence[Solid], held: Held | None) -> str | None:
    """Describe the first collision of a plan's step with any of the solids, or return None if there is none.

    Args:
        plan: The plan.
        number: The index of the step.
        robot: The robot that the plan is for.
        solids: What it must keep out of.
        held: What the step holds, if its shape is known.
    """
    step = plan.actions[number]
    volume = make_volume([support(solid.outline) for solid in solids], [floats(solid.heights) for solid in solids])
    obstacles = obstacles_from(volume)
    plays = floats([solid.play for solid in solids])

    for motion, path, models in _sweeps(plan, number, robot, held):
        # Of several models, one is right, so a solid is hit only if each of them hits it.
        gaps = np.max([_gaps(robot, model, obstacles, path) for model in models], axis=0) + plays
        if gaps.min() < 0:
            carrying = f", with '{step.held}' in the hand," if motion.holding and motion.group == "arm" else ""
            name = solids[int(gaps.argmin())].name
            return f"the robot{carrying} would hit '{name}' during the {motion.kind} for '{step.object}'"
    return None


def _gaps(robot: Robot, model: CollisionModel, obstacles: Obstacles, path: Floats) -> Floats:
    """Return how deep (m, negative) the model comes into each obstacle along a path, or 0."""
    without_pairs = model._replace(pairs=model.pairs[:0], pair_slack=model.pair_slack[:0])
    return clearances(make_checker(robot.chain, without_pairs, obstacles), floats(path), 0.0)[0]


def _timeline(plan: Plan, robot: Robot) -> Iterator[tuple[Step, Motion, Floats, float]]:
    """Yield each motion with the arm's configuration as it begins, and the last closure of an empty hand before it."""
    q = next((motion.trajectory.positions[0] for motion in plan.motions if motion.group == "arm"), robot.home)
    closure = 0.0 if plan.motions[0].holding else robot.rest_closure
    for step in plan.actions:
        for motion in step.motions:
            yield step, motion, floats(q), closure
            if motion.group == "arm":
                q = motion.trajectory.positions[-1]
            elif not motion.holding:
                closure = _closure(robot, motion.trajectory.positions[-1])


def _closure(robot: Robot, fingers: Floats) -> float:
    """Return the closure that is nearest to these positions of the hand's joints."""
    opened = robot.description.hand_positions(0.0)
    travel = robot.description.hand_positions(1.0) - opened
    return round(float(np.clip((fingers - opened) @ travel / (travel @ travel), 0, 1)), 9)


def _sweeps(
    plan: Plan, number: int, robot: Robot, held: Held | None
) -> Iterator[tuple[Motion, Floats, list[CollisionModel]]]:
    """Yield each motion of a step with the configurations to check, and the models that the robot may have there."""
    builder = robot.collision_models
    loaded: list[CollisionModel] = []
    passed: list[float] = []  # The closures that the fingers may still be passing through as the arm sets off.
    overlap = 0.0
    for step, motion, q, closure in _timeline(plan, robot):
        if step is not plan.actions[number]:
            continue
        positions = motion.trajectory.positions
        if motion.group == "arm":
            path = densify(floats(positions), _TUNING.joint_step) if np.ptp(positions, axis=0).any() else q[None]
            if motion.holding and not loaded:
                loaded = _loaded_models(plan, step, robot, held, q, closure)
            yield motion, path, loaded if motion.holding else [builder.empty_handed(closure)]
            if len(early := floats(positions[motion.trajectory.times <= overlap])) > 1 and np.ptp(early, axis=0).any():
                early = densify(early, _TUNING.joint_step)
                yield from ((motion, early, [builder.empty_handed(between)]) for between in passed)
        elif not motion.holding:
            end = _closure(robot, positions[-1])
            # Where the fingers start from is not known as a plan begins, or as they let go.
            start = closure if motion.kind == "shape" and motion is not plan.motions[0] else end
            for between in [*_closures_between(start, end)[1 :: _TUNING.finger_stride], end]:
                yield motion, q[None], [builder.empty_handed(between)]
            passed = [start, *_closures_between(start, end)[1 :: _TUNING.finger_stride]]
        overlap = motion.overlap


def _closures_between(first: float, second: float) -> list[float]:
    """Return the rising multiples of a step of closure from the lesser of two closures to the greater."""
    low, high = sorted((first * CLOSURE_STEPS, second * CLOSURE_STEPS))
    return [count / CLOSURE_STEPS for count in range(int(np.ceil(low)), int(high) + 1)]


def _loaded_models(
    plan: Plan, step: Step, robot: Robot, held: Held | None, q: Floats, closure: float
) -> list[CollisionModel]:
    """Return the models that the robot may have once it holds a step's object, which it took at `q` from `closure`."""
    builder = robot.collision_models
    if held is None:
        return [builder.empty_handed(stall) for stall in _closures_between(closure, 1.0)[:: _TUNING.finger_stride]]
    load = _load(plan, step, robot, held, q, closure)
    return [builder.holding(stall, load.spheres) for stall in load.closures]


def _load(plan: Plan, step: Step, robot: Robot, held: Held, q: Floats, closure: float) -> _Load:
    """Return a step's object in the hand, which first moves with it at `q` and closed on it from `closure`."""
    shape = held.shape
    q, pose, bottom = _in_hand(plan, step, robot, held, q)
    top = bottom + shape.height
    if pose is None:
        outline = corners(shapely.Point(hand_pose(robot.chain, q)[:2, 3]).buffer(shape.width / 2))
        solid = make_volume(support(outline), (bottom, top))
    else:
        outline = transform_points(pose, corners(shape.polygon))
        # The fingers stall on what is at their height, such as a neck or a rim.
        pieces = [support(transform_points(pose, piece.corners + shape.centre)) for piece in shape.layers]
        solid = make_volume(pieces, [(bottom + piece.bottom, bottom + piece.top) for piece in shape.layers])

    body = obstacles_from(solid)
    closures = _closures_between(closure, 1.0)
    gaps = (_gaps(robot, robot.collision_models.empty_handed(value), body, q[None]).min() for value in closures)
    first = next(gaps)
    stall = next((index for index, gap in enumerate(gaps, 1) if gap < first - _TUNING.stall_depth), len(closures) - 1)
    near = {min(max(stall + shift, 0), len(closures) - 1) for shift in (-_TUNING.stall_play, 0, _TUNING.stall_play)}

    inset = _TUNING.load_spacing / np.sqrt(2) + _TUNING.load_play
    core = shapely.Polygon(outline).convex_hull
    core = core.buffer(-min(inset, 0.9 * core.exterior.distance(core.centroid)))
    half_height = max(shape.height / 2 - inset, 0.0)
    middle = (bottom + top) / 2
    spheres = cover_prism(corners(core), middle - half_height, middle + half_height, _TUNING.load_spacing)
    # A thin object has no room for spheres of the full size.
    spheres[:, 3:] = min(spheres[0, 3], max(min(shape.height, shape.width) / 2 - _TUNING.load_play, 0.0))
    hand = np.vstack([hand_pose(robot.chain, q), (0, 0, 0, 1)])
    spheres[:, :3] = transform(np.linalg.inv(hand), spheres[:, :3])
    return _Load(spheres, [closures[index] for index in sorted(near)])


def _in_hand(plan: Plan, step: Step, robot: Robot, held: Held, q: Floats) -> tuple[Floats, Floats | None, float]:
    """Find a moment at which the plan tells where a step's held object is.

    That is where it is let go, or else where the step takes it or pushes with it, held as the plan's `grasp` says.

    Returns:
        The arm's configuration then, the object's pose in the base frame if that is known, and the z of its bottom.
    """
    shape = held.shape
    later = plan.actions[plan.actions.index(step) :]
    moments = [(other, motion, at) for other, motion, at, _ in _timeline(plan, robot) if other in later]
    release = next(((other, at) for other, motion, at in moments if motion.kind == "open"), None)
    if release and release[0].object == step.held and release[0].ends_at:
        other, q = release
        place = floats(other.ends_at)
        return q, place, _bottom(held, hand_pose(robot.chain, q), transform_points(place, shape.centre))

    own = [(motion, at) for other, motion, at in moments if other is step and motion.holding]
    grounded = [at for motion, at in own if motion.kind == "push"]
    if not step.motions[0].holding:
        grounded = [at for _, at in own]
    q = grounded[0] if grounded else q
    hand = hand_pose(robot.chain, q)
    level_hand = (hand[0, 3], hand[1, 3], np.arctan2(-hand[0, 1], hand[1, 1]))
    pose = compose(level_hand, plan.grasp.pose) if plan.grasp and not release else None
    if not grounded:
        return q, pose, hand[2, 3] - shape.height / 2
    centre = hand[:2, 3] if pose is None else transform_points(pose, shape.centre)
    return q, pose, _bottom(held, hand, centre) + (0.0 if step.motions[0].holding else held.elevation)


def _bottom(held: Held, hand: Floats, centre: Floats) -> float:
    """Return the height of the surface under an object's centre `[x, y]`, with the hand at a `(3, 4)` pose on it."""
    footprint = shapely.Point(centre).buffer(held.shape.width / 2)
    below = [top.height for top in held.surfaces if top.height < hand[2, 3] and top.polygon.intersects(footprint)]
    return max(below, default=float(hand[2, 3]) - held.shape.height / 2)
