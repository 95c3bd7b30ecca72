"""Adds an action of your own, a crude sideways shove, and plans with it."""

from functools import partial

import numpy as np

from clutter_planner import Settings, load_scene, plan_retrieve, run_trial
from clutter_planner.actions.common.arm import follow_hand
from clutter_planner.actions.interface import Move, Option, Vacate
from clutter_planner.actions.segments import Push, Transit
from clutter_planner.world.geometry.volumes import DIRECTIONS, contact_risks, union

SIDEWAYS = (18, 54)
"""The heading indices of +y and -y, in steps of 5 degrees."""
FIST_HALF_WIDTH = 0.065
"""m from the fist's frame to the side that pushes."""
FIST_AHEAD = 0.06
"""m along x from the object's centre to the fist's frame, so that the body of the fist meets the object."""
GAP = 0.025
"""m between the fist and the object, before the push and after it."""


class Shove:
    """An action that pushes with the side of the fist, along the y axis, and guesses that the object slides straight.

    The guess need not be safe: the planner simulates every plan's pushes before it accepts one.
    """

    name = "shove"

    def options(self, request):
        """Yield pushes to both sides for an object that must get out of the way. The shortest cost the least."""
        if isinstance(request.goal, Vacate):
            for distance in np.arange(0.1, 0.4, 0.03):
                for heading in SIDEWAYS:
                    yield Option(distance, partial(self.work_out, request, DIRECTIONS[heading], distance))

    def work_out(self, request, direction, distance):
        """Return the move that slides the object `distance` metres along a unit vector, or None if that will not do."""
        context = request.context
        index = request.index
        own = context.objects[index]
        height = context.scene.supports[index].height

        # The object must end outside the space that later moves need.
        ends = own.placed(0, direction * distance)
        if contact_risks(ends, request.goal.region.owned_by(0), 1).max() > context.risk_budget.blocking_risk:
            return None

        # The fist points along x, starts beside the object, pushes, and backs away.
        fist = context.robot.hand.fists[0]
        behind = context.scene.objects[index].shape.bounding_radius + FIST_HALF_WIDTH + GAP
        start = np.append(context.layout.nominal[index, :2] + (FIST_AHEAD, 0) - direction * behind, 0.0)
        shift = direction * (distance + 2 * GAP)
        back = -direction * GAP

        # The planner moves whatever stands in the swept volume first.
        volume = union([fist.volume.raised(height).placed(0, start[:2]).swept(shift), own.swept(direction * distance)])
        arm = follow_hand(request, fist, start, height, [(*shift, 0), (*back, 0)], context.risks(volume)[0])
        if arm is None:
            return None

        advance, retreat = arm.paths
        segments = (
            Transit(advance[0], fist.closure),
            Push("push", advance, fist, start, shift, height),
            Push("retreat", retreat, fist, start + np.append(shift, 0), back, height),
        )
        return Move(segments, union([volume, arm.volume]), arm.risks, ends)


scene = load_scene("shelf")
plan = plan_retrieve(scene, Settings(actions=["push_grasp", Shove()]))
assert [step.type for step in plan.actions] == ["shove", "push_grasp"] and run_trial(scene, plan).success
print(f"shoved the {plan.actions[0].object}; success probability {plan.success_probability:.1%}")
