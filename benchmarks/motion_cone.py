"""The 2020 paper's validation, in MuJoCo: does the motion cone tell which random pushes stick?

A gripper on three stiff servos holds the Delrin block against a rail. A push slips if any corner of the block
ends more than 1.5 mm from where it was. The configurations and the ranges of the pushes are the paper's.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from suite import Bench, share, table

from clutter_planner import load_regrasp
from clutter_planner.planners.regrasp.planner import motion_cone
from clutter_planner.robot.description.solids import rotation
from clutter_planner.sim.mujoco.mjcf_base import empty_model, mjcf_pose
from clutter_planner.sim.mujoco.servos import Servos
from clutter_planner.sim.trials.regrasp import add_block, add_pad, add_plate
from clutter_planner.sim.xml import add, to_text
from clutter_planner.world.geometry.polygons import corners
from clutter_planner.world.geometry.poses import invert
from clutter_planner.world.plan.regrasp_fixture import block, rail_outlines
from clutter_planner.world.plan.trajectory import Trajectory
from clutter_planner.world.scene.regrasp_task import RegraspTask

SLIP = 0.0015
HEADING_STEP = np.radians(35)
# The pusher, the pads' x on the object, and the range of the object's motion in the grasp.
SETUPS = [
    ("left", 0.0, (0, -0.005, -HEADING_STEP), (0.01, 0.005, HEADING_STEP)),
    ("left", -0.01, (0, -0.005, -HEADING_STEP), (0.01, 0.005, HEADING_STEP)),
    ("bottom", 0.0, (-0.01, 0, -HEADING_STEP), (0.01, 0.008, HEADING_STEP)),
]
FORCES = (35.0, 45.0)
JOINTS = ("x", "z", "angle")


def rig(task: RegraspTask, pusher: str, offset: float) -> Servos:
    root, world, assets = empty_model()
    feature = next(f for f in task.pushers if f.name == pusher)
    actuators = add(root, "actuator")
    add_block(world, block("rail", rail_outlines(task, feature, 0.0, -0.2)[0], np.eye(4), task, feature.friction))
    add_plate(world, assets, task, np.eye(4))
    gripper = add(world, "body", pos=(offset, 0, 0), gravcomp=1)
    add(gripper, "inertial", pos=(0, 0, 0), mass=1, diaginertia=(0.01, 0.01, 0.01))
    for name, kind, axis in zip(JOINTS, ("slide", "slide", "hinge"), ((1, 0, 0), (0, 0, 1), (0, -1, 0)), strict=True):
        add(gripper, "joint", name=name, type=kind, axis=axis, armature=10)
        add(actuators, "position", name=name, joint=name, kp=4e5, kv=8e3)
    for side in (1, -1):
        pose = rotation((1, 0, 0), side * np.pi / 2)
        pose[1, 3] = side * task.thickness / 2
        finger = add(gripper, "body", gravcomp=1, **mjcf_pose(pose))
        add(finger, "inertial", pos=(0, 0, 0), mass=0.08, diaginertia=(1e-4, 1e-4, 1e-4))
        add(finger, "joint", name=f"finger{side}", type="slide", axis=(0, 0, 1), armature=3, damping=100)
        add(actuators, "motor", joint=f"finger{side}")
        add_pad(finger, task.grip.pad_radius, task.grip.friction)
    add(add(root, "equality"), "joint", joint1="finger1", joint2="finger-1", solref=(0.004, 1))
    add(add(root, "keyframe"), "key", ctrl=(0, 0, 0, task.grip.force, task.grip.force))
    return Servos(to_text(root))


def one_push(seed: int) -> tuple[bool, bool, bool]:
    """Whether the exact cone and the polyhedral one say that it sticks, and whether it does."""
    pusher, offset, low, high = SETUPS[seed % 3]
    task = load_regrasp("prism")
    task = replace(task, grip=replace(task.grip, force=FORCES[seed // 3 % 2]))
    motion = np.random.default_rng(seed).uniform(low, high)
    cones = [motion_cone(task, pusher, invert((offset, 0, 0) - part * motion)) for part in (0, 1)]
    twists = [np.linalg.solve(cone.support.jacobian, motion) for cone in cones]
    exact = all(cone.contains(twist) for cone, twist in zip(cones, twists, strict=True))
    polyhedral = all(cone.polyhedron_contains(twist) for cone, twist in zip(cones, twists, strict=True))
    world = rig(task, pusher, offset)
    world.hand_over(body := world.model.body("object").id)
    world.follow(JOINTS, Trajectory([0, 2.0], [np.zeros(3), -motion], np.zeros((2, 3))))
    before = np.insert(corners(task.polygon), 1, 0.0, axis=1)
    after = before @ world.data.xmat[body].reshape(3, 3).T + world.data.xpos[body]
    return exact, polyhedral, bool(np.linalg.norm(after - before, axis=1).max() <= SLIP)


def measure(bench: Bench) -> Iterator[str]:
    *predictions, stuck = np.array(bench.spread(one_push, range(bench.seed, bench.seed + 1000), "Pushing")).T
    rows = [
        (name, *(share(right.sum(), len(right)) for right in (inside == stuck, stuck[inside], ~stuck[~inside])))
        for name, inside in zip(("exact", "polyhedral"), predictions, strict=True)
    ]
    yield table(("cone", "predicted right", "inside, and stick", "outside, and slip"), rows)
