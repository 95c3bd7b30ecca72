"""Adds an action: a crude sideways shove."""

from functools import partial

import numpy as np

from clutter_planner import Settings, load_scene, plan_retrieve, run_trial
from clutter_planner.actions.common.arm import follow_hand
from clutter_planner.actions.interface import Move, Option, Vacate
from clutter_planner.actions.segments import Push, Transit
from clutter_planner.world.geometry.volumes import DIRECTIONS, contact_risks, union


class Shove:
    """Pushes with the side of the fist, along the y axis, and guesses that the object slides straight.

    The guess need not be safe: the planner simulates every plan's pushes before it accepts one.
    """

    name = "shove"

    def options(self, request):
        if isinstance(request.goal, Vacate):
            for distance in np.arange(0.1, 0.4, 0.03):
                for turn in (18, 54):
                    yield Option(distance, partial(self.work_out, request, DIRECTIONS[turn], distance))

    def work_out(self, request, direction, distance):
        context = request.context
        index = request.index
        own = context.objects[index]
        height = context.scene.supports[index].height
        ends = own.placed(0, direction * distance)
        if contact_risks(ends, request.goal.region.owned_by(0), 1).max() > context.risk_budget.blocking_risk:
            return None
        fist = context.robot.hand.fists[0]
        room = 0.025
        behind = context.scene.objects[index].shape.bounding_radius + 0.065 + room
        start = np.append(context.layout.nominal[index, :2] + (0.06, 0) - direction * behind, 0.0)
        shift = direction * (distance + 2 * room)
        back = -direction * room
        volume = union([fist.volume.raised(height).placed(0, start[:2]).swept(shift), own.swept(direction * distance)])
        arm = follow_hand(request, fist, start, height, [(*shift, 0), (*back, 0)], context.risks(volume)[0])
        if arm is None:
            return None
        segments = (
            Transit(arm.paths[0][0], fist.closure),
            Push("push", arm.paths[0], fist, start, shift, height),
            Push("retreat", arm.paths[1], fist, start + np.append(shift, 0), back, height),
        )
        return Move(segments, union([volume, arm.volume]), arm.risks, ends)


scene = load_scene("shelf")
plan = plan_retrieve(scene, Settings(actions=["push_grasp", Shove()]))
assert [step.type for step in plan.actions] == ["shove", "push_grasp"] and run_trial(scene, plan).success
print(f"shoved the {plan.actions[0].object}; success probability {plan.success_probability:.1%}")
