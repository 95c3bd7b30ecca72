"""The planning nodes and Gazebo Harmonic, with a world made from a scene. --show-args lists the arguments."""

from clutter_planner.ros.launch.description import describe


def generate_launch_description():
    """Return the description that `ros2 launch` runs."""
    return describe("gazebo")
