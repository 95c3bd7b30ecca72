"""Plots each step of a plan from above."""

import math
import os
import textwrap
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
from ..support.errors import NoPlanError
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
    save_figure,
)
from .labels import Label, write_labels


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
    least_surround: float = 0.1
    """A panel shows at least this much of a surface round its objects (m)."""
    surround_share: float = 0.4
    """It shows this share of their extent round them, so that a small cluster on a large table fills it."""
    letters_per_inch: float = 13.5
    """How many letters of a refusal fit into an inch."""
    line_height: float = 0.16
    """The height that each further line of it adds (inches)."""
    max_labels: int = 30
    """With more objects than this, names would hide them, so only those that matter get theirs."""
    belief_samples: int = 30
    """How many poses show an object's uncertainty where no step has samples of it."""
    contours: int = 3
    """How many heights a shape that is no prism is outlined at."""


_TUNING = _Tuning()
_TARGET = RED
_MOVED = BLUE
_OTHER = "#6c757d"
_BLOCKER = "#e07b00"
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
_REFUSAL_LEGEND = {
    "target": _TARGET,
    "in the way": _BLOCKER,
    "other objects": _OTHER,
    "room that the best grasp needs": _NEGATIVE_GOAL_REGION,
}
_LABEL_ORDER = (_TARGET, _BLOCKER, _MOVED, _OTHER)
"""The labels of earlier colours get the places nearest to their objects."""


@dataclass(frozen=True)
class _Panel:
    """What one panel shows: a step, or without one the scene at rest."""

    title: str
    step: Step | None
    final_poses: dict[str, Pose]
    """Poses at which objects are drawn, in place of samples of their beliefs."""
    moved: Collection[str] = ()
    """The objects that earlier steps have moved, which so no longer rest on what they did."""
    refusal: NoPlanError | None = None
    """Why there is no plan, which names what is in the way."""

    def blocks(self, name: str) -> bool:
        """Return whether the refusal names that object or fixture as in the way."""
        return self.refusal is not None and name in self.refusal.blockers


def plot_plan(scene: Scene, plan: Plan | NoPlanError | None, path: str | os.PathLike[str]) -> None:
    """Plot a plan from above: a panel for each step, and one of the result if the goal is not a retrieval.

    Args:
        scene: The scene that the plan is for.
        plan: The plan; or a refusal, for one panel of what is in the way; or None for one of the scene as it is.
        path: The file to write: `.png`, `.svg`, `.pdf` or `.jpg`.

    Raises:
        InputError: If the path has another suffix, or cannot be written.
    """
    check_plot_path(Path(path))
    scene = with_new_object(scene)
    refusal = plan if isinstance(plan, NoPlanError) else None
    plan = plan if isinstance(plan, Plan) else None
    steps = list(plan.actions) if plan else []
    moved = [step.object for step in steps]
    panels = [_Panel(f"{n}. {step.type} {step.object}", step, {}, moved[: n - 1]) for n, step in enumerate(steps, 1)]
    if plan and not isinstance(scene.goal, Retrieve):
        panels.append(_Panel("result", step=None, final_poses=plan.final_poses, moved=moved))
    elif not steps:
        panels.append(_Panel("" if refusal else "scene", step=None, final_poses={}, refusal=refusal))

    low, high = _extent(scene, steps)
    columns = min(len(panels), _TUNING.columns)
    rows = math.ceil(len(panels) / _TUNING.columns)
    width, height = _TUNING.panel_size * (high - low) / (high - low).max() + _TUNING.panel_padding
    total_width = max(columns * width, _TUNING.min_width)
    title = [f"Success probability {plan.success_probability:.1%}"] if plan else []
    if refusal:
        title = textwrap.wrap(f"No plan: {refusal.reason}", int(_TUNING.letters_per_inch * total_width))
    total_height = rows * height + _TUNING.extra_height + _TUNING.line_height * len(title[1:])
    figure = Figure(figsize=(total_width, total_height), dpi=_TUNING.dpi, layout="constrained")
    labels = []
    for number, panel in enumerate(panels, 1):
        axes = figure.add_subplot(rows, columns, number, aspect="equal", xlabel="x (m)", ylabel="y (m)")
        axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]))
        labels += _draw_panel(axes, scene, panel)

    figure.suptitle("\n".join(title), parse_math=False, size=9 if refusal else 12)
    legend = _REFUSAL_LEGEND if refusal else _LEGEND
    handles = [Patch(color=colour, alpha=0.6, label=label) for label, colour in legend.items()]
    figure.legend(handles=handles, loc="outside lower center", ncols=len(legend) // 2, frameon=False)
    write_labels(figure, sorted(labels, key=lambda label: _LABEL_ORDER.index(label.colour)))
    save_figure(figure, Path(path), _TUNING.dpi)


def _extent(scene: Scene, steps: list[Step]) -> tuple[Floats, Floats]:
    """Return the least and the greatest x and y (m) that every panel shows: the surfaces, as far as they matter."""
    surfaces = np.concatenate([corners(surface.polygon) for surface in scene.surfaces])
    used = [corners(item.footprint().convex_hull) for item in scene.objects if item.standing]
    used += [corners(solid.polygon) for solid in scene.obstacles]
    used += [np.array([pose[:2]]) for step in steps for pose in step.leaves.values()]
    hands = [part for step in steps for hand in step.sketch.hands for part in hand]
    if used:
        points = np.concatenate(used)
        surround = max(_TUNING.least_surround, _TUNING.surround_share * np.ptp(points, axis=0).max())
        surfaces = surfaces.clip(points.min(axis=0) - surround, points.max(axis=0) + surround)
    points = np.concatenate([surfaces, *hands])
    return points.min(axis=0) - _TUNING.margin, points.max(axis=0) + _TUNING.margin


def _fill(axes: Axes, polygons: Iterable[Floats], colour: str, alpha: float, **style: Any) -> None:
    style.setdefault("linewidths", 0)
    axes.add_collection(PolyCollection(list(polygons), facecolors=colour, alpha=alpha, **style))


def _draw_panel(axes: Axes, scene: Scene, panel: _Panel) -> list[Label]:
    """Draw a panel, and return the labels that are yet to be written in it."""
    step = panel.step
    axes.set_title(panel.title, parse_math=False)
    _draw_furniture(axes, scene)
    if step:
        _fill(axes, merged(step.sketch.negative_goal_region), _NEGATIVE_GOAL_REGION, alpha=0.25)
        _fill(axes, step.sketch.capture_region, _CAPTURE_REGION, alpha=0.35)
    if panel.refusal:
        _fill(axes, merged(panel.refusal.needed), _NEGATIVE_GOAL_REGION, alpha=0.25)

    labels = [_draw_object(axes, scene, scene.objects[index], panel) for index in scene.stacking.order]
    for solid in filter(lambda solid: panel.blocks(solid.name), scene.obstacles):
        _fill(axes, [corners(solid.polygon)], "none", alpha=1.0, edgecolors=_BLOCKER, linewidths=2.0)
        labels.append(Label(axes, solid.name, solid.polygon.centroid.coords[0], _BLOCKER))
    if step:
        for number, hand in enumerate(step.sketch.hands):
            _fill(axes, merged(hand), _HAND, alpha=0.15 if number == 0 else 0.45)
    return [label for label in labels if label]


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


def _draw_object(axes: Axes, scene: Scene, item: SceneObject, panel: _Panel) -> Label | None:
    """Draw an object and an arrow to where the panel's step leaves it, and return its label if it gets one."""
    step = panel.step
    is_moved = step is not None and item.name in (step.object, *step.also_moves)
    is_target = getattr(scene.goal, "target", None) == item.name
    colour = _MOVED if is_moved else _OTHER
    colour = _BLOCKER if panel.blocks(item.name) else colour
    colour = _TARGET if is_target else colour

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
        return None  # An object in the hand shows only once it is set down.
    centre = _draw_samples(axes, item, np.array(poses if len(poses) else [item.pose]), colour)
    if step and item.name in step.also_moves and item.name in step.leaves:
        end = _draw_samples(axes, item, np.array([step.leaves[item.name]]), colour)
        axes.annotate("", tuple(end), tuple(centre), arrowprops={"arrowstyle": "->", "color": colour, "lw": 0.6})
    if step and step.object == item.name and item.standing and len(step.sketch.after):
        end = _draw_samples(axes, item, step.sketch.after, colour)
        axes.annotate("", tuple(end), tuple(centre), arrowprops={"arrowstyle": "-|>", "color": colour})

    if colour == _OTHER and len(scene.objects) > _TUNING.max_labels:
        return None
    supports = () if item.name in panel.moved else item.rests_on
    text = f"{item.name}, on {' and '.join(supports)}" if supports else item.name
    return Label(axes, text, (float(centre[0]), float(centre[1])), colour)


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
