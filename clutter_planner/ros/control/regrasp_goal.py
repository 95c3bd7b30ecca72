"""Carries out a goal of the action `regrasp`."""

import math
from dataclasses import replace
from typing import Any

from clutter_planner.msg import Progress

from ...execution.checks import check_fits_robot
from ...execution.execute import finger_closures, slowed
from ...planners.regrasp.arm import SITE, plan_arm_regrasp
from ...planners.regrasp.planner import plan_regrasp
from ...planners.regrasp.surroundings import without_fixture
from ...robot.gripper.parallel_jaw import ParallelJaw
from ...support.errors import ExecutionError
from ...world.checks import check_metres, finite
from ...world.plan.regrasp import Regrasp
from ...world.plan.regrasp_fixture import ArmRegrasp
from ...world.scene.regrasp_task import RegraspTask
from ..common.threads import wait_for
from ..conversions.plans import plan_message
from ..conversions.regrasps import block_message, blocks_from, push_messages, settings_from, task_from
from .goal_context import GoalContext
from .plan_runner import PlanRunner
from .reporter import Reporter

_THICKNESS_TOLERANCE = 0.003
"""m. How far the gap between the fingers may be from the object's thickness, for soft pads and a rough measure."""


def run_regrasp_goal(context: GoalContext, reporter: Reporter, goal: Any, result: Any) -> None:
    """Plan a Regrasp goal and fill in its result, and execute it if the goal confirms the fixture.

    Raises:
        ClutterPlannerError: The error that becomes the result's status.
    """
    task = task_from(goal, goal.start, goal.goal, goal.thickness)
    settings = settings_from(goal)
    site = finite("site", goal.site or SITE, (3,))
    check_metres("site", site)
    fixture = blocks_from(goal.fixture)
    jaw = ParallelJaw(context.robot)
    jaw.check(task)

    runner = PlanRunner(context, reporter)
    runner.scene = lambda: without_fixture(context.beliefs.scene(), fixture)
    runner.get_ready(Progress.PLANNING)
    scene = runner.scene()
    start = context.driver.positions(context.robot.description.arm.joints).tolist()

    def plan_all() -> tuple[Regrasp, ArmRegrasp]:
        regrasp = plan_regrasp(task, settings)
        return regrasp, plan_arm_regrasp(task, regrasp, context.robot, start, site.tolist(), scene, fixture)

    planning = context.node.pool.submit(plan_all)
    wait_for(planning.done, math.inf, reporter.poll)
    regrasp, arm = planning.result()
    if not regrasp.pushes:
        return
    steps = tuple(replace(step, carrying=context.hand.held or step.carrying) for step in arm.plan.actions)
    plan = replace(arm.plan, actions=steps)
    result.pushes = push_messages(regrasp)
    result.fixture = [block_message(block) for block in arm.fixture]
    result.plan = plan_message(plan)

    check_fits_robot(plan, context.robot)
    context.driver.check_forces(plan, reporter.poll)
    if not fixture:
        places = "; ".join(f"{block.name} at {block.pose[:3, 3].round(4).tolist()}" for block in arm.fixture)
        advice = "build the result's fixture, and send the goal again with it"
        raise ExecutionError("not_executed", f"nothing has moved: {advice} (centres in the base frame: {places})")

    runner.get_ready(Progress.CHECKING)
    _check_grip(context, jaw, task)
    if objection := runner.objection(plan):
        raise ExecutionError("scene_changed", objection)
    if not context.config["dry_run"]:
        context.last_grasped = None  # It will no longer sit in the hand as it was taken.
    runner.run(slowed(plan, context.config["speed"], context.config["max_joint_speed"]))


def _check_grip(context: GoalContext, jaw: ParallelJaw, task: RegraspTask) -> None:
    """Raise ExecutionError unless the fingers are as far apart as the task's object is thick."""
    closure = finger_closures(context.robot, context.driver)[0]
    least = jaw.closure(task.thickness + _THICKNESS_TOLERANCE)
    most = jaw.closure(task.thickness - _THICKNESS_TOLERANCE)
    if not least <= closure <= most:
        thickness = f"{task.thickness * 1000:g} mm"
        raise ExecutionError(
            "empty_grasp", f"the fingers are not on an object that is {thickness} thick; grasp it first"
        )
