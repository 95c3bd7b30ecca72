"""Carries out one goal of the executor, from its checks to its last motion."""

from collections.abc import Callable
from functools import partial
from typing import Any

from sensor_msgs.msg import JointState

from clutter_planner.msg import Progress, Status
from clutter_planner.srv import PlanPlace, PlanRetrieve

from ...execution.checks import check_fits_robot
from ...execution.closed_loop import Record, run_closed_loop
from ...execution.execute import check_risk, slowed
from ...support.errors import ExecutionError, InputError
from ...support.schema import within
from ...world.plan.plan import Plan
from ..common.presence import reply_of
from ..common.threads import first_reply
from ..conversions.plans import plan_from
from ..conversions.scenes import object_shape, pose_message
from ..conversions.status import raise_unless_ok
from .goal_context import GoalContext
from .plan_runner import PlanRunner
from .regrasp_goal import run_regrasp_goal
from .reporter import Reporter

_SCENE_CHANGE_REPLANS = 2
"""How often a goal plans again because the scene changed during planning, before it gives up."""


class GoalHandler:
    """The work of one goal of the executor. It runs on a worker thread.

    Each public method takes its action's goal and result messages. It returns when the goal is
    reached, and otherwise raises the error that becomes the result's status.
    """

    def __init__(self, context: GoalContext, handle: Any, feedback_type: Any) -> None:
        """Prepare to handle one goal.

        Args:
            context: What all goals of the executor share.
            handle: The goal's rclpy handle, which takes feedback and tells of a request to cancel.
            feedback_type: The action's Feedback message type.
        """
        self._context = context
        self._reporter = Reporter(context, handle, feedback_type)
        self._runner = PlanRunner(context, self._reporter)

    def execute_plan(self, goal: Any, _: Any) -> None:
        """Execute the plan of an ExecutePlan goal, if it fits the robot and the scene as they are."""
        plan = self._checked_plan(goal.plan)
        check_risk(plan, goal.accept_risk)
        self._runner.get_ready(Progress.CHECKING)
        if change := self._runner.objection(plan):
            raise ExecutionError("scene_changed", change)
        self._runner.run(plan)

    def retrieve(self, goal: Any, result: Any) -> None:
        """Plan and execute a Retrieve goal, and fill in its result."""
        if self._context.hand.held:
            self._context.hand.check_not_known_to_hold()

        def make_request() -> PlanRetrieve.Request:
            # What was pointed at is followed by its name from then on, since it may move and another take its place.
            if result.target:
                return PlanRetrieve.Request(target=result.target, to=goal.to)
            return PlanRetrieve.Request(target=goal.target, to=goal.to, selection=goal.selection)

        planner = self._context.retrieve_planner
        record = self._plan_and_run(planner, make_request, goal, result, Record())
        target = result.target
        # In open loop the plan itself has put things back, and the record is empty.
        for back in record.put_back_goals(target) if goal.options.put_back else ():
            request = partial(PlanRetrieve.Request, target=back.target, to=[pose_message(back.to)])
            try:
                self._plan_and_run(planner, request, goal, result, record)
            finally:
                result.target = target

    def place(self, goal: Any, result: Any) -> None:
        """Plan and execute a Place goal, and fill in its result."""
        self._plan_and_run(self._context.place_planner, lambda: self._place_request(goal), goal, result, Record())

    def regrasp(self, goal: Any, result: Any) -> None:
        """Plan and execute a Regrasp goal, and fill in its result."""
        run_regrasp_goal(self._context, self._reporter, goal, result)

    def _place_request(self, goal: Any) -> PlanPlace.Request:
        """Return the planner's request. A goal that gives no shape and no other name means the object in the hand."""
        context = self._context
        new = goal.object
        grasp = goal.grasp
        if not new.shape.type and context.hand.held and context.last_grasped and new.name in ("", context.hand.held):
            new, last_grasp = context.last_grasped
            grasp = grasp or last_grasp
        if not new.name:
            raise InputError("object.name: is empty, and no earlier goal has left an object in the hand")
        if new.shape.type:
            with within("object."):
                self._runner.held_shape = object_shape(new)
        return PlanPlace.Request(object=new, grasp=grasp, surface=goal.surface)

    def _plan_and_run(
        self, service: Any, make_request: Callable[[], Any], goal: Any, result: Any, record: Record
    ) -> Record:
        """Get a plan from the service and execute it, whole or in closed loop. A loop adds to `record`, and returns it.

        A request is made afresh for each plan, since in closed loop the hand's contents change on the way.
        """

        def look_and_plan(previous: Plan | None) -> Plan:
            for attempt in range(_SCENE_CHANGE_REPLANS + 1):
                self._runner.get_ready(Progress.PLANNING)
                request = make_request()
                request.resume = previous is not None and attempt == 0
                self._ask_planner(service, request, goal.options, result)
                plan = self._checked_plan(result.plan)
                check_risk(plan, goal.options.accept_risk)

                self._runner.get_ready(Progress.CHECKING)
                if not (change := self._runner.objection(plan)):
                    return plan
            raise ExecutionError("scene_changed", str(change))

        goal.options.closed_loop |= self._context.config["closed_loop"]
        if not goal.options.closed_loop:
            self._runner.run(look_and_plan(previous=None))
            return record

        max_replans = record.replans + self._context.config["max_replans"]
        try:
            run_closed_loop(look_and_plan, self._runner.run, max_replans, record)
        finally:
            result.executed_types = [step.type for step in record.actions]
            result.executed_objects = [step.object for step in record.actions]
            result.replans = record.replans
        return record

    def _checked_plan(self, message: Any) -> Plan:
        """Return a Plan message as a Plan that fits the robot, slowed to the executor's speed limits."""
        with within("plan."):
            plan = plan_from(message, self._context.robot.description)
            check_fits_robot(plan, self._context.robot)
        return slowed(plan, self._context.config["speed"], self._context.config["max_joint_speed"])

    def _ask_planner(self, service: Any, request: Any, options: Any, result: Any) -> None:
        """Send the request with the arm's position and the latest beliefs, and put the plan in `result`.

        A status other than OK is raised as its error. The result keeps any plan that came with it.
        """
        context = self._context
        joints = context.robot.description.arm.joints

        # An empty request is refused at once, which shows that the planner is listening.
        probe = partial(service.call_async, type(request)())
        if not first_reply(context.node, probe, context.config["ready_timeout"], self._reporter.poll):
            raise ExecutionError("not_ready", f"there is no {service.srv_name} service; is the planner running?")

        request.start = JointState(name=joints, position=context.driver.positions(joints).tolist())
        request.scene = context.beliefs.latest()
        request.options = options
        if (reply := reply_of(context.node, service, request, options.timeout, self._reporter.poll)) is None:
            raise ExecutionError("not_ready", "the planner went away without answering")

        result.plan = reply.plan
        if isinstance(request, PlanRetrieve.Request):
            result.target = reply.target or result.target
        status = reply.status
        is_refusal = status.code in (Status.BAD_REQUEST, Status.NO_PLAN)
        if is_refusal and isinstance(request, PlanRetrieve.Request) and context.hand.is_in_doubt():
            status.reason += " (the hand is partly closed: if it holds something, take that and call open_hand)"
        raise_unless_ok(status)
