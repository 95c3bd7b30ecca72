"""Repeats the papers' validation of capture regions in MuJoCo: one push-grasp, the object on a 1 cm grid."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from matplotlib.figure import Figure
from suite import Bench, table

from clutter_planner.mechanics.capture.region import grasp_region
from clutter_planner.robot.kinematics.ik import follow_line, solve_ik
from clutter_planner.robot.model import load_robot
from clutter_planner.robot.motion.speeds import PUSH_SPEED
from clutter_planner.robot.motion.timing import time_path
from clutter_planner.sim.mujoco.world import World
from clutter_planner.sim.truth import nominal_truth
from clutter_planner.world.geometry.shapes import Box, Cylinder
from clutter_planner.world.plan.trajectory import Trajectory
from clutter_planner.world.scene.objects import SceneObject
from clutter_planner.world.scene.scene import Scene
from clutter_planner.world.scene.surfaces import Surface

OBJECTS = {"can": (Cylinder(0.033, 0.122), 0.37), "box": (Box((0.07, 0.11, 0.125)), 0.2)}
YAWS = {"can": (0,), "box": (0, 45, 90)}
FRICTIONS = {"low": (0.5, 0.245), "high": (1.2, 0.455)}
"""Of the fingers and of the table: the ends of the ranges that trials draw from."""
TABLE = Surface("table", (0.8, 0.0), (0.7, 1.2), 0.15)
HAND = np.array([0.74, 0.0, 0.0])
DISTANCE = 0.12
LIFT = 0.05


@dataclass(frozen=True)
class Case:
    name: str
    friction: str
    yaw: int


def preshape():
    return load_robot().hand.grasps[2]


def grid(case: Case) -> tuple[np.ndarray, np.ndarray]:
    """The poses relative to the hand that do not overlap it, and whether each is inside the region."""
    cells = product(np.arange(0, 21) / 100, np.arange(-10, 11) / 100, [np.radians(case.yaw)])
    poses = np.array(list(cells))
    region = grasp_region(OBJECTS[case.name][0], preshape().outline, preshape().fingers)
    poses = poses[region.push_range(poses)[0] >= 0]
    return poses, region.contains(poses, DISTANCE)


def is_grasped(case: Case, pose: np.ndarray) -> bool:
    """Pushes, closes and lifts with the whole arm. True if the object is still up a second later."""
    robot = load_robot()
    shape, mass = OBJECTS[case.name]
    finger_friction, table_friction = FRICTIONS[case.friction]
    seeds = robot.reach(preshape(), TABLE.height).seeds(HAND)
    starts, solved = solve_ik(robot.chain, preshape().hand_pose(HAND, TABLE.height), seeds)
    push = follow_line(robot.chain, starts[solved][0], np.array([DISTANCE, 0.0, 0.0]))[0]
    lift = follow_line(robot.chain, push[-1], np.array([0.0, 0.0, LIFT]))[0]
    item = SceneObject(case.name, shape, mass, HAND + pose)
    scene = Scene([replace(TABLE, friction=table_friction)], [item], start=push[0])
    world = World(scene, robot, replace(nominal_truth(scene), finger_friction=finger_friction), preshape().closure)
    arm = robot.description.arm.joints
    hand = robot.description.hand.joints
    fingers = np.array([robot.description.hand_positions(closure) for closure in (preshape().closure, 1.0)])
    world.follow(arm, time_path(robot.chain, push, PUSH_SPEED, 0.4, 1.0))
    world.follow(hand, Trajectory([0.0, 3.0], fingers, 0 * fingers))
    world.follow(arm, time_path(robot.chain, lift, 0.1, 0.4, 1.0))
    world.wait(1.0)
    body = world.object_bodies[0]
    return bool(world.data.xpos[body, 2] > TABLE.height + LIFT / 2 and world.data.xmat[body, 8] > 0.9)


def run_case(case: Case) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    poses, inside = grid(case)
    return poses, inside, np.array([is_grasped(case, pose) for pose in poses])


def plot(cases: list[Case], results: list) -> Figure:
    figure = Figure(figsize=(1.2 * len(cases), 5.5), layout="constrained")
    for axes, case, (poses, _, grasped) in zip(figure.subplots(2, len(cases) // 2).flat, cases, results, strict=True):
        region = grasp_region(OBJECTS[case.name][0], preshape().outline, preshape().fingers)
        for part in preshape().volume.polygons():
            axes.fill(*part.exterior.xy[::-1], color="0.7")
        for outline in region.boundary(DISTANCE, np.radians(case.yaw)):
            axes.fill(*outline.T[::-1], color="#2a9d4b", alpha=0.3)
        axes.plot(*poses[grasped, 1::-1].T, "o", color="#1b6e33", markersize=3)
        axes.plot(*poses[~grasped, 1::-1].T, "x", color="#d62828", markersize=3)
        axes.set(title=f"{case.name} at {case.yaw}°, {case.friction}", aspect="equal", ylim=(-0.06, 0.21))
        axes.set_axis_off()
    return figure


def measure(bench: Bench) -> Iterator[str]:
    cases = [Case(name, friction, yaw) for friction in FRICTIONS for name in OBJECTS for yaw in YAWS[name]]
    results = dict(zip(cases, bench.spread(run_case, cases, "Pushing"), strict=True))
    rows = []
    for name, friction in product(OBJECTS, FRICTIONS):
        own = [results[Case(name, friction, yaw)] for yaw in YAWS[name]]
        _, inside, grasped = map(np.concatenate, zip(*own, strict=True))
        rows.append(
            (name, friction, inside.sum(), (inside & ~grasped).sum(), (~inside).sum(), (~inside & grasped).sum())
        )
    yield table(("object", "friction", "poses inside", "fail", "poses outside", "succeed too"), rows)
    yield bench.picture(
        plot(cases, list(results.values())), "capture", "Capture regions, and each pose's result in MuJoCo"
    )
