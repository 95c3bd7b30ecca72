import time

import pytest
import rclpy
from sensor_msgs.msg import JointState

from clutter_planner import InputError
from clutter_planner.ros.common.node import Node
from clutter_planner.ros.common.threads import wait_for
from clutter_planner.ros.control.joint_states import JointStates


@pytest.fixture
def node():
    """It is never spun, like one whose spinning thread is starved."""
    rclpy.init()
    node = Node("executor")
    yield node
    node.destroy_node()
    rclpy.shutdown()


def publisher(node, topic):
    made = node.create_publisher(JointState, topic, 200)
    assert wait_for(made.get_subscription_count, 20)
    return lambda **positions: made.publish(JointState(name=list(positions), position=list(positions.values())))


def test_a_flood_from_the_arm_does_not_hide_the_gripper_and_starvation_is_not_silence(node):
    states = JointStates(node, ["arm", "arn"], ["flood"])
    publish = publisher(node, "flood")
    publish(arn=0.5)
    for count in range(150):
        publish(arm=float(count))
    assert wait_for(lambda: states.has(["arm", "arn"]) and states.positions(["arm", "arn"]).tolist() == [149, 0.5], 20)
    time.sleep(0.5)
    assert states.stale(["arm"], 0.3) is None
    assert wait_for(lambda: states.stale(["arm"], 0.3), 20, lambda: rclpy.spin_once(node, timeout_sec=0.05))


def test_a_later_topic_only_fills_in_for_an_earlier_one(node):
    states = JointStates(node, ["arm", "finger"], ["own", "relay"])
    own, relay = publisher(node, "own"), publisher(node, "relay")
    own(finger=0.04)
    assert wait_for(lambda: states.has(["finger"]), 20)
    relay(arm=1.0, finger=0.0)
    assert wait_for(lambda: states.has(["arm"]), 20) and states.positions(["arm", "finger"]).tolist() == [1, 0.04]
    with pytest.raises(InputError, match="joint_states"):
        JointStates(node, ["arm"], ["not a topic"])
