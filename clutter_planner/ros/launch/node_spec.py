"""What a launch starts, in terms that both `ros2 launch` and our own launcher take."""

import atexit
import os
import shutil
import tempfile
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ...support.errors import MissingDependencyError


@dataclass(frozen=True)
class NodeSpec:
    name: str
    """The executable, and the node unless it runs `once`."""
    parameters: dict[str, Any]
    package: str = "clutter_planner"
    arguments: list[str] = field(default_factory=list)
    once: bool = False
    """It does one job and ends. If it fails, so does the launch."""

    def executable(self) -> Path:
        prefixes = filter(None, os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep))
        for prefix in prefixes:
            if (path := Path(prefix, "lib", self.package, self.name)).is_file():
                return path
        raise MissingDependencyError(f"{self.name} is missing; install {debian_name(self.package)}")


@dataclass(frozen=True)
class Program:
    """A process that is not a node."""

    name: str
    command: list[str]
    environment: dict[str, str] = field(default_factory=dict)
    essential: bool = True
    """The launch ends when it does."""


@dataclass(frozen=True)
class Graph:
    namespace: str
    parameter_files: list[str]
    nodes: list[NodeSpec]
    programs: list[Program] = field(default_factory=list)


def scratch_folder() -> Path:
    """It lasts as long as this process."""
    folder = Path(tempfile.mkdtemp(prefix="clutter_planner_"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder


def debian_name(package: str) -> str:
    return f"ros-{os.environ.get('ROS_DISTRO', 'jazzy')}-{package.replace('_', '-')}"


def has_package(package: str) -> bool:
    prefixes = filter(None, os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep))
    return any(Path(prefix, "share/ament_index/resource_index/packages", package).exists() for prefix in prefixes)
