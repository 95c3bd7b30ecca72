from dataclasses import replace

import numpy as np
import pytest
from builders import table_with, thing
from scipy import ndimage

from clutter_planner import Box
from clutter_planner.perception.cloud.points import pose_matrix
from clutter_planner.robot.description.solids import transform
from clutter_planner.sim.mujoco import depth_camera
from clutter_planner.sim.mujoco.camera_mount import camera_mount
from clutter_planner.sim.mujoco.rendering import Renderer
from clutter_planner.sim.mujoco.rgbd_camera import FIELD_OF_VIEW, SIZE, RgbdCamera
from clutter_planner.sim.mujoco.world import World
from clutter_planner.sim.truth import nominal_truth

SCENE = table_with(thing("box", 0.8, 0, 0.4, Box((0.1, 0.15, 0.2))), thing("can", 0.7, 0.2))


@pytest.fixture(scope="module")
def world(robot):
    return World(SCENE, robot, nominal_truth(SCENE))


@pytest.fixture(scope="module")
def pose(world):
    return pose_matrix(camera_mount(world))


def test_drawn_depths_are_those_of_mujocos_rays(world):
    behind_the_arm = pose_matrix([-0.6, 0.3, 1.1, -2.1, 0, -1.8])
    cast = depth_camera.DepthCamera(behind_the_arm, noise=0.0, size=(160, 120)).capture(world)[:, 2]
    drawn = Renderer(world).render(behind_the_arm, (160, 120), depth_camera.FIELD_OF_VIEW).depths.ravel()
    hit = np.isfinite(cast)
    assert hit.sum() > 1000 and np.mean(np.abs(drawn - cast)[hit] < 0.002) > 0.99


def test_a_frame_has_smeared_edges_and_holes_and_is_true_elsewhere(world, pose):
    picture = RgbdCamera(world, pose, seed=1).capture()
    true = Renderer(world).render(pose, SIZE, FIELD_OF_VIEW)
    errors = np.abs(picture.points[..., 2] - true.depths)
    box = true.labels == 1
    inside = ndimage.binary_erosion(box, iterations=3)
    rim = box & ~ndimage.binary_erosion(box)
    assert np.nanmax(errors[inside]) < 0.015 and 0.0005 < np.nanmedian(errors[inside]) < 0.004
    assert 0.1 < np.mean(errors[rim] > 0.02) < 0.6
    holes = np.bincount(ndimage.label(np.isnan(errors) & (true.depths < 1.5))[0].ravel())[1:]
    assert (holes > 20).sum() > 10

    column, row = picture.pixel_on(1)
    assert picture.labels[row, column] == 2
    on_can = transform(picture.camera, picture.points[row, column])
    assert np.linalg.norm(on_can[:2] - (0.7, 0.2)) < 0.05
    assert picture.colours.dtype == np.uint8 and picture.colours[inside].std(axis=0).max() > 5


def test_the_calibration_is_off_by_millimetres_and_stays_so(world, pose):
    cameras = [RgbdCamera(world, pose, seed) for seed in (0, 0, 1)]
    first, same, other = (camera.capture() for camera in cameras)
    again = cameras[0].capture()
    assert np.array_equal(first.points, same.points, equal_nan=True)
    assert np.array_equal(first.camera, again.camera) and not np.array_equal(first.colours, again.colours)
    for picture in (first, other):
        assert 0.001 < np.linalg.norm(transform(picture.camera - pose, np.array([0, 0, 1.0]))) < 0.015


def test_a_scene_keeps_its_own_camera(robot):
    scene = replace(SCENE, camera=(0.3, 0, 0.9, -2.4, 0, -1.57))
    assert camera_mount(World(scene, robot, nominal_truth(scene))) == list(scene.camera)
