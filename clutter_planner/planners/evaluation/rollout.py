"""Estimates how likely a plan is to succeed, by playing it through in many worlds at once.

Every object takes part, so that the estimate includes what the search leaves out: objects that are
brushed, that push each other, or that jam against a wall.
"""

from collections import Counter
from collections.abc import Callable, Sequence

import numpy as np

from ...actions.context import PlanningContext
from ...actions.grip import Grip
from ...actions.segments import Close, Open, Push, Segment
from ...mechanics.grasping import try_grasp
from ...mechanics.pushing.edges import falls
from ...mechanics.pushing.friction import GRASP_FRICTIONS, SWEEP_FRICTIONS, draw_physics, with_rocking
from ...mechanics.pushing.rollouts import STEP, Physics, buried_bodies, model_error, push_particles
from ...mechanics.pushing.solver import SolverState, make_solver_state
from ...robot.collision.clearance import CollisionModel, Obstacles, make_checker, obstacles_from, spheres_near
from ...robot.gripper.preshapes import Preshape
from ...robot.kinematics.chain import hand_pose
from ...support.arrays import Bools, Floats, Ints, floats
from ...support.threads import in_parts
from ...world.geometry.gaps import gaps
from ...world.geometry.outlines import TOUCHING_HEIGHT, overlapping, struck_by_spheres
from ...world.geometry.poses import Pose, as_pose, compose, mean_pose, relative, transform_points
from ...world.geometry.volumes import Volume, uncertain_volume, union
from ...world.scene.goals import Clear, Grasp, Retrieve
from ...world.scene.success import MAX_BYSTANDER_SHIFT, is_withdrawn, neighbours, stands_at

_HARMLESS_RUB = 0.002
_PARTICLES_FOR_A_THREAD = 48
# A pushed object rocks, and may settle this far short of where the planar model leaves it.
_CLEARING_SLOP = 0.003
_MOST_SPHERES = 2000
_OUT_OF_THE_WAY = (1e3, 1e3, 0.0)
_NOWHERE = (-1e3, 1e3, 0.0)


def _in_threads(
    run: Callable[[SolverState, Floats, Physics], Ints], solver: SolverState, poses: Floats, physics: Physics
) -> Ints:
    def part(rows: slice) -> Ints:
        return run(solver.copy(), poses[rows], physics.select(rows))

    return np.concatenate(in_parts(part, len(poses), _PARTICLES_FOR_A_THREAD))


class Rollout:
    def __init__(
        self, context: PlanningContext, particles: Floats, rng: np.random.Generator, held: Grip | None = None
    ) -> None:
        self._context = context
        self._layout = context.layout
        self._rng = rng
        self._absent = rng.random(particles.shape[:2]) >= self._layout.presence
        particles = np.where(self._absent[..., None], _NOWHERE, particles)
        self._initial = particles
        self.poses = particles.copy()
        scene = context.scene
        fixtures = len(context.scene.fixtures)
        self._physics = draw_physics(self._layout, len(particles), rng)
        self._weights = [item.mass for item in scene.objects] + [0.0] * fixtures
        self._outlines = self._layout.outlines._replace(heights=self._layout.outlines.heights.copy())
        self._surfaces = list(scene.supports)
        self._held: dict[int, Floats] = {}
        self._pitch = 0.0
        if held:
            self._held[held.index] = np.resize(held.poses, (len(particles), 3))
        self._volumes: dict[int, Volume] = {}
        self._bounds: tuple[list[int], Obstacles] | None = None
        self._step = 0
        self._grasp_follows = False
        self.alive = np.ones(len(particles), bool)
        self.failures: Counter[tuple[int, str]] = Counter()
        """How many worlds were lost at which step, and how."""
        self.before_steps: list[Floats] = []
        self.after_steps: list[Floats] = []

    def play(self, steps: Sequence[tuple[Sequence[int], Sequence[Segment]]]) -> "Rollout":
        """`steps` holds each step's objects, its own first, and its legs."""
        bystanders = np.ones(self._layout.count, bool)
        bystanders[[index for moved, _ in steps for index in moved]] = False
        q = self._context.robot.home
        setting_out = True
        for self._step, (_, segments) in enumerate(steps):
            self.before_steps.append(self.poses.copy())
            self._grasp_follows = any(segment.takes_hold for segment in segments)
            for segment in segments:
                # Where a drawn object overlaps the arm as it stands at the start, it is the draw that is wrong.
                setting_out &= segment.leaving
                if not setting_out:
                    segment.play(self._context, self, q)
                q, _ = segment.end_state(q, 0.0)
            shift = np.linalg.norm((self.poses - self._initial)[:, : len(bystanders), :2], axis=-1)
            self._lose_to((shift > MAX_BYSTANDER_SHIFT) & bystanders, "'{}' is disturbed")
            self.after_steps.append(self.poses.copy())
        self._judge(q)
        return self

    def final_poses(self) -> dict[str, Pose]:
        """The mean, over the worlds that succeed, for each object that is not in the hand."""
        poses = self._layout.shape_poses(self.poses[self.alive])
        stayed = np.abs(self.poses - self._initial)[self.alive].max(axis=(0, 2)) < 1e-3
        return {
            item.name: item.pose if stayed[index] else as_pose(mean_pose(poses[:, index]))
            for index, item in enumerate(self._context.scene.objects)
            if index not in self._held and item.is_real
        }

    def final_grasp(self) -> Grasp | None:
        for index, poses in self._held.items():
            centre = self._context.scene.objects[index].shape.centre
            return Grasp(as_pose(compose(mean_pose(poses[self.alive]), (*-centre, 0.0))), self._pitch)
        return None

    def _solver(self, preshape: Preshape, surface_height: float) -> SolverState:
        pusher = preshape.outline._replace(heights=preshape.outline.heights + surface_height)
        return make_solver_state(self._outlines, pusher, self._weights)

    def push(self, segment: Push) -> None:
        solver = self._solver(segment.preshape, segment.surface_height)
        points = transform_points(segment.pose, segment.preshape.outline.points)
        if segment.kind == "push":
            self._lose(buried_bodies(solver, points, self.poses, self._physics, 0.0), "the hand lands on '{}'")
        before = self.poses.copy()
        sweeping = segment.kind == "push" and not self._grasp_follows
        physics = with_rocking(self._physics, SWEEP_FRICTIONS[0], self._rng) if sweeping else self._physics
        shift = floats(segment.shift)
        jammed = _in_threads(
            lambda own, poses, part: push_particles(own, points, shift, poses, part, 1.5 * STEP),
            solver,
            self.poses,
            physics,
        )
        self._lose(jammed, "'{}' jams")
        if sweeping:
            self.poses += self._rng.standard_normal(before.shape) * model_error(
                before, self.poses, self._layout.bounding_radii
            )
        self._settle(before)

    def close(self, segment: Close) -> None:
        index = segment.grip.index
        preshape = segment.grip.preshape
        before = self.poses
        local = floats(relative(segment.pose, self.poses))
        solver = self._solver(preshape, segment.surface_height)
        physics = with_rocking(self._physics, GRASP_FRICTIONS[0], self._rng)
        held = try_grasp(solver, preshape.zone, self._context.scene.objects[index].shape, index, local, physics) >= 0
        self._lose(np.where(held, -1, index), "the grasp misses '{}'")
        self._held[index] = local[:, index].copy()
        self.poses = floats(compose(segment.pose, local))
        self._settle(before)
        self.poses[:, index] = _OUT_OF_THE_WAY
        self._pitch = preshape.pitch

    def open(self, segment: Open) -> None:
        index = segment.grip.index
        scene = self._context.scene
        layout = self._layout
        slop = self._rng.normal(
            0.0, segment.grip.preshape.release_spread(scene.objects[index].shape), (len(self.poses), 3)
        )
        self.poses[:, index] = compose(segment.pose, self._held.pop(index) + slop)
        self._volumes.pop(index, None)
        centre = self.poses[:, index].mean(axis=0)
        level = [top for top in scene.surfaces if top.height == segment.surface_height]
        self._surfaces[index] = max(level, key=lambda top: float(top.inset(centre)))
        heights = self._outlines.heights
        heights[index] = segment.surface_height + floats([0.0, scene.objects[index].shape.height])
        others = np.flatnonzero(
            (heights[:, 1] > heights[index, 0] + TOUCHING_HEIGHT) & (heights[:, 0] < heights[index, 1])
        )
        others = others[others != index]
        crowded = overlapping(
            self._outlines, layout.bounding_radii, self.poses, index, others, np.full(len(others), 0.002)
        )
        self._lose(np.where(crowded, index, -1), "'{}' is set down on something")
        # Opening fingers shove whatever is beside them.
        solver = self._solver(segment.preshape, segment.surface_height)
        points = transform_points(segment.pose, segment.preshape.outline.points)
        buried = buried_bodies(solver, points, self.poses, self._physics, 0.004)
        self._lose(np.where(buried == index, -1, buried), "the opening hand hits '{}'")

    def _settle(self, before: Floats) -> None:
        moved = np.abs(self.poses - before).max(axis=(0, 2)) > 1e-9
        for index in np.flatnonzero(moved[: self._layout.count]).tolist():
            self._volumes.pop(index, None)
            now, then = (self._surfaces[index].inset(poses[:, index]) for poses in (self.poses, before))
            self._lose(np.where(falls(then, now), index, -1), "'{}' falls off")

    def pass_by(self, model: CollisionModel, path: Floats, *, with_hand: bool = True, leaving: bool = False) -> None:
        """Fail the particles in which the robot touches an object along `path`, `(waypoints, joints)`."""
        if not self.alive.any():
            return
        there = self.alive[:, None] & ~self._absent
        standing = [index for index in range(self._layout.count) if index not in self._held and there[:, index].any()]
        for index in standing:
            if index not in self._volumes:
                core = self._context.scene.objects[index].shape.core
                poses = self.poses[None, there[:, index], index]
                self._volumes[index] = uncertain_volume(core, poses, self._outlines.heights[index])
                self._bounds = None
        if self._bounds is None or self._bounds[0] != standing:
            self._bounds = standing, obstacles_from(union([self._volumes[index] for index in standing]), 3.5, -0.002)
        checker = make_checker(self._context.robot.chain, model, self._bounds[1])
        rows = spheres_near(checker, path, last_frame=path.shape[1] + with_hand)
        if len(rows):
            rows = rows[np.argsort(rows[:, 5], kind="stable")]
            rows[:, 3] -= rows[:, 4] + _HARMLESS_RUB if leaving else 0.5 * rows[:, 4]
            targets = np.array(standing)[rows[:, 5].astype(int)]
            real = self._layout.presence[targets] == 1
            self._lose(struck_by_spheres(self._outlines, self.poses, rows[real], targets[real]), "the robot hits '{}'")
            for index in np.unique(targets[~real]).tolist():
                self._strike_hypothesis(index, rows[targets == index])

    def _strike_hypothesis(self, index: int, spheres: Floats) -> None:
        """It is a cylinder that may be anywhere in a large space, so every sphere counts."""
        particles = np.flatnonzero(~self._absent[:, index])
        culprits = np.full(len(self.poses), -1)
        spheres = spheres[:: len(spheres) // _MOST_SPHERES + 1]
        apart = (
            np.linalg.norm(self.poses[particles, index, None, :2] - spheres[:, :2], axis=-1)
            - self._outlines.radii[index]
        )
        above = spheres[:, 2] - self._outlines.heights[index, 1]
        culprits[particles[(np.hypot(apart.clip(0), above.clip(0)) < spheres[:, 3]).any(axis=1)]] = index
        self._lose(culprits, "the robot hits '{}'")

    def _judge(self, q: Floats) -> None:
        scene = self._context.scene
        if isinstance(scene.goal, Clear):
            target = scene.index(scene.goal.target)
            others = neighbours(scene, target)
            margin = scene.goal.margin
            margin += _CLEARING_SLOP * bool(self.after_steps)
            room = gaps(self._outlines, self._layout.bounding_radii, self.poses, target, others, margin).min(
                axis=1, initial=margin
            )
            self._lose(np.where(room < margin, target, -1), "'{}' is left crowded")
        if not isinstance(scene.goal, Retrieve):
            return
        target = scene.index(scene.goal.target)
        if scene.goal.to is not None:
            done = stands_at(
                scene.objects[target].shape, self._layout.shape_poses(self.poses)[:, target], scene.goal.to
            )
        else:
            out = is_withdrawn(scene, target, hand_pose(self._context.robot.chain, q)[:, 3])
            done = np.full(len(self.poses), out and target in self._held)
        self._lose(np.where(done, -1, target), "'{}' does not end where it should")

    def _lose_to(self, table: Bools, cause: str) -> None:
        self._lose(np.where(table.any(axis=1), table.argmax(axis=1), -1), cause)

    def _lose(self, culprits: Ints, cause: str) -> None:
        lost = self.alive & (culprits >= 0)
        for index in culprits[lost].tolist():
            self.failures[self._step, cause.format(self._context.scene.objects[index].name)] += 1
        self.alive &= ~lost
