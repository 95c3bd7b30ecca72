"""Small clouds that each stand for a kind of fault: the surface, the walls and the count of objects in each."""

import functools

import numpy as np
import pytest
import shapely
from raycast import stored_case

from clutter_planner.perception.pipeline import Perceiver


@functools.cache
def seen(name):
    return Perceiver().perceive(*stored_case(name))


def raised_obstacles(scene):
    return [box for box in scene.obstacles if box.bounds[1, 2] > 0.15]


@pytest.mark.parametrize(
    ("name", "counts"),
    [
        ("floor", [2]),
        ("flying_pixels", [3]),
        ("l_shape", [2]),
        ("two_boxes_in_a_row", [2, 3]),
        ("box_across_book", [2]),
        ("can_in_bowl", [2]),
        ("cereal_box", [1]),
        ("rotated_table", [4]),
    ],
)
def test_the_objects_on_the_table_are_counted_and_nothing_on_it_is_fixed(name, counts):
    scene = seen(name).scene
    assert scene.surfaces[0].height == pytest.approx(0.15, abs=0.002)
    assert len(scene.objects) == len(seen(name).names) and len(scene.objects) in counts
    assert not raised_obstacles(scene)


def test_the_table_is_chosen_over_the_floor_which_is_still_avoided():
    found = seen("floor")
    assert "z = 0.150 m" in found.surface_choice and "-0.75 m" in found.surface_choice
    assert found.scene.surfaces[0].polygon.hausdorff_distance(shapely.box(0.6, -0.3, 1.1, 0.3)) < 0.02
    assert any(
        box.polygon.contains(shapely.Point(1.12, 0)) and box.bounds[1, 2] < -0.55 for box in found.scene.obstacles
    )


def test_smeared_edges_neither_move_nor_stack_the_objects():
    scene = seen("flying_pixels").scene
    centres = sorted((item.footprint().centroid.coords[0] for item in scene.objects), key=lambda centre: centre[1])
    assert np.array(centres) == pytest.approx(np.array([(0.75, -0.15), (0.8, 0), (0.85, 0.15)]), abs=0.01)
    assert all(item.movable and not item.rests_on for item in scene.objects)


@pytest.mark.parametrize(("name", "half"), [("tote", (0.15, 0.19)), ("big_tote", (0.2, 0.28))])
def test_a_tote_is_four_fixed_walls_round_its_objects(name, half):
    scene = seen(name).scene
    assert len(scene.objects) == 2 and [box.name for box in scene.obstacles] == [f"wall_{n}" for n in (1, 2, 3, 4)]
    rim = shapely.box(0.8 - half[0], -half[1], 0.8 + half[0], half[1]).exterior
    walls = shapely.union_all([box.polygon for box in scene.obstacles])
    assert walls.buffer(0.008).covers(rim) and rim.buffer(0.025).covers(walls)
    assert all(box.bounds[0, 2] < 0.152 and box.bounds[1, 2] > 0.29 for box in scene.obstacles)


def test_a_turned_table_has_its_own_outline():
    square = shapely.Point(0.85, 0).buffer(0.6 / np.sqrt(2), quad_segs=1)
    outline = seen("rotated_table").scene.surfaces[0].polygon
    assert outline.difference(square).area < 0.01 * square.area and outline.area > 0.93 * square.area
