"""Plots each push of a regrasp as the fixture sees it, above the motion cone at its start."""

import os
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Circle, Polygon

from ..mechanics.prehensile.motion_cone import MotionCone
from ..planners.regrasp.planner import motion_cone
from ..support.arrays import Floats
from ..world.geometry.polygons import corners
from ..world.plan.regrasp import InHandPush, Regrasp
from ..world.scene.regrasp_task import RegraspTask, pad_centre
from .figures import BLUE, GREEN, PURPLE, RED, check_plot_path, save_figure

_OBJECT = RED
_PAD = BLUE
_PUSHER = PURPLE
_GOAL = GREEN
_CONE = "#f0a202"
_MM_PER_METRE = 1000
"""A regrasp moves an object by millimetres, so the axes are in those."""
_PADS_DRAWN = 5
"""At how many poses along a push the pads are drawn, each darker than the last."""


def plot_regrasp(task: RegraspTask, regrasp: Regrasp | None, path: str | os.PathLike[str]) -> None:
    """Plot a regrasp, with a column for each push: the pads' path over the object, and the motion cone.

    Args:
        task: The task that the regrasp is for.
        regrasp: The regrasp. Without one, or with one of no pushes, the task alone is drawn.
        path: The image file to write.
    """
    check_plot_path(Path(path))
    pushes = regrasp.pushes if regrasp else ()
    figure = Figure(figsize=(5.5 * max(len(pushes), 1), 8.5 if pushes else 4.5), layout="constrained")
    for number, push in enumerate(pushes, 1):
        axes = figure.add_subplot(2, len(pushes), number)
        axes.set_title(f"{number}. against '{push.pusher}'", parse_math=False)
        _draw_push(axes, task, push)
        cone_axes = figure.add_subplot(2, len(pushes), len(pushes) + number, projection="3d")
        _draw_cone(cone_axes, motion_cone(task, push.pusher, push.path[0]), push.path)
    if not pushes:
        _draw_push(figure.add_subplot(), task, push=None)
    save_figure(figure, Path(path))


def _draw_push(axes: Any, task: RegraspTask, push: InHandPush | None) -> None:
    """Draw the object, its pushers and the pads' path in the object's frame; without a push, the pads' start."""
    axes.add_patch(Polygon(corners(task.polygon) * _MM_PER_METRE, color=_OBJECT, alpha=0.15))
    for feature in task.pushers:
        used = push is None or feature.name == push.pusher
        ends = np.array([feature.start, feature.end]).T * _MM_PER_METRE
        axes.plot(*ends, ".-", color=_PUSHER, linewidth=4 if used else 1, alpha=1 if used else 0.4)

    radius = task.grip.pad_radius * _MM_PER_METRE
    poses = push.path if push else np.array([task.start])
    centres = pad_centre(poses) * _MM_PER_METRE
    for index in np.unique(np.linspace(0, len(poses) - 1, _PADS_DRAWN).astype(int)):
        alpha = 0.15 + 0.6 * index / len(poses)
        angle = poses[index, 2]
        gripper_z = centres[index] + np.outer([0, 2.5 * radius], (np.sin(angle), np.cos(angle)))
        axes.add_patch(Circle(centres[index], radius, fill=False, color=_PAD, alpha=alpha))
        axes.plot(*gripper_z.T, color=_PAD, alpha=alpha)
    axes.plot(*centres.T, color=_PAD, label="pads, with the gripper's z")

    goal = pad_centre(task.goal) * _MM_PER_METRE
    axes.plot(*goal, "x", color=_GOAL, label="goal")
    axes.plot(0, 0, "k+", label="centre of mass")
    axes.set(aspect="equal", xlabel="x (mm)", ylabel="z (mm)")
    axes.margins(0.15, 0.4)
    axes.legend(loc="lower center", ncols=3, fontsize=7, frameon=False)


def _draw_cone(axes: Any, cone: MotionCone, path: Floats) -> None:
    """Draw a motion cone and the first move of a push's path, as directions of the object's slip at the pads."""
    # The limit surface's ratio makes the rotation a length, comparable with the translations.
    ratio = cone.support.surface.ratio
    twist_to_slip = cone.support.jacobian * [[1], [1], [ratio]]
    for side in cone.boundary():
        rim = _normalised(side @ twist_to_slip.T)
        fan = np.stack([0 * rim, rim])
        axes.plot_surface(*fan.transpose(2, 0, 1), color=_CONE, alpha=0.25, shade=False)
        axes.plot(*rim.T, color=_CONE)
    for edge in _normalised(cone.edges @ twist_to_slip.T):
        axes.plot(*np.stack([0 * edge, edge]).T, color=_CONE, linewidth=1)

    translation = -np.diff(pad_centre(path[:2]), axis=0)
    rotation = path[1, 2] - path[0, 2]
    arrow = 1.3 * _normalised(np.append(translation, ratio * rotation))
    axes.quiver(0, 0, 0, *arrow, color=_PAD, arrow_length_ratio=0.12)
    axes.set(xticks=(-1, 0, 1), yticks=(-1, 0, 1), zticks=(-1, 0, 1), xlabel="slip x", ylabel="slip z", zlabel="turn")
    axes.set_title("the motion cone as it starts, and the push", fontsize=9)


def _normalised(vectors: Floats) -> Floats:
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)
