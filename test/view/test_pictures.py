import matplotlib
import numpy as np
import pytest
from builders import bowl, table_with, thing
from PIL import Image

from clutter_planner import Cylinder, load_scene, plan_retrieve, plot_plan, run_trial
from clutter_planner.support.errors import MissingDependencyError
from clutter_planner.view.video import check_video_path, recording


def count(image, test):
    return int(test(*np.asarray(image.convert("RGB"), dtype=int).transpose(2, 0, 1)).sum())


def test_the_plot_shows_both_regions(shelf, shelf_plan, tmp_path):
    plot_plan(shelf, shelf_plan, tmp_path / "plan.png")
    image = Image.open(tmp_path / "plan.png")
    assert count(image, lambda r, g, b: (g > r + 20) & (g > b + 15)) > 5000
    assert count(image, lambda r, g, b: (b > g + 15) & (r > g + 10)) > 5000


def test_a_plot_shows_the_hollow_of_a_bowl_and_what_lies_in_it(tmp_path):
    can = thing("can", 0.8, 0, elevation=0.004, rests_on=["bowl"])
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        for name, shape in (("hollow", bowl()), ("full", Cylinder(0.08, 0.05))):
            plot_plan(table_with(can, thing("bowl", 0.8, 0, shape=shape)), None, tmp_path / f"{name}.svg")
    hollow, full = ((tmp_path / f"{name}.svg").read_text() for name in ("hollow", "full"))
    # Each of the three contours has an outer and an inner ring.
    assert "can, on bowl" in hollow and hollow.count('id="line2d') == full.count('id="line2d') + 6


def test_any_name_can_be_plotted(tmp_path):
    plot_plan(table_with(thing(r"$\frac{ 缶 <b>$", 0.8, 0)), None, tmp_path / "scene.svg")
    assert "<b>" not in (tmp_path / "scene.svg").read_text()


def test_the_video_shows_the_can_going_up(tmp_path):
    try:
        check_video_path(tmp_path / "run.gif")
    except MissingDependencyError as error:
        pytest.skip(str(error))
    scene = load_scene("can")
    with recording(tmp_path / "run.gif") as recorder:
        run_trial(scene, plan_retrieve(scene), observe=recorder)
    film = Image.open(tmp_path / "run.gif")
    rows = []
    for frame in (0, film.n_frames - 1):
        film.seek(frame)
        red, green, _ = np.asarray(film.convert("RGB"), dtype=int).transpose(2, 0, 1)
        rows.append(np.nonzero(red > green + 70)[0].mean())
    assert film.n_frames > 20 and rows[1] < rows[0] - 80
