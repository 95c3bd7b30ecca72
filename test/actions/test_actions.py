from itertools import islice

import numpy as np
import pytest
from builders import table_with, thing

from clutter_planner.actions.context import PlanningContext, RiskBudget
from clutter_planner.actions.interface import Hold, Request, Vacate
from clutter_planner.actions.pick_up import PickUp
from clutter_planner.actions.push_grasp import PushGrasp
from clutter_planner.actions.segments import Push
from clutter_planner.actions.sweep import Sweep
from clutter_planner.world.geometry.volumes import HEADING_STEP, make_volume, support
from clutter_planner.world.scene.layout import Layout


def context_for(robot, *objects):
    layout = Layout(table_with(*objects))
    particles = layout.draw(64, np.random.default_rng(0))
    return PlanningContext(layout, robot, particles, RiskBudget(0.03, 0.0, 11), may_push=True)


def best_move(action, request):
    moves = islice(filter(None, (option.work_out() for option in action.options(request))), 20)
    return min(moves, key=lambda move: request.cost(move.risks), default=None)


@pytest.mark.parametrize("side", [1, -1])
def test_a_push_grasp_comes_from_the_side_that_disturbs_nothing(robot, side):
    context = context_for(robot, thing("can", 0.8, 0), thing("neighbour", 0.72, 0.12 * side))
    request = Request(context, 0, Hold())
    move = best_move(PushGrasp(), request)
    push = next(segment for segment in move.segments if isinstance(segment, Push))
    hand = push.preshape.volume.placed(round(push.pose[2] / HEADING_STEP), push.pose[:2]).swept(push.shift)
    assert not request.in_the_way(move.risks)
    assert context.scene.objects[1].footprint().distance(hand.polygons()).min() > 0.005


def test_a_ring_of_objects_is_penetrated_unless_it_is_to_be_avoided(robot):
    ring = [thing(f"o{i}", 0.8 + 0.1 * np.cos(i * np.pi / 3), 0.1 * np.sin(i * np.pi / 3)) for i in range(6)]
    context = context_for(robot, thing("can", 0.8, 0), *ring)
    request = Request(context, 0, Hold())
    assert request.in_the_way(best_move(PushGrasp(), request).risks)
    assert best_move(PushGrasp(), Request(context, 0, Hold(), avoid=frozenset(range(1, 7)))) is None


@pytest.mark.parametrize("action", [Sweep(), PickUp()])
def test_an_object_ends_outside_the_negative_goal_region(robot, action):
    region = make_volume(support([[0.5, -0.1], [1.1, -0.1], [1.1, 0.1], [0.5, 0.1]]), (0.15, 0.3))
    move = best_move(action, Request(context_for(robot, thing("can", 0.8, 0)), 0, Vacate(region)))
    assert not move.ends.polygons(1.5)[0].intersects(region.polygons()[0])
