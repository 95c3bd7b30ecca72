"""Writes the names of objects into a plot so that none overlaps another."""

import warnings
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.text import Annotation
from matplotlib.transforms import Bbox

_DISTANCES = np.arange(7, 200, 9)
"""Typographic points from an object at which its label is tried, the nearest first."""
_BEARINGS = np.radians(90 + 30 * np.arange(12))
"""The directions in which it is tried at each distance."""
_PADDING = 1.0
"""Points kept free round a label."""
_LEADER_FROM = 12
"""Points. A label that is farther than this from its object is joined to it by a line."""


class Label(NamedTuple):
    """A name, and the point of a panel's data that it belongs to."""

    axes: Axes
    text: str
    point: tuple[float, float]
    colour: str = "black"


def write_labels(figure: Figure, labels: Sequence[Label]) -> None:
    """Settle a figure's layout, and write each label as near its point as those before it leave room.

    A label that finds no room within its panel is left out, so the important ones should come first.
    """
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # A user's names may be in a script that the font lacks.
        figure.draw_without_rendering()
        figure.set_layout_engine("none")
        taken: dict[Axes, list[Bbox]] = {label.axes: [] for label in labels}
        for label in labels:
            _write(label, taken[label.axes], figure.dpi / 72)


def _write(label: Label, taken: list[Bbox], scale: float) -> None:
    """Write one label clear of the boxes `taken`, and add its own. `scale` is in pixels for a point."""
    trial = _annotate(label, (0.0, 0.0), leader=False)
    box = trial.get_window_extent().padded(_PADDING * scale)
    trial.remove()
    panel = label.axes.get_window_extent()
    # A label is far wider than high, so it has to go farther sideways to get clear.
    for distance in _DISTANCES:
        for bearing in _BEARINGS:
            offset = (1.5 * distance * np.cos(bearing), distance * np.sin(bearing))
            moved = box.translated(offset[0] * scale, offset[1] * scale)
            is_inside = panel.contains(moved.x0, moved.y0) and panel.contains(moved.x1, moved.y1)
            if is_inside and not moved.count_overlaps(taken):
                _annotate(label, offset, leader=np.hypot(*offset) > _LEADER_FROM)
                taken.append(moved)
                return


def _annotate(label: Label, offset: tuple[float, float], leader: bool) -> Annotation:
    line = {"arrowstyle": "-", "color": label.colour, "lw": 0.4, "alpha": 0.6, "shrinkA": 0, "shrinkB": 0}
    return label.axes.annotate(
        label.text,
        label.point,
        offset,
        textcoords="offset points",
        ha="center",
        va="center",
        size=7,
        color=label.colour,
        bbox={"boxstyle": "square,pad=0.05", "facecolor": "white", "alpha": 0.7, "linewidth": 0},
        parse_math=False,
        arrowprops=line if leader else None,
    )
