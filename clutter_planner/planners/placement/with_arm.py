"""Clears room with a real hand and arm, and sets the object down."""

from collections.abc import Iterator
from dataclasses import replace

from ...actions.common.in_hand import starting_grip
from ...actions.common.placing import release_footprints
from ...actions.common.push_simulator import PushSimulator
from ...actions.context import PlanningContext, RiskBudget
from ...actions.grip import Grip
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
from ..search.backward import BackwardSearch, Choice
from ..search.explain import check_start, grasp_refusals
from ..search.forward import MAX_SHOVES, WORTH_A_TRY, Footprints, ForwardSearch
from ..search.scheduler import SearchSlot, interleave
from ..settings import Settings

_RISK_BUDGET = RiskBudget(0.04, 0.005, 11)
_EFFORT = 6000
_EFFORT_TO_FINISH = 60
_ROOM = 0.006


class ArmPlacement:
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
        selector = self._selector
        context = self._context
        name = self._goal.target
        check_start(context, selector.start)
        footprints = self._footprints()
        simulator = PushSimulator(context.layout, self._surface, len(context.particles), self._rng, {self._target})
        chain_pushes = self._settings.library.chain_pushes
        shoving = ForwardSearch(chain_pushes, context, simulator, footprints, selector.held, selector.tick, self._rng)

        def steps() -> Iterator[None]:
            yield from self._finish(context, ())
            if refusal := grasp_refusals(context, self._target):
                raise NoPlanError(f"'{name}' cannot be grasped: {refusal}")
            for node in shoving.nodes():
                yield from (
                    self._finish(node.context, node.choices) if node and node.intrusion < WORTH_A_TRY else [None]
                )

        if plan := interleave(selector, SearchSlot(steps(), most=_EFFORT)):
            return replace(plan, pushes_searched=shoving.searched)
        reason = f"no sequence of up to {MAX_SHOVES} pushes that the arm can make clears room for '{name}'"
        if not shoving.searched and not selector.timed_out:
            cause = "the hand has no room, or nothing is both movable and safe to push"
            cause = cause if chain_pushes else chain_push_refusal()
            reason = f"there is no free spot within reach, and no push is possible on '{self._surface.name}': {cause}"
        raise selector.refusal(NoPlanError("; ".join([reason, *(why for why, _ in selector.setbacks.most_common(1))])))

    def _footprints(self) -> Footprints:
        context = self._context
        item = self._scene.objects[self._target]
        if isinstance(self._goal, Clear):
            own = context.objects[self._target]
            extents = (own.mean + 3 * own.spread + self._goal.margin + 2 * _ROOM)[None, :, ::STRIDE]
            return Footprints(extents, item.shape.height, self._target)
        grip = self._typical_grip()
        self._selector.held = None if item.standing else grip
        extents, costs = release_footprints(context, grip, self._surface)
        if not len(extents):
            raise NoPlanError(
                f"the hand cannot set '{item.name}' down anywhere on '{self._surface.name}', were it empty"
            )
        return Footprints(extents[..., ::STRIDE] + _ROOM, item.shape.height, self._target, costs=costs)

    def _typical_grip(self) -> Grip:
        assert isinstance(self._goal, Stand)
        return starting_grip(self._scene, self._robot, self._target, self._goal.grasp)

    def _finish(self, context: PlanningContext, shoves: tuple[Choice, ...]) -> Iterator[None]:
        """Considers the ways to reach the goal once these shoves have left the objects as in `workspace`."""
        selector = self._selector
        if isinstance(self._goal, Clear):
            if shoves and not self._settings.closed_loop:
                last = shoves[-1]
                home = Transit(None, self._robot.rest_closure)
                shoves = (*shoves[:-1], replace(last, move=replace(last.move, segments=(*last.move.segments, home))))
            selector.consider(self._context, shoves)
            yield
            return
        library = Library([SetDown(selector.held)]) if selector.held else self._settings.library
        library.require(StandOn)
        search = BackwardSearch(context, library.actions, self._target, StandOn(self._surface), selector.tick)
        yield from selector.steps(self._context, search, shoves, _EFFORT_TO_FINISH if shoves else 4 * _EFFORT_TO_FINISH)
