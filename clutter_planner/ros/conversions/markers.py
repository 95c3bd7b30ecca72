"""Draws beliefs and plans as RViz markers."""

import copy
import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from geometry_msgs.msg import Point, Quaternion
from scipy.spatial.transform import Rotation
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker

from ...robot.kinematics.chain import path_frames
from ...robot.model import Robot
from ...support.arrays import Floats, Ints, floats
from ...world.geometry.meshes import joined, prism_mesh
from ...world.geometry.polygons import coarsen, corners, merged
from ...world.geometry.poses import transform_points
from ...world.geometry.shapes import Box, Cylinder
from ...world.plan.plan import Plan
from ...world.scene.objects import SceneObject
from ...world.scene.overlaps import Placed
from ...world.scene.scene import Scene, with_new_object
from ...world.scene.surfaces import Obstacle

_Colour = tuple[float, float, float]


@dataclass(frozen=True)
class _Style:
    """How the markers look. Colours are red, green and blue, from 0 to 1."""

    fixture_colour: _Colour = (0.8, 0.65, 0.45)
    """Wood, for surfaces and obstacles."""
    fixture_alpha: float = 0.35
    """The opacity of fixtures, low so that the objects in a shelf show."""
    object_colour: _Colour = (0.2, 0.55, 0.9)
    """Blue, for objects and their pose samples."""
    object_alpha: float = 0.7
    """The opacity of an object, through which the cloud still shows."""
    guessed_alpha: float = 0.25
    """That of the side of it which was not seen."""
    least_doubt: float = 0.003
    """The standard deviation (m) from which a surface counts as not seen: more than a depth camera's noise."""
    max_object_triangles: int = 800
    """The most triangles that an object is drawn with."""
    finest_grid: int = 24
    """The cells along a finer mesh's longest side in the first try at coarsening it."""
    capture_colour: _Colour = (0.15, 0.7, 0.3)
    """Green, for capture regions."""
    region_colour: _Colour = (0.6, 0.35, 0.9)
    """Purple, for unseen space and negative goal regions."""
    path_colour: _Colour = (1, 0.55, 0)
    """Orange, for the hand's path."""
    label_colour: _Colour = (1, 1, 1)
    """White, for the objects' names."""
    line_width: float = 0.002
    """The width (m) of a line, unless it has one of its own below."""
    sample_width: float = 0.0007
    """The width (m) of a pose sample's outline, thin because several overlap."""
    capture_width: float = 0.003
    """The width (m) of a capture region's outline."""
    path_width: float = 0.004
    """The width (m) of the hand's path."""
    label_size: float = 0.025
    """The height (m) of a name's letters."""
    label_lift: float = 0.03
    """How far (m) a name floats above its object."""
    belief_lift: float = 0.002
    """How far (m) samples and unseen space lie above their surface, so that it does not hide them."""
    plan_lift: float = 0.003
    """How far (m) a plan's regions lie above their surface, which puts them over the samples."""
    samples_shown: int = 8
    """The number of pose samples drawn for each object."""
    outline_tolerance: float = 0.001
    """How far (m) an outline is simplified at least, to keep the message small."""
    outline_corners: int = 16
    """The most corners that an outline keeps."""
    max_triangles: int = 3000
    """The most triangles of a mesh that is drawn as it is."""
    path_stride: int = 6
    """The hand's path is drawn through one waypoint in this many, and through the last."""


_STYLE = _Style()


def _marker(namespace: str, kind: int, colour: _Colour, alpha: float = 1.0) -> Marker:
    red, green, blue = map(float, colour)
    return Marker(ns=namespace, type=kind, color=ColorRGBA(r=red, g=green, b=blue, a=alpha))


def _lines(namespace: str, colour: _Colour, strips: Iterable[Floats], width: float = _STYLE.line_width) -> list[Marker]:
    """Return one marker that draws all the polylines, each of shape `(points, 3)`, or none if there is no line."""
    marker = _marker(namespace, Marker.LINE_LIST, colour)
    marker.scale.x = width
    # A line list takes both ends of every line, so each inner point comes twice.
    ends = [np.repeat(strip, 2, axis=0)[1:-1] for strip in strips]
    marker.points = [Point(x=x, y=y, z=z) for strip in ends for x, y, z in strip.tolist()]
    return [marker] if marker.points else []


def _ring(outline: Floats, height: float) -> Floats:
    """Return an outline `(corners, 2)` as a closed polyline `(corners + 1, 3)` at this height."""
    return np.column_stack([np.vstack([outline, outline[:1]]), np.full(len(outline) + 1, height)])


def _label(item: SceneObject, top: float) -> Marker:
    label = _marker("names", Marker.TEXT_VIEW_FACING, _STYLE.label_colour)
    label.text = item.name
    label.scale.z = _STYLE.label_size
    label.pose.position.x, label.pose.position.y = item.pose[:2]
    label.pose.position.z = top + _STYLE.label_lift
    return label


def _hand_path(robot: Robot, positions: Floats) -> Floats:
    """Return points `(points, 3)` in the base frame that the hand passes, for arm positions `(waypoints, joints)`."""
    shown = floats(np.vstack([positions[:: _STYLE.path_stride], positions[-1:]]))
    return path_frames(robot.chain, shown)[:, -1, :, 3]


def _solid(solid: Obstacle) -> Marker:
    """Return a fixed solid in its true shape. A mesh that is too fine to send again and again shows as its blocks."""
    kind = {"box": Marker.CUBE, "cylinder": Marker.CYLINDER, "mesh": Marker.TRIANGLE_LIST}[solid.kind]
    marker = _marker("fixtures", kind, _STYLE.fixture_colour, _STYLE.fixture_alpha)
    if solid.mesh is not None:
        mesh = solid.solid
        if len(mesh.faces) > _STYLE.max_triangles:
            mesh = joined([prism_mesh(block.polygon, *block.bounds[:, 2]) for block in solid.blocks])
        marker.points = [Point(x=x, y=y, z=z) for x, y, z in mesh.triangles.reshape(-1, 3).tolist()]
        marker.scale.x = marker.scale.y = marker.scale.z = 1.0
        return marker

    turn = marker.pose.orientation
    turn.x, turn.y, turn.z, turn.w = Rotation.from_euler("xyz", solid.rpy).as_quat().tolist()
    marker.pose.position.x, marker.pose.position.y, marker.pose.position.z = solid.center
    marker.scale.x, marker.scale.y, marker.scale.z = solid.size
    return marker


def _body(placed: Placed) -> list[Marker]:
    """Return an object as solids, which RViz's Publish Point can click on. What is guessed of it is paler."""
    shape = placed.shape
    x, y, yaw = placed.pose
    marker = _marker("bodies", Marker.TRIANGLE_LIST, _STYLE.object_colour, _STYLE.object_alpha)
    marker.pose.position = Point(x=x, y=y, z=float(placed.bottom))
    marker.pose.orientation = Quaternion(z=math.sin(yaw / 2), w=math.cos(yaw / 2))
    marker.scale.x = marker.scale.y = marker.scale.z = 1.0
    if isinstance(shape, Box | Cylinder):
        size = shape.size if isinstance(shape, Box) else (2 * shape.radius, 2 * shape.radius, shape.height)
        marker.type = Marker.CUBE if isinstance(shape, Box) else Marker.CYLINDER
        marker.scale.x, marker.scale.y, marker.scale.z = map(float, size)
        marker.pose.position.z += shape.height / 2
        return [marker]

    vertices = shape.mesh.vertices
    faces = _coarser(vertices, shape.mesh.faces)
    doubts = getattr(shape, "doubts", None)
    is_guessed = np.zeros(len(faces), bool) if doubts is None else doubts[faces].mean(axis=1) > _STYLE.least_doubt
    guessed = copy.deepcopy(marker)
    guessed.ns = "guessed"
    guessed.color.a = _STYLE.guessed_alpha
    for part, own in ((marker, faces[~is_guessed]), (guessed, faces[is_guessed])):
        part.points = [Point(x=x, y=y, z=z) for x, y, z in vertices[own].reshape(-1, 3).tolist()]
    return [part for part in (marker, guessed) if part.points]


def _coarser(vertices: Floats, faces: Ints) -> Ints:
    """Return few enough faces to send again and again, by letting one vertex stand for all in its cell of a grid."""
    cell = np.ptp(vertices, axis=0).max() / _STYLE.finest_grid
    kept = faces
    while len(kept) > _STYLE.max_object_triangles:
        _, firsts, cells = np.unique(vertices // cell, axis=0, return_index=True, return_inverse=True)
        kept = firsts[cells.ravel()][faces]
        kept = np.unique(kept[(kept != np.roll(kept, 1, axis=1)).all(axis=1)], axis=0)
        cell *= 1.25
    return kept


def belief_markers(scene: Scene) -> list[Marker]:
    """Return markers of the fixtures, the unseen space, and each object in its own shape with a few pose samples."""
    markers = [_solid(solid) for solid in (*(surface.slab for surface in scene.surfaces), *scene.obstacles)]

    wires: list[Floats] = []
    samples = []
    rng = np.random.default_rng(0)
    for index, item in enumerate(scene.objects):
        outline = corners(coarsen(item.shape.polygon, _STYLE.outline_tolerance, _STYLE.outline_corners))
        bottom, top = scene.heights(index)
        footprint = transform_points(item.pose, outline)
        bottom_ring = _ring(footprint, bottom)
        top_ring = _ring(footprint, top)
        uprights = np.stack([bottom_ring, top_ring], axis=1)
        wires += [bottom_ring, top_ring, *uprights] if item.shape.is_prism else [bottom_ring]
        poses = item.belief.draw(item.pose, _STYLE.samples_shown, rng)
        samples += [_ring(transform_points(pose, outline), bottom + _STYLE.belief_lift) for pose in poses]
        markers += [*_body(scene.placed(index)), _label(item, top)]

    unseen = [
        _ring(corners(space.polygon), scene.surface_of(space).height + _STYLE.belief_lift) for space in scene.unseen
    ]
    return [
        *markers,
        *_lines("unseen", _STYLE.region_colour, unseen),
        *_lines("objects", _STYLE.object_colour, wires),
        *_lines("beliefs", _STYLE.object_colour, samples, _STYLE.sample_width),
    ]


def plan_markers(scene: Scene, plan: Plan, robot: Robot) -> list[Marker]:
    """Return markers of a plan's capture regions, its negative goal regions and the path of the hand."""
    scene = with_new_object(scene)
    capture = []
    vacate = []
    for step in plan.actions:
        height = scene.supports[scene.index(step.object)].height + _STYLE.plan_lift
        capture += [_ring(outline, height) for outline in step.sketch.capture_region]
        vacate += [_ring(outline, height) for outline in merged(step.sketch.negative_goal_region)]
    if plan.placement:
        # The object to be placed is the scene's last.
        footprint = corners(scene.objects[-1].footprint(plan.placement))
        bottom, _ = scene.heights(-1)
        vacate.append(_ring(footprint, bottom + _STYLE.plan_lift))

    paths = [_hand_path(robot, motion.trajectory.positions) for motion in plan.motions if motion.group == "arm"]
    return [
        *_lines("capture_regions", _STYLE.capture_colour, capture, _STYLE.capture_width),
        *_lines("negative_goal_regions", _STYLE.region_colour, vacate),
        *_lines("plan", _STYLE.path_colour, paths, _STYLE.path_width),
    ]


def replacing_all(markers: list[Marker], frame: str) -> list[Marker]:
    """Return the markers, numbered and put in `frame`, after one that deletes whatever was shown before."""
    markers = [Marker(action=Marker.DELETEALL), *markers]
    for number, marker in enumerate(markers):
        marker.id = number
        marker.header.frame_id = frame
    return markers
