"""Keeps the latest position of each joint, however the robot's driver splits, orders and relays its messages."""

import math
import threading
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

from rclpy.clock import Clock
from rclpy.exceptions import InvalidTopicNameException
from rclpy.serialization import deserialize_message
from sensor_msgs.msg import JointState

from ...support.arrays import Floats, floats
from ...support.errors import ExecutionError, InputError
from ..common.node import Node
from .inbox import Inbox
from .listening import PERIOD, ListeningClock

_MOTION_THRESHOLD = 0.01
"""How far (rad) a joint must be from where it last rested to have moved, so that noise does not count."""
_QUEUE_DEPTH = 200
"""Messages kept between reads: enough that an arm at 1 kHz does not push out a slow gripper on the same topic."""
_AFTER_STAMP = 12
"""The offset (bytes) in a serialised JointState of what follows the stamp: the frame, then the names."""


class _Reading(NamedTuple):
    """One joint's position, when it was read (s) by the ROS clock and the listening clock, and its topic's index."""

    position: float
    ros_time: float
    listening_time: float
    source: int


def positions_in(message: JointState) -> dict[str, float]:
    """Return a JointState's positions by joint name, or raise InputError if names and positions do not pair up."""
    if len(message.name) != len(message.position):
        raise InputError(f"position: has {len(message.position)} values for {len(message.name)} names")
    return dict(zip(message.name, message.position, strict=True))


def joint_state_topics(node: Node) -> list[str]:
    """Return the topics that the node's parameter `joint_states` lists, or if none, those of its robot's file."""
    given = [topic for topic in node.config.get("joint_states", ()) if topic]
    return given or list(node.robot.description.driver.joint_states)


class JointStates:
    """A subscriber to the robot's joint states that keeps the latest finite position of each of the given joints.

    A joint is read from the first of the topics that has ever reported it. So a relay that is listed after the driver's
    own topic can neither replace its values with invented ones, nor hide its silence by repeating them.

    Any thread may use it, and gets what has arrived by then even if the node's spinning thread is busy.

    Attributes:
        topics: The topics that are read.
        clock: The clock by which their silence is measured.
    """

    def __init__(self, node: Node, joints: Sequence[str], topics: Sequence[str] = ()) -> None:
        """Subscribe to the topics, which by default are the `joint_state_topics`. A bad name raises InputError."""
        self._node = node
        self._joints = set(joints)
        self._readings: dict[str, _Reading] = {}
        self._resting_at: dict[str, float] = {}
        self._moved_at = -math.inf
        self._lock = threading.Lock()
        self.topics = list(topics) or joint_state_topics(node)
        self.clock = ListeningClock(node)
        try:
            self._inboxes = [Inbox(node, JointState, topic, _QUEUE_DEPTH) for topic in self.topics]
        except (InvalidTopicNameException, TypeError):
            raise InputError(f"joint_states: must be names of topics, not {self.topics}") from None
        node.create_timer(PERIOD, self._read, clock=Clock())

    def _read(self) -> None:
        """Take in what has arrived. Of messages that name the same joints, only the newest is decoded."""
        with self._lock:
            for source, inbox in enumerate(self._inboxes):
                layouts: tuple[bytes, ...] = ()
                newest = []
                for raw in reversed(inbox.take()):
                    if raw.startswith(layouts, _AFTER_STAMP):
                        continue
                    message = deserialize_message(raw, JointState)
                    if message.position:
                        newest.append(message)
                    if message.position and len(message.position) == len(message.name):
                        last_name = message.name[-1].encode() + b"\0"
                        layouts += (raw[_AFTER_STAMP : raw.rfind(last_name) + len(last_name)],)
                for message in reversed(newest):
                    self._node.guarded("a joint state", partial(self._store, message, source))

    def _store(self, message: JointState, source: int) -> None:
        positions = positions_in(message)
        now = self._node.now()
        listening_time = self.clock.now()
        self._moved_at = min(self._moved_at, now)  # A restarted simulation sets the clock back.
        for name in self._joints & positions.keys():
            position = positions[name]
            if not math.isfinite(position) or (name in self._readings and self._readings[name].source < source):
                continue
            self._readings[name] = _Reading(position, now, listening_time, source)
            # A continuous joint that rests at half a turn may be reported as +π and -π by turns.
            shift = math.remainder(position - self._resting_at.setdefault(name, position), math.tau)
            if abs(shift) > _MOTION_THRESHOLD:
                self._resting_at[name] = position
                self._moved_at = now

    @property
    def moved_at(self) -> float:
        """The ROS time (s) at which any joint last moved."""
        self._read()
        return self._moved_at

    def has(self, joints: Sequence[str]) -> bool:
        """Return whether each of these joints has been reported, however long ago."""
        self._read()
        return all(name in self._readings for name in joints)

    def lacking(self, joints: Sequence[str], timeout: float) -> list[str]:
        """Return those of these joints that have never been reported, or are `stale` after `timeout` seconds."""
        return [name for name in joints if not self.has([name]) or self.stale([name], timeout)]

    def positions(self, joints: Sequence[str]) -> Floats:
        """Return the joints' latest positions, or raise ExecutionError if one has never been reported."""
        self._read()
        if missing := [name for name in joints if name not in self._readings]:
            raise ExecutionError("not_ready", f"{self.label} has given no position for {', '.join(missing)}")
        return floats([self._readings[name].position for name in joints])

    def read_at(self, joints: Sequence[str]) -> float:
        """Return the ROS time (s) of the oldest of these joints' latest readings, which must all exist."""
        return min(self._readings[name].ros_time for name in joints)

    @property
    def label(self) -> str:
        """The topics in words, for a message."""
        return " or ".join(self.topics)

    def stale(self, joints: Sequence[str], timeout: float) -> str | None:
        """Return the first of these joints whose reading is over `timeout` seconds old, or None.

        A reading must be old by both the ROS clock and the listening clock, so that neither a pause, a jump in time nor
        this node's own starvation counts. A joint that has never been reported is not stale: see `has`.
        """
        self._read()
        now = self._node.now()
        listening_time = self.clock.now()
        for name in joints:
            reading = self._readings.get(name)
            if reading and min(abs(now - reading.ros_time), listening_time - reading.listening_time) > timeout:
                return name
        return None
