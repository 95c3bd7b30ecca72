from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from robot_time import lagging_trial, least_free_time, limit_shares

from clutter_planner import InputError, Settings, load_plan, load_scene, plan_retrieve, run_trial, save_plan
from clutter_planner.execution.checks import check_fits_robot
from clutter_planner.execution.execute import execute
from clutter_planner.robot.collision.clearance import make_checker, obstacles_from
from clutter_planner.robot.collision.edges import free_waypoints
from clutter_planner.robot.gripper.timing import SPEED_SHARES, time_grasp
from clutter_planner.robot.kinematics.chain import hand_pose, path_frames
from clutter_planner.robot.motion.smoothing import joined, with_blends, with_shortcuts
from clutter_planner.robot.motion.speeds import PUSH_SPEED
from clutter_planner.robot.motion.timing import sharp_corners
from clutter_planner.sim.mujoco.world import World
from clutter_planner.sim.trials.open_loop import start_trial
from clutter_planner.sim.truth import draw_truth
from clutter_planner.world.geometry.volumes import EMPTY, make_volume, support
from clutter_planner.world.scene.viewpoint import default_camera_pose


def test_a_plan_keeps_every_limit_and_is_near_the_least_time(shelf_plan, robot):
    assert (limit_shares(shelf_plan, robot) <= 1 + 1e-6).all()
    check_fits_robot(shelf_plan, robot)
    free = sum(motion.own_time for motion in shelf_plan.motions if motion.kind == "goto")
    assert 1 < free / least_free_time(shelf_plan, robot) < 2
    assert all((first.kind, second.kind) != ("goto", "goto") for first, second in pairwise(shelf_plan.motions))
    for push in (motion.trajectory for motion in shelf_plan.motions if motion.kind == "push"):
        hand = path_frames(robot.chain, push.sample(np.arange(0, push.duration, 0.01))[0])[:, -1, :, 3]
        assert np.linalg.norm(np.diff(hand, axis=0), axis=1).max() / 0.01 < 1.01 * PUSH_SPEED


def test_a_plan_holds_on_an_arm_that_lags(shelf, shelf_plan):
    assert lagging_trial(shelf, shelf_plan, 0) == ""


def test_a_driver_that_moves_one_group_at_a_time_waits_for_the_fingers(shelf, shelf_plan, robot):
    world = World(shelf, robot, draw_truth(shelf, 0, 0))
    groups = []

    class Plain:
        positions = world.positions

        def follow(self, joints, trajectory):
            groups.append("arm" if tuple(joints) == shelf_plan.arm_joints else "hand")
            world.follow(joints, trajectory)

    referee = start_trial(world, None, by_place=False)
    referee.admit(shelf_plan)
    execute(shelf_plan, robot, Plain(), referee.on_motion)
    referee.judge_end()
    assert groups == [motion.group for motion in shelf_plan.motions]
    saved = sum(motion.trajectory.duration for motion in shelf_plan.motions) - shelf_plan.duration
    assert saved > 0.1 and world.data.time - run_trial(shelf, shelf_plan).duration == pytest.approx(saved, abs=0.2)


def test_a_stored_plan_keeps_its_overlaps(shelf_plan, tmp_path):
    save_plan(shelf_plan, tmp_path / "plan.json")
    overlaps = [motion.overlap for motion in load_plan(tmp_path / "plan.json").motions]
    assert any(overlaps) and overlaps == [motion.overlap for motion in shelf_plan.motions]


@pytest.mark.parametrize("seed", range(6))
def test_a_smoothed_path_stays_free_and_a_needless_detour_goes(robot, seed):
    rng = np.random.default_rng(seed)
    start, end = (np.array([side, 0.5, 0, 1.6, 0, 0, 0]) + rng.normal(0, 0.05, 7) for side in (-0.9, 0.9))
    detour = np.array([start, start - np.eye(7)[1] * 1.3, end - np.eye(7)[1] * 1.3, end])
    x, y, z = hand_pose(robot.chain, (start + end) / 2)[:, 3]
    post = make_volume(support(np.array([[x, y], [x + 0.3, y], [x, y + 0.001]])), (0, z + 0.1))
    lengths = []
    for volume in (post, EMPTY):
        checker = make_checker(robot.chain, robot.collision_models.empty_handed(0.6), obstacles_from(volume))
        assert free_waypoints(checker, detour) == len(detour)
        path = with_blends(with_shortcuts(joined([detour]), checker, 0), [checker], 0).points
        assert free_waypoints(checker, path) == len(path) and not len(sharp_corners(path))
        assert path[[0, -1]] == pytest.approx(detour[[0, -1]])
        lengths.append(np.linalg.norm(np.diff(path, axis=0), axis=1).sum())
    assert lengths[1] == pytest.approx(np.linalg.norm(end - start)) and lengths[1] < lengths[0] < 1.8 + 2 * 1.3


@pytest.mark.parametrize("stall", [0.3, 0.6, 0.95])
def test_fingers_meet_the_object_gently_and_do_not_creep_on_from_there(robot, stall):
    description = robot.description
    trajectory = time_grasp(description, description.hand_positions(0.1), stall)
    positions, velocities = trajectory.sample(np.arange(0, trajectory.duration, 0.002))
    limit = description.urdf.joints[description.hand.joints[-1]].velocity
    before = positions[:, -1] < description.hand_positions(stall + 0.04)[-1]
    assert velocities[before].max() <= 1.001 * SPEED_SHARES["close"] * limit and velocities.max() < limit
    assert velocities.min() > -1e-9 and trajectory.positions[-1] == pytest.approx(description.hand_positions(1.0))
    even = 0.9 * description.hand_positions(1.0)[-1] / (SPEED_SHARES["close"] * limit)
    assert trajectory.duration < even or stall > 0.9


def test_between_looks_the_arm_goes_only_as_far_as_clears_the_view(shelf, robot):
    camera = default_camera_pose(shelf, np.zeros(3))[:3]
    settings = Settings(closed_loop=True, timeout=60)
    plans = [plan_retrieve(shelf, each) for each in (settings, replace(settings, viewpoints=[camera]))]
    home, short = (plan.actions[0].motions[-1].trajectory.positions[-1] for plan in plans)
    assert home == pytest.approx(robot.home) and plans[1].duration < plans[0].duration - 1
    assert run_trial(shelf, plans[1]).success
    for item in shelf.objects:
        ray = np.linspace(camera, (*item.pose[:2], shelf.surfaces[0].height + item.shape.height), 40)
        beads = make_volume([support(point[None, :2]) for point in ray], [(point[2], point[2]) for point in ray])
        checker = make_checker(robot.chain, robot.collision_models.empty_handed(0.6), obstacles_from(beads, 0, 0.01))
        assert free_waypoints(checker, short[None].copy()) == 1
    with pytest.raises(InputError, match=r"viewpoints\[0\]"):
        Settings(viewpoints=[(1, 2)])


def test_an_object_that_is_held_from_above_is_carried_upright(robot):
    plan = plan_retrieve(load_scene("can"), Settings(actions=["top_grasp"], timeout=60))
    carry = plan.motions[-1]
    frames = path_frames(robot.chain, carry.trajectory.positions.copy())[:, -1, :, :3]
    upward = frames[0].T @ (0, 0, 1)
    assert carry.holding and plan.grasp.pitch > 0.9 and (frames @ upward)[:, 2].min() > np.cos(0.61)
