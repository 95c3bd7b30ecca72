"""What rests on what, and how neighbours give way to each other."""

import numpy as np
import pytest
from builders import CAN, TABLE, TEA_BOX
from looks import BOWL, HEIGHT, LOW, ball, on_its_side, put, see, voxels_at

from clutter_planner.perception.estimation.fit import Fit, Sighting
from clutter_planner.perception.estimation.scene_builder import build_scene
from clutter_planner.world.geometry.shapes import Box, Cylinder
from clutter_planner.world.scene.surfaces import Obstacle

BOOK = Box((0.16, 0.22, 0.04))


def test_each_of_a_pile_of_three_rests_on_the_one_below():
    tin = Cylinder(0.025, 0.04)
    meshes = [put(BOOK, 0.8, 0), put(Box((0.09, 0.12, 0.05)), 0.8, 0.02, 0.3, 0.04), put(tin, 0.8, 0.02, 0, 0.09)]
    scene, (book, box, top) = see(meshes)
    assert scene.stacks == ((book.name, box.name, top.name),) and all(item.movable for item in scene.objects)
    assert (book.rests_on, box.rests_on) == ((), (book.name,)) and box.name in top.rests_on
    assert [box.elevation, top.elevation, top.shape.height] == pytest.approx([0.04, 0.09, 0.04], abs=0.003)


def test_a_ball_lies_on_the_floor_of_a_bowl():
    _, (bowl, fruit) = see([put(BOWL, 0.8, 0), put(ball(0.035), 0.8, 0, 0, 0.005)])
    assert fruit.rests_on == (bowl.name,) and not bowl.rests_on
    assert fruit.elevation == pytest.approx(0.005, abs=0.007) and fruit.shape.width == pytest.approx(0.07, abs=0.005)


def test_a_plank_rests_on_both_the_blocks_that_it_bridges():
    block = Box((0.1, 0.06, 0.05))
    _, (left, right, plank) = see(
        [put(block, 0.8, 0.09), put(block, 0.8, -0.09), put(Box((0.04, 0.22, 0.02)), 0.8, 0, 0, 0.05)]
    )
    assert set(plank.rests_on) == {left.name, right.name} and plank.elevation == pytest.approx(0.05, abs=0.003)


def test_what_leans_on_a_block_rests_on_it_and_on_the_surface():
    board = on_its_side(Box((0.2, 0.06, 0.015)), -0.3)
    _, (block, leaning) = see([put(Box((0.12, 0.06, 0.045)), 0.8, 0.085), put(board, 0.8, 0, np.pi / 2)])
    assert leaning.rests_on == (block.name,) and leaning.elevation == 0 and not block.rests_on


@pytest.mark.parametrize(
    "meshes",
    [
        [put(Box((0.08, 0.15, 0.06)), 0.75, 0), put(TEA_BOX, 0.825, 0)],
        [put(BOOK, 0.8, 0), put(CAN, 0.8, 0.143)],
        [put(TEA_BOX, 0.75, 0), put(Cylinder(0.03, 0.2), 0.86, 0)],
    ],
    ids=["flush behind", "flush beside", "half hidden"],
)
def test_neighbours_are_no_stack(meshes):
    scene, objects = see(meshes)
    assert not scene.stacks and not any(item.is_raised for item in objects)


def test_a_guessed_back_ends_where_the_next_object_begins():
    scene, (front, back) = see([put(Box((0.03, 0.14, 0.3)), 0.75, 0), put(Box((0.06, 0.3, 0.22)), 0.81, 0)], LOW)
    assert not scene.stacks and not scene.embedded and front.footprint().bounds[2] < 0.79
    assert back.footprint().bounds[0] == pytest.approx(0.78, abs=0.006)


@pytest.mark.parametrize("seed", range(8))
def test_shapes_that_overlap_anyhow_make_a_valid_scene_with_all_of_them(seed):
    rng = np.random.default_rng(seed)
    named = {}
    for number in range(6):
        shape = (CAN, TEA_BOX, BOOK, BOWL, ball(0.03))[rng.integers(5)]
        pose = (rng.uniform(1.0, 1.2), rng.uniform(-0.1, 0.1), rng.uniform(0, 3))
        fit = Fit(shape, pose, HEIGHT + rng.choice([0, 0, 0.04]), np.eye(3) * 1e-6, is_known=number == 0)
        front = shape.samples.normals[::20, 0] < 0
        points = fit.to_base(shape.samples.points[::20][front])
        named[f"thing_{number}"] = Sighting(fit, np.arange(len(points)), voxels_at(points), HEIGHT)
    scene = build_scene(TABLE, [Obstacle("wall", (1.1, 0.12, 0.3), (0.4, 0.02, 0.3))], named, lambda _: None)
    assert [item.name for item in scene.objects] == list(named)
