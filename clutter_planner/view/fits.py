"""Plots what perception made of a cloud."""

from pathlib import Path

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Ellipse
from numpy.typing import ArrayLike

from ..perception.cloud.points import to_optical
from ..perception.pipeline import Perception
from ..robot.description.solids import transform
from ..support.arrays import Floats
from ..world.scene.beliefs import Gaussian
from ..world.scene.objects import SceneObject
from ..world.scene.scene import Scene
from .figures import OBSTACLE_COLOUR, SURFACE_COLOUR, check_plot_path, label_object, save_figure

_MAX_POINTS = 60_000
"""A larger cloud is thinned to at most this many points, so that it is quick to draw."""
_MARGIN = 0.12
"""How much of the surface the top view shows round the objects (m)."""
_CHI_SQUARED_95 = 5.99
"""The squared Mahalanobis distance within which 95 % of a two-dimensional Gaussian lies."""
_UNLABELLED_COLOUR = (0.88, 0.88, 0.88, 1.0)
"""Light grey, for the points of no object."""


def plot_fits(
    points: Floats, found: Perception, path: Path, axes: str = "optical", colours: ArrayLike | None = None
) -> None:
    """Plot the labelled cloud as the camera sees it, and the fitted outlines from above with their 95 % regions.

    Args:
        points: The cloud `(points, 3)` that perception was given (m).
        found: What perception found in it.
        path: The image file to write.
        axes: The cloud's frame, as perception was told: `optical`, `body` or `base`.
    """
    check_plot_path(path)
    optical, rows = to_optical(np.reshape(points, (-1, 3)), axes, found.camera)
    stride = len(rows) // _MAX_POINTS + 1
    optical = optical[::stride]
    labels = found.labels.ravel()[rows[::stride]]
    labelled = labels > 0
    paints = np.where(labelled[:, None], colormaps["tab10"]((labels - 1) % 10), _UNLABELLED_COLOUR)

    figure = Figure(figsize=(12, 5.5), layout="constrained")
    camera_view, top_view = figure.subplots(1, 2, subplot_kw={"aspect": "equal"})
    right = optical[:, 0] / optical[:, 2]
    up = -optical[:, 1] / optical[:, 2]
    camera_view.scatter(right, up, s=2, c=paints, linewidths=0, rasterized=True)
    camera_view.set(xticks=[], yticks=[], title="from the camera")
    _draw_top_view(top_view, found.scene, transform(found.camera, optical[labelled]), paints[labelled])
    save_figure(figure, path)


def _draw_top_view(axes: Axes, scene: Scene, points: Floats, colours: Floats) -> None:
    """Draw a scene and its objects' points with x up the page and y to the left, so every pair is given as y, x."""
    axes.set(xlabel="y (m)", ylabel="x (m)", title="from above")
    axes.fill(*scene.surfaces[0].polygon.exterior.xy[::-1], color=SURFACE_COLOUR, zorder=0)
    x, y, _ = points.T
    axes.scatter(y, x, s=2, c=colours, linewidths=0, rasterized=True)
    for box in scene.obstacles:
        axes.plot(*box.polygon.exterior.xy[::-1], "--", color=OBSTACLE_COLOUR, linewidth=0.8)
    for item in scene.objects:
        _draw_object(axes, item, f"{item.name} (stack)" if scene.stack_of(item.name) else item.name)

    if len(points):
        axes.set(xlim=(y.min() - _MARGIN, y.max() + _MARGIN), ylim=(x.min() - _MARGIN, x.max() + _MARGIN))
    axes.invert_xaxis()


def _draw_object(axes: Axes, item: SceneObject, label: str) -> None:
    """Draw an object's outline and label in the top view, and the 95 % region of its position if that is Gaussian."""
    position = (item.pose[1], item.pose[0])
    axes.plot(*item.footprint().exterior.xy[::-1], color="black", linewidth=1)
    label_object(axes, label, position, rise=5)
    if isinstance(item.belief, Gaussian):
        variances, directions = np.linalg.eigh(item.belief.covariance[1::-1, 1::-1])
        width, height = 2 * np.sqrt(_CHI_SQUARED_95 * variances)
        angle = np.degrees(np.arctan2(directions[1, 0], directions[0, 0]))
        axes.add_patch(Ellipse(position, width, height, angle=angle, color="black", alpha=0.4))
