import numpy as np
import pytest
import trimesh

from clutter_planner.world.geometry import mesh_shapes, meshes
from clutter_planner.world.geometry.mesh_shapes import Mesh, Solid


def test_a_mesh_file_is_worked_out_once_for_its_content(tmp_path, monkeypatch):
    monkeypatch.setenv("CLUTTER_PLANNER_CACHE", str(tmp_path))
    for name in ("one.ply", "copy.ply"):
        trimesh.creation.cone(0.04, 0.1).export(tmp_path / name)
    first = Mesh(tmp_path / "one.ply")
    with monkeypatch.context() as patch:
        patch.setattr(meshes, "_parse_mesh", None)
        patch.setattr(mesh_shapes, "Rest", None)
        patch.setattr(mesh_shapes, "Silhouettes", None)
        cached = Mesh(tmp_path / "copy.ply")

    plain = Solid(first.vertices, first.faces)
    assert cached.polygon == plain.polygon and cached.base == plain.base and cached.rolls is plain.rolls
    assert cached.centre_height == plain.centre_height and len(plain.layers) > 1
    for ours, theirs in zip(cached.layers, plain.layers, strict=True):
        assert np.array_equal(ours.corners, theirs.corners) and ours[1:] == theirs[1:]

    assert Mesh(tmp_path / "one.ply", scale=2).width == pytest.approx(2 * first.width, abs=0.001)
    trimesh.creation.box((0.03, 0.05, 0.1)).export(tmp_path / "one.ply")
    assert Mesh(tmp_path / "one.ply").width == pytest.approx(0.03)
