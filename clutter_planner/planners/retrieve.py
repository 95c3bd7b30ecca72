"""Plans the pushes and grasps that get a target out of clutter."""

from contextlib import suppress
from functools import partial

from ..actions.interface import Goal, Hold, StandAt
from ..actions.workspace import Caution, Workspace
from ..robot.model import Robot, load_robot
from ..support.errors import InputError, NoPlanError
from ..support.overhead import Stopwatch
from ..world.layout import Layout, Stream
from ..world.plan import Plan
from ..world.scene import Retrieve, Scene
from .explain import check_start, explain
from .search import Search
from .selection import FAIR, Selector, Stop, timed
from .settings import Settings

# The search starts careful, and takes bolder chances if that finds nothing within its effort.
_ROUNDS = (
    (Caution(0.03, 0.005, 11), 1500),
    (Caution(0.12, 0.04, 21), 3000),
    (Caution(0.25, 0.14, 41), 10**9),
)


def plan_retrieve(scene: Scene, settings: Settings | None = None, *, robot: Robot | None = None) -> Plan:
    """Plans the scene's `retrieve` goal.

    Raises:
        NoPlanError: with the reason, and the names of the objects that were in the way.
        InputError: if the scene has no such goal, or its robot cannot be loaded.
    """
    if not isinstance(scene.goal, Retrieve):
        raise InputError("goal: must be 'retrieve' with the name of the target")
    if stack := scene.stack_of(scene.goal.target):
        raise NoPlanError(f"'{scene.goal.target}' is part of the stack {', '.join(stack)}, which is never moved", stack)
    return timed(partial(_plan, scene, scene.goal, robot or load_robot(scene.robot), settings or Settings()))


def _plan(scene: Scene, wanted: Retrieve, robot: Robot, settings: Settings, watch: Stopwatch) -> Plan:
    target, layout = scene.index(wanted.target), Layout(scene)
    goal: Goal = Hold() if wanted.to is None else StandAt(wanted.to)
    selector = Selector(layout, robot, settings, watch)
    if not scene.objects[target].movable:
        raise NoPlanError(f"'{wanted.target}' is marked as not movable")
    needed = {"pick_up"} if isinstance(goal, StandAt) else {"push_grasp", "top_grasp", "pick_up"}
    if all(isinstance(action, str) for action in settings.actions) and needed.isdisjoint(settings.actions):
        raise NoPlanError(f"the goal needs the action {' or '.join(sorted(needed))}, which is not allowed")
    worlds = layout.draw(settings.samples, Stream.SEARCH.generator(settings.seed))
    for caution, effort in _ROUNDS:
        workspace = Workspace(layout, robot, worlds, caution, settings.pushing)
        check_start(workspace, selector.start)
        selector.allow(effort)
        search = Search(workspace, settings.library, target, goal, selector.tick)
        with suppress(Stop):
            selector.pursue(workspace, search)
        if plan := selector.accepted(FAIR):
            return plan
        if selector.timed_out:
            break
    if plan := selector.accepted():
        return plan
    raise selector.refusal(explain(search, workspace, target, goal, selector.setbacks))
