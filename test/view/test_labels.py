import matplotlib
import numpy as np
import pytest
from builders import table_with, thing
from matplotlib.figure import Figure
from matplotlib.text import Text
from PIL import Image

from clutter_planner import NoPlanError, plot_plan
from clutter_planner.view.labels import Label, write_labels


@pytest.mark.parametrize("seed", range(3))
def test_labels_at_nearly_one_point_stay_apart_and_inside_their_panel(seed):
    figure = Figure(layout="constrained")
    axes = figure.add_subplot()
    points = np.random.default_rng(seed).uniform(0.85, 0.95, (20, 2))
    write_labels(figure, [Label(axes, f"block_{n}", tuple(point)) for n, point in enumerate(points)])
    figure.draw_without_rendering()
    boxes = [Text.get_window_extent(text) for text in axes.texts]
    assert len(boxes) == 20 and all(box.count_overlaps(boxes) == 1 for box in boxes)
    assert all(axes.bbox.contains(*corner) for box in boxes for corner in box.corners())


def test_the_plot_of_a_refusal_says_why_and_marks_what_blocks(tmp_path):
    scene = table_with(thing("can", 0.9, 0), thing("jar", 0.8, 0))
    orange = []
    for blockers in ([], ["jar"]):
        plot_plan(scene, NoPlanError("$ it is blocked", blockers), tmp_path / "why.png")
        red, green, blue = np.asarray(Image.open(tmp_path / "why.png").convert("RGB"), int).transpose(2, 0, 1)
        orange.append(((red > green + 50) & (green > blue + 60)).sum())
    assert orange[1] > orange[0] + 1000
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        plot_plan(scene, NoPlanError("$ it is blocked"), tmp_path / "why.svg")
    assert "No plan: $ it is blocked" in (tmp_path / "why.svg").read_text()
