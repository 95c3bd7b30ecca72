"""A hand's closure: one number for all its fingers, from 0 for open to 1 for shut."""

EMPTY_CLOSURE = 0.93
"""Fingers that have closed farther than this hold nothing, since an object would have stalled them sooner.

This is the default of a robot file's `hand.empty_closure`.
"""
CLOSURE_STEPS = 25
"""Closures that vary from plan to plan are rounded to this many steps, so that their collision models are reused."""
