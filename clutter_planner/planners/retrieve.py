"""Plans the pushes and grasps that get a target out of clutter."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from ..actions.common.grasp_footprints import joined
from ..actions.common.push_simulator import PushSimulator
from ..actions.context import HIGH_RISK, LOW_RISK, MEDIUM_RISK, PlanningContext, RiskBudget
from ..actions.interface import Goal, Hold, StandAt
from ..robot.model import Robot, load_robot
from ..support.errors import InputError, NoPlanError
from ..support.overhead import Stopwatch
from ..world.geometry.gaps import STRIDE
from ..world.plan.plan import Plan
from ..world.scene.goals import Retrieve
from ..world.scene.layout import Layout, Stream
from ..world.scene.scene import Scene
from .evaluation.move_selection import MoveSelector
from .evaluation.selection import timed
from .search.backward import BackwardSearch
from .search.explain import check_start, explain
from .search.forward import WORTH_A_TRY, Footprints, ForwardSearch, Node
from .search.occlusion import with_occlusion_hypotheses
from .search.scheduler import SearchSlot, interleave
from .settings import Settings

_EFFORT_TO_FINISH = 20
_MOST_SHOVING = 12_000
_SHOVING_PARTICLES = 48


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
    robot = robot or load_robot(scene.robot)
    settings = settings or Settings()
    return timed(partial(_plan, scene, scene.goal, robot, settings), settings)


def _plan(scene: Scene, wanted: Retrieve, robot: Robot, settings: Settings, watch: Stopwatch) -> Plan:
    target = scene.index(wanted.target)
    layout = Layout(with_occlusion_hypotheses(scene))
    goal: Goal = Hold() if wanted.to is None else StandAt(wanted.to)
    selector = MoveSelector(layout, robot, settings, watch)
    if not scene.objects[target].movable:
        raise NoPlanError(f"'{wanted.target}' is marked as not movable")
    library = settings.library
    library.require(type(goal))
    particles = layout.draw(settings.samples, Stream.SEARCH.generator(settings.seed))
    root = PlanningContext(layout, robot, particles, LOW_RISK, settings.pushing)
    check_start(root, selector.start)
    searches: list[BackwardSearch] = []

    def backwards(risk_budget: RiskBudget) -> Iterator[None]:
        context = (
            root
            if risk_budget is LOW_RISK
            else PlanningContext(layout, robot, particles, risk_budget, settings.pushing)
        )
        searches.append(search := BackwardSearch(context, library.actions, target, goal, selector.tick))
        yield from selector.steps(context, search)

    def forwards() -> Iterator[None]:
        for node in _after_shoves(root, target, settings, selector) if library.chain_pushes else ():
            if node:
                has_room = node.intrusion < WORTH_A_TRY or wanted.to
                actions = library.actions if has_room else library.among_neighbours
                search = BackwardSearch(node.context, actions, target, goal, selector.tick)
                yield from selector.steps(root, search, node.choices, _EFFORT_TO_FINISH)
            yield

    plan = interleave(
        selector,
        SearchSlot(backwards(LOW_RISK)),
        SearchSlot(forwards(), share=1.5, wait=60, most=_MOST_SHOVING),
        SearchSlot(backwards(MEDIUM_RISK), share=0.4, wait=250),
        SearchSlot(backwards(HIGH_RISK), share=0.2, wait=800),
    )
    if plan is None:
        last = next((search for search in searches[::-1] if search.first_blockers is not None), searches[-1])
        raise selector.refusal(explain(last, last.context, target, goal, selector.setbacks))
    return plan


def _after_shoves(
    context: PlanningContext, target: int, settings: Settings, selector: MoveSelector
) -> Iterator[Node | None]:
    """Arrangements with room for a grasp of the target, or nearly."""
    library = settings.library
    extents, bottoms, costs = joined(part for grasp in library.grasps for part in grasp.footprints(context, target))
    if len(extents) and context.layout.count > 1:
        rng = Stream.SEARCH.generator(settings.seed, 1)
        scene = context.scene
        particles = context.particles[:_SHOVING_PARTICLES]
        context = context.resampled(np.concatenate([context.layout.nominal[None], particles[1:]]))
        simulator = PushSimulator(context.layout, scene.supports[target], len(particles), rng)
        tallest = max(item.shape.height for item in scene.objects)
        footprints = Footprints(extents[..., ::STRIDE], tallest, target, True, costs, bottoms)
        yield from ForwardSearch(library.chain_pushes, context, simulator, footprints, None, selector.tick, rng).nodes()
