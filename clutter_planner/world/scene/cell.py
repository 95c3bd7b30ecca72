"""The cell: surfaces and obstacles that are known to be there, and how they join a scene that was seen or given.

Joining loses nothing of either side, refuses no scene for disagreeing with the cell, and changes nothing a second time.
"""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
import shapely

from ...support.arrays import Floats
from ...support.errors import InputError
from ...support.schema import within
from ..checks import MAX_NAME_LENGTH, MIN_SIZE
from ..geometry.mesh_shapes import Meshed, Solid
from ..geometry.meshes import joined
from ..geometry.outlines import TOUCHING_HEIGHT
from ..geometry.polygons import coarsen, corners
from ..geometry.poses import invert, transform_points
from ..geometry.shapes import Prism, Shape
from .goals import Place, Stand
from .objects import SceneObject
from .overlaps import Placed, collide
from .scene import MAX_FIXTURES, Scene, blocks_of, check_unique_names
from .surfaces import SURFACE_THICKNESS, USUAL_FRICTION, Fixture, Obstacle, Surface


@dataclass(frozen=True)
class _Tuning:
    """How far a camera and the cell may disagree about one thing."""

    same_height: float = SURFACE_THICKNESS
    """m. Tops that overlap and are nearer in height than this are one top: their slabs would intersect."""
    same_edge: float = 0.01
    """m. A seen top that passes the cell's edge by no more than this is taken to end there."""
    rim_drop: float = 0.001
    """m. What is seen of a top beyond the cell's edge is an obstacle this much lower, so that nothing rests on it."""
    wall_gap: float = 0.005
    """m. A solid whose underside is no higher than this over a top stands on it."""
    kept_share: float = 0.5
    """An object is cut back to what lies outside the cell's solids if more than this share does."""
    trim_tolerance: float = 0.0005
    """m. The outline of such an object is simplified by this."""
    trimmed_corners: int = 48
    """It keeps at most so many corners."""
    fused_obstacles: int = 16
    """Where there would be too many obstacles for a scene, so many at a time become one mesh."""


_TUNING = _Tuning()


@dataclass(frozen=True)
class Cell:
    """The fixed surroundings of a robot, which count whether or not a camera sees them."""

    surfaces: Sequence[Surface] = ()
    """The tops that objects may stand on."""
    obstacles: Sequence[Obstacle] = ()
    """Walls, mounts and whatever else the robot must not touch."""
    frame: str = ""
    """The name of the frame that they are given in, or "" for the base frame."""

    def __post_init__(self) -> None:
        for kind in ("surfaces", "obstacles"):
            object.__setattr__(self, kind, tuple(getattr(self, kind)))
            check_unique_names(kind, getattr(self, kind))

    @property
    def fixtures(self) -> tuple[Fixture, ...]:
        """The upright convex prisms that cover the surfaces' slabs and the obstacles."""
        return blocks_of([*(surface.slab for surface in self.surfaces), *self.obstacles])

    def in_base_frame(self, pose_of: Callable[[str], Floats]) -> "Cell":
        """Return the cell in the base frame.

        Args:
            pose_of: Gives a named frame's `(4, 4)` pose in the base frame, or raises InputError.

        Raises:
            InputError: If the cell's frame is unknown, or the cell has surfaces and the frame is not level.
        """
        if not self.frame:
            return self
        with within("frame: "):
            pose = pose_of(self.frame)
        if np.array_equal(pose, np.eye(4)):
            return replace(self, frame="")
        with within(f"frame: '{self.frame}' "):
            return Cell([top.placed(pose) for top in self.surfaces], [solid.placed(pose) for solid in self.obstacles])

    def with_obstacles(self, others: Sequence[Obstacle]) -> "Cell":
        """Return the cell with more obstacles, of which those whose names are taken get a number."""
        return replace(self, obstacles=_renamed_apart(self.obstacles, others))


def with_cell(scene: Scene, cell: Cell | None) -> Scene:
    """Return the scene together with the surfaces and obstacles of a cell in the base frame, if there is one."""
    if cell is None or cell == Cell():
        return scene
    return scene_in_cell({field.name: getattr(scene, field.name) for field in fields(Scene)}, cell)


def scene_in_cell(parts: dict[str, Any], cell: Cell | None) -> Scene:
    """Make a scene of `Scene`'s arguments and a cell. The parts may leave it to the cell to give the surfaces.

    Raises:
        InputError: If the parts are invalid, or the cell is not in the base frame.
    """
    if cell is None or cell == Cell():
        return Scene(**parts)
    if cell.frame:
        raise InputError(f"the cell is in the frame '{cell.frame}'; give that frame's pose to its in_base_frame")
    for kind in ("surfaces", "obstacles"):
        check_unique_names(kind, parts.get(kind, ()))

    present = {solid.geometry for solid in parts.get("obstacles", ())}
    new_solids = blocks_of(solid for solid in cell.obstacles if solid.geometry not in present)
    tops = _Tops(parts["surfaces"], parts["objects"], cell, new_solids)
    stacked = {name for stack in parts.get("stacks", ()) for name in stack}
    obstacles = _joined_obstacles([*parts.get("obstacles", ())], tops.rims, cell, stacked)
    known = blocks_of([*(top.slab for top in tops.of_cell), *cell.obstacles, *tops.rims])

    objects = []
    embedded = list(parts.get("embedded", ()))
    for item in parts["objects"]:
        top = tops.under(item)
        if top is not None:
            item = replace(item, surface=top.name) if item.surface or tops.are_layered else item
            if item.standing and item.name not in embedded:
                trimmed = _outside(item, top, known)
                embedded += [] if trimmed else [item.name]
                item = trimmed or item
        objects.append(item)

    unseen = [replace(space, surface=tops.name_for(space.surface)) for space in parts.get("unseen", ())]
    unseen = [replace(space, surface=space.surface or tops.name_under(space.polygon)) for space in unseen]
    goal = parts.get("goal")
    if isinstance(goal, Place | Stand) and goal.surface:
        goal = replace(goal, surface=tops.name_for(goal.surface))
    changes: dict[str, Any] = {"surfaces": tops.all, "obstacles": obstacles, "objects": objects, "unseen": unseen}
    parts = parts | changes | {"goal": goal, "embedded": embedded}
    return Scene(**parts)


class _Tops:
    """The surfaces of a scene and of a cell, with those that are the same made one.

    Attributes:
        all: The surfaces, with those that the scene has first.
        of_cell: Those of them that the cell has.
        rims: What the scene shows of a top beyond the cell's edge of it, as obstacles.
    """

    def __init__(
        self, seen: Sequence[Surface], objects: Sequence[SceneObject], cell: Cell, solids: Sequence[Fixture]
    ) -> None:
        """Join the tops. `solids` are the cell's obstacles that the scene lacks, of which one may be a table."""
        self._seen = seen
        self._became: dict[str, list[int]] = {}
        self._tops = list(cell.surfaces)
        self.rims: list[Obstacle] = []
        joined_as = {
            top.name: index for index, own in enumerate(cell.surfaces) for top in seen if _has_joined(top, own)
        }
        others = {index: own for index, own in enumerate(cell.surfaces) if index not in joined_as.values()}
        for top in seen:
            standing = [item for item in objects if item.standing and _stands_on(item, top)]
            centres = np.reshape([_centre(item) for item in standing], (-1, 2))
            height = _height_on(top, centres, solids)
            if top.name in joined_as:
                self._became[top.name] = [joined_as[top.name]]
                self._tops[joined_as[top.name]] = _raised(top, height)
            else:
                self._take_in(top, centres, height, others)

        # A name that the scene uses for another top stays with that one.
        count = len(cell.surfaces)
        renamed = _renamed_apart(self._tops[count:], self._tops[:count])
        self.of_cell = renamed[len(renamed) - count :]
        self._tops[:count] = self.of_cell
        order = [*(index for indices in self._became.values() for index in indices), *range(count)]
        self.all = [self._tops[index] for index in dict.fromkeys(order)]
        self.are_layered = len({top.height for top in self.all}) > 1 and bool(count)
        """Whether the cell may have put one top above another, so that objects must name theirs."""

    def _take_in(self, top: Surface, centres: Floats, height: float, known: dict[int, Surface]) -> None:
        """Join a top of the scene, with objects at `(objects, 2)` centres, to those of `known` that it is."""
        shared = {
            index: other.polygon.intersection(top.polygon).area
            for index, other in known.items()
            if abs(other.height - top.height) < _TUNING.same_height - 1e-9
        }
        # Tops that only meet at an edge are neighbours, and stay apart.
        least = _TUNING.kept_share * top.polygon.area
        same = [index for index, area in shared.items() if area > _TUNING.kept_share * known[index].polygon.area]
        if sum(shared.values()) > least:
            same = [index for index, area in shared.items() if area > _TUNING.same_edge * top.polygon.length / 4]
        same.sort(key=lambda index: -shared[index])

        if not same:
            self._became[top.name] = [len(self._tops)]
            self._tops.append(_raised(top, height))
            return

        self._became[top.name] = same
        for index in same:
            own = self._tops[index]
            friction = top.friction if own.friction == USUAL_FRICTION else own.friction
            self._tops[index] = replace(_raised(own, height), friction=friction)
        whole = shapely.union_all([self._tops[index].polygon for index in same])
        if not shapely.intersects_xy(whole, centres).all():
            # Something stands beyond the cell's edge, so the top does go on there.
            own = self._tops[same[0]]
            outline = shapely.Polygon(own.polygon.union(top.polygon).exterior).simplify(1e-9)
            self._tops[same[0]] = replace(own, outline=tuple(map(tuple, corners(outline).tolist())))
        elif not whole.buffer(_TUNING.same_edge, join_style="mitre").covers(top.polygon):
            name = f"{top.name[: MAX_NAME_LENGTH - 4]} rim"
            self.rims.append(replace(top, name=name, height=top.height - _TUNING.rim_drop).slab)

    def under(self, item: SceneObject) -> Surface | None:
        """Return the top that an object of the scene stands on, or None if that is not clear."""
        seen = [top for top in self._seen if _stands_on(item, top)]
        if len({top.height for top in seen}) > 1:
            return None
        if seen:
            tops = [self._tops[index] for index in self._became[seen[0].name]]
            return max(tops, key=lambda top: float(top.inset(_centre(item))))
        tops = [top for top in self.all if _stands_on(item, top)]
        return tops[0] if len({top.height for top in tops}) == 1 else None

    def name_for(self, name: str | None) -> Any:
        """Return the present name of the scene's top of that name. Any other name, or None, is returned as it is."""
        return self._tops[self._became[name][0]].name if name in self._became else name

    def name_under(self, region: shapely.Polygon) -> str | None:
        """Return the name of the scene's only top, where a region on it could be taken to lie on another."""
        is_clear = len(self._seen) == 1 and self._seen[0].polygon.intersects(region)
        if is_clear and (self.are_layered or not any(top.polygon.intersects(region) for top in self.all)):
            return str(self.name_for(self._seen[0].name))
        return None


def _has_joined(top: Surface, own: Surface) -> bool:
    """Return whether a top of a scene is what one of the cell's becomes by joining: as it was, or raised or widened."""
    return bool(
        top.name.partition(" (")[0] == own.name.partition(" (")[0]
        and own.friction in (top.friction, USUAL_FRICTION)
        and top.height >= own.height
        and abs(top.height - top.thickness - own.height + own.thickness) < 1e-9
        and top.polygon.buffer(1e-8).covers(own.polygon)
    )


def _centre(item: SceneObject) -> Floats:
    return transform_points(item.pose, item.shape.centre)


def _stands_on(item: SceneObject, top: Surface) -> bool:
    if not item.standing:
        return item.surface == top.name
    return item.surface in (None, top.name) and bool(top.inset(_centre(item)) >= 0)


def _raised(top: Surface, height: float) -> Surface:
    """Return a surface with its top no lower than `height`, and its underside where it was."""
    return top if height <= top.height else replace(top, height=height, thickness=top.thickness + height - top.height)


def _height_on(top: Surface, centres: Floats, solids: Sequence[Fixture]) -> float:
    """Return a top's height, or that of an obstacle just over it that is the same table, as MoveIt's often is."""
    level = [
        solid
        for solid in solids
        if solid.bounds[0, 2] < top.height + _TUNING.same_height
        and top.height < solid.bounds[1, 2] < top.height + _TUNING.same_height
        and solid.polygon.intersects(top.polygon)
    ]
    whole = shapely.union_all([solid.polygon for solid in level])
    is_table = whole.intersection(top.polygon).area > _TUNING.kept_share * top.polygon.area
    if is_table or (len(centres) and shapely.intersects_xy(whole, centres).all()):
        return max(float(solid.bounds[1, 2]) for solid in level)
    return top.height


def _outside(item: SceneObject, top: Surface, known: Sequence[Fixture]) -> SceneObject | None:
    """Return an object that is clear of the cell's solids, cutting off a guessed side that reaches into a wall.

    The result is None if that would cut off more than the solids cover, or most of the object.
    """
    footprint = item.footprint()
    placed = Placed(item.shape, item.pose, top.height + item.elevation)
    span = placed.heights
    met = [solid for solid in known if collide(placed, solid)]
    if not met:
        return item
    low = span[0] + _TUNING.wall_gap
    high = span[1] - TOUCHING_HEIGHT
    if any(solid.bounds[0, 2] > low or solid.bounds[1, 2] < high for solid in met):
        return None

    rest = footprint.difference(shapely.union_all([solid.polygon for solid in met]))
    if rest.geom_type != "Polygon" or rest.interiors or rest.area <= _TUNING.kept_share * footprint.area:
        return None
    outline = corners(coarsen(rest, _TUNING.trim_tolerance, _TUNING.trimmed_corners))
    own = transform_points(invert(item.pose), outline)
    if np.ptp(own, axis=0).min() < MIN_SIZE or top.inset(rest.centroid.coords[0]) < _TUNING.trim_tolerance:
        return None
    shape = _within(item.shape, own)
    return None if any(collide(placed._replace(shape=shape), other) for other in known) else replace(item, shape=shape)


def _within(shape: Shape, outline: Floats) -> Shape:
    """Return a shape cut down to `(corners, 2)` points in its own frame. A mesh has what sticks out pressed flat."""
    if not isinstance(shape, Meshed):
        return Prism(tuple(map(tuple, outline.tolist())), shape.height)
    lines = shapely.shortest_line(shapely.Polygon(outline), shapely.points(shape.vertices[:, :2]))
    pressed = np.column_stack([shapely.get_coordinates(lines)[::2], shape.vertices[:, 2]])
    return Solid(pressed, shape.faces, shape.doubts)


def _joined_obstacles(
    seen: list[Obstacle], rims: list[Obstacle], cell: Cell, stacked: Collection[str]
) -> list[Obstacle]:
    """Return the scene's obstacles but for those that lie within the cell's, and then those that the scene lacks."""
    known = {solid.geometry for solid in cell.obstacles}
    boxes = [(np.linalg.inv(box.pose), np.divide(box.size, 2)) for box in cell.obstacles if box.kind == "box"]

    def is_hidden(solid: Obstacle) -> bool:
        if not boxes or solid.name in stacked or solid.geometry in known:
            return False
        points = solid.solid.vertices
        return any((np.abs(points @ into[:3, :3].T + into[:3, 3]) <= half + 1e-9).all() for into, half in boxes)

    kept = [solid for solid in seen if not is_hidden(solid)]
    present = {solid.geometry for solid in kept}
    added = [*cell.obstacles, *(rim for rim in rims if not is_hidden(rim))]
    obstacles = _renamed_apart(kept, [solid for solid in added if solid.geometry not in present])

    while len(obstacles) > MAX_FIXTURES:
        # The smallest go first: they are the blocks that perception puts over stray points.
        loose = sorted((solid for solid in obstacles if solid.name not in stacked), key=lambda solid: max(solid.size))
        group = loose[: _TUNING.fused_obstacles]
        if len(group) < 2:
            break
        names = {solid.name for solid in group}
        fused = Obstacle.from_mesh(group[0].name, joined([solid.solid for solid in group]))
        obstacles = [*(solid for solid in obstacles if solid.name not in names), fused]
    return obstacles


def _renamed_apart(first: Sequence[Any], second: Sequence[Any]) -> list[Any]:
    """Return two lists of surfaces or obstacles as one, with a number on each later name that is taken."""
    parts = list(first)
    taken = {part.name for part in parts}
    for part in second:
        name = part.name
        number = 1
        while name in taken:
            number += 1
            suffix = f" ({number})"
            name = part.name[: MAX_NAME_LENGTH - len(suffix)] + suffix
        taken.add(name)
        parts.append(part if name == part.name else replace(part, name=name))
    return parts
