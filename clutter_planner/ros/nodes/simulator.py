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
from ...robot.model import load_robot
from ...sim.mujoco.depth_camera import WIDTH, DepthCamera
from ...sim.mujoco.mjcf_base import TIMESTEP
from ...sim.mujoco.world import World
from ...sim.truth import draw_truth, nominal_truth
from ...support.arrays import Floats
from ...world.io.scene_file import load_scene
from ...world.plan.trajectory import Trajectory
from ...world.scene.viewpoint import default_camera_pose
from ..common.node import LATCHED, Node, set_seconds
from ..common.parameters import parse_pose
from ..control.controller_server import ControllerServer
from ..conversions.clouds import cloud_message

CAMERA_FRAME = "camera_optical_frame"
_PERIOD = 0.02


class _Servos:
    """Some of the world's joints, as a controller's plant."""

    def __init__(self, world: World, joints: Sequence[str]) -> None:
        self._world = world
        self._joints = joints
        self._following: tuple[Trajectory, float] | None = None

    def time(self) -> float:
        return float(self._world.data.time)

    def positions(self) -> Floats:
        return self._world.positions(self._joints)

    def admit(self, trajectory: Trajectory) -> Trajectory:
        return trajectory

    def begin(self, trajectory: Trajectory, stamp: float) -> float:
        self._world.limit_effort(self._joints, trajectory.effort)
        self._following = (trajectory, stamp or self.time())
        return self._following[1]

    def hold(self) -> None:
        self._following = None
        self._world.data.ctrl[self._world.servos(self._joints)] = self.positions()

    def fault(self) -> str:
        return ""

    def at_rest(self) -> bool:
        return True

    def steer(self, times: Floats, controls: Floats) -> None:
        """Fills in these joints' columns of the controls for the coming steps."""
        if self._following:
            self._world.steer(self._joints, self._following[0], times - self._following[1], controls)


class SimulatorNode(Node):
    def __init__(self) -> None:
        super().__init__("simulator")
        config = self.config
        scene = load_scene(config["scene"])
        robot = load_robot(config["robot"])
        self.world = World(
            scene, robot, nominal_truth(scene) if config["trial"] < 0 else draw_truth(scene, 0, config["trial"])
        )
        pose = parse_pose(config["camera_pose"]) if config["camera_pose"] else pose_matrix(default_camera_pose(scene))
        self._camera = DepthCamera(pose, max(config["trial"], 0), config["camera_noise"])
        self._joints = [joint.name for joint in robot.description.urdf.joints.values() if joint.kind != "fixed"]
        groups = {"arm_controller": robot.description.arm.joints, "hand_controller": robot.description.hand.joints}
        self._servos = {name: _Servos(self.world, joints) for name, joints in groups.items()}
        self.controllers = [ControllerServer(self, name, self._servos[name], groups[name]) for name in groups]
        self._clock_publisher = self.create_publisher(ClockMessage, "/clock", QoSProfile(depth=1))
        self._states = self.create_publisher(JointState, "joint_states", QoSProfile(depth=10))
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
        if not self._paused:
            steps = max(round(_PERIOD * self.config["real_time_factor"] / TIMESTEP), 1)
            controls = np.tile(self.world.data.ctrl, (steps, 1))
            for servos in self._servos.values():
                servos.steer(self.world.data.time + TIMESTEP * np.arange(1, steps + 1), controls)
            self.world.step(controls)
            self.publish_state()
            self._take_picture()
        for controller in self.controllers:
            controller.supervise()

    def publish_state(self) -> None:
        clock = ClockMessage()
        set_seconds(clock.clock, self.world.data.time)
        self._clock_publisher.publish(clock)
        self.publish_joints(
            JointState(name=self._joints, position=self.world.positions(self._joints).tolist()), clock.clock
        )

    def publish_joints(self, state: JointState, stamp: Any) -> None:
        state.header.stamp = stamp
        state.velocity = [float(self.world.data.joint(name).qvel[0]) for name in state.name]
        self._states.publish(state)

    def _take_picture(self) -> None:
        if time.monotonic() < self._next_picture or (self._picture and not self._picture.done()):
            return
        self._next_picture = time.monotonic() + 1 / self.config["camera_rate"]
        frozen = copy.copy(self.world)
        frozen.data = copy.copy(self.world.data)

        stamp = self.world.data.time if self.get_parameter("use_sim_time").value else self.now()

        def develop() -> None:
            cloud = cloud_message(self._camera.capture(frozen), WIDTH)
            cloud.header.frame_id = CAMERA_FRAME
            set_seconds(cloud.header.stamp, stamp)
            self._points.publish(cloud)

        self._picture = self.pool.submit(self.guarded, "a picture", develop)

    def _broadcast_camera(self, pose: Floats) -> None:
        try:
            from geometry_msgs.msg import TransformStamped
            from tf2_msgs.msg import TFMessage
        except ImportError:
            return  # Without TF, perception is given the pose as a parameter.
        link = TransformStamped(child_frame_id=CAMERA_FRAME)
        quaternion = np.empty(4)
        link.header.frame_id = self.config["base_frame"]
        mujoco.mju_mat2Quat(quaternion, pose[:3, :3].flatten())
        place = link.transform.translation
        turn = link.transform.rotation
        place.x, place.y, place.z = pose[:3, 3].tolist()
        turn.w, turn.x, turn.y, turn.z = quaternion.tolist()
        self.create_publisher(TFMessage, "/tf_static", LATCHED).publish(TFMessage(transforms=[link]))


NODE = SimulatorNode
