"""Solver states in which every two things meet at the heights that they share.

A section is the outline from above of the part of a shape between two heights. So a finger meets a bottle's neck and
the palm its body, and a low box slides in under the rim of a bowl.
"""

import functools
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np
import shapely

from ...support.arrays import Floats, frozen
from ...world.geometry.outlines import TOUCHING_HEIGHT, Outlines, pack_outlines
from ...world.geometry.polygons import coarsen, corners
from ...world.geometry.shapes import Shape
from ...world.scene.layout import Layout
from .solver import SolverState, make_solver_state


@dataclass(frozen=True)
class _Tuning:
    """How finely sections are taken. Each new one takes some milliseconds, so nearby heights share one."""

    pusher_step: float = 0.005
    """m. The heights of a pusher's parts are rounded to this."""
    body_step: float = 0.02
    """m. The heights that two bodies share are rounded outwards to this."""
    tolerance: float = 0.0005
    """m. A section is simplified by at least this, which is about the noise of a scan."""
    max_corners: int = 24
    """The most corners of a section. They fit a can to a third of a millimetre."""


_TUNING = _Tuning()


def section(shape: Shape, low: float, high: float) -> tuple[Floats, float]:
    """Return the outline of a shape between two heights (m) as a rounded polygon, in the form of `Shape.core`.

    Holes are filled, and an outline in several parts becomes their convex hull. It has no corners if nothing is there.
    """
    if shape.is_prism:
        return shape.core if low < shape.height and high > 0 else (np.zeros((0, 2)), 0.0)
    step = _TUNING.pusher_step
    first = max(round(low / step), 0)
    return _section(shape, first, min(max(round(high / step), first + 1), int(shape.height / step) + 1))


@functools.lru_cache(maxsize=2048)
def _section(shape: Shape, first: int, end: int) -> tuple[Floats, float]:
    """Return the `section` between two multiples of the step."""
    radius = shape.core[1]
    outline = shape.outline_between(first * _TUNING.pusher_step, end * _TUNING.pusher_step)
    if outline.area == 0:
        return np.zeros((0, 2)), radius
    outline = shapely.Polygon(outline.exterior) if outline.geom_type == "Polygon" else outline.convex_hull
    inner = outline.buffer(-radius, join_style="mitre")
    if inner.is_empty or inner.geom_type != "Polygon":
        inner = outline
    return frozen(corners(coarsen(inner, _TUNING.tolerance, _TUNING.max_corners)) - shape.centre), radius


def section_width(shape: Shape, low: float, high: float) -> float:
    """Return the narrowest gap, in m, that the part of a shape between two heights passes through; 0 if it has none."""
    points, radius = section(shape, low, high)
    if shape.is_prism or not len(points):
        return shape.width if len(points) else 0.0
    angles = np.radians(np.arange(0, 180, 2))
    return float(np.ptp(points @ [np.cos(angles), np.sin(angles)], axis=0).min()) + 2 * radius


def solver_for(
    shapes: Sequence[Shape],
    bodies: Outlines,
    pusher: Outlines,
    weights: Sequence[float] | Floats,
    apart: Sequence[tuple[int, int]] = (),
    pinched: tuple[int, Floats] | None = None,
) -> SolverState:
    """Allocate a solver state in which shapes meet the pusher and each other by their sections.

    Args:
        shapes: The shapes of the first bodies. Any further bodies are prisms.
        bodies: Each body's whole outline about its centre of mass, with the heights of its bottom and top.
        pusher: The outlines of the pusher's parts, with heights from the same zero.
        weights: `(bodies,)`: each body's friction force on the surface, in any one unit, or 0 for a fixed body.
        apart: Pairs of bodies that never push each other, such as a bowl and what lies in it.
        pinched: A body, and the corners of the part of it that the pusher meets in place of its section, such as a rim.
    """
    count = len(bodies.radii)
    heights = np.concatenate([bodies.heights, pusher.heights])
    sections: dict[tuple[int, int], Floats] = {}
    for body, shape in enumerate(shapes):
        if shape.is_prism:
            continue
        shared = (heights - heights[body, 0]).clip(0.0, shape.height)
        meets = shared[:, 1] - shared[:, 0] > TOUCHING_HEIGHT
        meets[body] = False
        shared[:count, 0] = np.floor(shared[:count, 0] / _TUNING.body_step) * _TUNING.body_step
        shared[:count, 1] = np.ceil(shared[:count, 1] / _TUNING.body_step) * _TUNING.body_step
        for other in np.flatnonzero(meets).tolist():
            sections[body, other] = section(shape, *shared[other].tolist())[0]
    if pinched:
        sections |= {(pinched[0], part): pinched[1] for part in range(count, len(heights))}
    nothing = np.zeros((0, 2))
    sections |= {pair: nothing for a, b in apart for pair in ((a, b), (b, a))}
    return make_solver_state(bodies, pusher, weights, sections)


def layout_solver(
    layout: Layout,
    bodies: Outlines,
    pusher: Outlines,
    weights: Sequence[float] | Floats,
    lifted: Collection[int] = (),
    pinched: tuple[int, Floats] | None = None,
) -> SolverState:
    """Allocate a solver state for a whole scene, given its `bodies` as they stand now. The rest is as in `solver_for`.

    Objects that lie on, in or under each other do not push each other, until one of them is among the `lifted`.
    """
    pairs = [(index, other) for index, others in enumerate(layout.interleaved) for other in others]
    apart = [pair for pair in pairs if not any(index in lifted for index in pair)]
    return solver_for([item.shape for item in layout.scene.objects], bodies, pusher, weights, apart, pinched)


def lone_solver(shape: Shape, pusher: Outlines, pinched: Floats | None = None) -> SolverState:
    """Allocate a solver state for one shape, and a pusher whose heights count from the shape's lowest point."""
    bodies = pack_outlines([shape.core], [(0.0, shape.height)])
    return solver_for([shape], bodies, pusher, [1.0], pinched=None if pinched is None else (0, pinched))
