"""Plans the pushes and grasps that get a target out of clutter."""

from dataclasses import replace
from functools import partial

from ..actions.context import LOW_RISK, PlanningContext
from ..actions.interface import Goal, Hold, StandAt
from ..robot.model import Robot, load_robot
from ..support.errors import InputError, NoPlanError
from ..support.overhead import Stopwatch
from ..world.plan.plan import Plan
from ..world.scene.goals import Retrieve
from ..world.scene.layout import Layout, Stream
from ..world.scene.scene import Scene
from .evaluation.candidate import history_after
from .evaluation.history import History
from .evaluation.move_selection import MoveSelector
from .evaluation.selection import timed
from .put_back import check_put_back, with_put_back
from .search.explain import check_start
from .search.occlusion import with_occlusion_hypotheses
from .search.portfolio import Portfolio
from .settings import Settings


def plan_retrieve(
    scene: Scene, settings: Settings | None = None, *, robot: Robot | None = None, previous: Plan | None = None
) -> Plan:
    """Plan the scene's `retrieve` goal: move what is in the way, then hold the target or stand it at the goal's `to`.

    Args:
        scene: The objects, their surfaces and the goal.
        settings: How to plan; the defaults if None.
        robot: The robot to plan for, in place of the one that the scene names.
        previous: The closed-loop plan whose first action has just been done, so that this one does not undo it.

    Returns:
        Timed motions that reach the goal, with their probability of success.

    Raises:
        NoPlanError: With the reason, and the names of the objects that were in the way.
        InputError: If the scene has no such goal, or its robot cannot be loaded.
    """
    if not isinstance(scene.goal, Retrieve):
        raise InputError("goal: must be 'retrieve' with the name of the target")
    stack = scene.stack_of(scene.goal.target)
    if stack and not any(item.movable for item in scene.objects if item.name == scene.goal.target):
        raise NoPlanError(f"'{scene.goal.target}' is part of the stack {', '.join(stack)}, which is never moved", stack)
    if (target := scene.goal.target) in scene.embedded:
        solids = scene.fixtures_round(target)
        where = f"'{solids[0]}'" if solids else "a fixture"
        raise NoPlanError(f"'{target}' lies partly inside {where}, so it may be part of it and is never moved", solids)
    robot = robot or load_robot(scene.robot)
    settings = settings or Settings()
    check_put_back(scene, settings)
    if settings.put_back and not settings.closed_loop:  # A closed loop asks for each object in its turn.
        retrieve = partial(plan_retrieve, robot=robot)
        return timed(partial(with_put_back, scene, replace(settings, put_back=False), retrieve), settings)
    return timed(partial(_plan, scene, scene.goal, robot, settings, history_after(previous)), settings)


def _plan(scene: Scene, wanted: Retrieve, robot: Robot, settings: Settings, history: History, watch: Stopwatch) -> Plan:
    """Draw the particles, check the start, and run the searches."""
    target = scene.index(wanted.target)
    layout = Layout(with_occlusion_hypotheses(scene))
    goal: Goal = Hold() if wanted.to is None else StandAt(wanted.to)
    selector = MoveSelector(layout, robot, settings, watch)
    selector.history = history
    if not scene.objects[target].movable:
        raise NoPlanError(f"'{wanted.target}' is marked as not movable")
    settings.library.require(type(goal))

    particles = layout.draw(settings.samples, Stream.SEARCH.generator(settings.seed))
    root = PlanningContext(layout, robot, particles, LOW_RISK, settings.pushing)
    check_start(root, selector.start)
    return Portfolio(root, target, goal, settings, selector).plan()
