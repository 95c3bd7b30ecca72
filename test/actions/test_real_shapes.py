"""Pushes and level grasps of objects that are no prisms, against physics."""

import numpy as np
import pytest
from builders import table_with, thing
from lathed import BALL, BOTTLE, CONE, FLARED, lathe

from clutter_planner import Box, Settings, Solid, plan_retrieve, run_trial
from clutter_planner.actions.common.grasps import grip_of
from clutter_planner.actions.common.straight_pushes import facing_doubts, push_refusal
from clutter_planner.actions.context import LOW_RISK, PlanningContext
from clutter_planner.actions.interface import Hold, Request, Vacate
from clutter_planner.actions.push_grasp import PushGrasp
from clutter_planner.actions.sweep import Sweep
from clutter_planner.mechanics.capture import region
from clutter_planner.planners.evaluation.rollout import Rollout
from clutter_planner.sim.mujoco.world import World
from clutter_planner.sim.truth import draw_truth
from clutter_planner.world.geometry.poses import transform_points
from clutter_planner.world.scene.doubt import Doubt
from clutter_planner.world.scene.layout import Layout


def context_of(scene, robot):
    layout = Layout(scene)
    return PlanningContext(layout, robot, layout.draw(64, np.random.default_rng(0)), LOW_RISK, may_push=True)


def moves(action, request):
    return filter(None, (option.work_out() for option in action.options(request)))


def sweep_errors(scene, robot, count):
    """For some sweeps of the first object: how far it went, how far off the model was, and its spread (m)."""
    context = context_of(scene, robot)
    item = scene.objects[0]
    for trial, move in zip(range(count), moves(Sweep(), Request(context, 0, Vacate(context.objects[0]))), strict=False):
        push = move.segments[1]
        world = World(scene, robot, draw_truth(scene, 0, trial), push.preshape.closure)
        world.put(robot.description.arm.joints, push.path[0])
        world.wait(0.2)
        particles = np.tile(context.layout.nominal, (32, 1, 1))
        particles[:, 0] = (*transform_points(world.object_poses()[0], item.shape.centre), world.object_poses()[0][2])
        rollout = Rollout(context, particles, np.random.default_rng(0))
        rollout.push(push)
        world.follow(robot.description.arm.joints, push.timed(context, None, 1.0).trajectory)
        world.wait(0.3)
        end = transform_points(world.object_poses()[0], item.shape.centre)
        predicted = rollout.poses[:, 0, :2]
        distances = (end - particles[0, 0, :2], end - predicted.mean(axis=0), predicted.std(axis=0))
        yield [np.linalg.norm(distance) for distance in distances]


def test_a_sweep_leaves_a_tapered_object_where_its_outline_at_the_hand_says(robot):
    # At the hand's height this is 18 mm narrower on each side than its foot, which the hand passes over.
    shape = lathe([(0, 0), (0.06, 0), (0.06, 0.004), (0.042, 0.005), (0.042, 0.11), (0, 0.11)])
    scene = table_with(thing("jar", 0.75, 0.0, shape=shape, sigma=0.002))
    moved, errors, _ = np.array(list(sweep_errors(scene, robot, 2))).T
    assert moved.min() > 0.1 and errors.max() < 0.012


@pytest.mark.parametrize(
    ("shape", "flags", "reason"),
    [
        (BALL, {}, "roll"),
        (CONE, {}, "ride up"),
        (lathe([(0, 0), (0.13, 0), (0.02, 0.03), (0.02, 0.08), (0, 0.08)]), {}, "ride up"),
        (FLARED, {}, "topple it (safe up to"),
        (lathe([(0, 0), (0.006, 0), (0.04, 0.02), (0.04, 0.3), (0, 0.3)]), {}, "unsteadily"),
        (lathe([(0, 0), (0.05, 0), (0.05, 0.02), (0, 0.02)]), {}, "too short"),
        (Box((0.07, 0.07, 0.12)), {"doubt": Doubt(centre_sigma=0.015)}, "topple"),
        (Box((0.07, 0.07, 0.12)), {"elevation": 0.03}, "lies on something"),
    ],
)
def test_what_would_not_slide_is_not_pushed(robot, shape, flags, reason):
    context = context_of(table_with(thing("it", 0.75, 0.0, shape=shape, **flags)), robot)
    refusal = push_refusal(context, 0, robot.hand.fists[0], 0)
    assert refusal and reason in refusal


def test_a_bottle_may_be_pushed(robot):
    context = context_of(table_with(thing("it", 0.75, 0.0, shape=BOTTLE)), robot)
    assert push_refusal(context, 0, robot.hand.fists[0], 0) is None


def test_a_push_knows_whether_it_meets_a_guessed_side(robot):
    corners = np.array(list(np.ndindex(2, 2, 2))) * (0.08, 0.08, 0.1)
    shape = Solid.from_hulls([corners], [np.where(corners[:, 0] > 0, 0.02, 0.0)])
    doubts = facing_doubts(context_of(table_with(thing("it", 0.75, 0.0, np.pi / 2, shape)), robot), 0)
    assert (doubts[18], doubts[54]) == pytest.approx((0.0, 0.02), abs=0.001)


def test_a_ball_is_grasped_without_being_pushed(robot):
    scene = table_with(thing("ball", 0.75, 0.0, shape=BALL, mass=0.15))
    context = context_of(scene, robot)
    rollout = Rollout(context, context.particles, np.random.default_rng(0))
    rollout.push(next(moves(PushGrasp(), Request(context, 0, Hold()))).segments[1])
    assert rollout.poses == pytest.approx(context.particles)
    assert run_trial(scene, plan_retrieve(scene, Settings("push_grasp", timeout=120))).detail == ""


def test_a_level_hand_goes_up_to_where_the_object_fits_it(robot):
    # The foot is wider than the hand opens.
    shape = lathe([(0, 0), (0.16, 0), (0.16, 0.04), (0.035, 0.041), (0.035, 0.22), (0, 0.22)])
    scene = table_with(thing("lamp", 0.8, 0.0, shape=shape, mass=0.3, sigma=0.003))
    grip = grip_of(next(moves(PushGrasp(), Request(context_of(scene, robot), 0, Hold()))))
    assert grip.preshape.finger_heights[0] > 0.04
    assert run_trial(scene, plan_retrieve(scene, Settings("push_grasp", timeout=120))).detail == ""


def test_a_level_hand_passes_over_a_low_object_that_must_stay():
    low = Box((0.1, 0.6, 0.05))
    walls = [thing(f"low_{x}", x, 0.0, shape=low, sigma=0.001, movable=False) for x in (0.64, 0.86)]
    scene = table_with(thing("carton", 0.75, 0.0, shape=Box((0.06, 0.06, 0.24)), sigma=0.002), *walls)
    assert run_trial(scene, plan_retrieve(scene, Settings("push_grasp", timeout=120))).detail == ""


def test_a_level_hand_takes_an_object_off_another_and_stands_it_on_the_table():
    book = thing("book", 0.75, 0.0, shape=Box((0.14, 0.2, 0.05)), sigma=0.002)
    bottle = thing("bottle", 0.75, 0.0, shape=BOTTLE, sigma=0.002, elevation=0.05, rests_on=["book"])
    scene = table_with(bottle, book, to=(0.7, 0.3, 0.0))
    assert run_trial(scene, plan_retrieve(scene, Settings("pick_up", timeout=120))).detail == ""


def test_new_shapes_are_planned_for_without_simulating_a_table(monkeypatch):
    monkeypatch.setattr(region, "_region", None)
    jars = [lathe([(0, 0), (r, 0), (r, 0.1), (0.02, 0.13), (0, 0.13)]) for r in (0.036, 0.041, 0.043, 0.044)]
    places = [(0.85, 0.0), (0.73, 0.0), (0.8, 0.13), (0.8, -0.13)]
    scene = table_with(*(thing(f"jar_{n}", *places[n], shape=jar) for n, jar in enumerate(jars)))
    plan = plan_retrieve(scene, Settings("push_grasp,sweep", timeout=120))
    assert "sweep" in [step.type for step in plan.actions] and run_trial(scene, plan).detail == ""
