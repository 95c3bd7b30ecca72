"""Writes frame.npz, a simulated camera's view of a table of household objects, to try the tutorial without a camera."""

import numpy as np

from clutter_planner import household_scene, load_robot
from clutter_planner.perception.cloud.points import pose_matrix
from clutter_planner.sim.mujoco.rgbd_camera import RgbdCamera
from clutter_planner.sim.mujoco.world import World
from clutter_planner.sim.truth import nominal_truth

scene = household_scene(seed=2)
world = World(scene, load_robot(scene.robot), nominal_truth(scene))
picture = RgbdCamera(world, pose_matrix(scene.camera), seed=0).capture()
np.savez("frame.npz", points=picture.points, colors=picture.colours, camera_to_world=picture.camera)
print("Wrote frame.npz. A pixel on one of its objects:", *picture.pixel_on(scene.index(scene.goal.target)))
