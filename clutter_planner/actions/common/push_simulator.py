"""Simulates everything on one surface as bodies that can push each other, in many particles at once."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from ...mechanics.grasping import try_grasp
from ...mechanics.pushing.chains import STATION, Rules, Traces, trace_pushes
from ...mechanics.pushing.edges import push_margin
from ...mechanics.pushing.friction import GRASP_FRICTIONS, draw_physics, ratio_ranges
from ...mechanics.pushing.rollouts import model_error
from ...mechanics.pushing.sections import layout_solver
from ...mechanics.pushing.solver import SolverState
from ...mechanics.pushing.toppling import contact_between, highest_push, sliding_refusal
from ...robot.gripper.preshapes import Preshape
from ...support.arrays import Bools, Floats, Ints, floats
from ...support.threads import in_parts
from ...world.geometry.outlines import Outlines
from ...world.geometry.poses import compose, relative
from ...world.scene.layout import Layout
from ...world.scene.objects import SceneObject
from ...world.scene.physical_ranges import FINGER_FRICTIONS, MASS_FACTORS
from ...world.scene.surfaces import Surface


@dataclass(frozen=True)
class _Tuning:
    """The simulator's tolerances, and how it shares out its work."""

    skin: float = 0.0001
    """m. Outlines grow by this, which keeps them from overlapping by what the contact solver leaves over."""
    edge_margin: float = 0.001
    """m. How far inside the surface's edge an outline stays, where nothing may overhang."""
    height_tolerance: float = 0.001
    """m. A body must rise this far into a range of heights to be in it, which leaves out the surface itself."""
    still_tolerance: float = 1e-4
    """m or rad. A body that must not be pushed may move this far as the fingers close."""
    rows_for_a_thread: int = 16
    """The fewest simulations that are worth a thread of their own."""


_TUNING = _Tuning()


def _tips_when_met(item: SceneObject, surface: Surface) -> bool:
    """Return whether an object overhangs its base so high up that an upright neighbour would push it over."""
    height = contact_between(item.shape, 0.0, item.shape.height).height
    return height > highest_push(item.shape, surface.friction, item.centre_sigma)


class PushSimulator:
    """A quasi-static simulator of chain pushes on one surface.

    Bodies are numbered as in the layout: the objects, then the fixtures. Poses are `[x, y, yaw]` of their centres of
    mass, in the base frame. Particle 0 has the likeliest physics, and the others draw theirs.
    """

    def __init__(
        self, layout: Layout, surface: Surface, count: int, rng: np.random.Generator, still: Collection[int] = ()
    ) -> None:
        """Draw the physics of `count` particles from `rng`. The objects in `still` must not be touched."""
        scene = layout.scene
        fixture_count = len(scene.fixtures)
        self.layout = layout
        self.surface = surface
        self._rng = rng

        movable = [
            item.standing
            and support is surface
            and item.movable
            and index not in still
            and not sliding_refusal(item)
            and len(scene.stacking.piles[index]) == 1
            and not layout.interleaved[index]
            for index, (item, support) in enumerate(zip(scene.objects, scene.supports, strict=True))
        ]
        self.movable = np.array(movable + [False] * fixture_count)
        """`(bodies,)`: whether each stands on this surface, clear of the others, and may be pushed over it."""
        indirect = [item.indirectly_pushable and not _tips_when_met(item, surface) for item in scene.objects]
        self._indirect = self.movable & (indirect + [False] * fixture_count)
        # Fixtures need a weight too, for their contacts to be found.
        self._weights = floats([item.mass for item in scene.objects] + [max(MASS_FACTORS)] * fixture_count)
        self._edges = floats(surface.slab.bounds[:, :2]).ravel()
        self._outline = floats(surface.outline or ()).reshape(-1, 2)
        self._margins = floats([push_margin(item.shape) for item in scene.objects] + [0.0] * fixture_count)

        # A search has few particles, so they are spread evenly over the range that the rollouts will draw from.
        self._physics = draw_physics(layout, count, rng, least=GRASP_FRICTIONS[0])
        self._physics.ratios[0] = ratio_ranges(layout).mean(axis=1)
        self._physics.pusher_friction[0] = np.mean(FINGER_FRICTIONS)
        self._physics.centres[:1] = 0.0

    def bodies_between(self, bottom: float, top: float, but: int = -1) -> Ints:
        """Return the standing bodies, except `but`, that reach into this range of metres above the surface."""
        scene = self.layout.scene
        heights = self.layout.outlines.heights - self.surface.height
        standing = [item.standing for item in scene.objects] + [True] * len(scene.fixtures)
        found = np.flatnonzero((heights[:, 1] > bottom + _TUNING.height_tolerance) & (heights[:, 0] < top) & standing)
        return found[found != but]

    def solver(self, pusher: Outlines) -> SolverState:
        """Return a solver state of all the bodies and a pusher, whose heights count from the surface."""
        outlines = self.layout.outlines
        raised = pusher._replace(heights=pusher.heights + self.surface.height)
        return layout_solver(self.layout, outlines._replace(radii=outlines.radii + _TUNING.skin), raised, self._weights)

    def rules(self, whole: bool, direct: Bools | bool = True) -> Rules:
        """Return which bodies a push may move, and how near to the surface's edge.

        Args:
            whole: Whether nothing may overhang the edge. Otherwise each centre keeps most of its object's tipping
                distance from it.
            direct: `(bodies,)`: which of the movable bodies the pusher itself may push.
        """
        margins = np.full(len(self.movable), _TUNING.edge_margin) if whole else self._margins
        bounds = self._edges + np.outer(margins, (1, 1, -1, -1))
        return Rules(self.movable & direct, self._indirect, bounds, whole, self._outline, floats(margins))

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
        """Simulate many straight pushes in one particle, or one push in many, until each breaks a rule.

        Args:
            solver: The bodies and the pusher, from `solver`. It is left unchanged.
            rules: What may be pushed, from `rules`.
            pushers: `(pushes, points, 2)`: the pusher's outline at each start, in metres in the base frame.
            headings: `(pushes, 2)` unit vectors of the travel.
            aims: `(pushes,)`: the body that each push is meant for.
            stations: The length of the pushes, in steps of `STATION` metres.
            particles: `(particles, bodies, 3)` poses before the push.
            rough: Whether to take steps twice as long, which will do for ranking pushes.

        Returns:
            One trace for each push, or for each particle.
        """
        pushers = floats(pushers)
        headings = floats(headings)
        aims = np.array(aims, np.int64)
        particles = floats(particles)
        step = STATION if rough else STATION / 2
        many_pushes = len(particles) == 1

        def trace_rows(rows: slice) -> Traces:
            push = rows if many_pushes else slice(1)
            particle = slice(1) if many_pushes else rows
            return trace_pushes(
                solver.copy(),
                pushers[push],
                headings[push],
                aims[push],
                int(stations),
                step,
                particles[particle],
                self._physics.select(particle),
                rules,
            )

        parts = in_parts(trace_rows, max(len(pushers), len(particles)), _TUNING.rows_for_a_thread)
        return parts[0] if len(parts) == 1 else Traces(*map(np.concatenate, zip(*parts, strict=True)))

    def close(
        self, solver: SolverState, preshape: Preshape, index: int, hands: Floats, particles: Floats
    ) -> tuple[Ints, Floats]:
        """Close the fingers on one object among its neighbours, in each particle.

        Args:
            solver: The bodies, with the preshape's outline as the pusher.
            preshape: The open hand.
            index: The object to grasp.
            hands: `(particles, 3)` poses of the preshape's frame, in the base frame.
            particles: `(particles, bodies, 3)` poses before closing.

        Returns:
            The frame of the fingers' path at which they stall in each particle, and the poses afterwards. The frame
                is -1 where the grasp fails, or moves a body that must not be pushed.
        """
        in_hand = floats(relative(hands[:, None], particles))
        physics = self._physics.select(np.arange(len(particles)) % len(self._physics.ratios))
        shape = self.layout.scene.objects[index].shape
        stall_frames = try_grasp(solver, preshape.zone, shape, index, in_hand, physics)
        after = compose(hands[:, None], in_hand)

        forbidden = ~self._indirect & (np.arange(len(self.movable)) != index)
        disturbance = np.abs(after - particles)[:, forbidden].max(axis=(1, 2), initial=0.0)
        stall_frames[disturbance > _TUNING.still_tolerance] = -1
        after[:, forbidden] = particles[:, forbidden]
        return stall_frames, after

    def with_model_error(self, before: Floats, after: Floats) -> Floats:
        """Return the `(particles, bodies, 3)` poses after a push, with noise for what the planar model leaves out.

        The noise grows with how far each body has moved since `before`. Particle 0 gets none.
        """
        noise = self._rng.standard_normal(after.shape) * model_error(before, after, self.layout.bounding_radii)
        noise[0] = 0.0
        return after + noise
