"""Offers a planning scene as move_group does. Its service `publish` sends the diff that a test has pickled."""

import pickle
import sys
from pathlib import Path

import rclpy
from moveit_msgs.msg import PlanningScene
from moveit_msgs.srv import GetPlanningScene
from std_srvs.srv import Trigger

folder = Path(sys.argv[1])
rclpy.init()
node = rclpy.create_node("move_group")
diffs = node.create_publisher(PlanningScene, "monitored_planning_scene", 100)


def whole(request, response):
    if request.components.components & request.components.WORLD_OBJECT_GEOMETRY:
        response.scene = pickle.loads((folder / "whole").read_bytes())
    return response


def publish(_, response):
    response.success = diffs.get_subscription_count() > 0
    if response.success:
        diffs.publish(pickle.loads((folder / "diff").read_bytes()))
    return response


node.create_service(GetPlanningScene, "get_planning_scene", whole)
node.create_service(Trigger, "publish", publish)
print("Ready", flush=True)
rclpy.spin(node)
