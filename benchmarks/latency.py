"""How long a user waits: for the command as a whole, for a shape never seen before, and from a cloud to a plan."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from unittest import mock

import numpy as np
from outcomes import warm
from suite import Bench, duration, scene_files, table

from clutter_planner import NoPlanError, Settings, load_robot, load_scene, plan_retrieve
from clutter_planner.mechanics.capture import region as capture
from clutter_planner.perception.cloud.points import pose_matrix
from clutter_planner.perception.cloud.self_filter import RobotShape
from clutter_planner.perception.pipeline import CALIBRATION, Perceiver, warm_up
from clutter_planner.robot.gripper.preshapes import SWEEP_HEADINGS
from clutter_planner.sim.mujoco.depth_camera import DepthCamera
from clutter_planner.sim.mujoco.world import World
from clutter_planner.sim.truth import nominal_truth
from clutter_planner.world.geometry.shapes import Box
from clutter_planner.world.geometry.volumes import HEADING_STEP
from clutter_planner.world.scene.goals import Retrieve
from clutter_planner.world.scene.scene import widened
from clutter_planner.world.scene.viewpoint import default_camera_pose


def command(words: tuple[str, ...]) -> tuple[float, float, float]:
    """Seconds in all, seconds of planning, and megabytes."""
    began = time.perf_counter()
    process = subprocess.Popen([sys.executable, "-m", "clutter_planner", *words], stdout=subprocess.PIPE)
    with process.stdout:
        output = process.stdout.read()
    _, process.returncode, usage = os.wait4(process.pid, 0)
    planning = json.loads(output)["planning_time_s"] if "--json" in words else 0.0
    return time.perf_counter() - began, planning, usage.ru_maxrss / 1024


def warm_command(job: tuple[int, tuple[str, ...]]) -> tuple[float, float, float]:
    return [command(job[1]) for _ in range(2)][-1]


def without_regions(work: partial) -> float:
    """Seconds that it takes with no capture region in any cache."""
    with tempfile.TemporaryDirectory() as folder, mock.patch.dict(os.environ, CLUTTER_PLANNER_CACHE=folder):
        capture.forget_regions()
        began = time.perf_counter()
        work()
        return time.perf_counter() - began


def all_regions(shape: Box) -> None:
    hand = load_robot().hand
    for preshape in (preshape for preshape in hand.grasps if preshape.pitch == 0 and preshape.fits(shape)):
        capture.grasp_region(shape, preshape.outline, preshape.fingers)
    for turn in SWEEP_HEADINGS:
        capture.sweep_region(shape, (hand.fists[0] if turn else hand.grasps[0]).outline, turn * HEADING_STEP)


def new_box(seed: int) -> float:
    warm()
    return without_regions(partial(all_regions, Box((*np.random.default_rng(seed).uniform(0.05, 0.16, 2), 0.15))))


def cloud_to_plan(seed: int, path: Path) -> tuple[float, bool]:
    """With no catalogue, so that every shape is new."""
    scene = load_scene(path)
    robot = load_robot()
    camera = pose_matrix(default_camera_pose(scene))
    found = []
    cloud = DepthCamera(camera, seed, size=(640, 480)).capture(World(scene, robot, nominal_truth(scene)))
    own = RobotShape(robot, dict(zip(robot.description.arm.joints, robot.home, strict=True)) | _fingers())

    def work() -> None:
        seen = widened(Perceiver().perceive(cloud, camera, robot=own).scene, *CALIBRATION)
        target = min(seen.objects, key=lambda item: np.hypot(*np.subtract(item.pose, scene.objects[0].pose)[:2]))
        try:
            found.append(plan_retrieve(replace(seen, goal=Retrieve(target.name)), Settings(seed=seed, timeout=3)))
        except NoPlanError:
            return

    warm()
    warm_up(robot)
    work()  # Whatever depends on the robot alone is then in memory.
    return without_regions(partial(work)), bool(found)


def _fingers() -> dict[str, float]:
    robot = load_robot()
    return dict(zip(robot.description.hand.joints, robot.description.hand_positions(robot.rest_closure), strict=True))


def measure(bench: Bench) -> Iterator[str]:
    paths = scene_files("retrieve")[::3]
    helps = bench.timed(warm_command, enumerate([("--help",)] * 5), "Timing --help")
    jobs = enumerate(("plan", str(path), "--json", "-q") for path in paths)
    whole, planning, memory = np.array(bench.timed(warm_command, jobs, "Timing the command")).T
    boxes = bench.timed(new_box, range(bench.seed, bench.seed + 7), "Timing new shapes")
    seconds, found = np.array(bench.timed(partial(cloud_to_plan, bench.seed), paths, "Timing clouds")).T
    rows = {
        "`clutter-planner --help`": [row[0] for row in helps],
        f"`clutter-planner plan`, the whole process (at most {memory.max():.0f} MB)": whole,
        "its `planning_time_s`, which includes loading from the disk cache": planning,
        "every capture region of a box never seen before": boxes,
        f"from a 640 x 480 cloud to a plan ({found.sum():.0f} of {len(found)} get one)": seconds,
    }
    yield table(
        ("", "median", "longest"), [(name, duration(np.median(t)), duration(max(t))) for name, t in rows.items()]
    )
