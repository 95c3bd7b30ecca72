"""Estimates how likely a plan is to succeed, by playing it through in many particles at once.

Every object takes part, so that the estimate includes what the search leaves out: objects that are
brushed, that push each other, or that jam against a wall.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...actions.context import PlanningContext
from ...actions.grip import Grip
from ...actions.segments import Close, Open, Push, Segment
from ...mechanics.grasping import SLIPS, try_grasp
from ...mechanics.pushing.edges import falls
from ...mechanics.pushing.friction import GRASP_FRICTIONS, SWEEP_FRICTIONS, draw_physics, with_rocking
from ...mechanics.pushing.rollouts import STEP, Physics, buried_bodies, model_error, push_particles
from ...mechanics.pushing.solver import SolverState, make_solver_state
from ...robot.collision.clearance import CollisionModel, Obstacles, make_checker, obstacles_from, spheres_near
from ...robot.gripper.preshapes import Preshape
from ...robot.kinematics.chain import hand_pose
from ...robot.kinematics.mount import mount_of
from ...support.arrays import Bools, Floats, Ints, floats
from ...support.threads import in_parts
from ...world.geometry.gaps import gaps
from ...world.geometry.outlines import TOUCHING_HEIGHT, overlapping, struck_by_spheres
from ...world.geometry.poses import Pose, as_pose, compose, mean_pose, relative, transform_points
from ...world.geometry.volumes import Volume, uncertain_volume, union
from ...world.scene.goals import Clear, Grasp, Retrieve
from ...world.scene.success import MAX_BYSTANDER_SHIFT, is_withdrawn, neighbours, stands_at


@dataclass(frozen=True)
class _Tuning:
    """The tolerances of a rollout, and the limits on its work."""

    harmless_rub: float = 0.002
    """m that the robot may rub into an object as it moves up and away."""
    set_down_overlap: float = 0.002
    """m that an object may overlap another as it is set down."""
    opening_overlap: float = 0.004
    """m that the opened fingers may overlap a neighbour, which they then push aside."""
    clearing_slop: float = 0.003
    """m. A pushed object rocks, and may settle this far short of where the planar model leaves it."""
    unmoved: float = 1e-3
    """m or rad. An object that moves less than this in every particle is reported at the pose that the scene gave."""
    bounds_deviations: float = 3.5
    """The standard deviations of an object's pose within which the robot's spheres are tested against it."""
    bounds_margin: float = -0.002
    """m added to those bounds. It is negative, so spheres that only graze them are not tested."""
    step_length: float = 1.5 * STEP
    """m. The contact solver's step in a push, which is coarser than usual."""
    max_spheres: int = 2000
    """The most spheres that are tested against one occlusion hypothesis. More are thinned evenly."""
    particles_per_thread: int = 48
    """The fewest particles that are worth a thread of their own."""


_TUNING = _Tuning()

_HELD_POSE = (1e3, 1e3, 0.0)
"""`[x, y, yaw]` at which an object in the hand is parked, a kilometre from anything that it could touch."""
_ABSENT_POSE = (-1e3, 1e3, 0.0)
"""`[x, y, yaw]` at which an occlusion hypothesis is parked in the particles in which it does not exist."""
_RADIUS = 3
"""The column of a row from `spheres_near` that holds the sphere's radius, after its centre."""
_BULGE = 4
"""The column that holds how far the sphere may stand out of the true link."""
_OBSTACLE = 5
"""The column that holds the index of the obstacle that the sphere touches."""

Failure = tuple[int, str]
"""The index of a step, and what went wrong in it."""


class Rollout:
    """The state of the objects in every particle as a plan is played, and which particles have failed.

    Segments act on it through `pass_by`, `push`, `close` and `open`: it is their `Effects`.

    Args:
        context: The scene before the first move.
        particles: `(particles, bodies, 3)` poses of the centres of mass at the start, in the base frame.
        rng: Draws the physics, the model's errors, and which occlusion hypotheses exist.
        held: What is in the hand at the start.
    """

    def __init__(
        self, context: PlanningContext, particles: Floats, rng: np.random.Generator, held: Grip | None = None
    ) -> None:
        scene = context.scene
        self._context = context
        self._layout = context.layout
        self._rng = rng
        self._absent = rng.random(particles.shape[:2]) >= self._layout.presence
        self._initial = np.where(self._absent[..., None], _ABSENT_POSE, particles)
        self._physics = draw_physics(self._layout, len(particles), rng)
        self._weights = [item.mass for item in scene.objects] + [0.0] * len(scene.fixtures)

        # An object's heights and surface change when it is set down elsewhere.
        self._outlines = self._layout.outlines._replace(heights=self._layout.outlines.heights.copy())
        self._surfaces = list(scene.supports)
        self._held: dict[int, Floats] = {}
        """For an object in the hand, its `(particles, 3)` poses in the preshape's frame."""
        if held:
            self._held[held.index] = np.resize(held.poses, (len(particles), 3))
        self._grasp_pitch = 0.0
        self._grasp_height = held.preshape.height if held else 0.0
        self._step = 0
        self._step_grasps = False

        # Caches for `pass_by`: each object's volume until it moves, and obstacles for a list of objects.
        self._volumes: dict[int, Volume] = {}
        self._bounds: tuple[list[int], Obstacles] | None = None

        self.poses = self._initial.copy()
        """`(particles, bodies, 3)` poses of the centres of mass as they are now, in the base frame."""
        self.alive = np.ones(len(particles), bool)
        """`(particles,)`. Whether nothing has gone wrong so far."""
        self.failures: Counter[Failure] = Counter()
        """How many particles failed at which step, and how. Each counts for its first failure alone."""
        self.before_steps: list[Floats] = []
        """The `poses` as each step begins."""
        self.after_steps: list[Floats] = []
        """The `poses` as each step ends."""

    def play(self, steps: Sequence[tuple[Sequence[int], Sequence[Segment]]]) -> "Rollout":
        """Play a whole plan, check the scene's goal at its end, and return this rollout.

        Args:
            steps: For each step, the objects that it is meant to move, and its segments.
        """
        count = self._layout.count
        bystanders = np.ones(count, bool)
        bystanders[[index for moved, _ in steps for index in moved]] = False
        q = self._context.robot.home
        leaving_start = True
        for step, (_, segments) in enumerate(steps):
            self._step = step
            self._step_grasps = any(segment.takes_hold for segment in segments)
            self.before_steps.append(self.poses.copy())
            for segment in segments:
                # Where a drawn object overlaps the arm as it stands at the start, it is the draw that is wrong.
                leaving_start = leaving_start and segment.leaving
                if not leaving_start:
                    segment.play(self._context, self, q)
                q, _ = segment.end_state(q, 0.0)

            shifts = np.linalg.norm((self.poses - self._initial)[:, :count, :2], axis=-1)
            disturbed = (shifts > MAX_BYSTANDER_SHIFT) & bystanders
            self._fail(np.where(disturbed.any(axis=1), disturbed.argmax(axis=1), -1), "'{}' is disturbed")
            self.after_steps.append(self.poses.copy())

        goal = self._context.scene.goal
        if isinstance(goal, Clear):
            self._check_cleared(goal)
        elif isinstance(goal, Retrieve):
            self._check_retrieved(goal, q)
        return self

    def final_poses(self) -> dict[str, Pose]:
        """Return the mean pose, over the particles that succeed, of each real object that is not in the hand."""
        poses = self._layout.shape_poses(self.poses[self.alive])
        stayed = np.abs(self.poses - self._initial)[self.alive].max(axis=(0, 2)) < _TUNING.unmoved
        return {
            item.name: item.pose if stayed[index] else as_pose(mean_pose(poses[:, index]))
            for index, item in enumerate(self._context.scene.objects)
            if index not in self._held and item.is_real
        }

    def final_grasp(self) -> Grasp | None:
        """Return how the held object sits in the hand, on average over the particles that succeed; None if none is."""
        if not self._held:
            return None
        index, poses = next(iter(self._held.items()))
        centre = self._context.scene.objects[index].shape.centre
        return Grasp(as_pose(compose(mean_pose(poses[self.alive]), (*-centre, 0.0))), self._grasp_pitch)

    def push(self, segment: Push) -> None:
        """Slide the hand and whatever it meets. Fail the particles in which it lands on, jams or drops an object."""
        solver = self._solver(segment.preshape, segment.surface_height)
        hand = transform_points(segment.pose, segment.preshape.outline.points)
        if segment.kind == "push":
            self._fail(buried_bodies(solver, hand, self.poses, self._physics, 0.0), "the hand lands on '{}'")

        before = self.poses.copy()
        sweeping = segment.kind == "push" and not self._step_grasps
        physics = with_rocking(self._physics, SWEEP_FRICTIONS[0], self._rng) if sweeping else self._physics
        self._fail(_push_in_threads(solver, hand, floats(segment.shift), self.poses, physics), "'{}' jams")
        if sweeping:
            deviations = model_error(before, self.poses, self._layout.bounding_radii)
            self.poses += self._rng.standard_normal(before.shape) * deviations
        self._note_motion(before)

    def close(self, segment: Close) -> None:
        """Close the fingers and take the object into the hand. Fail the particles in which the grasp does not hold."""
        index = segment.grip.index
        preshape = segment.grip.preshape
        shape = self._context.scene.objects[index].shape
        before = self.poses
        in_hand_frame = floats(relative(segment.pose, self.poses))
        solver = self._solver(preshape, segment.surface_height)
        physics = with_rocking(self._physics, GRASP_FRICTIONS[0], self._rng)
        load = self._context.robot.hand.load(self._context.scene.objects[index])
        lift = (load, self._physics.pusher_friction)
        frames = try_grasp(solver, preshape.zone, shape, index, in_hand_frame, physics, lift)
        self._fail_where(frames == SLIPS, index, f"'{{}}' slips from the hand ({load})")
        self._fail_where(frames < 0, index, "the grasp misses '{}'")

        # The fingers have moved the objects in `in_hand_frame`.
        self._held[index] = in_hand_frame[:, index].copy()
        self.poses = floats(compose(segment.pose, in_hand_frame))
        self._note_motion(before)
        self.poses[:, index] = _HELD_POSE
        self._grasp_pitch = preshape.pitch
        self._grasp_height = preshape.height

    def open(self, segment: Open) -> None:
        """Stand the held object on the surface. Fail the particles in which it or the opening fingers lack room."""
        index = segment.grip.index
        self._set_down(segment)

        heights = self._outlines.heights
        bottom, top = heights[index]
        others = np.flatnonzero((heights[:, 1] > bottom + TOUCHING_HEIGHT) & (heights[:, 0] < top))
        others = others[others != index]
        depths = np.full(len(others), _TUNING.set_down_overlap)
        overlaps = overlapping(self._outlines, self._layout.bounding_radii, self.poses, index, others, depths)
        self._fail_where(overlaps, index, "'{}' is set down on something")

        solver = self._solver(segment.preshape, segment.surface_height)
        hand = transform_points(segment.pose, segment.preshape.outline.points)
        buried = buried_bodies(solver, hand, self.poses, self._physics, _TUNING.opening_overlap)
        self._fail(np.where(buried == index, -1, buried), "the opening hand hits '{}'")

    def pass_by(self, model: CollisionModel, path: Floats, *, with_hand: bool = True, leaving: bool = False) -> None:
        """Fail the particles in which the robot touches an object along a path.

        Args:
            model: The robot, with whatever it carries.
            path: `(waypoints, joints)`. Only the waypoints are checked.
            with_hand: Whether the hand counts too, or the arm alone.
            leaving: Whether the robot moves up and away, so that a light rub does no harm.
        """
        if not self.alive.any():
            return
        standing, bounds = self._standing_objects()
        checker = make_checker(self._context.robot.chain, model, bounds)
        joints = path.shape[1]
        spheres = spheres_near(checker, path, last_frame=joints + 1 if with_hand else joints)
        if not len(spheres):
            return

        spheres = spheres[np.argsort(spheres[:, _OBSTACLE], kind="stable")]
        # The spheres stand out of the true links, so they would report hits that do not happen.
        bulges = spheres[:, _BULGE]
        spheres[:, _RADIUS] -= (bulges + _TUNING.harmless_rub) if leaving else 0.5 * bulges
        objects = np.array(standing)[spheres[:, _OBSTACLE].astype(int)]
        real = self._layout.presence[objects] == 1
        self._fail(struck_by_spheres(self._outlines, self.poses, spheres[real], objects[real]), "the robot hits '{}'")
        for index in np.unique(objects[~real]).tolist():
            self._fail_where(self._hits_hypothesis(index, spheres[objects == index]), index, "the robot hits '{}'")

    def _standing_objects(self) -> tuple[list[int], Obstacles]:
        """Return the objects that are not in the hand, and for each an obstacle round its poses in live particles."""
        exists = self.alive[:, None] & ~self._absent
        standing = [index for index in range(self._layout.count) if index not in self._held and exists[:, index].any()]
        for index in standing:
            if index not in self._volumes:
                core = self._context.scene.objects[index].shape.core
                poses = self.poses[None, exists[:, index], index]
                self._volumes[index] = uncertain_volume(core, poses, self._outlines.heights[index])
                self._bounds = None
        if self._bounds is None or self._bounds[0] != standing:
            volume = union([self._volumes[index] for index in standing])
            self._bounds = (standing, obstacles_from(volume, _TUNING.bounds_deviations, _TUNING.bounds_margin))
        return self._bounds

    def _hits_hypothesis(self, index: int, spheres: Floats) -> Bools:
        """Return for each particle whether a sphere touches an occlusion hypothesis.

        The hypothesis is a cylinder that may be anywhere in a large space, so every sphere counts.
        """
        exists = ~self._absent[:, index]
        spheres = spheres[:: len(spheres) // _TUNING.max_spheres + 1]
        centres = self.poses[exists, index, :2]
        beside = np.linalg.norm(centres[:, None] - spheres[:, :2], axis=-1) - self._outlines.radii[index]
        above = spheres[:, 2] - self._outlines.heights[index, 1]
        hits = np.zeros(len(self.poses), bool)
        hits[exists] = (np.hypot(beside.clip(0), above.clip(0)) < spheres[:, _RADIUS]).any(axis=1)
        return hits

    def _solver(self, preshape: Preshape, surface_height: float) -> SolverState:
        pusher = preshape.outline._replace(heights=preshape.outline.heights + surface_height)
        return make_solver_state(self._outlines, pusher, self._weights)

    def _set_down(self, segment: Open) -> None:
        """Move the held object to the surface under the hand, with the error that letting go adds."""
        index = segment.grip.index
        scene = self._context.scene
        shape = scene.objects[index].shape
        errors = self._rng.normal(0.0, segment.grip.preshape.release_spread(shape), (len(self.poses), 3))
        self.poses[:, index] = compose(segment.pose, self._held.pop(index) + errors)
        self._volumes.pop(index, None)

        centre = self.poses[:, index].mean(axis=0)
        at_that_height = [surface for surface in scene.surfaces if surface.height == segment.surface_height]
        self._surfaces[index] = max(at_that_height, key=lambda surface: float(surface.inset(centre)))
        self._outlines.heights[index] = segment.surface_height + floats([0.0, shape.height])

    def _note_motion(self, before: Floats) -> None:
        """Forget the volumes of the objects that have moved since `before`, and fail the particles where one falls."""
        moved = np.abs(self.poses - before).max(axis=(0, 2)) > 1e-9
        for index in np.flatnonzero(moved[: self._layout.count]).tolist():
            self._volumes.pop(index, None)
            surface = self._surfaces[index]
            fallen = falls(surface.inset(before[:, index]), surface.inset(self.poses[:, index]))
            self._fail_where(fallen, index, "'{}' falls off")

    def _check_cleared(self, goal: Clear) -> None:
        scene = self._context.scene
        target = scene.index(goal.target)
        slop = _TUNING.clearing_slop if self.after_steps else 0.0
        margin = goal.margin + slop
        apart = gaps(self._outlines, self._layout.bounding_radii, self.poses, target, neighbours(scene, target), margin)
        self._fail_where(apart.min(axis=1, initial=margin) < margin, target, "'{}' is left crowded")

    def _check_retrieved(self, goal: Retrieve, q: Floats) -> None:
        scene = self._context.scene
        target = scene.index(goal.target)
        if goal.to is not None:
            done = stands_at(scene.objects[target].shape, self._layout.shape_poses(self.poses)[:, target], goal.to)
        else:
            robot = self._context.robot
            base = mount_of(robot.chain, robot.home).position
            above_grasp = scene.objects[target].shape.height / 2 - self._grasp_height
            withdrawn = is_withdrawn(scene, target, hand_pose(robot.chain, q)[:, 3] + (0, 0, above_grasp), base)
            done = np.full(len(self.poses), withdrawn and target in self._held)
        self._fail(np.where(done, -1, target), "'{}' does not end where it should")

    def _fail_where(self, failed: Bools, index: int, cause: str) -> None:
        """Fail the particles that `failed` marks, all because of one object."""
        self._fail(np.where(failed, index, -1), cause)

    def _fail(self, culprits: Ints, cause: str) -> None:
        """Fail each particle whose culprit is an object's index and not -1. Its name fills the braces in `cause`."""
        lost = self.alive & (culprits >= 0)
        for index in culprits[lost].tolist():
            self.failures[self._step, cause.format(self._context.scene.objects[index].name)] += 1
        self.alive &= ~lost


def _push_in_threads(solver: SolverState, hand: Floats, shift: Floats, poses: Floats, physics: Physics) -> Ints:
    """Slide the hand's points by `shift`, updating `poses`. Return for each particle a body that jammed, or -1."""

    def push_part(rows: slice) -> Ints:
        return push_particles(solver.copy(), hand, shift, poses[rows], physics.select(rows), _TUNING.step_length)

    return np.concatenate(in_parts(push_part, len(poses), _TUNING.particles_per_thread))
