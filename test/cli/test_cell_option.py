import json

import numpy as np
import pytest
import trimesh

from clutter_planner import load_robot, load_scene
from clutter_planner.cli.cell import read_cell
from clutter_planner.cli.main import main
from clutter_planner.perception.cloud.points import pose_matrix
from clutter_planner.sim.mujoco.depth_camera import DepthCamera
from clutter_planner.sim.mujoco.world import World
from clutter_planner.sim.truth import nominal_truth
from clutter_planner.support.errors import InputError
from clutter_planner.world.scene.viewpoint import default_camera_pose

CELL = """
version: 1
surfaces: [{name: bench, center: [0.8, 0], size: [0.8, 1.3], height: 0.152}]
obstacles: [{name: wall, center: [-0.9, 0, 1], size: [0.05, 2, 2]}]
"""


def test_plan_heeds_the_cell_and_never_writes_over_it(tmp_path, capsys):
    cell = tmp_path / "cell.yaml"
    cell.write_text(CELL.replace("[-0.9, 0, 1]", "[0, 0, 1]"))
    assert main(["plan", "can", "--cell", str(cell), "--json"])
    assert json.loads(capsys.readouterr().out)["blockers"] == ["wall"]
    assert main(["plan", "can", "--cell", str(cell), "-o", str(cell)])
    assert "wall" in cell.read_text()


def test_perceive_joins_the_cell(tmp_path):
    scene = load_scene("can")
    pose = default_camera_pose(scene)
    points = DepthCamera(pose_matrix(pose)).capture(World(scene, None, nominal_truth(scene))).reshape(-1, 3)
    trimesh.PointCloud(points[np.isfinite(points).all(axis=1)]).export(tmp_path / "cloud.ply")
    (tmp_path / "cell.yaml").write_text(CELL)
    files = [tmp_path / "cloud.ply", "--cell", tmp_path / "cell.yaml", "-o", tmp_path / "seen.yaml"]
    assert not main(["perceive", *map(str, files), "--camera-pose", *map(str, pose)])
    seen = load_scene(tmp_path / "seen.yaml")
    assert [top.name for top in seen.surfaces] == ["bench"]
    assert "wall" in [solid.name for solid in seen.obstacles]
    assert seen.objects


def test_without_tf_the_frame_must_be_a_fixed_link(tmp_path):
    cell = tmp_path / "cell.yaml"
    urdf = load_robot().description.urdf
    cell.write_text(f"{CELL}frame: {urdf.root}")
    assert read_cell(cell, "wam_barrett").obstacles[0].center == (-0.9, 0, 1)
    cell.write_text(f"{CELL}frame: {urdf.joints['wam_joint_2'].child}")
    with pytest.raises(InputError, match=r"cell\.yaml: frame: .* is no fixed link"):
        read_cell(cell, "wam_barrett")
