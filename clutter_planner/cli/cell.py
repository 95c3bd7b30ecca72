"""The option `--cell`, which `plan`, `run` and `perceive` share."""

from pathlib import Path

from ..robot.description.fixed_links import fixed_link_poses
from ..robot.description.robot_file import load_description
from ..support.arrays import Floats
from ..support.errors import InputError, suggest
from ..support.schema import within
from ..world.io.cell_file import load_cell
from ..world.scene.cell import Cell


def read_cell(path: Path | None, robot: str) -> Cell | None:
    """Return the cell of `--cell` in the base frame, or None without that option.

    Args:
        path: The option's value.
        robot: A robot's name or file. Without TF, the cell's frame must be one of its links that never move.
    """
    if path is None:
        return None

    def pose_of(frame: str) -> Floats:
        poses = {} if robot == "none" else fixed_link_poses(load_description(robot).urdf)
        if frame not in poses:
            advice = suggest(frame, list(poses)) if poses else "leave the frame out"
            raise InputError(f"'{frame}' is no fixed link of the robot '{robot}', and only the nodes have TF; {advice}")
        return poses[frame]

    cell = load_cell(path)
    with within(f"{path}: "):
        return cell.in_base_frame(pose_of)
