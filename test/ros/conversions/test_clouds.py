import array
import time

import numpy as np
import pytest
from rclpy.qos import QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import PointCloud2, PointField

from clutter_planner import InputError, load_scene, msg
from clutter_planner.perception.cloud.points import pose_matrix
from clutter_planner.perception.formats.messages import cloud_frame
from clutter_planner.ros.common.node import LATCHED
from clutter_planner.ros.common.threads import wait_for
from clutter_planner.ros.conversions.clouds import cloud_message
from clutter_planner.sim.mujoco.depth_camera import WIDTH, DepthCamera
from clutter_planner.sim.mujoco.world import World
from clutter_planner.sim.truth import nominal_truth
from clutter_planner.world.scene.viewpoint import default_camera_pose

POINTS = np.array([[1, 2, 3], [np.nan, 5, 6], [7, np.inf, 9], [10, 11, 12]], float)


@pytest.mark.parametrize("kind", ["<f4", ">f4", "<f8"])
def test_padding_field_order_and_types_make_no_difference(kind):
    offsets = {"z": 3, "x": 27, "y": 12}
    rows = np.zeros(
        (2, 3),
        np.dtype({"names": list(offsets), "formats": [kind] * 3, "offsets": list(offsets.values()), "itemsize": 40}),
    )
    for axis, name in enumerate("xyz"):
        rows[name][:, :2] = POINTS[:, axis].reshape(2, 2)
    datatype = PointField.FLOAT32 if "4" in kind else PointField.FLOAT64
    fields = [PointField(name=name, offset=offset, datatype=datatype, count=1) for name, offset in offsets.items()]
    cloud = PointCloud2(height=2, width=2, fields=fields, point_step=40, row_step=120, is_bigendian=">" in kind)
    cloud.data = array.array("B", rows.tobytes())
    assert np.array_equal(cloud_frame(cloud).points, POINTS.reshape(2, 2, 3), equal_nan=True)


@pytest.mark.parametrize("order", "<>")
def test_packed_colours_are_read_and_labels_are_not(order):
    rows = np.zeros(4, [(name, order + kind) for name, kind in zip("xyzcl", ["f4"] * 3 + ["u4"] * 2, strict=True)])
    rows["c"] = 0xFFC81E14
    rows["l"] = 3
    names = ("x", "y", "z", "rgb", "label")
    fields = [PointField(name=name, offset=4 * i, datatype=7 - (i == 4), count=1) for i, name in enumerate(names)]
    cloud = PointCloud2(height=1, width=4, fields=fields, point_step=20, is_bigendian=order == ">", data=rows.tobytes())
    assert (cloud_frame(cloud).colours == (200, 30, 20)).all() and cloud_frame(cloud).masks is None


@pytest.mark.parametrize(
    ("field", "value", "cause"),
    [
        ("width", 0, "no points"),
        ("height", 3, "data"),
        ("fields", [], "no 'x'"),
        ("point_step", 8, "beyond"),
        ("width", 2**31, "limit"),
    ],
)
def test_a_malformed_cloud_names_its_cause(field, value, cause):
    cloud = cloud_message(POINTS, 2)
    setattr(cloud, field, value)
    with pytest.raises(InputError, match=cause):
        cloud_frame(cloud)


def test_both_kinds_of_publisher_are_heard_and_bad_clouds_get_one_warning(rig, robot):
    scene = load_scene("can")
    points = DepthCamera(pose_matrix(default_camera_pose(scene))).capture(World(scene, robot, nominal_truth(scene)))
    rig.start("perception", scene="can", sim_time=False, perception={"max_rate": 50})
    detections = rig.listen(msg.Scene, "detections", LATCHED)
    for stamp, policy in enumerate((ReliabilityPolicy.RELIABLE, ReliabilityPolicy.BEST_EFFORT), 1):
        publisher = rig.publisher(PointCloud2, "points", QoSProfile(depth=1, reliability=policy))
        for _ in range(6):
            publisher.publish(cloud_message(points * 1000, WIDTH))
            time.sleep(0.1)
        cloud = cloud_message(points, WIDTH)
        cloud.header.stamp.sec = stamp
        deadline = time.monotonic() + 30
        while not (detections and detections[-1].header.stamp.sec == stamp) and time.monotonic() < deadline:
            publisher.publish(cloud)
            time.sleep(0.3)
        assert detections[-1].header.stamp.sec == stamp and detections[-1].objects[0].pose.x == pytest.approx(
            0.82, abs=0.003
        )
        rig.node.destroy_publisher(publisher)
    assert 1 <= rig.log("perception").count("millimetres") <= 2


def test_the_cameras_pose_comes_from_tf(rig):
    rig.start("perception", "simulator", scene="can", perception={"camera_pose": ""}, simulator={"trial": -1})
    detections = rig.listen(msg.Scene, "detections", LATCHED)
    assert wait_for(lambda: detections, 30) and detections[0].objects[0].pose.x == pytest.approx(0.82, abs=0.003)
