"""Clouds for tests of perception: a camera that casts rays at any solids, and the stored depth images of hard cases."""

from pathlib import Path

import numpy as np
import open3d

from clutter_planner.perception.cloud.points import pose_matrix

_CASE_POSES = {
    "floor": (0.1, 0, 0.75, -2.1, 0, -1.571),
    "tote": (0.8, 0, 0.95, 3.14159, 0, -1.571),
    "big_tote": (0.8, 0, 0.95, 3.14159, 0, -1.571),
}


def looking(eye, at):
    """The optical frame of an upright camera."""
    forward = np.subtract(at, eye) / np.linalg.norm(np.subtract(at, eye))
    right = np.cross(forward, (0, 0, 1)) / np.linalg.norm(forward[:2])
    pose = np.eye(4)
    pose[:3] = np.column_stack([right, np.cross(forward, right), forward, eye])
    return pose


def _rays(height, width, focal):
    rows, columns = np.indices((height, width))
    return np.dstack([(columns - (width - 1) / 2) / focal, (rows - (height - 1) / 2) / focal, np.ones((height, width))])


def photograph(meshes, camera, seed=0, noise=0.001, focal=220.0):
    """Points `(180, 240, 3)` in the optical frame, and for each the index of the mesh that it is on, or -1."""
    caster = open3d.t.geometry.RaycastingScene()
    for mesh in meshes:
        caster.add_triangles(np.array(mesh.vertices, np.float32), np.array(mesh.faces, np.uint32))
    rays = _rays(180, 240, focal)
    hits = caster.cast_rays(np.dstack(np.broadcast_arrays(camera[:3, 3], rays @ camera[:3, :3].T)).astype(np.float32))
    depths = hits["t_hit"].numpy() + np.random.default_rng(seed).normal(0, noise, rays.shape[:2])
    seen = np.isfinite(depths)
    return rays * np.where(seen, depths, np.nan)[..., None], np.where(
        seen, hits["geometry_ids"].numpy().astype(int), -1
    )


def stored_case(name):
    """The points `(132, 176, 3)` and the camera's pose of a case, whose table is at z = 0.15."""
    with np.load(Path(__file__).parent / "perception" / "cases.npz") as file:
        depths = np.where(file[name] > 0, file[name] / 1e4, np.nan)
        rays = _rays(*depths.shape, float(file[f"{name}_focal"]))
    return rays * depths[..., None], pose_matrix(_CASE_POSES.get(name, (0.2, 0, 0.742, -2.35, 0, -1.571)))
