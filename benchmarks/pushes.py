"""Predicts the real robot's pushes with nothing fitted, beside the published, fitted model."""

import csv
import json
import sys
from pathlib import Path

import numpy as np
from suite import data_folder

from clutter_planner import simulate_push
from clutter_planner.world.poses import wrap_angle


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


if __name__ == "__main__":
    if not (pushes := data_folder() / "data" / "pushes").is_dir():
        print(f"Skipped: no pushes in {pushes}. Set CLUTTER_PLANNER_DATA to the data folder.")
        sys.exit(0)
    for model, (position, angle) in mean_errors(pushes).items():
        print(f"{model:10} {position:.2f} mm  {angle:.2f}°")
