"""Keeps the rest of a plan once its first action is done, if it still holds in the scene as it is now."""

from dataclasses import replace

from ..actions.context import PlanningContext
from ..robot.model import Robot
from ..support.overhead import Stopwatch
from ..world.plan.plan import Plan
from ..world.scene.layout import Layout, Stream
from ..world.scene.scene import Scene, with_new_object
from .evaluation.candidate import Candidate
from .evaluation.selection import GOOD_ENOUGH, timed
from .search.occlusion import with_occlusion_hypotheses
from .settings import Settings

_START_TOLERANCE = 0.01
"""rad that any joint may be from where the rest of the plan starts."""
_CONTEXT_PARTICLES = 8
"""Few will do for the planning context, since nothing is searched and the estimate draws its own."""


def resume(scene: Scene, previous: Plan, settings: Settings, robot: Robot) -> Plan | None:
    """Return a plan's motions after its first action, with a success probability from the new beliefs.

    Args:
        scene: The scene as it is seen after the first action.
        previous: The closed-loop plan, as the planner returned it. One that is loaded from a file is never resumed.
        settings: How to check the rest.
        robot: The robot that the plan is for.

    Returns:
        The rest of the plan, or None if a new plan is called for: no action is left, the goal or the set of objects
        has changed, or the rest is no longer all but sure to succeed.
    """
    old = previous.source
    if not isinstance(old, Candidate) or len(old.choices) < 2:
        return None
    scene = with_new_object(scene)
    old_scene = old.context.scene
    old_objects = [(item.name, item.shape) for item in old_scene.objects if item.is_real]
    if scene.goal != old_scene.goal or set(old_objects) != {(item.name, item.shape) for item in scene.objects}:
        return None

    # The moves refer to objects by index, so those must keep their order.
    by_name = {item.name: item for item in scene.objects}
    scene = replace(scene, objects=[by_name[name] for name, _ in old_objects])
    layout = Layout(with_occlusion_hypotheses(scene))

    def check_rest(_: Stopwatch) -> Plan:
        particles = layout.draw(_CONTEXT_PARTICLES, Stream.SEARCH.generator(settings.seed))
        context = PlanningContext(layout, robot, particles, old.context.risk_budget, settings.pushing)
        candidate = Candidate(
            context, old.choices[1:], old.segments[1:], old.held, history=old.history.after(old.context)
        )
        plan = candidate.finish(replace(settings, goto_planner=None)) if _is_executable(candidate) else None
        return plan or replace(previous, success_probability=0.0)

    plan = timed(check_rest, settings)
    if plan.success_probability < max(GOOD_ENOUGH, settings.min_success):
        return None
    return replace(plan, resumed=True, goto_planner=previous.goto_planner, goto_fallbacks=previous.goto_fallbacks)


def _is_executable(candidate: Candidate) -> bool:
    """Return whether the candidate starts where the arm is, and clears the fixtures as they are now seen."""
    context = candidate.context
    start = context.robot.start_configuration(context.scene.start)
    segments = [segment for step in candidate.segments for segment in step]
    # The first segment that moves the arm decides.
    answers = (segment.starts_near(start, _START_TOLERANCE) for segment in segments)
    starts_here = next((answer for answer in answers if answer is not None), True)
    return starts_here and all(segment.clears_fixtures(context) for segment in segments)
