"""Finds installed ROS packages from the environment alone, so that it works without ROS's Python packages."""

import os


def ament_prefixes() -> list[str]:
    """Return the install prefixes of the sourced ROS workspaces, in the order in which ROS searches them."""
    return [prefix for prefix in os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep) if prefix]
