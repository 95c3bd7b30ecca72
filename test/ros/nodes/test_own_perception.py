"""The perception node with the user's own segmenter or detector, over DDS."""

import sys
import time

import numpy as np
import pytest
import rclpy
from box_camera import HEIGHT, MATRIX, PALETTE, POSE, WIDTH, film, millimetres, pixel_of
from clutter_planner.srv import Identify
from rig import START_TIME
from scipy.spatial.transform import Rotation
from sensor_msgs.msg import CameraInfo, Image, PointCloud2
from tf2_msgs.msg import TFMessage
from tf_helpers import own_node, tf_message

from clutter_planner import msg
from clutter_planner.perception.cloud.points import pose_matrix
from clutter_planner.ros.client import at_pixel, at_point, in_mask, with_mask_id
from clutter_planner.ros.common.cameras import Cameras
from clutter_planner.ros.common.node import LATCHED, seconds, set_seconds
from clutter_planner.ros.common.threads import wait_for
from clutter_planner.ros.conversions.clouds import cloud_message
from clutter_planner.ros.conversions.scenes import scene_from
from clutter_planner.ros.launch.graph import check_installed, make_graph
from clutter_planner.ros.launch.launcher import node_command
from clutter_planner.support.errors import MissingDependencyError

CAMERA = pose_matrix(POSE)
FLUSH = (((0.78, -0.03, 0.2), (0.06, 0.06, 0.1)), ((0.78, 0.03, 0.2), (0.06, 0.06, 0.1)))
"""Two boxes that depth alone cannot tell from one."""


def start(rig, **arguments):
    graph = make_graph("planning", {"namespace": rig.namespace, "description_topic": "none"} | arguments)
    rig.run({"perception": [*node_command(graph, graph.nodes[0]), "-p", "max_rate:=50"]})
    return rig.listen(msg.Scene, "detections", LATCHED)


def stamped(message, stamp, frame="lens"):
    set_seconds(message.header.stamp, stamp)
    message.header.frame_id = frame
    return message


def image(pixels, encoding):
    height, width = pixels.shape[:2]
    return Image(height=height, width=width, encoding=encoding, step=pixels[0].nbytes, data=pixels.tobytes())


def repeat(rig, send, until):
    assert wait_for(lambda: send() or time.sleep(0.2) or until(), START_TIME / 5), rig.log("perception")


def test_late_masks_meet_their_own_picture_and_any_selection_names_its_object(rig):
    scenes = start(rig, depth="cam/depth", masks="labels", camera_pose=" ".join(map(str, POSE)))
    depths = rig.publisher(Image, "cam/depth", 5)
    masks = rig.publisher(Image, "labels", 5)
    infos = rig.node.create_publisher(CameraInfo, "cam/camera_info", LATCHED)
    infos.publish(CameraInfo(width=WIDTH, height=HEIGHT, k=MATRIX))
    identify = rig.service(Identify, "perception/identify")
    assert "no scene yet" in identify(Identify.Request(selection=at_pixel(1, 1))).status.reason

    points, labels = film(FLUSH)
    stamps = []

    def send(lag):
        """Each picture is followed by one of the bare table, before its masks come."""
        stamps.append(time.time())
        depths.publish(stamped(image(millimetres(points), "16UC1"), stamps[-1]))
        time.sleep(0.1)
        depths.publish(stamped(image(millimetres(film(())[0]), "16UC1"), time.time()))
        masks.publish(stamped(image((300 * labels).astype(np.uint16), "mono16"), stamps[-1] - lag))

    repeat(rig, lambda: send(lag=1000), lambda: "have the stamps of no recent picture" in rig.log("perception"))
    assert not scenes
    repeat(rig, lambda: send(lag=0), lambda: scenes)
    assert min(abs(seconds(scenes[0].header.stamp) - stamp) for stamp in stamps) < 1e-6
    _, left = sorted(scene_from(scenes[-1], "world").objects, key=lambda item: item.footprint().centroid.y)
    for selection in (at_pixel(*pixel_of(labels, 2)), in_mask(labels == 2), with_mask_id(600), at_point(FLUSH[1][0])):
        assert identify(Identify.Request(selection=selection)).name == left.name
    refusals = {"choose from 300, 600": with_mask_id(2), "ambiguous": in_mask(labels), "no 'b'": at_pixel(1, 1, "b")}
    for cause, selection in refusals.items():
        assert cause in identify(Identify.Request(selection=selection)).status.reason


def test_colours_from_another_lens_reach_the_points_of_a_cloud(rig):
    side = pose_matrix([0.02, 0, 0, 0, 0, 0])
    points, labels = film()
    seen = np.isfinite(points[..., 0])
    picture = PALETTE[film(camera=CAMERA @ side)[1]]
    tf = rig.node.create_publisher(TFMessage, "/tf_static", LATCHED)
    tf.publish(tf_message({"side": ("lens", side)}))
    messages = {
        "rgb/camera_info": stamped(CameraInfo(width=WIDTH, height=HEIGHT, k=MATRIX), 5, "side"),
        "rgb/image": stamped(image(picture[..., ::-1], "bgr8"), 5.02, "side"),
        "points": stamped(cloud_message(points[seen], int(seen.sum())), 5),
    }
    publishers = {topic: rig.node.create_publisher(type(each), topic, 1) for topic, each in messages.items()}
    with own_node(rig.namespace, "perception", colour="rgb/image", camera_pose=" ".join(map(str, POSE))) as node:
        (camera,) = Cameras(node)

        def is_complete():
            for topic, publisher in publishers.items():
                publisher.publish(messages[topic])
                rclpy.spin_once(node, timeout_sec=0.05)
            # The lens's transform comes on a topic of its own, and may be the last to arrive.
            return camera.latest and camera.latest.shot().colours is not None

        assert wait_for(is_complete, 30)
        colours = camera.latest.shot().colours
    assert (colours == PALETTE[labels[seen]]).all(axis=1)[labels[seen] > 0].mean() > 0.93


def test_a_detectors_boxes_make_the_scene_alone_and_with_a_cloud(rig, tmp_path):
    vision = pytest.importorskip("vision_msgs.msg")
    (tmp_path / "cell.yaml").write_text(
        "version: 1\nsurfaces:\n- {name: table, center: [0.8, 0], size: [0.7, 1], height: 0.15}\n"
    )
    scenes = start(rig, detections_3d="boxes", cell=str(tmp_path / "cell.yaml"), catalogue="can")
    tf = rig.node.create_publisher(TFMessage, "/tf_static", LATCHED)
    tf.publish(tf_message({"lens": ("world", CAMERA)}))
    boxes = rig.publisher(vision.Detection3DArray, "boxes")
    solids = {"book": ((0.8, -0.1, 0.165), (0.15, 0.2, 0.03)), "can": ((0.8, -0.1, 0.241), (0.066, 0.066, 0.122))}
    report = vision.Detection3DArray()
    into_lens = np.linalg.inv(CAMERA)
    turn = np.kron(np.eye(2), into_lens[:3, :3])
    for name, (middle, size) in solids.items():
        results = [vision.ObjectHypothesisWithPose() for _ in range(2)]
        for result, class_id, score in zip(results, ("cat", name), (0.1, 0.8), strict=True):
            result.hypothesis = vision.ObjectHypothesis(class_id=class_id, score=score)
            result.pose.covariance = (turn @ np.diag([1e-4, 4e-6, 1e-6, 1, 1, 0.01]) @ turn.T).ravel()
        box = vision.BoundingBox3D()
        box.size.x, box.size.y, box.size.z = size
        place = box.center.position
        place.x, place.y, place.z = (into_lens @ (*middle, 1))[:3].tolist()
        axes = box.center.orientation
        axes.x, axes.y, axes.z, axes.w = Rotation.from_matrix(into_lens[:3, :3]).as_quat().tolist()
        report.detections.append(vision.Detection3D(results=results, bbox=box))

    repeat(rig, lambda: boxes.publish(stamped(report, time.time(), "")), lambda: "is empty" in rig.log("perception"))
    repeat(rig, lambda: boxes.publish(stamped(report, time.time())), lambda: scenes)
    book, can = scene_from(scenes[-1], "world").objects
    assert (can.name, can.rests_on, type(can.shape).__name__) == ("can", ("book",), "Cylinder")
    assert can.pose[:2] == pytest.approx((0.8, -0.1)) and can.elevation == pytest.approx(0.03)
    assert can.belief.covariance == pytest.approx(np.diag([1e-4, 4e-6, 0.01])) and book.doubt.mass_factor > 1

    clouds = rig.publisher(PointCloud2, "points")
    cloud = cloud_message(film([*solids.values(), ((0.8, 0.15, 0.2), (0.05, 0.05, 0.1))])[0].reshape(-1, 3), WIDTH)

    def send():
        clouds.publish(stamped(cloud, time.time()))
        boxes.publish(stamped(report, time.time()))

    repeat(rig, send, lambda: len(scenes[-1].objects) > 2)
    book, can, other = scene_from(scenes[-1], "world").objects
    assert book.movable and can.movable and not other.movable and can.name == "can"
    assert other.footprint().centroid.coords[0] == pytest.approx((0.8, 0.15), abs=0.015)


def test_without_vision_msgs_only_a_launch_that_needs_it_is_refused(monkeypatch):
    monkeypatch.setitem(sys.modules, "vision_msgs.msg", None)
    check_installed(make_graph("planning", {}))
    with pytest.raises(MissingDependencyError, match="ros-jazzy-vision-msgs"):
        check_installed(make_graph("planning", {"detections_3d": "boxes"}))
