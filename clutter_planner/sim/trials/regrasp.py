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

END_TOLERANCE = (0.002, np.radians(3))
_STUD_RADIUS = 0.002
# Pads give a little, as rubber does, which spreads the grip over their contacts. Rails do not.
_PAD_CONTACT = {"solref": (0.008, 1), "solimp": (0.9, 0.9, 0.001), "priority": 3}
_RAIL_CONTACT = {"solref": (0.004, 1), "solimp": (0.99, 0.99, 0.001), "priority": 1}


@dataclass(frozen=True)
class RegraspResult:
    cause: str | None
    detail: str
    final_pose: Pose
    error: tuple[float, float]
    """From the goal, in metres and in radians."""

    @property
    def success(self) -> bool:
        return self.cause is None


def add_pad(body: Element, radius: float, friction: float) -> None:
    """A pad's face, at z = 0, as evenly spread studs. A cylinder's end would touch only round its rim."""
    for x, y in disc_points(radius, 2):
        add(
            body, "geom", type="sphere", size=_STUD_RADIUS, pos=(x, y, -_STUD_RADIUS), friction=friction, **_PAD_CONTACT
        )


def add_block(world: Element, block: Block) -> None:
    body = add(world, "body", name=f"fixture:{block.name}", **mjcf_pose(block.pose))
    add(body, "geom", type="box", size=block.size / 2, friction=block.friction, rgba=FIXTURE_COLOUR, **_RAIL_CONTACT)


def add_plate(world: Element, assets: Element, task: RegraspTask, pose: Floats) -> None:
    """The task's object, with its outline in its x and z."""
    shape = Prism(tuple(map(tuple, corners(task.polygon))), task.thickness)
    order = [0, 2, 1]
    body = add(world, "body", name="object", **mjcf_pose(pose))
    add(body, "freejoint")
    add_inertia(body, task.mass, np.zeros(3), inertia(shape, task.mass)[np.ix_(order, order)])
    for number, points in enumerate(convex_solids(shape)):
        points = (points - (0, 0, task.thickness / 2))[:, order]
        if (
            len(points) == 8
            and len(np.unique(points.round(9)[:, [0, 2]].T[0])) == len(np.unique(points.round(9)[:, 2])) == 2
        ):
            add(body, "geom", type="box", size=np.ptp(points, axis=0) / 2, pos=points.mean(axis=0), rgba=TARGET_COLOUR)
        else:
            add(assets, "mesh", name=f"object_{number}", vertex=points)
            add(body, "geom", type="mesh", mesh=f"object_{number}", rgba=TARGET_COLOUR)


class RegraspWorld(Servos):
    def __init__(self, task: RegraspTask, arm: ArmRegrasp, robot: Robot) -> None:
        jaw = ParallelJaw(robot)
        root, world, assets = empty_model()
        moves = [motion.trajectory for motion in arm.plan.motions if motion.group == "arm"]
        start = floats(moves[0].positions[0]) if moves else robot.home
        self._robot = robot
        self._mount = arm.mount
        pose = self._gripper(start) @ in_plane(floats(task.start))
        for block in arm.fixture:
            add_block(world, block)
        add_plate(world, assets, task, pose)
        bodies = add_robot(root, world, assets, robot, task.grip.friction)
        for link in jaw.pads.links:
            for geom in bodies[link].findall("geom"):
                geom.attrib |= {"contype": "0", "conaffinity": "0"}
            add_pad(bodies[link], jaw.pads.radius, task.grip.friction)
        add_start(root, robot, start, [mjcf_pose(pose)], jaw.closure(task.thickness), holding=True)
        super().__init__(to_text(root))
        self.sights = np.concatenate([block.corners for block in arm.fixture[:-1] or arm.fixture])
        self.hand_over(self.model.body("object").id)
        kinds = [self.model.body(body).name.partition(":")[0] for body in self.model.geom_bodyid]
        self._roles = np.array([{"link": 1, "fixture": 2}.get(kind, 0) for kind in kinds])
        self.observers.append(self._watch)

    def _gripper(self, q: Floats) -> Floats:
        return np.vstack([hand_pose(self._robot.chain, q), (0, 0, 0, 1)]) @ self._mount

    def grasp(self) -> Floats:
        body = self.data.body("object")
        pose = np.eye(4)
        pose[:3, :3] = body.xmat.reshape(3, 3)
        pose[:3, 3] = body.xpos
        return planar_pose(np.linalg.inv(self._gripper(self.positions(self._robot.description.arm.joints))) @ pose)

    def _watch(self) -> None:
        if (self._roles[self.data.contact.geom].sum(axis=1) == 3).any():
            raise ExecutionError("robot_collision", "the robot touched the fixture")


def run_regrasp(
    task: RegraspTask, arm: ArmRegrasp, robot: Robot, observe: Callable[[Servos], None] | None = None
) -> RegraspResult:
    """`task` is the truth here, so its friction, force and mass may differ from those that were planned for."""
    world = RegraspWorld(task, arm, robot)
    cause = None
    detail = ""
    if observe:
        world.observers.append(lambda: observe(world))
    try:
        execute(arm.plan, robot, world)
        world.wait(0.5)
    except ExecutionError as failure:
        cause = failure.cause
        detail = str(failure)
    off = world.grasp() - task.goal
    error = (float(np.hypot(*off[:2])), abs(float(wrap_angle(off[2]))))
    if cause is None and (error[0] > END_TOLERANCE[0] or error[1] > END_TOLERANCE[1]):
        cause = "misplaced"
        detail = f"it ends {error[0] * 1000:.1f} mm and {np.degrees(error[1]):.1f}° from the goal"
    return RegraspResult(cause, detail, as_pose(world.grasp()), error)
