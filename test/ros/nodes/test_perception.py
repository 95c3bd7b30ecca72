"""The perception node with a fixed camera and one on the wrist, over DDS."""

import array
import re
import time

import numpy as np
import pytest
from builders import TEA_BOX, table_with, thing
from rclpy.qos import qos_profile_sensor_data
from rig import START_TIME
from sensor_msgs.msg import CameraInfo, Image, JointState, PointCloud2
from std_srvs.srv import Trigger
from tf2_msgs.msg import TFMessage
from tf_helpers import tf_message

from clutter_planner import InputError, msg
from clutter_planner.cli.main import main
from clutter_planner.perception.cloud.points import pose_matrix
from clutter_planner.ros.client import at_pixel
from clutter_planner.ros.common.node import LATCHED, seconds, set_seconds
from clutter_planner.ros.common.parameters.cameras import camera_specs
from clutter_planner.ros.common.threads import wait_for
from clutter_planner.ros.conversions.clouds import cloud_message
from clutter_planner.ros.launch.graph import make_graph
from clutter_planner.ros.launch.launcher import node_command
from clutter_planner.sim.mujoco.depth_camera import FIELD_OF_VIEW, DepthCamera
from clutter_planner.sim.mujoco.world import World
from clutter_planner.sim.truth import nominal_truth
from clutter_planner.world.scene.surfaces import Surface

TABLE = Surface("table", (0.8, 0.0), (0.7, 2.0), 0.15)
SCENE = table_with(thing("a", 0.8, 0.6), thing("b", 0.8, 0, 0.4, TEA_BOX), thing("c", 0.8, -0.6), table=TABLE)
SIZE = (200, 150)
FIXED = [0.7, 0.6, 0.55, -2.9, 0, -1.571]
MOUNT = [0.05, 0.1, -0.1, 0.2, 0, 0.5]


class Lab:
    """A cloud camera over `a`, and a depth camera that a moving frame of TF carries."""

    def __init__(self, rig, robot, **arguments):
        graph = make_graph("planning", {"namespace": rig.namespace, "description_topic": "none"} | arguments)
        rig.run({"perception": [*node_command(graph, graph.nodes[0]), "-p", "max_rate:=50"]})
        self.rig = rig
        self.world = World(SCENE, robot, nominal_truth(SCENE))
        self.detections = rig.listen(msg.Scene, "detections", LATCHED)
        create = rig.node.create_publisher
        self.clouds = create(PointCloud2, "side/points", 1)
        self.images = create(Image, "wrist/depth/image_raw", qos_profile_sensor_data)
        self.infos = create(CameraInfo, "wrist/depth/camera_info", LATCHED)
        self.joints = create(JointState, "joint_states", 10)
        self.tf = create(TFMessage, "/tf", 100)
        self.cloud = cloud_message(DepthCamera(pose_matrix(FIXED), size=SIZE).capture(self.world), SIZE[0])

    def calibrate(self):
        focal = SIZE[0] / 2 / np.tan(FIELD_OF_VIEW / 2)
        matrix = [focal, 0, (SIZE[0] - 1) / 2, 0, focal, (SIZE[1] - 1) / 2, 0, 0, 1]
        self.infos.publish(CameraInfo(width=SIZE[0], height=SIZE[1], k=matrix))

    def film(self, y, side, until):
        """Send pictures from over `y` until the condition holds. TF has moved on by the time that each arrives."""
        pose = pose_matrix([0.72, y, 0.55, -2.9, 0, -1.571])
        depths = np.nan_to_num(DepthCamera(pose, size=SIZE).capture(self.world)[:, 2])
        data = array.array("B", np.rint(1000 * depths).astype("<u2").tobytes())
        image = Image(width=SIZE[0], height=SIZE[1], encoding="16UC1", step=2 * SIZE[0], data=data)
        image.header.frame_id = "lens"
        names = self.world.robot.description.urdf.driven
        flange = pose @ np.linalg.inv(pose_matrix(MOUNT))

        def send():
            now = time.time()
            self.joints.publish(JointState(name=names, position=self.world.positions(names).tolist()))
            for offset, moved in ((-0.01, -0.002), (0.01, 0.002), (0.02, 0.3)):
                moving = pose_matrix([moved, 0, 0, 0, 0, 0]) @ flange
                self.tf.publish(tf_message({"flange": ("world", moving)}, now + offset))
            for publisher, message in ((self.images, image), (self.clouds, self.cloud))[: 1 + side]:
                set_seconds(message.header.stamp, now)
                publisher.publish(message)
            time.sleep(0.2)
            return until()

        assert wait_for(send, START_TIME / 5), self.rig.log("perception")

    def look(self, y, side):
        """Return the y of each object in the first scene with a picture from there."""
        since = time.time()
        self.film(y, side, lambda: self.detections and seconds(self.detections[-1].header.stamp) > since)
        assert self.detections[-1].header.frame_id == "world"
        assert [item.pose.x for item in self.detections[-1].objects] == pytest.approx(
            [0.8] * len(self.detections[-1].objects), abs=0.008
        )
        return pytest.approx(sorted(item.pose.y for item in self.detections[-1].objects), abs=0.008)


def test_a_fixed_cloud_and_a_depth_image_from_the_wrist_add_to_one_scene_that_outlasts_both(rig, robot):
    pose = " ".join(map(str, FIXED))
    lab = Lab(rig, robot, points="side/points", depth="wrist/depth/image_raw", camera_pose=f"{pose};")
    # No scene is made without a camera that has never been heard, or whose pictures cannot be placed.
    lab.film(0, False, lambda: "nothing has come" in rig.log("perception"))
    lab.film(0, True, lambda: "image_raw: no CameraInfo has come" in rig.log("perception"))
    lab.calibrate()
    lab.film(0, True, lambda: "connect 'lens' to 'world'" in rig.log("perception"))
    assert not lab.detections

    rig.node.create_publisher(TFMessage, "/tf_static", LATCHED).publish(
        tf_message({"lens": ("flange", pose_matrix(MOUNT))})
    )
    assert lab.look(0, side=True) == [0, 0.6]
    assert lab.look(-0.6, side=False) == [-0.6, 0, 0.6]
    lab.film(-0.6, False, lambda: "What it saw stays in the scene" in rig.log("perception"))
    assert lab.look(-0.6, side=False) == [-0.6, 0, 0.6]
    assert rig.service(Trigger, "perception/forget")().success
    assert lab.look(-0.6, side=True) == [-0.6, 0.6]


@pytest.mark.long
def test_the_can_is_retrieved_with_a_camera_on_the_wrist_alone(rig, robot, capsys):
    link = robot.description.hand.frame
    hand = robot.description.link_frames(0.0, robot.home)[link]
    mount = np.linalg.inv(hand) @ pose_matrix([*(hand[:3, 3] + (0.06, 0, 0.1)), -2.4, 0, -1.571])
    stamped = tf_message({"lens": (link, mount)}).transforms[0].transform
    move, turn = stamped.translation, stamped.rotation
    camera = {"camera_link": link, "camera_pose": f"{move.x} {move.y} {move.z} {turn.x} {turn.y} {turn.z} {turn.w}"}
    names = ("perception", "uncertainty", "rearrangement_planner", "executor", "simulator")
    rig.start(*names, scene="can", perception=camera, simulator=camera)
    detections = rig.listen(msg.Scene, "detections", LATCHED)
    assert wait_for(lambda: detections, 30)
    # The planner asks perception what a pixel shows, and the refusal says where the can is.
    missed = rig.client.retrieve(at_pixel(0, 0))
    assert missed.status == "BAD_REQUEST" and "the nearest is 'can'" in missed.reason
    pixel = re.findall(r"\d+", missed.reason)[-2:]
    status = main(["retrieve", "--target-pixel", *pixel, "--namespace", rig.namespace])
    assert status == 0 and "Retrieved can." in capsys.readouterr().out
    assert detections[-1].surfaces[0].height == pytest.approx(0.15, abs=0.003)


def test_cameras_may_be_listed_in_a_params_file(tmp_path):
    values = "{points: [/a, /b], depth: [/c/image], camera_link: ['', tool0, ''], camera_pose: ['', 0 0 1 0 0 0, '']}"
    (tmp_path / "mine.yaml").write_text(f"/**/perception: {{ros__parameters: {values}}}")
    specs = camera_specs(make_graph("planning", {"params_file": str(tmp_path / "mine.yaml")}).nodes[0].parameters)
    assert [(spec.topic, spec.info_topic, spec.link, spec.pose is None) for spec in specs] == [
        ("/a", "", "", True),
        ("/b", "", "tool0", False),
        ("/c/image", "/c/camera_info", "", True),
    ]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"points": "/a b"}, "not a topic's name"),
        ({"points": "/a,/a"}, "once"),
        ({"points": "/a,/b", "camera_pose": "0 0 1 0 0 0"}, "camera_pose: has 1 entries for the 2"),
        ({"camera_info": "/info"}, "camera_info: has 1 entries for the 0"),
        ({"camera_link": "tool0"}, "camera_pose: is needed with camera_link"),
        ({"masks": "/a,/b"}, "masks: has 2 entries for the 1"),
        ({"masks": "/a", "detections_3d": "/b"}, "give one"),
        ({"camera_pose": "0 0 1 90 0 0"}, "degrees"),
        ({"points": ",".join(f"/c{n}" for n in range(9))}, "limit"),
    ],
)
def test_bad_cameras_are_refused_before_anything_starts(arguments, cause):
    with pytest.raises(InputError, match=cause):
        make_graph("robot", arguments)
