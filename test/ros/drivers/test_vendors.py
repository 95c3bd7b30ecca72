"""Whole retrievals over real DDS, through stand-ins for three vendors' drivers."""

import numpy as np
import pytest
from drivers.vendor_rig import Lab, once

from clutter_planner import InputError, load_robot


def retrieves(lab, on_feedback=None):
    result = lab.client.retrieve("can", on_feedback=on_feedback)
    assert result.ok, result.reason
    record = lab.after(0.5)
    assert record["heights"][0] > 0.05
    assert all(not goal["tolerances"] and goal["first_time"] > 0 for goal in record["arm_goals"])

    # The fingers were where they have ended up before the lift began.
    kinds = [motion.kind for step in result.plan.actions for motion in step.motions if motion.group == "arm"]
    lift = record["arm_goals"][kinds.index("lift") - len(kinds)]
    hand = lab.robot.description.hand
    assert abs(lift["fingers"] - record["fingers"]) < 0.02 * abs(hand.closed[0] - hand.open[0])
    return record


def test_a_ur_retrieves_at_30_percent_across_a_pause_with_a_gripper_that_reports_early(rig):
    lab = Lab(rig, "ur", planner=True)
    lab.set(scale=0.3)

    def pause():
        lab.set(scale=0.0)
        before = lab.after(0.5)
        assert lab.after(5)["arm"] == pytest.approx(before["arm"], abs=1e-3)
        lab.set(scale=0.3)

    heard = []
    pause_once = once(lambda progress: progress.motion == "goto" and progress.fraction > 0.15, pause)
    record = retrieves(lab, lambda progress: (heard.append(progress), pause_once(progress)))
    assert any(progress.paused for progress in heard) and not heard[-1].paused
    goals = record["arm_goals"]
    assert record["time"] - goals[0]["began"] > 5 + sum(goal["duration"] for goal in goals) / 0.3
    assert record["hand_goals"][-1]["stalled_after"] < 0.2 and record["hand_goals"][-1]["effort"] is None
    assert "ParallelGripperCommand" in rig.log("executor")


def test_a_franka_retrieves_with_its_own_grasp_and_a_restarted_executor_notices_the_can(rig):
    lab = Lab(rig, "franka", planner=True)
    record = retrieves(lab)
    assert {goal["action"] for goal in record["hand_goals"]} <= {"move", "grasp"}
    assert record["hand_goals"][-1] == {"action": "grasp", "target": 0.0, "force": 30.0}
    notices_after_a_restart(lab)


@pytest.mark.long
def test_a_kinova_retrieves_across_half_a_turn(rig):
    lab = Lab(rig, "kinova", planner=True)
    record = retrieves(lab)
    assert record["crossings"] and max(goal["gap"] for goal in record["arm_goals"]) < 0.02

    # A plan that is a whole turn away from the joint states is the same plan.
    assert lab.client.open_hand().ok
    lab.set(beliefs=lab.scene)
    turns = -np.sign(record["arm"][0]) * 2 * np.pi
    result = lab.run(lab.swing(0.2, offset=turns))
    assert result.ok, result.reason
    assert np.cos(lab.record()["arm"][0] - record["arm"][0] - 0.2) > 0.9999


def notices_after_a_restart(lab):
    lab.set(beliefs=lab.scene)
    lab.restart_executor()
    before = lab.record()
    result = lab.run(lab.shape(0.0), lab.swing())
    after = lab.after(0.5)
    assert result.status == "HAND_NOT_EMPTY" and after["arm_goals"] == before["arm_goals"], result.reason
    assert after["heights"] == pytest.approx(before["heights"], abs=0.003)
    assert lab.client.open_hand().ok and lab.run(lab.swing(0.1)).ok


@pytest.mark.parametrize("gripper", ["aborting", "endless", "trajectory"])
@pytest.mark.long
def test_other_grippers_keep_hold_whatever_they_make_of_a_stall(rig, gripper):
    lab = Lab(rig, "ur", planner=True, gripper=gripper)
    record = retrieves(lab)
    if gripper == "aborting":
        assert record["hand_goals"][-1]["effort"] == 5 and "stalled_after" in record["hand_goals"][-1]
    if gripper == "trajectory":
        assert all(not goal["tolerances"] and goal["first_time"] > 0 for goal in record["hand_goals"])
        notices_after_a_restart(lab)


@pytest.mark.parametrize(("vendor", "robot"), [("ur", "ur5e_2f85"), ("franka", "fr3"), ("kinova", "gen3_2f85")])
def test_a_shipped_robot_file_retrieves_with_no_parameters(rig, vendor, robot):
    try:
        load_robot(robot)
    except InputError as error:
        pytest.skip(f"it needs the vendor's packages: {error}")
    retrieves(Lab(rig, vendor, robot, planner=True))
