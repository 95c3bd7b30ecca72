"""A sequence of moves with its arm motions, and how it becomes a plan."""

from dataclasses import dataclass, replace

from ...actions.context import Workspace
from ...actions.segments import Grip, Leg
from ...support.arrays import Floats
from ...world.plan.plan import Plan
from ...world.scene.goals import Find, Stand
from ...world.scene.layout import Stream
from ..search.backward import Choice
from ..settings import Settings
from ..trajectory.build import assemble
from ..trajectory.replan import hand_over
from .rollout import Rehearsal

_ESTIMATE_WORLDS = 200


@dataclass(frozen=True, eq=False)
class Candidate:
    workspace: Workspace
    choices: tuple[Choice, ...]
    legs: list[list[Leg]]
    held: Grip | None = None
    """What is in the hand at the start."""
    success: float = 0.0

    def rehearse(self, worlds: Floats, stream: Stream, seed: int) -> Rehearsal:
        pairs = zip(self.choices, self.legs, strict=True)
        steps = [((choice.index, *choice.move.also_moves), legs) for choice, legs in pairs]
        return Rehearsal(self.workspace, worlds, stream.generator(seed, 1), self.held).play(steps)

    def finish(self, settings: Settings) -> Plan | None:
        """None if it never succeeds. It was picked for doing well in some worlds, so its figure comes from new ones."""
        count = max(_ESTIMATE_WORLDS, round(5 / (1 - settings.min_success)))
        worlds = self.workspace.layout.draw(count, Stream.ESTIMATE.generator(settings.seed))
        plan, planner = self._estimated(worlds, settings), settings.goto_planner
        if plan is None or planner is None:
            return plan
        legs, fallbacks = hand_over(planner, self.legs)
        theirs = replace(self, legs=legs)._estimated(worlds, settings)
        if theirs is None or theirs.success_probability < min(settings.min_success, plan.success_probability):
            theirs, fallbacks = plan, [f"every path is built-in: with those of {planner.name} it fails too often"]
        return replace(theirs, goto_planner=planner.name, goto_fallbacks=tuple(fallbacks))

    def _estimated(self, worlds: Floats, settings: Settings) -> Plan | None:
        rehearsal, workspace = self.rehearse(worlds, Stream.ESTIMATE, settings.seed), self.workspace
        if not rehearsal.alive.any():
            return None
        scene, description, final = workspace.scene, workspace.robot.description, rehearsal.final_poses()
        lost_first = sum(lost for (step, _), lost in rehearsal.failures.items() if step == 0)
        return Plan(
            description.name,
            tuple(description.arm.joints),
            tuple(description.hand.joints),
            scene.poses,
            assemble(workspace, self.choices, self.legs, rehearsal, settings.speed, self.held),
            # Laplace's rule: no finite number of samples shows that a plan cannot fail.
            (int(rehearsal.alive.sum()) + 1) / (len(worlds) + 2),
            settings.seed,
            placement=final[scene.goal.target] if isinstance(scene.goal, Stand) else None,
            final_poses=final,
            grasp=rehearsal.final_grasp(),
            first_action_probability=(len(worlds) - lost_first + 1) / (len(worlds) + 2)
            if settings.closed_loop
            else None,
            reveals=isinstance(scene.goal, Find),
            source=self if settings.closed_loop else None,
        )
