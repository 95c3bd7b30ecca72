"""Brings the lengths of a frame to metres."""

from dataclasses import replace

import numpy as np

from ...support.errors import InputError, suggest
from ..cloud.frame import Frame
from ..cloud.points import MAX_RANGE

_NAMED = {"m": 1.0, "cm": 0.01, "mm": 0.001}
"""The length (m) of each unit that has a name."""
_FARTHEST_METRES = 20.0
"""The largest distance of a frame's middle point that is taken to be in metres. No depth camera reaches farther."""
_NEAREST_MILLIMETRES = 100 * MAX_RANGE
"""The least that is taken to be in millimetres. Anything less could be a usable frame in centimetres."""


def unit_of(units: str | float | None) -> float | None:
    """Return the length (m) of a unit that is given as `m`, `cm`, `mm` or that length itself, or None for None."""
    if units is None or units in _NAMED:
        return _NAMED.get(str(units))
    try:
        length = float(units)
    except ValueError:
        raise InputError(
            f"units: there is no '{units}'; {suggest(str(units), _NAMED)}, or a length in metres"
        ) from None
    if not 1e-6 <= length <= 1:
        raise InputError(f"units: is the length of one unit in metres, such as 0.001, and cannot be {length:g}")
    return length


def in_metres(frame: Frame, given: float | None, usual: float | None = None) -> Frame:
    """Return a frame in metres, with a note unless it was so already.

    Args:
        frame: The frame, in the unit of its file.
        given: The length (m) of that unit, if the user or a calibration gave it.
        usual: That which such a file has by convention. Without either, the distances must tell.
    """
    points = frame.points.reshape(-1, 3)
    with np.errstate(all="ignore"):
        distances = np.linalg.norm(points[:: len(points) // 5000 + 1], axis=1)
    distances = distances[np.isfinite(distances) & (distances > 0)]
    typical = float(np.median(distances)) if len(distances) else 0.0
    unit = given or usual or (1.0 if typical < _FARTHEST_METRES else 0.001)
    if not given and unit != 1:
        is_unclear = not usual and typical < _NEAREST_MILLIMETRES
        if is_unclear or np.percentile(distances if len(distances) else 0, 10) * unit > MAX_RANGE:
            raise InputError(
                f"its points lie some {typical:.0f} away, which does not tell their unit; give the units: mm, cm, or "
                "the length of one in metres"
            )
    if unit == 1:
        return frame
    camera = None if frame.camera is None else frame.camera.copy()
    if camera is not None:
        camera[:3, 3] *= unit
    scaled = replace(frame, points=frame.points * unit, camera=camera)
    name = "millimetres" if unit == 0.001 else f"units of {1000 * unit:g} mm"
    return scaled.noting(f"Lengths were read as {name}, which puts the middle point {typical * unit:.2f} m away.")
