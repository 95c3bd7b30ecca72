from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from builders import lathe, summary, table_with, thing

from clutter_planner import Box, Settings, load_plan, load_robot, load_scene, plan_retrieve, run_trial, save_plan
from clutter_planner.actions.common.in_hand import starting_grip
from clutter_planner.actions.common.pinches import find_pinches
from clutter_planner.robot.description.solids import transform
from clutter_planner.robot.gripper.outline import level_frames
from clutter_planner.sim.truth import nominal_truth
from clutter_planner.world.scene.doubt import Doubt

CASES = Path(__file__).parent / "cases"
FROM_ABOVE = Settings("top_grasp", timeout=300)
POT = lathe((0, 0), (0.07, 0), (0.07, 0.07), (0.054, 0.07), (0.054, 0.006), (0, 0.006))
"""It is wider than parallel jaws open."""


def outcomes(scene, plan, trials=2):
    return [run_trial(scene, plan, trial).detail for trial in range(trials)]


def test_a_mallet_is_held_round_its_handle_and_its_unknown_balance_lowers_the_claim():
    scene = load_scene(CASES / "lone_mallet.yaml")
    plan = plan_retrieve(scene, Settings("top_grasp", min_success=0.5, timeout=300))
    assert run_trial(scene, plan, truth=nominal_truth(scene)).detail == ""
    assert 0.6 < plan.success_probability < 0.9

    weighed = replace(scene, objects=[replace(scene.objects[0], doubt=Doubt(centre_sigma=0.0))])
    assert plan_retrieve(weighed, FROM_ABOVE).success_probability > 0.95


def test_a_sauce_bottle_among_cans_is_held_below_its_conical_top():
    scene = load_scene(CASES / "sauce_among_cans.yaml")
    plan = plan_retrieve(scene, Settings(timeout=300))
    assert outcomes(scene, plan, 3) == [""] * 3


def test_a_flat_box_is_grasped_with_the_fingertips_just_over_the_table():
    scene = table_with(thing("card", 0.7, 0.1, 0, Box((0.05, 0.09, 0.02)), mass=0.06))
    assert outcomes(scene, plan_retrieve(scene, FROM_ABOVE)) == [""] * 2


def test_a_pot_that_is_wider_than_the_hand_is_held_by_its_rim_and_the_plan_says_how(tmp_path):
    scene = replace(table_with(thing("pot", 0.7, 0.1, 0, POT, mass=0.1, sigma=0.003)), robot="wam_parallel")
    plan = plan_retrieve(scene, FROM_ABOVE)
    assert summary(plan) == [("top_grasp", "pot")] and outcomes(scene, plan) == [""] * 2
    assert abs(plan.grasp.pose[1]) == pytest.approx(0.062, abs=0.006)

    save_plan(plan, tmp_path / "plan.json")
    grip = starting_grip(scene, load_robot(scene.robot), 0, load_plan(tmp_path / "plan.json").grasp)
    assert grip.preshape.height == pytest.approx(plan.grasp.height, abs=1e-4)


def test_a_ball_is_pinched_round_its_equator(robot):
    angles = np.linspace(0, np.pi, 17)
    ball = lathe(*zip(0.04 * np.sin(angles).round(9), 0.04 * (1 - np.cos(angles)), strict=True))
    _, pinches = find_pinches(robot, thing("ball", 0, 0, shape=ball, mass=0.2))[0]
    best = pinches.select(pinches.costs.argmin())
    assert np.linalg.norm(best.frames[:2]) < 0.005 and 0.015 < best.levels < 0.04


def test_a_steep_cone_is_refused_for_its_slope(robot):
    cone = lathe((0, 0), (0.1, 0), (0, 0.05))
    assert "slide" in find_pinches(robot, thing("cone", 0, 0, shape=cone, mass=0.2))


def test_no_finger_touches_the_surface_as_the_lowest_hand_closes_on_nothing(robot):
    description = robot.description
    for family in robot.top_hand.families:
        closures = np.linspace(0, 1, 21)
        lows = [
            min(
                transform(frame, solid.hull_points())[:, 2].min()
                for link, frame in level_frames(description, closure, family.pitch).items()
                for solid in description.urdf.links[link].solids
            )
            for closure in closures
        ]
        for opening, height in zip(family.closures, family.least_heights, strict=True):
            assert 0.004 < height + np.min(lows, where=closures >= opening, initial=1) < 0.016
