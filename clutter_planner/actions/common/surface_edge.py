"""Keeps pushed objects away from the edge of their surface."""

import numpy as np

from ...mechanics.pushing.edges import push_margin
from ...support.arrays import Bools, Floats
from ..context import PlanningContext


def stays_on_surface(context: PlanningContext, index: int, poses: Floats) -> Bools:
    """For each row of `poses` (rows, samples, 3), whether the object is well enough supported."""
    surface = context.scene.supports[index]
    samples = np.resize(context.samples(index), poses.shape[1:])
    margins = push_margin(context.scene.objects[index].shape, surface.inset(samples))
    return (surface.inset(poses) < margins).mean(axis=1) <= context.risk_budget.missed_share
