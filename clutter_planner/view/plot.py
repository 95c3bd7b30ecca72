"""A top view of each step of a plan."""

import os
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from ..support.arrays import Floats
from ..support.errors import InputError
from ..support.files import check_writable, replacing
from ..world.geometry.polygons import corners, merged
from ..world.geometry.poses import Pose, mean_pose, transform_points
from ..world.plan.plan import Plan, Step
from ..world.scene.goals import Retrieve
from ..world.scene.objects import SceneObject
from ..world.scene.scene import Scene, with_new_object

PLOT_SUFFIXES = (".png", ".svg", ".pdf", ".jpg")
_TARGET = "#d62828"
_MOVED = "#1d6fb8"
_OTHER = "#6c757d"
_HAND = "#212529"
_CAPTURE = "#2a9d4b"
_VACATE = "#9b5de5"
_COLUMNS = 4
_MAX_LABELS = 30


def check_plot_path(path: Path) -> None:
    if path.suffix.lower() not in PLOT_SUFFIXES:
        raise InputError(f"{path}: a plot's name must end in {', '.join(PLOT_SUFFIXES)}")
    check_writable(path)


def plot_plan(scene: Scene, plan: Plan | None, path: str | os.PathLike[str]) -> None:
    """Writes one panel for each step, and one of a placement's result; without a plan, one of the scene as it is."""
    check_plot_path(Path(path))
    scene = with_new_object(scene)
    steps = [*plan.actions] if plan else []
    ending = plan if plan and not isinstance(scene.goal, Retrieve) else None
    panels: list[Step | None] = [*steps, *([None] if ending or not steps else [])]
    low, high = _extent(scene, steps)
    columns = min(len(panels), _COLUMNS)
    rows = -(-len(panels) // _COLUMNS)
    width, height = 5.5 * (high - low) / (high - low).max()
    figure = Figure(figsize=(max(columns * (width + 0.6), 7.0), rows * (height + 0.7) + 0.9), layout="constrained")
    for number, step in enumerate(panels):
        axes = figure.add_subplot(rows, columns, number + 1, aspect="equal", xlabel="x (m)", ylabel="y (m)")
        axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]))
        axes.set_title(
            f"{number + 1}. {step.type} {step.object}" if step else "result" if ending else "scene", parse_math=False
        )
        _draw_step(axes, scene, step, ending.final_poses if ending and not step else {})
    if plan:
        figure.suptitle(f"Success probability {plan.success_probability:.1%}")
    key = [(_TARGET, "target"), (_MOVED, "object moved, before and after"), (_OTHER, "other objects")]
    key += [(_HAND, "hand"), (_CAPTURE, "capture region"), (_VACATE, "negative goal region")]
    handles = [Patch(color=colour, alpha=0.6, label=label) for colour, label in key]
    figure.legend(handles=handles, loc="outside lower center", ncols=3, frameon=False)
    with replacing(Path(path)) as scratch, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(scratch, dpi=110)


def _extent(scene: Scene, steps: list[Step]) -> tuple[Floats, Floats]:
    points = [corners(surface.slab.polygon) for surface in scene.surfaces]
    points += [part for step in steps for hand in step.sketch.hands for part in hand]
    return np.concatenate(points).min(axis=0) - 0.04, np.concatenate(points).max(axis=0) + 0.04


def _fill(axes: Axes, polygons: Iterable[Floats], face: str, alpha: float, **style: Any) -> None:
    style.setdefault("linewidths", 0)
    axes.add_collection(PolyCollection(list(polygons), facecolors=face, alpha=alpha, **style))


def _draw_step(axes: Axes, scene: Scene, step: Step | None, final: dict[str, Pose]) -> None:
    _fill(axes, (corners(surface.slab.polygon) for surface in scene.surfaces), "#f3ead9", 1.0)
    reach = max((scene.heights(index)[1] for index in range(len(scene.objects))), default=np.inf)
    _fill(axes, (corners(box.polygon) for box in scene.obstacles if box.bounds[0, 2] < reach), "#8d6e4c", 1.0)
    _fill(axes, (corners(space.polygon) for space in scene.unseen), "none", 0.5, edgecolors=_OTHER, hatch="///")
    if step:
        _fill(axes, merged(step.sketch.negative_goal_region), _VACATE, 0.25)
        _fill(axes, step.sketch.capture_region, _CAPTURE, 0.35)
    for item in scene.objects:
        moved = step is not None and item.name in (step.object, *step.also_moves)
        is_target = getattr(scene.goal, "target", None) == item.name
        colour = _TARGET if is_target else _MOVED if moved else _OTHER
        poses: Any = (
            step.sketch.before.get(item.name, ()) if step else item.belief.draw(item.pose, 30, np.random.default_rng(0))
        )
        if item.name in final:
            poses = [final[item.name]]
        elif not item.standing:
            if not (step and moved):
                continue
            poses = step.sketch.after
        centre = _draw_samples(axes, item, np.array(poses if len(poses) else [item.pose]), colour)
        if moved or is_target or len(scene.objects) <= _MAX_LABELS:
            axes.annotate(
                item.name,
                tuple(centre),
                (0, 7),
                textcoords="offset points",
                ha="center",
                size=7,
                parse_math=False,
            )
        if step and item.name in step.also_moves and item.name in step.leaves:
            end = _draw_samples(axes, item, np.array([step.leaves[item.name]]), colour)
            axes.annotate("", tuple(end), tuple(centre), arrowprops={"arrowstyle": "->", "color": colour, "lw": 0.6})
        if step and step.object == item.name and item.standing and len(step.sketch.after):
            end = _draw_samples(axes, item, step.sketch.after, colour)
            axes.annotate("", tuple(end), tuple(centre), arrowprops={"arrowstyle": "-|>", "color": colour})
    for number, hand in enumerate(step.sketch.hands if step else ()):
        _fill(axes, merged(hand), _HAND, 0.45 if number else 0.15)


def _draw_samples(axes: Axes, item: SceneObject, poses: Floats, colour: str) -> Floats:
    outlines = transform_points(poses[:, None], corners(item.shape.polygon))
    _fill(axes, outlines, "none", 0.3, edgecolors=colour, linewidths=0.5)
    _fill(axes, outlines[:1], colour, 0.12)
    axes.plot(*transform_points(poses, item.shape.centre).T, ".", color=colour, markersize=1.5)
    return transform_points(mean_pose(poses), item.shape.centre)
