"""Runs a regrasp in MuJoCo: the arm, the fixture, and an object held by friction alone."""

from collections.abc import Callable
from dataclasses import dataclass
from xml.etree.ElementTree import Element

import numpy as np

from ...execution.execute import execute
from ...mechanics.prehensile.stable_pushing import disc_points
from ...robot.gripper.parallel_jaw import ParallelJaw
from ...robot.kinematics.chain import hand_pose
from ...robot.model import Robot
from ...support.arrays import Floats, floats
from ...support.errors import ExecutionError
from ...world.geometry.polygons import corners
from ...world.geometry.poses import Pose, as_pose, wrap_angle
from ...world.geometry.shapes import Prism
from ...world.plan.regrasp_fixture import ArmRegrasp, Block, in_plane, planar_pose
from ...world.scene.regrasp_task import RegraspTask
from ..colours import FIXTURE_COLOUR, TARGET_COLOUR
from ..mujoco.mjcf_base import add_inertia, empty_model, mjcf_pose
from ..mujoco.mjcf_robot import add_robot, add_start
from ..mujoco.servos import Servos
from ..solids import convex_solids, inertia
from ..xml import add, to_text
from .referee import FIXTURE_ROLE, ROBOT_ROLE


@dataclass(frozen=True)
class _Tuning:
    """How the pads are modelled, and how a regrasp's end is judged."""

    position_tolerance: float = 0.002
    """How far from the goal the object may end in the grasp (m)."""
    angle_tolerance: float = np.radians(3)
    """How far from the goal's angle the object may end (rad)."""
    settling_time: float = 0.5
    """How long the object is held after the last motion (s), so that a slip shows before it is judged."""
    stud_radius: float = 0.002
    """The radius of the spheres that make a pad's face (m)."""
    stud_rings: int = 2
    """The rings of studs round a pad's central one. Each stud is one contact."""


_TUNING = _Tuning()
_PAD_CONTACT = {"solref": (0.008, 1), "solimp": (0.9, 0.9, 0.001), "priority": 3}
"""MuJoCo's contact settings for a pad. It gives a little, as rubber does, which spreads the grip over its studs."""
_RAIL_CONTACT = {"solref": (0.004, 1), "solimp": (0.99, 0.99, 0.001), "priority": 1}
"""MuJoCo's contact settings for the fixture, which is rigid."""


@dataclass(frozen=True)
class RegraspResult:
    """The outcome of one regrasp in physics."""

    cause: str | None
    """The kind of failure, or None for a success."""
    detail: str
    """The failure in words; empty for a success."""
    final_pose: Pose
    """The object's x, z (m) and angle (rad) in the gripper's frame as the run ended."""
    error: tuple[float, float]
    """The distance (m) and the angle (rad) between that pose and the goal."""

    @property
    def success(self) -> bool:
        """Whether the motions ran to their end and left the object at the goal."""
        return self.cause is None


def add_pad(body: Element, radius: float, friction: float) -> None:
    """Give a finger's body a round pad of `radius` (m), as evenly spread studs whose tips are at its z = 0.

    A cylinder's end would touch only round its rim.
    """
    size = _TUNING.stud_radius
    for x, y in disc_points(radius, _TUNING.stud_rings):
        add(body, "geom", type="sphere", size=size, pos=(x, y, -size), friction=friction, **_PAD_CONTACT)


def add_block(world: Element, block: Block) -> None:
    """Add one box of the fixture to a model's `worldbody`, as a static body."""
    body = add(world, "body", name=f"fixture:{block.name}", **mjcf_pose(block.pose))
    add(body, "geom", type="box", size=block.size / 2, friction=block.friction, rgba=FIXTURE_COLOUR, **_RAIL_CONTACT)


def add_plate(world: Element, assets: Element, task: RegraspTask, pose: Floats) -> None:
    """Add a task's object as the free body `object`, with its outline in its x and z, and its thickness along y.

    Args:
        world: The model's `worldbody`.
        assets: The model's `asset` element.
        task: The regrasp task.
        pose: The object's frame, whose origin is its centre of mass, in the base frame, `(4, 4)`.
    """
    shape = Prism(tuple(map(tuple, corners(task.polygon))), task.thickness)
    swap_y_z = [0, 2, 1]  # A prism has its outline in x and y.
    body = add(world, "body", name="object", **mjcf_pose(pose))
    add(body, "freejoint")
    add_inertia(body, task.mass, np.zeros(3), inertia(shape, task.mass)[np.ix_(swap_y_z, swap_y_z)])

    for number, solid in enumerate(convex_solids(shape)):
        points = (solid - (0, 0, task.thickness / 2))[:, swap_y_z]
        if _is_aligned_box(points):
            add(body, "geom", type="box", size=np.ptp(points, axis=0) / 2, pos=points.mean(axis=0), rgba=TARGET_COLOUR)
        else:
            add(assets, "mesh", name=f"object_{number}", vertex=points)
            add(body, "geom", type="mesh", mesh=f"object_{number}", rgba=TARGET_COLOUR)


def _is_aligned_box(points: Floats) -> bool:
    """Return whether the corners `(points, 3)` of a prism along y are those of an axis-aligned box."""
    x, _, z = points.round(9).T
    return len(points) == 8 and len(np.unique(x)) == 2 and len(np.unique(z)) == 2


class RegraspWorld(Servos):
    """An arm in MuJoCo that grips a task's object at its start pose, and raises if it touches the fixture.

    Args:
        task: The object, the grip and the start pose.
        arm: The fixture, and the motions at whose start the arm is put.
        robot: A robot with a parallel-jaw gripper.
    """

    def __init__(self, task: RegraspTask, arm: ArmRegrasp, robot: Robot) -> None:
        jaw = ParallelJaw(robot)
        self._robot = robot
        self._mount = arm.mount
        trajectories = [motion.trajectory for motion in arm.plan.motions if motion.group == "arm"]
        start = floats(trajectories[0].positions[0]) if trajectories else robot.home
        object_pose = self._gripper_pose(start) @ in_plane(floats(task.start))

        root, world, assets = empty_model()
        for block in arm.fixture:
            add_block(world, block)
        add_plate(world, assets, task, object_pose)
        bodies = add_robot(root, world, assets, robot, task.grip.friction)
        for link in jaw.pads.links:
            for geom in bodies[link].findall("geom"):
                geom.attrib |= {"contype": "0", "conaffinity": "0"}  # The studs make the contacts in its place.
            add_pad(bodies[link], jaw.pads.radius, task.grip.friction)
        add_start(root, robot, start, [mjcf_pose(object_pose)], jaw.closure(task.thickness), holding=True)
        super().__init__(to_text(root))

        self.framing_points = np.concatenate([block.corners for block in arm.fixture[:-1] or arm.fixture])
        self.hand_over(self.model.body("object").id)
        roles = {"link": ROBOT_ROLE, "fixture": FIXTURE_ROLE}
        kinds = [self.model.body(body).name.partition(":")[0] for body in self.model.geom_bodyid]
        self._geom_roles = np.array([roles.get(kind, 0) for kind in kinds])
        self.observers.append(self._forbid_robot_collision)

    def grasp(self) -> Floats:
        """Return the object's present x, z (m) and angle (rad) in the gripper's frame."""
        body = self.data.body("object")
        object_pose = np.eye(4)
        object_pose[:3, :3] = body.xmat.reshape(3, 3)
        object_pose[:3, 3] = body.xpos
        gripper_pose = self._gripper_pose(self.positions(self._robot.description.arm.joints))
        return planar_pose(np.linalg.inv(gripper_pose) @ object_pose)

    def _gripper_pose(self, q: Floats) -> Floats:
        """Return the task's gripper frame `(4, 4)` in the base frame, with the arm at configuration `q`."""
        return np.vstack([hand_pose(self._robot.chain, q), (0, 0, 0, 1)]) @ self._mount

    def _forbid_robot_collision(self) -> None:
        if (self._geom_roles[self.data.contact.geom].sum(axis=1) == ROBOT_ROLE + FIXTURE_ROLE).any():
            raise ExecutionError("robot_collision", "the robot touched the fixture")


def run_regrasp(
    task: RegraspTask, arm: ArmRegrasp, robot: Robot, observe: Callable[[Servos], None] | None = None
) -> RegraspResult:
    """Execute a regrasp in MuJoCo, and measure how far from its goal the object ends.

    Args:
        task: The truth of the simulation, so its friction, force and mass may differ from those planned for.
        arm: The arm's motions and the fixture.
        robot: The robot that the motions are for.
        observe: A function that is called with the world a hundred times a simulated second.

    Returns:
        The outcome. A failure is reported there and not raised.
    """
    world = RegraspWorld(task, arm, robot)
    if observe:
        world.observers.append(lambda: observe(world))

    cause = None
    detail = ""
    try:
        execute(arm.plan, robot, world)
        world.wait(_TUNING.settling_time)
    except ExecutionError as error:
        cause = error.cause
        detail = str(error)

    grasp = world.grasp()
    offset = grasp - task.goal
    distance = float(np.hypot(offset[0], offset[1]))
    angle = abs(float(wrap_angle(offset[2])))
    if cause is None and (distance > _TUNING.position_tolerance or angle > _TUNING.angle_tolerance):
        cause = "misplaced"
        detail = f"it ends {distance * 1000:.1f} mm and {np.degrees(angle):.1f}° from the goal"
    return RegraspResult(cause, detail, as_pose(grasp), (distance, angle))
