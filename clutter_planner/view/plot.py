"""Plots each step of a plan from above."""

import math
import os
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from ..support.arrays import Floats
from ..world.geometry.outlines import TOUCHING_HEIGHT
from ..world.geometry.polygons import corners, merged
from ..world.geometry.poses import Pose, mean_pose, transform_points
from ..world.plan.plan import Plan, Step
from ..world.scene.goals import Retrieve
from ..world.scene.objects import SceneObject
from ..world.scene.scene import Scene, with_new_object
from .figures import (
    BLUE,
    GREEN,
    OBSTACLE_COLOUR,
    PURPLE,
    RED,
    SURFACE_COLOUR,
    check_plot_path,
    label_object,
    save_figure,
)


@dataclass(frozen=True)
class _Tuning:
    """The layout of a plan's plot."""

    columns: int = 4
    """The most panels in a row."""
    panel_size: float = 5.5
    """The longer side of a panel (inches)."""
    panel_padding: tuple[float, float] = (0.6, 0.7)
    """The width and the height that a panel's labels and title add (inches)."""
    min_width: float = 7.0
    """The least width of the figure (inches), which the legend needs."""
    extra_height: float = 0.9
    """The height that the figure's title and legend add (inches)."""
    dpi: int = 110
    """The resolution, in pixels an inch."""
    margin: float = 0.04
    """How much a panel shows round the surfaces and the hand (m)."""
    max_labels: int = 30
    """With more objects than this, names would overlap, so only the target and the moved objects get theirs."""
    belief_samples: int = 30
    """How many poses show an object's uncertainty where no step has samples of it."""
    contours: int = 3
    """How many heights a shape that is no prism is outlined at."""


_TUNING = _Tuning()
_TARGET = RED
_MOVED = BLUE
_OTHER = "#6c757d"
_HAND = "#212529"
_CAPTURE_REGION = GREEN
_NEGATIVE_GOAL_REGION = PURPLE
_LEGEND = {
    "target": _TARGET,
    "object moved, before and after": _MOVED,
    "other objects": _OTHER,
    "hand": _HAND,
    "capture region": _CAPTURE_REGION,
    "negative goal region": _NEGATIVE_GOAL_REGION,
}


@dataclass(frozen=True)
class _Panel:
    """What one panel shows: a step, or without one the scene at rest."""

    title: str
    step: Step | None
    final_poses: dict[str, Pose]
    """Poses at which objects are drawn, in place of samples of their beliefs."""
    moved: Collection[str] = ()
    """The objects that earlier steps have moved, which so no longer rest on what they did."""


def plot_plan(scene: Scene, plan: Plan | None, path: str | os.PathLike[str]) -> None:
    """Plot a plan from above: a panel for each step, and one of the result if the goal is not a retrieval.

    Args:
        scene: The scene that the plan is for.
        plan: The plan, or None for one panel of the scene as it is.
        path: The file to write: `.png`, `.svg`, `.pdf` or `.jpg`.

    Raises:
        InputError: If the path has another suffix, or cannot be written.
    """
    check_plot_path(Path(path))
    scene = with_new_object(scene)
    steps = list(plan.actions) if plan else []
    moved = [step.object for step in steps]
    panels = [_Panel(f"{n}. {step.type} {step.object}", step, {}, moved[: n - 1]) for n, step in enumerate(steps, 1)]
    if plan and not isinstance(scene.goal, Retrieve):
        panels.append(_Panel("result", step=None, final_poses=plan.final_poses, moved=moved))
    elif not steps:
        panels.append(_Panel("scene", step=None, final_poses={}))

    low, high = _extent(scene, steps)
    columns = min(len(panels), _TUNING.columns)
    rows = math.ceil(len(panels) / _TUNING.columns)
    width, height = _TUNING.panel_size * (high - low) / (high - low).max() + _TUNING.panel_padding
    size = (max(columns * width, _TUNING.min_width), rows * height + _TUNING.extra_height)
    figure = Figure(figsize=size, layout="constrained")
    for number, panel in enumerate(panels, 1):
        axes = figure.add_subplot(rows, columns, number, aspect="equal", xlabel="x (m)", ylabel="y (m)")
        axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]))
        _draw_panel(axes, scene, panel)

    if plan:
        figure.suptitle(f"Success probability {plan.success_probability:.1%}")
    handles = [Patch(color=colour, alpha=0.6, label=label) for label, colour in _LEGEND.items()]
    figure.legend(handles=handles, loc="outside lower center", ncols=3, frameon=False)
    save_figure(figure, Path(path), _TUNING.dpi)


def _extent(scene: Scene, steps: list[Step]) -> tuple[Floats, Floats]:
    """Return the least and the greatest x and y (m) that every panel shows."""
    outlines = [corners(surface.polygon) for surface in scene.surfaces]
    outlines += [part for step in steps for hand in step.sketch.hands for part in hand]
    points = np.concatenate(outlines)
    return points.min(axis=0) - _TUNING.margin, points.max(axis=0) + _TUNING.margin


def _fill(axes: Axes, polygons: Iterable[Floats], colour: str, alpha: float, **style: Any) -> None:
    style.setdefault("linewidths", 0)
    axes.add_collection(PolyCollection(list(polygons), facecolors=colour, alpha=alpha, **style))


def _draw_panel(axes: Axes, scene: Scene, panel: _Panel) -> None:
    step = panel.step
    axes.set_title(panel.title, parse_math=False)
    _draw_furniture(axes, scene)
    if step:
        _fill(axes, merged(step.sketch.negative_goal_region), _NEGATIVE_GOAL_REGION, alpha=0.25)
        _fill(axes, step.sketch.capture_region, _CAPTURE_REGION, alpha=0.35)
    for index in scene.stacking.order:
        _draw_object(axes, scene, scene.objects[index], panel)
    if step:
        for number, hand in enumerate(step.sketch.hands):
            _fill(axes, merged(hand), _HAND, alpha=0.15 if number == 0 else 0.45)


def _draw_furniture(axes: Axes, scene: Scene) -> None:
    """Draw the surfaces, the unseen spaces, and the obstacles, filled only at the height of the objects."""
    _fill(axes, (corners(surface.polygon) for surface in scene.surfaces), SURFACE_COLOUR, alpha=1.0)
    highest_top = max((scene.heights(index)[1] for index in range(len(scene.objects))), default=np.inf)
    blocks = scene.fixtures[len(scene.slab_blocks) :]
    lowest = min(surface.height for surface in scene.surfaces)
    walls = [box for box in blocks if box.bounds[0, 2] < highest_top and box.bounds[1, 2] > lowest + TOUCHING_HEIGHT]
    _fill(axes, (corners(box.polygon) for box in walls), OBSTACLE_COLOUR, alpha=1.0, antialiaseds=False)
    others = [corners(solid.polygon) for solid in scene.obstacles]
    _fill(axes, others, "none", alpha=1.0, edgecolors=OBSTACLE_COLOUR, linewidths=0.8, linestyles="--")
    _fill(axes, (corners(space.polygon) for space in scene.unseen), "none", alpha=0.5, edgecolors=_OTHER, hatch="///")


def _draw_object(axes: Axes, scene: Scene, item: SceneObject, panel: _Panel) -> None:
    """Draw an object with its name, and an arrow to where the panel's step leaves it."""
    step = panel.step
    is_moved = step is not None and item.name in (step.object, *step.also_moves)
    is_target = getattr(scene.goal, "target", None) == item.name
    colour = _MOVED if is_moved else _OTHER
    if is_target:
        colour = _TARGET

    poses: Any
    if item.name in panel.final_poses:
        poses = [panel.final_poses[item.name]]
    elif item.standing and step:
        poses = step.sketch.before.get(item.name, ())
    elif item.standing:
        poses = item.belief.draw(item.pose, _TUNING.belief_samples, np.random.default_rng(0))
    elif step and is_moved:
        poses = step.sketch.after
    else:
        return  # An object in the hand shows only once it is set down.
    centre = _draw_samples(axes, item, np.array(poses if len(poses) else [item.pose]), colour)
    if is_moved or is_target or len(scene.objects) <= _TUNING.max_labels:
        supports = () if item.name in panel.moved else item.rests_on
        text = f"{item.name}, on {' and '.join(supports)}" if supports else item.name
        # Names of things in one pile would be written over each other.
        level = sum(scene.index(item.name) in loads for loads in scene.stacking.loads) if supports else 0
        label_object(axes, text, tuple(centre), rise=7 + 9 * level)

    if step and item.name in step.also_moves and item.name in step.leaves:
        end = _draw_samples(axes, item, np.array([step.leaves[item.name]]), colour)
        axes.annotate("", tuple(end), tuple(centre), arrowprops={"arrowstyle": "->", "color": colour, "lw": 0.6})
    if step and step.object == item.name and item.standing and len(step.sketch.after):
        end = _draw_samples(axes, item, step.sketch.after, colour)
        axes.annotate("", tuple(end), tuple(centre), arrowprops={"arrowstyle": "-|>", "color": colour})


def _draw_samples(axes: Axes, item: SceneObject, poses: Floats, colour: str) -> Floats:
    """Draw an object's outline at each of the poses `(samples, 3)`, and return its centre at their mean."""
    outlines = transform_points(poses[:, None], corners(item.shape.polygon))
    _fill(axes, outlines, "none", alpha=0.3, edgecolors=colour, linewidths=0.5)
    _fill(axes, outlines[:1], colour, alpha=0.12)
    if not item.shape.is_prism:
        # Contours, as on a map: the outlines of all that is above each height.
        for low in np.arange(1, _TUNING.contours + 1) / (_TUNING.contours + 1) * item.shape.height:
            for ring in shapely.get_rings(shapely.get_parts(item.shape.outline_between(low, item.shape.height))):
                axes.plot(*transform_points(poses[0], np.array(ring.coords)).T, color=colour, linewidth=0.5)
    axes.plot(*transform_points(poses, item.shape.centre).T, ".", color=colour, markersize=1.5)
    return transform_points(mean_pose(poses), item.shape.centre)
