import json
import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import clutter_planner

ROOT = Path(__file__).parents[1]


def test_every_public_name_exists():
    assert all(getattr(clutter_planner, name) for name in clutter_planner.__all__)


def test_the_wheel_carries_the_robot_and_the_scenes(tmp_path):
    source = shutil.copytree(
        ROOT, tmp_path / "source", ignore=shutil.ignore_patterns(".*", "build", "out", "*.egg-info")
    )
    subprocess.run([sys.executable, "-m", "build", "--outdir", tmp_path, source], check=True, capture_output=True)
    zipfile.ZipFile(next(tmp_path.glob("*.whl"))).extractall(tmp_path / "site")
    shutil.rmtree(source)
    assert len(list((tmp_path / "site").glob("clutter_planner/perception/models/*.npz"))) == 2

    def python(*words):
        environment = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
        return subprocess.check_output([sys.executable, *words], cwd=tmp_path, env=environment, text=True)

    assert str(tmp_path) in python("-c", "import clutter_planner; print(clutter_planner.__file__)")
    assert (
        "wam_joint_7"
        in json.loads(python("-m", "clutter_planner", "export", "shelf", "--format", "urdf", "--json"))["text"]
    )
