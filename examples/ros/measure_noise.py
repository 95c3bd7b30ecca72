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


def describe(sightings: list) -> str:
    poses = np.array([(each.pose.x, each.pose.y, each.pose.theta) for each in sightings])
    period = shape_from(sightings[0].shape).symmetry_angle  # 0 for a round object, whose yaw means nothing.
    turns = wrap_angle(poses[:, 2] - poses[0, 2], period) if period else np.zeros(len(poses))
    reported = np.sqrt(np.mean([np.reshape(each.covariance, (3, 3)).diagonal() for each in sightings], axis=0))
    x, y = poses[:, :2].mean(axis=0)
    scatter_x, scatter_y = 1000 * poses[:, :2].std(axis=0)
    return (
        f"seen {len(poses)} times at {x:.4f} {y:.4f}; scatter {scatter_x:.1f} {scatter_y:.1f} mm {turns.std():.3f} rad;"
        f" reported {1000 * reported[0]:.1f} {1000 * reported[1]:.1f} mm {reported[2] if period else 0:.3f} rad"
    )


def main() -> int:
    rclpy.init()
    node = rclpy.create_node("measure_noise")
    scenes = []
    frames = node.declare_parameter("frames", 30).value
    deadline = time.monotonic() + node.declare_parameter("patience", 120.0).value
    node.create_subscription(Scene, "detections", scenes.append, 10)
    while len(scenes) < frames and time.monotonic() < deadline:
        rclpy.spin_once(node, timeout_sec=0.1)
    rclpy.shutdown()
    sightings = defaultdict(list)
    for item in (item for scene in scenes for item in scene.objects):
        sightings[item.name].append(item)
    print(
        f"{len(scenes)} frames on detections" + ("" if sightings else ", and no object; is perception getting clouds?")
    )
    for name, own in sorted(sightings.items()):
        print(f"{name}: {describe(own)}")
    return 0 if sightings else 1


if __name__ == "__main__":
    raise SystemExit(main())
