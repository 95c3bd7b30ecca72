"""The push from above: closed fingertips come down into a gap or beside a cluster, and then go sideways.

They reach things that are too low for a level hand, need little room, and can pull towards the robot.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..mechanics.pushing.chains import STATION
from ..robot.gripper.fingertips import Fingertips, fingertips, push_height
from ..robot.gripper.top_preshapes import TOP_PITCHES
from ..support.arrays import Floats
from ..world.geometry.volumes import HEADING_COUNT
from .base import ChainPushAction
from .common.chain_pushes import (
    ChainPushes,
    PushTool,
    arm_behind,
    free_starts,
    line_origins,
    make_tool,
    push_and_retreat,
    pushable,
    pushed_move,
)
from .common.from_above import highest_top
from .common.headings import QUARTER_TURN, side_extents
from .common.push_simulator import PushSimulator
from .common.straight_pushes import contact_refusal
from .context import PlanningContext
from .grip import Grip
from .interface import Move
from .segments import Transit, Travel


@dataclass(frozen=True)
class _Tuning:
    """Which pushes from above are tried."""

    relative_directions: tuple[int, ...] = (0, QUARTER_TURN, 2 * QUARTER_TURN, -QUARTER_TURN)
    """Heading steps: the front, the sides and the back of the fingertips."""
    direction_stride: int = 3
    """Heading steps between the directions of travel."""
    offset_shares: tuple[float, ...] = (-0.7, 0.0, 0.7)
    """The sideways offsets of the fingertips from the object's centre, as shares of half its width."""
    max_stations: int = 24
    """The longest push, in steps of `STATION`. Things slip off so narrow a pusher, so a longer one is guesswork."""
    back_off_step: float = 0.012
    """m between the starts that are tried along a line, which is fine enough to find the gaps among objects."""
    retreat: float = 0.004
    """m that the fingertips back off before they rise, so that they lift nothing by friction."""


_TUNING = _Tuning()


class TopPush(ChainPushAction):
    """Come down with the fingertips closed, and push in any direction."""

    name = "top_push"
    order = 60

    def tools(self, context: PlanningContext, simulator: PushSimulator, grip: Grip | None) -> Iterator[PushTool]:
        """Yield a tool for each side of the fingertips, at the steepest pitch that fits under the ceiling."""
        if grip is not None or (preshape := _preshape(context, simulator)) is None:
            return
        for relative_direction in _TUNING.relative_directions:
            if (allowed := pushable(simulator, partial(_refusal, context, preshape, relative_direction))).any():
                yield make_tool(simulator, preshape, relative_direction, allowed, max_stations=_TUNING.max_stations)

    def pushes(self, context: PlanningContext, simulator: PushSimulator, tool: PushTool, aim: int) -> ChainPushes:
        """Return pushes towards the object `aim` from every side, each starting in the nearest gap that has room."""
        directions = np.repeat(np.arange(0, HEADING_COUNT, _TUNING.direction_stride), len(_TUNING.offset_shares))
        left, right = side_extents(tool.hand.select(slice(1)), tool.relative_direction)
        shares = np.resize(_TUNING.offset_shares, len(directions))
        offsets = shares * context.scene.objects[aim].shape.width / 2 + (left - right) / 2
        origins = line_origins(context.mean_position(aim), directions, offsets)
        return free_starts(context, simulator, tool, aim, directions, origins, _TUNING.back_off_step)

    def move(
        self,
        before: PlanningContext,
        after: PlanningContext,
        simulator: PushSimulator,
        push: ChainPushes,
        stations: int,
    ) -> Move | None:
        """Return one push of `stations` steps as a move; None if it moves nothing or the arm cannot follow it."""
        preshape = push.tool.preshape
        shift = stations * STATION * push.along[0]
        back = -_TUNING.retreat * push.along[0]
        down = _descent(before, simulator, push, shift)
        shifts = [(0.0, 0.0, -down), (*shift, 0.0), (*back, 0.0), (0.0, 0.0, down)]
        if (arm := arm_behind(before, after, simulator, push, shifts, above=down)) is None:
            return None

        lower, *stroke, lift = arm.paths
        segments = (
            Transit(lower[0], preshape.closure),
            Travel("lower", lower, preshape.closure),
            *push_and_retreat(push, simulator.surface.height, shift, back, stroke),
            Travel("lift", lift, preshape.closure, leaving=True),
        )
        return pushed_move(before, after, push, shift, segments, arm)


ACTION = TopPush()


def _preshape(context: PlanningContext, simulator: PushSimulator) -> Fingertips | None:
    """Return the closed fingertips at the steepest pitch at which the hand can rise over an object; None if at none."""
    scene = context.scene
    movable = np.flatnonzero(simulator.movable)
    if not len(movable):
        return None
    height = simulator.surface.height
    tallest = highest_top(context, height) - height
    ceilings = [scene.ceiling_over((*context.likeliest[index, :2], height)) for index in movable]
    room = max(ceiling.bounds[0, 2] - height if ceiling else np.inf for ceiling in ceilings)
    lowest = min(scene.objects[index].shape.height for index in movable)
    for family in context.robot.top_hand.families:
        wrist = context.robot.hand.length * (np.sin(family.pitch) + (family.pitch == TOP_PITCHES[0]) / 2)
        if lowest + family.headroom + family.closed_height + wrist < room:
            return fingertips(family, tallest)
    return None


def _refusal(context: PlanningContext, preshape: Fingertips, relative_direction: int, index: int) -> str | None:
    """Return why one side of the fingertips would topple an object or pass over it, or None if it may push it."""
    low = push_height(preshape, relative_direction, context.scene.objects[index].shape.height)
    return contact_refusal(context, index, low, preshape.outline.heights)


def _descent(context: PlanningContext, simulator: PushSimulator, push: ChainPushes, shift: Floats) -> float:
    """Return the metres that the fingertips come straight down: from above what stands near their way."""
    height = simulator.surface.height
    hand = push.tool.hand
    heading = int(push.directions[0] - push.tool.relative_direction)
    column = hand._replace(heights=np.tile((height, np.inf), (len(hand.heights), 1))).select(slice(2))
    near = (
        context.risks(column.placed(heading, push.starts[0]).swept(shift))[0, :-1] > context.risk_budget.blocking_risk
    )
    tops = context.layout.outlines.heights[: context.layout.count, 1]
    return float(tops.max(where=near & (tops > height), initial=height) - height) + context.robot.top_hand.headroom
