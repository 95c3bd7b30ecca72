"""The whole graph over real DDS. The planning nodes stay up; each test gets a new simulation."""

import json
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
import rclpy
from builders import TEA_BOX, table_with, thing
from clutter_planner.action import Retrieve
from clutter_planner.msg import Scene
from clutter_planner.srv import PlanRetrieve
from control_msgs.action import FollowJointTrajectory
from rclpy.action import ActionServer
from rig import Rig
from std_srvs.srv import SetBool
from visualization_msgs.msg import MarkerArray

from clutter_planner import load_scene, save_scene
from clutter_planner.ros.client import Client
from clutter_planner.ros.common.node import LATCHED
from clutter_planner.ros.common.threads import wait_for
from clutter_planner.ros.conversions.scenes import scene_message
from clutter_planner.ros.launch.launcher import stop


@pytest.fixture(scope="module")
def lasting(tmp_path_factory):
    with Rig(tmp_path_factory.mktemp("graph")) as rig:
        rig.start("uncertainty", "rearrangement_planner")
        yield rig


@pytest.fixture
def cell(lasting):
    fresh = ("executor", "perception", "simulator")

    def start(scene="can", **parameters):
        lasting.start(*fresh, scene=scene, **parameters)
        return lasting

    yield start
    stop([lasting.processes[name] for name in fresh])
    print(*(lasting.log(name) for name in lasting.processes), sep="\n")


def truth(rig):
    return json.loads(rig.trigger("truth"))


def stands_still(rig):
    time.sleep(0.3)
    before = truth(rig)["arm"]
    time.sleep(0.5)
    return np.abs(np.subtract(truth(rig)["arm"], before)).max() < 0.002


def plan_for_the_lone_can(rig):
    """Waits for one that fits the truth: the planner's beliefs and joint states are at first the last test's."""
    true = truth(rig)
    plans = []

    def fits():
        plans.append(plan := rig.client.plan("can").plan)
        if plan is None or plan.object_names != ["can"]:
            return False
        start = next(m for m in plan.actions[0].motions if m.group == "arm").trajectory.points[0].positions
        can = plan.object_poses[0]
        return np.allclose([can.x, can.y, *start], [*true["can"][:2], *true["arm"]], atol=0.008)

    assert wait_for(fits, 60)
    return plans[-1]


def during(motion, act):
    """Feedback that calls `act` once, when that motion is under way."""
    done = []

    def on_feedback(progress):
        if progress.motion == motion and not done:
            done.append(act())

    return on_feedback


@pytest.mark.long
def test_two_goals_in_a_row_through_the_camera(cell):
    rig = cell("shelf")
    phases = []
    markers = rig.listen(MarkerArray, "markers", LATCHED)
    first = rig.client.retrieve("can", to=(0.75, -0.25, 0), on_feedback=phases.append)
    assert first.ok, first.reason
    assert truth(rig)["can"] == pytest.approx([0.75, -0.25, 0.15], abs=0.02)
    fractions = [progress.fraction for progress in phases if progress.phase == "moving" and progress.fraction]
    assert phases[0].phase == "planning" and fractions == sorted(fractions) and fractions[-1] > 0.9
    second = rig.client.retrieve("bottle")
    assert second.ok, second.reason
    assert truth(rig)["bottle"][2] > 0.6
    assert {"objects", "beliefs", "capture_regions", "plan"} <= {marker.ns for marker in markers[-1].markers}

    # The bottle exists once, in the hand, and no plan may start by dropping it.
    assert rig.client.retrieve("can").status == "HAND_NOT_EMPTY" and truth(rig)["bottle"][2] > 0.6
    assert wait_for(lambda: "no object is named 'bottle'" in rig.client.plan("bottle").reason, 15)
    assert rig.client.open_hand().ok and wait_for(lambda: truth(rig)["bottle"][2] < 0.6, 5)


def test_a_cancel_in_mid_push_stops_the_arm_and_a_second_goal_meanwhile_is_refused(cell):
    rig = cell("shelf")
    others = []

    def interfere(progress):
        if progress.phase == "moving" and not others:
            others.append(pool.submit(other.retrieve, "bottle"))
        if progress.motion == "push":
            rig.client.cancel()

    with Client(rig.namespace) as other, ThreadPoolExecutor() as pool:
        result = rig.client.retrieve("can", on_feedback=interfere, speed=0.5)
    assert (result.status, others[0].result().status) == ("CANCELED", "BUSY") and stands_still(rig)
    push = next(motion for motion in result.plan.actions[0].motions if motion.kind == "push").trajectory.points
    assert np.abs(np.subtract(truth(rig)["arm"], push[-1].positions)).max() > 0.05
    assert rig.client.execute(result.plan).status in ("WRONG_START", "SCENE_CHANGED")


def test_a_paused_clock_is_waited_out_and_odd_joint_states_make_no_difference(cell):
    rig = cell()
    pause = rig.service(SetBool, "simulator/pause")
    rig.trigger("scramble")

    def take_a_break():
        pause(SetBool.Request(data=True))
        paused_at = truth(rig)["time"]
        time.sleep(5)
        assert truth(rig)["time"] == paused_at
        pause(SetBool.Request(data=False))

    result = rig.client.retrieve("can", on_feedback=during("push", take_a_break))
    assert result.ok and truth(rig)["can"][2] > 0.6, result.reason


def test_namesakes_that_join_and_leave_the_graph_end_no_goal(cell):
    """Each makes the live server look unready for a moment, as does a killed one when DDS at last drops it."""
    rig = cell()
    over = threading.Event()
    node = rclpy.create_node("namesake", namespace=rig.namespace, context=rig.node.context)

    def come_and_go():
        while not over.wait(0.1):
            service = node.create_service(PlanRetrieve, "plan_retrieve", print)
            executor = ActionServer(node, Retrieve, "retrieve", print)
            controller = ActionServer(node, FollowJointTrajectory, "arm_controller/follow_joint_trajectory", print)
            node.destroy_service(service)
            executor.destroy()
            controller.destroy()

    with ThreadPoolExecutor() as pool:
        coming_and_going = pool.submit(come_and_go)
        result = rig.client.retrieve("can")
        over.set()
    node.destroy_node()
    assert coming_and_going.exception() is None
    assert result.ok and truth(rig)["can"][2] > 0.6, result.reason


def test_a_goal_can_be_cancelled_while_the_clock_is_paused(cell):
    rig = cell()
    pause = rig.service(SetBool, "simulator/pause")

    def pause_and_cancel():
        pause(SetBool.Request(data=True))
        threading.Timer(0.5, rig.client.cancel).start()

    assert rig.client.retrieve("can", on_feedback=during("goto", pause_and_cancel)).status == "CANCELED"


@pytest.mark.parametrize(
    ("motion", "fault", "status"),
    [
        ("goto", "mute", "STALE_JOINT_STATES"),
        ("goto", "weaken_arm", "TRACKING_ERROR"),
        ("push", "snatch", "EMPTY_GRASP"),
        ("lift", "snatch", "DROPPED"),
    ],
)
def test_a_fault_stops_the_arm_with_its_reason(cell, motion, fault, status):
    rig = cell()
    result = rig.client.retrieve("can", on_feedback=during(motion, lambda: rig.trigger(fault)))
    assert result.status == status and result.reason
    assert fault == "weaken_arm" or stands_still(rig)


def test_nothing_moves_for_a_changed_scene_a_wrong_start_or_a_spoilt_plan(cell):
    rig = cell()
    plan = plan_for_the_lone_can(rig)
    start = truth(rig)["arm"]
    arm_points = [p for step in plan.actions for m in step.motions if m.group == "arm" for p in m.trajectory.points]
    for point in arm_points:
        point.positions[0] += 0.1
    assert rig.client.execute(plan).status == "WRONG_START"
    arm_points[5].positions[0] = float("nan")
    assert rig.client.execute(plan).status == rig.client.execute(type(plan)()).status == "BAD_REQUEST"
    plan = plan_for_the_lone_can(rig)
    rig.trigger("nudge")
    assert plan_for_the_lone_can(rig).object_poses[0].y > plan.object_poses[0].y + 0.05
    assert "'can' has moved" in rig.client.execute(plan).reason
    assert truth(rig)["arm"] == pytest.approx(start, abs=1e-3)


def test_beliefs_that_always_come_too_late_are_named_as_such(cell):
    rig = cell(executor={"max_beliefs_age": 0.01, "ready_timeout": 5})
    plan_for_the_lone_can(rig)
    result = rig.client.retrieve("can")
    assert result.status == "NOT_READY" and "max_beliefs_age" in result.reason


def test_beliefs_left_by_an_earlier_run_or_stamped_by_another_clock_are_not_acted_on(rig):
    left = scene_message(load_scene("can"))
    beliefs = rig.node.create_publisher(Scene, "beliefs", LATCHED)
    left.header.stamp.sec = 1
    beliefs.publish(left)
    rig.start("simulator", "executor", executor={"max_beliefs_age": 1000, "ready_timeout": 3})
    assert wait_for(lambda: "nothing has been published on beliefs" in rig.client.retrieve("can").reason, 20)
    left.header.stamp.sec = 500
    result = rig.client.retrieve("can", on_feedback=lambda _: beliefs.publish(left))
    assert result.status == "NOT_READY" and "in the future" in result.reason


@pytest.mark.long
def test_the_nodes_outlive_a_restart_of_the_simulator_and_forget_its_objects(cell, shelf, tmp_path):
    rig = cell("shelf")
    emptier = tmp_path / "emptier.yaml"
    save_scene(replace(shelf, objects=[shelf.objects[shelf.index("can")]]), emptier)
    assert wait_for(lambda: rig.client.plan("bottle").ok, 30)
    stop([rig.processes["simulator"]])
    rig.start("simulator", scene=str(emptier))
    result = rig.client.retrieve("can")
    assert result.ok and result.plan.object_names == ["can"] and truth(rig)["can"][2] > 0.6, result.reason


def test_a_signal_to_the_executor_stops_the_arm(cell):
    rig = cell()
    interrupt = during("goto", lambda: rig.processes["executor"].send_signal(signal.SIGINT))
    assert "shutting down" in rig.client.retrieve("can", on_feedback=interrupt, speed=0.3).reason
    assert rig.processes["executor"].wait(10) == 0 and stands_still(rig)


def test_an_absent_planner_is_named_and_a_restarted_one_is_used(cell):
    rig = cell(executor={"ready_timeout": 6})
    stop([rig.processes["rearrangement_planner"]])
    assert "plan_retrieve" in rig.client.retrieve("can").reason
    rig.start("rearrangement_planner")
    assert rig.client.retrieve("can").ok and truth(rig)["can"][2] > 0.6


def test_room_is_made_for_the_object_in_the_hand_through_the_camera(cell):
    rig = cell("place")
    scene = load_scene("place")
    result = rig.client.place(scene.goal, timeout=60)
    assert result.ok, result.reason
    assert [step.type for step in result.plan.actions][-2:] == ["shove", "place"]
    ends = truth(rig)
    planned = result.plan.placement[0]
    assert ends["coffee_can"] == pytest.approx([planned.x, planned.y, 0.15], abs=0.02)
    assert all(ends[item.name][2] == pytest.approx(0.15, abs=0.003) for item in scene.objects)


def test_what_was_just_retrieved_is_placed_without_being_described(cell):
    rig = cell()
    assert rig.client.place().status == "BAD_REQUEST" and rig.client.retrieve("can").ok
    result = rig.client.place()
    assert result.ok and truth(rig)["can"][2] == pytest.approx(0.15, abs=0.003), result.reason


@pytest.mark.long
def test_a_hidden_can_is_found_in_closed_loop_and_reported_missing_in_open_loop(cell):
    rig = cell("hidden")
    assert "no object is named 'can'" in rig.client.retrieve("can").reason
    assert rig.client.retrieve("cna", closed_loop=True).status == "BAD_REQUEST"
    result = rig.client.retrieve("can", closed_loop=True, timeout=60)
    assert result.ok, result.reason
    assert (result.executed[0][1], result.executed[-1][1]) == ("cereal", "can") and truth(rig)["can"][2] > 0.5


@pytest.mark.long
def test_a_closed_loop_puts_back_what_it_carried_out_of_the_way(cell, tmp_path):
    scene = table_with(thing("can", 0.88, 0), thing("box", 0.76, 0.06, 0, TEA_BOX, 0.2))
    save_scene(scene, tmp_path / "two.yaml")
    rig = cell(str(tmp_path / "two.yaml"))
    options = {"closed_loop": True, "put_back": True, "actions": ["pick_up"], "timeout": 60}
    assert rig.client.retrieve("can", **options).status == "BAD_REQUEST"
    result = rig.client.retrieve("can", (0.7, -0.35, 0), **options)
    assert result.ok, result.reason
    assert [name for _, name in result.executed] == ["box", "can", "box"] and result.target == "can"
    assert [*truth(rig)["box"][:2], *truth(rig)["can"][:2]] == pytest.approx([0.76, 0.06, 0.7, -0.35], abs=0.025)


def test_a_plan_marked_as_risky_runs_only_when_the_goal_accepts_that(cell):
    rig = cell()
    plan = plan_for_the_lone_can(rig)
    before = truth(rig)["arm"]
    plan.below_min_success = True
    assert rig.client.execute(plan).status == "TOO_RISKY" and truth(rig)["arm"] == pytest.approx(before, abs=0.002)
    assert rig.client.execute(plan, accept_risk=True).ok and truth(rig)["can"][2] > 0.5


def test_a_controller_that_dies_in_mid_motion_is_noticed(cell):
    """The last in the shared cell: a killed node's services look ready for some seconds, and swallow requests."""
    rig = cell()
    killed = []

    def kill():
        rig.processes["simulator"].kill()
        killed.append(time.monotonic())

    assert rig.client.retrieve("can", on_feedback=during("goto", kill)).status == "CONTROLLER_LOST"
    assert time.monotonic() - killed[0] < 8


def test_a_goal_whose_executor_is_killed_and_restarted_neither_hangs_nor_succeeds(rig):
    rig.start("executor", executor={"ready_timeout": 60})

    def restart():
        rig.processes["executor"].kill()
        rig.processes["executor"].wait()
        rig.start("executor")

    began = time.monotonic()
    result = rig.client.retrieve("can", on_feedback=during("", restart))
    assert (result.status, result.reason) == ("NOT_READY", "the executor went away") and time.monotonic() - began < 60
