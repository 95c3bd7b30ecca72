"""Plans run in a real Gazebo Fortress server, wherever its library is installed. It needs no ROS and no screen.

Set CLUTTER_PLANNER_SLOW=1 for the ten scenes too.
"""

import os
import socket
import subprocess
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from gazebo_rules import FROZEN, ISOLATED, SCENES, judge, skip_unless_isolated, slow, succeeded

from clutter_planner import NoPlanError, Settings, load_scene, plan_retrieve
from clutter_planner.execution.execute import execute
from clutter_planner.perception.cloud.points import pose_matrix
from clutter_planner.sim.gazebo.robot import controller_parameters, gazebo_urdf
from clutter_planner.sim.gazebo.sdf import TIMESTEP, model_name, nest, world_sdf
from clutter_planner.sim.truth import draw_truth
from clutter_planner.sim.xml import to_text
from clutter_planner.support.errors import ExecutionError
from clutter_planner.world.scene.success import HOLD_TIME

PACKAGE = "ignition-gazebo6"
STEPS_PER_POSE = 4


@pytest.fixture(scope="module")
def program(tmp_path_factory):
    skip_unless_isolated("pkg-config", "g++")
    if subprocess.run(["pkg-config", PACKAGE]).returncode:
        pytest.skip(f"needs Gazebo Fortress's server library; pkg-config finds no {PACKAGE}")
    flags = subprocess.check_output(["pkg-config", "--cflags", "--libs", PACKAGE], text=True).split()
    flags += [f"-Wl,-rpath,{flag[2:]}" for flag in flags if flag.startswith("-L")]
    path = tmp_path_factory.mktemp("fortress") / "serve"
    subprocess.run(["g++", "-std=c++17", "-w", Path(__file__).with_name("serve.cpp"), "-o", path, *flags], check=True)
    return path


class Fortress:
    """A Driver that steps serve.cpp, and records the poses of the `watched` models and links."""

    def __init__(self, stream, urdf, watched):
        initial = {joint.get("name"): joint.findtext("*/param") for joint in urdf.iterfind("ros2_control/joint")}
        self.stream = stream
        self.joints = list(initial)
        self.watched = watched
        self.goals = np.array(list(initial.values()), float)
        self.states = []
        words = [len(initial)]
        for name, position in initial.items():
            mimic = urdf.find(f"joint[@name='{name}']/mimic")
            leader = (-1, 0) if mimic is None else (self.joints.index(mimic.get("joint")), mimic.get("multiplier", 1))
            words += [name, position, *leader]
        self.exchange([*words, len(watched), *watched])

    def exchange(self, words):
        try:
            print(*words, file=self.stream, flush=True)
            line = self.stream.readline()
        except TimeoutError:
            raise ExecutionError("frozen", f"the server froze after {len(self.states)} steps") from None
        except ConnectionError:
            line = ""
        if not line:
            raise ExecutionError("crashed", f"the server ended after {len(self.states)} steps")
        self.states.append(np.array(line.split(), float))

    def positions(self, joints):
        return self.states[-1][[1 + self.joints.index(name) for name in joints]]

    def follow(self, joints, trajectory):
        columns = [self.joints.index(name) for name in joints]
        for goals in trajectory.sample(np.arange(0, trajectory.duration, TIMESTEP) + TIMESTEP)[0]:
            self.goals[columns] = goals
            self.exchange(self.goals)

    def wait(self, seconds):
        for _ in range(round(seconds / TIMESTEP)):
            self.exchange(self.goals)

    def times(self):
        return np.array([state[0] for state in self.states[::STEPS_PER_POSE]])

    def frames_of(self, name):
        first = 1 + len(self.joints) + 7 * self.watched.index(name)
        return np.array([pose_matrix(state[first : first + 7]) for state in self.states[::STEPS_PER_POSE]])


def write_files(scene, robot, truth, folder):
    """The exported world and robot, with no plugin but the physics, under its name in Fortress."""
    urdf = gazebo_urdf(robot, robot.start_configuration(scene.start), truth.finger_friction, Path())
    plain = ElementTree.fromstring(urdf)
    plain.remove(plain.find("gazebo[plugin]"))
    (folder / "robot.urdf").write_text(to_text(plain))
    root = ElementTree.fromstring(world_sdf(scene, truth))
    world = root.find("world")
    for plugin in world.findall("plugin"):
        if plugin.get("name") == "gz::sim::systems::Physics":
            plugin.attrib = {"filename": "ignition-gazebo-physics-system", "name": "ignition::gazebo::systems::Physics"}
        else:
            world.remove(plugin)
    nest(world, "include", {"uri": str(folder / "robot.urdf"), "name": "robot"})
    (folder / "world.sdf").write_text(to_text(root))
    return folder / "world.sdf", ElementTree.fromstring(urdf)


@contextmanager
def served(program, scene, robot, truth, folder):
    folder.mkdir(exist_ok=True)
    world, urdf = write_files(scene, robot, truth, folder)
    rate = controller_parameters(robot)["/**/controller_manager"]["ros__parameters"]["update_rate"]
    command = [*ISOLATED, program, world, str(rate), urdf.findtext("gazebo/plugin/position_proportional_gain")]
    watched = [model_name("object", index, item.name) for index, item in enumerate(scene.objects)]
    watched += [name for name, link in robot.description.urdf.links.items() if link.solids]
    environment = os.environ | {"IGN_IP": "127.0.0.1", "HOME": str(folder)}
    ours, theirs = socket.socketpair()
    ours.settimeout(FROZEN)
    with theirs, (folder / "server.log").open("w") as log:
        server = subprocess.Popen(command, stdin=theirs, stdout=theirs, stderr=log, env=environment)
    try:
        with ours, ours.makefile("rw") as stream:
            yield Fortress(stream, urdf, watched)
    finally:
        server.kill()
        server.wait()


def retrieve(program, scene, robot, plan, truth, folder):
    report = {"status": "OK", "actions": [step.type for step in plan.actions]}
    with served(program, scene, robot, truth, folder) as driver:
        try:
            driver.wait(0.2)
            execute(plan, robot, driver)
            driver.wait(HOLD_TIME + 0.2)
        except ExecutionError as error:
            return report | {"status": error.cause, "reason": str(error)}
    return report | judge(scene, robot, plan, driver.times(), driver.frames_of)


@pytest.fixture(scope="module")
def pushes(shelf):
    return plan_retrieve(shelf, Settings(actions=("sweep", "push_grasp"), timeout=60))


def test_a_sweep_and_a_push_grasp_retrieve_the_can(program, shelf, robot, pushes, tmp_path):
    report = retrieve(program, shelf, robot, pushes, draw_truth(shelf, 0, 0), tmp_path)
    assert succeeded(report) and report["actions"] == ["sweep", "push_grasp"], report


def test_fingers_without_friction_do_not_hold_the_can(program, shelf, robot, pushes, tmp_path):
    report = retrieve(program, shelf, robot, pushes, replace(draw_truth(shelf, 0, 0), finger_friction=0.0), tmp_path)
    assert report["status"] == "dropped" or "can is not lifted out" in report["faults"], report


@slow
def test_eight_of_ten_scenes_succeed(program, robot, data_folder, tmp_path):
    reports = {}
    for name in SCENES:
        scene = load_scene(data_folder / "scenes/retrieve" / f"{name}.yaml")
        try:
            plan = plan_retrieve(scene, Settings(timeout=60))
            reports[name] = retrieve(program, scene, robot, plan, draw_truth(scene, 0, 0), tmp_path / name)
        except NoPlanError as error:
            reports[name] = {"status": "no_plan", "reason": error.reason}
        print(name, reports[name])
    assert sum(map(succeeded, reports.values())) >= 8, reports
