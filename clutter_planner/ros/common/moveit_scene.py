"""Follows the planning scene of a running MoveIt."""

import time
from dataclasses import dataclass
from typing import Any

from rclpy.clock import Clock
from rclpy.qos import QoSProfile

from ...support.errors import InputError
from ..conversions.collision_objects import CollisionWorld
from .node import Node
from .threads import wait_for


@dataclass(frozen=True)
class _Tuning:
    """How MoveIt is asked for its scene."""

    look_period: float = 0.5
    """s between looks for the service, which may come and go."""
    retry_period: float = 3.0
    """s after which an unanswered request is made again."""
    answers: int = 2
    """How often the whole scene is fetched, that far apart. A diff may be lost until the topic has connected too."""
    answer_timeout: float = 5.0
    """s that a caller waits for the first answer."""
    queue_depth: int = 100
    """The diffs that may wait. MoveIt sends one for every change of the robot's state too."""


_TUNING = _Tuning()


class MoveItScene:
    """MoveIt's collision objects: the whole from `get_planning_scene`, and changes from `monitored_planning_scene`.

    Without `moveit_msgs` there are none. When MoveIt ends, its objects go on counting.
    """

    def __init__(self, node: Node) -> None:
        self._node = node
        self._world = CollisionWorld()
        self._client: Any = None
        self._request: Any = None
        self._asked_at = 0.0
        self._is_whole = False
        self._answers = 0
        self._overtaken = False
        self._fault = ""
        try:
            from moveit_msgs.msg import PlanningScene
            from moveit_msgs.srv import GetPlanningScene
        except ImportError:
            return
        depth = QoSProfile(depth=_TUNING.queue_depth)
        node.create_subscription(PlanningScene, "monitored_planning_scene", self._receive, depth)
        self._client = node.create_client(GetPlanningScene, "get_planning_scene")
        node.create_timer(_TUNING.look_period, self._ask_if_due, clock=Clock())

    def now(self) -> CollisionWorld:
        """Return the objects. Call this from a worker, since it waits for a MoveIt that has just been found.

        Raises:
            InputError: If MoveIt is running, and what its scene holds is not known.
        """
        client = self._client
        if client and not wait_for(lambda: self._is_whole or not client.service_is_ready(), _TUNING.answer_timeout):
            raise InputError(f"{client.srv_name} does not answer; is move_group stuck?")
        if self._fault:
            raise InputError(self._fault)
        return self._world

    def _receive(self, scene: Any) -> None:
        if not scene.is_diff or scene.world.collision_objects or scene.robot_state.attached_collision_objects:
            self._overtaken = True
        self._take(scene)

    def _take(self, scene: Any) -> None:
        """Apply a PlanningScene message. One that cannot be read stops all motion until a whole scene can."""
        try:
            world = self._world.updated(scene)
        except Exception as error:
            self._fault = f"a message could not be read: {error!r}"
            return
        if world.entries or self._world.entries or not scene.is_diff:
            self._world = world
        if not scene.is_diff:
            self._fault = ""
            self._is_whole = True
        octomap = getattr(scene.world, "octomap", None)
        if octomap and octomap.octomap.data:
            self._node.get_logger().warning("MoveIt's octomap is not taken in, only its collision objects", once=True)

    def _ask_if_due(self) -> None:
        """Ask for the whole scene when MoveIt appears. Reading its meshes is too slow to repeat for ever."""
        if not self._client.service_is_ready():
            self._is_whole = False
            self._answers = 0
            self._asked_at = 0.0
            return
        is_known = self._answers >= _TUNING.answers and not self._fault
        if is_known or (self._asked_at and time.monotonic() < self._asked_at + _TUNING.retry_period):
            return
        if self._request is not None and not self._request.done():
            self._client.remove_pending_request(self._request)

        request = self._client.srv_type.Request()
        parts = request.components
        parts.components = parts.WORLD_OBJECT_GEOMETRY | parts.ROBOT_STATE_ATTACHED_OBJECTS | parts.TRANSFORMS
        self._asked_at = time.monotonic()
        self._overtaken = False
        self._request = self._client.call_async(request)
        self._request.add_done_callback(self._answered)

    def _answered(self, request: Any) -> None:
        """Take the whole scene, unless a change came meanwhile which the answer may lack. Then ask again."""
        if request.result() is None:
            return
        if self._overtaken:
            self._asked_at = 0.0
            return
        self._answers += 1
        scene = request.result().scene
        scene.is_diff = False
        self._take(scene)
