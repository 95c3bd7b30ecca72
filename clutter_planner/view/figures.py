"""What all plots share: their colours, the labels of objects, and checking and writing their files."""

import warnings
from pathlib import Path

from matplotlib.figure import Figure

from ..support.errors import InputError
from ..support.files import check_writable, replacing

PLOT_SUFFIXES = (".png", ".svg", ".pdf", ".jpg")
DPI = 100
"""The usual resolution of a plot, in pixels an inch."""

RED = "#d62828"
BLUE = "#1d6fb8"
GREEN = "#2a9d4b"
PURPLE = "#9b5de5"
SURFACE_COLOUR = "#f3ead9"
OBSTACLE_COLOUR = "#8d6e4c"


def check_plot_path(path: Path) -> None:
    """Raise InputError unless the path has the suffix of a plot format and can be written."""
    if path.suffix.lower() not in PLOT_SUFFIXES:
        raise InputError(f"{path}: a plot's name must end in {', '.join(PLOT_SUFFIXES)}")
    check_writable(path)


def save_figure(figure: Figure, path: Path, dpi: int = DPI) -> None:
    """Write a figure in the format of the path's suffix. The file appears whole or not at all."""
    with replacing(path) as scratch, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # A user's names may be in a script that the font lacks.
        figure.savefig(scratch, dpi=dpi)
