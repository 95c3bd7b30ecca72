"""Converts scenes and their parts to and from messages.

What comes in goes through the same checks as a scene file, and raises InputError if it fails them.
"""

import array
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from geometry_msgs.msg import Point32
from shape_msgs.msg import SolidPrimitive

from clutter_planner import msg

from ...support.arrays import Floats, Ints
from ...support.errors import InputError
from ...support.schema import within
from ...world.checks import check_pose, finite
from ...world.geometry.mesh_shapes import Meshed, Solid
from ...world.geometry.meshes import TriangleMesh
from ...world.geometry.polygons import corners
from ...world.geometry.poses import Pose, as_pose
from ...world.geometry.shapes import Box, Cylinder, Prism, Shape
from ...world.geometry.spatial import level_pose
from ...world.scene.beliefs import Belief, Gaussian, Samples
from ...world.scene.cell import Cell, scene_in_cell
from ...world.scene.doubt import Doubt
from ...world.scene.frames import placed_parts
from ...world.scene.goals import Grasp
from ...world.scene.objects import SceneObject
from ...world.scene.scene import MAX_FIXTURES, MAX_OBJECTS, Scene
from ...world.scene.surfaces import OBSTACLE_KINDS, Obstacle, Surface
from ...world.scene.unseen import MAX_UNSEEN, Unseen
from ..common.frames import Frames
from ..common.node import seconds
from .pose2d import Pose2D

_MAX_OUTCOMES = 1000
"""The most outcomes that one message may hold, which bounds the work that it can cause."""


def check_whole_points(outline: Sequence[float]) -> None:
    """Raise InputError unless a flat outline `[x0, y0, x1, y1, ...]` has a y for each x."""
    if len(outline) % 2:
        raise InputError(f"outline: {len(outline)} values are not a whole number of points")


def pose_from(pose: Pose2D) -> Pose:
    """Return a Pose2D as `(x, y, yaw)` (m, rad), unchecked."""
    return (pose.x, pose.y, pose.theta)


def pose_message(pose: Any) -> Pose2D:
    """Return any sequence `(x, y, yaw)` (m, rad) as a Pose2D."""
    x, y, theta = as_pose(pose)
    return Pose2D(x=x, y=y, theta=theta)


def poses_from(named: msg.NamedPoses) -> dict[str, Pose]:
    """Return the checked poses of a NamedPoses message, by object name."""
    if len(named.names) != len(named.poses):
        raise InputError("poses: there must be one for each name")
    return {
        name: as_pose(check_pose("poses", pose_from(pose))) for name, pose in zip(named.names, named.poses, strict=True)
    }


def outcomes_from(named: msg.NamedPoses) -> dict[str, Floats]:
    """Return the checked outcomes of a NamedPoses message: for each name, poses of shape `(outcomes, 3)`."""
    if not named.outcomes:
        return {}
    if not named.names or len(named.outcomes) % (3 * len(named.names)):
        raise InputError("outcomes: there must be three numbers for each name in each outcome")
    outcomes = finite("outcomes", named.outcomes, (-1,)).reshape(-1, len(named.names), 3)
    if len(outcomes) > _MAX_OUTCOMES:
        raise InputError(f"outcomes: there are {len(outcomes)}, over the limit of {_MAX_OUTCOMES}")
    return {name: outcomes[:, index] for index, name in enumerate(named.names)}


def poses_message(poses: Mapping[str, Pose], outcomes: Mapping[str, Floats] | None = None) -> msg.NamedPoses:
    """Return a step's expected poses as a message.

    Args:
        poses: Each object's `(x, y, yaw)`, by name.
        outcomes: For the same names, poses of shape `(outcomes, 3)`. One row of each is one way that the step may end.
    """
    named = msg.NamedPoses(names=list(poses), poses=[pose_message(pose) for pose in poses.values()])
    if outcomes and poses:
        named.outcomes = array.array("d", np.stack([outcomes[name] for name in poses], axis=1).tobytes())
    return named


def grasp_from(grasp: list[msg.Grasp]) -> Grasp | None:
    """Return the grasp in an optional message field, which is a list of at most one, or None if it is empty."""
    with within("grasp."):
        return Grasp(pose_from(grasp[0].pose), grasp[0].pitch, grasp[0].height or None) if grasp else None


def grasp_message(grasp: Grasp | None) -> list[msg.Grasp]:
    """Return a grasp as an optional message field: a list of one message, or an empty list for None."""
    if grasp is None:
        return []
    return [msg.Grasp(pose=pose_message(grasp.pose), pitch=float(grasp.pitch), height=float(grasp.height or 0))]


def shape_from(shape: SolidPrimitive) -> Shape:
    """Return a BOX, CYLINDER or PRISM primitive as a Shape. Any other type raises InputError."""
    sizes = list(shape.dimensions)
    counts = {SolidPrimitive.BOX: 3, SolidPrimitive.CYLINDER: 2, SolidPrimitive.PRISM: 1}
    if shape.type not in counts:
        raise InputError(f"shape.type: must be BOX, CYLINDER or PRISM, not {shape.type}")
    if len(sizes) != counts[shape.type]:
        raise InputError(f"shape.dimensions: this type has {counts[shape.type]}, not {len(sizes)}")
    with within("shape."):
        if shape.type == SolidPrimitive.BOX:
            return Box(as_pose(sizes))
        if shape.type == SolidPrimitive.CYLINDER:
            return Cylinder(sizes[SolidPrimitive.CYLINDER_RADIUS], sizes[SolidPrimitive.CYLINDER_HEIGHT])
        # The corners come as float32, whose last digits are noise.
        outline = tuple((round(point.x, 7), round(point.y, 7)) for point in shape.polygon.points)
        return Prism(outline, sizes[0])


def shape_message(shape: Shape) -> SolidPrimitive:
    """Return a Shape as a primitive. A mesh becomes the prism of its silhouette."""
    if isinstance(shape, Box):
        return SolidPrimitive(type=SolidPrimitive.BOX, dimensions=list(shape.size))
    if isinstance(shape, Cylinder):
        return SolidPrimitive(type=SolidPrimitive.CYLINDER, dimensions=[float(shape.height), float(shape.radius)])
    prism = SolidPrimitive(type=SolidPrimitive.PRISM, dimensions=[float(shape.height)])
    prism.polygon.points = [Point32(x=x, y=y) for x, y in corners(shape.polygon).tolist()]
    return prism


def scene_from(scene: msg.Scene, base_frame: Frames | str, cell: Cell | None = None) -> Scene:
    """Return a Scene message as a checked Scene in the base frame, without a goal.

    Args:
        scene: The message, in any level frame.
        base_frame: A node's `frames`. The frame's name will do for a message that is in that frame or names none.
        cell: Surfaces and obstacles in the base frame that count besides. The message then needs no surfaces.
    """
    limits = {"surfaces": MAX_FIXTURES, "obstacles": MAX_FIXTURES, "objects": MAX_OBJECTS, "unseen": MAX_UNSEEN}
    for field, limit in limits.items():
        if len(getattr(scene, field)) > limit:
            raise InputError(f"{field}: more than the limit of {limit} entries")

    surfaces = []
    for index, top in enumerate(scene.surfaces):
        with within(f"surfaces[{index}] ({top.name})."):
            surfaces.append(_surface_from(top))
    obstacles = []
    for index, box in enumerate(scene.obstacles):
        with within(f"obstacles[{index}] ({box.name})."):
            obstacles.append(_obstacle_from(box))
    objects = []
    for index, item in enumerate(scene.objects):
        with within(f"objects[{index}] ({item.name})."):
            objects.append(_object_from(item))
    unseen = []
    for index, space in enumerate(scene.unseen):
        with within(f"unseen[{index}]."):
            unseen.append(_unseen_from(space))

    if len(scene.missing_names) != len(scene.missing_heights):
        raise InputError("missing_heights: there must be one for each of missing_names")
    parts = {
        "surfaces": surfaces,
        "objects": objects,
        "obstacles": obstacles,
        "stacks": [stack.names for stack in scene.stacks],
        "unseen": unseen,
        "missing": dict(zip(scene.missing_names, scene.missing_heights, strict=True)),
        "embedded": scene.embedded,
    }
    frame = frame_of(scene, base_frame)
    with within(f"header.frame_id: in the base frame, from '{scene.header.frame_id}': "):
        parts = placed_parts(parts, frame)
    return scene_in_cell(parts, cell)


def frame_of(scene: msg.Scene, frames: Frames | str) -> Floats:
    """Return the `(4, 4)` pose that a message's frame had at its stamp, or raise InputError unless known and level."""
    name = scene.header.frame_id
    if isinstance(frames, str):
        if name not in ("", frames):
            raise InputError(f"header.frame_id: must be '{frames}', not '{name}'")
        return np.eye(4)
    with within("header.frame_id: "):
        pose = frames.pose_of(name, seconds(scene.header.stamp) or None)
    with within(f"header.frame_id: '{name}' "):
        level_pose(pose)
    return pose


def _surface_from(top: msg.Surface) -> Surface:
    if not top.outline:
        return Surface(top.name, tuple(top.center), tuple(top.size), top.height, top.friction, None, top.thickness)
    check_whole_points(top.outline)
    return Surface.from_outline(top.name, np.reshape(top.outline, (-1, 2)), top.height, top.friction, top.thickness)


def _obstacle_from(solid: msg.Obstacle) -> Obstacle:
    if solid.kind >= len(OBSTACLE_KINDS):
        raise InputError(f"kind: must be BOX, CYLINDER or MESH, not {solid.kind}")
    if solid.kind != msg.Obstacle.MESH:
        if solid.vertices or solid.faces:
            raise InputError("kind: must be MESH where there are vertices or faces")
        kind = OBSTACLE_KINDS[solid.kind]
        return Obstacle(solid.name, as_pose(solid.center), as_pose(solid.size), as_pose(solid.rpy), kind)
    mesh = TriangleMesh(*_triangles_from(solid))
    return Obstacle.from_mesh(solid.name, mesh, solid.center, solid.rpy)


def _triangles_from(message: msg.Obstacle | msg.Object) -> tuple[Floats, Ints]:
    """Return a message's `(vertices, 3)` points and `(triangles, 3)` indices, unchecked but for their counts."""
    for field in ("vertices", "faces"):
        if len(getattr(message, field)) % 3:
            raise InputError(f"{field}: {len(getattr(message, field))} values are not a multiple of three")
    return np.reshape(message.vertices, (-1, 3)), np.reshape(message.faces, (-1, 3))


def _add_triangles(message: msg.Obstacle | msg.Object, mesh: TriangleMesh) -> None:
    message.vertices = array.array("d", mesh.vertices.tobytes())
    message.faces = array.array("I", mesh.faces.astype(np.uint32).tobytes())


def object_shape(item: msg.Object) -> Shape:
    """Return the shape of an Object message: its mesh if it has one, and otherwise its primitive."""
    if item.vertices or item.faces:
        return Solid(*_triangles_from(item), np.array(item.doubts) if item.doubts else None)
    return shape_from(item.shape)


def _object_from(item: msg.Object) -> SceneObject:
    shape = object_shape(item)
    doubt = Doubt(item.mass_factor, next(iter(item.centre_sigma), None), item.single, item.depth_sigma, item.may_be)
    return SceneObject(
        name=item.name,
        shape=shape,
        mass=item.mass,
        pose=pose_from(item.pose),
        belief=_belief_from(item),
        graspable=item.graspable,
        movable=item.movable,
        indirectly_pushable=item.indirectly_pushable,
        surface=item.surface or None,
        elevation=item.elevation,
        rests_on=item.rests_on,
        doubt=doubt,
    )


def _unseen_from(space: msg.Unseen) -> Unseen:
    check_whole_points(space.outline)
    outline = tuple(zip(space.outline[::2], space.outline[1::2], strict=True))
    return Unseen(outline, space.height, space.behind, space.occupancy, space.surface or None)


def _belief_from(item: msg.Object) -> Belief:
    """Return the object's samples if it has any, and otherwise the Gaussian of its covariance."""
    if len(item.samples) % 3:
        raise InputError(f"samples: {len(item.samples)} values are not a whole number of poses")
    return Samples(np.reshape(item.samples, (-1, 3))) if item.samples else Gaussian(item.covariance.reshape(3, 3))


def scene_message(scene: Scene) -> msg.Scene:
    """Return a Scene as a message with an empty header.

    The message has no place for the scene's goal, robot, start or camera.
    """
    return msg.Scene(
        surfaces=[_surface_message(surface) for surface in scene.surfaces],
        obstacles=[_obstacle_message(box) for box in scene.obstacles],
        objects=[object_message(item) for item in scene.objects],
        stacks=[msg.Stack(names=list(stack)) for stack in scene.stacks],
        unseen=[_unseen_message(space) for space in scene.unseen],
        missing_names=list(scene.missing),
        missing_heights=[float(height) for height in scene.missing.values()],
        embedded=list(scene.embedded),
    )


def _surface_message(surface: Surface) -> msg.Surface:
    return msg.Surface(
        name=surface.name,
        center=_flat(surface.center),
        size=_flat(surface.size),
        height=float(surface.height),
        friction=float(surface.friction),
        outline=_flat(surface.outline or ()).tolist(),
        thickness=float(surface.thickness),
    )


def _obstacle_message(solid: Obstacle) -> msg.Obstacle:
    message = msg.Obstacle(name=solid.name, center=_flat(solid.center), size=_flat(solid.size), rpy=_flat(solid.rpy))
    message.kind = OBSTACLE_KINDS.index(solid.kind)
    if solid.mesh is not None:
        _add_triangles(message, solid.mesh)
    return message


def _unseen_message(space: Unseen) -> msg.Unseen:
    return msg.Unseen(
        outline=_flat(space.outline).tolist(),
        height=float(space.height),
        behind=space.behind,
        occupancy=float(space.occupancy),
        surface=space.surface or "",
    )


def _flat(values: Any) -> Any:
    return np.array(values, dtype=float).ravel()


def object_message(item: SceneObject) -> msg.Object:
    """Return an object as a message, with its mesh if it is no prism."""
    message = msg.Object(
        name=item.name,
        shape=shape_message(item.shape),
        mass=float(item.mass),
        pose=pose_message(item.pose),
        graspable=item.graspable,
        movable=item.movable,
        indirectly_pushable=item.indirectly_pushable,
        surface=item.surface or "",
        elevation=float(item.elevation),
        rests_on=list(item.rests_on),
        mass_factor=float(item.doubt.mass_factor),
        centre_sigma=[] if item.doubt.centre_sigma is None else [float(item.doubt.centre_sigma)],
        single=float(item.doubt.single),
        depth_sigma=float(item.doubt.depth_sigma),
        may_be=list(item.doubt.may_be),
    )
    if isinstance(item.shape, Meshed):
        _add_triangles(message, item.shape.mesh)
        if item.shape.doubts is not None:
            message.doubts = array.array("d", item.shape.doubts.tobytes())
    if isinstance(item.belief, Samples):
        message.samples = array.array("d", item.belief.poses.tobytes())
    else:
        message.covariance = _flat(item.belief.covariance)
    return message
