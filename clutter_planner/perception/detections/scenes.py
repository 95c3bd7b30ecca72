"""Makes scenes of a detector's boxes, with the surfaces and obstacles of a cell or of a cloud."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from ...robot.description.solids import transform
from ...support.arrays import Floats, Ints
from ...support.errors import InputError
from ...support.schema import within
from ...world.checks import MAX_NAME_LENGTH
from ...world.geometry.poses import Pose
from ...world.geometry.spatial import spatial_pose
from ...world.scene.cell import Cell, scene_in_cell, with_cell
from ...world.scene.scene import MAX_OBJECTS, Scene
from ...world.scene.surfaces import USUAL_FRICTION, Obstacle
from ..catalogue import KnownObject
from ..cloud.points import to_optical
from ..cloud.self_filter import RobotShape
from ..pipeline import Perceiver
from ..segmentation.blocks import blocks_over
from ..views import Shot
from .bodies import Body, body_of, sized
from .detection import Detection
from .names import Names
from .resting import settle

_MARGIN = 0.01
"""m. A measured point that is no farther than this outside a box is of its object: a camera's noise and calibration."""
_MOST_BLOCKS = 40
"""The most obstacles for the points that stand out of boxes."""


class DetectionScenes:
    """Turns a detector's reports into scenes. Keep one for a stream of reports, so that objects keep their names.

    Args:
        catalogue: Known objects. A detection whose class is one's name, in any letter case, gets its shape and mass.
        friction: The coefficient of friction to give a surface that a cloud shows.
        cell: The fixed surroundings in the base frame. Without clouds they must include the surface.

    Attributes:
        mask_names: Always empty, since the boxes take the place of masks.
    """

    def __init__(
        self, catalogue: Sequence[KnownObject] = (), friction: float = USUAL_FRICTION, cell: Cell | None = None
    ) -> None:
        self._catalogue = {entry.name.casefold(): entry for entry in catalogue}
        self._cell = cell or Cell()
        self._names = Names()
        self._masked: dict[Shot, Shot] = {}
        self.mask_names: dict[tuple[str, int], str] = {}
        self._seen_as: dict[str, list[str]] = {}
        self._perceiver = Perceiver((), friction, cell)

    def expect(self, poses: Mapping[str, Pose], outcomes: Mapping[str, Floats] | None = None) -> None:
        """Say where the step just done should have left its objects, as for `Perceiver.expect`."""
        self._names.expect(poses)
        self._perceiver.expect({seen: pose for name, pose in poses.items() for seen in self._seen_as.get(name, ())})

    def add(
        self, detections: Sequence[Detection], shots: Sequence[Shot] = (), robot: RobotShape | None = None
    ) -> Scene:
        """Return the scene of one report.

        Args:
            detections: The report. Its objects are the only ones that may be moved.
            shots: Clouds of the same moment, with their cameras' poses. All else that they show is avoided.
            robot: The robot as it stands, whose points and whatever it holds are left out.

        Raises:
            InputError: If a detection or a cloud cannot be used, or there is no surface.
        """
        if len(detections) > MAX_OBJECTS // 2:
            raise InputError(f"detections: more than the limit of {MAX_OBJECTS // 2} entries")
        if any(shot.camera is None and np.size(shot.points) for shot in shots):
            raise InputError("a cloud beside detections needs its camera's pose")
        if not shots and not self._cell.surfaces:
            raise InputError("detections do not show the surface; give a cell file that has it, or a cloud too")
        boxes = []
        for index, detection in enumerate(detections):
            with within(f"detections[{index}]."):
                boxes.append(sized(detection, self._known(detection)))
        self._masked = {shot: _masked(shot, boxes) for shot in shots}
        seen = self._perceiver.add(list(self._masked.values()), robot) if shots else None
        fixed = with_cell(seen, self._cell) if seen else Scene(self._cell.surfaces, (), None, self._cell.obstacles)

        boxes = [box for box in boxes if not _is_held(box, fixed, robot)]
        names = self._names.assign(boxes, [self._kind(box) for box in boxes])
        bodies = []
        for name, box in zip(names, boxes, strict=True):
            with within(f"the detection '{name}': "):
                bodies.append(body_of(name, box, self._known(box), self._names.earlier(name, names)))
        others, blocks = self._undetected(fixed, _as_settled(bodies, boxes, fixed)) if seen else ([], [])
        objects, parts = settle([*bodies, *others], fixed.surfaces, fill_gaps=not seen)

        present = {item.name for item in objects}
        in_view = {*names, *(old for body in bodies for old in body.item.doubt.may_be)}
        hiders = {old: name for name, olds in self._seen_as.items() for old in olds if name in present}
        scene = {
            "surfaces": fixed.surfaces,
            "objects": objects,
            "unseen": [replace(space, behind=hiders.get(space.behind, "")) for space in fixed.unseen],
            "missing": {
                entry.name: entry.shape.height for entry in self._catalogue.values() if entry.name not in in_view
            },
        }
        # As a cell's, the obstacles cut back or pin down the objects that reach into them.
        return scene_in_cell(scene, Cell(obstacles=[*fixed.obstacles, *_numbered([*parts, *blocks])]))

    def labels_of(self, shot: Shot) -> tuple[Sequence[str], Ints]:
        """Return for a shot of the last report the objects' names, and each point's object as `Perception.labels`."""
        seen, labels = self._perceiver.labels_of(self._masked[shot])
        own = {old: name for name, olds in self._seen_as.items() for old in olds}
        names = list(self._seen_as)
        return names, np.array([0, *(names.index(own[old]) + 1 if old in own else 0 for old in seen)])[labels]

    def _known(self, detection: Detection) -> KnownObject | None:
        return self._catalogue.get(detection.class_id.strip().casefold())

    def _kind(self, detection: Detection) -> str:
        """Return a detection's class as a name."""
        known = self._known(detection)
        own = "".join(filter(str.isprintable, detection.class_id)).strip()[: MAX_NAME_LENGTH // 2]
        return known.name if known else own or "object"

    def _undetected(self, seen: Scene, boxes: Mapping[str, Detection]) -> tuple[list[Body], list[Obstacle]]:
        """Return the perceived objects that no box accounts for, and blocks over what stands out of the boxes."""
        points, owners = self._perceiver.measured
        holders = np.full(len(points), "", object)
        for name, box in boxes.items():
            holders[box.covers(points, _MARGIN)] = name
        self._seen_as = {}
        bodies = []
        left_over = np.zeros(len(points), bool)
        for index, item in enumerate(seen.objects):
            own = owners == item.name
            if not own.any() or (holders[own] == "").mean() > 0.5:
                name = f"undetected {item.name}"
                bodies.append(Body(replace(item, name=name, movable=False, rests_on=()), seen.heights(index)[0]))
            else:
                name = Counter(filter(None, holders[own])).most_common(1)[0][0]
                left_over |= own & (holders == "")
            self._seen_as.setdefault(name, []).append(item.name)
        return bodies, blocks_over(points[left_over], points[holders != ""], _MOST_BLOCKS)


def _masked(shot: Shot, boxes: Sequence[Detection]) -> Shot:
    """Return a shot whose masks are the boxes, so that what touches a detected object is not taken for part of it."""
    if shot.camera is None or not boxes:
        return shot
    try:
        optical, rows = to_optical(np.reshape(shot.points, (-1, 3)), shot.axes, shot.camera)
    except InputError:
        return shot  # The perceiver says why.
    points = transform(shot.camera, optical)
    masks = np.zeros(np.shape(shot.points)[:-1], np.int32)
    for number, box in sorted(enumerate(boxes, 1), key=lambda entry: -entry[1].size.prod()):
        masks.ravel()[rows[box.covers(points, _MARGIN)]] = number
    return replace(shot, masks=masks)


def _as_settled(bodies: Sequence[Body], boxes: Sequence[Detection], scene: Scene) -> dict[str, Detection]:
    """Return each body's box by its name, raised or lowered as its top is when it comes to rest in the scene."""
    tops = {
        item.name: scene.surface(item.surface or "", "surface").height + item.elevation + item.shape.height
        for item in settle(bodies, scene.surfaces, fill_gaps=False)[0]
    }
    settled = {}
    for body, box in zip(bodies, boxes, strict=True):
        rise = tops.get(body.item.name, body.top) - body.top
        settled[body.item.name] = replace(box, pose=spatial_pose((0, 0, rise), (0, 0, 0)) @ box.pose)
    return settled


def _is_held(box: Detection, scene: Scene, robot: RobotShape | None) -> bool:
    """Return whether a box is round what the hand has lifted off the surfaces."""
    corners = box.corners
    level = max((top.height for top in scene.surfaces if top.height < box.pose[2, 3]), default=-np.inf)
    is_lifted = corners[:, 2].min() > level + 3 * _MARGIN
    return bool(robot and is_lifted and robot.holds(np.vstack([corners, box.pose[:3, 3]]), level))


def _numbered(obstacles: Sequence[Obstacle]) -> list[Obstacle]:
    """Return obstacles with names that differ from each other, and from those of objects."""
    return [replace(solid, name=f"{solid.name[:150]} [{number}]") for number, solid in enumerate(obstacles, 1)]
