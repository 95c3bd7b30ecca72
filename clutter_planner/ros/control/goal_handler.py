"""Carries out one goal of the executor, from its checks to its last motion."""

import time
from collections.abc import Callable
from functools import partial
from typing import Any

from sensor_msgs.msg import JointState

from clutter_planner.msg import Progress, Status
from clutter_planner.srv import PlanPlace, PlanRetrieve

from ...execution.checks import check_fits_robot, scene_change
from ...execution.closed_loop import Record, run_closed_loop
from ...execution.execute import check_risk, execute, hand_is_empty, slowed
from ...support.errors import ExecutionError, InputError, NoPlanError
from ...support.schema import within
from ...world.plan.plan import Motion, Plan, Step
from ..common.presence import reply_of
from ..common.threads import first_reply, wait_for
from ..conversions.plans import plan_from
from ..conversions.scenes import grasp_message, poses_message
from ..conversions.status import STATUS_NAMES
from .goal_context import GoalContext

_FEEDBACK_PERIOD = 0.2
"""Time (s) between a goal's feedback messages. They also show the client that the goal is alive."""
_SCENE_CHANGE_REPLANS = 2
"""How often a goal plans again because the scene changed during planning, before it gives up."""


class GoalHandler:
    """The work of one goal of the executor. It runs on a worker thread.

    `execute_plan`, `retrieve` and `place` each take the action's goal and result messages. They return when the goal is
    reached, and otherwise raise the error that becomes the result's status.
    """

    def __init__(self, context: GoalContext, handle: Any, feedback_type: Any) -> None:
        """Prepare to handle one goal.

        Args:
            context: What all goals of the executor share.
            handle: The goal's rclpy handle, which takes feedback and tells of a request to cancel.
            feedback_type: The action's Feedback message type.
        """
        self._context = context
        self._handle = handle
        self._feedback_type = feedback_type
        self._progress = Progress()
        self._reported_at = 0.0

    def execute_plan(self, goal: Any, _: Any) -> None:
        """Execute the plan of an ExecutePlan goal, if it fits the robot and the scene as they are."""
        plan = self._checked_plan(goal.plan)
        check_risk(plan, goal.accept_risk)
        self._get_ready(Progress.CHECKING)
        if change := self._scene_change(plan):
            raise ExecutionError("scene_changed", change)
        self._run(plan)

    def retrieve(self, goal: Any, result: Any) -> None:
        """Plan and execute a Retrieve goal, and fill in its result."""
        self._require_empty_hand()

        def make_request() -> PlanRetrieve.Request:
            return PlanRetrieve.Request(target=goal.target, to=goal.to)

        self._plan_and_run(self._context.retrieve_planner, make_request, goal, result)

    def place(self, goal: Any, result: Any) -> None:
        """Plan and execute a Place goal, and fill in its result."""
        self._plan_and_run(self._context.place_planner, lambda: self._place_request(goal), goal, result)

    def _place_request(self, goal: Any) -> PlanPlace.Request:
        """Return the planner's request. A goal that gives no shape and no other name means the object in the hand."""
        context = self._context
        new = goal.object
        grasp = goal.grasp
        if not new.shape.type and context.held and context.last_grasped and new.name in ("", context.held):
            new, last_grasp = context.last_grasped
            grasp = grasp or last_grasp
        if not new.name:
            raise InputError("object.name: is empty, and no earlier goal has left an object in the hand")
        return PlanPlace.Request(object=new, grasp=grasp, surface=goal.surface)

    def _plan_and_run(self, service: Any, make_request: Callable[[], Any], goal: Any, result: Any) -> None:
        """Get a plan from the service and execute it, whole or in closed loop.

        A request is made afresh for each plan, since in closed loop the hand's contents change on the way.
        """

        def look_and_plan(previous: Plan | None) -> Plan:
            for attempt in range(_SCENE_CHANGE_REPLANS + 1):
                self._get_ready(Progress.PLANNING)
                request = make_request()
                request.resume = previous is not None and attempt == 0
                self._ask_planner(service, request, goal.options, result)
                plan = self._checked_plan(result.plan)
                check_risk(plan, goal.options.accept_risk)

                self._get_ready(Progress.CHECKING)
                if not (change := self._scene_change(plan)):
                    return plan
            raise ExecutionError("scene_changed", str(change))

        goal.options.closed_loop |= self._context.config["closed_loop"]
        if not goal.options.closed_loop:
            self._run(look_and_plan(previous=None))
            return

        record = Record()
        try:
            run_closed_loop(look_and_plan, self._run, self._context.config["max_replans"], record)
        finally:
            result.executed_types = [step.type for step in record.actions]
            result.executed_objects = [step.object for step in record.actions]
            result.replans = record.replans

    def _require_empty_hand(self) -> None:
        """Raise if the hand still holds an earlier goal's object, and otherwise forget that object."""
        context = self._context
        if context.held and not hand_is_empty(context.robot, context.driver):
            raise ExecutionError(
                "hand_not_empty", f"the hand holds '{context.held}'; place it, or take it and call open_hand"
            )
        context.held = None

    def _checked_plan(self, message: Any) -> Plan:
        """Return a Plan message as a Plan that fits the robot, slowed to the executor's speed limits."""
        with within("plan."):
            plan = plan_from(message, self._context.robot.description)
            check_fits_robot(plan, self._context.robot)
        return slowed(plan, self._context.config["speed"], self._context.config["max_joint_speed"])

    def _poll(self) -> None:
        """Raise if the goal is to stop, and publish feedback when it is due. Every wait calls this."""
        self._context.check_not_stopping()
        if self._handle.is_cancel_requested:
            raise ExecutionError("canceled", "canceled")
        if time.monotonic() > self._reported_at + _FEEDBACK_PERIOD:
            self._reported_at = time.monotonic()
            self._handle.publish_feedback(self._feedback_type(progress=self._progress))

    def _set_progress(self, progress: Progress) -> None:
        """Replace the progress, and have the next poll publish it at once."""
        self._progress = progress
        self._reported_at = 0.0

    def _get_ready(self, phase: str) -> None:
        """Enter a phase, and wait for the robot and for beliefs that are newer than its last motion."""
        context = self._context
        config = context.config
        self._set_progress(Progress(phase=phase))
        self._poll()
        context.driver.wait_until_ready(config["ready_timeout"], self._poll, controllers=not config["dry_run"])

        def beliefs_are_fresh() -> bool:
            if age := config["max_beliefs_age"]:
                return context.beliefs.seen_since(max(context.driver.joints.moved_at, context.node.now() - age))
            return context.beliefs.message is not None

        earlier = context.beliefs.message
        if not wait_for(beliefs_are_fresh, config["ready_timeout"], self._poll):
            if context.beliefs.message is not None and context.beliefs.message is not earlier:
                raise ExecutionError("not_ready", f"beliefs arrive, but {context.beliefs.explain_staleness()}")
            lack = "nothing has been published on" if context.beliefs.message is None else "there is nothing recent on"
            raise ExecutionError("not_ready", f"{lack} beliefs; is the camera's cloud reaching perception?")

    def _scene_change(self, plan: Plan) -> str | None:
        return scene_change(plan, self._context.beliefs.scene(), self._context.config["scene_tolerance"])

    def _ask_planner(self, service: Any, request: Any, options: Any, result: Any) -> None:
        """Send the request with the arm's position and the latest beliefs, and put the plan in `result`.

        A status other than OK is raised as its error. The result keeps any plan that came with it.
        """
        context = self._context
        joints = context.robot.description.arm.joints

        # An empty request is refused at once, which shows that the planner is listening.
        probe = partial(service.call_async, type(request)())
        if not first_reply(context.node, probe, context.config["ready_timeout"], self._poll):
            raise ExecutionError("not_ready", f"there is no {service.srv_name} service; is the planner running?")

        request.start = JointState(name=joints, position=context.driver.positions(joints).tolist())
        request.scene = context.beliefs.latest()
        request.options = options
        if (reply := reply_of(context.node, service, request, options.timeout, self._poll)) is None:
            raise ExecutionError("not_ready", "the planner went away without answering")

        result.plan = reply.plan
        status = reply.status
        if status.code == Status.BAD_REQUEST:
            raise InputError(status.reason)
        if status.code == Status.NO_PLAN:
            raise NoPlanError(status.reason)
        if status.code != Status.OK:
            raise ExecutionError(STATUS_NAMES[status.code], status.reason)

    def _run(self, plan: Plan) -> None:
        """Execute a checked plan, reporting progress and keeping track of what the hand holds."""
        context = self._context
        context.check_may_move()
        if not plan.motions[0].holding:
            self._require_empty_hand()

        seen = {item.name: item for item in context.beliefs.message.objects} if context.beliefs.message else {}
        current: Motion | None = None
        time_done = 0.0  # The duration of the motions before the current one.

        def on_motion(step: Step, motion: Motion) -> None:
            nonlocal time_done, current
            if motion.kind == "close" and step.held in seen:
                context.last_grasped = None
            if step.leaves and motion is step.motions[-1]:
                context.expected_poses.publish(poses_message(step.leaves, step.outcomes))
            if current:
                time_done += current.trajectory.duration
            current = motion
            # Fingers that were stopped while closing or opening may still hold the object.
            context.held = step.held if motion.holding or motion.kind == "open" else None
            self._set_progress(_moving_progress(plan, step, motion))

        def watch(elapsed: float) -> None:
            assert current is not None
            time_in_motion = min(max(elapsed, 0.0), current.trajectory.duration)
            self._progress.fraction = (time_done + time_in_motion) / max(plan.duration, 1e-9)
            self._poll()
            if current.holding and current.group == "arm" and hand_is_empty(context.robot, context.driver):
                raise ExecutionError("dropped", f"'{context.held}' left the hand during the {current.kind}")

        context.driver.watch = watch
        try:
            # The plan's risk has been checked against the goal's own accept_risk already.
            execute(plan, context.robot, context.driver, on_motion, accept_risk=True)
        except ExecutionError as error:
            if error.cause == "empty_grasp":
                context.held = None
            raise

        if not plan.motions[-1].holding:
            context.held = None
        if context.held in seen:
            context.last_grasped = (seen[context.held], grasp_message(plan.grasp))
        elif not context.held:
            context.last_grasped = None


def _moving_progress(plan: Plan, step: Step, motion: Motion) -> Progress:
    return Progress(
        phase=Progress.MOVING,
        step=plan.actions.index(step),
        steps=len(plan.actions),
        action=step.type,
        object=step.object,
        motion=motion.kind,
    )
