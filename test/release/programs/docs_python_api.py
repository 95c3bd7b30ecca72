from clutter_planner import load_robot
from clutter_planner.mechanics.capture import grasp_region
from clutter_planner.world.shapes import Cylinder

posture = load_robot().hand.grasps[2]  # 148 mm between the fingertips
region = grasp_region(Cylinder(0.033, 0.122), posture.outline, posture.fingers)
first_touch, least_push = region.push_range([[0.15, 0.05, 0.0]])  # poses ahead of the grasp centre
