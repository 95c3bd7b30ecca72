"""Closed-loop execution: run one action, observe the scene, then go on with the plan or make another."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace

from ..support.errors import ExecutionError, NoPlanError
from ..world.geometry.poses import Pose
from ..world.plan.plan import Plan, Step
from ..world.scene.goals import Retrieve

MAX_REPLANS = 8
"""The default number of new plans that a closed loop may make before it gives up, so that it always ends."""
REPLANS_LIMIT = 100
"""The highest `max_replans` that the command and the ROS parameter accept."""
MAX_PROGRESS_STEPS = 30
"""The most actions that a closed loop takes without a whole plan, which would empty a full shelf."""
_PLAN_ATTEMPTS = 3
"""The observations, each with an attempt to plan, before a refusal part way through is final."""


@dataclass
class Record:
    """What a closed loop has done so far."""

    actions: list[Step] = field(default_factory=list)
    """The actions begun, in order, including any that failed."""
    replans: int = 0
    """The number of new plans after the first. Going on with the rest of a plan does not count."""
    missed_grasps: int = 0
    """The number of actions in which the fingers closed on nothing."""
    progress_steps: int = 0
    """The number of actions that only brought the goal nearer. The plan that follows one is no replan."""
    origins: dict[str, Pose] = field(default_factory=dict)
    """Where each object that has been carried stood before that, by name, in the order in which they were taken."""

    def put_back_goals(self, target: str) -> list[Retrieve]:
        """Return the goals that stand each carried object but the target where it stood, the last one taken first."""
        return [Retrieve(name, pose) for name, pose in reversed(self.origins.items()) if name != target]


def run_closed_loop(
    look_and_plan: Callable[[Plan | None], Plan],
    run: Callable[[Plan], None],
    max_replans: int = MAX_REPLANS,
    record: Record | None = None,
) -> Record:
    """Run the first action of each plan and plan again, until an action that ends its plan has gone well.

    A plan that only reveals hidden space, or only brings the goal nearer, does not end the loop. A plan without
    actions does.

    Args:
        look_and_plan: Observes the scene and plans in closed-loop mode, and may raise `NoPlanError`. If the last
            action went well it gets that action's plan, for `plan_goal` to keep the rest of it, and otherwise None.
        run: Executes a plan, as `execute` does.
        max_replans: How many new plans may be made after the first.
        record: A record to fill in place, so that the caller has it even after an error.

    Returns:
        The record of what was done.

    Raises:
        ExecutionError: With the cause `gave_up` if more new plans are needed, or from `run` for any failure but a
            missed grasp.
        NoPlanError: If the first attempt to plan fails, or three in a row do later.
    """
    record = record or Record()
    plan = look_and_plan(None)
    while plan.actions:
        step = plan.actions[0]
        record.actions.append(step)
        went_well = _run_step(plan, step, run)
        if went_well and step.carries and step.object in plan.object_poses:
            record.origins.setdefault(step.object, plan.object_poses[step.object])
        if not went_well:
            record.missed_grasps += 1
        elif len(plan.actions) == 1 and plan.reaches_goal:
            break

        made_progress = went_well and plan.partial
        record.progress_steps += made_progress
        plan = _plan_with_retries(look_and_plan, plan if went_well else None)
        if made_progress:
            if record.progress_steps >= MAX_PROGRESS_STEPS and plan.partial:
                raise ExecutionError("gave_up", f"there is still no whole plan after {MAX_PROGRESS_STEPS} steps")
        elif not plan.resumed:
            if record.replans == max_replans:
                raise ExecutionError("gave_up", f"the goal is not reached after {max_replans} new plans")
            record.replans += 1
    return record


def _plan_with_retries(look_and_plan: Callable[[Plan | None], Plan], previous: Plan | None) -> Plan:
    """Observe and plan up to `_PLAN_ATTEMPTS` times, since a refusal may be down to one observation's noise."""
    for _ in range(_PLAN_ATTEMPTS - 1):
        with suppress(NoPlanError):
            return look_and_plan(previous)
    return look_and_plan(previous)


def _run_step(plan: Plan, step: Step, run: Callable[[Plan], None]) -> bool:
    """Run one step of a plan, and return False if its grasp missed.

    After a missed grasp the empty hand goes on along its way, which is known to be free and leads home.
    """
    try:
        run(replace(plan, actions=(step,)))
    except ExecutionError as error:
        if error.cause != "empty_grasp" or step.motions[0].holding:
            raise
        closing = next(number for number, motion in enumerate(step.motions) if motion.holding)
        rest = tuple(replace(motion, holding=False) for motion in step.motions[closing + 1 :])
        leaves = {name: pose for name, pose in step.leaves.items() if name != step.object}
        run(replace(plan, actions=(replace(step, motions=rest, leaves=leaves, outcomes={}),)))
        return False
    return True
