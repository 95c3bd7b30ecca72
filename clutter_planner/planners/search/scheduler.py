"""Lets several searches take turns, so that a scene is planned about as quickly as the one that suits it can."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

from ...world.plan.plan import Plan
from ..evaluation.selection import OutOfTime, Selector


@dataclass(eq=False)
class Turn:
    """Amounts are in the selector's effort."""

    steps: Iterator[None]
    share: float = 1.0
    wait: float = 0.0
    """What a search with a share of 1 spends before this one starts."""
    most: float = float("inf")
    spent: int = 0


def take_turns(selector: Selector, *turns: Turn) -> Plan | None:
    """Goes on until a plan is good enough for the effort spent, or there is no time or nothing left to try."""
    waiting = list(turns)
    with suppress(OutOfTime):
        while waiting:
            turn, before = min(waiting, key=lambda turn: turn.wait + turn.spent / turn.share), selector.effort
            if next(turn.steps, StopIteration) is StopIteration or turn.spent > turn.most:
                waiting.remove(turn)
            turn.spent += selector.effort - before
            if selector.satisfied and (plan := selector.accepted()):
                return plan
    return selector.accepted()
