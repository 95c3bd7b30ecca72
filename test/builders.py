"""Short ways to write scenes in tests."""

import math

import numpy as np
import trimesh

from clutter_planner.robot.kinematics.chain import hand_pose
from clutter_planner.robot.model import load_robot
from clutter_planner.world.geometry.mesh_shapes import Solid
from clutter_planner.world.geometry.meshes import joined
from clutter_planner.world.geometry.shapes import Box, Cylinder
from clutter_planner.world.scene.beliefs import Gaussian
from clutter_planner.world.scene.goals import Retrieve
from clutter_planner.world.scene.objects import SceneObject
from clutter_planner.world.scene.scene import Scene
from clutter_planner.world.scene.surfaces import Obstacle, Surface

TABLE = Surface("table", (0.8, 0.0), (0.7, 1.2), 0.15)
CAN = Cylinder(0.033, 0.122)
TEA_BOX = Box((0.07, 0.11, 0.125))
L_OUTLINE = ((0, 0), (0.1, 0), (0.1, 0.04), (0.04, 0.04), (0.04, 0.1), (0, 0.1))
SHELF_BOARDS = (
    *(((0, 0, z), (0.4, 0.9, 0.02)) for z in (0.14, 0.61, 0.9)),
    *(((0, y, 0.455), (0.4, 0.02, 0.91)) for y in (-0.46, 0.46)),
    ((0.21, 0, 0.455), (0.02, 0.94, 0.91)),
)
"""The centre and size of each board of a shelf that is open towards -x."""


def boxes_mesh(boxes):
    return joined([Obstacle("part", centre, size).solid for centre, size in boxes])


def shelf_mesh():
    return boxes_mesh(SHELF_BOARDS)


def wall_behind_the_hand(plan):
    """A small turned wall that stands where the wrist is as the plan's first push begins."""
    pushing = next(motion for motion in plan.motions if motion.kind == "push").trajectory.positions[0]
    hand = hand_pose(load_robot().chain, pushing.copy())
    x, y = hand[:2, 3] - 0.12 * hand[:2, 0]
    return Obstacle("wall", (x, y, 0.25), (0.02, 0.1, 0.2), (0, 0, math.atan2(hand[1, 0], hand[0, 0])))


def lathe(*profile):
    """A Solid turned from `(radius, height)` points."""
    mesh = trimesh.creation.revolve(np.array(profile, float), sections=32)
    return Solid(mesh.vertices, mesh.faces)


def bowl(radius=0.08, height=0.05):
    return lathe(
        (0, 0), (radius / 2, 0), (radius, height), (radius - 0.004, height), (radius / 2 - 0.002, 0.004), (0, 0.004)
    )


def thing(name, x, y, yaw=0.0, shape=CAN, mass=0.37, sigma=0.005, **flags):
    flags.setdefault("belief", Gaussian.from_sigma([sigma, sigma, 10 * sigma]))
    return SceneObject(name, shape, mass, (x, y, yaw), **flags)


def table_with(*objects, to=None, table=TABLE, **rest):
    """The first object is the target."""
    return Scene([table], objects, Retrieve(objects[0].name, to), **rest)


def summary(plan):
    return [(step.type, step.object) for step in plan.actions]
