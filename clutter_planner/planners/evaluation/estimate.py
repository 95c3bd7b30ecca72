"""How a plan's `success_probability` follows from rollouts."""

_LEAST_PARTICLES = 200
"""Enough for a standard error of 1.5 % on a plan that succeeds 95 % of the time."""
_PARTIAL_PARTICLES = 96
"""Fewer do for a step that only brings the goal nearer, which has only to do no harm."""
_FAILURES_TO_SEE = 5
"""How many failures a plan that is just at `min_success` should show, for the estimate to tell it from a worse one."""


def estimate_size(min_success: float, is_partial: bool = False) -> int:
    """Return how many fresh particles to roll a chosen plan out over."""
    return max(_PARTIAL_PARTICLES if is_partial else _LEAST_PARTICLES, round(_FAILURES_TO_SEE / (1 - min_success)))


def estimated_probability(successes: int, particles: int) -> float:
    """Apply Laplace's rule of succession: no finite number of rollouts shows that a plan cannot fail."""
    return (successes + 1) / (particles + 2)
