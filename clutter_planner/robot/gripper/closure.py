"""A hand's closure: one number for all its fingers, from 0 for open to 1 for shut."""

import numpy as np

EMPTY_CLOSURE = 0.93
"""Fingers that have closed farther than this hold nothing, since an object would have stalled them sooner.

This is the default of a robot file's `hand.empty_closure`.
"""
CLOSURE_STEPS = 25
"""Closures that vary from plan to plan are rounded to this many steps, so that their collision models are reused."""
_CHECK_STEP = 0.08
"""The most that the closure changes between the collision checks of moving fingers."""


def closures_between(first: float, second: float) -> list[float]:
    """Return the closures at which to check fingers that move from one to another, both included, in whole steps."""
    count = int(abs(second - first) / _CHECK_STEP) + 2
    return list((np.round(np.linspace(first, second, count) * CLOSURE_STEPS) / CLOSURE_STEPS).tolist())
