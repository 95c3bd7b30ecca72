#!/usr/bin/env python3
"""A node of your own that has an object retrieved, and gives up if that takes too long.

ros2 run clutter_planner retrieve_node.py --ros-args -p target:=can
"""

import time

import rclpy

from clutter_planner.ros.client import Client


def main():
    """Retrieve the parameter `target`, cancel after `patience` seconds, and return 0 if it succeeded."""
    rclpy.init()
    node = rclpy.create_node("fetcher")
    target = node.declare_parameter("target", "can").value
    deadline = time.monotonic() + node.declare_parameter("patience", 600.0).value

    with Client(node.get_namespace()) as client:

        def on_feedback(progress):
            node.get_logger().info(f"{progress.phase} {progress.fraction:.0%}", throttle_duration_sec=2.0)
            if time.monotonic() > deadline:
                client.cancel()

        client.wait_until_ready(timeout=300.0)
        result = client.retrieve(target, on_feedback=on_feedback)
    node.get_logger().info(f"Got the {target}." if result.ok else f"{result.status}: {result.reason}")
    rclpy.shutdown()
    return 0 if result.ok else 1


if __name__ == "__main__":
    raise SystemExit(main())
