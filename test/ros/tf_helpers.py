"""TF messages, and nodes of ours that run in the test's own process."""

from contextlib import contextmanager

import rclpy
from geometry_msgs.msg import TransformStamped
from scipy.spatial.transform import Rotation
from tf2_msgs.msg import TFMessage

from clutter_planner.ros.common.node import Node, set_seconds


def tf_message(edges, stamp=0.0):
    """`edges` holds each child frame's parent and `(4, 4)` pose."""
    message = TFMessage()
    for child, (parent, pose) in edges.items():
        stamped = TransformStamped(child_frame_id=child)
        stamped.header.frame_id = parent
        set_seconds(stamped.header.stamp, stamp)
        move, turn = stamped.transform.translation, stamped.transform.rotation
        move.x, move.y, move.z = pose[:3, 3].tolist()
        turn.x, turn.y, turn.z, turn.w = Rotation.from_matrix(pose[:3, :3]).as_quat().tolist()
        message.transforms.append(stamped)
    return message


@contextmanager
def own_node(namespace="/", name="uncertainty", **parameters):
    """The nodes' base class with the parameters of the node `name`. Nothing spins it."""
    words = [word for key, value in parameters.items() for word in ("-p", f"{key}:='{value}'")]
    rclpy.init(args=["--ros-args", "-r", f"__ns:={namespace}", *words])
    try:
        node = Node(name)
        yield node
        node.destroy_node()
    finally:
        rclpy.shutdown()
