"""An argument overrides the params_file, which overrides the launch's defaults; and no mistake in it goes unnoticed."""

import random
import shutil
from pathlib import Path

import pytest
import rclpy
import rclpy.node
import yaml

from clutter_planner import InputError
from clutter_planner.ros.common.parameters import PARAMETERS
from clutter_planner.ros.launch import choices
from clutter_planner.ros.launch.arguments import ARGUMENTS, check_spelling
from clutter_planner.ros.launch.graph import make_graph
from clutter_planner.ros.launch.params_file import read_choices

ROOT = Path(__file__).parents[3]
LAUNCHES = [("planning", {}), ("robot", {"driver": "barrett"}), ("simulator", {}), ("gazebo", {})]


@pytest.fixture
def launch(tmp_path):
    """Returns each node's parameters, given a params_file as text or as values by section."""

    def parameters(name, sections, inherited=(), **arguments):
        if not isinstance(sections, str):
            sections = yaml.safe_dump({k: {"ros__parameters": v} for k, v in sections.items()}, sort_keys=False)
        (tmp_path / "mine.yaml").write_text(sections)
        graph = make_graph(name, {"params_file": str(tmp_path / "mine.yaml"), **arguments}, tmp_path, inherited)
        return {spec.name: spec.parameters for spec in graph.nodes}

    return parameters


@pytest.mark.parametrize(("name", "arguments"), LAUNCHES)
def test_every_default_of_a_launch_yields_to_the_file(launch, name, arguments):
    texts = {"robot": "wam_parallel", "scene": "can", "catalogue": "table", "cloud_axes": "optical"}
    texts |= {"camera_pose": "0 0 1 3 0 0", "description_topic": "/mine", "cell": "shelf"}
    texts |= {"arm_controller": "mine", "hand_controller": "mine", "joint_states": ["/mine"]}
    arguments = arguments | ({} if name == "simulator" else {"scene": "shelf"})
    for spec in make_graph(name, arguments).nodes:
        for key, value in spec.parameters.items() if spec.is_ours else ():
            mine = texts[key] if isinstance(value, str | list) else not value if isinstance(value, bool) else value / 5
            assert launch(name, {f"/**/{spec.name}": {key: mine}}, **arguments)[spec.name][key] == mine


@pytest.mark.parametrize("name", ARGUMENTS)
def test_arguments_override_the_file_and_the_defaults_that_ros2_launch_fills_in_do_not(launch, name):
    mine = {"/**/executor": {"dry_run": True, "speed": 0.05}}
    filled = {key: default for key, (default, _) in ARGUMENTS[name].items() if key != "params_file"}
    assert mine["/**/executor"].items() <= launch(name, mine, **filled)["executor"].items()
    nodes = launch(name, mine, speed="0.25", dry_run="false")
    assert nodes["executor"]["speed"] == 0.25 and not nodes["executor"]["dry_run"]
    assert "speed" not in nodes["rearrangement_planner"]


def test_what_is_derived_follows_the_file(launch):
    mine = {"executor": {"dry_run": True, "use_sim_time": True}, "barrett_bridge": {"max_joint_speed": 0.3}}
    nodes = launch("robot", mine | {"perception": {"robot": "wam_parallel"}}, driver="barrett", rviz="true")
    assert nodes["barrett_bridge"]["dry_run"] and nodes["executor"]["max_joint_speed"] == 0.3
    assert all(values["use_sim_time"] for values in nodes.values())
    assert {values["robot"] for name, values in nodes.items() if name in PARAMETERS} == {"wam_parallel"}
    assert "gripper_left_joint" in nodes["robot_state_publisher"]["robot_description"]

    assert launch("robot", {"barrett_bridge": {"dry_run": True}})["executor"]["dry_run"]
    seen = launch("simulator", {"simulator": {"scene": "can", "camera_pose": "0 0 1 3 0 0"}})["perception"]
    assert (seen["catalogue"], seen["camera_pose"]) == ("can", "0 0 1 3 0 0")
    assert "catalogue" not in launch("simulator", {"perception": {"catalogue": "none"}})["perception"]


def test_an_including_launch_files_parameters_come_between_the_file_and_the_defaults(launch, tmp_path):
    (tmp_path / "all.yaml").write_text("/**: {ros__parameters: {speed: 0.1, theirs: 1}}\nother: {ros__parameters: {}}")
    inherited = [str(tmp_path / "all.yaml"), ["use_sim_time", True], ["dry_run", False], ["foreign", 1]]
    executor = launch("robot", {"executor": {"dry_run": True}}, inherited)["executor"]
    assert (executor["speed"], executor["use_sim_time"], executor["dry_run"]) == (0.1, True, True)


def test_a_labs_arguments_reach_every_node_that_takes_them(launch, tmp_path):
    (tmp_path / "lab.yaml").write_text("version: 1\nobstacles: [{name: wall, center: [0, 2, 0], size: [1, 0.1, 1]}]")
    values = {"cell": str(tmp_path / "lab.yaml"), "points": "/cloud", "arm_controller": "/ur/arm"}
    nodes = launch("robot", {"perception": {"joint_states": ["/a", "/b"]}}, **values)
    for name, value in (values | {"joint_states": ["/a", "/b"]}).items():
        takers = [node for node in nodes if name in {parameter.name for parameter in PARAMETERS[node]}]
        assert takers and all(nodes[node][name] == value for node in takers)
    assert make_graph("robot", {"joint_states": "/a,/b"}).nodes[-1].parameters["joint_states"] == ["/a", "/b"]
    assert not {"arm_controller", "joint_states"} & make_graph("robot", {}).nodes[-1].parameters.keys()


@pytest.mark.parametrize("name", ["robot", "planning"])
def test_a_real_launchs_scene_is_its_cell_and_is_never_dropped_for_another(launch, name):
    assert launch(name, {"/**": {}}, scene="shelf")["rearrangement_planner"]["cell"] == "shelf"
    with pytest.raises(InputError, match="would be left out"):
        launch(name, {"/**": {"cell": "table"}}, scene="shelf")
    with pytest.raises(InputError, match="gone"):
        make_graph(name, {"cell": "gone.yaml"})


def test_an_edit_of_the_shipped_file_counts(monkeypatch, tmp_path):
    edited = Path(shutil.copytree(ROOT / "config", tmp_path / "config"), "parameters.yaml")
    edited.write_text(edited.read_text().replace("speed: 1.0", "speed: 0.1"))
    monkeypatch.setattr(choices, "share_folder", lambda: tmp_path)
    assert make_graph("robot", {}).nodes[-1].parameters["speed"] == 0.1


@pytest.mark.parametrize(("name", "arguments"), LAUNCHES)
@pytest.mark.parametrize("file", ["config/parameters.yaml", "test/release/files/parameters.yaml"])
def test_a_whole_parameter_file_is_taken_and_a_default_that_it_undoes_is_pointed_out(name, arguments, file):
    graph = make_graph(name, arguments | {"params_file": str(ROOT / file), "scene": "can"})
    assert next(spec for spec in graph.nodes if spec.name == "perception").parameters["catalogue"] == "can"
    assert any("speed is 1.0" in note and "usual 0.25" in note for note in graph.notes) == (name == "robot")


@pytest.mark.parametrize(
    ("sections", "message"),
    [
        ({"/**/executer": {"dry_run": True}}, "no node 'executer'; did you mean 'executor'"),
        ({"/**/executor": {"dryrun": True}}, "no parameter 'dryrun' here; did you mean 'dry_run'"),
        ({"/**": {"sped": 0.1}}, "did you mean 'speed'"),
        ({"/**/perception": {"dry_run": True}}, "it is one of executor"),
        ({"executor": {"dry_run": True}}, r"namespace, which is /lab; write '/\*\*/executor'"),
        ({"/other/*": {"dry_run": True}}, "namespace, which is /lab"),
        ({"/**": {"dry_run": "perhaps"}}, "dry_run: must be true or false"),
        ({"/**": {"speed": float("nan")}}, "speed: must be from"),
        ({"/**": {"actions": []}}, "actions: must be a list of one or more"),
        ("dry_run: true", "dry_run: a value must stand under a node's name"),
        ("ros__parameters: {dry_run: true}", "a value must stand under a node's name"),
        ("/**/executor: {ros_parameters: {dry_run: true}}", "then ros__parameters"),
        ("/**: {ros__parameters: {dry_run: true, dry_run: false}}", "appears twice"),
        ({"/**": {"dry_run": True}, "/lab/executor": {"dry_run": False}}, "would undo"),
        ({"/lab/executor": {"speed": 0.05}, "/**": {"speed": 1}}, "would undo"),
        ({"/**/executor": {"dry_run": True}, "/**/barrett_bridge": {"dry_run": False}}, "all nodes need the same"),
        ({"/**/executor": {"dry_run": False}, "/**/barrett_bridge": {"dry_run": True}}, "all nodes need the same"),
        ({"/**": {"robot": "wam_barrett"}, "/**/executor": {"robot": "wam_parallel"}}, "all nodes need the same"),
    ],
)
def test_a_mistake_in_the_file_is_refused(launch, sections, message):
    with pytest.raises(InputError, match=message) as refusal:
        launch("robot", sections, namespace="lab", driver="barrett")
    assert "mine.yaml" in str(refusal.value)


def test_a_slip_in_an_argument_of_ros2_launch_is_refused_but_an_including_files_own_are_not():
    for slip in ("dryrun", "dry-run", "Dry_Run", "param_file", "sped"):
        with pytest.raises(InputError, match="did you mean"):
            check_spelling("robot", {slip: "true"})
    check_spelling("robot", dict.fromkeys(("robot_ip", "use_rviz", "ros_namespace", "nav_params_file"), "x"))


def test_sections_are_matched_and_merged_as_ros_does(tmp_path):
    rng = random.Random(0)
    keys = ["/**", "/*", "/*/*", "/**/executor", "executor", "/*/executor", "/a/executor", "a/b/executor", "/a/**"]
    keys += ["/**/b/*", "/a/*/executor", "**", "/**/perception"]
    path = tmp_path / "mine.yaml"
    context = rclpy.Context()
    rclpy.init(context=context)
    for _ in range(20):
        namespace = rng.choice(["/", "/a", "/a/b", "/b"])
        sections = {key: {"ros__parameters": {"max_replans": n}} for n, key in enumerate(rng.sample(keys, 4))}
        path.write_text(yaml.safe_dump(sections, sort_keys=False))
        words = ["--ros-args", "--params-file", str(path)]
        node = rclpy.node.Node("executor", context=context, namespace=namespace, cli_args=words)
        ours = read_choices(path, namespace, ours_alone=False)["executor"].get("max_replans")
        assert (ours.value if ours else -1) == node.declare_parameter("max_replans", -1).value, (namespace, sections)
        node.destroy_node()
    context.shutdown()
