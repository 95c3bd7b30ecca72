"""Reads TF on demand, at next to no cost while nothing is looked up."""

import threading
import time
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from rclpy.node import Node
from rclpy.serialization import deserialize_message

from ...perception.formats.messages import stamp_of
from ...perception.formats.transforms import Edge, edge_between, edge_of
from ...support.errors import InputError
from ..control.inbox import Inbox

try:
    from tf2_msgs.msg import TFMessage
except ImportError:
    TFMessage = None  # The nodes then know only the URDF's frames.


@dataclass(frozen=True)
class _Tuning:
    """How much of TF is kept, and how long it is waited for."""

    history: int = 2000
    """The messages of `/tf` that are kept: 4 s at 500 Hz."""
    strides: tuple[int, ...] = (256, 64, 16, 4)
    """The steps, in messages, in which a stamp is searched for. Decoding one message takes up to a millisecond."""
    static_depth: int = 100
    """The messages of `/tf_static` that may wait, as in tf2. Each publisher latches one."""
    discovery_time: float = 2.0
    """Time (s) after subscribing within which a publisher that is already running has been heard."""
    same_time: float = 1e-6
    """The difference (s) within which two stamps are the same, given the rounding of a date in a float."""


_TUNING = _Tuning()


class NotYetError(InputError):
    """TF has a frame, but only at earlier times than the one asked for."""


class _Message:
    """A serialised TF message, which is decoded when it is first needed."""

    def __init__(self, raw: bytes) -> None:
        self.raw = raw

    @cached_property
    def transforms(self) -> dict[str, Any]:
        """Its TransformStamped messages, by child frame."""
        return {each.child_frame_id.lstrip("/"): each for each in deserialize_message(self.raw, TFMessage).transforms}


class Transforms:
    """The edges of the TF tree. Any thread may use it, whether or not the node spins.

    tf2's Python listener decodes every message, which at 500 Hz starves a node. Here messages wait in the middleware,
    only those that a lookup needs are decoded, and `/tf` is not subscribed to until `/tf_static` has fallen short.
    """

    def __init__(self, node: Node) -> None:
        self._node = node
        self._lock = threading.Lock()
        self._static: dict[str, Any] = {}
        self._history: deque[_Message] = deque(maxlen=_TUNING.history)
        self._static_inbox = TFMessage and Inbox(node, TFMessage, "/tf_static", _TUNING.static_depth, latched=True)
        self._moving_inbox: Inbox | None = None
        self._subscribed_at = time.monotonic()

    @property
    def is_available(self) -> bool:
        """Whether TF's message type is installed."""
        return TFMessage is not None

    @property
    def is_discovering(self) -> bool:
        """Whether a subscription is so new that it may not have heard its publishers yet."""
        return self.is_available and time.monotonic() < self._subscribed_at + _TUNING.discovery_time

    def static_edges(self) -> dict[str, Any]:
        """Return the TransformStamped messages of `/tf_static`, by child frame."""
        with self._lock:
            for raw in self._static_inbox.take() if self._static_inbox else ():
                self._static = self._static | _Message(raw).transforms
            return self._static

    def moving_edge(self, child: str, stamp: float | None) -> Edge | None:
        """Return a frame's edge on `/tf`, interpolated at a ROS time (s) or else the latest, or None if it has none.

        Raises:
            InputError: If that time lies outside what has been heard of the frame, or a transform is malformed.
        """
        later = None
        for sample in self._newest_first(child, stamp):
            if stamp is None or abs(stamp_of(sample) - stamp) < _TUNING.same_time:
                return edge_of(sample)
            if stamp_of(sample) < stamp:
                if later is None:
                    raise NotYetError(f"TF's last pose of '{child}' is {stamp - stamp_of(sample):.2f} s too old")
                return edge_between(sample, later, stamp)
            later = sample
        if later is not None and stamp is not None:
            raise InputError(f"TF's first pose of '{child}' is {stamp_of(later) - stamp:.2f} s too late")
        return None

    def _newest_first(self, child: str, stamp: float | None) -> Iterator[Any]:
        """Yield a frame's samples, newest first. Most of those well after `stamp` are skipped without being decoded."""
        with self._lock:
            if self._moving_inbox is None and self.is_available:
                self._moving_inbox = Inbox(self._node, TFMessage, "/tf", _TUNING.history)
                self._subscribed_at = time.monotonic()
            self._history.extend(map(_Message, self._moving_inbox.take() if self._moving_inbox else ()))
            messages = list(self._history)
        name = child.encode(errors="replace") + b"\0"
        messages = [message for message in reversed(messages) if name in message.raw]
        start = 0
        ceiling = np.inf
        for stride in _TUNING.strides:
            while stamp is not None and start + stride < len(messages):
                sample = messages[start + stride].transforms.get(child)
                if sample is None or not stamp < stamp_of(sample) < ceiling:
                    break
                start += stride
                ceiling = stamp_of(sample)
        yield from (message.transforms[child] for message in messages[start:] if child in message.transforms)
