"""Draws a MuJoCo world as an ideal pinhole camera sees it. Objects are drawn as their meshes, not as their pieces."""

from dataclasses import dataclass

import mujoco
import numpy as np

from ...robot.description.solids import Solid, transform
from ...support.arrays import Floats, Ints
from ...world.geometry.meshes import clipped, hull_mesh
from .bodies import body_pose
from .raster import rasterise
from .world import World

_NEAR = 0.02
"""m. What is nearer to the camera than this is not drawn."""
_FLOOR_SIDE = 6.0
"""m. The side of the square that is drawn of the floor."""


@dataclass(frozen=True, eq=False)
class Rendering:
    """What each pixel truly shows."""

    rays: Floats
    """`(height, width, 3)`: each pixel's direction in the optical frame, with a z of 1."""
    depths: Floats
    """`(height, width)`, in m along the optical axis; NaN where nothing is."""
    normals: Floats
    """`(height, width, 3)`: the surface's unit normal in the optical frame, on the camera's side."""
    bodies: Ints
    """`(height, width)`: MuJoCo's id of the body, or -1."""
    labels: Ints
    """`(height, width)`: 1 plus the object's index in the scene, or 0 for anything else."""


class Renderer:
    """The surfaces of a world's bodies as triangles, ready to be drawn wherever the bodies are."""

    def __init__(self, world: World) -> None:
        self._world = world
        model = world.model
        objects = dict(zip(world.object_bodies.tolist(), world.scene.objects, strict=True))
        self._triangles = {body: item.shape.mesh.triangles for body, item in objects.items()}
        for body in sorted(set(model.geom_bodyid.tolist()) - set(objects)):
            geoms = np.flatnonzero(model.geom_bodyid == body)
            self._triangles[body] = np.concatenate([_geom_triangles(model, geom) for geom in geoms])
        self._labels = np.zeros(model.nbody + 1, np.int64)
        self._labels[world.object_bodies] = np.arange(len(objects)) + 1

    def render(self, pose: Floats, size: tuple[int, int], field_of_view: float) -> Rendering:
        """Draw the world as it is now.

        Args:
            pose: The optical frame in the base frame, `(4, 4)`.
            size: The image's width and height in pixels.
            field_of_view: The horizontal field of view (rad).
        """
        into_camera = np.linalg.inv(pose)
        parts = []
        for body, own in self._triangles.items():
            part = transform(into_camera @ body_pose(self._world.data, body), own.reshape(-1, 3)).reshape(-1, 3, 3)
            parts.append(part if part[..., 2].min() > _NEAR else clipped(part, np.array([0.0, 0.0, -1.0]), -_NEAR))
        triangles = np.concatenate(parts)
        owners = np.append(np.repeat(list(self._triangles), list(map(len, parts))), -1)

        width, height = size
        focal_length = width / 2 / np.tan(field_of_view / 2)
        nearness, seen = rasterise(triangles, focal_length, width, height)
        rows, columns = np.indices(seen.shape)
        rays = np.dstack([columns - (width - 1) / 2, rows - (height - 1) / 2, np.full(seen.shape, focal_length)])
        normals = np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])
        normals /= np.linalg.norm(normals, axis=1, keepdims=True) + 1e-30
        normals[np.einsum("ni,ni->n", normals, triangles[:, 0]) > 0] *= -1
        depths = 1 / np.where(seen < 0, np.nan, nearness)
        return Rendering(rays / focal_length, depths, normals[seen], owners[seen], self._labels[owners[seen]])


def _geom_triangles(model: mujoco.MjModel, geom: int) -> Floats:
    """Return the `(triangles, 3, 3)` of a geom's surface, in m in its body's frame."""
    kind = mujoco.mjtGeom(model.geom_type[geom]).name.removeprefix("mjGEOM_").lower()
    size = model.geom_size[geom]
    if kind == "mesh":
        mesh = model.geom_dataid[geom]
        points = model.mesh_vert[model.mesh_vertadr[mesh] :][: model.mesh_vertnum[mesh]].astype(float)
    elif kind == "plane":
        points = Solid("box", np.array([_FLOOR_SIDE, _FLOOR_SIDE, 0.001]), np.eye(4)).hull_points()
    else:
        sizes = {"box": 2 * size, "cylinder": size[:2] * (1, 2), "sphere": size[:1]}
        points = Solid(kind, sizes[kind], np.eye(4)).hull_points()
    rotation = np.empty(9)
    mujoco.mju_quat2Mat(rotation, model.geom_quat[geom])
    return hull_mesh(points).triangles @ rotation.reshape(3, 3).T + model.geom_pos[geom]
