"""The searches that take turns at a retrieval, and what a step of each is worth to a closed loop."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from ...actions.common.grasp_footprints import joined
from ...actions.common.push_simulator import PushSimulator
from ...actions.context import HIGH_RISK, LOW_RISK, MEDIUM_RISK, PlanningContext, RiskBudget
from ...actions.interface import Goal, Hold, Request
from ...world.geometry.gaps import STRIDE
from ...world.geometry.volumes import middle_of
from ...world.plan.plan import Plan
from ...world.scene.layout import Stream
from ..evaluation.move_selection import MoveSelector
from ..settings import Settings
from .backward import BackwardSearch, with_risk_budget
from .choices import Choice, ChoiceStream
from .clearing import ClearingSearch
from .explain import explain
from .forward import WORTH_A_TRY, ForwardSearch
from .intrusion import Footprints
from .scheduler import SearchSlot, interleave
from .unloading import unload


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


class Portfolio:
    """All the searches for one retrieval, which offer what they find to one selector.

    Args:
        root: The scene before the first move, at a low risk.
        target: The index of the object that the last move is for.
        goal: What the last move must achieve.
        settings: How to plan.
        selector: Checks and keeps the plans.
    """

    def __init__(
        self, root: PlanningContext, target: int, goal: Goal, settings: Settings, selector: MoveSelector
    ) -> None:
        self._root = root
        self._target = target
        self._goal = goal
        self._settings = settings
        self._library = settings.library
        self._selector = selector
        self._contexts: dict[RiskBudget, PlanningContext] = {}
        self._started: list[BackwardSearch] = []
        selector.goal_has_move = lambda: any(search.first_choice for search in self._started) or self._awaits_a_look

    def plan(self) -> Plan:
        """Return the plan that the selector accepts, or raise NoPlanError with the reason."""
        tuning = _TUNING
        bolder_clearing = self._clearing(MEDIUM_RISK, straight_exits=False)
        deep = self._backward(MEDIUM_RISK, tuning.deep_step_cost)
        plan = interleave(
            self._selector,
            SearchSlot(self._backward(LOW_RISK)),
            SearchSlot(self._forward(), tuning.forward_share, tuning.forward_delay, tuning.forward_max_effort),
            SearchSlot(self._unloading(), tuning.unloading_share, tuning.unloading_delay),
            SearchSlot(self._clearing(LOW_RISK, straight_exits=True), tuning.clearing_share, tuning.clearing_delay),
            SearchSlot(bolder_clearing, tuning.bolder_clearing_share, tuning.bolder_clearing_delay),
            SearchSlot(deep, tuning.medium_risk_share, tuning.medium_risk_delay),
            SearchSlot(self._backward(HIGH_RISK), tuning.high_risk_share, tuning.high_risk_delay),
        )
        if plan is None:
            # The boldest search that found a move for the target knows best what stands in the way.
            boldest = next((search for search in reversed(self._started) if search.first_choice), self._started[-1])
            refusal = explain(boldest, self._target, self._goal, self._selector.setbacks, self._settings.closed_loop)
            raise self._selector.refusal(*refusal)
        return plan

    def _context(self, risk_budget: RiskBudget) -> PlanningContext:
        if risk_budget not in self._contexts:
            self._contexts[risk_budget] = with_risk_budget(self._root, risk_budget)
        return self._contexts[risk_budget]

    def _backward(self, risk_budget: RiskBudget, step_cost: float = 1.0) -> Iterator[None]:
        context = self._context(risk_budget)
        selector = self._selector
        search = BackwardSearch(context, self._library.actions, self._target, self._goal, selector.tick, step_cost)
        self._started.append(search)
        yield from selector.steps(context, search)

    def _clearing(self, risk_budget: RiskBudget, straight_exits: bool) -> Iterator[None]:
        context = self._context(risk_budget)
        on_first = partial(self._offer_progress, context)
        actions = self._library.actions
        search = ClearingSearch(context, actions, self._target, self._goal, self._selector, on_first, straight_exits)
        yield from search.steps()

    def _unloading(self) -> Iterator[None]:
        if len(self._root.scene.surfaces) > 1 and self._pushes is not None:
            on_first = partial(self._offer_progress, self._root)
            yield from unload(self._root, self._library.actions, self._target, self._goal, self._selector, on_first)

    def _forward(self) -> Iterator[None]:
        """Offer each first push as progress, and try to finish the plan wherever pushes leave nearly enough room."""
        library = self._library
        selector = self._selector
        if not library.chain_pushes or self._pushes is None:
            return
        for node in self._pushes.nodes():
            if node and node.gain > 0:
                selector.offer_progress(self._root, node.choices[0], node.gain)
            if node and node.intrusion < _TUNING.hopeless_intrusion:
                use_all_actions = node.intrusion < WORTH_A_TRY or not isinstance(self._goal, Hold)
                actions = library.actions if use_all_actions else library.among_neighbours
                search = BackwardSearch(node.context, actions, self._target, self._goal, selector.tick)
                yield from selector.steps(self._root, search, node.choices, _TUNING.finishing_effort)
            yield

    def _offer_progress(self, context: PlanningContext, choice: Choice) -> None:
        """Offer a blocker's move to a closed loop, with about the share of the way to the goal that it goes."""
        if not self._settings.closed_loop or choice.move.ends is None:
            return
        pushes = self._pushes
        leaves_surface = context.scene.supports[choice.index].inset(middle_of(choice.move.ends)) < 0
        gain = _TUNING.removal_gain if leaves_surface or pushes is None else _TUNING.shift_gain
        gain += pushes.gain_of(choice) if pushes else 0.0
        gain -= _TUNING.repeat_cost * self._selector.history.moves_of(context, choice.index)
        self._selector.offer_progress(context, choice, gain)

    @cached_property
    def _awaits_a_look(self) -> bool:
        """Whether the target would have a move if unseen space were empty, as it may be seen to be after a step."""
        root = self._root
        unseen = frozenset(index for index, item in enumerate(root.scene.objects) if not item.is_real)
        if not unseen:
            return False
        request = Request(root, self._target, self._goal, root.immovable - unseen, gone=unseen)
        return ChoiceStream(self._library.actions, request, lambda: None, hasty=True).peek() is not None

    @cached_property
    def _pushes(self) -> ForwardSearch | None:
        """A forward search that clears room for a grasp of the target, or None if no push could."""
        context = self._root
        target = self._target
        scene = context.scene
        layout = context.layout
        if context.loads(target):  # No push takes an object off another.
            return None
        grasps = joined(part for grasp in self._library.grasps for part in grasp.footprints(context, target))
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
            blind=not self._settings.closed_loop,
            narrow=grasps.narrow,
            ring=context.robot.grasp_ring(scene.supports[target].height),
        )
        particles = np.concatenate([layout.nominal[None], context.particles[1 : _TUNING.forward_particles]])
        context = context.resampled(particles)
        rng = Stream.SEARCH.generator(self._settings.seed, 1)
        simulator = PushSimulator(layout, scene.supports[target], len(particles), rng)
        return ForwardSearch(
            self._library.chain_pushes, context, simulator, footprints, grip=None, tick=self._selector.tick, rng=rng
        )
