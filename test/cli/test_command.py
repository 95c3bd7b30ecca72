import json
import os
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import mujoco
import pytest

from clutter_planner.cli.main import main
from clutter_planner.world.io.scene_file import example_scenes

EXAMPLES = sorted((Path(__file__).parents[2] / "examples").glob("*.py"))


@pytest.fixture
def command(capfd, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def command(*words):
        status = main([str(word) for word in words])
        return status, *capfd.readouterr()

    return command


def test_run_prints_one_json_object_as_a_real_process(tmp_path):
    words = [
        sys.executable,
        "-m",
        "clutter_planner",
        "run",
        "shelf",
        "--json",
        "--trials",
        "2",
        "--plot",
        "p.png",
    ]
    done = subprocess.run(words, capture_output=True, text=True, cwd=tmp_path, check=True)
    result = json.loads(done.stdout)
    assert (result["status"], result["trials"], result["successes"]) == ("ok", 2, 2)
    assert result["actions"] == [{"type": "sweep", "object": "box"}, {"type": "push_grasp", "object": "can"}]
    assert 0 < result["planning_time_s"] < 10 and 0.9 < result["success_probability"] < 1
    assert [path.name for path in tmp_path.iterdir()] == ["p.png"]


def test_no_plan_exits_with_1_and_keeps_an_old_plan(command):
    Path("plan.json").write_text("old")
    status, out, _ = command("plan", "shelf", "--actions", "push_grasp", "--json", "-o", "plan.json")
    result = json.loads(out)
    assert (status, result["status"], result["actions"]) == (1, "no_plan", []) and "box" in result["reason"]
    assert Path("plan.json").read_text() == "old"


def test_a_saved_plan_runs_and_a_failed_trial_exits_with_1(command):
    assert command("plan", "can", "-o", "plan.json")[0] == 0
    assert command("run", "can", "--plan", "plan.json")[0] == 0
    Path("vague.yaml").write_text(example_scenes()["can"].read_text().replace("[0.02, 0.02,", "[0.2, 0.2,"))
    status, out, _ = command("run", "vague.yaml", "--plan", "plan.json", "--trials", 3, "--json")
    result = json.loads(out)
    assert (status, result["status"]) == (1, "failed") and result["failures"][0]["cause"] in result["reason"]
    status, _, err = command("run", "shelf", "--plan", "plan.json")
    assert status == 2 and "has moved" in err


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["plan", "nowhere.yaml"], "nowhere.yaml: cannot be read"),
        (["plan", "."], "cannot be read"),
        (["plan", "can", "--actions", "swep"], "did you mean 'sweep'"),
        (["plan", "can", "--samples", "1000000"], "--samples"),
        (["plan", "can", "--timeout", "nan"], "--timeout"),
        (["plan", "can", "--seed", "x"], "--seed"),
        (["plan", "can", "-o", "no/folder/plan.json"], "does not exist"),
        (["plan", "can", "--plot", "plan.txt"], ".png"),
        (["plan", "mine.yaml", "-o", "mine.yaml"], "also an input"),
        (["plan", "robotless.yaml"], "robot: 'none'"),
        (["run", "can", "--trials", "0"], "--trials"),
        (["run", "can", "--video", "run.txt"], ".mp4"),
        (["export", "can", "--format", "obj"], "--format"),
        ([], "required"),
    ],
)
def test_bad_input_exits_with_2_in_one_line(command, words, cause):
    text = example_scenes()["can"].read_text()
    Path("mine.yaml").write_text(text)
    Path("robotless.yaml").write_text(text.replace("wam_barrett", "none"))
    status, out, err = command(*words)
    assert (status, out) == (2, "") and cause in err and err.count("\n") == 1
    assert json.loads(command(*words, "--json")[1])["status"] == "bad_input"
    assert Path("mine.yaml").read_text() == text


def test_view_without_a_screen_says_so(command, monkeypatch):
    monkeypatch.delenv("DISPLAY", raising=False)
    monkeypatch.delenv("WAYLAND_DISPLAY", raising=False)
    status, _, err = command("run", "can", "--view")
    assert status == 2 and "--video" in err


def test_exports_load_in_other_tools(command):
    urdf = command("export", "shelf", "--format", "urdf")[1]
    assert (
        len(ElementTree.fromstring(urdf).findall("joint[@type='revolute']")) == 15
        and "xacro" not in urdf.split("<link")[1]
    )
    assert mujoco.MjModel.from_xml_string(urdf).njnt == 15
    assert mujoco.MjModel.from_xml_string(command("export", "shelf", "--format", "mjcf")[1]).njnt == 18


def test_help_imports_nothing_heavy():
    probe = "import sys, clutter_planner.cli.main; print({'numpy', 'numba', 'mujoco'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", probe], capture_output=True, text=True, check=True).stdout == "set()\n"


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda path: path.name)
def test_examples_run(example, tmp_path):
    done = subprocess.run([sys.executable, example], capture_output=True, text=True, cwd=tmp_path, env=os.environ)
    assert done.returncode == 0 and done.stdout, done.stderr


RISKY = """version: 1
surfaces: [{name: table, center: [0.8, 0], size: [0.7, 1.2], height: 0.15}]
objects:
- {name: can, shape: {cylinder: {radius: 0.033, height: 0.122}}, mass: 0.37, pose: [0.82, 0, 0], sigma: [.07, .07, 0]}
goal: {retrieve: can}
"""


def test_the_best_plan_is_shown_and_neither_saved_nor_run_unasked(command):
    Path("risky.yaml").write_text(RISKY)
    words = (
        "risky.yaml",
        "--actions",
        "push_grasp",
        "--min-success",
        "0.99",
        "--timeout",
        "1",
        "-o",
        "plan.json",
        "--json",
    )
    status, out, _ = command("run", *words)
    result = json.loads(out)
    assert (status, result["status"], result["trials"], Path("plan.json").exists()) == (1, "no_plan", 0, False)
    assert result["best_plan"]["below_min_success"] and 0 < result["best_plan"]["success_probability"] < 0.99
    assert command("plan", *words, "--accept-risk")[0] == 0
    status, _, err = command("run", "risky.yaml", "--plan", "plan.json")
    assert status == 2 and "--accept-risk" in err


def test_trials_are_the_same_on_every_core_and_are_kept(command):
    words = ("run", "can", "--trials", "2", "--closed-loop", "--json", "--keep", "kept", "--backend")
    status, out, _ = command(*words, "local")
    kept = {path: path.stat().st_mtime_ns for path in Path("kept").rglob("*.pickle")}
    assert (status, json.loads(out)["replans"], len(kept)) == (0, [0, 0], 2)
    assert json.loads(command(*words, "serial")[1])["executed"] == json.loads(out)["executed"]
    assert kept == {path: path.stat().st_mtime_ns for path in kept}


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (("--sensor", "camera"), "need --closed-loop"),
        (("--closed-loop", "--max-replans", "-1"), "--max-replans"),
        (("--backend", "desk"), "did you mean 'dask'"),
        (("--robot", "pandas"), "did you mean 'panda'"),
    ],
)
def test_bad_options_of_run_are_named(command, words, message):
    status, _, err = command("run", "can", *words)
    assert status == 2 and message in err
