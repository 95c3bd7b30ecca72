"""Everything on one surface as bodies that can push each other, in many worlds at once."""

from collections.abc import Collection

import numpy as np

from ...mechanics.grasping import try_grasp
from ...mechanics.pushing.chains import STATION, Rules, Traces, trace_pushes
from ...mechanics.pushing.edges import push_margin
from ...mechanics.pushing.friction import GRASP_FRICTIONS, draw_physics, ratio_ranges, with_rocking
from ...mechanics.pushing.rollouts import model_error
from ...mechanics.pushing.solver import SolverState, make_solver_state
from ...robot.gripper.preshapes import Preshape
from ...support.arrays import Bools, Floats, Ints, floats
from ...support.threads import in_parts
from ...world.geometry.outlines import Outlines
from ...world.geometry.poses import compose, relative
from ...world.scene.layout import Layout
from ...world.scene.physical_ranges import FINGER_FRICTIONS, MASS_FACTORS
from ...world.scene.surfaces import Surface

# Keeps outlines from overlapping by what the contact solver leaves over.
_SKIN = 0.0001
_EDGE_MARGIN = 0.001
_ROWS_FOR_A_THREAD = 16


class PushSimulator:
    """Bodies are numbered as in the layout. World 0 has the likeliest physics, and the others draw theirs."""

    def __init__(
        self, layout: Layout, surface: Surface, count: int, rng: np.random.Generator, still: Collection[int] = ()
    ) -> None:
        """Objects in `still` must not be touched."""
        scene = layout.scene
        fixtures = len(layout.scene.fixtures)
        self.layout = layout
        self.surface = surface
        self._rng = rng
        here = [item.standing and top is surface for item, top in zip(scene.objects, scene.supports, strict=True)]
        free = [
            on and item.movable and i not in still for i, (on, item) in enumerate(zip(here, scene.objects, strict=True))
        ]
        self.movable = np.array(free + [False] * fixtures)
        self._indirect = self.movable & ([item.indirectly_pushable for item in scene.objects] + [False] * fixtures)
        self._weights = floats([item.mass for item in scene.objects] + [max(MASS_FACTORS)] * fixtures)
        self._physics = with_rocking(draw_physics(layout, count, rng), GRASP_FRICTIONS[0], rng)
        self._physics.ratios[0] = ratio_ranges(layout).mean(axis=1)
        self._physics.pusher_friction[0] = np.mean(FINGER_FRICTIONS)
        self._edges = floats(surface.slab.bounds[:, :2]).ravel()
        self._margins = floats([push_margin(item.shape) for item in scene.objects] + [0.0] * fixtures)

    def between(self, bottom: float, top: float, but: int = -1) -> Ints:
        """The bodies that reach into those heights above the surface."""
        heights = self.layout.outlines.heights - self.surface.height
        standing = [item.standing for item in self.layout.scene.objects] + [True] * len(self.layout.scene.fixtures)
        found = np.flatnonzero((heights[:, 1] > bottom + 0.001) & (heights[:, 0] < top) & standing)
        return found[found != but]

    def solver(self, pusher: Outlines) -> SolverState:
        """The pusher's heights count from the surface."""
        outlines = self.layout.outlines
        raised = pusher._replace(heights=pusher.heights + self.surface.height)
        return make_solver_state(outlines._replace(radii=outlines.radii + _SKIN), raised, self._weights)

    def rules(self, whole: bool, direct: Bools | bool = True) -> Rules:
        """With `whole` nothing may overhang the edge; otherwise each object need only keep most of its footing."""
        margins = np.full(len(self.movable), _EDGE_MARGIN) if whole else self._margins
        return Rules(self.movable & direct, self._indirect, self._edges + np.outer(margins, (1, 1, -1, -1)), whole)

    def trace(
        self,
        solver: SolverState,
        rules: Rules,
        pushers: Floats,
        headings: Floats,
        aims: Ints,
        stations: int,
        particles: Floats,
        rough: bool = False,
    ) -> Traces:
        """With `rough` it takes steps twice as long, which will do for ranking pushes."""
        pushers = floats(pushers)
        headings = floats(headings)
        aims = np.array(aims, np.int64)
        particles = floats(particles)

        def part(rows: slice) -> Traces:
            push, particle = (rows, slice(1)) if len(particles) == 1 else (slice(1), rows)
            pushes = (pushers[push], headings[push], aims[push], int(stations), STATION / (2 - rough))
            return trace_pushes(solver.copy(), *pushes, particles[particle], self._physics.select(particle), rules)

        parts = in_parts(part, max(len(pushers), len(particles)), _ROWS_FOR_A_THREAD)
        return parts[0] if len(parts) == 1 else Traces(*map(np.concatenate, zip(*parts, strict=True)))

    def close(
        self, solver: SolverState, preshape: Preshape, index: int, hands: Floats, particles: Floats
    ) -> tuple[Ints, Floats]:
        """Closes the fingers at a pose in each world. Returns where they stall on the object, or -1, and the worlds."""
        local = floats(relative(hands[:, None], particles))
        physics = self._physics.select(np.arange(len(particles)) % len(self._physics.ratios))
        frames = try_grasp(solver, preshape.zone, self.layout.scene.objects[index].shape, index, local, physics)
        after = compose(hands[:, None], local)
        forbidden = ~self._indirect & (np.arange(len(self.movable)) != index)
        frames[np.abs(after - particles)[:, forbidden].max(axis=(1, 2), initial=0.0) > 1e-4] = -1
        after[:, forbidden] = particles[:, forbidden]
        return frames, after

    def blurred(self, before: Floats, after: Floats) -> Floats:
        """The worlds after a push, all but the first with what the planar model leaves out."""
        noise = self._rng.standard_normal(after.shape) * model_error(before, after, self.layout.bounding_radii)
        noise[0] = 0.0
        return after + noise
