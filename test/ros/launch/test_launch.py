import re
import shutil
import subprocess
import sys
from pathlib import Path
from urllib.request import ProxyHandler, build_opener

import pytest
import yaml
from rcl_interfaces.srv import GetParameters
from rig import HASTE, START_TIME, launched, processes_of

from clutter_planner import InputError
from clutter_planner.ros.common.parameters import PARAMETERS
from clutter_planner.ros.common.threads import wait_for
from clutter_planner.ros.launch.graph import PLANNING_NODES, make_graph
from clutter_planner.support.document import read_document

ROOT = Path(__file__).parents[3]
WITH_ROS2 = pytest.param(
    "ros2", marks=pytest.mark.skipif(not shutil.which("ros2"), reason="ros2 launch is not installed")
)


@pytest.mark.parametrize("launcher", ["own", WITH_ROS2])
def test_the_example_node_retrieves_the_can_and_ctrl_c_leaves_nothing(launcher, rig):
    fast = {"simulator": {"real_time_factor": HASTE}, "executor": {"max_beliefs_age": 5 * HASTE}}
    (rig.folder / "fast.yaml").write_text(yaml.safe_dump({f"/**/{k}": {"ros__parameters": v} for k, v in fast.items()}))
    with launched(launcher, "simulator", rig, "scene:=can", f"params_file:={rig.folder / 'fast.yaml'}") as process:
        example = [
            sys.executable,
            ROOT / "examples" / "ros" / "retrieve_node.py",
            "--ros-args",
            "-r",
            f"__ns:={rig.namespace}",
        ]
        measure = [sys.executable, example[1].with_name("measure_noise.py"), *example[2:], "-p", "frames:=10"]
        measured = subprocess.check_output([*measure, "-p", f"patience:={START_TIME}.0"], text=True)
        print(measured)
        assert re.search(r"can: seen 10 times .* scatter 0\.\d 0\.\d mm", measured)
        assert subprocess.run(example, timeout=START_TIME + 100).returncode == 0
        assert len(processes_of(rig.namespace)) == 6
    assert process.returncode == 0 and not processes_of(rig.namespace) and "Traceback" not in rig.log("launch")


@pytest.mark.parametrize("launcher", ["own", WITH_ROS2])
def test_the_planning_nodes_start_alone_and_say_what_they_lack(launcher, rig):
    (rig.folder / "quick.yaml").write_text("/**/executor:\n  ros__parameters:\n    ready_timeout: 1\n")
    with launched(
        launcher, "planning", rig, "camera_pose:=0 0 1 3.14 0 0", f"params_file:={rig.folder / 'quick.yaml'}"
    ):
        assert wait_for(lambda: rig.log("launch").count("Ready") == len(PLANNING_NODES), START_TIME)
        result = rig.client.retrieve("can")
        assert result.status == "NOT_READY" and "arm_controller" in result.reason
    assert not processes_of(rig.namespace)


@pytest.mark.parametrize("launcher", ["own", WITH_ROS2])
def test_a_bad_parameter_is_named_and_ends_the_launch(launcher, rig):
    (rig.folder / "bad.yaml").write_text("/**/uncertainty:\n  ros__parameters:\n    position_sigma: 7\n")
    with launched(launcher, "simulator", rig, f"params_file:={rig.folder / 'bad.yaml'}") as process:
        process.wait(60)
    assert "parameter position_sigma: must be from 0 to 0.5" in rig.log("launch") and not processes_of(rig.namespace)


@pytest.mark.parametrize("launcher", ["own", WITH_ROS2])
def test_running_nodes_have_the_users_values_and_not_the_launchs(launcher, rig):
    (rig.folder / "mine.yaml").write_text(
        "/**:\n  ros__parameters: {dry_run: yes, scene_tolerance: 0.5}\n"
        f"{rig.namespace}:\n  executor:\n    ros__parameters: {{speed: 0.05, robot: wam_parallel, use_sim_time: on}}\n"
    )
    arguments = [f"params_file:={rig.folder / 'mine.yaml'}", "use_sim_time:=false", "camera_pose:=0 0 1 3.14 0 0"]
    with launched(launcher, "robot", rig, *arguments):
        assert wait_for(lambda: "executor]: Ready" in rig.log("launch"), START_TIME)
        names = ["dry_run", "use_sim_time", "speed", "scene_tolerance", "robot"]
        values = rig.service(GetParameters, "executor/get_parameters")(GetParameters.Request(names=names)).values
    assert [value.bool_value for value in values[:2]] == [True, False]
    assert [value.double_value for value in values[2:4]] == [0.05, 0.5] and values[4].string_value == "wam_parallel"
    assert "use_sim_time is False from use_sim_time:=, over" in rig.log("launch")


def test_ctrl_c_while_the_nodes_are_starting_is_quiet_and_leaves_no_grandchild(rig):
    pid_file = rig.folder / "pid"
    with launched("own", "planning", rig, "--", "sh", "-c", f"sleep 600 & echo $! > {pid_file}; exec sleep 600") as run:
        assert wait_for(lambda: pid_file.exists() and pid_file.read_text(), START_TIME)
    assert run.returncode == 130 and "Traceback" not in rig.log("launch") and not processes_of(rig.namespace)
    command = Path("/proc", pid_file.read_text().strip(), "cmdline")
    assert wait_for(lambda: not command.exists() or not command.read_bytes(), 10)


def test_the_view_is_served_on_loopback_and_has_no_way_to_move_the_robot(rig):
    with launched("own", "simulator", rig, "view:=true") as process:
        assert wait_for(lambda: "viewer]: Showing 3 objects" in rig.log("launch"), START_TIME)
        url = re.search(r"Open (http://127\.0\.0\.1:\d+) in a browser", rig.log("launch"))[1]
        assert build_opener(ProxyHandler({})).open(url).status == 200
        clients = rig.node.get_client_names_and_types_by_node("viewer", rig.namespace)
        assert not [name for name, _ in clients if "_action" in name]
    assert process.returncode == 0 and "Traceback" not in rig.log("launch") and not processes_of(rig.namespace)


def test_the_nodes_go_when_the_launcher_is_killed(rig):
    with launched("own", "simulator", rig) as process:
        assert wait_for(lambda: len(processes_of(rig.namespace)) == 6, 60)
        process.kill()
    assert wait_for(lambda: not processes_of(rig.namespace), 20)


@pytest.mark.parametrize(
    "bad", [{"scen": "can"}, {"scene": "gone.yaml"}, {"rviz": "maybe"}, {"namespace": "a b"}, {"robot": "r2"}]
)
def test_bad_launch_arguments_are_refused_before_anything_starts(bad):
    with pytest.raises(InputError, match=next(iter(bad.values())) if "scene" in bad else next(iter(bad))):
        make_graph("simulator", bad)


def test_the_config_file_holds_every_default_and_cmake_every_node():
    defaults = {
        f"/**/{node}": {"ros__parameters": {p.name: p.default for p in own}} for node, own in PARAMETERS.items()
    }
    assert read_document(ROOT / "config" / "parameters.yaml") == defaults
    assert re.search(r"foreach\(NODE (.*)\)", (ROOT / "CMakeLists.txt").read_text())[1].split() == list(PARAMETERS)
