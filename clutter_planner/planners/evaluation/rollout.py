"""Estimates how likely a plan is to succeed, by playing it through in many particles at once.

Every object takes part, so that the estimate includes what the search leaves out: objects that are
brushed, that push each other, or that jam against a wall.
"""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from ...actions.common.from_above import drags_its_bearers, landings
from ...actions.common.grasps import judge_holds, placements_of
from ...actions.context import PlanningContext
from ...actions.grip import Grip
from ...actions.segments import Close, Open, Push, Segment
from ...mechanics.grasping import try_grasp
from ...mechanics.holding.hold import Holds
from ...mechanics.holding.loads import draw_loads, face_value_loads
from ...mechanics.pushing.edges import falls
from ...mechanics.pushing.friction import GRASP_FRICTIONS, SWEEP_FRICTIONS, draw_physics, with_rocking
from ...mechanics.pushing.rollouts import STEP, Physics, buried_bodies, model_error, push_particles
from ...mechanics.pushing.sections import layout_solver
from ...mechanics.pushing.solver import SolverState
from ...robot.collision.clearance import CollisionModel
from ...robot.gripper.preshapes import Preshape
from ...robot.gripper.top_preshapes import TopPreshape
from ...robot.kinematics.chain import hand_pose
from ...support.arrays import Bools, Floats, Ints, floats
from ...support.threads import in_parts
from ...world.geometry.gaps import gaps
from ...world.geometry.outlines import FAR, TOUCHING_HEIGHT, overlapping
from ...world.geometry.poses import Pose, as_pose, compose, mean_pose, relative, transform_points
from ...world.scene.goals import Clear, Grasp, Retrieve
from ...world.scene.success import MAX_BYSTANDER_SHIFT, is_withdrawn, neighbours, stands_at
from .strikes import Strikes


@dataclass(frozen=True)
class _Tuning:
    """The tolerances of a rollout, and the limits on its work."""

    set_down_overlap: float = 0.002
    """m that an object may overlap another as it is set down."""
    opening_overlap: float = 0.004
    """m that the opened fingers may overlap a neighbour, which they then push aside."""
    pinched_shift: float = 0.0005
    """m. A neighbour that closing fingers move by more than this is to blame if the grasp misses."""
    clearing_slop: float = 0.003
    """m. A pushed object rocks, and may settle this far short of where the planar model leaves it."""
    least_base: float = 0.005
    """m. An object that rests at all settles back when its centre of mass is carried this far to one side."""
    unmoved: float = 1e-3
    """m or rad. An object that moves less than this in every particle is reported at the pose that the scene gave."""
    step_length: float = 1.5 * STEP
    """m. The contact solver's step in a push, which is coarser than usual."""
    guessed_grasp_loss: float = 0.06
    """The share of the grasps of a guessed shape that fail in MuJoCo for reasons that no particle shows."""
    uneven_grasp_loss: float = 0.1
    """The further share where a thumb and two fingers hold it at different heights."""
    particles_per_thread: int = 48
    """The fewest particles that are worth a thread of their own."""


_TUNING = _Tuning()

_HELD_POSE = (1e3, 1e3, 0.0)
"""`[x, y, yaw]` at which an object in the hand is parked, a kilometre from anything that it could touch."""
_ABSENT_POSE = (-1e3, 1e3, 0.0)
"""`[x, y, yaw]` at which an occlusion hypothesis is parked in the particles in which it does not exist."""
_NO_HEIGHTS = (-1e3, -1e3)
"""The bottom and top of a body that the planar solver is to ignore."""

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
        self._swings = np.zeros(len(particles))
        """`(particles,)`, rad. How far the object in the hand has swung about the pinch."""
        self._grasp_pitch = held.preshape.pitch if held else 0.0
        self._grasp_height = held.preshape.height if held else 0.0
        self._step = 0
        self._step_grasps = False
        self._step_moves: Sequence[int] = ()

        self._strikes = Strikes(self._layout, context.robot.chain, ~self._absent, rng)
        self._taken_away: set[int] = set()
        """The objects that have been lifted, and so no longer lie on, in or under any other."""
        self._tested_whole: set[int] = set()
        self._left_behind: frozenset[int] = frozenset()
        """The objects that the one in the hand lay on, in or under."""

        self.poses = self._initial.copy()
        """`(particles, bodies, 3)` poses of the centres of mass as they are now, in the base frame."""
        self.alive = np.ones(len(particles), bool)
        """`(particles,)`. Whether nothing has gone wrong so far."""
        self.failures: Counter[Failure] = Counter()
        """How many particles failed at which step, and how. Each counts for its first failure alone."""
        self.sure = np.ones(len(particles), bool)
        """`(particles,)`. Whether nothing has gone wrong through a wrong guess. `alive` takes all guesses as right."""
        self.guess_failures: Counter[Failure] = Counter()
        """How many of the particles that were `alive` then a wrong guess failed, at which step, and how."""
        self.trust = 1.0
        """The chance that no grasp of a guessed shape fails in a way that the mechanics leave out."""
        self.culprits: Counter[tuple[int, int]] = Counter()
        """How many particles failed, in either way, at which step through which object."""
        self.lost_at = np.full(len(particles), np.iinfo(np.int64).max)
        """`(particles,)`. The first step at which each failed in either way, or a huge number."""
        self.before_steps: list[Floats] = []
        """The `poses` as each step begins."""
        self.after_steps: list[Floats] = []
        """The `poses` as each step ends."""

    def play(self, steps: Sequence[tuple[Sequence[int], Sequence[Segment]]], to_goal: bool = True) -> "Rollout":
        """Play a whole plan, check the scene's goal at its end, and return this rollout.

        Args:
            steps: For each step, the objects that it is meant to move, and its segments.
            to_goal: Whether the steps are meant to reach the goal. Otherwise it is not checked.
        """
        count = self._layout.count
        bystanders = np.ones(count, bool)
        bystanders[[index for moved, _ in steps for index in moved]] = False
        q = self._context.robot.home
        leaving_start = True
        for step, (moved, segments) in enumerate(steps):
            self._step = step
            self._step_moves = moved
            self._doubt_wholeness(moved)
            self._step_grasps = any(segment.takes_hold for segment in segments)
            self.before_steps.append(self.poses.copy())
            for segment in (piece for whole in segments for piece in whole.pieces()):
                # Where a drawn object overlaps the arm as it stands at the start, it is the draw that is wrong.
                leaving_start = leaving_start and segment.leaving
                if not leaving_start:
                    segment.play(self._context, self, q)
                q, _ = segment.end_state(q, 0.0)

            shifts = np.linalg.norm((self.poses - self._initial)[:, :count, :2], axis=-1)
            disturbed = (shifts > MAX_BYSTANDER_SHIFT) & bystanders
            self._fail(np.where(disturbed.any(axis=1), disturbed.argmax(axis=1), -1), "'{}' is disturbed")
            self.after_steps.append(self.poses.copy())

        goal = self._context.scene.goal if to_goal else None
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
        pose = as_pose(compose(mean_pose(poses[self.alive]), (*-centre, 0.0)))
        return Grasp(pose, self._grasp_pitch, self._grasp_height)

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
        for index, item in enumerate(self._context.scene.objects):
            # What rolls goes on once it is nudged, unless it is between the fingers that are about to close on it.
            if item.shape.rolls and not (self._step_grasps and index in self._step_moves):
                nudges = np.linalg.norm((self.poses - before)[:, index, :2], axis=1)
                self._fail_where(nudges > _TUNING.unmoved, index, "'{}' rolls away")
        if sweeping:
            deviations = model_error(before, self.poses, self._layout.bounding_radii)
            self.poses += self._rng.standard_normal(before.shape) * deviations
        self._note_motion(before)

    def close(self, segment: Close) -> None:
        """Close the fingers and take the object into the hand. Fail the particles in which the grasp does not hold."""
        index = segment.grip.index
        preshape = segment.grip.preshape
        item = self._context.scene.objects[index]
        before = self.poses
        in_hand_frame = floats(relative(segment.pose, self.poses))
        self._left_behind = self._interleaved_with(index)
        self._taken_away.add(index)
        if isinstance(preshape, TopPreshape):
            landed, by_guess = landings(item, preshape, in_hand_frame[:, index], self._rng)
            self._fail_where(landed, index, "a finger lands on '{}'")
            self._fail_where(by_guess, index, "a finger lands on the unseen side of '{}'", guess=True)

        solver = self._solver(preshape, segment.surface_height, self._left_behind, segment.grip)
        physics = with_rocking(self._physics, GRASP_FRICTIONS[0], self._rng)
        frames = try_grasp(solver, preshape.zone, item.shape, index, in_hand_frame, physics)
        shifts = np.abs(in_hand_frame - relative(segment.pose, before))[:, : self._layout.count, :2].max(axis=2)
        shifts[:, index] = _TUNING.pinched_shift
        in_the_way = np.where((frames < 0) & (shifts.argmax(axis=1) != index), shifts.argmax(axis=1), -1)
        self._fail(in_the_way, "the fingers close on '{}'")
        self._fail_where(frames < 0, index, "the grasp misses '{}'")
        if item.shape.is_guessed or item.doubt.depth_sigma > 0 or item.doubt.mass_factor > 1:
            self.trust *= 1 - _TUNING.guessed_grasp_loss - _TUNING.uneven_grasp_loss * bool(preshape.zone.uneven_aims)
        self._lift(index, placements_of(preshape, in_hand_frame[:, index]))

        # The fingers have moved the objects in `in_hand_frame`.
        self._held[index] = in_hand_frame[:, index].copy()
        self.poses = floats(compose(segment.pose, in_hand_frame))
        if drags_its_bearers(self._context.scene, index):
            shifts = np.linalg.norm((self.poses - before)[:, index, :2], axis=1)
            self._fail_where(shifts > MAX_BYSTANDER_SHIFT, index, "the closing fingers drag what is under '{}'")
        self._note_motion(before)
        self.poses[:, index] = _HELD_POSE
        self._grasp_pitch = preshape.pitch
        self._grasp_height = preshape.height

    def _lift(self, index: int, placements: Floats) -> None:
        """Fail the particles in which the closed fingers, at `(particles, 6)` placements, do not keep hold."""
        robot = self._context.robot
        item = self._context.scene.objects[index]

        def fail(holds: Holds, guess: bool) -> None:
            self._fail_where(holds.strains >= FAR, index, "the fingers slide or twist off '{}'", guess)
            self._fail_where(~holds.held, index, f"'{{}}' slips from the hand ({robot.hand.load(item)})", guess)

        draws = draw_loads(item, self._physics.pusher_friction, self._rng)
        if item.has_guesses:
            fail(judge_holds(robot, item, placements, face_value_loads(item, draws)), guess=False)
        holds = judge_holds(robot, item, placements, draws)
        fail(holds, guess=item.has_guesses)
        self._swings = holds.swings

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

    def pass_by(
        self,
        model: CollisionModel,
        path: Floats,
        *,
        with_hand: bool = True,
        leaving: bool = False,
        around: int | None = None,
    ) -> None:
        """Fail the particles in which the robot touches an object along a path.

        Args:
            model: The robot, with whatever it carries.
            path: `(waypoints, joints)`. Only the waypoints are checked.
            with_hand: Whether the hand counts too, or the arm alone.
            leaving: Whether the robot moves up and away, so that a light rub does no harm.
            around: An object that the open fingers straddle, and that is left out.
        """
        if not self.alive.any():
            return
        # What the held object is being drawn out of overlaps the prism round it, which is no collision.
        ignored = set(self._held) | (self._left_behind if leaving and self._held else set())
        ignored |= set() if around is None else {around}
        struck, by_guesses = self._strikes.along(
            model, path, self.poses, self.alive, ignored, with_hand=with_hand, leaving=leaving
        )
        self._fail(struck, "the robot hits '{}'")
        if by_guesses is not None:
            self._fail(by_guesses, "the robot hits the unseen side of '{}'", guess=True)

    def _doubt_wholeness(self, moved: Sequence[int]) -> None:
        """Fail the particles in which an object that is to be moved is really two, or part of one."""
        for index in set(moved) - self._tested_whole:
            self._tested_whole.add(index)
            if (single := self._context.scene.objects[index].doubt.single) < 1:
                # Evenly spread draws fail the right share however few the particles are.
                draws = (self._rng.permutation(len(self.poses)) + 0.5) / len(self.poses)
                self._fail_where(draws > single, index, "'{}' is not one whole object", guess=True)

    def _interleaved_with(self, index: int) -> frozenset[int]:
        """Return the objects that still lie on, in or under this one."""
        return frozenset() if index in self._taken_away else self._layout.interleaved[index] - self._taken_away

    def _solver(
        self, preshape: Preshape, surface_height: float, ignored: Iterable[int] = (), grip: Grip | None = None
    ) -> SolverState:
        pusher = preshape.outline._replace(heights=preshape.outline.heights + surface_height)
        pinched = (grip.index, grip.section) if grip and grip.section is not None else None
        solver = layout_solver(self._layout, self._outlines, pusher, self._weights, self._taken_away, pinched)
        solver.heights[list(ignored)] = _NO_HEIGHTS
        return solver

    def _set_down(self, segment: Open) -> None:
        """Move the held object to the surface under the hand, with the error that letting go adds."""
        index = segment.grip.index
        scene = self._context.scene
        shape = scene.objects[index].shape
        errors = self._rng.normal(0.0, segment.grip.preshape.release_spread(shape), (len(self.poses), 3))
        # An object that has swung comes down on an edge, to one side of where it was meant to.
        errors[:, 0] += (
            self._rng.choice((-1, 1), len(errors)) * self._swings * min(segment.grip.preshape.height, shape.height)
        )
        if not shape.rolls:
            falls_over = np.tan(self._swings) * shape.centre_height > max(shape.tipping_distance, _TUNING.least_base)
            self._fail_where(falls_over, index, "'{}' has swung in the fingers, and topples when it is let go")
        self.poses[:, index] = compose(segment.pose, self._held.pop(index) + errors)
        self._strikes.note_moved(index, segment.surface_height)

        centre = self.poses[:, index].mean(axis=0)
        at_that_height = [surface for surface in scene.surfaces if surface.height == segment.surface_height]
        self._surfaces[index] = max(at_that_height, key=lambda surface: float(surface.inset(centre)))
        self._outlines.heights[index] = segment.surface_height + floats([0.0, shape.height])

    def _note_motion(self, before: Floats) -> None:
        """Forget the volumes of the objects that have moved since `before`, and fail the particles where one falls."""
        moved = np.abs(self.poses - before).max(axis=(0, 2)) > 1e-9
        for index in np.flatnonzero(moved[: self._layout.count]).tolist():
            self._strikes.note_moved(index)
            if self._is_stacked(index):
                shifts = np.linalg.norm((self.poses - self._initial)[:, index, :2], axis=1)
                self._fail_where(shifts > MAX_BYSTANDER_SHIFT, index, "the stack with '{}' is pushed over")
            surface = self._surfaces[index]
            fallen = falls(surface.inset(before[:, index]), surface.inset(self.poses[:, index]))
            self._fail_where(fallen, index, "'{}' falls off")

    def _is_stacked(self, index: int) -> bool:
        """Return whether an object still lies on another, or bears one."""
        scene = self._context.scene
        bears = bool(scene.stacking.loads[index] - self._taken_away)
        return index not in self._taken_away and (bears or scene.objects[index].is_raised)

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
            base = self._context.mount.position
            above_grasp = scene.objects[target].shape.height / 2 - self._grasp_height
            withdrawn = is_withdrawn(scene, target, hand_pose(robot.chain, q)[:, 3] + (0, 0, above_grasp), base)
            done = np.full(len(self.poses), withdrawn and target in self._held)
        self._fail(np.where(done, -1, target), "'{}' does not end where it should")

    def _fail_where(self, failed: Bools, index: int, cause: str, guess: bool = False) -> None:
        """Fail the particles that `failed` marks, all because of one object."""
        self._fail(np.where(failed, index, -1), cause, guess)

    def _fail(self, culprits: Ints, cause: str, guess: bool = False) -> None:
        """Fail each particle whose culprit is an object's index and not -1. Its name fills the braces in `cause`.

        With `guess`, they fail only because a guess about the object is wrong.
        """
        kept, failures = (self.sure, self.guess_failures) if guess else (self.alive, self.failures)
        lost = self.alive & kept & (culprits >= 0)
        for index in culprits[lost].tolist():
            failures[self._step, cause.format(self._context.scene.objects[index].name)] += 1
            self.culprits[self._step, index] += 1
        self.lost_at[lost] = np.minimum(self.lost_at[lost], self._step)
        kept &= ~lost


def _push_in_threads(solver: SolverState, hand: Floats, shift: Floats, poses: Floats, physics: Physics) -> Ints:
    """Slide the hand's points by `shift`, updating `poses`. Return for each particle a body that jammed, or -1."""

    def push_part(rows: slice) -> Ints:
        return push_particles(solver.copy(), hand, shift, poses[rows], physics.select(rows), _TUNING.step_length)

    return np.concatenate(in_parts(push_part, len(poses), _TUNING.particles_per_thread))
