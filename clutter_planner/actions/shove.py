"""The shove: a straight push of the hand into dense clutter, in which objects push each other.

No capture region describes that, so a shove is simulated: first in the likeliest particle, then in all of them.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..mechanics.pushing.chains import STATION
from ..robot.gripper.top_preshapes import TopPreshape
from ..world.geometry.volumes import HEADING_COUNT
from .base import ChainPushAction
from .common.arm import RETREAT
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
from .common.grasps import LIFT
from .common.headings import side_extents
from .common.in_hand import loaded_preshape
from .common.push_simulator import PushSimulator
from .common.straight_pushes import push_refusal
from .context import PlanningContext
from .grip import Grip
from .interface import Move
from .segments import Segment, Transit, Travel


@dataclass(frozen=True)
class _Tuning:
    """Which shoves are tried."""

    relative_directions: tuple[int, ...] = (0, 15, -15, 18, -18)
    """Heading steps: the hand's front and its sides. Each must be among `SWEEP_HEADINGS`, to have a push height."""
    direction_stride: int = 3
    """Heading steps between the directions of travel."""
    offsets: tuple[float, ...] = (-0.07, -0.035, 0.0, 0.035, 0.07)
    """m. The sideways offsets of the hand from the object that are tried in each direction. The outer ones
    reach what stands by a wall."""
    max_centring: float = 0.03
    """m. The most that the hand moves aside so that the middle of its breadth goes for the object."""


_TUNING = _Tuning()


class Shove(ChainPushAction):
    """Push into the clutter with the front or the side of a level fist."""

    name = "shove"
    order = 50

    def tools(self, context: PlanningContext, simulator: PushSimulator, grip: Grip | None) -> Iterator[PushTool]:
        """Yield, for each side of the hand, the preshape that may push the most objects without toppling them."""
        if context.robot.side_refusal:
            return
        if grip and isinstance(grip.preshape, TopPreshape):
            return  # What hangs from the fingertips would swing.
        preshapes = [loaded_preshape(context.scene, grip)] if grip else context.robot.hand.fists
        for relative_direction in _TUNING.relative_directions:
            refusal = partial(push_refusal, context, relative_direction=relative_direction)
            allowed = [pushable(simulator, partial(refusal, preshape=preshape)) for preshape in preshapes]
            best = int(np.argmax(np.sum(allowed, axis=1)))
            if allowed[best].any():
                yield make_tool(simulator, preshapes[best], relative_direction, allowed[best], grip)

    def pushes(self, context: PlanningContext, simulator: PushSimulator, tool: PushTool, aim: int) -> ChainPushes:
        """Return shoves towards the object `aim` from every side, each starting as near to it as the hand has room."""
        directions = np.repeat(np.arange(0, HEADING_COUNT, _TUNING.direction_stride), len(_TUNING.offsets))
        left, right = side_extents(tool.hand, tool.relative_direction)
        middle = np.clip((left - right) / 2, -_TUNING.max_centring, _TUNING.max_centring)
        offsets = np.resize(_TUNING.offsets, len(directions)) + middle
        origins = line_origins(context.mean_position(aim), directions, offsets)
        return free_starts(context, simulator, tool, aim, directions, origins)

    def move(
        self,
        before: PlanningContext,
        after: PlanningContext,
        simulator: PushSimulator,
        push: ChainPushes,
        stations: int,
    ) -> Move | None:
        """Return one shove of `stations` steps as a move; None if it moves nothing or the arm cannot follow it."""
        tool = push.tool
        preshape = tool.preshape
        grip = tool.grip
        shift = stations * STATION * push.along[0]
        back = -RETREAT * push.along[0]
        shifts = [(*shift, 0.0), (*back, 0.0)]
        rise = 0.0
        if grip:
            # A held object comes and goes at the height of a lift, and pushes from just above the surface.
            rise = LIFT - (preshape.height - grip.preshape.height)
            shifts = [(0.0, 0.0, -rise), *shifts, (0.0, 0.0, rise)]

        if (arm := arm_behind(before, after, simulator, push, shifts, above=rise)) is None:
            return None

        stroke = arm.paths[1:3] if grip else arm.paths
        segments: list[Segment] = [*push_and_retreat(push, simulator.surface.height, shift, back, stroke)]
        if grip:
            lower = Travel("lower", arm.paths[0], grip.closure, grip)
            lift = Travel("lift", arm.paths[-1], grip.closure, grip, leaving=True)
            segments = [lower, *segments, lift]
        transit = Transit(arm.paths[0][0], preshape.closure, grip)
        return pushed_move(before, after, push, shift, (transit, *segments), arm)


ACTION = Shove()
