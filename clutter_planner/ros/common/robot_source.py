"""Loads a node's robot, with the description that the robot's own bring-up publishes where there is one."""

import time
from dataclasses import dataclass

import numpy as np
from rclpy.exceptions import InvalidTopicNameException
from rclpy.node import Node
from rclpy.serialization import deserialize_message
from std_msgs.msg import String

from ...robot.description.completion import check_same_robot, completed, lacks_urdf
from ...robot.model import Robot, load_robot
from ...support.errors import InputError
from ..control.inbox import Inbox


@dataclass(frozen=True)
class _Tuning:
    """The waits for a description."""

    patience: float = 5.0
    """Time (s) that `auto` waits for a publisher to be discovered, before it takes the robot file's URDF."""
    delivery_time: float = 30.0
    """Time (s) that it waits in all if there is a publisher, as a loaded machine may be slow to deliver."""
    rival_time: float = 2.0
    """Time (s) that the node's own namespace gets to offer a description too, once the root namespace has."""
    poll_period: float = 0.05
    """Time (s) between looks."""
    reminder_period: float = 10.0
    """Time (s) between warnings while a description that must come is waited for."""


_TUNING = _Tuning()


class RobotSource:
    """The robot of a node, which is settled before the node offers anything.

    Attributes:
        robot: The robot.
        origin: Where its description came from, in words.
    """

    def __init__(self, node: Node, source: str, topic: str) -> None:
        """Wait for the description, and load the robot.

        Args:
            node: The node that subscribes and logs.
            source: A built-in robot's name, or the path of a robot file.
            topic: The parameter `description_topic`.

        Raises:
            InputError: The robot file or the description cannot be used.
        """
        self._node = node
        self._source = source
        self._texts: dict[str, str] = {}
        names = {"": [], "none": [], "auto": ["robot_description", "/robot_description"]}.get(topic, [topic])
        try:
            topics = dict.fromkeys(node.resolve_topic_name(name) for name in names)
            self._inboxes = {name: Inbox(node, String, name, 1, latched=True) for name in topics}
        except (InvalidTopicNameException, RuntimeError):
            raise InputError(f"parameter description_topic: '{topic}' is not a topic's name, auto or none") from None

        self._own = None if topics and lacks_urdf(source) else load_robot(source)
        self._heard = self._wait(optional=topic == "auto" and self._own is not None) if topics else None
        self.robot, self.origin = self._load(*self._heard) if self._heard else (load_robot(source), "its robot file")
        if topics and not self._heard:
            node.get_logger().warning(
                f"Nothing is latched on {' or '.join(topics)}, so the arm's own calibration is not used. Start the "
                "robot's bring-up first, name its topic with description_topic:=, or set that to none"
            )
        node.get_logger().info(f"The robot {source} is described by {self.origin}")

    def check_unchanged(self) -> None:
        """Raise InputError if a description has arrived that gives another robot, which other nodes may be using."""
        heard = self._best()
        if heard and heard != self._heard:
            self._heard = heard
            if self._load(*heard)[0].description.key != self.robot.description.key:
                raise InputError(
                    f"{heard[0]} now describes the robot otherwise than {self.origin} did when this node started. "
                    "Launch again, after the robot's bring-up, so that all nodes use the same description"
                )

    def _best(self) -> tuple[str, str] | None:
        """Return the first of the topics that has given a description, with its latest."""
        for topic, inbox in self._inboxes.items():
            for raw in inbox.take():
                self._texts[topic] = deserialize_message(raw, String).data
        return next(((topic, self._texts[topic]) for topic in self._inboxes if topic in self._texts), None)

    def _wait(self, optional: bool) -> tuple[str, str] | None:
        """Return a topic and its description once there is one, or None if that is optional and none comes."""
        began = time.monotonic()
        reminded = began
        while True:
            heard = self._best()
            waited = time.monotonic() - began
            if heard and (heard[0] == next(iter(self._inboxes)) or waited > _TUNING.rival_time):
                return heard
            is_offered = any(self._node.count_publishers(topic) for topic in self._inboxes)
            if optional and waited > (_TUNING.delivery_time if is_offered else _TUNING.patience):
                return heard
            if time.monotonic() > reminded + _TUNING.reminder_period:
                reminded = time.monotonic()
                self._node.get_logger().warning(
                    f"Waiting for the robot's description on {' or '.join(self._inboxes)}. Start the robot's "
                    "bring-up, or correct description_topic"
                )
            time.sleep(_TUNING.poll_period)

    def _load(self, topic: str, text: str) -> tuple[Robot, str]:
        """Return the robot with this description, and the words for its origin."""
        try:
            if self._own is None:
                return load_robot(self._source, urdf_text=text), topic
            own = self._own.description
            text, added = completed(text, own)
            robot = load_robot(self._source, urdf_text=text)
            check_same_robot(own, robot.description, added)
        except InputError as error:
            raise InputError(
                f"the description on {topic} cannot be used: {error}. Correct it or robot:=, name another topic with "
                "description_topic:=, or set that to none to go by the robot file alone"
            ) from None
        hands = [each.hand_frame(each.link_frames(0.0, robot.home))[:3, 3] for each in (own, robot.description)]
        details = f"at home the hand is {1000 * np.linalg.norm(hands[0] - hands[1]):.1f} mm from the robot file's"
        if added:
            details += f"; it lacks {len(added)} of that file's links, from '{added[0]}' on, which are added"
        return robot, f"{topic} ({details})"
