"""The closed fingertips of a hand that points down, as a pusher."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ...mechanics.grasping import Fingers
from ...mechanics.pushing.toppling import HARMLESS_LEAN, MIN_OVERLAP
from ...world.geometry.outlines import FAR, pack_outlines
from ...world.geometry.polygons import coarsen, corners
from ...world.geometry.volumes import HEADING_COUNT, Volume, make_volume
from .preshapes import Preshape
from .top_preshapes import TopPreshapes
from .top_tracing import OUTLINE_RADIUS


@dataclass(frozen=True)
class _Tuning:
    """How closely the fingertips are followed."""

    max_corners: int = 12
    """The most corners of one part. They fit a round fingertip to a third of a millimetre."""
    flush_tolerance: float = 0.001
    """m. A slice that is set back by no more than this counts as level with the foremost."""
    grazing_step: float = 0.004
    """m. A slice that barely overlaps an object's top leads only if it stands out by more, as a palm does. Less is the
    taper of a finger, along which the object's edge slides."""


_TUNING = _Tuning()


@dataclass(frozen=True, eq=False)
class Fingertips(Preshape):
    """A closed hand that points down. Its outline has a part for each few centimetres of height."""

    profile: Volume
    """The same in thin slices, in the preshape's frame."""


def fingertips(family: TopPreshapes, up_to: float) -> Fingertips:
    """Return the closed hand just above a surface, in level parts from the bottom up.

    Args:
        family: Gives the hand's pitch.
        up_to: The height (m) above the surface of the tallest object. Slices above it push nothing, and are left out.
    """
    bottoms = family.closed_slices.heights[:, 0] + family.closed_height
    return _fingertips(family, max(int((bottoms < up_to).sum()), 1))


def push_height(preshape: Fingertips, relative_direction: int, top: float) -> float:
    """Return the height (m) at which sliced fingertips meet an upright wall that is `top` metres high.

    They travel `relative_direction` heading steps from where the hand points. A slice that stands out by no more than
    an object may lean leaves the push to a lower one.
    """
    bottoms = preshape.profile.heights[:, 0]
    leads = preshape.profile.mean[:, relative_direction % HEADING_COUNT] - HARMLESS_LEAN * bottoms
    leads -= _TUNING.grazing_step * (bottoms > top - MIN_OVERLAP)
    leads = np.where(bottoms < top, leads, -FAR)
    return float(bottoms[np.argmax(leads >= leads.max() - _TUNING.flush_tolerance)])


@lru_cache(maxsize=64)
def _fingertips(family: TopPreshapes, count: int) -> Fingertips:
    profile = family.closed_slices.select(slice(count)).raised(family.closed_height)
    firsts = np.unique(family.closed_parts[:count], return_index=True)[1]
    spans = np.column_stack([profile.heights[firsts, 0], np.maximum.reduceat(profile.heights[:, 1], firsts)])
    slices = make_volume(np.maximum.reduceat(profile.mean, firsts), spans)
    inner = slices._replace(mean=slices.mean - OUTLINE_RADIUS).polygons()
    cores = [(corners(coarsen(polygon, OUTLINE_RADIUS / 2, _TUNING.max_corners)), OUTLINE_RADIUS) for polygon in inner]
    outline = pack_outlines(cores, slices.heights.tolist())
    return Fingertips(
        closure=family.closed_closure,
        pitch=family.pitch,
        height=family.closed_height,
        aperture=0.0,
        outline=outline,
        fingers=Fingers(outline.points[None].copy(), np.zeros(len(firsts), np.int64), 0.0),
        push_heights={},
        profile=profile,
    )
