from dataclasses import replace

import numpy as np
import pytest
from builders import summary, thing
from hypothesis import given
from hypothesis import strategies as st
from toy_arms import HOME, arm_path, lone_can, toy_arm

from clutter_planner import Settings, plan_retrieve, run_trial
from clutter_planner.robot.kinematics.chain import TURN, hand_pose
from clutter_planner.robot.kinematics.turns import nearest_equivalent
from clutter_planner.world.geometry.shapes import Box


@given(st.integers(0, 2**32), st.floats(1.0, 20.0))
def test_the_nearest_equivalent_has_the_same_pose_and_no_other_within_limits_is_nearer(robot, seed, limit):
    chain = robot.chain._replace(lower=np.full(7, -limit), upper=np.full(7, limit))
    q, near = np.random.default_rng(seed).uniform(-limit, limit, (2, 7))
    found = nearest_equivalent(chain, q, near)
    assert hand_pose(chain, found) == pytest.approx(hand_pose(chain, q), abs=1e-9) and np.abs(found).max() <= limit
    others = q + TURN * np.arange(-7, 8)[:, None]
    distances = np.where(np.abs(others) < limit - 0.1, np.abs(others - near), np.inf)
    assert (np.abs(found - near) <= distances.min(axis=0) + 1e-9).all()


@pytest.mark.parametrize("turns", [(1, 0, 0, -1, 0, 1), (-4, 0, 0, 3, 0, 7)])
def test_whole_turns_at_the_start_change_a_plan_by_just_those_turns(tmp_path, turns):
    toy_arm(tmp_path, winding="continuous")
    scene = lone_can(tmp_path, at=(0.55, 0.1))
    wound = replace(scene, start=tuple(HOME + TURN * np.array(turns)))
    plain, plan = (plan_retrieve(each, Settings(timeout=120)) for each in (scene, wound))
    assert arm_path(plan)[0].tolist() == list(wound.start)
    assert arm_path(plan)[[0, -1]] - TURN * np.array(turns) == pytest.approx(arm_path(plain)[[0, -1]], abs=1e-3)
    assert np.ptp(arm_path(plan), axis=0) == pytest.approx(np.ptp(arm_path(plain), axis=0), abs=0.01)
    assert run_trial(wound, plan).detail == ""


@pytest.mark.parametrize("winding", ["continuous", "revolute"])
@pytest.mark.parametrize("closed_loop", [False, True])
def test_a_joint_goes_the_short_way_through_half_a_turn(tmp_path, winding, closed_loop):
    toy_arm(tmp_path, winding=winding)
    # The arm faces backwards, a little to its left, and the can and a box are a little to its right.
    scene = lone_can(tmp_path, at=(-0.6, -0.15), start=(3.0, *HOME[1:]))
    box = thing("box", -0.49, -0.12, shape=Box((0.1, 0.14, 0.18)), graspable=False)
    scene = replace(scene, objects=[*scene.objects, box])
    plan = plan_retrieve(scene, Settings("sweep,push_grasp", timeout=120, closed_loop=closed_loop))
    path = arm_path(plan)
    assert summary(plan)[-1] == ("push_grasp", "can") and np.abs(np.diff(path, axis=0)).max() < 0.05

    first_move = next(motion for motion in plan.motions if motion.kind == "push").trajectory.positions[0]
    assert np.abs(first_move - scene.start).max() <= np.pi and first_move[0] > 2.5
    assert run_trial(scene, plan).detail == ""
