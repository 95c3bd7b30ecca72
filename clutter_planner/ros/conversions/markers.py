"""RViz markers of beliefs and plans."""

from collections.abc import Iterable

import numpy as np
from geometry_msgs.msg import Point
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker

from ...robot.kinematics.chain import path_frames
from ...robot.model import Robot
from ...support.arrays import Floats, floats
from ...world.geometry.polygons import coarsen, corners, merged
from ...world.geometry.poses import transform_points
from ...world.plan.plan import Plan
from ...world.scene.scene import Scene, with_new_object

_SAMPLES_SHOWN = 8
_WOOD = (0.8, 0.65, 0.45)
_BLUE = (0.2, 0.55, 0.9)
_GREEN = (0.15, 0.7, 0.3)
_PURPLE = (0.6, 0.35, 0.9)
_ORANGE = (1, 0.55, 0)


def _marker(space: str, kind: int, colour: tuple[float, ...], alpha: float = 1.0) -> Marker:
    red, green, blue = map(float, colour)
    return Marker(ns=space, type=kind, color=ColorRGBA(r=red, g=green, b=blue, a=alpha))


def _lines(space: str, colour: tuple[float, ...], strips: Iterable[Floats], width: float = 0.002) -> list[Marker]:
    marker = _marker(space, Marker.LINE_LIST, colour)
    marker.scale.x = width
    ends = [np.repeat(strip, 2, axis=0)[1:-1] for strip in strips]
    marker.points = [Point(x=x, y=y, z=z) for strip in ends for x, y, z in strip.tolist()]
    return [marker] if marker.points else []


def _ring(outline: Floats, height: float) -> Floats:
    return np.column_stack([np.vstack([outline, outline[:1]]), np.full(len(outline) + 1, height)])


def belief_markers(scene: Scene) -> list[Marker]:
    """Each object as a wire frame, with a few of its samples on the surface."""
    markers = []
    strips = []
    samples = []
    rng = np.random.default_rng(0)
    for box in scene.fixtures:
        markers.append(marker := _marker("fixtures", Marker.CUBE, _WOOD, 0.35))
        marker.pose.position.x, marker.pose.position.y, marker.pose.position.z = map(float, box.center)
        marker.scale.x, marker.scale.y, marker.scale.z = map(float, box.size)
    for index, item in enumerate(scene.objects):
        outline = corners(coarsen(item.shape.polygon, 0.001, 16))
        bottom, top = scene.heights(index)
        low, high = (_ring(transform_points(item.pose, outline), z) for z in (bottom, top))
        strips += [low, high, *np.stack([low, high], axis=1)]
        poses = item.belief.draw(item.pose, _SAMPLES_SHOWN, rng)
        samples += [_ring(transform_points(pose, outline), bottom + 0.002) for pose in poses]
        markers.append(label := _marker("names", Marker.TEXT_VIEW_FACING, (1, 1, 1)))
        label.text = item.name
        label.scale.z = 0.025
        label.pose.position.x, label.pose.position.y = item.pose[:2]
        label.pose.position.z = top + 0.03
    unseen = [_ring(corners(space.polygon), scene.surface_of(space).height + 0.002) for space in scene.unseen]
    markers += _lines("unseen", _PURPLE, unseen)
    return markers + _lines("objects", _BLUE, strips) + _lines("beliefs", _BLUE, samples, 0.0007)


def plan_markers(scene: Scene, plan: Plan, robot: Robot) -> list[Marker]:
    """The capture regions, the negative goal regions and the path of the hand."""
    scene = with_new_object(scene)
    capture = []
    vacate = []
    for step in plan.actions:
        height = scene.supports[scene.index(step.object)].height + 0.003
        capture += [_ring(outline, height) for outline in step.sketch.capture_region]
        vacate += [_ring(outline, height) for outline in merged(step.sketch.negative_goal_region)]
    if plan.placement:
        vacate.append(_ring(corners(scene.objects[-1].footprint(plan.placement)), scene.heights(-1)[0] + 0.003))
    arm = [motion.trajectory.positions for motion in plan.motions if motion.group == "arm"]
    paths = [path_frames(robot.chain, floats(np.vstack([path[::6], path[-1:]])))[:, -1, :, 3] for path in arm]
    return [
        *_lines("capture_regions", _GREEN, capture, 0.003),
        *_lines("negative_goal_regions", _PURPLE, vacate),
        *_lines("plan", _ORANGE, paths, 0.004),
    ]


def replacing_all(markers: list[Marker], frame: str) -> list[Marker]:
    """Numbered, and led by an order to delete whatever was shown before."""
    markers = [Marker(action=Marker.DELETEALL), *markers]
    for number, marker in enumerate(markers):
        marker.id = number
        marker.header.frame_id = frame
    return markers
