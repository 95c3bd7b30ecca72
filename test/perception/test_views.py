"""Clouds of MuJoCo's depth camera, from several poses, add to one scene."""

from dataclasses import replace

import numpy as np
import pytest
from builders import CAN, TABLE, TEA_BOX, table_with, thing
from raycast import looking

from clutter_planner import InputError
from clutter_planner.perception.catalogue import KnownObject
from clutter_planner.perception.cloud.points import pose_matrix
from clutter_planner.perception.cloud.self_filter import RobotShape
from clutter_planner.perception.pipeline import Perceiver
from clutter_planner.perception.views import Shot, Views, usable_points
from clutter_planner.perception.visibility.shadows import MEMORY
from clutter_planner.robot.description.solids import transform
from clutter_planner.sim.mujoco.depth_camera import DepthCamera
from clutter_planner.sim.mujoco.world import World
from clutter_planner.sim.truth import nominal_truth
from clutter_planner.world.geometry.shapes import Box
from clutter_planner.world.scene.surfaces import Obstacle, Surface

POST = Obstacle("post", (1.0, 0.5, 0.45), (0.06, 0.06, 0.6))
APART = table_with(thing("can", 0.8, 0.4), thing("tea", 0.8, -0.4, 0.4, TEA_BOX), obstacles=[POST])


LEFT = looking((0.55, 0.3, 0.65), (0.9, 0.48, 0.25))
RIGHT = looking((0.6, -0.3, 0.55), (0.8, -0.5, 0.15))
WHOLE = looking((0.35, 0, 1.0), (0.8, 0, 0.15))


def shot(scene, pose, source="wrist", seed=0, error=(0,) * 6):
    """`error` is that of the camera's calibration."""
    world = World(scene, None, nominal_truth(scene))
    # With no robot there is a free pusher in its place. Rays pass through what is transparent.
    world.model.geom_rgba[world.model.geom_bodyid == world.model.body("link:pusher").id, 3] = 0
    points = DepthCamera(pose, seed, size=(240, 180)).capture(world)
    return Shot(points, pose @ pose_matrix(error), source=source)


def assert_objects(seen, scene, within=0.012):
    assert len(seen.objects) == len(scene.objects), seen.objects
    for item in scene.objects:
        assert min(other.footprint().hausdorff_distance(item.footprint()) for other in seen.objects) < within


def is_blocked(scene, point, margin=0.01):
    return any(((box.bounds[0] - margin < point) & (point < box.bounds[1] + margin)).all() for box in scene.obstacles)


def test_what_a_wrist_camera_saw_stays_when_it_looks_elsewhere_and_at_nothing():
    assert len(Perceiver().add([shot(APART, RIGHT)]).objects) == 1
    perceiver = Perceiver()
    first = perceiver.add([shot(APART, LEFT)])
    assert len(first.objects) == 1 and is_blocked(first, (0.97, 0.5, 0.5))
    perceiver.add([shot(APART, RIGHT)])
    with pytest.raises(InputError, match="wrist: the cloud has no points"):
        perceiver.add([shot(APART, looking((0.5, 0, 0.6), (0.4, 0, 2)))])
    rng = np.random.default_rng(0)
    for seed in range(9):  # More poses than are kept whole.
        seen = perceiver.add([shot(APART, RIGHT @ pose_matrix(rng.uniform(-0.03, 0.03, 6)), seed=seed)])
        assert_objects(seen, APART, 0.015)
        assert is_blocked(seen, (0.97, 0.5, 0.5)) and seen.objects[seen.index(first.objects[0].name)].pose[1] > 0


@pytest.mark.parametrize("seed", range(3))
def test_two_roughly_calibrated_cameras_see_each_object_once_and_behind_each_others_occluder(seed):
    scene = table_with(thing("can", 0.93, 0), thing("box", 0.75, 0, 0.1, Box((0.12, 0.3, 0.25))))
    errors = np.random.default_rng(seed).uniform(-1, 1, (2, 6)) * ([0.002] * 3 + [0.003] * 3)
    front = shot(scene, looking((0.3, 0, 0.6), (0.8, 0, 0.2)), "front", error=errors[0])
    back = shot(scene, looking((1.3, 0.3, 0.7), (0.8, 0, 0.2)), "back", error=errors[1])
    alone = Perceiver().add([front])
    perceiver = Perceiver()
    both = perceiver.add([front, back])
    assert len(alone.objects) == 1 and alone.unseen
    assert_objects(both, scene, 0.015)
    assert sum(space.occupancy for space in both.unseen) < 0.3 * sum(space.occupancy for space in alone.unseen)
    # The back camera falls silent, and then sees nothing.
    assert_objects(perceiver.add([front]), scene, 0.015)
    assert_objects(perceiver.add([front, replace(back, points=np.zeros((0, 3)))]), scene, 0.015)


@pytest.mark.parametrize("shift", [(0.1, -0.15), (0.04, 0), None], ids=["moved", "nudged", "removed"])
def test_what_is_seen_to_have_gone_leaves_no_ghost(shift):
    perceiver = Perceiver()
    perceiver.add([shot(APART, LEFT)])
    perceiver.add([shot(APART, RIGHT)])
    cans = [thing("can", 0.8 + shift[0], 0.4 + shift[1])] if shift else []
    after = table_with(*cans, APART.objects[1])
    seen = perceiver.add([shot(after, WHOLE)])
    assert_objects(seen, after, 0.015)
    # Higher up there was nothing behind the post within range, so it is not known to have gone.
    assert not is_blocked(seen, (0.97, 0.5, 0.22)) and is_blocked(seen, (0.97, 0.5, 0.5))


def test_an_object_that_the_robot_moved_out_of_sight_is_where_it_was_expected():
    perceiver = Perceiver([KnownObject("can", CAN, 0.37)])
    perceiver.add([shot(APART, LEFT)])
    perceiver.expect({"can": (0.7, 0.45, 0.0)})
    after = table_with(thing("can", 0.7, 0.45), APART.objects[1], obstacles=[POST])
    seen = perceiver.add([shot(after, RIGHT)])
    assert_objects(seen, after, 0.015)
    assert is_blocked(seen, (0.97, 0.5, 0.5))


def test_a_lower_table_that_another_camera_sees_is_kept_clear_of_with_what_stands_on_it():
    low = Surface("low", (0.0, 1.1), (0.5, 0.5), -0.1)
    scene = replace(APART, surfaces=[TABLE, low], objects=[*APART.objects, thing("jar", 0, 1.1)], obstacles=[])
    seen = Perceiver().add([shot(scene, WHOLE, "a"), shot(scene, looking((0.15, 0.9, 0.3), (0, 1.15, -0.1)), "b")])
    assert_objects(seen, APART, 0.015)
    assert is_blocked(seen, (0, 1.1, 0.02)) and is_blocked(seen, (-0.1, 1.2, -0.1))


@pytest.mark.parametrize("offset", [(0, 0, 0.9), (6, -4, 0.9)])
def test_the_scene_is_the_same_wherever_the_robot_stands(offset, robot):
    scene = table_with(thing("box", 0.75, 0, 0.1, Box((0.12, 0.3, 0.25))), obstacles=[POST])
    taken = shot(scene, looking((0.3, 0, 0.7), (0.8, 0.1, 0.2)))
    here = Perceiver().add([taken])
    there = Perceiver().add([replace(taken, camera=pose_matrix([*offset, 0, 0, 0]) @ taken.camera)])
    assert there.objects[0].pose[:2] == pytest.approx(np.add(here.objects[0].pose, offset)[:2], abs=0.005)
    assert is_blocked(there, np.add((0.97, 0.5, 0.5), offset)) and here.unseen
    occupancies = [sum(space.occupancy for space in each.unseen) for each in (here, there)]
    assert occupancies[1] == pytest.approx(occupancies[0], rel=0.15)


def test_a_camera_on_the_wrist_moves_with_the_arm_and_the_robot_is_left_out(robot):
    world = World(APART, robot, nominal_truth(APART))
    names = robot.description.urdf.driven
    positions = dict(zip(names, world.positions(names), strict=True))
    link = robot.description.hand.frame
    pose = looking((0.3, 0.1, 1.0), (0.7, 0, 0.15))
    camera = DepthCamera(np.linalg.inv(robot.description.urdf.link_frames(positions)[link]) @ pose, link=link)
    points = camera.capture(world)
    shape = RobotShape(robot, positions)
    assert shape.covers(transform(pose, points[np.isfinite(points[:, 2])])).sum() > 500
    assert_objects(Perceiver().add([Shot(points, camera.pose_in(world))], shape), APART, 0.015)


def test_what_the_hand_only_passes_close_to_is_not_forgotten(robot):
    names = robot.description.arm.joints
    near = RobotShape(robot, dict(zip(names, robot.home, strict=True)))
    hand = robot.description.link_frames(0.0, robot.home)[robot.description.hand.frame][:3, 3]
    table = Surface("table", (hand[0] + 0.25, 0.0), (0.6, 1.2), hand[2] - 0.15)
    scene = table_with(thing("can", hand[0] + 0.1, 0), table=table)
    perceiver = Perceiver()
    perceiver.add([shot(scene, looking(hand + (0.5, 0.1, 0.3), hand))])
    away = shot(scene, looking(hand + (0.3, -0.3, 0.2), hand + (0.4, -0.6, -0.15)))
    perceiver.add([away], near)
    perceiver.add([away])
    assert any(len(view.voxels) and "object_1" in view.owners for view in perceiver._views.kept)


def test_an_old_view_keeps_its_points_and_no_longer_vouches_for_empty_space():
    now = [0.0]
    views = Views(clock=lambda: now[0])
    over_the_can = np.array([[0.8, 0.4, 0.33]])
    known = []
    for moment, pose in ((0.0, LEFT), (MEMORY / 2, RIGHT), (MEMORY + 1, RIGHT)):
        now[0] = moment
        taken = shot(APART, pose)
        views.add([taken], [usable_points(taken)], None)
        fused = views.fused(None)
        known.append(bool(fused.sight.is_empty(over_the_can)[0]))
        assert (np.linalg.norm(fused.voxels.points - (0.8, 0.4, 0.272), axis=1) < 0.02).any()
    assert known == [True, True, False]
