from dataclasses import replace

import numpy as np
import pytest
from builders import CAN, summary, table_with, thing

from clutter_planner import (
    Box,
    Gaussian,
    NoPlanError,
    Place,
    Scene,
    Settings,
    Surface,
    plan_clearing,
    plan_place,
    run_trial,
)
from clutter_planner.robot.gripper.fingertips import fingertips, push_height
from clutter_planner.robot.gripper.preshapes import SURFACE_CLEARANCE
from clutter_planner.robot.kinematics.chain import hand_pose
from clutter_planner.world.scene.goals import Clear

TIN = Box((0.07, 0.07, 0.025))


def test_the_closed_fingertips_clear_the_surface_and_meet_a_low_thing_low_down(robot):
    family = robot.top_hand.families[0]
    tips = fingertips(family, 0.025)
    assert SURFACE_CLEARANCE <= tips.outline.heights[0, 0] < 0.015
    assert len(tips.outline.radii) < len(fingertips(family, 0.3).outline.radii)
    for direction in range(0, 72, 18):
        assert push_height(tips, direction, 0.025) < 0.025
        assert push_height(fingertips(family, 0.3), direction, 0.3) >= push_height(tips, direction, 0.025)


def test_a_tin_too_low_for_a_level_hand_is_pulled_towards_the_robot(robot):
    tins = (thing(name, x, 0, 0, TIN, 0.2, sigma=0.001) for name, x in (("far", 0.84), ("tin", 0.745)))
    scene = replace(table_with(*tins), goal=Clear("far", 0.05))
    with pytest.raises(NoPlanError):
        plan_clearing(scene, settings=Settings(["shove"]))

    plan = plan_clearing(scene, settings=Settings(["top_push"], timeout=60))
    assert set(summary(plan)) == {("top_push", "tin")}
    push = next(motion for motion in plan.motions if motion.kind == "push").trajectory.positions
    assert hand_pose(robot.chain, push[0].copy())[2, 0] == pytest.approx(-1, abs=1e-3)
    result = run_trial(scene, plan)
    assert result.detail == "" and result.final_poses["tin"][0] < 0.725
    assert np.linalg.norm(np.subtract(result.final_poses["tin"], plan.final_poses["tin"])[:2]) < 0.02


def test_room_for_a_new_object_is_made_among_tins_that_a_level_hand_passes_over():
    tray = Surface("tray", (0.74, 0.0), (0.3, 0.42), 0.15)
    side = Surface("side", (0.3, 0.7), (0.3, 0.3), 0.15)
    tins = [thing(f"tin_{x}_{y}", x, y, 0, TIN, 0.2, sigma=0.001) for x in (0.68, 0.8) for y in (-0.12, 0, 0.12)]
    goal = Place("can", CAN, 0.37, "tray", (0.3, 0.7, 0), Gaussian.from_sigma([0.001, 0.001, 0.01]))
    scene = Scene(surfaces=(tray, side), objects=tins, goal=goal)
    with pytest.raises(NoPlanError, match="no push is possible"):
        plan_place(scene, Settings(["pick_up", "top_grasp", "shove"], timeout=60))

    plan = plan_place(scene, Settings(timeout=60))
    assert {step.type for step in plan.actions[:-1]} == {"top_push"} and run_trial(scene, plan).detail == ""
