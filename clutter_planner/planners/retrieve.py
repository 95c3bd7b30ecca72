"""Plans the pushes and grasps that get a target out of clutter."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from ..actions.common.grasp_footprints import grasp_rooms
from ..actions.common.plough import Plough
from ..actions.common.push_simulator import Crowd
from ..actions.context import BOLD, CAREFUL, RASH, Caution, Workspace
from ..actions.interface import Goal, Hold, StandAt
from ..robot.model import Robot, load_robot
from ..support.errors import InputError, NoPlanError
from ..support.overhead import Stopwatch
from ..world.geometry.gaps import STRIDE
from ..world.plan.plan import Plan
from ..world.scene.goals import Retrieve
from ..world.scene.layout import Layout, Stream
from ..world.scene.scene import Scene
from .evaluation.selection import Selector, timed
from .search.backward import Search
from .search.explain import check_start, explain
from .search.forward import WORTH_A_TRY, Footprints, Node, Shoving
from .search.occlusion import with_phantoms
from .search.scheduler import Turn, take_turns
from .settings import Settings

_EFFORT_TO_FINISH = 20
_MOST_SHOVING = 12_000
_SHOVING_WORLDS = 48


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
    robot, settings = robot or load_robot(scene.robot), settings or Settings()
    return timed(partial(_plan, scene, scene.goal, robot, settings), settings)


def _plan(scene: Scene, wanted: Retrieve, robot: Robot, settings: Settings, watch: Stopwatch) -> Plan:
    target, layout = scene.index(wanted.target), Layout(with_phantoms(scene))
    goal: Goal = Hold() if wanted.to is None else StandAt(wanted.to)
    selector = Selector(layout, robot, settings, watch)
    if not scene.objects[target].movable:
        raise NoPlanError(f"'{wanted.target}' is marked as not movable")
    needed = {"pick_up"} if isinstance(goal, StandAt) else {"push_grasp", "top_grasp", "pick_up"}
    if all(isinstance(action, str) for action in settings.actions) and needed.isdisjoint(settings.actions):
        raise NoPlanError(f"the goal needs the action {' or '.join(sorted(needed))}, which is not allowed")
    worlds = layout.draw(settings.samples, Stream.SEARCH.generator(settings.seed))
    root = Workspace(layout, robot, worlds, CAREFUL, settings.pushing)
    check_start(root, selector.start)
    searches: list[Search] = []

    def backwards(caution: Caution) -> Iterator[None]:
        workspace = root if caution is CAREFUL else Workspace(layout, robot, worlds, caution, settings.pushing)
        searches.append(search := Search(workspace, settings.library, target, goal, selector.tick))
        yield from selector.steps(workspace, search)

    def forwards() -> Iterator[None]:
        for node in _after_shoves(root, target, settings, selector) if settings.may_shove else ():
            if node:
                crowded = [action for action in settings.library if isinstance(action, Plough)]
                actions = settings.library if node.intrusion < WORTH_A_TRY or wanted.to else crowded
                search = Search(node.workspace, actions, target, goal, selector.tick)
                yield from selector.steps(root, search, node.choices, _EFFORT_TO_FINISH)
            yield

    plan = take_turns(
        selector,
        Turn(backwards(CAREFUL)),
        Turn(forwards(), share=1.5, wait=60, most=_MOST_SHOVING),
        Turn(backwards(BOLD), share=0.4, wait=250),
        Turn(backwards(RASH), share=0.2, wait=800),
    )
    if plan is None:
        last = next((search for search in searches[::-1] if search.first_blockers is not None), searches[-1])
        raise selector.refusal(explain(last, last.workspace, target, goal, selector.setbacks))
    return plan


def _after_shoves(workspace: Workspace, target: int, settings: Settings, selector: Selector) -> Iterator[Node | None]:
    """Arrangements with room for a grasp of the target, or nearly."""
    level, steep = not {"push_grasp", "pick_up"}.isdisjoint(settings.actions), "top_grasp" in settings.actions
    extents, bottoms, costs = grasp_rooms(workspace, target, level, steep)
    if len(extents) and workspace.layout.count > 1:
        rng, scene, worlds = (
            Stream.SEARCH.generator(settings.seed, 1),
            workspace.scene,
            workspace.worlds[:_SHOVING_WORLDS],
        )
        workspace = workspace.resampled(np.concatenate([workspace.layout.nominal[None], worlds[1:]]))
        crowd = Crowd(workspace.layout, scene.supports[target], len(worlds), rng)
        tallest = max(item.shape.height for item in scene.objects)
        footprints = Footprints(extents[..., ::STRIDE], tallest, target, True, costs, bottoms)
        yield from Shoving(workspace, crowd, footprints, None, selector.tick, rng).nodes()
