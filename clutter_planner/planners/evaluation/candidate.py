"""A sequence of moves with its arm motions, and how it becomes a plan."""

from dataclasses import dataclass, replace

from ...actions.context import PlanningContext
from ...actions.segments import Grip, Segment
from ...support.arrays import Floats
from ...world.plan.plan import Plan
from ...world.scene.goals import Find, Stand
from ...world.scene.layout import Stream
from ..search.backward import Choice
from ..settings import Settings
from ..trajectory.build import build_plan
from ..trajectory.replan import replan_transits
from .rollout import Rollout

_ESTIMATE_PARTICLES = 200


@dataclass(frozen=True, eq=False)
class Candidate:
    context: PlanningContext
    choices: tuple[Choice, ...]
    segments: list[list[Segment]]
    held: Grip | None = None
    """What is in the hand at the start."""
    success: float = 0.0

    def roll_out(self, particles: Floats, stream: Stream, seed: int) -> Rollout:
        pairs = zip(self.choices, self.segments, strict=True)
        steps = [((choice.index, *choice.move.also_moves), segments) for choice, segments in pairs]
        return Rollout(self.context, particles, stream.generator(seed, 1), self.held).play(steps)

    def finish(self, settings: Settings) -> Plan | None:
        """None if it never succeeds. It was picked for doing well in some worlds, so its figure comes from new ones."""
        count = max(_ESTIMATE_PARTICLES, round(5 / (1 - settings.min_success)))
        particles = self.context.layout.draw(count, Stream.ESTIMATE.generator(settings.seed))
        plan = self._estimated(particles, settings)
        planner = settings.goto_planner
        if plan is None or planner is None:
            return plan
        segments, fallbacks = replan_transits(planner, self.segments)
        theirs = replace(self, segments=segments)._estimated(particles, settings)
        if theirs is None or theirs.success_probability < min(settings.min_success, plan.success_probability):
            theirs = plan
            fallbacks = [f"every path is built-in: with those of {planner.name} it fails too often"]
        return replace(theirs, goto_planner=planner.name, goto_fallbacks=tuple(fallbacks))

    def _estimated(self, particles: Floats, settings: Settings) -> Plan | None:
        rollout = self.roll_out(particles, Stream.ESTIMATE, settings.seed)
        context = self.context
        if not rollout.alive.any():
            return None
        scene = context.scene
        description = context.robot.description
        final = rollout.final_poses()
        lost_first = sum(lost for (step, _), lost in rollout.failures.items() if step == 0)
        return Plan(
            description.name,
            tuple(description.arm.joints),
            tuple(description.hand.joints),
            scene.poses,
            build_plan(context, self.choices, self.segments, rollout, settings.speed, self.held),
            # Laplace's rule: no finite number of samples shows that a plan cannot fail.
            (int(rollout.alive.sum()) + 1) / (len(particles) + 2),
            settings.seed,
            placement=final[scene.goal.target] if isinstance(scene.goal, Stand) else None,
            final_poses=final,
            grasp=rollout.final_grasp(),
            first_action_probability=(len(particles) - lost_first + 1) / (len(particles) + 2)
            if settings.closed_loop
            else None,
            reveals=isinstance(scene.goal, Find),
            source=self if settings.closed_loop else None,
        )
