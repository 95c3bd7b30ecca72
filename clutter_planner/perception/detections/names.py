"""Names detections, so that a name stays with its object from one report to the next."""

import itertools
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ...support.arrays import Floats
from ...world.checks import MAX_NAME_LENGTH
from ...world.geometry.poses import Pose
from ...world.scene.scene import MAX_OBJECTS
from .detection import Detection

_NEAR = 0.05
"""m. How far from where it was last seen, or was to be left, an object is still the same if nothing else could be."""
_MAX_ALIASES = 20
"""The most earlier names that are remembered of one object."""


@dataclass
class _Known:
    """What is remembered of a name."""

    kind: str
    track: str
    place: Floats
    """Where it was last, or should be now, as `[x, y, z]` (m). The height is NaN after it has been moved."""
    may_be: tuple[str, ...]
    """The names of its class that had no object when it was first seen."""


class Names:
    """The names given so far. The first object of a class is called by the class, and later ones get a number too.

    Where look-alikes cannot be told apart they get new names, so that a goal fails rather than fetch the wrong one.
    """

    def __init__(self) -> None:
        self._known: dict[str, _Known] = {}
        self._counts: Counter[str] = Counter()

    def expect(self, poses: Mapping[str, Pose]) -> None:
        """Note where a step should have left these objects."""
        for name in poses.keys() & self._known.keys():
            self._known[name].place = np.array([*poses[name][:2], np.nan])

    def assign(self, detections: Sequence[Detection], kinds: Sequence[str]) -> list[str]:
        """Return the name of each detection, given what its class is called."""
        claims = [self._candidates(detection, kind, kinds) for detection, kind in zip(detections, kinds, strict=True)]
        claimed = Counter(name for names in claims for name in names)
        kept = [names[0] if len(names) == 1 and claimed[names[0]] == 1 else "" for names in claims]
        absent = {name: known for name, known in self._known.items() if name not in kept}
        for name in claimed.keys() - set(kept):
            del self._known[name]
        names = []
        for detection, kind, name in zip(detections, kinds, kept, strict=True):
            names.append(name or self._fresh(kind))
            lost = [old for other, known in absent.items() if known.kind == kind for old in (*known.may_be, other)]
            # Taking it out first keeps the names in the order in which they were last seen.
            may_be = self._known.pop(name).may_be if name else tuple(dict.fromkeys(lost))[:_MAX_ALIASES]
            self._known[names[-1]] = _Known(kind, detection.track, detection.pose[:3, 3], may_be)
        self._known = dict(list(self._known.items())[-2 * MAX_OBJECTS :])
        return names

    def earlier(self, name: str, present: Sequence[str]) -> list[str]:
        """Return the names that an object may have had before, but for those that are present."""
        return [old for old in self._known[name].may_be if old not in present]

    def _candidates(self, detection: Detection, kind: str, kinds: Sequence[str]) -> list[str]:
        """Return the earlier names that a detection may have."""
        alike = {name: known for name, known in self._known.items() if known.kind == kind}
        if detection.track and (tracked := [name for name, known in alike.items() if known.track == detection.track]):
            return tracked
        if len(alike) == kinds.count(kind) == self._counts[kind] == 1:
            return list(alike)
        offsets = {name: np.nan_to_num(known.place - detection.pose[:3, 3]) for name, known in alike.items()}
        distances = {name: float(np.linalg.norm(offset)) for name, offset in offsets.items()}
        limit = min(_NEAR, 2 * min(distances.values(), default=0.0))
        return [name for name, distance in distances.items() if distance <= limit]

    def _fresh(self, kind: str) -> str:
        for number in itertools.count(self._counts[kind] + 1):
            name = kind if number == 1 else f"{kind[: MAX_NAME_LENGTH - 12]}_{number}"
            if name not in self._known:
                break
        self._counts[kind] = number
        return name
