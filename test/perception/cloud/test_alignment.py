"""The arm in a simulated depth cloud, against its model."""

import numpy as np
import pytest

from clutter_planner import load_scene
from clutter_planner.perception.cloud.alignment import measure_alignment
from clutter_planner.perception.cloud.points import pose_matrix
from clutter_planner.robot.description.solids import transform
from clutter_planner.sim.mujoco.depth_camera import DepthCamera
from clutter_planner.sim.mujoco.world import World
from clutter_planner.sim.truth import nominal_truth

FACING = [1.3, 0.1, 0.9, -1.9, 0.0, np.pi / 2]
BESIDE = [0.3, -1.0, 0.7, -1.7, 0.0, 0.0]


@pytest.fixture(scope="module")
def measure(robot):
    scene = load_scene("can")
    world = World(scene, robot, nominal_truth(scene))
    joints = [*robot.description.arm.joints, *robot.description.hand.joints]
    positions = dict(zip(joints, world.positions(joints), strict=True))

    def measure(pose, error=(0.0, 0.0, 0.0), **misread):
        points = DepthCamera(pose_matrix(pose)).capture(world)
        believed = pose_matrix(np.add(pose, [*error, 0, 0, 0]))
        return measure_alignment(robot, positions | misread, transform(believed, points), believed[:3, 3])

    return measure


@pytest.mark.parametrize("pose", [FACING, BESIDE])
def test_a_camera_within_a_few_millimetres_agrees(measure, pose):
    for error in np.random.default_rng(0).normal(0.0, 0.003, (3, 3)):
        assert measure(pose, error).agrees


@pytest.mark.parametrize("pose", [FACING, BESIDE])
def test_a_camera_that_is_4_cm_off_does_not_and_is_told_which_way(measure, pose):
    for error in np.random.default_rng(1).normal(size=(3, 3)):
        found = measure(pose, 0.04 * error / np.linalg.norm(error))
        assert found.arm_in_view and not found.agrees
        assert found.correction is None or found.correction @ error < 0


def test_a_joint_that_is_misread_does_not_agree(measure):
    above = [0.2, -0.5, 1.6, -2.7, 0.0, 0.0]
    assert measure(above).agrees
    assert measure(above, wam_joint_1=0.6).missing_link


def test_a_camera_that_looks_away_cannot_tell(measure):
    found = measure([0.9, 0.0, 0.9, -2.5, 0.0, -np.pi / 2])
    assert not found.arm_in_view and not found.agrees
