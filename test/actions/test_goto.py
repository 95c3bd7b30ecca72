from dataclasses import replace

import pytest
from builders import thing
from toy_arms import lone_can, toy_arm

from clutter_planner import Settings, plan_retrieve, run_trial
from clutter_planner.robot.kinematics.chain import hand_pose
from clutter_planner.world.geometry.shapes import Box
from clutter_planner.world.scene.surfaces import Surface


@pytest.mark.parametrize("action", ["top_grasp", "push_grasp"])
def test_an_object_is_held_higher_where_home_is_down_among_the_clutter(tmp_path, action):
    robot = toy_arm(tmp_path, home=(0, 0.2, 1.7, 0, 1.24, 0))
    assert hand_pose(robot.chain, robot.home)[2, 3] == pytest.approx(0.39, abs=0.01)
    scene = lone_can(tmp_path, at=(0.55, 0.15))
    tall = thing("tall", 0.6, -0.35, shape=Box((0.1, 0.1, 0.4)))
    scene = replace(scene, surfaces=[Surface("table", (0.5, 0.0), (0.8, 1.0), 0.0)], objects=[*scene.objects, tall])
    assert run_trial(scene, plan_retrieve(scene, Settings(action, timeout=120))).detail == ""
