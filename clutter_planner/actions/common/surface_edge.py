"""Keeps pushed objects away from the edge of their surface."""

import numpy as np

from ...mechanics.pushing.edges import push_margin
from ...support.arrays import Bools, Floats
from ..context import PlanningContext


def stays_on_surface(context: PlanningContext, index: int, poses: Floats) -> Bools:
    """Test whether an object keeps its margin from the edge, in as many samples as the risk budget asks.

    Args:
        context: Gives the surface, and the samples from which the object started.
        index: The object.
        poses: `(rows, samples, 3)` poses of its centre of mass, in the base frame.

    Returns:
        `(rows,)`: whether it is well enough supported at each row.
    """
    surface = context.scene.supports[index]
    starts = np.resize(context.samples(index), poses.shape[1:])
    margins = push_margin(context.scene.objects[index].shape, surface.inset(starts))
    return (surface.inset(poses) < margins).mean(axis=1) <= context.risk_budget.missed_share
