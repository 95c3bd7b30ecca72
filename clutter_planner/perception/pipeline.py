"""The whole of perception: a cloud in, a scene out."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import shapely
from numpy.typing import ArrayLike
from scipy.spatial import cKDTree

from ..robot.description.solids import transform
from ..robot.model import Robot
from ..support.arrays import Floats, Ints
from ..world.geometry.poses import Pose
from ..world.scene.scene import MAX_OBJECTS, Scene
from ..world.scene.surfaces import USUAL_FRICTION
from .catalogue import KnownObject
from .cloud.points import VOXEL, Voxels, pose_matrix, to_optical, voxelise
from .cloud.self_filter import RobotShape
from .estimation.objects import find_objects
from .estimation.scene_builder import build_scene
from .estimation.tracker import Sighting, Tracker
from .segmentation.segments import cut_at_creases, span_of
from .segmentation.support_surface import Support, find_support, guess_camera
from .segmentation.walls import blocks_over, find_walls, is_within
from .visibility.free_space import FreeSpace
from .visibility.shadows import Shadows

MAX_OBJECT_WIDTH = 0.42
MAX_OBJECT_HEIGHT = 0.4
CALIBRATION = (0.003, 0.02)
"""What a camera's own pose usually adds to the standard deviations of a position and a yaw."""
_OFF_SURFACE = 0.009
_GRAZING = 0.1
_LEAST_WALL = 0.28


@dataclass(frozen=True, eq=False)
class Perception:
    """What perception found in one cloud: the scene, and which points belong to which object."""

    scene: Scene
    """The surface, the obstacles, the objects and the unseen spaces, with no goal."""
    names: tuple[str, ...]
    """The name of every object, including those that stand on top of others."""
    labels: Ints
    """`(points,)`: for each input point, 1 plus its object's index in `names`, or 0 if it is of no object."""
    camera: Floats
    """The camera's optical frame in the scene's frame, `(4, 4)`, corrected so that the surface is level."""


class Perceiver:
    """Turns point clouds into scenes. Keep one for a stream of clouds, so that objects keep their names.

    Args:
        catalogue: Known objects, whose names, shapes and masses are given to what matches them.
        friction: The coefficient of friction to give the surface, which a cloud does not show.
    """

    def __init__(self, catalogue: Sequence[KnownObject] = (), friction: float = USUAL_FRICTION) -> None:
        self._shapes = list(dict.fromkeys(entry.shape for entry in catalogue))
        self._tracker, self._friction = Tracker(catalogue), friction
        self._shadows, self._heights = Shadows(), {entry.name: entry.shape.height for entry in catalogue}

    def expect(self, poses: Mapping[str, Pose], outcomes: Mapping[str, Floats] | None = None) -> None:
        """Say where the step just done should have left its objects, so that look-alikes keep their names.

        Args:
            poses: The step's `leaves`: each moved object's expected x, y (m) and yaw (rad), by name.
            outcomes: The step's `outcomes`: samples `(samples, 3)` of those poses, where objects push each other.
        """
        self._tracker.expect(poses, outcomes or {})

    def perceive(
        self, points: ArrayLike, camera: Floats | None = None, axes: str = "optical", robot: RobotShape | None = None
    ) -> Perception:
        """Find the scene in the next cloud.

        Args:
            points: The cloud `(points, 3)` (m). NaN marks a missing point.
            camera: The optical frame in the base frame, `(4, 4)`. Without it, the scene's origin is on the surface
                under the camera, which looks along x.
            axes: The cloud's frame: `optical` (z forward, y down), `body` (x forward, z up) or the robot's `base`.
            robot: The robot as it stands, whose points and whatever it holds are left out.

        Raises:
            InputError: If the cloud cannot be used.
        """
        optical, rows = to_optical(points, axes, camera)
        voxels = voxelise(optical)
        camera = guess_camera(voxels) if camera is None else camera
        voxels = voxels.moved(camera)
        voxels = voxels[~robot.covers(voxels.points)] if robot else voxels
        support = find_support(voxels)
        camera, voxels = support.levelling @ camera, voxels.moved(support.levelling)
        rays = voxels.points - camera[:3, 3]
        # At a depth edge a camera makes up points between near and far, on a face that it sees edge on.
        facing = -(rays * voxels.normals).sum(axis=1) > _GRAZING * np.linalg.norm(rays, axis=1)
        voxels = voxels[facing & (voxels.points[:, 2] > support.height + _OFF_SURFACE)]
        sight = FreeSpace(optical, camera)
        segments = cut_at_creases(voxels, sight.pitch * np.linalg.norm(voxels.points - camera[:3, 3], axis=1))
        segments = [part for part in segments if not (robot and robot.holds(voxels.points[part], support.height))]
        segments, boxes = _set_structure_aside(voxels, segments, support)
        sightings = find_objects(voxels, segments, support.height, sight, self._shapes, self._tracker.shapes())
        named = self._tracker.update(sightings, sight)
        scene = build_scene(support, boxes, named, self._tracker.known, self._friction)
        missing = {name: height for name, height in self._heights.items() if name not in named}
        scene = replace(scene, unseen=self._shadows.update(scene, sight), missing=missing)
        labels = np.zeros(len(np.asarray(points)), np.int32)
        labels[rows] = _label(transform(camera, optical), voxels, list(named.values()), support.height)
        return Perception(scene, tuple(named), labels, camera)


def perceive(
    points: ArrayLike,
    camera_pose: ArrayLike | None = None,
    catalogue: Sequence[KnownObject] = (),
    axes: str = "optical",
) -> Perception:
    """Find the scene in one point cloud.

    Args:
        points: The cloud `(points, 3)` (m). NaN marks a missing point.
        camera_pose: The camera's optical frame in the robot's base frame: x, y, z (m), then roll, pitch, yaw (rad)
            or a quaternion x, y, z, w. Without it, the scene's origin is on the surface under the camera, which looks
            along x.
        catalogue: Known objects, whose names, shapes and masses are given to what matches them.
        axes: The cloud's frame: `optical` (z forward, y down), `body` (x forward, z up) or the robot's `base`.

    Returns:
        The scene, and a label for each point.

    Raises:
        InputError: If the cloud or the camera's pose cannot be used.
    """
    return Perceiver(catalogue).perceive(points, None if camera_pose is None else pose_matrix(camera_pose), axes)


def warm_up(robot: Robot) -> None:
    """Load Open3D, the kernels and the robot's spheres, by looking down on a made-up table with a block on it."""
    x, y = np.mgrid[-0.2:0.2:0.005, -0.2:0.2:0.005].reshape(2, -1)
    depths = np.where(np.maximum(np.abs(x), np.abs(y)) < 0.04, 0.9, 1.0)
    points = np.column_stack([x, y, np.ones_like(x)]) * depths[:, None]
    Perceiver().perceive(points, pose_matrix([5, 0, 1, np.pi, 0, 0]), robot=RobotShape(robot, {}))


def _set_structure_aside(
    voxels: Voxels, segments: list[Ints], support: Support
) -> tuple[list[Ints], dict[str, Floats]]:
    """The segments that may be objects, and boxes round all the others."""
    # An object at the far edge hides the surface that it stands on.
    ground = support.outline.buffer(0.1)

    def is_object(part: Ints) -> bool:
        points = voxels.points[part]
        small = np.ptp(points[:, :2], axis=0).max() < MAX_OBJECT_WIDTH
        low = span_of(points)[1] < support.height + MAX_OBJECT_HEIGHT
        near = shapely.contains_xy(ground, *points[:, :2].mean(axis=0))
        return bool(small and low and near and not _lines_the_edge(points, support))

    verdicts = [is_object(part) for part in segments]
    structure = np.concatenate(
        [np.zeros(0, int), *(part for part, ok in zip(segments, verdicts, strict=True) if not ok)]
    )
    boxes = find_walls(voxels[structure], support.outline, support.height)
    walls = list(boxes.values())
    # An occluder cuts a wall into pieces that are each small enough to pass for an object.
    loose = [part[~is_within(voxels.points[part], walls, 0.006)] for part in segments]
    objects = [
        rest for rest, part, ok in zip(loose, segments, verdicts, strict=True) if ok and len(rest) > 0.5 * len(part)
    ]
    others = voxels.points[structure][~is_within(voxels.points[structure], walls, 0.012)]
    boxes |= {f"block_{number}": box for number, box in enumerate(blocks_over(others), 1)}
    return sorted(objects, key=len, reverse=True)[: MAX_OBJECTS // 5], boxes


def _lines_the_edge(points: Floats, support: Support) -> bool:
    """The side of a shallow shelf is no wider than an object, but it is a bare face along the surface's edge."""
    if np.ptp(points[:, :2], axis=0).max() < _LEAST_WALL:
        return False
    return bool(shapely.contains_xy(support.outline.exterior.buffer(0.025), *points[:, :2].T).mean() > 0.9)


def _label(points: Floats, voxels: Voxels, sightings: list[Sighting], height: float) -> Ints:
    labels, owners = np.zeros(len(points), np.int32), np.zeros(len(voxels) + 1, np.int32)
    for number, seen in enumerate(sightings, 1):
        owners[seen.voxels] = number
    raised = points[:, 2] > height + 0.6 * _OFF_SURFACE
    if len(voxels):
        labels[raised] = owners[cKDTree(voxels.points).query(points[raised], distance_upper_bound=2 * VOXEL)[1]]
    return labels
