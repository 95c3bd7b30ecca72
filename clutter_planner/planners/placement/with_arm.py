"""Clears room with a real hand and arm, and sets the object down."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from ...actions.common.in_hand import starting_grip
from ...actions.common.placing import release_footprints
from ...actions.common.push_simulator import PushSimulator
from ...actions.context import PlanningContext, RiskBudget
from ...actions.interface import StandOn
from ...actions.library import Library, chain_push_refusal
from ...actions.segments import Transit
from ...actions.set_down import SetDown
from ...robot.model import Robot
from ...support.errors import NoPlanError
from ...support.overhead import Stopwatch
from ...world.geometry.gaps import STRIDE
from ...world.plan.plan import Plan
from ...world.scene.goals import Clear, Stand
from ...world.scene.layout import Layout, Stream
from ...world.scene.scene import Scene
from ..evaluation.move_selection import MoveSelector
from ..search.backward import BackwardSearch
from ..search.choices import Choice
from ..search.explain import check_start, grasp_refusals
from ..search.forward import MAX_PUSHES, WORTH_A_TRY, ForwardSearch
from ..search.intrusion import Footprints
from ..search.scheduler import SearchSlot, interleave
from ..settings import Settings


@dataclass(frozen=True)
class _Tuning:
    """How much room the arm clears, and how much of the selector's effort it spends."""

    spare_room: float = 0.006
    """m by which the footprints for setting down are grown. That for a `Clear` goal is grown by twice this."""
    target_deviations: int = 3
    """The standard deviations of the target's own pose that the footprint for a `Clear` goal covers."""
    max_effort: int = 6000
    """The effort after which the search gives up."""
    effort_without_pushes: int = 240
    """The effort of the backward search that tries to set the object down before any chain push."""
    finishing_effort: int = 60
    """The effort of the backward search that tries to from each promising node of the forward search."""


_TUNING = _Tuning()

_RISK_BUDGET = RiskBudget(blocking_risk=0.04, missed_share=0.005, offsets=11)
"""There is only this one budget here. It is the low one, but for twice its chance of touching an object."""


class ArmPlacement:
    """Plans a scene's `Stand` or `Clear` goal for an arm: chain pushes make room, and then any object is set down."""

    def __init__(self, scene: Scene, robot: Robot, settings: Settings, watch: Stopwatch) -> None:
        assert isinstance(scene.goal, Stand | Clear)
        self._scene = scene
        self._goal = scene.goal
        self._robot = robot
        self._settings = settings
        self._target = scene.index(scene.goal.target)
        layout = Layout(scene)
        self._surface = scene.destination() or scene.supports[self._target]
        self._selector = MoveSelector(layout, robot, settings, watch)

        self._rng = Stream.SEARCH.generator(settings.seed)
        particles = layout.draw(settings.samples, self._rng)
        particles[0] = layout.nominal
        self._context = PlanningContext(layout, robot, particles, _RISK_BUDGET, settings.pushing)

    def plan(self) -> Plan:
        """Return the likeliest plan that is found, or raise NoPlanError with the reason."""
        selector = self._selector
        context = self._context
        check_start(context, selector.start)

        goal = self._goal
        footprints = self._margin_footprint(goal) if isinstance(goal, Clear) else self._set_down_footprints(goal)
        simulator = PushSimulator(context.layout, self._surface, len(context.particles), self._rng, {self._target})
        actions = self._settings.library.chain_pushes
        search = ForwardSearch(actions, context, simulator, footprints, selector.held, selector.tick, self._rng)

        if plan := interleave(selector, SearchSlot(self._steps(search), max_effort=_TUNING.max_effort)):
            return replace(plan, pushes_searched=search.pushes_searched)
        raise selector.refusal(NoPlanError(self._why_no_plan(search)))

    def _steps(self, search: ForwardSearch) -> Iterator[None]:
        """Try to reach the goal with no chain push, and then from each node with nearly enough room, pausing often."""
        yield from self._finish(self._context, pushes=())
        if refusal := grasp_refusals(self._context, self._target):
            raise NoPlanError(f"'{self._goal.target}' cannot be grasped: {refusal}")
        for node in search.nodes():
            if node is not None and node.intrusion < WORTH_A_TRY:
                yield from self._finish(node.context, node.choices)
            else:
                yield

    def _why_no_plan(self, search: ForwardSearch) -> str:
        if search.pushes_searched or self._selector.timed_out:
            name = self._goal.target
            reason = f"no sequence of up to {MAX_PUSHES} pushes that the arm can make clears room for '{name}'"
        else:
            if self._settings.allows_chain_pushes:
                cause = "the hand has no room, or nothing is both movable and safe to push"
            else:
                cause = chain_push_refusal()
            reason = f"there is no free spot within reach, and no push is possible on '{self._surface.name}': {cause}"
        setbacks = [setback for setback, _ in self._selector.setbacks.most_common(1)]
        return "; ".join([reason, *setbacks])

    def _margin_footprint(self, goal: Clear) -> Footprints:
        """Return the one footprint of the target with the goal's margin round it."""
        volume = self._context.objects[self._target]
        extents = volume.mean + _TUNING.target_deviations * volume.spread + goal.margin + 2 * _TUNING.spare_room
        return Footprints(extents[None, :, ::STRIDE], self._scene.objects[self._target].shape.height, self._target)

    def _set_down_footprints(self, goal: Stand) -> Footprints:
        """Return the room that each way to set the object down needs, and tell the selector if it starts in hand."""
        item = self._scene.objects[self._target]
        grip = starting_grip(self._scene, self._robot, self._target, goal.grasp)
        self._selector.held = None if item.standing else grip
        extents, costs = release_footprints(self._context, grip, self._surface)
        if not len(extents):
            where = self._surface.name
            raise NoPlanError(f"the hand cannot set '{item.name}' down anywhere on '{where}', were it empty")
        return Footprints(extents[..., ::STRIDE] + _TUNING.spare_room, item.shape.height, self._target, costs=costs)

    def _finish(self, context: PlanningContext, pushes: tuple[Choice, ...]) -> Iterator[None]:
        """Consider the ways to reach the goal once these pushes have left the objects as in `context`."""
        selector = self._selector
        if isinstance(self._goal, Clear):
            if pushes and not self._settings.closed_loop:  # In closed loop every step ends at home anyway.
                pushes = (*pushes[:-1], self._then_home(pushes[-1]))
            selector.consider(self._context, pushes)
            yield
            return

        library = Library([SetDown(selector.held)]) if selector.held else self._settings.library
        library.require(StandOn)
        search = BackwardSearch(context, library.actions, self._target, StandOn(self._surface), selector.tick)
        effort = _TUNING.finishing_effort if pushes else _TUNING.effort_without_pushes
        yield from selector.steps(self._context, search, pushes, effort)

    def _then_home(self, choice: Choice) -> Choice:
        home = Transit(q=None, closure=self._robot.rest_closure)
        return replace(choice, move=replace(choice.move, segments=(*choice.move.segments, home)))
