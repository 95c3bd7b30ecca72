"""Scenes from a detector's boxes."""

import numpy as np
import pytest
import shapely
from box_camera import POSE, film
from builders import CAN, TABLE

from clutter_planner import (
    Box,
    Cell,
    Detection,
    DetectionScenes,
    InputError,
    Retrieve,
    Settings,
    plan_retrieve,
    run_trial,
)
from clutter_planner.perception.catalogue import KnownObject
from clutter_planner.perception.cloud.points import pose_matrix
from clutter_planner.perception.targets import Labels, object_at_pixel
from clutter_planner.perception.views import Shot
from clutter_planner.world.scene.scene import aiming_at

CATALOGUE = (KnownObject("can", CAN, 0.37), KnownObject("tea", Box((0.07, 0.11, 0.125)), 0.1))
CAN_BOX = (0.066, 0.066, 0.122)


def box(kind, x, y, z, size=CAN_BOX, rpy=(0, 0, 0), **more):
    return Detection(kind, pose_matrix([x, y, z, *rpy]), np.array(size), **more)


def scenes():
    return DetectionScenes(CATALOGUE, cell=Cell([TABLE]))


def uncovered(scene, points, margin):
    """The points that are farther than the margin from every object's prism and every obstacle."""
    solids = [(item.footprint(), scene.heights(index)) for index, item in enumerate(scene.objects)]
    solids += [(block.polygon, block.bounds[:, 2]) for block in scene.fixtures]
    for outline, (low, high) in solids:
        level = (points[:, 2] > low - margin) & (points[:, 2] < high + margin)
        points = points[~(level & shapely.contains_xy(outline.buffer(margin), *points[:, :2].T))]
    return points


def test_a_class_of_the_catalogue_gives_shape_and_mass_whichever_way_the_box_is_turned():
    covariance = np.diag([1e-4, 4e-4, 9, 9, 9, 0.01])
    detections = [
        box("Can", 0.7, 0, 0.215, (0.066, 0.122, 0.066), (-1.55, 0, 0.3), covariance=covariance),
        box("tea", 0.7, 0.3, 0.185, (0, 0, 0), (0, np.pi / 2, 0)),
        box("can", 0.9, 0.3, 0.183, rpy=(np.pi / 2, 0, 0)),
        box("shoe", 0.7, -0.3, 0.21, (0.2, 0.1, 0.08), (0, 0, 0.5)),
        box("can", 0.95, -0.3, 0.25, (0.1, 0.1, 0.2)),
    ]
    can, tea, lying, shoe, large = scenes().add(detections).objects
    assert (can.name, can.shape, can.mass, can.elevation) == ("can", CAN, 0.37, 0)
    assert can.pose[:2] == pytest.approx((0.7, 0), abs=1e-6)
    assert can.belief.covariance == pytest.approx(np.diag([1e-4, 4e-4, 0.01]))
    assert tea.shape.height == pytest.approx(0.07) and tea.footprint().bounds[2] == pytest.approx(0.7625)
    assert lying.shape.rolls and lying.shape.height == pytest.approx(0.066, abs=1e-3) and lying.name == "can_2"
    # The box floats 2 cm over the table, as one round the seen part does.
    assert shoe.shape.size == pytest.approx((0.2, 0.1, 0.1)) and shoe.pose == pytest.approx((0.7, -0.3, 0.5))
    assert shoe.doubt.mass_factor > 1 and can.doubt.mass_factor == 1
    assert large.shape.size == pytest.approx((0.1, 0.1, 0.2))


def test_boxes_rest_on_lie_in_and_lean_on_each_other():
    detections = [
        box("can", 0.7, 0, 0.245),
        box("book", 0.7, 0.03, 0.165, (0.16, 0.24, 0.03)),
        box("tea", 0.9, 0.4, 0.2125, (0.07, 0.11, 0.125)),
        box("tub", 0.9, 0.4, 0.19, (0.25, 0.25, 0.08)),
        box("brick", 0.9, -0.4, 0.25, (0.1, 0.2, 0.2)),
        box("board", 0.79, -0.4, 0.245, (0.02, 0.15, 0.2), (0, 0.5, 0)),
        box("lamp", 0.55, -0.3, 0.4),
        box("hammer", 0.6, 0.35, 0.18, (0.05, 0.3, 0.06)),
        box("banana", 0.6, 0.35, 0.165, (0.18, 0.04, 0.03)),
        box("bin", 0.2, 0.9, 0.1),
    ]
    scene = scenes().add(detections)
    supports = {item.name: item.rests_on for item in scene.objects if item.rests_on}
    assert supports == {"can": ("book",), "tea": ("tub",), "board": ("brick",), "hammer": ("banana",)}
    assert scene.heights(0) == pytest.approx((0.18, 0.302))
    assert not len(uncovered(scene, np.array([(0.2, 0.9, 0.1), (0.55, -0.3, 0.2)]), 0))


def test_any_boxes_make_a_scene_that_covers_them():
    rng = np.random.default_rng(0)
    for _ in range(12):
        detections = []
        for _ in range(7):
            size = rng.uniform(0.02, 0.15, 3)
            place = (*rng.uniform((0.7, -0.15), (0.95, 0.15)), 0.15 + size[2] / 2 + rng.choice([0, 0, 0.06]))
            rpy = (0, rng.choice([0, 0, 0, 0.5]), rng.uniform(-3, 3))
            detections.append(box(str(rng.choice(["", "a"])), *place, size, rpy, score=rng.random()))
        corners = np.concatenate([each.corners for each in detections])
        assert not len(uncovered(scenes().add(detections), corners[corners[:, 2] > 0.15], 0.031))


def test_look_alikes_keep_their_names_or_lose_them_and_never_swap():
    stream = scenes()

    def names(*places, tracks="  "):
        found = [box("can", 0.8, y, 0.211, track=track.strip()) for y, track in zip(places, tracks, strict=True)]
        return [item.name for item in stream.add(found).objects]

    assert names(0, 0.1) == ["can", "can_2"]
    assert names(0.11, 0.01) == ["can_2", "can"]
    stream.expect({"can": (0.8, 0.3, 0)})
    assert names(0.11, 0.31, tracks="ab") == ["can_2", "can"]
    assert names(0.11, 0.31, tracks="ba") == ["can", "can_2"]
    with pytest.raises(InputError, match="'can' can no longer be told from its look-alikes"):
        aiming_at(stream.add([box("can", 0.8, y, 0.211) for y in (-0.3, -0.2)]), Retrieve("can"))


def test_a_cloud_gives_the_surface_and_all_that_the_detector_missed():
    solids = [((0.75, -0.12, 0.2), (0.06, 0.05, 0.1)), ((0.82, 0.1, 0.21), (0.05, 0.08, 0.12))]
    solids.append(((0.75, -0.17, 0.235), (0.02, 0.05, 0.02)))  # A handle, which the box leaves out.
    points, labels = film(solids)
    camera = pose_matrix(POSE)
    stream = DetectionScenes()
    shot = Shot(points, camera)
    scene = stream.add([box("mug", *solids[0][0], solids[0][1])], [shot])
    assert [item.name for item in scene.objects if item.movable] == ["mug"]
    assert scene.surfaces[0].height == pytest.approx(0.15, abs=0.002)
    assert not len(uncovered(scene, points[labels > 0] @ camera[:3, :3].T + camera[:3, 3], 0.011))
    assert object_at_pixel(Labels(*stream.labels_of(shot)), np.argwhere(labels == 1).mean(axis=0)[::-1]) == "mug"


def test_a_known_object_that_is_detected_too_low_is_not_pinned_by_its_own_points():
    tea = ((0.78, 0, 0.2125), (0.07, 0.11, 0.125))
    scene = DetectionScenes(CATALOGUE).add(
        [box("tea", 0.78, 0, 0.197, tea[1])], [Shot(film([tea])[0], pose_matrix(POSE))]
    )
    assert [item.movable for item in scene.objects] == [True] and scene.heights(0)[1] == pytest.approx(0.275, abs=0.002)


def test_a_detected_can_is_retrieved_in_physics():
    scene = scenes().add([box("can", 0.8, 0, 0.213), box("tea", 0.8, 0.25, 0.21, (0.07, 0.11, 0.125))])
    scene = aiming_at(scene, Retrieve("can"))
    assert run_trial(scene, plan_retrieve(scene, Settings(timeout=120))).success


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: DetectionScenes().add([box("can", 0.8, 0, 0.2)]), "give a cell file"),
        (lambda: scenes().add([box("cup", 0.8, 0, 0.2, (0, 0, 0))]), r"detections\[0\].size: is zero"),
        (lambda: scenes().add([box("can", 0.8, 0, 0.2)] * 251), "limit"),
        (lambda: scenes().add([box("can", 0.8, 0, 0.2, covariance=-np.eye(6))]), "'can': covariance"),
        (lambda: box("can", 0.8, 0, 0.2, (66, 66, 122)), "millimetres"),
        (lambda: box("can", 0.8, 0, 0.2, (0.1, np.nan, 0.1)), "finite"),
    ],
)
def test_bad_detections_are_refused(make, cause):
    with pytest.raises(InputError, match=cause):
        make()
