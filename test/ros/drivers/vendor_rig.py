"""A vendor's stand-in and our nodes, as processes."""

import json
import os
import sys
from pathlib import Path

import numpy as np
import pytest
from drivers.small_arms import write_robot, write_scene
from rcl_interfaces.msg import Parameter, ParameterValue
from rcl_interfaces.srv import SetParameters
from std_srvs.srv import Trigger

from clutter_planner import load_robot, load_scene
from clutter_planner.robot.gripper.timing import time_fingers
from clutter_planner.ros.common.threads import first_reply, wait_for
from clutter_planner.ros.conversions.plans import plan_message
from clutter_planner.ros.launch.launcher import node_command, stop
from clutter_planner.ros.launch.node_spec import Graph, NodeSpec
from clutter_planner.world.plan.plan import Motion, Plan, Step
from clutter_planner.world.plan.trajectory import Trajectory

MOCKS = Path(sys.prefix, "ros", "mocks")
# The stand-in runs on the wall clock, and shares its cores with everything else.
PATIENCE = {"joint_state_timeout": 5.0, "controller_timeout": 10.0, "ready_timeout": 30.0}


def franka_environment():
    if not (found := next(MOCKS.glob("**/franka_msgs/__init__.py"), None)):
        pytest.skip("the mock franka_msgs is built by 'make test'")
    paths = {"PYTHONPATH": found.parents[1], "LD_LIBRARY_PATH": MOCKS / "lib"}
    return {name: f"{os.environ.get(name, '')}{os.pathsep}{path}" for name, path in paths.items()}


class Lab:
    def __init__(self, rig, vendor, robot=None, scene=None, planner=False, executor=None, **stand_in):
        self.rig = rig
        self.client = rig.client
        self.source, self.scene = (
            (robot, scene or write_scene(robot, rig.folder)) if robot else write_robot(vendor, rig.folder)
        )
        self.robot = load_robot(self.source)
        self.environment = franka_environment() if vendor == "franka" else {}
        settings = json.dumps({"vendor": vendor, "robot": self.source, "scene": self.scene} | stand_in)
        commands = {"stand_in": [sys.executable, Path(__file__).with_name("stand_in.py"), rig.namespace, settings]}
        commands["executor"] = self.command("executor", PATIENCE | (executor or {}))
        if planner:
            commands["planner"] = self.command("rearrangement_planner", {"goto_planner": "builtin", "timeout": 120.0})
        rig.run(commands, self.environment)
        self._record = rig.node.create_client(Trigger, "stand_in/record")
        self._set = rig.node.create_client(SetParameters, "stand_in/set")

    def command(self, name, parameters):
        return node_command(Graph(self.rig.namespace, []), NodeSpec(name, {"robot": self.source} | parameters))

    def restart_executor(self, environment=None, **parameters):
        stop([self.rig.processes["executor"]])
        assert wait_for(lambda: "executor" not in self.nodes(), 30)
        environment = self.environment if environment is None else environment
        self.rig.run({"executor": self.command("executor", PATIENCE | parameters)}, environment)

    def nodes(self):
        return [name for name, space in self.rig.node.get_node_names_and_namespaces() if space == self.rig.namespace]

    def record(self):
        reply = first_reply(self.rig.node, lambda: self._record.call_async(Trigger.Request()), 30)
        return json.loads(reply.result().message)

    def set(self, **settings):
        values = [Parameter(name=k, value=ParameterValue(string_value=json.dumps(v))) for k, v in settings.items()]
        assert first_reply(self.rig.node, lambda: self._set.call_async(SetParameters.Request(parameters=values)), 30)

    def after(self, seconds):
        """The record once that much more has been simulated."""
        until = self.record()["time"] + seconds
        assert wait_for(lambda: self.record()["time"] > until, 60)
        return self.record()

    def swing(self, angle=0.5, duration=1.0, offset=0.0, after=0.0):
        """A motion of the first joint, from where the arm is, or would be after a swing by `after`."""
        start = np.array(self.record()["arm"])
        start[0] += offset + after
        end = start + angle * np.eye(len(start))[0]
        return Motion("goto", "arm", Trajectory([0, duration], [start, end], [0 * start] * 2))

    def shape(self, closure):
        description = self.robot.description
        ends = description.hand_positions(0.5), description.hand_positions(closure)
        return Motion("shape", "hand", time_fingers(description, "shape", *ends))

    def plan(self, *steps):
        """A plan message with a step for each list of motions."""
        description = self.robot.description
        actions = tuple(Step("test", "can", tuple(motions)) for motions in steps)
        joints = tuple(description.arm.joints), tuple(description.hand.joints)
        return plan_message(Plan(description.name, *joints, load_scene(self.scene).poses, actions, 1.0))

    def run(self, *motions, on_feedback=None):
        return self.client.execute(self.plan(motions), on_feedback)


def once(condition, act):
    """Feedback that calls `act` at the first progress that meets the condition."""
    done = []

    def on_feedback(progress):
        if not done and condition(progress):
            done.append(act())

    return on_feedback


def under_way(progress):
    return progress.fraction > 0.1
