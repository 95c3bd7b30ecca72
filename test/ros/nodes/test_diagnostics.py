"""`check-setup` and /diagnostics, against the simulator as the robot, over DDS."""

import json
import subprocess
import sys
import time

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from sensor_msgs.msg import JointState

from clutter_planner import load_scene
from clutter_planner.ros.common.threads import wait_for
from clutter_planner.ros.launch.graph import make_graph
from clutter_planner.ros.launch.launcher import node_command, stop
from clutter_planner.world.scene.viewpoint import default_camera_pose

# From the side and above, so that the arm at home is in view with the table.
CAMERA = np.array([1.5, 0.0, 1.1, -2.1, 0.0, np.pi / 2])
PATIENCE = ["-p", "joint_state_timeout:=5.0", "-p", "max_beliefs_age:=30.0"]


def words(pose):
    return " ".join(map(str, pose))


def start_diagnostics(rig, **arguments):
    if "diagnostics" in rig.processes:
        stop([rig.processes["diagnostics"]])
    arguments = {"namespace": rig.namespace, "camera_pose": words(CAMERA), "description_topic": "none"} | arguments
    graph = make_graph("robot", arguments)
    spec = next(spec for spec in graph.nodes if spec.name == "diagnostics")
    rig.run({"diagnostics": node_command(graph, spec) + PATIENCE})


def check_setup(rig, *options):
    command = [sys.executable, "-m", "clutter_planner", "check-setup", "--namespace", rig.namespace, "--json", *options]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert "Traceback" not in done.stderr
    answer = json.loads(done.stdout)
    return done.returncode, {check["name"].replace(rig.namespace, ""): check for check in answer["checks"]}, answer


def settled(rig, condition):
    """The command's answer once it meets the condition: topics take a while to be found."""
    deadline = time.monotonic() + 90
    while not condition((found := check_setup(rig))[1]) and time.monotonic() < deadline:
        pass
    return found[:2]


def all_well(checks):
    return checks and all(check["level"] == "ok" for check in checks.values())


def test_a_sound_set_up_passes_and_each_fault_is_told_without_a_motion(rig):
    mounted = {"camera_pose": words(CAMERA)}
    simulator = mounted | {"real_time_factor": 1}
    rig.start(scene="can", sim_time=False, simulator=simulator, perception=mounted)
    states = rig.listen(JointState, "joint_states")
    heard = rig.listen(DiagnosticArray, "/diagnostics")

    start_diagnostics(rig)
    code, checks = settled(rig, all_well)
    assert code == 0 and all_well(checks), checks
    assert {"joint states", "arm controller", "gripper", "rate of /points", "arm in /points", "scene"} <= checks.keys()
    assert wait_for(lambda: heard and all(each.level == DiagnosticStatus.OK for each in heard[-1].status), 30)
    assert len(heard[-1].status) == len(checks)

    start_diagnostics(rig, camera_pose=words(CAMERA + [0, 0.08, 0, 0, 0, 0]), hand_controller="gripper")
    code, checks = settled(rig, lambda checks: checks and checks["arm in /points"]["level"] == "error")
    assert code == 1 and "calibrat" in checks["arm in /points"]["message"], checks
    assert checks["gripper"]["level"] == "error" and "hand_controller" in checks["gripper"]["message"]
    assert checks["arm controller"]["level"] == "ok"
    assert np.allclose(states[0].position, states[-1].position, atol=1e-3)


def test_with_no_driver_and_no_camera_every_failure_says_what_to_do(rig):
    code, _, answer = check_setup(rig, "--timeout", "0.5")
    assert code == 1 and "robot.launch.py" in answer["reason"]

    start_diagnostics(rig, camera_pose=words(default_camera_pose(load_scene("can"))))
    code, checks = settled(rig, bool)
    advice = {
        "joint states": "set joint_states",
        "arm controller": "arm_controller",
        "gripper": "hand_controller",
        "rate of /points": "start the camera",
        "scene": "mend the camera",
        "nodes": "not ready",
    }
    assert code == 1
    for name, hint in advice.items():
        assert checks[name]["level"] == "error" and hint in checks[name]["message"], checks[name]
