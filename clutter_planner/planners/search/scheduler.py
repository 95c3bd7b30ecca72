"""Lets several searches take turns, so that a scene is planned about as quickly as the one that suits it can."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

from ...world.plan.plan import Plan
from ..evaluation.selection import OutOfTime, Selector


@dataclass(eq=False)
class SearchSlot:
    """Amounts are in the selector's effort."""

    steps: Iterator[None]
    share: float = 1.0
    wait: float = 0.0
    """What a search with a share of 1 spends before this one starts."""
    most: float = float("inf")
    spent: int = 0


def interleave(selector: Selector, *slots: SearchSlot) -> Plan | None:
    """Goes on until a plan is good enough for the effort spent, or there is no time or nothing left to try."""
    waiting = list(slots)
    with suppress(OutOfTime):
        while waiting:
            slot = min(waiting, key=lambda slot: slot.wait + slot.spent / slot.share)
            before = selector.effort
            if next(slot.steps, StopIteration) is StopIteration or slot.spent > slot.most:
                waiting.remove(slot)
            slot.spent += selector.effort - before
            if selector.satisfied and (plan := selector.accepted()):
                return plan
    return selector.accepted()
