"""How long a user waits: for the command, its first run, shapes never seen before, a cloud, a mesh and a timeout."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache, partial
from itertools import product
from pathlib import Path
from unittest import mock

import numpy as np
from outcomes import warm
from suite import Bench, data_files, duration, scene_files, table

from clutter_planner import NoPlanError, Scene, SceneObject, Settings, load_robot, load_scene, plan_retrieve
from clutter_planner.perception.cloud.points import pose_matrix
from clutter_planner.perception.cloud.self_filter import RobotShape
from clutter_planner.perception.pipeline import CALIBRATION, Perceiver, warm_up
from clutter_planner.sim.household.scans import scanned_objects
from clutter_planner.sim.household.scenes import household_scene
from clutter_planner.sim.mujoco.rgbd_camera import RgbdCamera
from clutter_planner.sim.mujoco.world import World
from clutter_planner.sim.truth import nominal_truth
from clutter_planner.support.overhead import now
from clutter_planner.world.geometry.mesh_shapes import Mesh, Solid
from clutter_planner.world.geometry.poses import transform_points
from clutter_planner.world.geometry.shapes import Box, Cylinder, Prism, Shape
from clutter_planner.world.scene.goals import Retrieve
from clutter_planner.world.scene.scene import widened
from clutter_planner.world.scene.viewpoint import default_camera_pose

_TIMEOUT = 1.0
"""s, for the requests that are meant to run out of time."""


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


def first_run(_: int) -> tuple[float, float]:
    """Seconds on the wall and of the processors, its workers included, for a plan with every cache empty."""
    with tempfile.TemporaryDirectory() as folder:
        before = os.times()
        environment = os.environ | {"CLUTTER_PLANNER_CACHE": folder, "NUMBA_CACHE_DIR": folder}
        words = [sys.executable, "-m", "clutter_planner", "plan", "shelf", "-q"]
        subprocess.run(words, env=environment, stdout=subprocess.DEVNULL, check=True)
        spent = np.subtract(os.times(), before)
    return spent[4], spent[2] + spent[3]


def seconds_to_plan(scene: Scene, settings: Settings) -> tuple[float, bool]:
    """All the seconds of the call, and whether there is a plan."""
    began = now()
    try:
        plan_retrieve(scene, settings)
    except NoPlanError:
        return now() - began, False
    return now() - began, True


def renewed(shape: Shape, scale: float) -> Shape:
    """A shape that no cache knows, though it differs by next to nothing."""
    if isinstance(shape, Cylinder):
        return Cylinder(shape.radius * scale, shape.height)
    if isinstance(shape, Box):
        return Box(tuple(np.multiply(shape.size, scale)))
    return Solid(shape.mesh.vertices * scale, shape.mesh.faces, getattr(shape, "doubts", None))


def reshaped(scene: Scene, change: Callable[[Shape], Shape]) -> Scene:
    return replace(scene, objects=tuple(replace(item, shape=change(item.shape)) for item in scene.objects))


def new_and_again(settings: Settings, scene: Scene) -> tuple[float, float, bool]:
    """Seconds for a plan with new shapes, for the same again, and whether there is one."""
    warm()
    seconds_to_plan(scene, settings)  # Whatever depends on the robot alone is then in memory.
    scene = reshaped(scene, partial(renewed, scale=1 - 1e-9))
    first, found = seconds_to_plan(scene, settings)
    return first, seconds_to_plan(scene, settings)[0], found


def new_primitives(seed: int, path: Path) -> tuple[float, float, bool]:
    return new_and_again(Settings(seed=seed, timeout=3), load_scene(path))


@cache
def scans() -> list[SceneObject]:
    return scanned_objects(data_files("data/objects", "*.ply")[0].parent)


def cloud_to_plan(seed: int) -> tuple[float, float, float, bool]:
    """Seconds to perceive household objects, to plan, and to plan again, and whether there is a plan."""
    scene = household_scene(seed, "wam_barrett", scans())
    robot = load_robot()
    camera = pose_matrix(default_camera_pose(scene))
    frame = RgbdCamera(World(scene, robot, nominal_truth(scene)), camera, seed).capture()
    own = RobotShape(robot, dict(zip(robot.description.arm.joints, robot.home, strict=True)) | _fingers())
    warm_up(robot)

    began = now()
    seen = widened(Perceiver().perceive(frame.points, camera, robot=own, colours=frame.colours).scene, *CALIBRATION)
    perceiving = now() - began
    wanted = _centre(scene.objects[scene.index(scene.goal.target)])
    target = min(seen.objects, key=lambda item: np.linalg.norm(_centre(item) - wanted))
    return perceiving, *new_and_again(Settings(seed=seed, timeout=3), replace(seen, goal=Retrieve(target.name)))


def mesh_loads(path: Path) -> tuple[float, float]:
    """Seconds from a file to a shape with all that planning asks of it: with an empty cache, and again."""

    def load() -> float:
        began = now()
        shape = Mesh(path, rpy=(0.0, 0.0, 1e-3))
        for name in ("core", "pieces", "layers", "samples", "rolls", "width", "tipping_distance"):
            getattr(shape, name)
        return now() - began

    load()  # Imports the libraries.
    with tempfile.TemporaryDirectory() as folder, mock.patch.dict(os.environ, CLUTTER_PLANNER_CACHE=folder):
        return load(), load()


def overrun(job: tuple[str, int]) -> float:
    """Seconds on the wall by which a request with new `prisms` or `meshes` outlasts its timeout."""
    kind, seed = job
    rng = np.random.default_rng(seed)

    def prism(shape: Shape) -> Shape:
        angles = (np.arange(9) + rng.uniform(0, 0.8, 9)) * 2 * np.pi / 9
        radii = shape.width / 2 * rng.uniform(0.7, 0.98, 9)
        return Prism(np.column_stack([np.cos(angles), np.sin(angles)]) * radii[:, None], shape.height)

    if kind == "prisms":
        scene = reshaped(load_scene(data_files("scenes/retrieve", f"table12_{seed % 10}.yaml")[0]), prism)
    else:
        scene = reshaped(household_scene(seed, "wam_barrett", scans()), partial(renewed, scale=1 - 1e-9))
    warm()
    began = time.perf_counter()
    seconds_to_plan(scene, Settings(seed=seed, timeout=_TIMEOUT, min_success=0.99))
    return time.perf_counter() - began - _TIMEOUT


def _centre(item: SceneObject) -> np.ndarray:
    return transform_points(item.pose, item.shape.centre)


def _fingers() -> dict[str, float]:
    robot = load_robot()
    return dict(zip(robot.description.hand.joints, robot.description.hand_positions(robot.rest_closure), strict=True))


def measure(bench: Bench) -> Iterator[str]:
    paths = scene_files("retrieve")[::3]
    helps = bench.timed(warm_command, enumerate([("--help",)] * 5), "Timing --help")
    jobs = enumerate(("plan", str(path), "--json", "-q") for path in paths)
    whole, planning, memory = np.array(bench.timed(warm_command, jobs, "Timing the command")).T
    ((wall, processor),) = bench.timed(first_run, [0], "Timing the first run")
    seeds = range(bench.seed, bench.seed + 20)
    new, again, _ = np.array(bench.timed(partial(new_primitives, bench.seed), paths, "Timing new shapes")).T
    perceiving, seen_new, seen_again, found = np.array(bench.timed(cloud_to_plan, seeds, "Timing clouds")).T
    first_loads, loads = np.array(bench.timed(mesh_loads, data_files("data/objects", "*.ply"), "Timing meshes")).T
    jobs = product(("prisms", "meshes"), seeds[:10])
    overruns = np.maximum(bench.timed(overrun, jobs, "Timing timeouts"), 0.0)
    rows = {
        "`clutter-planner --help`": [row[0] for row in helps],
        f"`clutter-planner plan`, the whole process (at most {memory.max():.0f} MB)": whole,
        "its `planning_time_s`, which includes loading from the disk cache": planning,
        f"`clutter-planner plan shelf` with every cache empty ({processor:.0f} s of processor time)": [wall],
        "a plan with boxes and cylinders never seen before": new,
        "the same plan again": again,
        f"from a 640 x 480 cloud to a plan ({found.sum():.0f} of {len(found)} get one)": perceiving + seen_new,
        "of that, perception": perceiving,
        "of that, planning": seen_new,
        "the same planning again": seen_again,
        "a scanned mesh from its file to a shape, the first time": first_loads,
        "the same mesh again": loads,
        f"past a timeout of {_TIMEOUT:g} s, with new prisms or meshes": overruns,
    }
    yield table(
        ("", "median", "longest"), [(name, duration(np.median(t)), duration(max(t))) for name, t in rows.items()]
    )
    for name, ratios in (("boxes and cylinders", new / again), ("shapes from the camera", seen_new / seen_again)):
        yield f"With new {name} a plan takes {np.median(ratios):.1f} times as long as again (up to {max(ratios):.1f})."
