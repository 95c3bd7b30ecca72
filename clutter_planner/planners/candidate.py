"""A sequence of moves with its arm motions, and how it becomes a plan."""

from dataclasses import dataclass, replace

from ..actions.legs import Leg
from ..actions.workspace import Workspace
from ..support.arrays import Floats
from ..world.layout import Stream
from ..world.plan import Plan
from .assembly import assemble
from .handover import hand_over
from .rehearsal import Rehearsal
from .search import Choice
from .settings import Settings

SELECTION_WORLDS = 128
_ESTIMATE_WORLDS = 300


@dataclass(frozen=True, eq=False)
class Candidate:
    workspace: Workspace
    choices: tuple[Choice, ...]
    legs: list[list[Leg]]
    success: float = 0.0

    def rehearse(self, worlds: Floats, stream: Stream, seed: int) -> Rehearsal:
        steps = [(choice.index, legs) for choice, legs in zip(self.choices, self.legs, strict=True)]
        return Rehearsal(self.workspace, worlds, stream.generator(seed, 1)).play(steps)

    def finish(self, settings: Settings) -> tuple[Plan | None, float]:
        """The plan, if it is likely enough to succeed, and how likely it is.

        It was picked for doing well on the selection's worlds, so its figure comes from new ones.
        """
        worlds = self.workspace.layout.draw(_ESTIMATE_WORLDS, Stream.ESTIMATE.generator(settings.seed))
        plan, success = self._estimated(worlds, settings)
        if plan is None or (planner := settings.goto_planner) is None:
            return plan, success
        legs, fallbacks = hand_over(planner, self.legs)
        theirs, their_success = replace(self, legs=legs)._estimated(worlds, settings)
        if theirs is None:
            fallbacks = [f"every path is built-in: with those of {planner.name} it succeeds {their_success:.0%}"]
        plan = replace(theirs or plan, goto_planner=planner.name, goto_fallbacks=tuple(fallbacks))
        return plan, plan.success_probability

    def _estimated(self, worlds: Floats, settings: Settings) -> tuple[Plan | None, float]:
        rehearsal, description = self.rehearse(worlds, Stream.ESTIMATE, settings.seed), self.workspace.robot.description
        # Laplace's rule: no finite number of samples shows that a plan cannot fail.
        success = (int(rehearsal.alive.sum()) + 1) / (len(worlds) + 2)
        if success < settings.min_success or not rehearsal.alive.any():
            return None, min(success, float(rehearsal.alive.mean()))
        plan = Plan(
            description.name,
            tuple(description.arm.joints),
            tuple(description.hand.joints),
            {item.name: item.pose for item in self.workspace.scene.objects},
            assemble(self.workspace, self.choices, self.legs, rehearsal, settings.speed),
            success,
            settings.seed,
        )
        return plan, success
