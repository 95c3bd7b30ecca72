"""The uncertainty node: `detections` in, `beliefs` out."""

import array

from rclpy.qos import QoSProfile

from clutter_planner import msg

from ...world.io.scene_file import load_scene
from ...world.scene.layout import Layout, Stream
from ...world.scene.scene import Scene, widened
from ..common.live_cell import LiveCell
from ..common.node import LATCHED, Node
from ..conversions.scenes import scene_from, scene_message


class UncertaintyNode(Node):
    """The node that turns each detected scene into beliefs: pose samples, widened for the camera's calibration."""

    def __init__(self) -> None:
        super().__init__("uncertainty")
        self._cell = LiveCell(self, moveit=False)
        self._sampled(load_scene("table"))  # Compiles the kernels before the first detections come.
        self._beliefs = self.create_publisher(msg.Scene, "beliefs", LATCHED)
        self.create_subscription(msg.Scene, "detections", self._receive, QoSProfile(depth=1))

    def _receive(self, detections: msg.Scene) -> None:
        self.guarded("detections", lambda: self._publish(detections))

    def _publish(self, detections: msg.Scene) -> None:
        """Publish the detections in the base frame, with the cell file's surfaces and obstacles."""
        beliefs = self._sampled(scene_from(detections, self.frames, self._cell.of_file()))
        beliefs.header.stamp = detections.header.stamp
        beliefs.header.frame_id = self.frames.base
        self._beliefs.publish(beliefs)

    def _sampled(self, detected: Scene) -> msg.Scene:
        """Return a scene with particles that leave every object on its surface and clear of the others.

        An object that comes with samples keeps them.
        """
        config = self.config
        scene = widened(detected, config["position_sigma"], config["yaw_sigma"])
        layout = Layout(scene)
        beliefs = scene_message(scene)
        rng = Stream.BELIEFS.generator(config["seed"])
        poses = layout.shape_poses(layout.draw(config["samples"], rng))  # (particles, objects, 3)
        for index, item in enumerate(beliefs.objects):
            item.samples = item.samples or array.array("d", poses[:, index].tobytes())
        return beliefs


NODE = UncertaintyNode
