"""The executor's checks and its ways of stopping, on short plans, against stand-ins for vendors' drivers."""

import signal
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import yaml
from drivers.vendor_rig import Lab, once, under_way
from rig import Rig

from clutter_planner.robot.kinematics.chain import hand_pose


@pytest.fixture(scope="module")
def shared_ur(tmp_path_factory):
    with Rig(tmp_path_factory.mktemp("ur")) as rig:
        yield Lab(rig, "ur", executor={"ready_timeout": 4.0})


@pytest.fixture
def ur(shared_ur):
    yield shared_ur
    shared_ur.set(scale=1.0, active=True, tells_time=True, jammed=False, beliefs=None)
    back = shared_ur.robot.home[0] - shared_ur.after(0.3)["arm"][0]
    result = shared_ur.run(shared_ur.swing(back, 1.5))
    assert result.ok, result.reason


def with_post(lab, angle):
    """A scene file with a post where the hand is after a swing by this angle."""
    q = np.array(lab.record()["arm"])
    q[0] += angle
    scene = yaml.safe_load(Path(lab.scene).read_text())
    scene["obstacles"] = [{"name": "post", "center": hand_pose(lab.robot.chain, q)[:, 3].tolist(), "size": [0.05] * 3}]
    (lab.rig.folder / "post.yaml").write_text(yaml.safe_dump(scene))
    return str(lab.rig.folder / "post.yaml")


def sent(lab):
    record = lab.record()
    return len(record["arm_goals"]), len(record["hand_goals"])


def test_a_gap_at_the_start_is_closed_gently_and_no_tolerance_is_sent(ur):
    assert ur.run(ur.swing(offset=0.018)).ok
    goal = ur.record()["arm_goals"][-1]
    assert goal["gap"] > 0.015 and 1.5 * goal["gap"] / goal["first_time"] < 0.11 and not goal["tolerances"]


def test_a_plan_of_the_fingers_alone_is_run(ur):
    assert ur.run(ur.shape(0.7)).ok and ur.record()["fingers"] == pytest.approx(0.7 * 0.79, abs=0.02)


def test_a_pause_can_be_cancelled(ur):
    pause = once(under_way, lambda: ur.set(scale=0.0))
    cancel = once(lambda progress: progress.paused, ur.client.cancel)
    result = ur.run(ur.swing(duration=3), on_feedback=lambda progress: (pause(progress), cancel(progress)))
    stopped_at = ur.record()["arm"]
    ur.set(scale=1.0)
    assert result.status == "CANCELED" and ur.after(1)["arm"] == pytest.approx(stopped_at, abs=0.003)


def test_a_slowed_controller_that_tells_no_time_is_followed_by_its_set_points(ur):
    ur.set(scale=0.2, tells_time=False)
    result = ur.run(ur.swing(duration=1.2))
    assert result.ok, result.reason


def test_a_deactivated_controller_is_named_as_such(ur):
    result = ur.run(ur.swing(duration=4), on_feedback=once(under_way, lambda: ur.set(active=False)))
    assert result.status == "CONTROLLER_LOST" and "scaled_joint_trajectory_controller was deactivated" in result.reason
    result = ur.run(ur.shape(0.2), ur.swing())
    assert result.status == "NOT_READY" and "is not active" in result.reason


def test_a_cancel_stops_fingers_whose_result_has_come_already(ur):
    assert ur.run(ur.shape(0.0)).ok
    has_begun = lambda progress: progress.motion == "shape" and ur.record()["fingers"] > 0.03  # noqa: E731
    assert ur.run(ur.shape(0.9), on_feedback=once(has_begun, ur.client.cancel)).status == "CANCELED"
    assert ur.after(2)["fingers"] < 0.8 * 0.79


@pytest.mark.parametrize(("start", "closure"), [(0.0, 1.0), (1.0, 0.0)])
def test_the_arm_does_not_follow_fingers_that_report_success_and_never_move(ur, start, closure):
    assert ur.run(ur.shape(start)).ok
    ur.set(jammed=True)
    before = sent(ur)
    result = ur.run(ur.shape(closure), ur.swing())
    assert result.status == "TRACKING_ERROR" and "not activated" in result.reason and sent(ur)[0] == before[0]


def test_what_appears_during_one_action_stops_the_next(ur):
    post = with_post(ur, -0.9)
    before = ur.record()["arm"][0]
    plan = ur.plan([ur.swing(-0.2, 2.5)], [ur.swing(-1.0, 1.5, after=-0.2)])
    result = ur.client.execute(plan, once(under_way, lambda: ur.set(beliefs=post)))
    assert result.status == "SCENE_CHANGED" and "post" in result.reason
    assert ur.after(0.5)["arm"][0] == pytest.approx(before - 0.2, abs=0.01)


@pytest.mark.parametrize("then_it_dies", [False, pytest.param(True, marks=pytest.mark.long)])
def test_a_starved_executor_does_not_take_a_live_driver_for_lost(rig, then_it_dies):
    lab = Lab(rig, "ur", executor={"controller_timeout": 2.0, "joint_state_timeout": 2.0})

    def starve():
        rig.processes["executor"].send_signal(signal.SIGSTOP)
        time.sleep(4)
        rig.processes["executor"].send_signal(signal.SIGCONT)

    result = lab.run(lab.swing(1.5, 8), on_feedback=once(under_way, starve))
    assert result.ok, result.reason

    if then_it_dies:
        kill = once(under_way, rig.processes["stand_in"].kill)
        assert lab.run(lab.swing(-1, 5), on_feedback=kill).status in ("CONTROLLER_LOST", "STALE_JOINT_STATES")


def test_a_controllers_own_tighter_tolerance_holds(rig):
    lab = Lab(rig, "ur", tolerances=[1e-7, 0.1])
    result = lab.run(lab.swing())
    assert result.status == "TRACKING_ERROR" and "the configured path tolerance" in result.reason


def test_a_dry_run_checks_everything_logs_its_values_and_sends_nothing(rig):
    dry = {"dry_run": True, "speed": 0.05, "ready_timeout": 4.0}
    lab = Lab(rig, "kinova", executor=dry, closure=0.5)
    for value in ("dry_run: true", "speed: 0.05", 'arm_controller: "joint_trajectory_controller"'):
        assert value in rig.log("executor")

    result = lab.run(lab.shape(0.0), lab.swing())
    assert result.status == "NOT_EXECUTED" and "partly closed" in result.reason
    assert lab.run(lab.swing(offset=0.1)).status == "WRONG_START"
    eased = lab.shape(1.0)
    result = lab.run(replace(eased, trajectory=replace(eased.trajectory, effort=1.0)))
    assert result.status == "NOT_READY" and "max_effort_interface" in result.reason
    moved = lab.plan([lab.swing()])
    moved.object_poses[0].x += 0.1
    assert "'can' has moved" in lab.client.execute(moved).reason
    lab.set(beliefs=with_post(lab, -0.9))
    assert "post" in lab.client.execute(lab.plan([lab.swing(-0.2)], [lab.swing(-1.0, after=-0.2)])).reason
    lab.set(beliefs=None, active=False)
    assert "is not active" in lab.run(lab.swing()).reason
    lab.set(active=True)
    assert not lab.client.open_hand().ok

    # A parameter wins over the robot file, and a wrong one is answered with what there is.
    for parameter, right in (("hand_controller", "robotiq_gripper_controller"), ("arm_controller", "joint_trajectory")):
        lab.restart_executor(**dry, **{parameter: "elsewhere"})
        result = lab.run(lab.swing())
        assert result.status == "NOT_READY" and f"set {parameter}" in result.reason
        assert f"{rig.namespace}/{right}" in result.reason
    assert sent(lab) == (0, 0)


def test_a_half_open_empty_hand_is_felt_once_and_put_back(rig):
    lab = Lab(rig, "ur", closure=0.5, gripper="trajectory")
    assert lab.run(lab.swing(offset=0.1)).status == "WRONG_START" and sent(lab) == (0, 0)
    assert lab.run(lab.swing(0.2)).ok and lab.run(lab.swing(0.2)).ok
    record = lab.record()
    assert sent(lab) == (2, 2) and record["fingers"] == pytest.approx(0.395, abs=0.01)
    assert all(goal["first_time"] > 0 for goal in record["hand_goals"])

    # This controller would reject an effort, and another would add it to its output.
    motion = lab.shape(1.0)
    result = lab.run(replace(motion, trajectory=replace(motion.trajectory, effort=1.0)))
    assert result.status == "NOT_READY" and "feed-forward" in result.reason
    assert lab.run(replace(motion, trajectory=replace(motion.trajectory, effort=5.0))).ok


@pytest.mark.long
def test_frankas_relay_and_a_missing_franka_msgs_are_named(rig):
    lab = Lab(rig, "franka", executor={"joint_states": ["joint_states"], "ready_timeout": 4.0})
    result = lab.run(lab.shape(0.0), lab.swing())
    assert result.status == "TRACKING_ERROR" and "relay" in result.reason and sent(lab)[0] == 0

    result = lab.run(lab.swing(1.5, 6), on_feedback=once(under_way, lambda: lab.set(relay_frozen=True)))
    assert result.status == "STALE_JOINT_STATES" and "relay" in result.reason
    assert lab.after(0.5)["arm"][0] < lab.robot.home[0] + 1.3
    result = lab.run(lab.swing())
    assert result.status == "NOT_READY" and "relay" in result.reason

    # Listed after the driver's own topics, the relay is never believed.
    lab.restart_executor(joint_states=["franka/joint_states", "franka_gripper/joint_states", "joint_states"])
    assert lab.run(lab.shape(0.3), lab.swing(-0.3)).ok
    lab.set(jammed=True)
    assert "franka_gripper/homing" in lab.run(lab.shape(0.0)).reason

    lab.restart_executor(environment={})
    result = lab.run(lab.swing())
    assert result.status == "NOT_READY" and "source install/setup.bash" in result.reason
