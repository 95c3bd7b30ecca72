"""A sequence of moves with its arm motions, and how it becomes a plan."""

from dataclasses import dataclass, replace

from ...actions.context import PlanningContext
from ...actions.grip import Grip
from ...actions.segments import Segment
from ...support.arrays import Floats
from ...world.plan.plan import Plan
from ...world.scene.layout import Stream
from ..search.backward import Choice
from ..settings import Settings
from ..trajectory.build import build_plan
from ..trajectory.replan import replan_transits
from .estimate import estimate_size
from .rollout import Rollout


@dataclass(frozen=True, eq=False)
class Candidate:
    context: PlanningContext
    choices: tuple[Choice, ...]
    segments: list[list[Segment]]
    held: Grip | None = None
    """What is in the hand at the start."""

    def roll_out(self, particles: Floats, stream: Stream, seed: int) -> Rollout:
        pairs = zip(self.choices, self.segments, strict=True)
        steps = [((choice.index, *choice.move.also_moves), segments) for choice, segments in pairs]
        return Rollout(self.context, particles, stream.generator(seed, 1), self.held).play(steps)

    def finish(self, settings: Settings) -> Plan | None:
        """None if it never succeeds. It was picked for doing well in some worlds, so its figure comes from new ones."""
        count = estimate_size(settings.min_success)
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
        if not rollout.alive.any():
            return None
        plan = build_plan(self.context, self.choices, self.segments, rollout, settings, self.held)
        return replace(plan, source=self) if settings.closed_loop else plan
