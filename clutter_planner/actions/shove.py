"""The shove: a straight push of the hand into a crowd, in which objects push each other.

No capture region describes that, so a shove is simulated: first in the likeliest world, then in all of them.
"""

from collections.abc import Iterator

import numpy as np

from ..mechanics.pushing.chains import STATION
from ..robot.gripper.top_preshapes import TopPreshape
from ..support.arrays import floats
from ..world.geometry.volumes import DIRECTIONS, HEADING_COUNT, union
from .base import ChainPushAction
from .common.arm import RETREAT, follow_hand
from .common.chain_pushes import ChainPushes, PushTool, free_starts, stirred
from .common.grasps import LIFT
from .common.in_hand import loaded_preshape
from .common.push_simulator import PushSimulator
from .common.straight_pushes import push_refusal
from .context import PlanningContext
from .grip import Grip
from .interface import Hold, Move, Request
from .segments import Push, Segment, Transit, Travel

_TURNS = (0, 15, -15, 18, -18)
_DIRECTION_STRIDE = 3
_OFFSETS = (-0.035, 0.0, 0.035)


class Shove(ChainPushAction):
    """Push into the clutter with the front or the side of a level fist."""

    name = "shove"
    order = 50

    def tools(self, context: PlanningContext, simulator: PushSimulator, grip: Grip | None) -> Iterator[PushTool]:
        """For each angle, the posture that may push the most of the crowd without toppling it."""
        if grip and isinstance(grip.preshape, TopPreshape):
            return  # What hangs from the fingertips would swing.
        preshapes = [loaded_preshape(context.scene, grip)] if grip else context.robot.hand.fists
        for turn in _TURNS:
            allowed = [
                np.array(
                    [free and not push_refusal(context, i, preshape, turn) for i, free in enumerate(simulator.movable)]
                )
                for preshape in preshapes
            ]
            best = int(np.argmax(np.sum(allowed, axis=1)))
            if allowed[best].any():
                preshape = preshapes[best]
                hand = preshapes[best].volume.raised(simulator.surface.height)
                yield PushTool(
                    preshape,
                    turn,
                    simulator.solver(preshape.outline),
                    simulator.rules(False, allowed[best]),
                    hand,
                    grip,
                )

    def pushes(self, context: PlanningContext, simulator: PushSimulator, tool: PushTool, aim: int) -> ChainPushes:
        """Shoves towards one object from every side, each starting as near to it as the hand has room."""
        directions = np.repeat(np.arange(0, HEADING_COUNT, _DIRECTION_STRIDE), len(_OFFSETS))
        along = DIRECTIONS[directions]
        # The middle of the hand's breadth goes for the object.
        left, right = tool.hand.mean[
            :, [(tool.turn + HEADING_COUNT // 4) % HEADING_COUNT, (tool.turn - HEADING_COUNT // 4) % HEADING_COUNT]
        ].max(axis=0)
        offsets = np.resize(_OFFSETS, len(directions)) + np.clip((left - right) / 2, -0.03, 0.03)
        origins = context.samples(aim)[:, :2].mean(axis=0) - offsets[:, None] * along[:, ::-1] * [-1, 1]
        return free_starts(context, simulator, tool, aim, directions, origins)

    def move(
        self,
        before: PlanningContext,
        after: PlanningContext,
        simulator: PushSimulator,
        push: ChainPushes,
        stations: int,
    ) -> Move | None:
        """Puts the arm behind one shove. The forearm must pass over everything, before and after."""
        tool = push.tool
        index = int(push.aims[0])
        height = simulator.surface.height
        start = push.poses[0]
        along = push.along[0]
        shift = stations * STATION * along
        back = -RETREAT * along
        rise = LIFT - (tool.preshape.height - tool.grip.preshape.height) if tool.grip else 0.0
        shifts = [(*shift, 0.0), (*back, 0.0)]
        shifts = [(0.0, 0.0, -rise), *shifts, (0.0, 0.0, rise)] if tool.grip else shifts
        moved = stirred(before.particles, after.particles)
        everyone = frozenset(range(before.fixed_column))
        request = Request(before, index, Hold(), everyone, frozenset(moved))
        ends = (union([before.objects[i] for i in moved]), union([after.objects[i] for i in moved]))
        nothing = np.zeros(before.fixed_column + 1)
        arm = follow_hand(request, tool.preshape, start, height, shifts, nothing, ends, above=rise)
        if arm is None or not moved:
            return None
        advance, retreat = arm.paths[1:3] if tool.grip else arm.paths
        segments: list[Segment] = [
            Push("push", advance, tool.preshape, start, shift, height, tool.grip),
            Push("retreat", retreat, tool.preshape, start + (*shift, 0.0), back, height, tool.grip),
        ]
        if tool.grip:
            down = (arm.paths[0], tool.grip.closure, tool.grip)
            up = (arm.paths[-1], tool.grip.closure, tool.grip)
            segments = [Travel("lower", *down), *segments, Travel("lift", *up, leaving=True)]
        swept = tool.hand.placed(int(push.directions[0] - tool.turn), floats(start[:2])).swept(shift)
        others = {other: after.objects[other] for other in moved if other != index}
        first = Transit(arm.paths[0][0], tool.preshape.closure, tool.grip)
        return Move((first, *segments), union([swept, arm.volume]), nothing, after.objects[index], also_moves=others)


ACTION = Shove()
