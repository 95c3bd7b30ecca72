"""Shows what perception made of a cloud."""

import warnings
from pathlib import Path

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure
from matplotlib.patches import Ellipse

from ..perception.cloud.points import to_optical
from ..perception.pipeline import Perception
from ..robot.description.solids import transform
from ..support.arrays import Floats
from ..support.files import replacing
from ..world.scene.beliefs import Gaussian
from .plot import check_plot_path


def plot_fits(points: Floats, found: Perception, path: Path, axes: str = "optical") -> None:
    """The labels as the camera sees them, and the fitted outlines from above with their 95 % regions."""
    check_plot_path(path)
    optical, rows = to_optical(points, axes, found.camera)
    stride = len(rows) // 60_000 + 1
    optical = optical[::stride]
    labels = found.labels[rows[::stride]]
    scene = found.scene
    colours = np.where(labels[:, None] > 0, colormaps["tab10"]((labels - 1) % 10), (0.88, 0.88, 0.88, 1.0))
    figure = Figure(figsize=(12, 5.5), layout="constrained")
    view, top = figure.subplots(1, 2, subplot_kw={"aspect": "equal"})
    view.scatter(
        optical[:, 0] / optical[:, 2], -optical[:, 1] / optical[:, 2], 2, colours, linewidths=0, rasterized=True
    )
    view.set(xticks=[], yticks=[], title="from the camera")
    top.set(xlabel="y (m)", ylabel="x (m)", title="from above")
    top.fill(*scene.surfaces[0].slab.polygon.exterior.xy[::-1], color="#f3ead9", zorder=0)
    x, y, _ = transform(found.camera, optical[labels > 0]).T
    top.scatter(y, x, 2, colours[labels > 0], linewidths=0, rasterized=True)
    for box in scene.obstacles:
        top.plot(*box.polygon.exterior.xy[::-1], "--", color="#8d6e4c", linewidth=0.8)
    for item in scene.objects:
        top.plot(*item.footprint().exterior.xy[::-1], color="black", linewidth=1)
        label = item.name + " (stack)" * bool(scene.stack_of(item.name))
        top.annotate(label, item.pose[1::-1], (0, 5), textcoords="offset points", ha="center", size=7, parse_math=False)
        if isinstance(item.belief, Gaussian):
            variances, directions = np.linalg.eigh(item.belief.covariance[1::-1, 1::-1])
            width, height = 2 * np.sqrt(5.99 * variances)
            top.add_patch(
                Ellipse(
                    item.pose[1::-1],
                    width,
                    height,
                    angle=np.degrees(np.arctan2(*directions[::-1, 0])),
                    color="black",
                    alpha=0.4,
                )
            )
    if len(x):
        top.set(xlim=(y.min() - 0.12, y.max() + 0.12), ylim=(x.min() - 0.12, x.max() + 0.12))
    top.invert_xaxis()
    with replacing(path) as scratch, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(scratch, dpi=100)
