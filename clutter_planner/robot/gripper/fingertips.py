"""The closed fingertips of a hand that points down, as a pusher."""

from functools import lru_cache

import numpy as np

from ...mechanics.grasping import Fingers
from ...mechanics.pushing.toppling import HARMLESS_LEAN
from ...world.geometry.outlines import FAR, pack_outlines
from ...world.geometry.polygons import coarsen, corners
from ...world.geometry.volumes import HEADING_COUNT
from .preshapes import Preshape
from .top_preshapes import TopPreshapes
from .top_tracing import OUTLINE_RADIUS

_MAX_CORNERS = 12
"""The most corners of one slice. They fit a round fingertip to a third of a millimetre."""


def fingertips(family: TopPreshapes, up_to: float) -> Preshape:
    """Return the closed hand just above a surface, in level slices from the bottom up.

    Args:
        family: Gives the hand's pitch.
        up_to: The height (m) above the surface of the tallest object. Slices above it push nothing, and are left out.
    """
    bottoms = family.closed_slices.heights[:, 0] + family.closed_height
    return _fingertips(family, max(int((bottoms < up_to).sum()), 1))


def push_height(preshape: Preshape, relative_direction: int, top: float) -> float:
    """Return the height (m) at which sliced fingertips meet an upright wall that is `top` metres high.

    They travel `relative_direction` heading steps from where the hand points. A slice that stands out by no more than
    an object may lean leaves the push to a lower one.
    """
    bottoms = preshape.outline.heights[:, 0]
    leads = preshape.volume.mean[:, relative_direction % HEADING_COUNT] - HARMLESS_LEAN * bottoms
    return float(bottoms[np.where(bottoms < top, leads, -FAR).argmax()])


@lru_cache(maxsize=64)
def _fingertips(family: TopPreshapes, count: int) -> Preshape:
    slices = family.closed_slices.select(slice(count)).raised(family.closed_height)
    inner = slices._replace(mean=slices.mean - OUTLINE_RADIUS).polygons()
    cores = [(corners(coarsen(polygon, OUTLINE_RADIUS / 2, _MAX_CORNERS)), OUTLINE_RADIUS) for polygon in inner]
    outline = pack_outlines(cores, slices.heights.tolist())
    return Preshape(
        closure=family.closed_closure,
        pitch=family.pitch,
        height=family.closed_height,
        aperture=0.0,
        outline=outline,
        fingers=Fingers(outline.points[None].copy(), np.zeros(count, np.int64), 0.0),
        push_heights={},
    )
