"""Programs written for release 0.1.0, and files stored with it, keep working.

Everything else in this folder was copied from that release or written by it. Never edit it to make a test pass.
"""

import argparse
import inspect
import json
import math
import re
import subprocess
import sys
from dataclasses import replace
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

import pytest
import yaml
from release.contents import contents, lost

from clutter_planner import load_plan, load_regrasp, load_scene, plan_regrasp, run_trial, save_plan, save_scene
from clutter_planner.cli.arguments import make_parser
from clutter_planner.ros.common.parameters import PARAMETERS
from clutter_planner.ros.launch.arguments import ARGUMENTS
from clutter_planner.support.released import MEMBERS

HERE = Path(__file__).parent
ROOT = HERE.parents[1]
FILES = HERE / "files"
NAMES = json.loads((HERE / "names.json").read_text())
CONTENTS = json.loads((HERE / "contents.json").read_text())
OPTIONS = json.loads((HERE / "options.json").read_text())
# What each program prints. Those that need running nodes are in test/ros.
PROGRAMS = {
    "retrieve.py": r"crate\n\w+ can\npredicted 9\d\.\d%; in physics: success",
    "own_action.py": r"shoved the box; success probability \d",
    "docs_readme.py": r"0\.9\d+ True",
    "docs_placement.py": r"\(.+, .+, .+\)\n\{'",
    "docs_regrasp.py": r"\w+ \[.+\]",
    "docs_python_api.py": "^$",
}


@pytest.mark.parametrize("program", PROGRAMS)
def test_a_released_program_runs(program, tmp_path):
    done = subprocess.run([sys.executable, HERE / "programs" / program], capture_output=True, text=True, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert re.search(PROGRAMS[program], done.stdout), done.stdout


@pytest.mark.parametrize("path", NAMES)
def test_a_released_name_takes_the_same_calls(path):
    module, name = path.split(":")
    if module.startswith("clutter_planner.ros") and not (find_spec("rclpy") and find_spec("clutter_planner.msg")):
        pytest.skip("it needs ROS and the built package")
    value = getattr(import_module(module), name)
    assert not [member for member in NAMES[path].get("members", ()) if not hasattr(value, member)]
    if released := NAMES[path].get("parameters"):
        signature = inspect.signature(value)
        renamed = MEMBERS.get(name, {})
        released = [re.sub(r"\w+", lambda word: renamed.get(word[0], word[0]), each) for each in released]
        by_place = [word.strip("=") for word in released if not word.startswith("*")]
        assert list(signature.bind_partial(*by_place).arguments) == by_place
        signature.bind(**{word.strip("*="): None for word in released})
        signature.bind(**{word.strip("*"): None for word in released if not word.endswith("=")})


def test_released_keywords_and_attributes_reach_the_renamed_ones():
    move = import_module("clutter_planner.actions.interface").Move(legs=("a",), volume=None, risks=None)
    assert move.legs == move.segments == ("a",) and replace(move, legs=("b",)).segments == ("b",)
    box = import_module("clutter_planner.world.shapes").Box((0.06, 0.08, 0.1))
    assert (box.reach, box.period, box.footing) == pytest.approx((0.05, math.pi, 0.03))


def test_released_modules_import_in_every_way():
    code = """
from clutter_planner.mechanics import capture, motion_cone, stable_pushing
from clutter_planner.world.scene import *
import clutter_planner.world.shapes
assert capture.grasp_region and motion_cone.MotionCone and stable_pushing.Pinch
assert Surface is clutter_planner.Surface and clutter_planner.world.shapes.Box is clutter_planner.Box
"""
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


@pytest.mark.parametrize("name", CONTENTS)
def test_a_stored_file_opens_whole(name):
    if name.startswith("panda"):
        pytest.importorskip("pybullet_data")
    assert not lost(CONTENTS[name], contents(FILES / name))


@pytest.mark.parametrize("name", [name for name in CONTENTS if ".scene." in name])
def test_a_stored_scene_loses_nothing_when_saved_again(name, tmp_path):
    save_scene(load_scene(FILES / name), tmp_path / name)
    assert not lost(CONTENTS[name], contents(tmp_path / name))


@pytest.mark.parametrize("name", ["shelf", "dense", "place_pusher"])
def test_a_stored_plan_opens_whole_and_works_in_physics(name, tmp_path):
    stored = FILES / f"{name}.plan.json"
    plan = load_plan(stored)
    save_plan(plan, tmp_path / "again.json")
    before = json.loads(stored.read_text())
    del before["version"]
    assert not lost(before, json.loads((tmp_path / "again.json").read_text()))
    assert run_trial(load_scene(FILES / f"{name}.scene.yaml"), plan).success


def test_a_stored_regrasp_task_is_planned():
    task = load_regrasp(FILES / "t_shape.regrasp.yaml")
    assert plan_regrasp(task).pushes[-1].path[-1] == pytest.approx(task.goal, abs=0.018)


def test_the_comparison_notices_what_is_lost():
    stored = {"a": [1.0, {"b": "x"}], "c": None}
    assert not lost(stored, stored | {"more": 1})
    assert lost(stored, {"a": [1.1, {}]}) == ["file.a[0]", "file.a[1].b", "file.c"]


@pytest.mark.parametrize("name", OPTIONS)
def test_released_flags_and_launch_arguments_remain(name):
    program, which = name.split()
    commands = next(action for action in make_parser()._actions if isinstance(action, argparse._SubParsersAction))
    present = ARGUMENTS[which] if program == "launch" else commands.choices[which]._option_string_actions
    assert set(OPTIONS[name]) <= set(present)


def test_the_released_parameter_file_is_accepted():
    for key, section in yaml.safe_load((FILES / "parameters.yaml").read_text()).items():
        known = {parameter.name: parameter for parameter in PARAMETERS[key.removeprefix("/**/")]}
        for name, value in section["ros__parameters"].items():
            assert known[name].checked(value) == value


def fields(path):
    """The fields and constants of each part of a ROS interface, without comments."""
    parts = re.sub("#.*", "", path.read_text()).split("---")
    return [{" ".join(line.split()) for line in part.splitlines() if line.strip()} for part in parts]


@pytest.mark.parametrize("path", sorted((HERE / "interfaces").glob("*/*")), ids=lambda path: path.name)
def test_a_released_ros_interface_keeps_its_fields(path):
    for released, present in zip(fields(path), fields(ROOT / path.parent.name / path.name), strict=True):
        assert released <= present
