#!/usr/bin/env python3
"""Measures how much the poses of objects that stand still scatter, beside what perception reports of itself.

ros2 run clutter_planner measure_noise.py --ros-args -p frames:=30
"""

import time
from collections import defaultdict

import numpy as np
import rclpy
from clutter_planner.msg import Scene

from clutter_planner.ros.conversions.scenes import shape_from
from clutter_planner.world.geometry.poses import wrap_angle


def describe(detections: list) -> str:
    """Return a line with one object's mean position, and the standard deviations measured and reported for it."""
    poses = np.array([(each.pose.x, each.pose.y, each.pose.theta) for each in detections])
    x, y = poses[:, :2].mean(axis=0)
    variances = [np.reshape(each.covariance, (3, 3)).diagonal() for each in detections]
    reported_x, reported_y, reported_yaw = np.sqrt(np.mean(variances, axis=0))
    scatter_x, scatter_y = 1000 * poses[:, :2].std(axis=0)

    symmetry_angle = shape_from(detections[0].shape).symmetry_angle
    if symmetry_angle:
        scatter_yaw = wrap_angle(poses[:, 2] - poses[0, 2], symmetry_angle).std()
    else:  # The yaw of a round object means nothing.
        scatter_yaw = 0.0
        reported_yaw = 0.0
    return (
        f"seen {len(poses)} times at {x:.4f} {y:.4f}; scatter {scatter_x:.1f} {scatter_y:.1f} mm {scatter_yaw:.3f} rad;"
        f" reported {1000 * reported_x:.1f} {1000 * reported_y:.1f} mm {reported_yaw:.3f} rad"
    )


def main() -> int:
    """Collect frames from `detections`, print a line for each object, and return 1 if there is no object."""
    rclpy.init()
    node = rclpy.create_node("measure_noise")
    scenes = []
    frames = node.declare_parameter("frames", 30).value
    deadline = time.monotonic() + node.declare_parameter("patience", 120.0).value
    node.create_subscription(Scene, "detections", scenes.append, 10)
    while len(scenes) < frames and time.monotonic() < deadline:
        rclpy.spin_once(node, timeout_sec=0.1)
    rclpy.shutdown()

    by_name = defaultdict(list)
    for scene in scenes:
        for item in scene.objects:
            by_name[item.name].append(item)
    advice = "" if by_name else ", and no object; is perception getting clouds?"
    print(f"{len(scenes)} frames on detections{advice}")
    for name, detections in sorted(by_name.items()):
        print(f"{name}: {describe(detections)}")
    return 0 if by_name else 1


if __name__ == "__main__":
    raise SystemExit(main())
