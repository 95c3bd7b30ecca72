"""Plots what perception made of a cloud."""

import textwrap
from pathlib import Path

import numpy as np
import shapely
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.patches import Ellipse
from numpy.typing import ArrayLike

from ..perception.cloud.points import to_cloud
from ..perception.pipeline import Perception
from ..perception.segmentation.coverage import in_solids
from ..robot.description.solids import transform
from ..support.arrays import Floats, Ints
from ..world.geometry.poses import transform_points
from ..world.scene.beliefs import Gaussian
from ..world.scene.scene import Scene
from .figures import OBSTACLE_COLOUR, RED, SURFACE_COLOUR, check_plot_path, save_figure
from .labels import Label, write_labels

_MAX_POINTS = 80_000
"""A larger cloud is thinned to at most this many points, so that it is quick to draw."""
_MARGIN = 0.15
"""How much the views from above and from the side show round the objects (m)."""
_NEAR = 0.01
"""m. A point is raised if it is this far above the surface, and in a solid if it is this near one."""
_CHI_SQUARED_95 = 5.99
"""The squared Mahalanobis distance within which 95 % of a two-dimensional Gaussian lies."""
_OBJECT_COLOURS = np.array(colormaps["tab20"](np.array([0, 2, 4, 8, 12, 16, 18, 1, 3, 5, 9, 13, 17, 19])))[:, :3]
"""Colours for objects, without those that mean something else here."""
_LEGEND = "what each point became: obstacles are dark, and what is in no solid red"


def plot_fits(
    points: Floats, found: Perception, path: Path, axes: str = "optical", colours: ArrayLike | None = None
) -> None:
    """Plot a cloud beside what became of each point, and the scene from above and from the side.

    Args:
        points: The cloud `(points, 3)` or `(height, width, 3)` that perception was given (m).
        found: What perception found in it.
        path: The image file to write.
        axes: The cloud's frame, as perception was told.
        colours: Red, green and blue from 0 to 255, in the shape of `points`. Without them the depth is drawn.
    """
    check_plot_path(path)
    cloud = to_cloud(points, axes, found.camera, colours)
    cloud = cloud[np.sort(np.random.default_rng(0).permutation(len(cloud.rows))[:_MAX_POINTS])]
    labels = found.labels.ravel()[cloud.rows]
    placed = transform(found.camera, cloud.optical)
    raised = (placed[:, 2] > found.scene.surfaces[0].height + _NEAR) | (labels > 0)
    paints = _paints(found.scene, placed, labels, raised)

    figure = Figure(figsize=(13, 10), layout="constrained")
    figure.suptitle(textwrap.fill(found.surface_choice, 150), size=10, parse_math=False)
    picture, camera_view, top_view, side_view = figure.subplots(2, 2, subplot_kw={"aspect": "equal"}).ravel()
    image = cloud.optical[:, :2] / cloud.optical[:, 2:] * (1, -1)
    dots = {"s": min(520_000 / len(image), 30), "marker": "s", "linewidths": 0, "rasterized": True}
    picture.scatter(*image.T, c=cloud.optical[:, 2] if cloud.colours is None else cloud.colours / 255, **dots)
    picture.set(xticks=[], yticks=[], title="the depth" if cloud.colours is None else "the picture")
    camera_view.scatter(*image.T, c=paints, **dots)
    camera_view.set(xticks=[], yticks=[])
    camera_view.set_title(_LEGEND, size=9)
    names = [
        Label(camera_view, found.names[number - 1], tuple(np.median(image[labels == number], axis=0)))
        for number in np.unique(labels[labels > 0])
    ]

    shown = placed[labels > 0] if labels.any() else found.scene.surfaces[0].slab.bounds
    low = shown.min(axis=0) - _MARGIN
    high = shown.max(axis=0) + _MARGIN
    _draw_view(top_view, found.scene, placed[raised], paints[raised], [1, 0])
    top_view.set(xlabel="y (m)", ylabel="x (m)", title="from above", xlim=(high[1], low[1]), ylim=(low[0], high[0]))
    _draw_view(side_view, found.scene, placed[raised], paints[raised], [0, 2])
    side_view.set(xlabel="x (m)", ylabel="z (m)", title="from the side", xlim=(low[0], high[0]), ylim=(low[2], high[2]))
    names += [_describe_object(top_view, found.scene, index) for index in range(len(found.scene.objects))]
    write_labels(figure, names)
    save_figure(figure, path)


def _paints(scene: Scene, points: Floats, labels: Ints, raised: Ints) -> Floats:
    """Return for each point the colour `(points, 3)` that tells what became of it."""
    paints = np.where((points[:, 2:] < scene.surfaces[0].height - 2 * _NEAR), 0.75, np.full(3, 0.9))
    loose = np.flatnonzero(raised & (labels == 0))
    paints[loose] = np.where(in_solids(scene, points[loose], _NEAR)[:, None], 0.3, to_rgb(RED))
    paints[labels > 0] = _OBJECT_COLOURS[(labels[labels > 0] - 1) % len(_OBJECT_COLOURS)]
    return paints


def _draw_view(axes: Axes, scene: Scene, points: Floats, paints: Floats, shown: list[int]) -> None:
    """Draw the points and the outlines of the scene's solids, along the two `shown` axes of the base frame."""
    is_top = 2 not in shown

    def outline(footprint: shapely.Polygon, vertices: Floats) -> Floats:
        if is_top:
            return shapely.get_coordinates(footprint.exterior)[:, shown].T
        return shapely.get_coordinates(shapely.multipoints(vertices[:, shown]).convex_hull).T

    for top in scene.surfaces:
        axes.fill(*outline(top.polygon, top.slab.solid.vertices), color=SURFACE_COLOUR, zorder=0)
    axes.scatter(points[:, shown[0]], points[:, shown[1]], s=2, c=paints, linewidths=0, rasterized=True)
    for box in scene.obstacles:
        is_low = box.bounds[1, 2] < scene.surfaces[0].height
        axes.plot(
            *outline(box.polygon, box.solid.vertices), ":" if is_low else "--", color=OBSTACLE_COLOUR, linewidth=0.8
        )
    for index, item in enumerate(scene.objects):
        own = item.shape.mesh.vertices
        vertices = np.column_stack([transform_points(item.pose, own[:, :2]), own[:, 2] + scene.heights(index)[0]])
        axes.plot(*outline(item.footprint(), vertices), color="black", linewidth=1)


def _describe_object(axes: Axes, scene: Scene, index: int) -> Label:
    """Draw the 95 % region of an object's position in the top view if that is Gaussian, and return its label."""
    item = scene.objects[index]
    position = (item.pose[1], item.pose[0])
    remarks = [f"on {', '.join(item.rests_on)}"] * bool(item.rests_on) + ["fixed"] * (not item.movable)
    if isinstance(item.belief, Gaussian):
        variances, directions = np.linalg.eigh(item.belief.covariance[1::-1, 1::-1])
        width, height = 2 * np.sqrt(_CHI_SQUARED_95 * variances)
        angle = np.degrees(np.arctan2(directions[1, 0], directions[0, 0]))
        axes.add_patch(Ellipse(position, width, height, angle=angle, color="black", alpha=0.4))
    return Label(axes, "\n".join([item.name, *remarks]), position)
