"""Keeps pushed objects away from the edge of their surface."""

import numpy as np

from ...support.arrays import Bools, Floats
from ..context import PlanningContext


def stays_on_surface(context: PlanningContext, index: int, poses: Floats) -> Bools:
    """For each row of `poses` (rows, samples, 3), whether the object is well enough supported.

    An object that overhangs tips and turns in ways that the limit surface does not describe. So the margin
    is most of its footing, or whatever it started with if that is less.
    """
    surface = context.scene.supports[index]
    samples = np.resize(context.samples(index), poses.shape[1:])
    margins = np.minimum(0.75 * context.scene.objects[index].shape.tipping_distance, surface.inset(samples) - 0.001)
    return (surface.inset(poses) < margins).mean(axis=1) <= context.risk_budget.missed_share
