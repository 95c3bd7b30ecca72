"""The surface, the structure, the masks and the cover of every point, on ray-cast clouds whose truth is known."""

import numpy as np
import pytest
import shapely
from builders import SHELF_BOARDS, TABLE, bowl, lathe
from raycast import looking, photograph

from clutter_planner import Cell, InputError, Obstacle, Surface, perceive
from clutter_planner.perception import pipeline
from clutter_planner.perception.cloud.points import pose_matrix
from clutter_planner.perception.pipeline import Perceiver
from clutter_planner.perception.segmentation.blocks import blocks_over
from clutter_planner.perception.segmentation.coverage import in_fixtures, in_solids
from clutter_planner.perception.views import Shot
from clutter_planner.robot.description.solids import transform

CAMERA = looking((0.25, 0, 0.75), (0.8, 0, 0.15))
FLOOR = Obstacle("floor", (1, 0, -0.61), (6, 6, 0.02)).solid


def box(x, y, size, bottom=0.15, yaw=0.0):
    return Obstacle("box", (x, y, bottom + size[2] / 2), size, (0, 0, yaw)).solid


def can(x, y, bottom=0.15):
    return Obstacle.cylinder("can", (x, y, bottom + 0.06), 0.033, 0.12).solid


def at(x, y, z=0.0, yaw=0.0):
    return pose_matrix([x, y, z, 0, 0, yaw])


def see(meshes, camera=CAMERA, cell=None, **options):
    points, truth = photograph(meshes, camera, **options)
    return Perceiver(cell=cell).perceive(points, camera), truth, transform(camera, points)


def assert_one_object_each(found, truth, indices):
    labels = [np.bincount(found.labels[truth == index]).argmax() for index in indices]
    assert sorted(labels) == list(range(1, len(found.names) + 1))
    for label, index in zip(labels, indices, strict=True):
        assert ((found.labels == label) & (truth == index)).sum() > 0.7 * (
            (found.labels == label) | (truth == index)
        ).sum()


def covered_share(scene, points):
    return in_solids(scene, points[points[..., 2] > scene.surfaces[0].height + 0.01], 0.01).mean()


def test_a_mug_a_bowl_a_bottle_and_a_box_behind_it_are_one_object_each():
    mug = lathe((0, 0), (0.04, 0), (0.04, 0.09), (0.036, 0.09), (0.036, 0.005), (0, 0.005))
    bottle = lathe((0, 0), (0.035, 0), (0.035, 0.14), (0.013, 0.18), (0.013, 0.22), (0, 0.22))
    places = ((mug, 0.65, 0.2), (bowl(), 0.65, -0.2), (bottle, 0.72, 0))
    things = [shape.mesh.placed(at(x, y, 0.15)) for shape, x, y in places]
    found, truth, _ = see([TABLE.slab.solid, *things, box(0.85, 0, (0.06, 0.25, 0.1))])
    assert_one_object_each(found, truth, [1, 2, 3, 4])


def test_every_raised_point_of_a_jumble_is_in_a_solid():
    shares = []
    for seed in range(3):
        rng = np.random.default_rng(seed)
        sizes = rng.uniform(0.01, 0.16, (8, 3))
        sizes[0] = (0.015, 0.015, 0.7)
        centres = rng.uniform((0.55, -0.3, 0.15), (1.1, 0.3, 0.3), (8, 3))
        parts = [Obstacle("part", *part, rng.uniform(-0.6, 0.6, 3)).solid for part in zip(centres, sizes, strict=True)]
        found, _, points = see([TABLE.slab.solid, FLOOR, *parts], seed=seed)
        shares.append(covered_share(found.scene, points))
    # What is left is of faces that are seen edge on, which are taken for smear.
    assert np.mean(shares) > 0.995 and min(shares) > 0.99


def test_objects_that_get_no_shape_are_obstacles_and_the_frame_is_kept(monkeypatch):
    def refuse(*_):
        raise InputError("objects[0].pose: it lies deep inside 'wall_1'")

    monkeypatch.setattr(pipeline, "build_scene", refuse)
    found, _, points = see([TABLE.slab.solid, can(0.7, 0.1), can(0.8, -0.2)])
    assert not found.scene.objects and not found.names and not found.labels.any()
    assert covered_share(found.scene, points) > 0.995


@pytest.mark.parametrize("yaw", [0.0, 0.5, -1.0])
def test_a_shelf_at_any_yaw_has_three_walls_a_ceiling_and_a_free_inside(yaw):
    frame = at(0.85, 0, 0, yaw)
    boards = [Obstacle("board", centre, size).solid for centre, size in SHELF_BOARDS]
    meshes = [mesh.placed(frame) for mesh in (can(0, 0.1), box(0.05, -0.2, (0.08, 0.1, 0.2)), *boards)]
    found, truth, _ = see(meshes, frame @ looking((-0.75, 0, 0.55), (0, 0, 0.3)), focal=160)
    assert_one_object_each(found, truth, [0, 1])
    assert found.scene.surfaces[0].height == pytest.approx(0.15, abs=0.002)
    inside = np.random.default_rng(0).uniform((-0.18, -0.43, 0.17), (0.18, 0.43, 0.58), (400, 3))
    assert not in_fixtures(found.scene.fixtures, transform(frame, inside), 0).any()
    for axis, face in ((0, 0.2), (1, -0.45), (1, 0.45), (2, 0.6)):
        on_face = inside.copy()
        on_face[:, axis] = face
        assert in_fixtures(found.scene.fixtures, transform(frame, on_face), 0.006).all(), (axis, face)


@pytest.mark.parametrize(("yaw", "eye", "floor"), [(0.4, (0.45, 0, 0.9), 0.002), (0, (0.7, 0.2, 0.9), 0.012)])
def test_a_tote_seen_at_a_slant_has_walls_all_round_and_its_own_floor(yaw, eye, floor):
    frame = at(0.8, 0, 0, yaw)
    sides = [box(x, 0, (0.008, 0.4, 0.12)) for x in (-0.15, 0.15)] + [
        box(0, y, (0.3, 0.008, 0.12)) for y in (-0.2, 0.2)
    ]
    contents = [can(0.04, 0.08, 0.15 + floor), box(0.05, -0.08, (0.06, 0.08, 0.05), 0.15 + floor)]
    meshes = [mesh.placed(frame) for mesh in (*contents, *sides, box(0, 0, (0.3, 0.4, floor)))]
    found, truth, _ = see([*meshes, TABLE.slab.solid], looking(eye, (0.8, 0, 0.15)))
    assert_one_object_each(found, truth, [0, 1])
    assert found.scene.surfaces[0].height == pytest.approx(0.15 + floor, abs=0.002)
    ring = shapely.get_coordinates(shapely.box(-0.15, -0.2, 0.15, 0.2).exterior.segmentize(0.02))
    assert in_fixtures(found.scene.fixtures, transform(frame, np.insert(ring, 2, 0.2, axis=1)), 0.008).all()


@pytest.mark.parametrize("floor", [[], [FLOOR]], ids=["over nothing", "over a floor"])
def test_an_l_shaped_table_keeps_its_notch_but_not_the_shadows(floor):
    table = Surface.from_outline("l", [(0.55, -0.3), (1.1, -0.3), (1.1, 0), (0.85, 0), (0.85, 0.3), (0.55, 0.3)], 0.15)
    found, _, _ = see([table.slab.solid, box(0.92, -0.15, (0.05, 0.1, 0.2)), *floor])
    outline = found.scene.surfaces[0].polygon
    assert (
        outline.difference(table.polygon).area < 0.03 * table.polygon.area and outline.area > 0.9 * table.polygon.area
    )


def test_the_tops_of_a_crowd_of_cans_are_no_surface():
    cans = [can(x, y) for x in (0.6, 0.72, 0.84) for y in np.arange(-0.36, 0.37, 0.12)]
    found, _, _ = see([*cans, box(0.72, 0.06, (0.04, 0.04, 0.25)), TABLE.slab.solid])
    assert found.scene.surfaces[0].height == pytest.approx(0.15, abs=0.002) and len(found.names) >= 20


def test_with_no_pose_the_table_is_told_from_a_larger_floor_and_a_wall():
    camera = looking((0.1, 0, 0.6), (0.8, 0, 0.15))
    meshes = [can(0.7, 0.1), can(0.8, -0.1), box(0.8, 0, (0.4, 0.5, 0.02), 0.13), FLOOR, box(1.9, 0, (0.1, 4, 2), -0.6)]
    points, truth = photograph(meshes, camera)
    found = perceive(points)
    assert_one_object_each(found, truth, [0, 1])
    assert found.camera[2] == pytest.approx(camera[2] - (0, 0, 0, 0.15), abs=0.005)


def test_a_cell_settles_the_surface_and_its_solids_are_no_objects():
    low = Surface("low", (0.8, 0.25), (0.5, 0.4), 0.15)
    high = Surface("high", (0.8, -0.25), (0.5, 0.4), 0.25)
    mount = Obstacle("mount", (0.7, 0.35, 0.2), (0.05, 0.05, 0.1))
    meshes = [can(0.8, 0.2), can(0.7, -0.2, 0.25), can(0.8, -0.3, 0.25), can(0.9, -0.15, 0.25), mount.solid]
    meshes += [low.slab.solid, high.slab.solid]
    assert see(meshes)[0].scene.surfaces[0].height == pytest.approx(0.25, abs=0.002)
    found, truth, points = see(meshes, cell=Cell([low], [mount]))
    assert_one_object_each(found, truth, [0])
    assert "'low'" in found.surface_choice and covered_share(found.scene, points) > 0.995


def test_a_board_that_gives_no_points_is_guessed_from_its_edge_or_taken_from_the_cell():
    camera = looking((0.2, 0, 0.35), (0.85, 0, 0.25))
    board = Surface("board", (0.85, 0), (0.4, 0.4), 0.15)
    points, truth = photograph([can(0.8, 0.05), board.slab.solid, box(1.06, 0, (0.02, 0.4, 0.35))], camera, focal=300)
    points[(truth == 1) & (transform(camera, points)[..., 0] > 0.66)] = np.nan
    for cell, word, tolerance in ((None, "guess", 0.008), (Cell([board]), "'board'", 1e-6)):
        found = Perceiver(cell=cell).perceive(points, camera)
        assert_one_object_each(found, truth, [0])
        assert word in found.surface_choice and found.scene.surfaces[0].height == pytest.approx(0.15, abs=tolerance)


def test_masks_split_and_join_and_what_they_miss_is_still_there():
    halves = [box(0.7, y, (0.08, 0.08, 0.1)) for y in (-0.24, -0.16)]
    meshes = [*halves, box(0.7, 0.1, (0.1, 0.1, 0.04)), can(0.7, 0.1, 0.19), can(0.95, 0), TABLE.slab.solid]
    points, truth = photograph(meshes, CAMERA)
    masks = np.array([7, 0xFF00FF, 3, 3, 0, 0, 0])[truth]
    masks = np.roll(masks, 1, axis=0)  # As a segmenter's are, they are a little off.
    perceiver = Perceiver()
    shot = Shot(points, CAMERA, source="head", masks=masks)
    scene = perceiver.add([shot])
    names, labels = perceiver.labels_of(shot)
    assert len(scene.objects) == 4 and covered_share(scene, transform(CAMERA, points)) > 0.995
    for number in (7, 0xFF00FF, 3):
        assert (labels[masks == number] == 1 + names.index(perceiver.mask_names["head", number])).mean() > 0.8
    assert set(perceiver.measured[1]) >= set(names)


def test_an_image_and_a_shuffled_list_of_its_points_get_the_same_labels():
    points, truth = photograph([TABLE.slab.solid, can(0.7, 0.1), box(0.7, 0.18, (0.08, 0.08, 0.1))], CAMERA)
    colours = np.array([(150, 120, 90), (200, 30, 30), (30, 30, 200), (0, 0, 0)], np.uint8)[truth]
    order = np.random.default_rng(0).permutation(truth.size)
    image = Perceiver().perceive(points, CAMERA, colours=colours)
    listed = Perceiver().perceive(points.reshape(-1, 3)[order], CAMERA, colours=colours.reshape(-1, 3)[order])
    assert_one_object_each(image, truth, [1, 2])
    assert (image.labels.ravel()[order] == listed.labels).mean() > 0.999


@pytest.mark.parametrize(
    ("extras", "cause"),
    [
        ({"colours": np.zeros((240, 180, 3))}, r"colours: .*\(180, 240, 3\)"),
        ({"colours": np.full((180, 240, 3), 0.5)}, "colours: .*255"),
        ({"colours": np.full((180, 240, 3), np.nan)}, "colours: .*255"),
        ({"masks": np.zeros(5)}, r"masks: .*\(180, 240\)"),
        ({"masks": np.full((180, 240), 0.5)}, "masks: .*whole number"),
        ({"masks": np.full((180, 240), "can")}, "masks: must be numbers"),
        ({"masks": np.arange(180 * 240)}, "masks: .*limit"),
    ],
)
def test_bad_colours_and_masks_are_refused(extras, cause):
    with pytest.raises(InputError, match=cause):
        perceive(photograph([TABLE.slab.solid], CAMERA)[0], **extras)


@pytest.mark.parametrize("most", [1, 60])
def test_blocks_hold_every_point_and_with_enough_of_them_leave_a_hoop_open(most):
    angles = np.random.default_rng(0).uniform(0, 2 * np.pi, 2000)
    hoop = np.column_stack([0.2 * np.cos(angles), 0.2 * np.sin(angles), 0.05 * np.cos(angles)])
    blocks = blocks_over(hoop, np.zeros((1, 3)), most)
    assert len(blocks) <= most and in_fixtures(blocks, hoop, 0).all()
    assert in_fixtures(blocks, 0.75 * hoop, 0).any() == (most == 1)
