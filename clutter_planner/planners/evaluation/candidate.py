"""A sequence of moves with its arm motions, and how it becomes a plan."""

from dataclasses import dataclass, field, replace

from ...actions.common.flow import flowing
from ...actions.context import PlanningContext
from ...actions.grip import Grip
from ...actions.segments import Segment
from ...support.arrays import Floats
from ...world.plan.plan import Plan
from ...world.scene.layout import Stream
from ..search.choices import Choice
from ..settings import Settings
from ..trajectory.build import build_plan
from ..trajectory.replan import replan_transits
from .estimate import estimate_size
from .history import History
from .rollout import Rollout


@dataclass(frozen=True, eq=False)
class Candidate:
    """A sequence of moves whose transits are planned, and which is not yet timed."""

    context: PlanningContext
    """The scene before the first move."""
    choices: tuple[Choice, ...]
    """The moves, in the order of execution."""
    segments: list[list[Segment]]
    """Each move's segments, with paths in place of its transits."""
    held: Grip | None = None
    """What is in the hand at the start."""
    partial: bool = False
    """Whether the moves only bring the goal nearer."""
    history: History = field(default_factory=History)
    """How the objects have stood at a closed loop's earlier looks."""

    def roll_out(self, particles: Floats, stream: Stream, seed: int) -> Rollout:
        """Play the moves out from `(particles, bodies, 3)` poses, with physics drawn from that stream of the seed."""
        steps = [
            ((choice.index, *choice.move.also_moves), segments)
            for choice, segments in zip(self.choices, self.segments, strict=True)
        ]
        rollout = Rollout(self.context, particles, stream.generator(seed, 1), self.held)
        return rollout.play(steps, to_goal=not self.partial)

    def finish(self, settings: Settings) -> Plan | None:
        """Build the plan, or return None if it succeeds in no particle.

        The candidate was picked for doing well in some particles, so its success probability comes from new ones.
        The paths of the settings' `goto_planner` replace the built-in ones, unless the plan then fails too often.
        """
        count = estimate_size(settings.min_success, self.partial)
        particles = self.context.layout.draw(count, Stream.ESTIMATE.generator(settings.seed))
        builtin = self._build(particles, settings)
        planner = settings.goto_planner
        if builtin is None or planner is None:
            return builtin

        segments, fallbacks = replan_transits(planner, self.segments)
        plan = replace(self, segments=segments)._build(particles, settings)
        if plan is None or plan.success_probability < min(settings.min_success, builtin.success_probability):
            plan = builtin
            fallbacks = [f"every path is built-in: with those of {planner.name} it fails too often"]
        return replace(plan, goto_planner=planner.name, goto_fallbacks=tuple(fallbacks))

    def _build(self, particles: Floats, settings: Settings) -> Plan | None:
        """Make the motions flow, and return the plan with its outcome in these particles; None if it never succeeds."""
        closure = self.held.closure if self.held else self.context.robot.rest_closure
        smooth = replace(self, segments=flowing(self.context, self.segments, closure))
        rollout = smooth.roll_out(particles, Stream.ESTIMATE, settings.seed)
        if not rollout.alive.any():
            return None
        plan = build_plan(self.context, self.choices, smooth.segments, rollout, settings, self.held)
        return replace(plan, source=smooth, partial=self.partial) if settings.closed_loop else plan


def history_after(previous: Plan | None) -> History:
    """Return how the objects have stood at a closed loop's looks, up to that from which `previous` was planned."""
    source = previous and previous.source
    return source.history.after(source.context) if isinstance(source, Candidate) else History()
