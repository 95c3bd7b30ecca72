"""The base classes of actions. Each says what the planner may ask of one kind; none names a particular action."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Self

from .common.chain_pushes import ChainPushes, PushTool
from .common.grasp_footprints import GraspFootprints
from .common.grasps import grip_of
from .common.push_simulator import PushSimulator
from .context import PlanningContext
from .grip import Grip
from .interface import Action, Hold, Move, Option, Request, not_yet
from .segments import Transit


class BaseAction:
    """An `Action` with defaults for everything else that the planner asks. Deriving from it is optional."""

    name: str
    """Selects the action in the settings, and is the `type` of its steps in a plan."""
    goals: tuple[type, ...] = ()
    """The kinds of goal that `options` serves. With these the planner can refuse a hopeless request at once."""
    order: int = 100
    """Its place among the default actions. Of two options that cost the same, that of the earlier action wins."""
    thread_safe: bool = False
    """Whether two threads may call `options`, and work its options out, at the same time."""

    def options(self, request: Request) -> Iterator[Option]:
        """Yield candidates for the request, the cheapest first, and none for a goal that the action does not serve."""
        return iter(())

    def beside(self, others: Sequence[Action]) -> Self:
        """Return the action as it is to be used when all of `others` are allowed too."""
        return self

    def among_neighbours(self) -> Action | None:
        """Return the form of the action that pushes the object's neighbours aside as it goes, if there is one."""
        return None

    def grasp_actions(self) -> Sequence["GraspAction"]:
        """Return the grasps that the action uses, so that the forward search can clear room for them."""
        return ()


class GraspAction(BaseAction):
    """A way to take hold of an object. From `grasps` alone, it retrieves objects and serves `pick_up` too."""

    goals = (Hold,)

    def grasps(self, request: Request) -> Iterator[Option]:
        """Yield moves that end with the object lifted just off its surface by a `Travel`, the cheapest first."""
        raise NotImplementedError

    def footprints(self, context: PlanningContext, index: int) -> list[GraspFootprints]:
        """Return the room that grasps of an object need, whatever stands there now. Chain pushes then clear it."""
        return []

    def options(self, request: Request) -> Iterator[Option]:
        """Yield each grasp, followed by carrying the object home."""
        if isinstance(request.goal, Hold):
            for grasp in self.grasps(request):
                yield grasp if grasp.work_out is not_yet else Option(grasp.cost, partial(_carry_home, grasp))

    def grasp_actions(self) -> Sequence["GraspAction"]:
        """Return the action itself."""
        return (self,)


def _carry_home(grasp: Option) -> Move | None:
    if (move := grasp.work_out()) is None:
        return None
    grip = grip_of(move)
    return replace(move, segments=(*move.segments, Transit(None, grip.closure, grip)))


class ChainPushAction(BaseAction):
    """A straight push in which objects push each other.

    Its outcome is known only by simulating it, so the forward search uses it, and it has no backward `options`.
    """

    def tools(self, context: PlanningContext, simulator: PushSimulator, grip: Grip | None) -> Iterator[PushTool]:
        """Yield the ways to hold the hand for such a push on the simulator's surface, with `grip` in it if given."""
        raise NotImplementedError

    def pushes(self, context: PlanningContext, simulator: PushSimulator, tool: PushTool, aim: int) -> ChainPushes:
        """Return the pushes of one tool towards the object `aim`, each from a start at which the hand has room."""
        raise NotImplementedError

    def move(
        self,
        before: PlanningContext,
        after: PlanningContext,
        simulator: PushSimulator,
        push: ChainPushes,
        stations: int,
    ) -> Move | None:
        """Put the arm behind one push of `stations` steps, which turns `before` into `after`; None if it cannot."""
        raise NotImplementedError
