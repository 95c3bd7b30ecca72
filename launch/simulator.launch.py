"""The planning nodes and the MuJoCo simulator. --show-args lists the arguments."""

from clutter_planner.ros.launch.description import describe


def generate_launch_description():
    """Return the description that `ros2 launch` runs."""
    return describe("simulator")
