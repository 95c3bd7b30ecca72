"""Each push of a regrasp as the fixture sees it, over the motion cone at its start."""

import os
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Circle, Polygon

from ..mechanics.prehensile.motion_cone import MotionCone
from ..planners.regrasp.planner import motion_cone
from ..support.arrays import Floats
from ..support.files import replacing
from ..world.geometry.polygons import corners
from ..world.plan.regrasp import InHandPush, Regrasp
from ..world.scene.regrasp_task import RegraspTask, pad_centre
from .plot import check_plot_path

_OBJECT = "#d62828"
_PAD = "#1d6fb8"
_PUSHER = "#9b5de5"
_GOAL = "#2a9d4b"
_CONE = "#f0a202"
_MM = 1000


def plot_regrasp(task: RegraspTask, regrasp: Regrasp | None, path: str | os.PathLike[str]) -> None:
    """Without a regrasp, or one of no pushes, it draws the task."""
    check_plot_path(Path(path))
    pushes = regrasp.pushes if regrasp else ()
    figure = Figure(figsize=(5.5 * max(len(pushes), 1), 8.5 if pushes else 4.5), layout="constrained")
    for number, push in enumerate(pushes):
        axes = figure.add_subplot(2, len(pushes), number + 1)
        axes.set_title(f"{number + 1}. against '{push.pusher}'", parse_math=False)
        _draw_push(axes, task, push)
        cone_axes = figure.add_subplot(2, len(pushes), len(pushes) + number + 1, projection="3d")
        _draw_cone(cone_axes, motion_cone(task, push.pusher, push.path[0]), push.path)
    if not pushes:
        _draw_push(figure.add_subplot(), task, None)
    with replacing(Path(path)) as scratch, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(scratch, dpi=100)


def _draw_push(axes: Any, task: RegraspTask, push: InHandPush | None) -> None:
    radius = task.grip.pad_radius * _MM
    poses = push.path if push else np.array([task.start])
    axes.add_patch(Polygon(corners(task.polygon) * _MM, color=_OBJECT, alpha=0.15))
    for feature in task.pushers:
        used = push is None or feature.name == push.pusher
        ends = np.array([feature.start, feature.end]).T * _MM
        axes.plot(*ends, ".-", color=_PUSHER, linewidth=4 if used else 1, alpha=1 if used else 0.4)
    centres = pad_centre(poses) * _MM
    for index in np.unique(np.linspace(0, len(poses) - 1, 5).astype(int)):
        alpha = 0.15 + 0.6 * index / len(poses)
        angle = poses[index, 2]
        axes.add_patch(Circle(centres[index], radius, fill=False, color=_PAD, alpha=alpha))
        axes.plot(
            *(centres[index] + np.outer([0, 2.5 * radius], (np.sin(angle), np.cos(angle)))).T, color=_PAD, alpha=alpha
        )
    axes.plot(*centres.T, color=_PAD, label="pads, with the gripper's z")
    axes.plot(*pad_centre(task.goal) * _MM, "x", color=_GOAL, label="goal")
    axes.plot(0, 0, "k+", label="centre of mass")
    axes.set(aspect="equal", xlabel="x (mm)", ylabel="z (mm)")
    axes.margins(0.15, 0.4)
    axes.legend(loc="lower center", ncols=3, fontsize=7, frameon=False)


def _draw_cone(axes: Any, cone: MotionCone, path: Floats) -> None:
    metric = cone.support.jacobian * [[1], [1], [cone.support.surface.ratio]]

    def units(slips: Floats) -> Floats:
        return slips / np.linalg.norm(slips, axis=-1, keepdims=True)

    for side in cone.boundary():
        rim = units(side @ metric.T)
        axes.plot_surface(*np.stack([0 * rim, rim]).transpose(2, 0, 1), color=_CONE, alpha=0.25, shade=False)
        axes.plot(*rim.T, color=_CONE)
    for edge in units(cone.edges @ metric.T):
        axes.plot(*np.stack([0 * edge, edge]).T, color=_CONE, linewidth=1)
    first = np.append(-np.diff(pad_centre(path[:2]), axis=0), cone.support.surface.ratio * (path[1, 2] - path[0, 2]))
    axes.quiver(0, 0, 0, *1.3 * units(first), color=_PAD, arrow_length_ratio=0.12)
    axes.set(xticks=(-1, 0, 1), yticks=(-1, 0, 1), zticks=(-1, 0, 1), xlabel="slip x", ylabel="slip z", zlabel="turn")
    axes.set_title("the motion cone as it starts, and the push", fontsize=9)
