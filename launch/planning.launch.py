"""The planning nodes alone, for a robot or a simulator that is started elsewhere. --show-args lists the arguments."""

from clutter_planner.ros.launch.description import describe


def generate_launch_description():
    """Return the description that `ros2 launch` runs."""
    return describe("planning")
