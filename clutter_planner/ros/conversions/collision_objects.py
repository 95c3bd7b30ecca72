"""Keeps the collision objects of a MoveIt planning scene as its messages change them, and makes obstacles of them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from shape_msgs.msg import SolidPrimitive

from ...support.arrays import Floats, floats
from ...support.errors import InputError
from ...support.schema import within
from ...world.checks import MAX_DISTANCE, MAX_NAME_LENGTH, MIN_SIZE, finite
from ...world.geometry.meshes import TriangleMesh, cone_mesh, prism_mesh, sphere_mesh
from ...world.geometry.polygons import simple_polygon
from ...world.geometry.poses import as_pose
from ...world.scene.surfaces import Obstacle

_REACH = 4.0
"""m from the base. A plane, or a box that is larger than a scene allows, is cut off this far away."""
_DIMENSIONS = {
    SolidPrimitive.BOX: 3,
    SolidPrimitive.SPHERE: 1,
    SolidPrimitive.CYLINDER: 2,
    SolidPrimitive.CONE: 2,
    SolidPrimitive.PRISM: 1,
}
"""The number of dimensions of each type of primitive."""
_Maker = Callable[[Floats], Obstacle]
"""Makes the obstacle of one shape, given the shape's `(4, 4)` pose in the base frame."""


@dataclass(frozen=True)
class _Part:
    """One shape of a collision object."""

    make: _Maker
    frame: str
    """The frame of `origin`."""
    origin: Floats
    """The `(4, 4)` pose of the object."""
    pose: Floats
    """The `(4, 4)` pose of the shape in the object."""


@dataclass(frozen=True)
class _Entry:
    """One collision object."""

    parts: tuple[_Part, ...] = ()
    link: str = ""
    """The robot's link that it is attached to, if any."""
    fault: str = ""
    """Why it cannot be placed, if that is so."""


@dataclass(frozen=True)
class CollisionWorld:
    """The collision objects of a planning scene. It is immutable, so one thread may read it while another updates."""

    entries: tuple[tuple[tuple[bool, str], _Entry], ...] = ()
    """Each object, under whether it is attached to the robot and its id."""
    fixed_frames: tuple[tuple[str, Any], ...] = ()
    """The scene's own frames, each as its name and its TransformStamped."""

    def updated(self, scene: Any) -> "CollisionWorld":
        """Return the world after a PlanningScene message, whole or a diff. A faulty object is kept with its fault."""
        entries = dict(self.entries) if scene.is_diff else {}
        state = scene.robot_state
        if not state.is_diff and (state.joint_state.name or state.attached_collision_objects):
            entries = {key: entry for key, entry in entries.items() if not key[0]}
        for attached in state.attached_collision_objects:
            _apply_attached(entries, attached)
        for item in scene.world.collision_objects:
            _apply(entries, item, link="")

        # MoveIt names such a frame in the header, and gives its pose in the child frame.
        frames = dict(self.fixed_frames) if scene.is_diff else {}
        frames |= {given.header.frame_id: given for given in scene.fixed_frame_transforms}
        return CollisionWorld(tuple(entries.items()), tuple(frames.items()))

    def obstacles(self, pose_of: Callable[[str], Floats], is_fixed: Callable[[str], bool]) -> dict[str, list[Obstacle]]:
        """Return the obstacles of each object in the base frame, by its id.

        Args:
            pose_of: Gives a named frame's `(4, 4)` pose in the base frame, or raises InputError.
            is_fixed: Tells whether a link of the robot never moves.

        Raises:
            InputError: If any object cannot be placed. The message names it.
        """
        found: dict[str, list[Obstacle]] = {}
        for (_, name), entry in self.entries:
            with within(f"collision object '{name}': "):
                if entry.fault:
                    raise InputError(entry.fault)
                if entry.link and not is_fixed(entry.link):
                    raise InputError(
                        f"is attached to the moving link '{entry.link}'; detach it, or make it part of the URDF"
                    )
                label = "".join(letter for letter in name if letter.isprintable()).strip()[:MAX_NAME_LENGTH]
                for part in entry.parts:
                    solid = part.make(self._frame_pose(part.frame, pose_of) @ part.origin @ part.pose)
                    found.setdefault(name, []).append(replace(solid, name=label or solid.name))
        return found

    def _frame_pose(self, frame: str, pose_of: Callable[[str], Floats]) -> Floats:
        """Return the pose of a frame that ROS knows, or else of one of the scene's own."""
        name = frame.lstrip("/")
        try:
            with within("header.frame_id: "):
                return pose_of(name)
        except InputError:
            given = dict(self.fixed_frames).get(name)
            if given is None or given.child_frame_id == name:
                raise
        return pose_of(given.child_frame_id) @ _matrix(given.transform.translation, given.transform.rotation)


def _apply_attached(entries: dict[tuple[bool, str], _Entry], attached: Any) -> None:
    """Apply an AttachedCollisionObject. One without shapes takes over the world's object of its id."""
    item = attached.object
    if item.operation == item.REMOVE and not item.id:
        for key in [key for key, entry in entries.items() if key[0] and attached.link_name in ("", entry.link)]:
            del entries[key]
    elif item.operation == item.ADD and not _has_shapes(item) and (False, item.id) in entries:
        entries[True, item.id] = replace(entries.pop((False, item.id)), link=attached.link_name)
    else:
        _apply(entries, item, attached.link_name or "unnamed")


def _apply(entries: dict[tuple[bool, str], _Entry], item: Any, link: str) -> None:
    """Apply a CollisionObject's operation, to the objects of the world or to those attached to the robot."""
    key = (bool(link), item.id)
    if item.operation == item.REMOVE:
        for removed in [key] if item.id else [other for other in entries if not other[0]]:
            entries.pop(removed, None)
        return

    old = entries.get(key)
    try:
        if item.operation == item.MOVE:
            entries[key] = _moved(old, item, entries)
        elif item.operation == item.APPEND and old:
            entries[key] = replace(old, parts=old.parts + _parts(item, link, entries))
        elif item.operation in (item.ADD, item.APPEND):
            entries[key] = _Entry(_parts(item, link, entries), link)
        else:
            raise InputError(f"operation: {item.operation!r} is none of ADD, REMOVE, APPEND and MOVE")
    except InputError as error:
        entries[key] = _Entry(fault=str(error))


def _has_shapes(item: Any) -> bool:
    return bool(item.primitives or item.meshes or item.planes)


def _origin(item: Any, link: str, entries: dict[tuple[bool, str], _Entry]) -> tuple[str, Floats]:
    """Return a message's frame and its object's pose there. A frame that is another object is resolved at once."""
    with within("pose: "):
        pose = _pose_matrix(item.pose)
    other = entries.get((False, item.header.frame_id))
    if other and other.parts and item.header.frame_id != other.parts[0].frame:
        return other.parts[0].frame, other.parts[0].origin @ pose
    return item.header.frame_id or link, pose


def _moved(old: _Entry | None, item: Any, entries: dict[tuple[bool, str], _Entry]) -> _Entry:
    """Return an object at the pose of a MOVE, with its shapes at new poses within it if the message has those."""
    if old is None:
        raise InputError("was moved, but its shapes were never sent; add it again")
    if old.fault:
        return old
    frame, origin = _origin(item, old.link, entries)
    poses = [_pose_matrix(pose) for pose in (*item.primitive_poses, *item.mesh_poses, *item.plane_poses)]
    if poses and len(poses) != len(old.parts):
        raise InputError(f"was moved with {len(poses)} poses for its {len(old.parts)} shapes")
    if not poses:
        first = old.parts[0]
        if any(part.frame != first.frame for part in old.parts):
            raise InputError("was moved after shapes were appended to it in another frame; add it again")
        poses = [np.linalg.inv(first.origin) @ part.origin @ part.pose for part in old.parts]
    parts = [_Part(part.make, frame, origin, pose) for part, pose in zip(old.parts, poses, strict=True)]
    return replace(old, parts=tuple(parts))


def _parts(item: Any, link: str, entries: dict[tuple[bool, str], _Entry]) -> tuple[_Part, ...]:
    """Return the shapes of a message. One without a pose is at the object's own, as in MoveIt."""
    if not _has_shapes(item):
        raise InputError("has no shapes")
    frame, origin = _origin(item, link, entries)
    parts = []
    for field, poses, maker in (
        ("primitives", item.primitive_poses, _primitive),
        ("meshes", item.mesh_poses, _mesh),
        ("planes", item.plane_poses, _plane),
    ):
        shapes = getattr(item, field)
        if len(poses) > len(shapes):
            raise InputError(f"{field}: there are {len(shapes)}, with {len(poses)} poses")
        for index, shape in enumerate(shapes):
            with within(f"{field}[{index}]: "):
                pose = _pose_matrix(poses[index]) if index < len(poses) else np.eye(4)
                parts.append(_Part(maker(shape), frame, origin, pose))

    if len(parts) == 1 and np.array_equal(_pose_matrix(item.pose), np.eye(4)):
        # MoveIt takes the pose of an only shape for the object's, which matters to a later MOVE.
        return (replace(parts[0], origin=origin @ parts[0].pose, pose=np.eye(4)),)
    return tuple(parts)


def _pose_matrix(pose: Any) -> Floats:
    return _matrix(pose.position, pose.orientation)


def _matrix(position: Any, orientation: Any) -> Floats:
    """Return a `(4, 4)` pose. A quaternion of zeros stands for no rotation, as in MoveIt."""
    from scipy.spatial.transform import Rotation  # Slow to import.

    pose = np.eye(4)
    pose[:3, 3] = finite("position", (position.x, position.y, position.z), (3,))
    quaternion = floats(finite("orientation", (orientation.x, orientation.y, orientation.z, orientation.w), (4,)))
    if np.linalg.norm(quaternion) > 0:
        pose[:3, :3] = Rotation.from_quat(quaternion).as_matrix()
    return pose


def _primitive(shape: SolidPrimitive) -> _Maker:
    if shape.type not in _DIMENSIONS:
        raise InputError(f"type: must be BOX, SPHERE, CYLINDER, CONE or PRISM, not {shape.type}")
    count = _DIMENSIONS[shape.type]
    given = finite("dimensions", shape.dimensions[:count], (count,))
    if given.min() < 0:
        raise InputError(f"dimensions: must not be negative, but has {given.min():g}")
    sizes = given.clip(MIN_SIZE)

    if shape.type == SolidPrimitive.BOX:
        return lambda pose: _box(sizes, pose)
    if shape.type == SolidPrimitive.CYLINDER:
        return Obstacle.cylinder("cylinder", (0, 0, 0), sizes[1], sizes[0]).placed
    if shape.type == SolidPrimitive.SPHERE:
        return Obstacle.from_mesh("sphere", sphere_mesh(sizes[0])).placed
    if shape.type == SolidPrimitive.CONE:
        return Obstacle.from_mesh("cone", cone_mesh(sizes[1], sizes[0])).placed
    outline = simple_polygon(np.reshape([(point.x, point.y) for point in shape.polygon.points], (-1, 2)))
    return Obstacle.from_mesh("prism", prism_mesh(outline, -sizes[0] / 2, sizes[0] / 2)).placed


def _box(sizes: Floats | Sequence[float], pose: Floats) -> Obstacle:
    """Return a box at a pose. Of a side that is longer than a scene allows, only what is near the base is kept."""
    half = floats(sizes) / 2
    base = np.linalg.inv(pose)[:3, 3]
    is_long = 2 * half > MAX_DISTANCE
    low = np.where(is_long, np.clip(base - _REACH, -half, half - _REACH), -half)
    high = np.where(is_long, np.clip(base + _REACH, _REACH - half, half), half)
    middle = np.eye(4)
    middle[:3, 3] = (low + high) / 2
    return Obstacle("box", (0, 0, 0), as_pose(high - low)).placed(pose @ middle)


def _mesh(shape: Any) -> _Maker:
    vertices = np.reshape([(point.x, point.y, point.z) for point in shape.vertices], (-1, 3))
    faces = np.reshape([triangle.vertex_indices for triangle in shape.triangles], (-1, 3))
    return Obstacle.from_mesh("mesh", TriangleMesh(vertices, faces)).placed


def _plane(shape: Any) -> _Maker:
    """Make a plane a thin sheet, which like MoveIt's may be on either side of the robot."""
    coefficients = finite("coef", shape.coef, (4,))
    length = np.linalg.norm(coefficients[:3])
    if length < 1e-9:
        raise InputError("coef: the first three must not all be zero")

    def make(pose: Floats) -> Obstacle:
        plane = coefficients / length @ np.linalg.inv(pose)
        normal = plane[:3]
        # The slab's x is level, so that an upright or a level plane makes an upright box.
        along = np.cross((0, 0, 1), normal) if np.hypot(*normal[:2]) > 1e-9 else floats([1, 0, 0])
        along /= np.linalg.norm(along)
        slab = np.eye(4)
        slab[:3] = np.column_stack([along, np.cross(normal, along), normal, -normal * plane[3]])
        return _box((2 * _REACH, 2 * _REACH, MIN_SIZE), slab)

    return make
