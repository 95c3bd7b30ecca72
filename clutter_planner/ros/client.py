"""A blocking Python client for the actions and services of the planner and the executor."""

import math
import threading
import time
import uuid
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Self, TypeAlias

import rclpy
from action_msgs.msg import GoalStatus
from geometry_msgs.msg import PointStamped
from rclpy.action import ActionClient
from rclpy.executors import SingleThreadedExecutor
from std_srvs.srv import Trigger
from unique_identifier_msgs.msg import UUID

from clutter_planner import msg
from clutter_planner.action import ExecutePlan, Place, Regrasp, Retrieve
from clutter_planner.srv import PlanRetrieve

from ..planners.regrasp.planner import RegraspSettings
from ..support.errors import InputError
from ..world.scene import goals
from ..world.scene.objects import SceneObject
from ..world.scene.regrasp_task import RegraspTask
from ..world.scene.scene import Scene
from .common.presence import Presence, reply_of
from .common.threads import first_reply, on_spinner, wait_for
from .conversions.regrasps import regrasp_goal
from .conversions.scenes import grasp_message, object_message, pose_message, scene_message
from .conversions.selections import at_pixel, at_point, in_mask, with_mask_id
from .conversions.status import STATUS_NAMES

__all__ = ["Client", "Feedback", "Result", "Target", "at_pixel", "at_point", "in_mask", "with_mask_id"]

Target: TypeAlias = str | msg.Selection
"""An object's name, or a message that points at the object."""
Feedback = Callable[[msg.Progress], None]
"""A callback for a goal's progress. It runs on the thread that made the call."""


@dataclass(frozen=True)
class _Tuning:
    """How long the client waits for the other nodes."""

    discovery_time: float = 5.0
    """Time (s) for DDS to find a server, after which it counts as not running."""
    planner_reply_time: float = 10.0
    """Time (s) for the planner to refuse an empty request, which shows that it is listening."""
    goal_reply_time: float = 20.0
    """Time (s) for the executor to accept a goal."""
    silence_time: float = 5.0
    """Time (s) without feedback after which the result is requested again, in case the request was lost."""
    cancel_time: float = 5.0
    """Time (s) that an interrupted call waits for the arm to stop."""
    spin_period: float = 0.05
    """Longest wait (s) of the spinning thread, which bounds how long `close` takes."""


_TUNING = _Tuning()


@dataclass(frozen=True)
class Result:
    """The outcome of a call to `Client`."""

    status: str
    """The name of a code in the Status message, such as "OK" or "NO_PLAN"."""
    reason: str = ""
    """Why the call failed, for a person to read. Empty if it succeeded."""
    plan: msg.Plan | None = None
    """The plan that was made, if any. With "NO_PLAN" it may be the best of those that were too risky."""
    executed: tuple[tuple[str, str], ...] = ()
    """In closed loop, the type and the object of each action that was begun."""
    fixture: tuple[msg.Block, ...] = ()
    """Of a regrasp, the blocks that must stand in the cell."""
    target: str = ""
    """Of a retrieval, the name of the object that was meant."""

    @property
    def ok(self) -> bool:
        """Return whether the call succeeded."""
        return self.status == "OK"


class Client:
    """A client of the planner and the executor, whose calls block until they are done.

    It spins a node of its own on a thread of its own, so its calls are safe inside your callbacks too. Use it in a
    `with` statement, or call `close`.
    """

    def __init__(self, namespace: str = "") -> None:
        """Connect to the nodes in a ROS namespace."""
        self._context = rclpy.Context()
        self._context.init(args=[])
        name = f"clutter_planner_client_{id(self):x}"
        self.node = rclpy.create_node(name, namespace=namespace, context=self._context, start_parameter_services=False)
        self._retrieve = ActionClient(self.node, Retrieve, "retrieve")
        self._place = ActionClient(self.node, Place, "place")
        self._regrasp = ActionClient(self.node, Regrasp, "regrasp")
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
        """Stop the spinning thread and destroy the client's node."""
        self._closing.set()
        self._spinner.join()
        self._executor.shutdown()
        self.node.destroy_node()
        self._context.try_shutdown()

    def wait_until_ready(self, timeout: float = 120.0) -> bool:
        """Wait up to `timeout` seconds for the planner and the executor, and return whether both are up.

        On a first run they compile their kernels for a minute or two.
        """
        return wait_for(lambda: self._planner.service_is_ready() and self._retrieve.server_is_ready(), timeout)

    def retrieve(
        self, target: Target, to: Sequence[float] | None = None, on_feedback: Feedback | None = None, **options: Any
    ) -> Result:
        """Plan on the latest beliefs to retrieve an object, and execute the plan.

        Args:
            target: The name of the object, or what `at_point`, `at_pixel`, `in_mask` or `with_mask_id` gives.
            to: Where to leave it, as `[x, y, yaw]` (m, rad) in the base frame. By default it stays in the hand.
            on_feedback: Called with each Progress message.
            **options: Fields of the PlanOptions message.
        """
        goal = Retrieve.Goal(**_target_fields(target), to=_optional_pose(to), options=_options_message(options))
        return self._run_goal(self._retrieve, goal, on_feedback)

    def place(
        self, new: str | goals.Place = "", surface: str = "", on_feedback: Feedback | None = None, **options: Any
    ) -> Result:
        """Clear room on a surface and set an object down there.

        Args:
            new: The name of an object in view, or a description of the one in the hand. By default it is the one that
                the last goal left in the hand.
            surface: The name of the surface. Empty lets the planner choose.
            on_feedback: Called with each Progress message.
            **options: Fields of the PlanOptions message.
        """
        goal = Place.Goal(surface=surface, options=_options_message(options))
        if isinstance(new, str):
            goal.object.name = new
        else:
            goal.object = object_message(SceneObject(new.name, new.shape, new.mass, (0.0, 0.0, 0.0)))
            goal.grasp = grasp_message(new.grasp)
        return self._run_goal(self._place, goal, on_feedback)

    def regrasp(
        self,
        task: RegraspTask,
        fixture: Sequence[msg.Block] = (),
        site: Sequence[float] = (),
        on_feedback: Feedback | None = None,
        settings: RegraspSettings | None = None,
    ) -> Result:
        """Move the object in the hand within its grasp, by pushing it against a fixture.

        Args:
            task: The task. The object must be in the hand at its start pose.
            fixture: The fixture that has been built, as `Result.fixture` gave it. Without it nothing moves, and the
                result is "NOT_EXECUTED" with the fixture to build.
            site: `[x, y, z]` of the middle of the fixture, in m in the base frame. Empty for the default.
            on_feedback: Called with each Progress message.
            settings: How to plan. Its timeout is not used.
        """
        if len(site) not in (0, 3):
            return Result("BAD_REQUEST", f"site: must be x, y and z, not {len(site)} numbers")
        goal = regrasp_goal(task, settings or RegraspSettings())
        goal.site = [float(value) for value in site]
        goal.fixture = list(fixture)
        return self._run_goal(self._regrasp, goal, on_feedback)

    def plan(
        self, target: Target, to: Sequence[float] | None = None, scene: Scene | None = None, **options: Any
    ) -> Result:
        """Plan to retrieve an object, without moving the robot.

        Args:
            target: The name of the object, or what `at_point`, `at_pixel`, `in_mask` or `with_mask_id` gives.
            to: Where to leave it, as `[x, y, yaw]` (m, rad) in the base frame. By default it stays in the hand.
            scene: The scene to plan on. By default the latest beliefs.
            **options: Fields of the PlanOptions message.
        """
        request = PlanRetrieve.Request(
            **_target_fields(target), to=_optional_pose(to), options=_options_message(options)
        )
        if scene:
            request.scene = scene_message(scene)

        # An empty request is refused at once, which shows that the planner is listening.
        listening = first_reply(
            self.node, lambda: self._planner.call_async(PlanRetrieve.Request()), _TUNING.planner_reply_time
        )
        reply = self._call(self._planner, request, request.options.timeout) if listening else None
        return _result_from(reply) if reply else Result("NOT_READY", "the planner is not running")

    def execute(self, plan: msg.Plan, on_feedback: Feedback | None = None, accept_risk: bool = False) -> Result:
        """Execute a plan that was made earlier.

        Args:
            plan: The plan, as `Result.plan` gives it.
            on_feedback: Called with each Progress message.
            accept_risk: Run it even if it is marked `below_min_success`.
        """
        # rclpy does not check a field's type: it aborts the process as it sends the message.
        if not isinstance(plan, msg.Plan):
            return Result("BAD_REQUEST", f"plan: must be a Plan message, not {type(plan).__name__}")
        return self._run_goal(self._execute, ExecutePlan.Goal(plan=plan, accept_risk=accept_risk), on_feedback)

    def wait_for_click(self, timeout: float = math.inf) -> msg.Selection | None:
        """Return the next point of RViz's Publish Point tool as a target, or None after `timeout` seconds."""
        clicks: list[PointStamped] = []
        subscription = self.node.create_subscription(PointStamped, "/clicked_point", clicks.append, 1)
        try:
            return at_point(clicks[0]) if wait_for(lambda: clicks, timeout) else None
        finally:
            self._executor.create_task(self.node.destroy_subscription, subscription)

    def open_hand(self) -> Result:
        """Open the hand where it is, letting go of whatever it holds."""
        reply = self._call(self._open_hand, Trigger.Request())
        if reply is None:
            return Result("NOT_READY", "the executor is not running")
        return Result("OK" if reply.success else "NOT_READY", reply.message)

    def cancel(self) -> None:
        """Cancel the running goal, whose call returns once the arm has stopped.

        This may be called from any thread, and from `on_feedback`.
        """
        self._cancelling.set()

    def _spin(self) -> None:
        while not self._closing.is_set():
            self._executor.spin_once(_TUNING.spin_period)

    def _call(self, service: Any, request: Any, timeout: float = 0.0) -> Any:
        """Return a service's response, or None if the server is absent or goes away. See `reply_of` for `timeout`."""
        if not wait_for(service.service_is_ready, _TUNING.discovery_time):
            return None
        return reply_of(self.node, service, request, timeout)

    def _run_goal(self, action: ActionClient, goal: Any, on_feedback: Feedback | None) -> Result:
        """Send a goal to the executor and wait for its result."""
        self._cancelling.clear()
        pending_feedback: list[Any] = []
        if not wait_for(action.server_is_ready, _TUNING.discovery_time):
            return Result("NOT_READY", "the executor is not running")

        # The executor takes a goal once, however often it hears the same identifier, so sending is safe to repeat.
        identifier = UUID(uuid=list(uuid.uuid4().bytes))
        sent = first_reply(
            self.node,
            lambda: action.send_goal_async(goal, pending_feedback.append, identifier),
            _TUNING.goal_reply_time,
        )
        if sent is None:
            return Result("NOT_READY", "the executor did not answer")
        return self._await_result(action, sent.result(), pending_feedback, on_feedback)

    def _await_result(
        self, action: ActionClient, handle: Any, pending_feedback: list[Any], on_feedback: Feedback | None
    ) -> Result:
        """Wait for an accepted goal to end, passing on its feedback and any request to cancel."""
        result_requests = [on_spinner(self.node, handle.get_result_async)]
        heard_at = time.monotonic()
        executor = Presence(action.server_is_ready)

        def answer() -> Any:
            return next((outcome.result() for outcome in result_requests if outcome.done()), None)

        def relay_feedback_and_cancel() -> None:
            nonlocal heard_at
            while pending_feedback:
                progress = pending_feedback.pop(0).feedback.progress
                heard_at = time.monotonic()
                if on_feedback:
                    on_feedback(progress)
            if self._cancelling.is_set():
                self._cancelling.clear()
                on_spinner(self.node, handle.cancel_goal_async)
            # The request may have been lost, or the executor replaced by one that knows nothing of it.
            if time.monotonic() - heard_at > _TUNING.silence_time:
                result_requests.append(on_spinner(self.node, handle.get_result_async))
                heard_at = time.monotonic()

        try:
            wait_for(lambda: answer() or executor.is_lost(), math.inf, relay_feedback_and_cancel)
        finally:
            if not answer():  # Ctrl-C, an error in on_feedback or a broken link: the arm must not go on unattended.
                on_spinner(self.node, handle.cancel_goal_async)
                wait_for(lambda: answer() or executor.is_lost(), _TUNING.cancel_time)

        # The result of an unknown goal is blank, and a blank status reads as OK.
        if (outcome := answer()) is None or outcome.status == GoalStatus.STATUS_UNKNOWN:
            return Result("NOT_READY", "the executor went away")
        return _result_from(outcome.result)


def _target_fields(target: Target) -> dict[str, Any]:
    """Return the field of a request that says which object is meant. rclpy would abort on one of the wrong type."""
    if not isinstance(target, str | msg.Selection):
        raise InputError(f"target: must be a name or a Selection, as at_point gives, not {type(target).__name__}")
    return {"target" if isinstance(target, str) else "selection": target}


def _optional_pose(pose: Sequence[float] | None) -> list[Any]:
    return [] if pose is None else [pose_message(pose)]


def _options_message(options: dict[str, Any]) -> msg.PlanOptions:
    """Return a PlanOptions message. Its float fields refuse an int, so those are converted."""
    float_fields = ("timeout", "min_success", "speed")
    fields = {name: float(value) if name in float_fields else value for name, value in options.items()}
    # Other zeros are no valid values, and leave the choice to the planner's parameters.
    return msg.PlanOptions(**{"given": [name for name in ("min_success", "seed") if name in fields]} | fields)


def _result_from(reply: Any) -> Result:
    """Convert a service's response or an action's result, whichever of the optional fields it has."""
    plan = getattr(reply, "plan", None)
    executed = tuple(zip(getattr(reply, "executed_types", ()), getattr(reply, "executed_objects", ()), strict=True))
    fixture = tuple(getattr(reply, "fixture", ()))
    status = STATUS_NAMES[reply.status.code]
    return Result(
        status,
        reply.status.reason,
        plan if plan and plan.actions else None,
        executed,
        fixture,
        getattr(reply, "target", ""),
    )
