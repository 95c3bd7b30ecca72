"""One goal of the executor, from its checks to its last motion. It runs on a worker thread."""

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
from ..conversions.status import NAMES
from .goal_context import GoalContext

_FEEDBACK_PERIOD = 0.2
_REPLANS = 2


class GoalHandler:
    def __init__(self, context: GoalContext, handle: Any, feedback_type: Any) -> None:
        self._context = context
        self._handle = handle
        self._feedback_type = feedback_type
        self._progress = Progress()
        self._reported = 0.0

    def execute_plan(self, goal: Any, _: Any) -> None:
        plan = self._checked(goal.plan)
        check_risk(plan, goal.accept_risk)
        self._get_ready(Progress.CHECKING)
        if change := self._scene_change(plan):
            raise ExecutionError("scene_changed", change)
        self._run(plan)

    def retrieve(self, goal: Any, result: Any) -> None:
        self._needs_empty_hand()
        self._plan_and_run(
            self._context.retrieve_planner, lambda: PlanRetrieve.Request(target=goal.target, to=goal.to), goal, result
        )

    def place(self, goal: Any, result: Any) -> None:
        def request() -> PlanPlace.Request:
            context = self._context
            new = goal.object
            grasp = goal.grasp
            if not new.shape.type and context.held and context.last_grasped and new.name in ("", context.held):
                new = context.last_grasped[0]
                grasp = grasp or context.last_grasped[1]
            if not new.name:
                raise InputError("object.name: is empty, and no earlier goal has left an object in the hand")
            return PlanPlace.Request(object=new, grasp=grasp, surface=goal.surface)

        self._plan_and_run(self._context.place_planner, request, goal, result)

    def _plan_and_run(self, service: Any, request: Callable[[], Any], goal: Any, result: Any) -> None:
        def look_and_plan(previous: Plan | None) -> Plan:
            for attempt in range(_REPLANS + 1):
                self._get_ready(Progress.PLANNING)
                asking = request()
                asking.resume = previous is not None and attempt == 0
                self._ask_planner(service, asking, goal.options, result)
                plan = self._checked(result.plan)
                check_risk(plan, goal.options.accept_risk)
                self._get_ready(Progress.CHECKING)
                if not (change := self._scene_change(plan)):
                    return plan
            raise ExecutionError("scene_changed", str(change))

        goal.options.closed_loop |= self._context.config["closed_loop"]
        if not goal.options.closed_loop:
            return self._run(look_and_plan(None))
        record = Record()
        try:
            run_closed_loop(look_and_plan, self._run, self._context.config["max_replans"], record)
        finally:
            result.executed_types = [step.type for step in record.actions]
            result.executed_objects = [step.object for step in record.actions]
            result.replans = record.replans

    def _needs_empty_hand(self) -> None:
        context = self._context
        if context.held and not hand_is_empty(context.robot, context.driver):
            raise ExecutionError(
                "hand_not_empty", f"the hand holds '{context.held}'; place it, or take it and call open_hand"
            )
        context.held = None

    def _checked(self, message: Any) -> Plan:
        with within("plan."):
            plan = plan_from(message, self._context.robot.description)
            check_fits_robot(plan, self._context.robot)
        return slowed(plan, self._context.config["speed"], self._context.config["max_joint_speed"])

    def _check(self) -> None:
        self._context.check_not_stopping()
        if self._handle.is_cancel_requested:
            raise ExecutionError("canceled", "canceled")
        if time.monotonic() > self._reported + _FEEDBACK_PERIOD:
            self._reported = time.monotonic()
            self._handle.publish_feedback(self._feedback_type(progress=self._progress))

    def _get_ready(self, phase: str) -> None:
        context = self._context
        config = self._context.config
        self._progress = Progress(phase=phase)
        self._reported = 0.0
        self._check()
        context.driver.wait_until_ready(config["ready_timeout"], self._check, controllers=not config["dry_run"])

        def beliefs_are_fresh() -> bool:
            if age := config["max_beliefs_age"]:
                return context.beliefs.seen_since(max(context.driver.joints.moved_at, context.node.now() - age))
            return context.beliefs.message is not None

        earlier = context.beliefs.message
        if not wait_for(beliefs_are_fresh, config["ready_timeout"], self._check):
            if context.beliefs.message is not None and context.beliefs.message is not earlier:
                raise ExecutionError("not_ready", f"beliefs arrive, but {context.beliefs.lateness()}")
            lack = "nothing has been published on" if context.beliefs.message is None else "there is nothing recent on"
            raise ExecutionError("not_ready", f"{lack} beliefs; is the camera's cloud reaching perception?")

    def _scene_change(self, plan: Plan) -> str | None:
        return scene_change(plan, self._context.beliefs.scene(), self._context.config["scene_tolerance"])

    def _ask_planner(self, service: Any, request: Any, options: Any, result: Any) -> None:
        context = self._context
        joints = self._context.robot.description.arm.joints
        # An empty request is refused at once, which shows that the planner is listening.
        if not first_reply(
            context.node, partial(service.call_async, type(request)()), context.config["ready_timeout"], self._check
        ):
            raise ExecutionError("not_ready", f"there is no {service.srv_name} service; is the planner running?")
        request.start = JointState(name=joints, position=context.driver.positions(joints).tolist())
        request.scene = context.beliefs.latest()
        request.options = options
        if (reply := reply_of(context.node, service, request, options.timeout, self._check)) is None:
            raise ExecutionError("not_ready", "the planner went away without answering")
        result.plan = reply.plan
        status = reply.status
        if status.code == Status.BAD_REQUEST:
            raise InputError(status.reason)
        if status.code == Status.NO_PLAN:
            raise NoPlanError(status.reason)
        if status.code != Status.OK:
            raise ExecutionError(NAMES[status.code], status.reason)

    def _run(self, plan: Plan) -> None:
        context = self._context
        done = 0.0
        current = None
        context.check_may_move()
        if not plan.motions[0].holding:
            self._needs_empty_hand()
        seen = {item.name: item for item in context.beliefs.message.objects} if context.beliefs.message else {}

        def on_motion(step: Step, motion: Motion) -> None:
            nonlocal done, current
            if motion.kind == "close" and step.held in seen:
                context.last_grasped = None
            if step.leaves and motion is step.motions[-1]:
                context.expected_poses.publish(poses_message(step.leaves, step.outcomes))
            done = done + (current.trajectory.duration if current else 0.0)
            current = motion
            # Fingers that were stopped while closing or opening may still hold the object.
            context.held = step.held if motion.holding or motion.kind == "open" else None
            names = {"action": step.type, "object": step.object, "motion": motion.kind}
            self._progress = Progress(
                phase=Progress.MOVING, step=plan.actions.index(step), steps=len(plan.actions), **names
            )
            self._reported = 0.0

        def watch(elapsed: float) -> None:
            assert current is not None
            self._progress.fraction = (done + min(max(elapsed, 0.0), current.trajectory.duration)) / max(
                plan.duration, 1e-9
            )
            self._check()
            if current.holding and current.group == "arm" and hand_is_empty(context.robot, context.driver):
                raise ExecutionError("dropped", f"'{context.held}' left the hand during the {current.kind}")

        context.driver.watch = watch
        try:
            execute(
                plan, context.robot, context.driver, on_motion, accept_risk=True
            )  # The goal's own say was heard before.
        except ExecutionError as error:
            context.held = None if error.cause == "empty_grasp" else context.held
            raise
        context.held = context.held if plan.motions[-1].holding else None
        if context.held in seen:
            context.last_grasped = (seen[context.held], grasp_message(plan.grasp))
        elif not context.held:
            context.last_grasped = None
