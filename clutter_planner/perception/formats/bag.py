"""A recording of ROS 1 or 2: its topics, its messages by number or by stamp, and its TF. It needs no ROS."""

import itertools
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ...support.arrays import Floats
from ...support.errors import InputError, MissingDependencyError
from .messages import frame_id_of, stamp_of
from .transforms import Edge, ancestors, edge_between, edge_of

SUFFIXES = (".bag", ".mcap", ".db3")


@dataclass(frozen=True)
class _Tuning:
    """How far from a picture its companions are looked for."""

    latency: float = 10.0
    """s. The most by which two messages of one moment are recorded apart: a slow segmenter's delay."""
    tf_window: float = 2.0
    """s. The time before and after a picture within which `/tf` is read."""
    tf_gap: float = 0.1
    """s. The age up to which a frame's last pose, or its first, stands for that of a picture beyond it."""
    max_listed: int = 30
    """The most topics or frames that a message lists."""


_TUNING = _Tuning()


def is_bag(path: Path) -> bool:
    """Return whether a path is a bag's file, or the folder of a ROS 2 bag."""
    return path.suffix.lower() in SUFFIXES or path.name == "metadata.yaml" or path.is_dir()


@contextmanager
def open_bag(path: Path) -> Iterator["Bag"]:
    """Yield a bag. Any `InputError` in the block gets the path put before its message."""
    try:
        from rosbags.highlevel import AnyReader
        from rosbags.typesys import Stores, get_typestore
    except ImportError:
        raise MissingDependencyError(
            "a bag needs rosbags. Install clutter_planner with its [perception] extra"
        ) from None
    source = path.parent if path.name == "metadata.yaml" else path
    try:
        if source.is_dir() and not (source / "metadata.yaml").is_file():
            raise InputError("is a folder, and has no metadata.yaml as a ROS 2 bag has; name one file")
        if not source.is_dir() and not source.is_file():
            raise InputError("cannot be read: there is no such file")
        with _reporting_damage():
            # Bags from before Iron do not hold their messages' definitions.
            reader = AnyReader([source], default_typestore=get_typestore(Stores.ROS2_HUMBLE))
            reader.open()
        try:
            yield Bag(reader)
        finally:
            reader.close()
    except InputError as error:
        raise type(error)(f"{path}: {error}") from None


class Bag:
    """An open bag.

    Attributes:
        kinds: The type of each topic that has messages, such as `Image`, by the topic's name.
    """

    def __init__(self, reader: Any) -> None:
        self._reader = reader
        self._topics = {name: info for name, info in reader.topics.items() if info.msgcount and info.msgtype}
        self.kinds: dict[str, str] = {name: info.msgtype.rsplit("/", 1)[-1] for name, info in self._topics.items()}

    def contents(self) -> str:
        """Return the end of an error message, which lists the topics, those of cameras first."""
        names = sorted(self.kinds, key=lambda name: not self._topics[name].msgtype.startswith("sensor_msgs"))
        entries = [f"{name} ({self._topics[name].msgcount} {self.kinds[name]})" for name in names]
        return f"the bag holds {_listed(entries) or 'no messages'}"

    def find(self, name: str, *kinds: str) -> str:
        """Return the topic of this name, with or without its first slash, which must be of one of these types."""
        topic = next((topic for topic in self.kinds if topic.lstrip("/") == name.lstrip("/")), "")
        if self.kinds.get(topic) not in kinds:
            raise InputError(f"has no topic {name} of the type {' or '.join(kinds)}; {self.contents()}")
        return topic

    def message(self, topic: str, number: int) -> tuple[Any, float]:
        """Return a topic's message, counted from 0 or back from -1, and the time (s) at which it was recorded."""
        count = self._topics[topic].msgcount
        if not -count <= number < count:
            raise InputError(f"has no frame {number}: {topic} has {count}, numbered from 0")
        for found in self._messages([topic], skip=number % count):
            return found
        raise InputError(f"is damaged: {topic} has fewer than the {count} messages of its index")

    def nearest(self, topic: str, stamp: float, recorded: float) -> tuple[Any, float] | None:
        """Return as `message` does the one whose stamp (s) is nearest, of those recorded at about that time (s)."""
        best = None
        for found in self._messages([topic], recorded - _TUNING.latency, recorded + _TUNING.latency):
            if best is None or abs(stamp_of(found[0]) - stamp) < abs(stamp_of(best[0]) - stamp):
                best = found
            if stamp_of(found[0]) >= stamp > 0:
                break
        return best

    def tree(self, stamp: float, recorded: float) -> "Tree":
        """Return TF at a stamp (s), from what was recorded at about that time (s)."""
        topics = [topic for topic, kind in self.kinds.items() if kind.lower() == "tfmessage"]
        fixed = [topic for topic in topics if topic.endswith("tf_static")]
        moving = [topic for topic in topics if topic not in fixed]
        static = {}
        for message, time in self._messages(fixed):
            for each in message.transforms:
                if time <= recorded or each.child_frame_id.lstrip("/") not in static:
                    static[each.child_frame_id.lstrip("/")] = each
        samples = defaultdict(list)
        for message, _ in self._messages(moving, recorded - _TUNING.tf_window, recorded + _TUNING.tf_window):
            for each in message.transforms:
                samples[each.child_frame_id.lstrip("/")].append(each)
        return Tree(static, samples, stamp or recorded)

    def _messages(
        self, topics: list[str], start: float | None = None, stop: float | None = None, skip: int = 0
    ) -> Iterator[tuple[Any, float]]:
        """Yield the topics' messages with the times (s) at which they were recorded, from `start` to `stop`."""
        connections = [connection for topic in topics for connection in self._topics[topic].connections]
        if not connections:
            return
        first, last = (None if time is None else max(round(time * 1e9), 0) for time in (start, stop))
        with _reporting_damage():
            records = self._reader.messages(connections, first, last)
            for connection, time, raw in itertools.islice(records, skip, None):
                yield self._reader.deserialize(raw, connection.msgtype), time * 1e-9


@dataclass(frozen=True)
class Tree:
    """A bag's TF at one moment."""

    static: dict[str, Any]
    """The TransformStamped of each frame that is fixed in its parent."""
    samples: dict[str, list[Any]]
    """Those of each frame that moves, from around that moment."""
    stamp: float
    """The moment (s)."""

    @property
    def frames(self) -> list[str]:
        """The names of all frames, in order."""
        edges = {name: samples[0] for name, samples in self.samples.items()} | self.static
        return sorted({*edges, *map(frame_id_of, edges.values())})

    def describe(self) -> str:
        """Return the end of an error message, which lists the frames."""
        return f"its TF has {_listed(self.frames)}" if self.frames else "it has no TF"

    def pose(self, frame: str, base: str) -> Floats | None:
        """Return a frame's pose `(4, 4)` in another, or None if nothing connects them.

        Raises:
            InputError: If a frame between them moves, and was not recorded at that moment.
        """
        above = dict(ancestors(base, self._parent))
        common = next((name for name, _ in ancestors(frame, self._parent) if name in above), None)
        if common is None:
            return None
        own, other = (
            next(pose for name, pose in ancestors(end, self._edge) if name == common) for end in (frame, base)
        )
        return np.linalg.inv(other) @ own

    def _parent(self, child: str) -> Edge | None:
        """Return an edge that names a frame's parent and no more, so that it cannot fail."""
        samples = [self.static[child]] if child in self.static else self.samples.get(child, [])
        if len({frame_id_of(sample) for sample in samples}) > 1:
            return self._edge(child)
        return Edge(frame_id_of(samples[0]), np.eye(4)) if samples else None

    def _edge(self, child: str) -> Edge | None:
        if child in self.static:
            return edge_of(self.static[child])
        if not (samples := sorted(self.samples.get(child, ()), key=stamp_of)):
            return None
        for earlier, later in itertools.pairwise(samples):
            if stamp_of(earlier) <= self.stamp < stamp_of(later):
                return edge_between(earlier, later, self.stamp)
        nearest = min(samples, key=lambda sample: abs(stamp_of(sample) - self.stamp))
        gap = abs(stamp_of(nearest) - self.stamp)
        is_still = len(samples) > 1 and all(np.allclose(edge_of(each).pose, edge_of(nearest).pose) for each in samples)
        if gap > _TUNING.tf_gap and not is_still:
            raise InputError(
                f"TF's nearest pose of '{child}' is {gap:.2f} s from the picture's stamp; choose another frame, or "
                "give the camera's pose"
            )
        return edge_of(nearest)


def _listed(entries: list[str]) -> str:
    return ", ".join(entries[: _TUNING.max_listed]) + (", ..." if len(entries) > _TUNING.max_listed else "")


@contextmanager
def _reporting_damage() -> Iterator[None]:
    try:
        yield
    except Exception as error:  # Each of the storage formats, and each compression, fails in its own way.
        raise InputError(f"is damaged, or is no ROS bag: {str(error)[:200] or type(error).__name__}") from None
