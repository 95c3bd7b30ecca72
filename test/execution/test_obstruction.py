from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from builders import CAN, table_with, thing
from looks import BOTTLE, BOWL, ball, put, see

from clutter_planner import (
    Box,
    Cell,
    Cylinder,
    Obstacle,
    Retrieve,
    Settings,
    load_robot,
    load_scene,
    plan_goal,
    run_trial,
    with_cell,
)
from clutter_planner.execution.checks import path_obstruction, scene_change
from clutter_planner.perception.pipeline import Perceiver
from clutter_planner.robot.kinematics.chain import hand_pose
from clutter_planner.world.geometry.spatial import spatial_pose
from clutter_planner.world.scene.scene import aiming_at


@cache
def planned(name):
    scene = load_scene(name)
    return scene, plan_goal(scene), load_robot(scene.robot)


def hits(plan, robot, scene, **options):
    found = (path_obstruction(plan, n, robot, scene, seen_after=0, **options) for n in range(len(plan.actions)))
    return [hit for hit in found if hit]


def hand_at(robot, motion, share):
    positions = motion.trajectory.positions
    return hand_pose(robot.chain, positions[int(share * (len(positions) - 1))].copy())[:, 3]


def jittered(scene, rng):
    """As a second cloud shows it: objects within their uncertainty, and fixtures a few millimetres out."""
    objects = [
        replace(item, pose=item.belief.draw(item.pose, 1, rng)[0] / 2 + np.divide(item.pose, 2))
        for item in scene.objects
    ]
    surfaces = [replace(top, height=top.height + rng.uniform(-0.003, 0.003)) for top in scene.surfaces]
    obstacles = [replace(box, center=box.center + rng.uniform(-0.003, 0.003, 3)) for box in scene.obstacles]
    return replace(scene, objects=objects, surfaces=surfaces, obstacles=obstacles)


@pytest.mark.parametrize("name", ["can", "table", "shelf", "place"])
def test_a_fresh_plan_raises_no_alarm(name):
    scene, plan, robot = planned(name)
    assert not hits(plan, robot, scene, cell=Cell(scene.surfaces, scene.obstacles))
    assert not hits(plan, robot, jittered(scene, np.random.default_rng(0)))


def test_objects_may_stand_where_earlier_steps_left_them():
    scene, plan, robot = planned("shelf")
    assert len(plan.actions) > 1
    poses = dict(scene.poses)
    for number, step in enumerate(plan.actions):
        now = replace(scene, objects=[replace(item, pose=poses[item.name]) for item in scene.objects])
        assert path_obstruction(plan, number, robot, now) is None
        poses |= step.leaves
    # Had the first step done nothing, its object would still be in the way.
    assert any(
        f"hit '{plan.actions[0].object}'" in (path_obstruction(plan, n, robot, scene) or "")
        for n in range(1, len(plan.actions))
    )


def test_a_new_obstacle_is_hit_just_where_physics_says():
    scene, plan, robot = planned("can")
    transit = max((motion for motion in plan.motions if motion.kind == "goto"), key=lambda m: m.trajectory.duration)
    for offset, is_hit in ((0.0, True), (0.9, False)):
        pole = Obstacle.cylinder("pole", hand_at(robot, transit, 0.7) + (offset, 0, 0), 0.004, 0.2, (1.2, 0, 0))
        now = with_cell(scene, Cell(obstacles=[pole]))
        found = hits(plan, robot, now)
        assert bool(found) == is_hit
        assert all("'pole' during the goto" in hit for hit in found)
        assert (run_trial(now, plan).cause == "robot_collision") == is_hit


def test_only_objects_that_are_new_or_have_moved_count():
    scene, plan, robot = planned("can")
    can = scene.objects[0]
    closing = next(number for number, motion in enumerate(plan.motions) if motion.kind == "close")
    x, y, _ = hand_at(robot, plan.motions[closing - 1], 0.0)
    away = np.subtract((x, y), can.pose[:2]) / np.hypot(x - can.pose[0], y - can.pose[1])
    mug = thing("mug", *(can.pose[:2] + 0.13 * away))
    assert "hit 'mug'" in hits(plan, robot, replace(scene, objects=[can, mug]))[0]
    assert not hits(plan, robot, replace(scene, objects=[can, thing("mug", 1.1, 0.5)]))

    known = replace(plan, object_poses=plan.object_poses | {"mug": (1.1, 0.5, 0.0)})
    assert "hit 'mug'" in hits(known, robot, replace(scene, objects=[can, mug]))[0]
    renamed = replace(scene, objects=[replace(can, name="object_7")], goal=None)
    assert not hits(plan, robot, renamed)


def test_the_held_object_counts():
    scene = table_with(thing("bottle", 0.8, 0.0, shape=Cylinder(CAN.radius, 0.3), sigma=0.003))
    plan = plan_goal(scene)
    robot = load_robot()
    hand = hand_pose(robot.chain, plan.motions[-1].trajectory.positions[-1].copy())
    pitch = plan.grasp.pitch
    level = hand[:, :3] @ spatial_pose((0, 0, 0), (0, -pitch, 0))[:3, :3]
    lift = next(motion for motion in plan.motions if motion.kind == "lift")
    neck = hand[:, 3] + level @ (*plan.grasp.pose[:2], 0.15 + 0.28 - hand_at(robot, lift, 0.0)[2])
    now = replace(scene, obstacles=[Obstacle("lamp", neck, (0.04, 0.04, 0.01))])
    assert "with 'bottle' in the hand, would hit 'lamp'" in hits(plan, robot, now)[0]
    short = replace(scene.objects[0], shape=Cylinder(CAN.radius, 0.2))
    assert not hits(plan, robot, replace(now, objects=[short]))


def test_further_looks_at_perceived_shapes_raise_no_alarm_until_one_is_moved(robot):
    book = Box((0.12, 0.16, 0.04))
    meshes = [put(book, 0.75, 0), put(ball(0.035), 0.75, 0, 0, 0.04), put(BOWL, 0.9, 0.2), put(BOTTLE, 0.9, -0.2)]
    perceiver = Perceiver()
    scene, objects = see(meshes, perceiver=perceiver)
    plan = plan_goal(aiming_at(scene, Retrieve(objects[1].name)), Settings(timeout=120, accept_risk=True))
    for seed in (1, 2):
        now = see(meshes, seed=seed, perceiver=perceiver)[0]
        assert scene_change(plan, now) is None and not hits(plan, robot, now)

    meshes[3] = put(BOTTLE, 0.9, -0.16)
    assert f"'{objects[3].name}' has moved by" in scene_change(plan, see(meshes, perceiver=perceiver)[0])
