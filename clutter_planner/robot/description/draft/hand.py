"""Works out, from a URDF's joints and geometry, where the hand is and how it closes."""

from dataclasses import dataclass

import numpy as np

from ....support.arrays import Bools, Floats, floats
from ....support.errors import InputError, suggest
from ..solids import transform
from ..urdf import Joint, Urdf


@dataclass(frozen=True)
class _Tuning:
    """What tells a hand from the rest of a robot, and a closing joint from another."""

    max_finger_joints: int = 4
    """A finger has no more joints than this in a row. A longer branch is an arm."""
    min_arm_joints: int = 3
    """A body on fewer joints than this is no palm, whatever branches from it."""
    alignment: float = np.cos(np.radians(30))
    """A joint or an axis of the palm's frame whose cosine with a direction is above this lies along it."""
    tip_length: float = 0.012
    """m. How much of the end of a finger is its tip."""
    grasp_depth: float = 0.02
    """m. How far behind the closed fingers' ends the grasp centre is, unless they are shorter than twice this."""
    overlap: float = 0.002
    """m. Fingertips that pass each other by more than this are closed where they meet, and not at their limit."""
    steps: int = 201
    """At how many closures the gap between the fingertips is measured."""
    nudge: float = 1e-3
    """rad or m. How far a joint is moved to see which way it takes the fingers."""


_TUNING = _Tuning()


@dataclass(frozen=True, eq=False)
class FoundHand:
    """A hand as the `hand` section of a robot file describes it. Vectors are `(3,)` in the link `frame`, in metres."""

    frame: str
    offset: Floats
    approach: Floats
    closing: Floats
    joints: list[str]
    open: Floats
    closed: Floats
    aperture: float
    """The gap between the open fingertips, in metres."""
    leverage: float
    """By how much that gap narrows, half closed, for a unit of each closing joint's travel (m/rad, or m/m)."""
    idle: list[str]
    """The hand's driven joints that do not close it, and are left at 0."""


def find_palm(urdf: Urdf, link: str | None = None) -> str:
    """Return the link that carries the fingers: that of the first body on an arm with two short branches or more.

    Args:
        urdf: The robot.
        link: Any link fixed to the palm, to choose among several hands.

    Raises:
        InputError: If there is no such body, or there are several and `link` does not choose one.
    """
    bodies = urdf.rigid_bodies()
    branches = {head: _branches(urdf, names) for head, names in bodies.items()}

    def depth(joint: Joint) -> int:
        return 1 + max(map(depth, branches[joint.child]), default=0)

    palms: list[str] = []
    for head, joints in branches.items():
        above = [joint for joint in urdf.joints_above(head) if joint.kind != "fixed"]
        is_in_a_hand = any(joint.child in palms for joint in above)
        has_fingers = len(joints) > 1 and max(map(depth, joints)) <= _TUNING.max_finger_joints
        if has_fingers and len(above) >= _TUNING.min_arm_joints and not is_in_a_hand:
            palms.append(head)
    carriers = [branches[head][0].parent for head in palms]

    if link is not None:
        if link not in urdf.links:
            raise InputError(f"--palm: no link is named '{link}'; {suggest(link, urdf.links)}")
        head = next(head for head, names in bodies.items() if link in names)
        if len(branches[head]) < 2:
            raise InputError(f"--palm: '{link}' does not carry two fingers; {suggest(link, carriers)}")
        return branches[head][0].parent
    if not palms:
        raise InputError(
            "found no arm that ends in a hand with two moving fingers or more; "
            "a xacro file may have an argument that adds one, or --gripper URDF bolts one on"
        )
    if len(palms) > 1:
        raise InputError(f"found {len(palms)} hands; choose one with --palm: {', '.join(carriers)}")
    return carriers[0]


def _branches(urdf: Urdf, links: list[str]) -> list[Joint]:
    return [joint for joint in urdf.joints.values() if joint.parent in links and joint.kind != "fixed"]


class _Fingers:
    """The moving links beyond a palm, with their geometry in the palm's frame."""

    def __init__(self, urdf: Urdf, palm: str) -> None:
        self._urdf = urdf
        self._palm = palm
        body = next(names for names in urdf.rigid_bodies().values() if palm in names)
        roots = _branches(urdf, body)
        self.paths = {}
        """For each finger link, the moving joints between it and the palm."""
        for name in urdf.links:
            moving = [joint for joint in urdf.joints_above(name) if joint.kind != "fixed"]
            starts = [index for index, joint in enumerate(moving) if joint in roots]
            if starts:
                self.paths[name] = moving[starts[0] :]
        self._points = {name: link_points(urdf, name) for name in self.paths if urdf.links[name].solids}
        if not self._points:
            raise InputError(f"the fingers on '{palm}' have no collision geometry")

        self.driven = [name for name in urdf.driven if urdf.joints[name].child in self.paths]
        self.rest = {name: float(np.clip(0.0, *self.ends(name))) for name in self.driven}
        """Each driven joint's position nearest to zero."""

    def ends(self, name: str) -> tuple[float, float]:
        """Return a joint's limits, or a quarter turn each way if it has none."""
        joint = self._urdf.joints[name]
        if joint.continuous:
            return -np.pi / 2, np.pi / 2
        if joint.lower >= joint.upper:
            raise InputError(f"joint '{name}': has no range in the URDF, so how far the hand opens cannot be told")
        return joint.lower, joint.upper

    def frames(self, positions: dict[str, float]) -> dict[str, Floats]:
        """Return each link's `(4, 4)` pose in the palm's frame, with the joints that are not given at rest."""
        frames = self._urdf.link_frames(self.rest | positions)
        to_palm = np.linalg.inv(frames[self._palm])
        return {name: to_palm @ frame for name, frame in frames.items()}

    def points(self, positions: dict[str, float]) -> dict[str, Floats]:
        """Return each finger link's `(points, 3)` in the palm's frame."""
        frames = self.frames(positions)
        return {name: transform(frames[name], points) for name, points in self._points.items()}


def link_points(urdf: Urdf, link: str) -> Floats:
    """Return the `(points, 3)` of a link's solids in its own frame, or its origin if it has none."""
    return np.concatenate([solid.hull_points() for solid in urdf.links[link].solids] or [np.zeros((1, 3))])


def find_hand(urdf: Urdf, palm: str) -> FoundHand:
    """Measure the hand whose fingers the link `palm` carries.

    Raises:
        InputError: If no fingers close from two sides.
    """
    fingers = _Fingers(urdf, palm)
    approach, closing = _directions(urdf, palm, fingers)
    sides = _sides(fingers, closing)
    strokes = _strokes(urdf, fingers, approach, closing, sides)
    if not strokes:
        raise InputError(f"no driven joint closes the fingers on '{palm}'")

    def at(closure: float) -> dict[str, float]:
        return {name: start + closure * (end - start) for name, (start, end) in strokes.items()}

    # The tips are what is foremost on each side with the fingers half way, as they may start folded far back.
    owners = np.concatenate([np.full(len(points), name) for name, points in fingers.points({}).items()])
    point_sides = np.array([sides[name] for name in owners])
    closures = np.linspace(0.0, 1.0, _TUNING.steps)
    clouds = floats([np.concatenate(list(fingers.points(at(closure)).values())) for closure in closures])
    forward = np.minimum(clouds[0] @ approach, clouds[len(clouds) // 2] @ approach)
    if len(set(point_sides)) < 2:
        raise InputError(f"the fingers on '{palm}' do not close from two sides")
    tips = [
        (point_sides == side) & (forward > forward[point_sides == side].max() - _TUNING.tip_length) for side in (1, -1)
    ]
    left, right = (clouds[:, tip] for tip in tips)
    gaps = (left @ closing).min(axis=1) - (right @ closing).max(axis=1)

    first = int(gaps[: gaps.argmin() + 1].argmax())
    last = int(gaps.argmin())
    if gaps[last] < -_TUNING.overlap:
        last = first + int(np.argmax(gaps[first:] <= 0))
    if last <= first:
        raise InputError(f"the fingers on '{palm}' do not close from two sides")

    middle = (first + last) // 2
    travel = sum(abs(end - start) for start, end in strokes.values()) * (closures[last] - closures[middle])
    held = {name: value for name, value in fingers.rest.items() if name not in strokes and value}
    names = [name for name in fingers.driven if name in strokes or name in held]
    heights = clouds[last] @ np.cross(approach, closing)
    end = len(closures) - 1 if _interlace(heights, owners, *tips) else last
    return FoundHand(
        frame=palm,
        offset=_grasp_centre(left[last], right[last], clouds[last], approach, closing),
        approach=approach,
        closing=closing,
        joints=names,
        open=floats([(held | at(closures[first]))[name] for name in names]),
        closed=floats([(held | at(closures[end]))[name] for name in names]),
        aperture=float(gaps[first]),
        leverage=float((gaps[middle] - gaps[last]) / travel),
        idle=[name for name in fingers.driven if name not in names],
    )


def _interlace(heights: Floats, owners: np.ndarray, left: Bools, right: Bools) -> bool:
    """Return whether the two sides' fingertips pass each other by, and so can close on beyond where they would meet.

    Args:
        heights: `(points,)`: where each point of the fingers is along the axis across both approach and closing.
        owners: `(points,)`: the name of each point's link.
        left: `(points,)`: which belong to the tips on one side.
        right: `(points,)`: which belong to those on the other.
    """
    lefts, rights = ([heights[tip & (owners == name)] for name in set(owners[tip])] for tip in (left, right))
    return all(one.min() > other.max() or other.min() > one.max() for one in lefts for other in rights)


def _middle(points: Floats) -> Floats:
    """Return the centre of the box round `(points, 3)`, which does not depend on where the points crowd."""
    return (points.min(axis=0) + points.max(axis=0)) / 2


def _directions(urdf: Urdf, palm: str, fingers: _Fingers) -> tuple[Floats, Floats]:
    """Return the unit vectors out of the palm and along the fingers' closing, in the palm's frame."""
    frames = fingers.frames({})
    joints = list({joint for path in fingers.paths.values() for joint in path})
    joints.sort(key=lambda joint: joint.name)
    halfway = {name: sum(fingers.ends(name)) / 2 for name in fingers.driven}
    clouds = [points for positions in ({}, halfway) for points in fingers.points(positions).values()]
    # The palm's own link may be bare, with its geometry on links that are fixed to it.
    body = next(names for names in urdf.rigid_bodies().values() if palm in names)
    solid = [palm] if urdf.links[palm].solids else [name for name in body if urdf.links[name].solids] or [palm]
    behind = np.concatenate([transform(frames[name], link_points(urdf, name)) for name in solid])
    approach = _snapped(_middle(np.concatenate(clouds)) - _middle(behind))

    # A sliding finger closes along its axis, and a turning one across its axis.
    lines = []
    for joint in joints:
        axis = frames[joint.child][:3, :3] @ joint.axis
        line = axis - (axis @ approach) * approach if joint.kind == "prismatic" else np.cross(axis, approach)
        # A joint that moves nothing solid says nothing of the hand.
        if any(joint in fingers.paths[name] for name in fingers.points({})):
            lines.append(line)
    closing = _snapped(np.linalg.svd(floats(lines))[2][0])
    closing = closing - (closing @ approach) * approach
    if np.linalg.norm(closing) < _TUNING.alignment:
        raise InputError(f"the fingers on '{palm}' do not close from two sides")
    return approach, closing / np.linalg.norm(closing) * np.sign(closing[np.abs(closing).argmax()])


def _snapped(vector: Floats) -> Floats:
    """Return the axis of the frame that a vector lies along, or else its own direction."""
    if not vector.any():
        raise InputError("the fingers do not stand out of the palm in any direction")
    unit = vector / np.linalg.norm(vector)
    index = np.abs(unit).argmax()
    return np.sign(unit[index]) * np.eye(3)[index] if abs(unit[index]) > _TUNING.alignment else unit


def _sides(fingers: _Fingers, closing: Floats) -> dict[str, int]:
    """Return 1 or -1 for each finger link with geometry: the side of the hand on which its whole finger is at rest."""
    clouds = fingers.points({})
    by_finger: dict[Joint, list[Floats]] = {}
    for name, points in clouds.items():
        by_finger.setdefault(fingers.paths[name][0], []).append(points)
    places = {root: float(_middle(np.concatenate(parts)) @ closing) for root, parts in by_finger.items()}
    between = (min(places.values()) + max(places.values())) / 2
    return {name: 1 if places[fingers.paths[name][0]] > between else -1 for name in clouds}


def _strokes(
    urdf: Urdf, fingers: _Fingers, approach: Floats, closing: Floats, sides: dict[str, int]
) -> dict[str, tuple[float, float]]:
    """Return the open and the closed limit of each driven joint that closes a finger.

    Only the first such joint of a finger counts. Those beyond it are mostly springs that yield round an object.
    """
    frames = fingers.frames({})
    before = fingers.points({})
    strokes: dict[str, tuple[float, float]] = {}
    for name in fingers.driven:
        joint = urdf.joints[name]
        after = fingers.points({name: fingers.rest[name] + _TUNING.nudge})
        shifts = {link: (after[link] - before[link]).mean(axis=0) for link in before}
        inward = -sum(sides[link] * shift @ closing for link, shift in shifts.items())

        # A joint that moves nothing itself, such as a motor's shaft, closes the hand through its mimics.
        movers = [joint, *(other for other in urdf.joints.values() if other.mimic and other.mimic[0] == name)]
        closes = any(
            abs(frames[mover.child][:3, :3] @ mover.axis @ wanted) > _TUNING.alignment
            for mover in movers
            for wanted in [closing if mover.kind == "prismatic" else np.cross(approach, closing)]
        )
        leaders = {above.mimic[0] if above.mimic else above.name for above in fingers.paths[joint.child][:-1]}
        if closes and abs(inward) > _TUNING.nudge**3 and not leaders & set(strokes):
            lower, upper = fingers.ends(name)
            strokes[name] = (lower, upper) if inward > 0 else (upper, lower)
    return strokes


def _grasp_centre(left: Floats, right: Floats, fingers: Floats, approach: Floats, closing: Floats) -> Floats:
    """Return the point between the closed fingertips and a little behind their ends, given each as `(points, 3)`."""
    across = np.cross(approach, closing)
    front = min((left @ approach).max(), (right @ approach).max())
    depth = min(_TUNING.grasp_depth, (front - (fingers @ approach).min()) / 2)
    between = ((left @ closing).min() + (right @ closing).max()) / 2
    heights = np.concatenate([left, right]) @ across
    return (front - depth) * approach + between * closing + (heights.min() + heights.max()) / 2 * across
