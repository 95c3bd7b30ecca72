"""The whole of perception: a cloud in, a scene out."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import shapely
from numpy.typing import ArrayLike
from scipy.spatial import cKDTree

from ..robot.description.solids import transform
from ..robot.model import Robot
from ..support.arrays import Bools, Floats, Ints
from ..world.geometry.poses import Pose, as_pose
from ..world.scene.cell import Cell
from ..world.scene.scene import MAX_OBJECTS, Scene
from ..world.scene.surfaces import SURFACE_THICKNESS, USUAL_FRICTION, Obstacle, Surface
from .catalogue import KnownObject
from .cloud.points import VOXEL, NothingSeenError, Voxels, pose_matrix
from .cloud.self_filter import RobotShape
from .estimation.objects import find_objects
from .estimation.scene_builder import build_scene
from .estimation.tracker import Tracker
from .segmentation.segments import Segment, cut_at_creases, join_parts, span_of, split_at_waists
from .segmentation.support_surface import Support, usable_rectangle
from .segmentation.walls import blocks_over, find_walls, is_within
from .views import Shot, Views, usable_points
from .visibility.shadows import Shadows

MAX_OBJECT_WIDTH = 0.42
MAX_OBJECT_HEIGHT = 0.4
CALIBRATION = (0.003, 0.02)
"""What a camera's own pose usually adds to the standard deviations of a position and a yaw."""
_OFF_SURFACE = 0.009
_LEAST_WALL = 0.28
_NEAR = 1.6
"""The distance (m) within which structure is kept even for a short arm, or with no robot given."""
_OWN_RIM = 0.02
"""How far (m) past a surface's outline points are still taken to be of its own edge."""
_MAX_OTHER_BLOCKS = 20
"""The most boxes for what stands on other surfaces, which with the rest stays within a scene's limit of obstacles."""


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
    surface_choice: str = ""
    """Which surface was chosen and why, as a sentence."""
    mask_names: Mapping[int, str] = field(default_factory=dict)
    """The name of the object that each of the user's masks became, by the mask's number."""


@dataclass(frozen=True, eq=False)
class _Found:
    """A scene, and what was made of each voxel above its surface."""

    scene: Scene
    names: tuple[str, ...]
    height: float
    """The surface's."""
    points: Floats
    owners: Ints
    """For each point, 1 plus its object's index in `names`, or 0."""
    held: Bools
    """Which points are of an object in the hand."""


class Perceiver:
    """Turns point clouds into scenes. Keep one for a stream of clouds, so that objects keep their names.

    Args:
        catalogue: Known objects, whose names, shapes and masses are given to what matches them.
        friction: The coefficient of friction to give the surface, which a cloud does not show.
        cell: The fixed surroundings in the base frame. They settle which surface is meant, and are no objects.
    """

    def __init__(
        self, catalogue: Sequence[KnownObject] = (), friction: float = USUAL_FRICTION, cell: Cell | None = None
    ) -> None:
        self._cell = cell
        self.surface_choice = ""
        self.mask_names: dict[tuple[str, int], str] = {}
        self._shapes = list(dict.fromkeys(entry.shape for entry in catalogue))
        self._tracker, self._friction = Tracker(catalogue), friction
        self._shadows = Shadows()
        self._views = Views()

    def expect(self, poses: Mapping[str, Pose], outcomes: Mapping[str, Floats] | None = None) -> None:
        """Say where the step just done should have left its objects, so that look-alikes keep their names.

        Args:
            poses: The step's `leaves`: each moved object's expected x, y (m) and yaw (rad), by name.
            outcomes: The step's `outcomes`: samples `(samples, 3)` of those poses, where objects push each other.
        """
        self._tracker.expect(poses, outcomes or {})
        self._views.forget_objects(poses.keys())

    def perceive(
        self,
        points: ArrayLike,
        camera: Floats | None = None,
        axes: str = "optical",
        robot: RobotShape | None = None,
        colours: ArrayLike | None = None,
        masks: ArrayLike | None = None,
    ) -> Perception:
        """Find the scene in the next cloud. Of earlier ones, only objects and the space seen empty are remembered.

        Args:
            points: The cloud `(points, 3)` (m). NaN marks a missing point.
            camera: The optical frame in the base frame, `(4, 4)`. Without it, the scene's origin is on the surface
                under the camera, which looks along x.
            axes: The cloud's frame: `optical` (z forward, y down), `body` (x forward, z up) or the robot's `base`.
            robot: The robot as it stands, whose points and whatever it holds are left out.

        Raises:
            InputError: If the cloud cannot be used.
        """
        views = Views()
        shot = Shot(points, camera, axes, "", colours, masks)
        optical, rows = usable_points(shot)
        views.add([shot], [optical], robot)
        found = self._interpret(views, robot)
        camera = views.kept[0].camera
        labels = np.zeros(np.shape(points)[:-1], np.int32)
        labels.ravel()[rows] = _label(transform(camera, optical), found)
        return Perception(found.scene, found.names, labels, camera)

    def add(self, shots: Sequence[Shot], robot: RobotShape | None = None) -> Scene:
        """Add clouds of one moment to those added before, from whatever cameras and poses, and return the one scene.

        What was seen before stays, until a later cloud shows its place empty or is taken from the very same pose.

        Args:
            shots: The clouds, at most one of each camera. An empty one is passed over if another is not.
            robot: The robot as it stands, whose points and whatever it holds are left out.

        Raises:
            InputError: If a cloud cannot be used, all are empty, or no cloud so far has shown a surface.
        """
        opticals = {}
        empty = NothingSeenError("there is no cloud")
        for shot in shots:
            try:
                opticals[shot] = usable_points(shot)[0]
            except NothingSeenError as error:
                empty = error
        if not opticals:
            raise empty
        self._views.add(list(opticals), list(opticals.values()), robot)
        found = self._interpret(self._views, robot)
        self._views.note_owners(found.points, np.array(["", *found.names], object)[found.owners], found.held)
        return found.scene

    def _interpret(self, views: Views, robot: RobotShape | None) -> _Found:
        fused = views.fused(robot)
        support, sight = fused.support, fused.sight
        raised = fused.voxels.points[:, 2] > support.height + _OFF_SURFACE
        voxels = fused.voxels[raised]
        segments = cut_at_creases(voxels)
        held = np.zeros(len(voxels), bool)
        for part in segments:
            held[part] = bool(robot and robot.holds(voxels.points[part], support.height))
        segments = [part for part in segments if not held[part].any()]
        segments, boxes = _set_structure_aside(voxels, segments, support, robot)
        boxes |= _other_surfaces(views, support, robot)
        parts = [
            Segment(whole[rows])
            for whole in join_parts(voxels, segments)
            for rows in split_at_waists(voxels.points[whole])
        ]
        sightings = find_objects(voxels, parts, support.height, sight, self._shapes, self._tracker.shapes())
        named = self._tracker.update(sightings, sight)
        keep = [np.reshape(seen.fit.footprint.centroid.buffer(0.02).bounds, (2, 2)) for seen in named.values()]
        whole = np.reshape(support.outline.bounds, (2, 2))
        keep += [np.reshape(seen.fit.footprint.bounds, (2, 2)).clip(*whole) for seen in named.values()]
        low, high = usable_rectangle(support.outline, np.concatenate([np.zeros((0, 2)), *keep]))
        surface = Surface.from_outline(
            "surface", shapely.box(*low, *high).exterior.coords[:-1], round(support.height, 4), self._friction
        )
        if (whole[0] < low - 0.01).any() or (whole[1] > high + 0.01).any():
            boxes["surface_margin"] = np.column_stack(
                [whole, (support.height - SURFACE_THICKNESS, support.height - 0.001)]
            )
        obstacles = [
            Obstacle(name, as_pose(b.mean(axis=0)), as_pose((b[1] - b[0]).clip(0.003))) for name, b in boxes.items()
        ]
        scene = build_scene(surface, obstacles, named, self._tracker.known)
        missing = self._tracker.missing(named)
        scene = replace(scene, unseen=self._shadows.update(scene, sight), missing=missing)
        owners = np.zeros(len(voxels), np.int32)
        for number, seen in enumerate(named.values(), 1):
            owners[seen.voxels] = number
        return _Found(scene, tuple(named), support.height, voxels.points, owners, held)


def perceive(
    points: ArrayLike,
    camera_pose: ArrayLike | None = None,
    catalogue: Sequence[KnownObject] = (),
    axes: str = "optical",
    colours: ArrayLike | None = None,
    masks: ArrayLike | None = None,
    cell: Cell | None = None,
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
    camera = None if camera_pose is None else pose_matrix(camera_pose)
    return Perceiver(catalogue, cell=cell).perceive(points, camera, axes, None, colours, masks)


def warm_up(robot: Robot) -> None:
    """Load Open3D, the kernels and the robot's spheres, by looking down on a made-up table with a block on it."""
    x, y = np.mgrid[-0.2:0.2:0.005, -0.2:0.2:0.005].reshape(2, -1)
    depths = np.where(np.maximum(np.abs(x), np.abs(y)) < 0.04, 0.9, 1.0)
    points = np.column_stack([x, y, np.ones_like(x)]) * depths[:, None]
    shape = RobotShape(robot, {})
    overhead = shape.base + (0, 0, shape.reach + 2)  # The table is then out of the robot's reach.
    Perceiver().add([Shot(points, pose_matrix([*overhead, np.pi, 0, 0]))], shape)


def _set_structure_aside(
    voxels: Voxels, segments: list[Ints], support: Support, robot: RobotShape | None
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
    boxes |= {f"block_{number}": box for number, box in enumerate(blocks_over(_near(others, support, robot)), 1)}
    return sorted(objects, key=len, reverse=True)[: MAX_OBJECTS // 5], boxes


def _near(points: Floats, support: Support, robot: RobotShape | None) -> Floats:
    """Return the points that the arm might touch. With no robot, it is at the origin or else by the surface."""
    middle = np.array(support.outline.centroid.coords[0])
    guess = middle if np.linalg.norm(middle) > _NEAR else np.zeros(2)
    base, reach = (robot.base[:2], max(robot.reach, _NEAR)) if robot else (guess, _NEAR)
    return points[np.linalg.norm(points[:, :2] - base, axis=1) < reach]


def _other_surfaces(views: Views, support: Support, robot: RobotShape | None) -> dict[str, Floats]:
    """Return boxes for the surfaces, no higher than the scene's, that other views found, and what stands on them."""
    top = support.height + _OFF_SURFACE
    slabs: list[Floats] = []
    standing = [np.zeros((0, 3))]
    for view in views.kept:
        other = view.support
        if not other or other.height > top:
            continue
        if other.height > support.height - _OFF_SURFACE and other.outline.intersects(support.outline):
            continue
        ground = np.reshape(other.outline.bounds, (2, 2))
        slabs.append(np.column_stack([ground, (other.height - SURFACE_THICKNESS, other.height)]))
        points = view.voxels.points[view.facing]
        points = points[(points[:, 2] > other.height + _OFF_SURFACE) & (points[:, 2] <= top)]
        standing.append(points[~shapely.contains_xy(support.outline.buffer(_OWN_RIM), *points[:, :2].T)])
    blocks = blocks_over(_near(np.concatenate(standing), support, robot), _MAX_OTHER_BLOCKS)
    return {f"elsewhere_{number}": box for number, box in enumerate([*slabs, *blocks], 1)}


def _lines_the_edge(points: Floats, support: Support) -> bool:
    """The side of a shallow shelf is no wider than an object, but it is a bare face along the surface's edge."""
    if np.ptp(points[:, :2], axis=0).max() < _LEAST_WALL:
        return False
    return bool(shapely.contains_xy(support.outline.exterior.buffer(0.025), *points[:, :2].T).mean() > 0.9)


def _label(points: Floats, found: _Found) -> Ints:
    labels = np.zeros(len(points), np.int32)
    raised = points[:, 2] > found.height + 0.6 * _OFF_SURFACE
    if len(found.points):
        nearest = cKDTree(found.points).query(points[raised], distance_upper_bound=2 * VOXEL)[1]
        labels[raised] = np.append(found.owners, 0)[nearest]
    return labels
