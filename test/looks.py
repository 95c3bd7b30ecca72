"""What perception makes of solids on a table, when masks spare it the segmentation."""

import numpy as np
import trimesh
from raycast import looking, photograph

from clutter_planner.perception.cloud.points import Voxels
from clutter_planner.perception.pipeline import Perceiver
from clutter_planner.world.geometry.mesh_shapes import Solid
from clutter_planner.world.geometry.meshes import TriangleMesh
from clutter_planner.world.geometry.poses import transform_points
from clutter_planner.world.geometry.shapes import Box

HEIGHT = 0.15
FRONT = looking((0.35, 0, 0.65), (0.8, 0, 0.18))
BACK = looking((1.2, 0.2, 0.65), (0.8, 0, 0.18))
LOW = looking((0.3, 0, 0.33), (0.8, 0, 0.2))


def lathed(*profile):
    """A solid turned from radii and heights, which run from the axis below to the axis above."""
    mesh = trimesh.creation.revolve(np.array(profile), sections=48)
    return Solid(mesh.vertices, mesh.faces)


def ball(radius):
    angles = np.linspace(0, np.pi, 25)
    return lathed(*np.column_stack([radius * np.sin(angles), radius * (1 - np.cos(angles))]).round(9))


def on_its_side(shape, pitch=np.pi / 2):
    turned = shape.mesh.vertices @ trimesh.transformations.rotation_matrix(pitch, (0, 1, 0))[:3, :3].T
    return Solid(turned - (*turned[:, :2].mean(axis=0), 0), shape.mesh.faces)


BOTTLE = lathed((0, 0), (0.035, 0), (0.035, 0.12), (0.013, 0.16), (0.013, 0.19), (0, 0.19))
CUP = lathed((0, 0), (0.03, 0), (0.042, 0.09), (0.039, 0.09), (0.027, 0.004), (0, 0.004))
BOWL = lathed((0, 0), (0.04, 0), (0.075, 0.03), (0.09, 0.06), (0.086, 0.06), (0.072, 0.033), (0.039, 0.005), (0, 0.005))


def put(shape, x, y, yaw=0.0, elevation=0.0):
    """A shape's mesh in the base frame."""
    vertices = shape.mesh.vertices
    placed = np.column_stack([transform_points((x, y, yaw), vertices), vertices[:, 2] + HEIGHT + elevation])
    return TriangleMesh(placed, shape.mesh.faces)


def cloud_of(meshes, camera=FRONT, seed=0):
    """Points in the optical frame, and masks that number the meshes from 1."""
    table = put(Box((0.7, 0.9, 0.02)), 0.85, 0, elevation=-0.02)
    wall = put(Box((0.02, 1.5, 1.0)), 1.6, 0, elevation=-0.4)
    points, owners = photograph([*meshes, table, wall], camera, seed, focal=260.0)
    return points, np.where(owners < len(meshes), owners + 1, 0)


def see(meshes, camera=FRONT, seed=0, perceiver=None):
    """The scene, and the object that each mesh became, or None for one out of sight."""
    points, masks = cloud_of(meshes, camera, seed)
    found = (perceiver or Perceiver()).perceive(points, camera, masks=masks)
    by_name = {item.name: item for item in found.scene.objects}
    return found.scene, [by_name.get(found.mask_names.get(number + 1)) for number in range(len(meshes))]


def voxels_at(points, normal=(-0.6, 0, 0.8)):
    """Points in the base frame as the front camera's voxels."""
    ones = np.ones((len(points), 1))
    sizes = ones[:, 0] * np.array([[0.001], [0.001], [0.003]])
    return Voxels(
        points,
        ones * normal,
        np.full(points.shape, np.nan),
        0 * ones[:, 0],
        *sizes,
        ones * FRONT[:3, 3],
        ones[:, 0] > 0,
    )


def reach_errors(item, mesh, low=0.0, high=1.0):
    """How much farther than the true mesh an object reaches in 24 level directions, between two heights."""
    directions = np.array([np.cos(np.arange(24) * np.pi / 12), np.sin(np.arange(24) * np.pi / 12)])
    own = item.shape.samples.points + (0, 0, item.elevation)
    own[:, :2] = transform_points(item.pose, own)
    true = Solid(mesh.vertices, mesh.faces).samples.points + (0, 0, mesh.vertices[:, 2].min() - HEIGHT)
    own, true = (
        (each[(each[:, 2] >= low) & (each[:, 2] <= high), :2] @ directions).max(axis=0) for each in (own, true)
    )
    return own - true
