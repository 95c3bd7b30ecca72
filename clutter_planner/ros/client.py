"""One class that hides the actions and services."""

import threading
import time
import uuid
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Self

import rclpy
from action_msgs.msg import GoalStatus
from rclpy.action import ActionClient
from rclpy.executors import SingleThreadedExecutor
from std_srvs.srv import Trigger
from unique_identifier_msgs.msg import UUID

from clutter_planner import msg
from clutter_planner.action import ExecutePlan, Place, Retrieve
from clutter_planner.srv import PlanRetrieve

from ..world.scene import goals
from ..world.scene.scene import Scene
from .common.presence import Presence, reply_of
from .common.threads import first_reply, on_spinner, wait_for
from .conversions.scenes import grasp_message, pose_message, scene_message, shape_message
from .conversions.status import NAMES

Feedback = Callable[[msg.Progress], None]
_DISCOVERY_TIME = 5.0
_FOREVER = float("inf")


@dataclass(frozen=True)
class Result:
    status: str
    """The name of a code in the Status message, such as "OK" or "NO_PLAN"."""
    reason: str = ""
    plan: msg.Plan | None = None
    executed: tuple[tuple[str, str], ...] = ()
    """In closed loop, the type and the object of each action that was begun."""

    @property
    def ok(self) -> bool:
        return self.status == "OK"


class Client:
    """Calls block until they are done. It spins a node of its own, so they are safe in your callbacks too."""

    def __init__(self, namespace: str = "") -> None:
        self._context = rclpy.Context()
        self._context.init(args=[])
        name = f"clutter_planner_client_{id(self):x}"
        self.node = rclpy.create_node(name, namespace=namespace, context=self._context, start_parameter_services=False)
        self._retrieve = ActionClient(self.node, Retrieve, "retrieve")
        self._place = ActionClient(self.node, Place, "place")
        self._execute = ActionClient(self.node, ExecutePlan, "execute_plan")
        self._planner = self.node.create_client(PlanRetrieve, "plan_retrieve")
        self._open_hand = self.node.create_client(Trigger, "open_hand")
        self._executor = SingleThreadedExecutor(context=self._context)
        self._executor.add_node(self.node)
        self._closing = threading.Event()
        self._cancelling = threading.Event()
        self._spinner = threading.Thread(target=self._spin, daemon=True)
        self._spinner.start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._closing.set()
        self._spinner.join()
        self._executor.shutdown()
        self.node.destroy_node()
        self._context.try_shutdown()

    def wait_until_ready(self, timeout: float = 120.0) -> bool:
        """Whether the planner and the executor are both up. On a first run they compile for a minute or two."""
        return wait_for(lambda: self._planner.service_is_ready() and self._retrieve.server_is_ready(), timeout)

    def retrieve(
        self, target: str, to: Sequence[float] | None = None, on_feedback: Feedback | None = None, **options: Any
    ) -> Result:
        """Plans and moves. `to` is `[x, y, yaw]`; `options` are the fields of PlanOptions."""
        goal = Retrieve.Goal(target=target, to=_optional_pose(to), options=_options(options))
        return self._act(self._retrieve, goal, on_feedback)

    def place(
        self, new: str | goals.Place = "", surface: str = "", on_feedback: Feedback | None = None, **options: Any
    ) -> Result:
        """Clears room and sets an object down.

        `new` is the name of one in view, or a description of the one in the hand. By default it is the one that the
        last goal left in the hand.
        """
        goal = Place.Goal(surface=surface, options=_options(options))
        if isinstance(new, str):
            goal.object.name = new
        else:
            goal.object = msg.Object(name=new.name, shape=shape_message(new.shape), mass=float(new.mass))
            goal.grasp = grasp_message(new.grasp)
        return self._act(self._place, goal, on_feedback)

    def plan(
        self, target: str, to: Sequence[float] | None = None, scene: Scene | None = None, **options: Any
    ) -> Result:
        """Plans without moving, on the latest beliefs unless a scene is given."""
        request = PlanRetrieve.Request(target=target, to=_optional_pose(to), options=_options(options))
        request.scene = scene_message(scene) if scene else request.scene
        listening = first_reply(
            self.node, lambda: self._planner.call_async(PlanRetrieve.Request()), 2 * _DISCOVERY_TIME
        )
        reply = self._call(self._planner, request, request.options.timeout) if listening else None
        return _result(reply) if reply else Result("NOT_READY", "the planner is not running")

    def execute(self, plan: msg.Plan, on_feedback: Feedback | None = None, accept_risk: bool = False) -> Result:
        return self._act(self._execute, ExecutePlan.Goal(plan=plan, accept_risk=accept_risk), on_feedback)

    def open_hand(self) -> Result:
        """Lets go of whatever the hand holds, where it is."""
        reply = self._call(self._open_hand, Trigger.Request())
        if reply is None:
            return Result("NOT_READY", "the executor is not running")
        return Result("OK" if reply.success else "NOT_READY", reply.message)

    def cancel(self) -> None:
        """From any thread, or from `on_feedback`. The running call returns once the arm has stopped."""
        self._cancelling.set()

    def _spin(self) -> None:
        while not self._closing.is_set():
            self._executor.spin_once(0.05)

    def _call(self, service: Any, request: Any, timeout: float = 0.0) -> Any:
        if not wait_for(service.service_is_ready, _DISCOVERY_TIME):
            return None
        return reply_of(self.node, service, request, timeout)

    def _act(self, action: ActionClient, goal: Any, on_feedback: Feedback | None) -> Result:
        self._cancelling.clear()
        reports: list[Any] = []
        if not wait_for(action.server_is_ready, _DISCOVERY_TIME):
            return Result("NOT_READY", "the executor is not running")
        # The executor takes a goal once, however often it hears the same identifier.
        identifier = UUID(uuid=list(uuid.uuid4().bytes))
        sent = first_reply(
            self.node, lambda: action.send_goal_async(goal, reports.append, identifier), 4 * _DISCOVERY_TIME
        )
        if sent is None:
            return Result("NOT_READY", "the executor did not answer")
        return self._await(action, sent.result(), reports, on_feedback)

    def _await(self, action: ActionClient, handle: Any, reports: list[Any], on_feedback: Feedback | None) -> Result:
        asked = [on_spinner(self.node, handle.get_result_async)]
        heard_at = time.monotonic()
        executor = Presence(action.server_is_ready)

        def answer() -> Any:
            return next((outcome.result() for outcome in asked if outcome.done()), None)

        def attend() -> None:
            nonlocal heard_at
            while reports:
                progress = reports.pop(0).feedback.progress
                heard_at = time.monotonic()
                if on_feedback:
                    on_feedback(progress)
            if self._cancelling.is_set():
                self._cancelling.clear()
                on_spinner(self.node, handle.cancel_goal_async)
            # The request may have been lost, or the executor replaced by one that knows nothing of it.
            if time.monotonic() - heard_at > _DISCOVERY_TIME:
                asked.append(on_spinner(self.node, handle.get_result_async))
                heard_at = time.monotonic()

        try:
            wait_for(lambda: answer() or executor.is_lost(), _FOREVER, attend)
        finally:
            if not answer():  # Ctrl-C, an error in on_feedback or a broken link: the arm must not go on unattended.
                on_spinner(self.node, handle.cancel_goal_async)
                wait_for(lambda: answer() or executor.is_lost(), _DISCOVERY_TIME)
        # The result of an unknown goal is blank, and a blank status reads as OK.
        if (outcome := answer()) is None or outcome.status == GoalStatus.STATUS_UNKNOWN:
            return Result("NOT_READY", "the executor went away")
        return _result(outcome.result)


def _optional_pose(pose: Sequence[float] | None) -> list[Any]:
    return [] if pose is None else [pose_message(pose)]


def _options(options: dict[str, Any]) -> msg.PlanOptions:
    decimals = ("timeout", "min_success", "speed")
    return msg.PlanOptions(**{name: float(value) if name in decimals else value for name, value in options.items()})


def _result(reply: Any) -> Result:
    plan = getattr(reply, "plan", None)
    executed = tuple(zip(getattr(reply, "executed_types", ()), getattr(reply, "executed_objects", ()), strict=True))
    return Result(NAMES[reply.status.code], reply.status.reason, plan if plan and plan.actions else None, executed)
