"""Shapes that are fitted to rays cast at solids of known form."""

import numpy as np
import pytest
import shapely
import trimesh
from builders import CAN, TEA_BOX
from looks import BOTTLE, BOWL, CUP, FRONT, HEIGHT, LOW, ball, on_its_side, put, reach_errors, see, voxels_at
from raycast import stored_case

from clutter_planner.perception.catalogue import KnownObject
from clutter_planner.perception.estimation import fitting
from clutter_planner.perception.estimation.observation import Observation
from clutter_planner.perception.pipeline import Perceiver
from clutter_planner.perception.visibility.free_space import FreeSpace
from clutter_planner.sim.household.generated import KINDS, generated_object
from clutter_planner.world.geometry.mesh_shapes import Solid
from clutter_planner.world.geometry.meshes import joined
from clutter_planner.world.geometry.poses import transform_points, wrap_angle
from clutter_planner.world.geometry.shapes import Box, Cylinder

MALLET = Solid.from_hulls(
    [put(Box((0.2, 0.025, 0.025)), 0, 0).vertices, put(Box((0.04, 0.1, 0.045)), 0.08, 0.02).vertices]
)


def is_covered(item, x, y, low, high):
    return item.shape.outline_between(low, high).contains(
        shapely.Point(transform_points((0, 0, -item.pose[2]), np.subtract((x, y), item.pose[:2])))
    )


def test_a_can_and_a_box_stay_primitives_with_a_guessed_mass():
    _, (can, box) = see([put(CAN, 0.8, 0.1), put(TEA_BOX, 0.8, -0.1, 0.4)])
    assert isinstance(can.shape, Cylinder) and can.shape.radius == pytest.approx(CAN.radius, abs=0.002)
    assert isinstance(box.shape, Box) and sorted(box.shape.size) == pytest.approx(TEA_BOX.size, abs=0.004)
    assert can.mass / can.doubt.mass_factor < 0.37 < can.mass * can.doubt.mass_factor
    assert 0 < can.centre_sigma < 0.01


def test_a_ball_is_round_underneath_and_a_bottle_has_a_neck():
    meshes = [put(ball(0.035), 0.8, 0.1), put(BOTTLE, 0.8, -0.1)]
    _, (fruit, bottle) = see(meshes)
    assert fruit.shape.rolls and fruit.shape.base.area < 2e-4 and not bottle.shape.rolls
    assert np.abs(reach_errors(fruit, meshes[0])).max() < 0.002
    for low, high in ((0.0, 0.1), (0.135, 0.145), (0.17, 0.19)):
        assert np.abs(reach_errors(bottle, meshes[1], low, high)).max() < 0.004


@pytest.mark.parametrize("shape", [CUP, BOWL], ids=["cup", "bowl"])
def test_a_vessel_is_hollow_and_light(shape):
    mesh = put(shape, 0.8, 0)
    _, (item,) = see([mesh])
    rim = item.shape.outline_between(shape.height - 0.02, shape.height - 0.01)
    assert len(rim.interiors) == 1 and rim.area < 0.35 * shape.polygon.area
    assert np.abs(reach_errors(item, mesh)).max() < 0.003 and len(item.shape.vertices) < 400
    assert item.mass < 0.6 * 500 * trimesh.convex.convex_hull(shape.vertices).volume


@pytest.mark.parametrize("yaw", [0.6, 1.6, 2.4])
def test_a_mug_keeps_its_handle_and_its_hollow(yaw):
    handle = put(Box((0.035, 0.012, 0.05)), *transform_points((0.8, 0, yaw), (0.053, 0)), yaw, 0.025)
    mesh = joined([put(CUP, 0.8, 0), handle])
    scene, (item,) = see([mesh])
    assert np.abs(reach_errors(item, mesh)).max() < 0.008
    assert not is_covered(item, 0.8, 0, 0.07, 0.09) and not any(box.bounds[0, 0] < 1 for box in scene.obstacles)


@pytest.mark.parametrize("yaw", [0.0, 0.8, 1.6])
def test_a_bottle_on_its_side_is_as_wide_as_it_is_and_may_roll(yaw):
    mesh = put(on_its_side(BOTTLE), 0.8, 0, yaw)
    _, (item,) = see([mesh])
    assert item.shape.rolls and item.shape.width == pytest.approx(0.07, abs=0.004)


@pytest.mark.parametrize("yaw", [0.3, 2.0, 4.0])
def test_the_space_beside_a_handle_stays_free(yaw):
    _, (item,) = see([put(MALLET, 0.8, 0, yaw)])
    assert is_covered(item, *transform_points((0.8, 0, yaw), (0, 0)), 0.0, 0.02)
    assert not is_covered(item, *transform_points((0.8, 0, yaw), (0.025, 0.04)), 0.0, 0.05)
    assert not is_covered(item, *transform_points((0.8, 0, yaw), (0, 0)), 0.034, 0.05)


def test_household_shapes_are_right_to_millimetres_and_within_their_doubts():
    rng = np.random.default_rng(0)
    errors = []
    for kind in KINDS:
        shape = generated_object(kind).shape
        mesh = put(shape, 0.8, 0, rng.uniform(0, 6.3))
        _, (item,) = see([mesh])
        samples = item.shape.samples
        points = np.column_stack([transform_points(item.pose, samples.points), samples.points[:, 2] + HEIGHT])
        ways = np.arange(24) * np.pi / 12
        outermost = (points[:, :2] @ [np.cos(ways), np.sin(ways)]).argmax(axis=0)
        doubts = np.hypot(samples.doubts[outermost], item.doubt.depth_sigma / 2)
        errors.append([reach_errors(item, mesh), doubts])
    reaches, doubts = np.abs(errors).transpose(1, 0, 2)
    assert np.median(reaches) < 0.002 and np.median(doubts) < 0.004
    assert (reaches < 2 * doubts).mean() > 0.85


def test_a_back_that_no_ray_bounds_is_in_doubt_and_a_front_is_not():
    flask = Solid(BOTTLE.vertices * (1.0, 1.6, 1.5), BOTTLE.faces)
    _, (item,) = see([put(flask, 0.8, 0, 0.3)], LOW)
    samples = item.shape.samples
    facing = transform_points((0, 0, item.pose[2]), samples.normals)[:, 0]
    assert np.median(samples.doubts[facing < -0.7]) < 0.0025 < 0.004 < np.median(samples.doubts[facing > 0.7])


def test_known_meshes_are_found_at_their_poses_and_others_are_not_taken_for_them():
    catalogue = [KnownObject("mallet", MALLET, 0.4), KnownObject("bottle", BOTTLE, 0.5), KnownObject("cup", CUP, 0.1)]
    meshes = [put(MALLET, 0.75, 0.15, 2.5), put(BOTTLE, 0.85, -0.05), put(ball(0.045), 0.75, -0.2)]
    scene, (mallet, bottle, other) = see(meshes, perceiver=Perceiver(catalogue))
    assert (mallet.name, bottle.name, other.name) == ("mallet", "bottle", "object_1") and list(scene.missing) == ["cup"]
    assert mallet.shape == MALLET and mallet.mass == 0.4 and mallet.doubt.mass_factor == 1
    assert [*mallet.pose[:2], *bottle.pose[:2]] == pytest.approx([0.75, 0.15, 0.85, -0.05], abs=0.002)
    assert abs(wrap_angle(mallet.pose[2] - 2.5)) < 0.03


@pytest.mark.parametrize(
    "spread", [(0, 0, 0), (0.05, 0, 0), (0, 0, 0.05), (0.05, 0.05, 0), (0, 0.05, 0.05), (0.05,) * 3]
)
@pytest.mark.parametrize("count", [1, 3, 60])
def test_any_points_at_all_get_a_shape_that_holds_them(spread, count):
    rng = np.random.default_rng(count)
    points = (0.8, 0, 0.2) + rng.uniform(0, 1, (count, 3)) * spread
    voxels = voxels_at(points)
    sight = FreeSpace([], points, FRONT[None, :3, 3], np.zeros(count, int))
    fit = fitting.fit_object(Observation(voxels, sight, HEIGHT))
    assert fit.bottom == HEIGHT and fit.top > points[:, 2].max() - 0.007
    assert shapely.dwithin(fit.footprint, shapely.points(points[:, :2]), 0.007).mean() > 0.95


def case(name):
    scene = Perceiver().perceive(*stored_case(name)).scene
    return sorted(scene.objects, key=lambda item: (item.elevation, -item.shape.polygon.area))


def test_an_ell_is_an_ell_and_not_tiled_with_the_block_beside_it():
    ell, block = case("l_shape")
    assert ell.shape.polygon.area < 0.75 * ell.shape.polygon.convex_hull.area
    assert ell.shape.height == pytest.approx(0.06, abs=0.003) and block.shape.width == pytest.approx(0.03, abs=0.005)


def test_a_book_under_a_box_has_its_own_size():
    book, box = case("box_across_book")
    assert sorted(book.shape.size) == pytest.approx((0.03, 0.16, 0.24), abs=0.006)
    assert box.rests_on == (book.name,) and box.elevation == pytest.approx(0.03, abs=0.003)


def test_a_can_stands_in_one_hollow_bowl():
    bowl, can = case("can_in_bowl")
    assert can.rests_on == (bowl.name,) and isinstance(can.shape, Cylinder) and can.elevation < 0.02
    assert bowl.shape.width == pytest.approx(0.22, abs=0.01) and not is_covered(bowl, 0.8, 0.06, 0.05, 0.08)


def test_the_depth_of_a_cereal_box_is_a_stated_guess_that_can_be_lifted():
    (box,) = case("cereal_box")
    depth, width, height = sorted(box.shape.size)
    assert (width, height) == pytest.approx((0.2, 0.3), abs=0.006)
    assert abs(depth - 0.075) < 2 * box.doubt.depth_sigma < 0.12 and box.mass / box.doubt.mass_factor < 0.5


def test_boxes_in_a_row_keep_to_their_own_ground():
    *boxes, can = sorted(case("two_boxes_in_a_row"), key=lambda item: isinstance(item.shape, Cylinder))
    assert can.shape.radius == pytest.approx(0.033, abs=0.003)
    assert all(isinstance(box.shape, Box) and not box.rests_on for box in boxes)
