"""Acts, looks, and goes on with the plan or makes another."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace

from ..support.errors import ExecutionError, NoPlanError
from ..world.plan.plan import Plan, Step

MAX_REPLANS = 8
MOST_REPLANS = 100
"""The limit on that setting."""
_LOOKS = 3


@dataclass
class Record:
    """What a closed loop has done so far."""

    actions: list[Step] = field(default_factory=list)
    replans: int = 0
    missed_grasps: int = 0


def run_closed_loop(
    look_and_plan: Callable[[Plan | None], Plan],
    run: Callable[[Plan], None],
    max_replans: int = MAX_REPLANS,
    record: Record | None = None,
) -> Record:
    """Runs the first action of each plan, until one that ends its plan has gone well.

    Args:
        look_and_plan: plans in closed-loop mode on a fresh look, and may raise NoPlanError. It gets the plan whose
            first action has just been done, if that went well, for `plan_goal` to keep the rest of it.
        run: executes a plan, as `execute` does.
    """
    record = record or Record()
    plan = look_and_plan(None)
    while plan.actions:
        record.actions.append(step := plan.actions[0])
        went_well = _run_step(plan, step, run)
        record.missed_grasps += not went_well
        if went_well and len(plan.actions) == 1 and not plan.reveals:
            break
        plan = _insist(look_and_plan, plan if went_well else None)
        if not plan.resumed:
            if record.replans == max_replans:
                raise ExecutionError("gave_up", f"the goal is not reached after {max_replans} new plans")
            record.replans += 1
    return record


def _insist(look_and_plan: Callable[[Plan | None], Plan], previous: Plan | None) -> Plan:
    """Part way through, a refusal may be down to the noise of one look."""
    for _ in range(_LOOKS - 1):
        with suppress(NoPlanError):
            return look_and_plan(previous)
    return look_and_plan(previous)


def _run_step(plan: Plan, step: Step, run: Callable[[Plan], None]) -> bool:
    """After a missed grasp the empty hand goes on along its way, which is known to be free and leads home."""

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
