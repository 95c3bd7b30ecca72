"""The viewer node: the beliefs, the cameras' points and the robot in a browser, where plans can be tried out."""

from concurrent.futures import Future
from contextlib import suppress
from dataclasses import replace

import numpy as np
from rclpy.clock import Clock

from ...support.errors import ExecutionError, InputError
from ...view.browser.viewer import Viewer
from ..common.cameras import Cameras
from ..common.latest_beliefs import LatestBeliefs
from ..common.node import Node
from ..control.joint_states import JointStates

_PERIOD = 1.0
"""Time (s) between two looks for something new to show."""


class ViewerNode(Node):
    """Shows what the other nodes see. It plans by itself and has no client, so it never moves the robot."""

    def __init__(self) -> None:
        super().__init__("viewer")
        description = self.robot.description
        self._arm_joints = description.arm.joints
        self._names = [*description.arm.joints, *description.hand.joints]
        self._viewer = Viewer(self.robot, host=self.config["view_host"], port=self.config["view_port"] or None)
        self._beliefs = LatestBeliefs(self)
        self._joints = JointStates(self, self._names)
        self._cameras = Cameras(self)
        self._shown: object = None
        self._round: Future[None] | None = None
        self.create_timer(_PERIOD, self._tick, clock=Clock())
        self.get_logger().info(f"Open {self._viewer.url} in a browser")

    def _tick(self) -> None:
        if self._round is None or self._round.done():
            self._round = self.pool.submit(self.guarded, "beliefs to show", self._refresh)

    def _refresh(self) -> None:
        """Show the newest beliefs, unless the user is looking at a plan."""
        message = self._beliefs.message
        if message is None or message is self._shown or not self._viewer.is_idle:
            return
        self._shown = message
        scene = self._beliefs.scene(message)
        joints = None
        if self._joints.has(self._names):
            joints = dict(zip(self._names, self._joints.positions(self._names).tolist(), strict=True))
            scene = replace(scene, start=[joints[name] for name in self._arm_joints])
        self._viewer.show(scene, joints)

        clouds = []
        for picture in (camera.latest for camera in self._cameras if camera.latest):
            with suppress(InputError, ExecutionError):  # Perception says what is wrong with a camera.
                clouds.append(picture.points_in_base(joints))
        if clouds:
            self._viewer.show_cloud(np.concatenate(clouds))
        self.get_logger().info(f"Showing {len(scene.objects)} objects", once=True)

    def destroy_node(self) -> None:
        """Stop the web server too."""
        self._viewer.close()
        super().destroy_node()


NODE = ViewerNode
