"""The simulator node: MuJoCo behind the interfaces that a robot and its camera have."""

import copy
import time
from collections.abc import Sequence
from concurrent.futures import Future
from typing import Any

import mujoco
import numpy as np
from rclpy.clock import Clock
from rclpy.qos import QoSProfile
from rosgraph_msgs.msg import Clock as ClockMessage
from sensor_msgs.msg import JointState, PointCloud2
from std_srvs.srv import SetBool

from ...perception.cloud.points import pose_matrix
from ...robot.kinematics.mount import mount_of
from ...sim.mujoco.depth_camera import WIDTH, DepthCamera
from ...sim.mujoco.mjcf_base import TIMESTEP
from ...sim.mujoco.world import World
from ...sim.truth import draw_truth, nominal_truth
from ...support.arrays import Floats
from ...support.errors import InputError, suggest
from ...world.io.scene_file import load_scene
from ...world.plan.trajectory import Trajectory
from ...world.scene.viewpoint import default_camera_pose
from ..common.live_cell import LiveCell
from ..common.node import LATCHED, Node, set_seconds
from ..common.parameters.declaration import parse_pose
from ..control.controller_server import ControllerServer
from ..control.joint_states import joint_state_topics
from ..conversions.clouds import cloud_message

CAMERA_FRAME = "camera_optical_frame"
"""The frame of the clouds."""
_PERIOD = 0.02
"""Wall time (s) between batches of physics steps, and so between joint states and checks of the goals."""


class _Servos:
    """Some of the MuJoCo world's joints, as the `Plant` of a trajectory controller."""

    limits_effort = True
    """A trajectory's effort is taken as a limit."""

    def __init__(self, world: World, joints: Sequence[str]) -> None:
        self._world = world
        self._joints = joints
        self._following: tuple[Trajectory, float] | None = None

    def time(self) -> float:
        """Return the simulated time (s)."""
        return float(self._world.data.time)

    def positions(self) -> Floats:
        """Return the joints' simulated positions."""
        return self._world.positions(self._joints)

    def admit(self, trajectory: Trajectory) -> Trajectory:
        """Return the trajectory as it is, since a simulated robot may try anything."""
        return trajectory

    def begin(self, trajectory: Trajectory, stamp: float) -> float:
        """Follow the trajectory within its effort limit, from `stamp` (s) or from now if 0. Return the start."""
        self._world.limit_effort(self._joints, trajectory.effort)
        self._following = (trajectory, stamp or self.time())
        return self._following[1]

    def hold(self) -> None:
        """Drop the trajectory, and make the present positions the servos' set points."""
        self._following = None
        self._world.data.ctrl[self._world.servos(self._joints)] = self.positions()

    def fault(self) -> str:
        """Return "", since simulated servos do not fail."""
        return ""

    def at_rest(self) -> bool:
        """Return True, so that a goal's tolerances alone decide when it is reached."""
        return True

    def steer(self, times: Floats, controls: Floats) -> None:
        """Fill in these joints' columns of `controls`, shape `(steps, actuators)`, for the coming steps' times (s)."""
        if self._following:
            trajectory, began = self._following
            self._world.steer(self._joints, trajectory, times - began, controls)


class SimulatorNode(Node):
    """The node that simulates a scene, and offers its robot's controllers, joint states, clouds and clock.

    Attributes:
        world: The MuJoCo simulation.
        controllers: The trajectory controllers of the arm and the hand.
    """

    def __init__(self) -> None:
        super().__init__("simulator")
        config = self.config
        scene = load_scene(config["scene"], LiveCell(self, moveit=False).of_file() if config["cell"] else None)
        robot = self.robot
        truth = nominal_truth(scene) if config["trial"] < 0 else draw_truth(scene, seed=0, trial=config["trial"])
        self.world = World(scene, robot, truth)
        suitable = pose_matrix(default_camera_pose(scene, mount_of(robot.chain, robot.home).position))
        pose = parse_pose(config["camera_pose"]) if config["camera_pose"] else suitable
        link = config["camera_link"]
        if link and link not in (links := robot.description.urdf.links):
            raise InputError(f"parameter camera_link: the robot has no link '{link}'; {suggest(link, links)}")
        if link and not config["camera_pose"]:
            raise InputError("parameter camera_pose: is needed with camera_link")
        self._camera = DepthCamera(pose, seed=max(config["trial"], 0), noise=config["camera_noise"], link=link)

        self._joints = [joint.name for joint in robot.description.urdf.joints.values() if joint.kind != "fixed"]
        groups = {"arm_controller": robot.description.arm.joints, "hand_controller": robot.description.hand.joints}
        self._servos = {name: _Servos(self.world, joints) for name, joints in groups.items()}
        names = {group: config[group] or getattr(robot.description.driver, group) for group in groups}
        self.controllers = [ControllerServer(self, names[each], self._servos[each], groups[each]) for each in groups]

        self._clock_publisher = self.create_publisher(ClockMessage, "/clock", QoSProfile(depth=1))
        self._states = self.create_publisher(JointState, joint_state_topics(self)[0], QoSProfile(depth=10))
        self._points = self.create_publisher(PointCloud2, "points", QoSProfile(depth=1))
        self._paused = False
        self._next_picture = 0.0
        self._picture: Future[None] | None = None
        self._broadcast_camera(pose)
        self.create_service(SetBool, "~/pause", self._pause)
        self.create_timer(_PERIOD, self._tick, clock=Clock())

    def _pause(self, request: SetBool.Request, response: SetBool.Response) -> SetBool.Response:
        self._paused = request.data
        response.success = True
        return response

    def _tick(self) -> None:
        """Advance the physics by one period and publish the result, unless paused. Goals are supervised either way."""
        if not self._paused:
            steps = max(round(_PERIOD * self.config["real_time_factor"] / TIMESTEP), 1)
            controls = np.tile(self.world.data.ctrl, (steps, 1))
            times = self.world.data.time + TIMESTEP * np.arange(1, steps + 1)
            for servos in self._servos.values():
                servos.steer(times, controls)
            self.world.step(controls)
            self.publish_state()
            self._take_picture()
        for controller in self.controllers:
            controller.supervise()

    def publish_state(self) -> None:
        """Publish the simulated time on `/clock`, and the joint states."""
        clock = ClockMessage()
        set_seconds(clock.clock, self.world.data.time)
        self._clock_publisher.publish(clock)
        state = JointState(name=self._joints, position=self.world.positions(self._joints).tolist())
        self.publish_joints(state, clock.clock)

    def publish_joints(self, state: JointState, stamp: Any) -> None:
        """Add the stamp and the joints' velocities to a joint state, and publish it."""
        state.header.stamp = stamp
        state.velocity = [float(self.world.data.joint(name).qvel[0]) for name in state.name]
        self._states.publish(state)

    def _take_picture(self) -> None:
        """Have a worker render a cloud if one is due, from a copy of the state so that the physics can go on."""
        if time.monotonic() < self._next_picture or (self._picture and not self._picture.done()):
            return
        self._next_picture = time.monotonic() + 1 / self.config["camera_rate"]
        snapshot = copy.copy(self.world)
        snapshot.data = copy.copy(self.world.data)

        stamp = self.world.data.time if self.get_parameter("use_sim_time").value else self.now()

        def render_and_publish() -> None:
            cloud = cloud_message(self._camera.capture(snapshot), WIDTH)
            cloud.header.frame_id = CAMERA_FRAME
            set_seconds(cloud.header.stamp, stamp)
            self._points.publish(cloud)

        self._picture = self.pool.submit(self.guarded, "a picture", render_and_publish)

    def _broadcast_camera(self, pose: Floats) -> None:
        """Publish the camera's optical frame, `(4, 4)` in what carries it, on `/tf_static` if TF is installed."""
        try:
            from geometry_msgs.msg import TransformStamped
            from tf2_msgs.msg import TFMessage
        except ImportError:
            return  # Without TF, perception is given the pose as a parameter.
        link = TransformStamped(child_frame_id=CAMERA_FRAME)
        quaternion = np.empty(4)
        link.header.frame_id = self.config["camera_link"] or self.frames.base
        mujoco.mju_mat2Quat(quaternion, pose[:3, :3].flatten())
        translation = link.transform.translation
        rotation = link.transform.rotation
        translation.x, translation.y, translation.z = pose[:3, 3].tolist()
        rotation.w, rotation.x, rotation.y, rotation.z = quaternion.tolist()
        self.create_publisher(TFMessage, "/tf_static", LATCHED).publish(TFMessage(transforms=[link]))


NODE = SimulatorNode
