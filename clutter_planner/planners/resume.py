"""Keeps the rest of a plan once its first action is done, if it still holds in the scene as it is now."""

from dataclasses import replace

from ..actions.context import PlanningContext
from ..robot.model import Robot
from ..world.plan.plan import Plan
from ..world.scene.layout import Layout, Stream
from ..world.scene.scene import Scene, with_new_object
from .evaluation.candidate import Candidate
from .evaluation.selection import GOOD_ENOUGH, timed
from .search.occlusion import with_occlusion_hypotheses
from .settings import Settings

_AT_THE_START = 0.01
_PARTICLES = 8


def resume(scene: Scene, previous: Plan, settings: Settings, robot: Robot) -> Plan | None:
    """The same motions, with a success probability from the new beliefs. None if a new plan is called for."""
    if not isinstance(old := previous.source, Candidate) or len(old.choices) < 2:
        return None
    then = old.context.scene
    scene = with_new_object(scene)
    known = {item.name: item for item in scene.objects}
    same = [(item.name, item.shape) for item in then.objects if item.is_real]
    if scene.goal != then.goal or set(same) != {(item.name, item.shape) for item in scene.objects}:
        return None
    layout = Layout(with_occlusion_hypotheses(replace(scene, objects=[known[name] for name, _ in same])))

    def rest(_: object) -> Plan:
        particles = layout.draw(_PARTICLES, Stream.SEARCH.generator(settings.seed))
        context = PlanningContext(layout, robot, particles, old.context.risk_budget, settings.pushing)
        candidate = Candidate(context, old.choices[1:], old.segments[1:], old.held)
        plan = candidate.finish(replace(settings, goto_planner=None)) if _fits(candidate) else None
        return plan or replace(previous, success_probability=0.0)

    plan = timed(rest, settings)
    if plan.success_probability < max(GOOD_ENOUGH, settings.min_success):
        return None
    return replace(plan, resumed=True, goto_planner=previous.goto_planner, goto_fallbacks=previous.goto_fallbacks)


def _fits(candidate: Candidate) -> bool:
    """Whether it starts where the arm is, and clears the fixtures as they are now seen."""
    context = candidate.context
    start = context.robot.start_configuration(context.scene.start)
    segments = [segment for step in candidate.segments for segment in step]
    near = (segment.starts_near(start, _AT_THE_START) for segment in segments)
    starts_here = next((answer for answer in near if answer is not None), True)
    return starts_here and all(segment.clears_fixtures(context) for segment in segments)
