from dataclasses import replace

import numpy as np
import pytest
from builders import summary, table_with, thing

from clutter_planner import Box, NoPlanError, Settings, plan_clearing, run_trial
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
    # Its neighbours leave it no other way.
    walls = [thing(f"post_{y}", 0.66, y, 0, Box((0.1, 0.03, 0.02)), movable=False, sigma=0.001) for y in (-0.17, 0.17)]
    scene = table_with(thing("can", 0.84, 0, sigma=0.001), thing("tin", 0.745, 0, 0, TIN, 0.2, sigma=0.001), *walls)
    scene = replace(scene, objects=[replace(scene.objects[0], shape=TIN), *scene.objects[1:]], goal=Clear("can", 0.05))
    with pytest.raises(NoPlanError):
        plan_clearing(scene, settings=Settings(["shove"]))

    plan = plan_clearing(scene, settings=Settings(["top_push"], timeout=60))
    assert set(summary(plan)) == {("top_push", "tin")}
    push = next(motion for motion in plan.motions if motion.kind == "push").trajectory.positions
    assert hand_pose(robot.chain, push[0].copy())[2, 0] == pytest.approx(-1, abs=1e-3)
    result = run_trial(scene, plan)
    assert result.detail == ""
    assert np.linalg.norm(np.subtract(result.final_poses["tin"], plan.final_poses["tin"])[:2]) < 0.02
