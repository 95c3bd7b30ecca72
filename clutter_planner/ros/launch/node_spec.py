"""What a launch starts, in terms that both `ros2 launch` and our own launcher take."""

import atexit
import os
import shutil
import tempfile
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ...support.errors import MissingDependencyError
from ..common.ament import ament_prefixes

_OWN_PACKAGE = "clutter_planner"
START_FAILED = 2
"""The exit status of a node that could not start, as with a bad parameter. It ends the whole launch."""


@dataclass(frozen=True)
class NodeSpec:
    """A ROS node to start."""

    name: str
    """The name of the executable, and also of the node unless it runs `once`."""
    parameters: dict[str, Any]
    """All its ROS parameters that are not left to its own defaults."""
    package: str = _OWN_PACKAGE
    arguments: list[str] = field(default_factory=list)
    """Its command-line arguments, other than ROS's own."""
    once: bool = False
    """Whether it does one job and ends. If that job fails, so does the launch."""

    @property
    def is_ours(self) -> bool:
        """Return whether the node is one of this package's."""
        return self.package == _OWN_PACKAGE

    def executable(self) -> Path:
        """Return the path of the installed executable, or raise MissingDependencyError with what to install."""
        for prefix in ament_prefixes():
            if (path := Path(prefix, "lib", self.package, self.name)).is_file():
                return path
        raise MissingDependencyError(f"{self.name} is missing; install {debian_name(self.package)}")


@dataclass(frozen=True)
class Program:
    """A process to start that is not a ROS node."""

    name: str
    command: list[str]
    environment: dict[str, str] = field(default_factory=dict)
    """Variables to add to the launcher's environment."""
    essential: bool = True
    """Whether the launch ends when this process does."""


@dataclass(frozen=True)
class Graph:
    """Everything that one launch starts."""

    namespace: str
    """The absolute ROS namespace of every node."""
    nodes: list[NodeSpec]
    programs: list[Program] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    """What to tell the user at the start, of values that have replaced others."""


def scratch_folder() -> Path:
    """Create a temporary folder that is deleted when this process exits, and return its path."""
    folder = Path(tempfile.mkdtemp(prefix="clutter_planner_"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder


def debian_name(package: str) -> str:
    """Return the name under which apt installs a ROS package, for the sourced distribution or else Jazzy."""
    return f"ros-{os.environ.get('ROS_DISTRO', 'jazzy')}-{package.replace('_', '-')}"


def has_package(package: str) -> bool:
    """Return whether a sourced workspace holds the ROS package."""
    index = "share/ament_index/resource_index/packages"
    return any(Path(prefix, index, package).exists() for prefix in ament_prefixes())
