from dataclasses import replace

import numpy as np
import pytest
from builders import CAN, summary
from toy_arms import CRANK, four_bar_fingers, lone_can, sliding_fingers, toy_arm

from clutter_planner import NoPlanError, Settings, plan_retrieve, run_trial
from clutter_planner.sim.truth import nominal_truth


@pytest.mark.parametrize("action", ["top_grasp", "push_grasp"])
@pytest.mark.parametrize("fingers", [four_bar_fingers(), sliding_fingers(length=0.047)], ids=["four_bar", "short"])
def test_inner_knuckles_and_short_fingers_do_not_stop_a_grasp(tmp_path, fingers, action):
    toy_arm(tmp_path, fingers)
    scene = lone_can(tmp_path)
    plan = plan_retrieve(scene, Settings(action, timeout=120))
    assert summary(plan) == [(action, "can")] and run_trial(scene, plan).detail == ""


def test_fingers_that_end_short_of_a_cans_middle_make_no_push_grasp(tmp_path):
    toy_arm(tmp_path, sliding_fingers(length=0.03))
    with pytest.raises(NoPlanError, match="no push-grasp"):
        plan_retrieve(lone_can(tmp_path), Settings("push_grasp", timeout=120))


def test_the_squeeze_is_the_effort_through_the_linkage(tmp_path):
    sliding = toy_arm(tmp_path / "sliding", sliding_fingers(effort=60))
    assert sliding.hand.strength.squeeze(0.05) == pytest.approx(30)

    # One motor turns both cranks, and each pad is `CRANK * sin(angle) + 12 mm` from the middle.
    four_bar = toy_arm(tmp_path / "four_bar", four_bar_fingers(effort=4))
    for angle in (0.1, 0.3, 0.55):
        gap = 2 * (CRANK * np.sin(angle) + 0.012)
        assert four_bar.hand.strength.squeeze(gap) == pytest.approx(4 / (2 * CRANK * np.cos(angle)), rel=0.01)


def test_a_grip_that_cannot_bear_the_weight_is_refused_with_both_figures(tmp_path):
    toy_arm(tmp_path, sliding_fingers(effort=2))
    with pytest.raises(NoPlanError, match=r"too weak: it weighs 3\.6 N, and a grip of 1\.0 N"):
        plan_retrieve(lone_can(tmp_path))


def test_a_marginal_grip_is_less_likely_to_succeed_and_slips_in_physics_where_friction_is_low(tmp_path):
    robot = toy_arm(tmp_path, sliding_fingers(effort=6))
    scene = lone_can(tmp_path)
    with pytest.raises(NoPlanError, match=r"slips from the hand \(it weighs 3\.6 N, and a grip of 3\.0 N") as refusal:
        plan_retrieve(scene, Settings("top_grasp", min_success=0.95, timeout=120))
    plan = refusal.value.best_plan
    # The two sides need a friction of 0.37 * (9.81 + 1.5) / 6 = 0.70, which 72 % of 0.5 to 1.2 have.
    assert plan.success_probability == pytest.approx(0.72, abs=0.08) and robot.hand.strength.squeeze(CAN.width) < 3.1
    truth = nominal_truth(scene)
    held = [run_trial(scene, plan, truth=replace(truth, finger_friction=mu)).success for mu in (0.52, 0.8)]
    assert held == [False, True]
