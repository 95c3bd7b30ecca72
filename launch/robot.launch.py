"""The planning nodes for a real arm, at reduced speed. --show-args lists the arguments."""

from clutter_planner.ros.launch.description import describe


def generate_launch_description():
    """Return the description that `ros2 launch` runs."""
    return describe("robot")
