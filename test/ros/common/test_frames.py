"""Frames from the URDF and from TF, over DDS."""

import threading
import time

import numpy as np
import pytest
from rclpy.qos import QoSProfile
from tf2_msgs.msg import TFMessage
from tf_helpers import own_node, tf_message

from clutter_planner import InputError
from clutter_planner.perception.cloud.points import pose_matrix
from clutter_planner.robot.description.urdf import parse_urdf
from clutter_planner.ros.common.frames import Frames
from clutter_planner.ros.common.node import LATCHED
from clutter_planner.ros.common.threads import wait_for

URDF = """<robot name="r"><link name="floor"/><link name="twin"/><link name="plate"/><link name="arm"/>
<joint name="a" type="fixed"><parent link="floor"/><child link="twin"/></joint>
<joint name="b" type="fixed"><parent link="floor"/><child link="plate"/><origin xyz="1 0 0.9" rpy="0 0 2"/></joint>
<joint name="c" type="continuous"><parent link="plate"/><child link="arm"/></joint></robot>"""
PLATE = pose_matrix([1, 0, 0.9, 0, 0, 2])


@pytest.fixture
def node():
    with own_node() as node:
        yield node


@pytest.fixture
def frames(node, tmp_path):
    return lambda base="": Frames(node, parse_urdf(URDF, tmp_path), base)


def latch(rig, edges):
    rig.node.create_publisher(TFMessage, "/tf_static", LATCHED).publish(tf_message(edges))


def known(frames, frame, stamp=None):
    try:
        return frames.pose_of(frame, stamp) is not None
    except InputError:
        return False


def test_the_base_is_the_root_or_a_frame_that_coincides_with_it(rig, node, frames):
    assert node.config["base_frame"] == node.frames.base == node.robot.description.urdf.root == "world"
    assert frames().base == "floor" and frames("twin").base == "twin"
    assert frames("twin").pose_of("/plate") == pytest.approx(PLATE) and (frames().pose_of("") == np.eye(4)).all()
    with pytest.raises(InputError, match=r"base_frame: 'plate' is 1.345 m and 114.6° from 'floor'.*leave base_frame"):
        frames("plate")
    latch(rig, {"floor": ("map", np.eye(4))})
    assert wait_for(lambda: rig.node.count_subscribers("/tf_static"), 20) and frames("map").base == "map"
    with pytest.raises(InputError, match=r"base_frame: neither TF nor .* connect 'world' to 'floor'"):
        frames("world")


def test_any_frame_of_a_random_tree_is_found_whether_below_or_above_the_robot(rig, node, frames):
    rng = np.random.default_rng(0)
    poses = {"floor": np.eye(4), "plate": PLATE, "map": pose_matrix(rng.uniform(-2, 2, 6))}
    parents = {"floor": "map", "plate": "floor"}
    for number in range(20):
        parents[f"f{number}"] = str(rng.choice(list(poses)))
        poses[f"f{number}"] = pose_matrix(rng.uniform(-2, 2, 6))
    edges = [(child, (parent, np.linalg.inv(poses[parent]) @ poses[child])) for child, parent in parents.items()]
    frames = frames()
    latch(rig, dict(edges[::2]) | {"hen": ("egg", PLATE), "egg": ("hen", PLATE), "bad": ("floor", np.eye(4))})
    latch(rig, dict(edges[1::2]))
    assert wait_for(lambda: all(known(frames, name) for name in poses), 20)
    for name, pose in poses.items():
        assert frames.pose_of(name, 123.0) == pytest.approx(pose)
    assert not known(frames, "hen") and not known(frames, "arm")

    broken = tf_message({"bad": ("floor", np.eye(4))})
    broken.transforms[0].transform.rotation.w = 0.0
    rig.node.create_publisher(TFMessage, "/tf_static", LATCHED).publish(broken)
    assert wait_for(lambda: not known(frames, "bad"), 20) and known(frames, "f0")
    latch(rig, {"plate": ("floor", np.eye(4))})
    assert wait_for(lambda: not known(frames, "f0"), 20)
    with pytest.raises(InputError, match=r"TF and the robot's URDF differ by 1.345 m"):
        frames.pose_of("f0")


def test_a_moving_frame_is_interpolated_at_the_stamp_and_a_fast_one_hides_no_slow_one(rig, node, frames):
    def arm_at(seconds):
        return pose_matrix([0.1 * seconds, 0, 0, 0, 0, 3 + 0.2 * seconds])  # It turns through π.

    frames = frames()
    lens = pose_matrix([0, 0.05, 0.1, 0.3, 0, 0])
    latch(rig, {"lens": ("arm", lens)})
    publisher = rig.node.create_publisher(TFMessage, "/tf", QoSProfile(depth=2000))
    assert not known(frames, "lens") and wait_for(publisher.get_subscription_count, 20)
    start = 1.8e9
    for step in range(1000):
        publisher.publish(tf_message({"arm": ("plate", arm_at(step / 500))}, start + step / 500))
        if step % 400 == 0:
            publisher.publish(tf_message({"tray": ("floor", arm_at(step / 500))}, start + step / 500))
        time.sleep(0.001)
    assert wait_for(lambda: known(frames, "lens", start + 1.9), 20)
    for seconds in (0.2, 0.7071, 1.5003):
        assert frames.pose_of("lens", start + seconds) == pytest.approx(PLATE @ arm_at(seconds) @ lens, abs=1e-6)
    assert frames.pose_of("tray", start + 1.0) == pytest.approx(arm_at(1.0), abs=1e-6)
    assert frames.pose_of("tray") == pytest.approx(arm_at(1.6))
    for seconds, cause in ((-1, "too late"), (9, "too old")):
        with pytest.raises(InputError, match=f"pose of 'arm' is .* s {cause}"):
            frames.pose_of("lens", start + seconds)

    threading.Timer(0.02, publisher.publish, [tf_message({"arm": ("plate", arm_at(2.1))}, start + 2.1)]).start()
    assert wait_for(lambda: known(frames, "lens", start + 2.05), 20)
    assert not any(each.callback_group.can_execute(each) for each in node.subscriptions), "TF must never wake the node"


def test_each_kind_of_warning_has_its_own_throttle(node, capfd):
    for number in range(3):
        node.warn_throttled(f"/camera_1 is {number}.5 s late")
        node.warn_throttled(f"/camera_2 is {number}.5 s late")
    assert capfd.readouterr().err.count("s late") == 2
    for number in range(100):
        node.warn_throttled(f"no object_{number}")
    assert capfd.readouterr().err.count("no object") < 20
