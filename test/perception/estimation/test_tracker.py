"""Names and shapes from one look to the next."""

import numpy as np
import pytest
from builders import CAN, TEA_BOX
from looks import BACK, BOTTLE, BOWL, CUP, FRONT, ball, cloud_of, on_its_side, put, reach_errors, see
from raycast import looking

from clutter_planner import InputError
from clutter_planner.perception.catalogue import KnownObject
from clutter_planner.perception.cloud.self_filter import RobotShape
from clutter_planner.perception.pipeline import Perceiver
from clutter_planner.perception.views import Shot
from clutter_planner.world.geometry.mesh_shapes import Solid
from clutter_planner.world.geometry.poses import compose, relative, wrap_angle
from clutter_planner.world.geometry.shapes import Box
from clutter_planner.world.scene.goals import Find, Retrieve
from clutter_planner.world.scene.scene import aiming_at

LYING = on_its_side(BOTTLE)
# From the front nothing tells of the foot behind it.
BOOKEND = Solid.from_hulls([put(Box((0.04, 0.1, 0.15)), 0, 0).vertices, put(Box((0.08, 0.06, 0.04)), 0.05, 0).vertices])


def names(objects):
    return [item.name for item in objects]


def test_a_scene_that_stays_keeps_its_names_shapes_and_poses():
    meshes = [put(CUP, 0.7, 0.15), put(LYING, 0.8, -0.15, 0.7), put(ball(0.03), 0.9, 0.1)]
    perceiver = Perceiver()
    first = see(meshes, perceiver=perceiver)[1]
    for seed in (1, 2):
        for before, now in zip(first, see(meshes, seed=seed, perceiver=perceiver)[1], strict=True):
            assert (now.name, now.shape) == (before.name, before.shape)
            assert (
                now.pose[:2] == pytest.approx(before.pose[:2], abs=0.002) and abs(now.pose[2] - before.pose[2]) < 0.05
            )


def test_objects_that_someone_has_carried_about_keep_their_names():
    perceiver = Perceiver()
    first = see([put(CUP, 0.7, 0.15), put(LYING, 0.8, -0.15, 0.7), put(TEA_BOX, 0.9, 0.1)], perceiver=perceiver)[1]
    later = see([put(CUP, 0.8, -0.15), put(LYING, 0.75, 0.15, 2.0), put(TEA_BOX, 0.95, 0, 1)], perceiver=perceiver)[1]
    assert names(later) == names(first)


def test_a_pushed_object_is_reported_in_the_frame_that_it_had():
    perceiver = Perceiver()
    (before,) = see([put(LYING, 0.8, -0.1, 0.7)], perceiver=perceiver)[1]
    truly = compose((0.85, 0.1, 1.2), relative((0.8, -0.1, 0.7), before.pose))
    perceiver.expect({before.name: tuple(truly + (0.015, -0.01, 0.2))})
    (now,) = see([put(LYING, 0.85, 0.1, 1.2)], perceiver=perceiver)[1]
    assert now.name == before.name and now.pose[:2] == pytest.approx(truly[:2], abs=0.005)
    assert abs(wrap_angle(now.pose[2] - truly[2])) < 0.06


def test_what_is_uncovered_keeps_its_name_and_what_was_lifted_off_it_stands_on_the_surface():
    book = Box((0.12, 0.2, 0.04))
    perceiver = Perceiver()
    under, over = see([put(book, 0.8, 0), put(BOWL, 0.8, 0.06, 0, 0.04)], perceiver=perceiver)[1]
    perceiver.expect({over.name: (0.8, -0.22, over.pose[2])})
    scene, later = see([put(book, 0.8, 0), put(BOWL, 0.8, -0.22)], perceiver=perceiver)
    assert names(later) == [under.name, over.name] and len(scene.objects) == 2
    assert not scene.stacks and later[1].elevation == 0


@pytest.mark.parametrize("way", ["next look", "added view", "turned"])
def test_a_further_look_shows_the_back_and_keeps_the_front(way):
    mesh = put(BOOKEND, 0.8, 0)
    perceiver = Perceiver()
    if way == "added view":
        shots = [
            Shot(points, pose, masks=masks) for pose in (FRONT, BACK) for points, masks in [cloud_of([mesh], pose)]
        ]
        first, second = (perceiver.add([shot]).objects[0] for shot in shots)
    else:
        (first,) = see([mesh], FRONT, perceiver=perceiver)[1]
    assert np.abs(reach_errors(first, mesh, 0, 0.035)).max() > 0.01
    if way == "next look":
        (second,) = see([mesh], BACK, perceiver=perceiver)[1]
    elif way == "turned":
        mesh = put(BOOKEND, 0.8, 0, 2.0)
        perceiver.expect({first.name: tuple(compose((0.8, 0, 2.0), relative((0.8, 0, 0), first.pose)))})
        (second,) = see([mesh], FRONT, perceiver=perceiver)[1]
    assert second.name == first.name and np.abs(reach_errors(second, mesh, 0, 0.035)).max() < 0.008


def test_an_object_keeps_the_shape_that_was_seen_when_another_comes_to_hide_half_of_it():
    mesh = put(LYING, 0.85, 0, np.pi / 2)
    perceiver = Perceiver()
    see([mesh], perceiver=perceiver)
    item = see([mesh, put(Box((0.04, 0.15, 0.2)), 0.74, 0.075)], seed=1, perceiver=perceiver)[1][0]
    assert np.abs(reach_errors(item, mesh)).max() < 0.008


@pytest.mark.parametrize(
    "catalogue", [(), (KnownObject("left", CAN, 0.3, near=(0.8, 0.1, 0)), KnownObject("right", CAN, 0.3))]
)
def test_look_alikes_that_may_have_swapped_lose_their_names_and_the_goal_says_why(catalogue):
    perceiver = Perceiver(catalogue)
    first = names(see([put(CAN, 0.8, 0.1), put(CAN, 0.8, -0.1), put(CUP, 0.7, 0.25)], perceiver=perceiver)[1])
    for seed in (1, 2):
        scene, later = see([put(CAN, 0.68, 0), put(CAN, 0.92, 0), put(CUP, 0.7, 0.25)], seed=seed, perceiver=perceiver)
        assert later[2].name == first[2] and not set(names(later[:2])) & set(first)
        with pytest.raises(InputError, match=f"'{first[0]}' can no longer be told from its look-alikes"):
            aiming_at(scene, Retrieve(first[0]))
        assert aiming_at(scene, Retrieve(later[0].name)).goal == Retrieve(later[0].name)
    if catalogue:
        assert aiming_at(see([], perceiver=perceiver)[0], Retrieve("left")).goal == Find("left", CAN.height)


def test_look_alikes_keep_their_names_when_one_is_carried_or_both_are_pushed():
    perceiver = Perceiver()
    first = names(see([put(CAN, 0.8, 0.05), put(CAN, 0.8, -0.05)], perceiver=perceiver)[1])
    assert names(see([put(CAN, 0.8, -0.15), put(CAN, 0.8, -0.05)], perceiver=perceiver)[1]) == first
    perceiver.expect(dict(zip(first, [(0.8, -0.05, 0), (0.8, 0.03, 0)], strict=True)))
    assert names(see([put(CAN, 0.81, -0.04), put(CAN, 0.79, 0.04)], perceiver=perceiver)[1]) == first


def test_look_alikes_that_stood_still_keep_their_names_when_a_pushed_one_is_out_of_sight():
    still = [put(CAN, 0.7, 0.3), put(CAN, 0.7, -0.3)]
    screen = put(Box((0.03, 0.2, 0.3)), 0.72, 0)
    perceiver = Perceiver()
    pushed, *others = names(see([put(CAN, 0.85, 0.25), *still, screen], perceiver=perceiver)[1][:3])
    perceiver.expect({pushed: (0.85, 0.0, 0.0)})
    assert names(see([*still, screen], perceiver=perceiver)[1][:2]) == others


@pytest.mark.parametrize(("grasp_centre", "left"), [((0.85, 0, 0.21), 1), ((0.85, 0.2, 0.21), 2)])
def test_what_was_only_ever_seen_between_the_fingers_is_not_remembered(robot, grasp_centre, left):
    shape = RobotShape(robot, {})
    shape.grasp_centre = np.array(grasp_centre)
    perceiver = Perceiver()
    counts = []
    for thing in (put(CAN, 0.85, 0, elevation=0.004), put(Box((0.03, 0.2, 0.3)), 0.72, 0)):
        points, masks = cloud_of([thing])
        counts.append(len(perceiver.perceive(points, FRONT, robot=shape, masks=masks).scene.objects))
    assert counts == [1, left]


def test_colour_tells_apart_objects_of_one_shape():
    perceiver = Perceiver()
    found = []
    for meshes in ([put(CAN, 0.8, 0.1), put(CAN, 0.8, -0.1)], [put(CAN, 0.68, 0), put(CAN, 0.92, 0)]):
        points, masks = cloud_of(meshes)
        colours = np.array([(120, 120, 120), (200, 30, 30), (30, 60, 200)], np.uint8)[masks]
        found.append(perceiver.perceive(points, FRONT, colours=colours, masks=masks).mask_names)
    assert found[0] == found[1]


def test_a_hidden_object_does_not_pass_its_name_to_a_look_alike_that_comes_into_view():
    screen = Box((0.03, 0.16, 0.25))
    cans = [put(CAN, 0.85, 0.14), put(CAN, 0.85, -0.14)]
    camera = looking((0.3, 0, 0.45), (0.8, 0, 0.2))
    perceiver = Perceiver()
    shown, hidden, _ = see([*cans, put(screen, 0.72, -0.11)], camera, perceiver=perceiver)[1]
    scene, (gone, other, _) = see([*cans, put(screen, 0.72, 0.11)], camera, perceiver=perceiver)
    assert hidden is None and gone is None and other.name != shown.name and scene.poses[shown.name] == shown.pose
