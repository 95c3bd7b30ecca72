from dataclasses import replace

import numpy as np
import pytest
from builders import TABLE, bowl, lathe, table_with, thing

from clutter_planner import Box, Doubt, InputError, Scene, Solid, load_scene, save_scene
from clutter_planner.world.geometry.shape_volumes import shape_volume
from clutter_planner.world.geometry.volumes import DIRECTIONS
from clutter_planner.world.scene.cell import Cell, with_cell
from clutter_planner.world.scene.goals import Retrieve
from clutter_planner.world.scene.layout import Layout
from clutter_planner.world.scene.overlaps import overhangs
from clutter_planner.world.scene.surfaces import Obstacle

BOOK = thing("book", 0.8, 0, shape=Box((0.16, 0.24, 0.03)))
TEA = thing("tea", 0.8, 0, shape=Box((0.06, 0.08, 0.07)), elevation=0.03, rests_on=["book"])
LID = thing("lid", 0.8, 0, shape=Box((0.05, 0.05, 0.02)), elevation=0.1, rests_on=["tea"])
CUBE = np.array(np.meshgrid([-0.04, 0.04], [-0.04, 0.04], [0, 0.08])).reshape(3, -1).T


def test_loads_are_all_that_rests_on_an_object_however_it_is_listed():
    scene = table_with(LID, BOOK, thing("can", 0.8, 0.3), TEA)
    assert scene.stacking.loads == [set(), {0, 3}, set(), {0}]
    assert scene.stacking.piles == [{0, 1, 3}, {0, 1, 3}, {2}, {0, 1, 3}]
    assert scene.heights(0) == pytest.approx((0.25, 0.27))


def test_only_a_stack_that_rests_on_does_not_describe_is_frozen():
    assert all(item.movable for item in table_with(BOOK, TEA, stacks=[["book", "tea"]]).objects)
    loose = replace(TEA, rests_on=())
    assert not any(item.movable for item in table_with(BOOK, loose, stacks=[["book", "tea"]]).objects)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: table_with(BOOK, replace(TEA, rests_on=["bok"])), r"\(tea\).rests_on: no object is named 'bok'"),
        (lambda: table_with(replace(BOOK, rests_on=["tea"]), TEA), "ends up on itself"),
        (lambda: replace(TEA, elevation=-0.01), "elevation"),
        (lambda: replace(TEA, elevation=30), "millimetres"),
        (lambda: Doubt(single=0), "single"),
        (lambda: Doubt(mass_factor=0.5), "mass_factor"),
        (lambda: Scene([TABLE], [replace(BOOK, doubt=Doubt(may_be=["a"]))], Retrieve("a")), "look-alikes"),
    ],
)
def test_nonsense_is_refused(make, message):
    with pytest.raises(InputError, match=message):
        make()


def test_a_file_keeps_stacks_solids_and_doubts(tmp_path):
    doubt = Doubt(3.0, 0.01, 0.9, 0.004, ["tin"])
    top = replace(TEA, shape=Solid.from_hulls([CUBE], [0.1 * CUBE[:, 2]]), doubt=doubt)
    save_scene(table_with(BOOK, top), tmp_path / "scene.yaml")
    read = load_scene(tmp_path / "scene.yaml").objects[1]
    assert (read.shape, read.elevation, read.rests_on, read.doubt) == (top.shape, 0.03, ("book",), doubt)


def test_a_rim_may_overhang_what_is_low_and_not_what_is_tall():
    dish = thing("bowl", 0.8, 0, shape=bowl(0.1, 0.06))
    scene = table_with(dish, thing("sponge", 0.8, 0.1, shape=Box((0.08, 0.06, 0.012))))
    assert overhangs(scene.placed(0), scene.placed(1))
    assert not overhangs(scene.placed(1), scene.placed(0))
    layout = Layout(scene)
    assert layout.interleaved == [{1}, {0}]
    assert layout.draw(400, np.random.default_rng(0))[:, :2, 1].std(axis=0) == pytest.approx(0.005, rel=0.15)
    with pytest.raises(InputError, match="deep inside"):
        table_with(dish, thing("carton", 0.8, 0.1, shape=Box((0.08, 0.06, 0.12))))


@pytest.mark.parametrize("shape", [bowl(), lathe((0, 0), (0.04, 0), (0.04, 0.1), (0.012, 0.15), (0, 0.15))])
def test_layers_hold_the_whole_shape_and_leave_the_air_free(shape):
    volume = shape_volume(shape, np.zeros((1, 3)), 0.0)

    def inside(points):
        beside = ((points[:, :2] - shape.centre) @ DIRECTIONS.T)[:, None] - volume.mean
        level = (points[:, 2:] >= volume.heights[:, 0] - 1e-9) & (points[:, 2:] <= volume.heights[:, 1] + 1e-9)
        return ((beside.max(axis=2) < 0.001) & level).any(axis=1)

    points, normals, _ = shape.samples
    assert inside(points).all()
    assert not inside(points + 0.014 * normals).any()


def test_a_guessed_back_widens_the_volume_on_that_side_alone():
    shape = Solid.from_hulls([CUBE], [np.where(CUBE[:, 0] > 0, 0.01, 0.0)])
    spread = shape_volume(shape, np.array([[0, 0, np.pi / 2]]), 0.0).spread[0]
    assert spread[18] == pytest.approx(0.01, abs=0.001)
    assert spread[54] < 0.001


def test_a_wall_of_the_cell_presses_a_guessed_back_flat():
    scene = table_with(BOOK, replace(TEA, pose=(0.87, 0, 0), shape=Solid.from_hulls([CUBE])))
    wall = Obstacle("wall", (0.94, 0, 0.3), (0.1, 1, 0.3))
    trimmed = with_cell(scene, Cell([], [wall])).objects[1]
    assert isinstance(trimmed.shape, Solid)
    assert trimmed.footprint().bounds == pytest.approx((0.83, -0.04, 0.89, 0.04), abs=1e-3)
