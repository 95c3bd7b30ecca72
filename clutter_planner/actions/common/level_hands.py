"""The heights, pitches and openings at which a hand from the side can get its fingers round an object."""

import numpy as np

from ...robot.gripper.preshapes import Hand, Preshape
from ...world.geometry.shapes import Shape

_RISE_STEP = 0.03
"""m between the heights that are tried: about a fingertip's breadth, and the spacing of the reach maps."""
_MAX_RISES = 8
"""The most heights that are tried above the lowest. A taller object has them farther apart."""


def level_hands(hand: Hand, shape: Shape) -> list[list[Preshape]]:
    """Return the preshapes that fit round a shape, in groups that share a pitch and a height, each from narrow to wide.

    The level hand at its lowest comes first, then the tipped one, and then the level one ever higher. Groups with
    nothing that fits are left out.
    """
    pitches = dict.fromkeys(preshape.pitch for preshape in hand.grasps)
    groups = [[preshape for preshape in hand.grasps if preshape.pitch == pitch] for pitch in pitches]
    level = groups[0]
    headroom = shape.height - level[0].least_height()
    step = _RISE_STEP * max(np.ceil(headroom / _RISE_STEP / _MAX_RISES), 1)
    groups += [[preshape.raised(float(rise)) for preshape in level] for rise in np.arange(step, headroom, step)]
    return [fitting for group in groups if (fitting := [preshape for preshape in group if preshape.fits(shape)])]
