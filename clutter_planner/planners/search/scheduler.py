"""Lets several searches take turns, so that a scene is planned about as quickly as the one that suits it can."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

from ...world.plan.plan import Plan
from ..evaluation.selection import OutOfTime, Selector


@dataclass(eq=False)
class SearchSlot:
    """One search and its claim on the planning time. Amounts are in the selector's effort."""

    steps: Iterator[None]
    """Advancing this runs the search for a moment. The search offers what it finds to the selector."""
    share: float = 1.0
    """How much it may spend for each unit that a search with a share of 1 does."""
    delay: float = 0.0
    """What a search with a share of 1 spends before this one starts."""
    max_effort: float = float("inf")
    """The search is dropped once it has spent more than this."""
    spent: int = 0


def interleave(selector: Selector, *slots: SearchSlot) -> Plan | None:
    """Run the searches in turns, always the one that is furthest behind its share.

    That goes on until a plan is good enough for the effort spent, or there is no time or nothing left to try.

    Returns:
        The plan that the selector accepts, or None if it accepts none.
    """
    running = list(slots)
    with suppress(OutOfTime):
        while running:
            slot = min(running, key=lambda slot: slot.delay + slot.spent / slot.share)
            effort_before = selector.effort
            finished = next(slot.steps, StopIteration) is StopIteration
            if finished or slot.spent > slot.max_effort:
                running.remove(slot)
            slot.spent += selector.effort - effort_before
            if selector.satisfied and (plan := selector.accepted()):
                return plan
    return selector.accepted(last_chance=True)
