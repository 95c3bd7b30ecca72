"""The bridge over real DDS, against a mock of Barrett's driver."""

import json
import os
import signal
import sys
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from control_msgs.action import FollowJointTrajectory
from rclpy.action import ActionClient
from sensor_msgs.msg import JointState
from std_srvs.srv import Trigger
from visualization_msgs.msg import MarkerArray

from clutter_planner import load_robot, load_scene
from clutter_planner.ros.common.node import LATCHED
from clutter_planner.ros.common.threads import first_reply, on_spinner, wait_for
from clutter_planner.ros.conversions.plans import trajectory_message
from clutter_planner.ros.launch.graph import make_graph
from clutter_planner.ros.launch.launcher import node_command
from clutter_planner.world.plan.trajectory import Trajectory
from clutter_planner.world.scene.viewpoint import default_camera_pose

MOCKS = Path(sys.prefix, "ros", "mocks")
pytestmark = pytest.mark.skipif(not MOCKS.is_dir(), reason="the mock driver's interfaces are built by 'make test'")
ROBOT = load_robot()
ARM = ROBOT.description.arm.joints
HAND = ROBOT.description.hand.joints
HOME = ROBOT.home


class Cell:
    def __init__(self, rig, *names, **arguments):
        self.rig = rig
        camera = " ".join(map(str, default_camera_pose(load_scene("can"))))
        arguments |= {"namespace": rig.namespace, "scene": "can", "camera_pose": camera, "goto_planner": "builtin"}
        graph = make_graph("robot", {"driver": "barrett"} | arguments)
        simulation = make_graph("simulator", {"scene": "can"})
        paths = {"PYTHONPATH": next(MOCKS.glob("**/wam_msgs/__init__.py")).parents[1], "LD_LIBRARY_PATH": MOCKS / "lib"}
        environment = {name: f"{os.environ.get(name, '')}{os.pathsep}{path}" for name, path in paths.items()}
        mock = replace(simulation.nodes[-1], parameters={"scene": "can"})
        words = node_command(replace(simulation, namespace="/mock"), mock)[4:] + [
            "-r",
            f"points:={rig.namespace}/points",
        ]
        commands = {spec.name: node_command(graph, spec) for spec in graph.nodes if spec.name in names or not names}
        if "barrett_bridge" in commands:  # The mock shares two cores with everything else.
            commands["barrett_bridge"] += ["-p", "state_timeout:=1.0", "-p", "rate:=100.0", "-p", "max_error:=0.3"]
        rig.run(commands | {"mock": [sys.executable, Path(__file__).with_name("mock_barrett.py"), *words]}, environment)
        self.states = rig.listen(JointState, "joint_states")
        assert wait_for(lambda: self.states, 20)
        self._record = rig.service(Trigger, "/mock/record")

    def record(self):
        return json.loads(self._record().message)

    def send(self, controller, joints, start, end, duration):
        client = ActionClient(self.rig.node, FollowJointTrajectory, f"{controller}/follow_joint_trajectory")
        assert wait_for(client.server_is_ready, 20)
        assert first_reply(self.rig.node, lambda: client.send_goal_async(FollowJointTrajectory.Goal()), 20)
        ends = Trajectory([0, duration], [start, end], np.zeros((2, len(joints))))
        goal = FollowJointTrajectory.Goal(trajectory=trajectory_message(joints, ends))
        return on_spinner(self.rig.node, lambda: client.send_goal_async(goal)).result(10)

    def swing(self, angle=1.0, duration=6.0):
        here = np.array(self.record()["arm"])
        return self.send("arm_controller", ARM, here, here + angle * np.eye(7)[0], duration)

    def outcome(self, handle):
        return on_spinner(self.rig.node, handle.get_result_async).result(60).result

    def under_way(self):
        handle = self.swing()
        assert wait_for(lambda: self.states[-1].position[0] > 0.1, 20)
        return handle

    def holds_still(self):
        assert wait_for(lambda: self.record()["holds"], 5)
        time.sleep(0.3)
        before = self.record()
        time.sleep(0.7)
        after = self.record()
        return after["commands"] == before["commands"] and after["arm"] == pytest.approx(before["arm"], abs=2e-3)


@pytest.fixture
def bridge(rig):
    return Cell(rig, "barrett_bridge")


def test_names_are_mapped_a_fast_trajectory_is_slowed_and_the_hand_is_waited_for(bridge):
    state = bridge.states[-1]
    assert list(state.name) == ARM + HAND and state.position == pytest.approx([*HOME, 0, 1.44, 1.44, 1.44], abs=0.02)
    goal = HOME + [0, 0, 0, 0, 0, 0.2, 1.2]
    began = time.monotonic()
    assert bridge.outcome(bridge.send("arm_controller", ARM[::-1], HOME[::-1], goal[::-1], 0.3)).error_code == 0
    assert time.monotonic() - began > 1.5 * 1.2 / 0.8
    assert wait_for(lambda: bridge.record()["arm"] == pytest.approx(goal, abs=0.01), 3)
    assert np.abs(np.diff(bridge.record()["commands"], axis=0)).max() < 1.0 * 2 / 100

    assert bridge.outcome(bridge.send("hand_controller", HAND, state.position[7:], [0.3, 0.1, 0.2, 0.4], 0.1))
    assert bridge.record()["hand"] == pytest.approx([0.3, 0.1, 0.2, 0.4], abs=0.05)


def test_a_service_that_is_unready_for_a_moment_stops_nothing_and_one_that_is_gone_does(bridge):
    withdraw = bridge.rig.service(Trigger, "/mock/withdraw")
    offer = bridge.rig.service(Trigger, "/mock/offer")
    opening = bridge.send("hand_controller", HAND, bridge.states[-1].position[7:], [0, 0.2, 0.2, 0.2], 3.0)
    withdraw()
    time.sleep(0.4)
    offer()
    assert bridge.outcome(opening).error_code == 0
    assert bridge.record()["hand"] == pytest.approx([0, 0.2, 0.2, 0.2], abs=0.05)

    closing = bridge.send("hand_controller", HAND, [0, 0.2, 0.2, 0.2], [0, 1.2, 1.2, 1.2], 20.0)
    withdraw()
    assert "does not offer /bhand/moveToSpreadPosition" in bridge.outcome(closing).error_string


def test_a_jump_a_limit_and_foreign_joints_are_rejected_and_a_cancel_holds(bridge):
    for joints, start, end in ((ARM, HOME + 0.3, HOME), (ARM, HOME, HOME + 3), (["q1"], [0.0], [0.1])):
        assert not bridge.send("arm_controller", joints, start, end, 9).accepted
    assert not bridge.record()["commands"]
    on_spinner(bridge.rig.node, bridge.under_way().cancel_goal_async).result(5)
    # The driver ignores a stream that follows a hold too soon.
    assert wait_for(lambda: bridge.record()["holds"], 5)
    stopped = bridge.record()["arm"][0]
    assert stopped < 0.8 and bridge.outcome(bridge.swing(-0.2, 1.0)).error_code == 0
    assert wait_for(lambda: bridge.record()["arm"][0] == pytest.approx(stopped - 0.2, abs=0.03), 3)


def test_losing_the_state_holds_the_arm_and_is_passed_on_as_silence(bridge):
    handle = bridge.under_way()
    bridge.rig.service(Trigger, "/mock/mute")()
    assert "has not reported" in bridge.outcome(handle).error_string
    heard = len(bridge.states)
    assert bridge.holds_still() and len(bridge.states) == heard and not bridge.swing().accepted


def test_an_arm_that_does_not_follow_is_held(bridge):
    bridge.rig.service(Trigger, "/mock/weaken")()
    assert "wam_joint_1" in bridge.outcome(bridge.swing(duration=3.0)).error_string and bridge.holds_still()


def test_a_signal_to_the_bridge_holds_the_arm(bridge):
    bridge.under_way()
    bridge.rig.processes["barrett_bridge"].send_signal(signal.SIGINT)
    assert bridge.rig.processes["barrett_bridge"].wait(10) == 0 and bridge.holds_still()


NODES = ("perception", "uncertainty", "rearrangement_planner", "executor", "barrett_bridge")


def test_a_dry_run_plans_and_shows_and_sends_nothing(rig):
    cell = Cell(rig, *NODES, dry_run="true")
    markers = rig.listen(MarkerArray, "markers", LATCHED)
    result = rig.client.retrieve("can")
    assert result.status == rig.client.execute(result.plan).status == "NOT_EXECUTED" and not rig.client.open_hand().ok
    assert wait_for(lambda: markers and "plan" in {marker.ns for marker in markers[-1].markers}, 10)
    assert not cell.swing().accepted
    assert not cell.record()["commands"] and cell.record()["hand"][1] == pytest.approx(1.44, abs=0.02)


def test_the_can_is_retrieved_through_the_bridge_at_reduced_speed(rig):
    assert make_graph("robot", {}).nodes[-1].parameters["speed"] == 0.25
    cell = Cell(rig, *NODES, speed="0.6")
    began = time.monotonic()
    result = rig.client.retrieve("can")
    assert result.ok and cell.record()["height"] > 0.6, result.reason
    planned = sum(m.trajectory.points[-1].time_from_start.sec for s in result.plan.actions for m in s.motions)
    assert time.monotonic() - began > planned / 0.6
