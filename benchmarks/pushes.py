"""Predicts the real robot's pushes with nothing fitted, beside the published, fitted model."""

import csv
import json
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from suite import Bench, data_files, table

from clutter_planner import simulate_push
from clutter_planner.world.geometry.poses import wrap_angle


def mean_errors(folder: Path) -> dict[str, tuple[float, float]]:
    """Millimetres and degrees."""
    outlines = json.loads((folder / "outlines.json").read_text())
    with (folder / "abs.csv").open() as stream:
        rows = list(csv.DictReader(stream))

    def columns(names: str) -> np.ndarray:
        return np.array([[float(row[name]) for name in names.split()] for row in rows])

    pushes = zip(rows, columns("x0 y0 yaw0"), columns("tip_x0 tip_y0"), columns("tip_x1 tip_y1"), strict=True)
    ours = [simulate_push(outlines[row["shape"]], *push, tip_radius=0.00475, friction=0.25) for row, *push in pushes]
    ends = {"ours": ours, "published": columns("published_x1 published_y1 published_yaw1")}
    errors = {name: poses - columns("x1 y1 yaw1") for name, poses in ends.items()}
    return {
        name: (1000 * np.hypot(e[:, 0], e[:, 1]).mean(), np.degrees(np.abs(wrap_angle(e[:, 2]))).mean())
        for name, e in errors.items()
    }


def measure(_: Bench) -> Iterator[str]:
    errors = mean_errors(data_files("data/pushes", "abs.csv")[0].parent)
    rows = [(model, f"{position:.2f} mm", f"{angle:.2f}°") for model, (position, angle) in errors.items()]
    yield table(("model", "mean position error", "mean angle error"), rows)
