"""The interfaces build with and without geometry_msgs/Pose2D, which distributions after Kilted lack."""

import re
import shutil
import subprocess
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
pytestmark = pytest.mark.skipif(not shutil.which("cmake"), reason="cmake is not installed")


def interfaces(folder, offered):
    script = folder / "list.cmake"
    script.write_text(
        f'cmake_minimum_required(VERSION 3.20)\ninclude("{ROOT}/scripts/interfaces.cmake")\nmessage("${{INTERFACES}}")'
    )
    variables = {"PROJECT_SOURCE_DIR": ROOT, "PROJECT_BINARY_DIR": folder, "geometry_msgs_IDL_FILES": offered}
    command = ["cmake", *(f"-D{name}={value}" for name, value in variables.items()), "-P", script]
    return subprocess.run(command, capture_output=True, text=True, check=True).stderr.strip().split(";")


def test_jazzy_builds_the_files_as_they_are(tmp_path):
    listed = interfaces(tmp_path, "msg/Pose.idl;msg/Pose2D.idl")
    assert {ROOT / name for name in listed} == {
        path for kind in ("msg", "srv", "action") for path in (ROOT / kind).iterdir()
    }


def test_a_later_distribution_gets_a_pose_of_our_own_and_nothing_else_changes(tmp_path):
    copies = {
        name: Path(folder, name).read_text()
        for folder, name in (each.split(":") for each in interfaces(tmp_path, "msg/Pose.idl"))
    }
    assert re.findall(r"^float64 (\w+)", copies.pop("msg/Pose2D.msg"), re.MULTILINE) == ["x", "y", "theta"]
    assert copies.keys() == set(interfaces(tmp_path, "msg/Pose2D.idl"))
    for name, text in copies.items():
        assert text.strip() == (ROOT / name).read_text().replace("geometry_msgs/Pose2D", "Pose2D").strip()


def test_no_source_takes_the_pose_from_geometry_msgs():
    for path in (path for folder in ("clutter_planner", "examples") for path in (ROOT / folder).rglob("*.py")):
        assert not re.search(r"from geometry_msgs\.msg import .*\bPose2D\b", path.read_text()), path
