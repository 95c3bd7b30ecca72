"""The whole of perception: a cloud in, a scene out."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from ..robot.description.solids import transform
from ..robot.model import Robot
from ..support.arrays import Bools, Floats, Ints, floats
from ..support.errors import InputError
from ..world.geometry.insets import polygon_insets
from ..world.geometry.mesh_queries import Interior, nearest_points
from ..world.geometry.meshes import prism_mesh
from ..world.geometry.polygons import corners
from ..world.geometry.poses import Pose
from ..world.scene.cell import Cell, with_cell
from ..world.scene.overlaps import collide
from ..world.scene.scene import Scene
from ..world.scene.surfaces import USUAL_FRICTION, Obstacle, Surface
from .catalogue import KnownObject
from .cloud.neighbours import nearest
from .cloud.points import VOXEL, Cloud, NothingSeenError, pose_matrix
from .cloud.self_filter import RobotShape
from .estimation.congruence import distinct
from .estimation.fit import Sighting
from .estimation.objects import find_objects
from .estimation.recall import recalled
from .estimation.scene_builder import build_scene, with_set_aside
from .estimation.tracker import Tracker
from .segmentation.coverage import covering
from .segmentation.layout import Layout, lay_out
from .views import Shot, Views, usable_points
from .visibility.shadows import Shadows

CALIBRATION = (0.003, 0.02)
"""What a camera's own pose usually adds to the standard deviations of a position and a yaw."""
_OFF_SURFACE = 0.005
"""m. A point that is lower than this is labelled as the surface, even at an object's foot."""


@dataclass(frozen=True, eq=False)
class Perception:
    """What perception found in one cloud: the scene, and which points belong to which object."""

    scene: Scene
    """The surface, the obstacles, the objects and the unseen spaces, with no goal."""
    names: tuple[str, ...]
    """The name of every object, including those that stand on top of others."""
    labels: Ints
    """For each input point, in the cloud's own layout: 1 plus its object's index in `names`, or 0 for none."""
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
    solid: Bools
    """Which points are neither noise nor held nor out of reach, and so lie in the scene's solids."""
    surface_choice: str
    mask_names: dict[tuple[str, int], str]
    """The object that each of the newest masks became, by its camera and its number."""


class Perceiver:
    """Turns point clouds into scenes. Keep one for a stream of clouds, so that objects keep their names.

    Args:
        catalogue: Known objects, whose names, shapes and masses are given to what matches them.
        friction: The coefficient of friction to give the surface, which a cloud does not show.
        cell: The fixed surroundings in the base frame. They settle which surface is meant, and join each scene.

    Attributes:
        surface_choice: Which surface the last `add` chose and why, as a sentence.
        mask_names: The name of the object that each mask of the last `add` became, by its camera and its number.
        measured: The points `(points, 3)` above the surface that the last `add` took to be real, in the base frame,
            and for each the name of its object or "".
    """

    def __init__(
        self, catalogue: Sequence[KnownObject] = (), friction: float = USUAL_FRICTION, cell: Cell | None = None
    ) -> None:
        self._cell = cell
        self._surfaces = cell.surfaces if cell else ()
        self.surface_choice = ""
        self.mask_names: dict[tuple[str, int], str] = {}
        self.measured = (np.zeros((0, 3)), np.zeros(0, object))
        self._last: tuple[_Found, dict[Shot, Floats]] | None = None
        self._shapes = distinct(entry.shape for entry in catalogue)
        self._listed = {entry.name: entry.shape for entry in catalogue}
        self._tracker = Tracker(catalogue)
        self._friction = friction
        self._shadows = Shadows()
        self._seen_top: Surface | None = None
        self._views = Views(self._surfaces)

    def expect(self, poses: Mapping[str, Pose], outcomes: Mapping[str, Floats] | None = None) -> None:
        """Say where the step just done should have left its objects, so that look-alikes keep their names.

        Args:
            poses: The step's `leaves`: each moved object's expected x, y (m) and yaw (rad), by name.
            outcomes: The step's `outcomes`: samples `(samples, 3)` of those poses, where objects push each other.
        """
        carried = [name for name, pose in poses.items() if self._other_top(floats(pose[:2]))]
        self._tracker.expect(poses, outcomes or {}, carried)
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
            points: The cloud `(points, 3)` or `(height, width, 3)` (m). NaN marks a missing point.
            camera: The optical frame in the base frame, `(4, 4)`. Without it, the scene's origin is on the surface
                under the camera, which looks along x.
            axes: The cloud's frame: `optical` (z forward, y down), `body` (x forward, z up) or the robot's `base`.
            robot: The robot as it stands, whose points and whatever it holds are left out.
            colours: Red, green and blue from 0 to 255, in the shape of `points`.
            masks: For each point, the number of its object according to your own segmenter, or 0 for none.

        Raises:
            InputError: If the cloud cannot be used.
        """
        views = Views(self._surfaces)
        shot = Shot(points, camera, axes, "", colours, masks)
        cloud = usable_points(shot)
        views.add([shot], [cloud], robot)
        found = self._interpret(views, robot)
        camera = views.kept[0].camera
        labels = _labels(shot, cloud, camera, found)
        mask_names = {number: name for (_, number), name in found.mask_names.items()}
        return Perception(found.scene, found.names, labels, camera, found.surface_choice, mask_names)

    def add(self, shots: Sequence[Shot], robot: RobotShape | None = None) -> Scene:
        """Add clouds of one moment to those added before, from whatever cameras and poses, and return the one scene.

        What was seen before stays, until a later cloud shows its place empty or is taken from the very same pose.

        Args:
            shots: The clouds, at most one of each camera. An empty one is passed over if another is not.
            robot: The robot as it stands, whose points and whatever it holds are left out.

        Raises:
            InputError: If a cloud cannot be used, all are empty, or no cloud so far has shown a surface.
        """
        clouds = {}
        empty = NothingSeenError("there is no cloud")
        for shot in shots:
            try:
                clouds[shot] = usable_points(shot)
            except NothingSeenError as error:
                empty = error
        if not clouds:
            raise empty
        self._views.add(list(clouds), list(clouds.values()), robot)
        found = self._interpret(self._views, robot)
        owners = np.array(["", *found.names], object)[found.owners]
        self._views.note_owners(found.points, owners, found.held)
        self.measured = (found.points[found.solid], owners[found.solid])
        self._last = (
            found,
            {shot: view.camera for shot, view in zip(clouds, self._views.kept[-len(clouds) :], strict=True)},
        )
        self.surface_choice = found.surface_choice
        self.mask_names = found.mask_names
        return found.scene

    def labels_of(self, shot: Shot) -> tuple[tuple[str, ...], Ints]:
        """Return the `names` and the `labels`, as a `Perception` has them, for one of the shots of the last `add`.

        Raises:
            InputError: If the shot was not among them, or was empty.
        """
        if self._last is None or shot not in self._last[1]:
            raise InputError("that cloud is no part of the latest scene")
        found, cameras = self._last
        return found.names, _labels(shot, usable_points(shot), cameras[shot], found)

    def _other_top(self, place: Floats) -> Surface | None:
        """Return the cell's highest surface at `[x, y]`, unless that is the one last seen or the place is on that."""
        seen = self._seen_top
        if seen is None or seen.inset(place) > 0:
            return None
        tops = [top for top in self._surfaces if top.inset(place) > 0 and top.inset(floats(seen.center)) < 0]
        return max(tops, key=lambda top: top.height, default=None)

    def _interpret(self, views: Views, robot: RobotShape | None) -> _Found:
        fused = views.fused(robot)
        sight = fused.sight
        layout = lay_out(fused.voxels, fused.support, fused.clearance, robot, self._cell)
        voxels = layout.voxels
        height = layout.support.height
        surface = Surface.from_outline("surface", corners(layout.outline), round(height, 4) + 0.0, self._friction)
        sightings = find_objects(voxels, layout.segments, height, sight, self._shapes, self._tracker.shapes())
        sightings = recalled(voxels, sightings, self._tracker.known_fits(), sight)
        named = self._tracker.update(sightings, sight, robot.grasp_centre if robot else None)
        self._seen_top = surface
        away = {
            name: (top, seen)
            for name, seen in named.items()
            if not len(seen.voxels) and (top := self._other_top(seen.fit.centre))
        }
        named = {name: seen for name, seen in named.items() if name not in away}
        try:
            scene = build_scene(surface, _clear_of(layout, named), named, self._tracker.known)
        except InputError:  # The cloud is not at fault. With no objects, all its points become obstacles.
            named = {}
            scene = Scene([surface], [], None, layout.obstacles)
        solid = layout.solid.copy()
        for seen in named.values():
            solid[seen.smear] = False
        scene = covering(scene, voxels[solid])
        scene = replace(scene, missing=self._tracker.missing([*named, *away]))
        unseen = [
            space
            for space in self._shadows.update(scene, sight, self._tracker.moved, self._listed)
            if space.polygon.intersects(surface.polygon)
        ]
        scene = replace(scene, unseen=unseen)
        owners = np.zeros(len(voxels), np.int32)
        for number, seen in enumerate(named.values(), 1):
            owners[seen.voxels] = number
        names = tuple(named)
        votes = {given: owners[(voxels.masks == number) & (owners > 0)] for number, given in views.masks.items()}
        mask_names = {given: names[np.bincount(own).argmax() - 1] for given, own in votes.items() if len(own)}
        scene = with_set_aside(with_cell(scene, self._cell), away, self._tracker.known)
        return _Found(
            scene, names, height, voxels.points, owners, layout.held, solid, layout.support.reason, mask_names
        )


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
        points: The cloud `(points, 3)` or `(height, width, 3)` (m). NaN marks a missing point.
        camera_pose: The camera's optical frame in the robot's base frame: x, y, z (m), then roll, pitch, yaw (rad)
            or a quaternion x, y, z, w. Without it, the scene's origin is on the surface under the camera, which looks
            along x.
        catalogue: Known objects, whose names, shapes and masses are given to what matches them.
        axes: The cloud's frame: `optical` (z forward, y down), `body` (x forward, z up) or the robot's `base`.
        colours: Red, green and blue from 0 to 255, in the shape of `points`.
        masks: For each point, the number of its object according to your own segmenter, or 0 for none.
        cell: The fixed surroundings in the base frame. They settle which surface is meant, and join the scene.

    Returns:
        The scene, and a label for each point.

    Raises:
        InputError: If the cloud or the camera's pose cannot be used.
    """
    camera = None if camera_pose is None else pose_matrix(camera_pose)
    return Perceiver(catalogue, cell=cell).perceive(points, camera, axes, None, colours, masks)


def warm_up(robot: Robot) -> None:
    """Load the kernels and the robot's spheres, by looking down on a made-up table with a block and a notched wedge.

    A kernel that is first needed in a later look would hold that up, for seconds if it must be compiled.
    """
    x, y = np.mgrid[-0.2:0.2:0.005, -0.2:0.2:0.005].reshape(2, -1)
    block = 0.1 * (np.maximum(np.abs(x), np.abs(y)) < 0.04)
    wedge = (x / 3 + 0.01) * (np.maximum(np.abs(x - 0.13), np.abs(y)) < 0.05) * ((x < 0.12) | (y < -0.02))
    depths = 1.0 - block - wedge
    points = np.column_stack([x, y, np.ones_like(x)]) * depths[:, None]
    shape = RobotShape(robot, {})
    overhead = shape.base + (0, 0, shape.reach + 2)  # The table is then out of the robot's reach.
    scene = Perceiver().add([Shot(points, pose_matrix([*overhead, np.pi, 0, 0]))], shape)

    # Only a ragged surface or a stray point calls for these.
    slab = prism_mesh(scene.surfaces[0].polygon, 0.0, 1.0).triangles
    Interior(slab).holds(nearest_points(slab, points[:1])[0])
    polygon_insets(floats(corners(scene.surfaces[0].polygon)), floats(points[:1, :2]))


def _clear_of(layout: Layout, named: Mapping[str, Sighting]) -> list[Obstacle]:
    """Return a layout's obstacles, less the blocks over the surface that reach into an object of known shape.

    Such a block holds a glimpse of that object, too small to be one itself. `covering` boxes whatever else it held.
    """
    known = [seen.fit.placed for seen in named.values() if seen.fit.is_known]

    def is_glimpse(box: Obstacle) -> bool:
        is_over = box.name.startswith("block_") and box.bounds[0, 2] > layout.support.height
        return is_over and any(collide(placed, block) for placed in known for block in box.blocks)

    return [box for box in layout.obstacles if not is_glimpse(box)]


def _labels(shot: Shot, cloud: Cloud, camera: Floats, found: _Found) -> Ints:
    """Return for each point of a shot, in its own layout, the owner of the voxel that it lies at, or 0."""
    labels = np.zeros(np.shape(shot.points)[:-1], np.int32)
    points = transform(camera, cloud.optical)
    raised = points[:, 2] > found.height + _OFF_SURFACE
    rows = nearest(found.points, points.compress(raised, axis=0), 1, 2 * VOXEL)[1][:, 0]
    labels.ravel()[cloud.rows[raised]] = np.append(found.owners, 0)[rows]
    return labels
