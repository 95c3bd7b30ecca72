"""Plans the pushes and grasps that get a target out of clutter."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np

from ..actions.common.grasp_footprints import joined
from ..actions.common.push_simulator import PushSimulator
from ..actions.context import HIGH_RISK, LOW_RISK, MEDIUM_RISK, PlanningContext, RiskBudget
from ..actions.interface import Goal, Hold, StandAt
from ..robot.model import Robot, load_robot
from ..support.errors import InputError, NoPlanError
from ..support.overhead import Stopwatch
from ..world.geometry.gaps import STRIDE
from ..world.geometry.volumes import middle_of
from ..world.plan.plan import Plan
from ..world.scene.goals import Retrieve
from ..world.scene.layout import Layout, Stream
from ..world.scene.scene import Scene
from .evaluation.candidate import Candidate
from .evaluation.history import History
from .evaluation.move_selection import MoveSelector
from .evaluation.selection import timed
from .put_back import check_put_back, with_put_back
from .search.backward import BackwardSearch, with_risk_budget
from .search.choices import Choice
from .search.clearing import ClearingSearch
from .search.explain import check_start, explain
from .search.forward import WORTH_A_TRY, ForwardSearch
from .search.intrusion import Footprints
from .search.occlusion import with_occlusion_hypotheses
from .search.scheduler import SearchSlot, interleave
from .search.unloading import unload
from .settings import Settings


@dataclass(frozen=True)
class _Tuning:
    """How the searches share the selector's effort. The low-risk backward search starts at once, with a share of 1."""

    forward_share: float = 2.5
    """The forward search's share."""
    forward_delay: int = 60
    """The effort before the forward search starts, so that an easy scene is planned without it."""
    forward_max_effort: int = 12_000
    """The effort after which the forward search is dropped."""
    forward_particles: int = 48
    """The most particles in which the forward search traces its pushes."""
    finishing_effort: int = 20
    """The effort of the backward search that tries to finish the plan from each of the forward search's nodes."""
    hopeless_intrusion: float = 0.14
    """m. With more, not even a grasp that pushes its neighbours aside is tried."""
    crowding: float = 0.15
    """How much the forward search values room for all the grasps that it compares, beside that for the best."""
    drift_cost: float = 0.5
    """m of intrusion for each metre that the forward search pushes the target itself, in open loop."""
    removal_gain: float = 0.35
    """The share of the way to the goal that carrying a blocker to another surface counts for, whatever it uncovers."""
    shift_gain: float = 0.12
    """The same for moving one about on its own surface, where it may be in the way again."""
    repeat_cost: float = 0.08
    """Taken from that for each time that the same object has been moved before."""
    deep_step_cost: float = -0.5
    """Actions. The deep searches count each planned move as this, which outweighs its usual risks."""
    clearing_share: float = 2.5
    """The share of the low-risk clearing search, which is for a target behind many objects or under a ceiling."""
    clearing_delay: int = 60
    """The effort before it starts, so that short plans come first."""
    unloading_share: float = 3.0
    """The share of the search that carries objects to another surface, if there is one."""
    unloading_delay: int = 70
    """The effort before it starts."""
    bolder_clearing_share: float = 1.2
    """The share of the medium-risk clearing search, which may also find a winding way under a ceiling."""
    bolder_clearing_delay: int = 200
    """The effort before it starts."""
    medium_risk_share: float = 0.8
    """The medium-risk backward search's share."""
    medium_risk_delay: int = 180
    """The effort before it starts, so that safer plans come first."""
    high_risk_share: float = 0.2
    """The high-risk backward search's share."""
    high_risk_delay: int = 800
    """The effort before that last resort starts."""


_TUNING = _Tuning()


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
    source = previous and previous.source
    history = source.history.after(source.context) if isinstance(source, Candidate) else History()
    return timed(partial(_plan, scene, scene.goal, robot, settings, history), settings)


def _plan(scene: Scene, wanted: Retrieve, robot: Robot, settings: Settings, history: History, watch: Stopwatch) -> Plan:
    """Interleave a backward search for each risk budget with a forward search over chain pushes."""
    target = scene.index(wanted.target)
    layout = Layout(with_occlusion_hypotheses(scene))
    goal: Goal = Hold() if wanted.to is None else StandAt(wanted.to)
    selector = MoveSelector(layout, robot, settings, watch)
    selector.history = history
    if not scene.objects[target].movable:
        raise NoPlanError(f"'{wanted.target}' is marked as not movable")
    library = settings.library
    library.require(type(goal))

    particles = layout.draw(settings.samples, Stream.SEARCH.generator(settings.seed))
    root = PlanningContext(layout, robot, particles, LOW_RISK, settings.pushing)
    check_start(root, selector.start)
    started: list[BackwardSearch] = []
    context_for = cache(partial(with_risk_budget, root))

    def backward(risk_budget: RiskBudget, step_cost: float = 1.0) -> Iterator[None]:
        context = context_for(risk_budget)
        search = BackwardSearch(context, library.actions, target, goal, selector.tick, step_cost)
        started.append(search)
        yield from selector.steps(context, search)

    pushing = cache(partial(_forward_search, root, target, settings, selector))

    def offer_progress(context: PlanningContext, choice: Choice) -> None:
        selector.offer_progress(context, choice, _worth(context, choice, pushing(), history))

    def clearing(risk_budget: RiskBudget, straight_exits: bool) -> Iterator[None]:
        context = context_for(risk_budget)
        on_first = partial(offer_progress, context) if settings.closed_loop else None
        yield from ClearingSearch(context, library.actions, target, goal, selector, on_first, straight_exits).steps()

    def unloading() -> Iterator[None]:
        if len(scene.surfaces) > 1 and pushing() is not None:
            on_first = partial(offer_progress, root) if settings.closed_loop else None
            yield from unload(root, library.actions, target, goal, selector, on_first)

    def forward() -> Iterator[None]:
        if not library.chain_pushes or (pushes := pushing()) is None:
            return
        for node in pushes.nodes():
            if node is not None:
                if len(node.choices) == 1 and node.gain > 0:
                    selector.offer_progress(root, node.choices[0], node.gain)
                use_all_actions = node.intrusion < WORTH_A_TRY or wanted.to is not None
                actions = library.actions if use_all_actions else library.among_neighbours
                if node.intrusion < _TUNING.hopeless_intrusion:
                    search = BackwardSearch(node.context, actions, target, goal, selector.tick)
                    yield from selector.steps(root, search, node.choices, _TUNING.finishing_effort)
            yield

    plan = interleave(
        selector,
        SearchSlot(backward(LOW_RISK)),
        SearchSlot(forward(), _TUNING.forward_share, _TUNING.forward_delay, _TUNING.forward_max_effort),
        SearchSlot(unloading(), _TUNING.unloading_share, _TUNING.unloading_delay),
        SearchSlot(clearing(LOW_RISK, straight_exits=True), _TUNING.clearing_share, _TUNING.clearing_delay),
        SearchSlot(
            clearing(MEDIUM_RISK, straight_exits=False), _TUNING.bolder_clearing_share, _TUNING.bolder_clearing_delay
        ),
        SearchSlot(backward(MEDIUM_RISK, _TUNING.deep_step_cost), _TUNING.medium_risk_share, _TUNING.medium_risk_delay),
        SearchSlot(backward(HIGH_RISK), _TUNING.high_risk_share, _TUNING.high_risk_delay),
    )
    if plan is None:
        # The boldest search that found a move for the target knows best what stands in the way.
        boldest = next((search for search in reversed(started) if search.first_choice), started[-1])
        raise selector.refusal(*explain(boldest, target, goal, selector.setbacks, settings.closed_loop))
    return plan


def _worth(context: PlanningContext, choice: Choice, pushes: ForwardSearch | None, history: History) -> float:
    """Return about what share of the way to the goal a blocker's move goes, to compare it with a push."""
    assert choice.move.ends is not None
    leaves_surface = context.scene.supports[choice.index].inset(middle_of(choice.move.ends)) < 0
    repeats = history.moves_of(context, choice.index)
    worth = _TUNING.removal_gain if leaves_surface or pushes is None else _TUNING.shift_gain
    return worth + (pushes.gain_of(choice) if pushes else 0.0) - _TUNING.repeat_cost * repeats


def _forward_search(
    context: PlanningContext, target: int, settings: Settings, selector: MoveSelector
) -> ForwardSearch | None:
    """Return a forward search that clears room for a grasp of the target, or None if no push could."""
    library = settings.library
    scene = context.scene
    layout = context.layout
    if context.loads(target):  # No push takes an object off another.
        return None
    grasps = joined(part for grasp in library.grasps for part in grasp.footprints(context, target))
    if not len(grasps.extents) or layout.count <= 1:
        return None

    tallest = max(item.elevation + item.shape.height for item in scene.objects)
    footprints = Footprints(
        grasps.extents[..., ::STRIDE],
        tallest,
        target,
        moves_along=True,
        costs=grasps.costs,
        bottoms=grasps.bottoms,
        crowding=_TUNING.crowding,
        drift_cost=0.0 if settings.closed_loop else _TUNING.drift_cost,
        narrow=grasps.narrow,
        ring=context.robot.grasp_ring(scene.supports[target].height),
    )
    particles = np.concatenate([layout.nominal[None], context.particles[1 : _TUNING.forward_particles]])
    context = context.resampled(particles)
    rng = Stream.SEARCH.generator(settings.seed, 1)
    simulator = PushSimulator(layout, scene.supports[target], len(particles), rng)
    return ForwardSearch(library.chain_pushes, context, simulator, footprints, grip=None, tick=selector.tick, rng=rng)
