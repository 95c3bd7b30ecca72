"""Finds what is wrong with a robot's description, by deriving everything from it and trying it in physics."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...execution.execute import TRACKING_TOLERANCE, hand_is_empty
from ...mechanics.holding.loads import Load
from ...mechanics.pushing.toppling import MIN_OVERLAP
from ...robot.collision.clearance import make_checker, obstacles_from
from ...robot.collision.edges import is_free
from ...robot.description.urdf import Joint, Urdf
from ...robot.gripper.fingertips import fingertips
from ...robot.gripper.preshapes import Preshape
from ...robot.kinematics.reach_grid import shoulder_travel
from ...robot.model import Robot
from ...support.arrays import Bools, Floats, floats
from ...support.errors import InputError
from ...world.geometry.volumes import EMPTY, HEADING_COUNT, HEADING_STEP
from ...world.plan.trajectory import Trajectory
from ...world.scene.scene import Scene
from ...world.scene.surfaces import Surface
from ..mujoco.world import World
from ..truth import nominal_truth
from .abilities import inabilities, probe_shape


@dataclass(frozen=True)
class _Tuning:
    """How finely a robot's reach is mapped, and what counts as a fault."""

    cell_size: float = 0.025
    """The spacing of the grid on which reach is mapped (m)."""
    grid_margin: float = 0.1
    """How far the grid extends beyond the hand's greatest distance from the first turning joint (m)."""
    heading_stride: int = 2
    """Only one in this many heading indices is tried, to save time."""
    min_area: float = 0.02
    """A reachable area smaller than this (m²) is too small to work in."""
    min_aperture: float = 0.02
    """A hand that opens less than this (m) is too narrow to grasp with."""
    max_bare_length: float = 0.08
    """A link without collision geometry passes as a mere connector if its joints are within this (m)."""
    crushing_force: float = 300
    """A sliding finger joint's effort above this (N) would crush what it holds."""
    crushing_torque: float = 30
    """A turning finger joint's effort above this (N m) would crush what it holds."""
    finger_time: float = 2.0
    """How long the fingers are given to close, or to open, in physics (s)."""
    settling_time: float = 0.5
    """How long the fingers may then catch up before they are judged (s)."""


_TUNING = _Tuning()


@dataclass(frozen=True, eq=False)
class RobotReport:
    """What `check_robot` found: faults in the description, figures derived from it, and a map of the reach."""

    problems: list[str]
    """Faults that must be mended before the robot is used."""
    warnings: list[str]
    """Oddities and limits that may be intended."""
    facts: dict[str, float]
    """Derived figures by name. A name ends in its unit, unless it is a count."""
    cells: Floats
    """`(rows, columns, 2)`: a grid of x and y on the surface, in the base frame (m)."""
    push_angles: Floats
    """`(rows, columns)`: the total span of the headings (rad) in which the hand can be put to push at each cell."""
    from_above: Bools
    """`(rows, columns)`: whether the hand can be put at each cell for a grasp from above."""
    cannot: tuple[str, ...] = ()
    """Which of `push`, `push from the side`, `push-grasp` and `grasp from above` it cannot do. A warning says why."""


def check_robot(robot: Robot, height: float) -> RobotReport:
    """Check a robot's description, and map where its hand can push and grasp on a surface.

    Args:
        robot: The robot.
        height: The surface's height in the base frame (m).

    Raises:
        InputError: If the hand's preshapes cannot be derived at all.
    """
    hand = robot.hand
    probe = probe_shape(robot)
    cells, poses = _pose_grid(robot)
    if robot.side_refusal:
        pushers: list[Preshape] = [fingertips(robot.top_hand.families[0], 0.0)]
        shortest_pushed = float(pushers[0].outline.heights.min()) + MIN_OVERLAP
    else:
        pushers = list(hand.fists)
        shortest_pushed = min(preshape.least_height() for preshape in hand.grasps)
    can_push = np.any([robot.reach(pusher, height).reachable(poses) for pusher in pushers], axis=0)
    top_preshapes = robot.top_hand.usual(probe)
    from_above = np.zeros(cells.shape[:2], bool)
    for top_preshape in top_preshapes:
        from_above |= robot.reach(top_preshape, height).reachable(poses).any(axis=0)

    facts = {
        "spheres": sum(map(len, robot.collision_models.link_spheres.values())),
        "self_collision_pairs": len(robot.collision_models.link_pairs(can_hit=True)),
        "aperture_m": max(preshape.aperture for preshape in hand.grasps),
        "shortest_pushed_m": shortest_pushed,
        "grip_force_n": hand.strength.squeeze(probe.width),
        "push_area_m2": float(can_push.any(axis=0).sum() * _TUNING.cell_size**2),
        "top_grasp_area_m2": float(from_above.sum() * _TUNING.cell_size**2),
    }
    problems = [*_static_problems(robot, facts, height), *_problems_in_physics(robot)]
    # Plans for a faulty description would only fail for the faults that are named already.
    cannot = {} if problems else dict(inabilities(robot, height, cells[can_push.any(axis=0)], cells[from_above]))
    if len(cannot) > 1:
        problems.append(f"it can neither {' nor '.join(cannot)} on a surface at a height of {height:g} m")
    warnings = [*_warnings(robot, probe.width), *(f"it cannot {what}: {why}" for what, why in cannot.items())]
    push_angles = can_push.mean(axis=0) * 2 * np.pi
    return RobotReport(problems, warnings, facts, cells, push_angles, from_above, tuple(cannot))


def _pose_grid(robot: Robot) -> tuple[Floats, Floats]:
    """Return cells `(rows, columns, 2)` over the arm's reach, and hand poses `(headings, rows, columns, 3)` on them."""
    corners, length = shoulder_travel(robot.chain, robot.home)
    radius = length + _TUNING.grid_margin
    axes = [np.arange(ends.min() - radius, ends.max() + radius, _TUNING.cell_size) for ends in corners.T[:2]]
    cells = np.stack(np.meshgrid(*axes), axis=-1)
    headings = [index * HEADING_STEP for index in range(0, HEADING_COUNT, _TUNING.heading_stride)]
    poses = np.stack([np.dstack([cells, np.full(cells.shape[:2], heading)]) for heading in headings])
    return cells, poses


def _static_problems(robot: Robot, facts: dict[str, float], height: float) -> Iterator[str]:
    """Yield the faults that show in the geometry alone."""
    model = robot.collision_models.empty_handed(robot.rest_closure)
    if not is_free(make_checker(robot.chain, model, obstacles_from(EMPTY)), robot.home):
        yield "arm.home: the arm collides with itself there"
    for first, second in robot.collision_models.masked_at_home:
        yield f"arm.home: '{first}' overlaps '{second}' there, so that pair is never checked"

    if facts["aperture_m"] < _TUNING.min_aperture:
        yield f"hand.open: the fingertips are only {facts['aperture_m'] * 1000:.0f} mm apart"
    preshape = robot.hand.grasps[0]
    if preshape.fingers.grasp_line < preshape.palm:
        yield "hand.approach: the fingers do not reach beyond the palm in that direction"
    if max(facts["push_area_m2"], facts["top_grasp_area_m2"]) < _TUNING.min_area:
        yield f"the hand reaches next to nothing of a surface at a height of {height:g} m"


def _warnings(robot: Robot, width: float) -> Iterator[str]:
    """Yield the oddities and limits that do not stop the robot from being used, on objects about `width` m wide."""
    description = robot.description
    yield from description.warnings
    urdf = description.urdf
    for joint in urdf.joints.values():
        if joint.kind == "fixed":
            continue
        yield from _link_warnings(urdf, joint)
        if not joint.mimic and joint.name not in (*description.arm.joints, *description.hand.joints):
            yield f"joint '{joint.name}': is in neither the arm nor the hand, and is taken to stay at 0"

    for name in description.hand.joints:
        joint = urdf.joints[name]
        crushing_effort = _TUNING.crushing_force if joint.kind == "prismatic" else _TUNING.crushing_torque
        if joint.effort > crushing_effort:
            yield f"joint '{name}': an effort of {joint.effort:g} would crush what it holds; set hand.effort"

    if (load := Load(description.payload, robot.hand.strength.squeeze(width))).usually_slips:
        yield f"payload: the grip is too weak for so heavy an object: {load}"


def _link_warnings(urdf: Urdf, joint: Joint) -> Iterator[str]:
    """Yield what is missing from the rigid body that a moving joint carries: its child and the links fixed to it."""
    rigid_body = urdf.rigid_bodies()[joint.child]
    offsets = [onward.origin[:3, 3] for onward in urdf.joints.values() if onward.parent in rigid_body]
    length = np.linalg.norm([*offsets, np.zeros(3)], axis=1).max()
    if not any(urdf.links[name].solids for name in rigid_body) and length > _TUNING.max_bare_length:
        yield f"link '{joint.child}': has no collision geometry, so nothing keeps it off obstacles"


def _problems_in_physics(robot: Robot) -> Iterator[str]:
    """Yield the faults that show when, far from any furniture, the arm holds its home and the hand closes and opens."""
    description = robot.description
    scene = Scene([Surface("far", center=(10.0, 10.0), size=(0.1, 0.1), height=-1.0)], [])
    try:
        world = World(scene, robot, nominal_truth(scene), closure=0.0)
    except InputError as error:
        yield str(error)
        return

    joints = description.hand.joints
    for closure, verb in ((1.0, "close"), (0.0, "open")):
        ends = floats([world.positions(joints), description.hand_positions(closure)])
        world.follow(joints, Trajectory(floats([0.0, _TUNING.finger_time]), ends, velocities=0 * ends))
        world.wait(_TUNING.settling_time)
        is_closed = hand_is_empty(robot, world)
        if is_closed != (verb == "close"):
            yield f"hand.joints: the fingers do not {verb} in physics; check their efforts, limits and mimics"

    sag = np.abs(world.positions(description.arm.joints) - robot.home)
    if not sag.max() < TRACKING_TOLERANCE:  # Written so that NaN fails too.
        name = description.arm.joints[sag.argmax()]
        yield f"joint '{name}': cannot hold the arm at home; check its effort and the links' masses"
