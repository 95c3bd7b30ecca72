"""Arm motion side by side: our RRT-Connect, OMPL's and roboplan's, on the same robot, scenes and queries."""

import json
import re
import subprocess
import time
import venv
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from importlib.util import find_spec
from pathlib import Path

import mujoco
import numpy as np
from suite import Bench, Skipped, duration, scene_files, table

from clutter_planner import Scene, load_robot, load_scene
from clutter_planner.actions.context import LOW_RISK, PlanningContext
from clutter_planner.robot.collision.clearance import Checker, make_checker, obstacles_from
from clutter_planner.robot.collision.edges import free_fraction, is_clear, is_free
from clutter_planner.robot.kinematics.ik import solve_ik
from clutter_planner.robot.motion.rrt import rrt_connect
from clutter_planner.robot.motion.timing import densify
from clutter_planner.ros.moveit.config import derive_srdf
from clutter_planner.sim.mujoco.world import World
from clutter_planner.sim.truth import nominal_truth
from clutter_planner.support.files import cache_folder
from clutter_planner.world.geometry.shapes import Box
from clutter_planner.world.scene.layout import Layout

RESOLUTION = 0.03
"""Radians between the peers' looks along an edge. Ours looks about as often, and then proves its path free."""
PATIENCE = 5.0
_QUERIES = 2
_ROBOPLAN = "roboplan==0.7.0"
Answer = tuple[float, float, list]
"""Seconds to a first path, seconds with shortcutting too, and the final path."""


def checker_of(scene: Scene) -> Checker:
    robot = load_robot()
    layout = Layout(scene)
    everything = PlanningContext(layout, robot, layout.nominal[None], LOW_RISK, True).everything
    return make_checker(
        robot.chain, robot.collision_models.empty_handed(robot.rest_closure), obstacles_from(everything)
    )


def goals_in(scene: Scene, checker: Checker, seed: int) -> list[np.ndarray]:
    """The level hand just over the surface, among the objects, where no straight move from home gets it."""
    robot = load_robot()
    surface = scene.surfaces[0]
    rng = np.random.default_rng(seed)
    goals = []
    fist = robot.hand.fists[0]
    while len(goals) < _QUERIES:
        pose = np.append(rng.uniform(*surface.slab.bounds[:, :2]), rng.uniform(-1.2, 1.2))
        seeds = robot.reach(fist, surface.height).seeds(pose)
        found, solved = solve_ik(robot.chain, fist.hand_pose(pose, surface.height + 0.03), seeds)
        goals += [
            q for q in found[solved][:1] if is_clear(checker, q, 0.015) and free_fraction(checker, robot.home, q) < 1
        ]
    return goals


def ours(checker: Checker, start: np.ndarray, goal: np.ndarray, seed: int) -> Answer:
    began = time.perf_counter()
    path = rrt_connect(checker, start, goal, seed, 20_000)
    return (seconds := time.perf_counter() - began), seconds, path.tolist()


def with_ompl(checker: Checker, start: np.ndarray, goal: np.ndarray) -> Answer:
    """It asks our collision kernel, by its quickest entry, so the geometry is the same."""
    from ompl import base, geometric, util

    util.setLogLevel(util.LogLevel.LOG_NONE)
    count = len(start)
    bounds = base.RealVectorBounds(len(start))
    q = start.copy()
    for joint in range(count):
        bounds.setLow(joint, checker.chain.lower[joint])
        bounds.setHigh(joint, checker.chain.upper[joint])
    space = base.RealVectorStateSpace(count)
    space.setBounds(bounds)
    setup = geometric.SimpleSetup(space)
    free = is_free.overloads[is_free.signatures[0]].entry_point

    def is_valid(state: object) -> bool:
        q[:] = state[0:count]
        return free(checker, q)

    setup.setStateValidityChecker(is_valid)
    setup.getSpaceInformation().setStateValidityCheckingResolution(RESOLUTION / space.getMaximumExtent())
    setup.setPlanner(geometric.RRTConnect(setup.getSpaceInformation()))
    ends = [space.allocState(), space.allocState()]
    ends[0][0:count] = start.tolist()
    ends[1][0:count] = goal.tolist()
    setup.setStartAndGoalStates(*ends)
    setup.setup()
    began = time.perf_counter()
    setup.solve(PATIENCE)
    first = time.perf_counter() - began
    if not setup.haveExactSolutionPath():
        return first, first, []
    setup.getPathSimplifier().reduceVertices(setup.getSolutionPath())
    return first, time.perf_counter() - began, [list(state[0:count]) for state in setup.getSolutionPath().getStates()]


def roboplan_python() -> Path:
    """It needs numpy 2, so it gets an environment of its own."""
    folder = cache_folder() / "benchmark_peers"
    if not (folder / _ROBOPLAN).exists():
        venv.create(folder, with_pip=True)
        if subprocess.run([folder / "bin" / "python", "-m", "pip", "install", "--quiet", _ROBOPLAN]).returncode:
            raise Skipped(f"{_ROBOPLAN} cannot be installed")
        (folder / _ROBOPLAN).touch()
    return folder / "bin" / "python"


def with_roboplan(scene: Scene, goals: list[np.ndarray], seed: int) -> list[Answer]:
    robot = load_robot()
    description = robot.description
    solids = [("box", box.size, (*box.center, 0.0)) for box in scene.fixtures]
    for index, item in enumerate(scene.objects):
        shape = item.shape
        place = (*item.pose[:2], np.mean(scene.heights(index)), item.pose[2])
        solids.append(
            ("box", shape.size, place) if isinstance(shape, Box) else ("cylinder", (shape.radius, shape.height), place)
        )
    given = dict(zip(description.hand.joints, description.hand_positions(robot.rest_closure), strict=True))
    fingers = [joint for joint in description.urdf.joints.values() if joint.mimic or joint.name in given]
    task = {
        # It refuses a mimic joint that comes before its leader, so each finger joint is given its position.
        "urdf": re.sub(r"<mimic [^>]*/>", "", description.urdf.text),
        "srdf": derive_srdf(robot),
        "joints": description.arm.joints,
        "fingers": {joint.name: description.urdf.position(joint, given) for joint in fingers},
        "solids": solids,
        "start": robot.home.tolist(),
        "goals": [goal.tolist() for goal in goals],
        "settings": (RESOLUTION, PATIENCE, seed),
    }
    command = [roboplan_python(), "-I", Path(__file__).with_name("roboplan_peer.py")]
    reply = subprocess.run(command, input=json.dumps(task), text=True, stdout=subprocess.PIPE, check=True).stdout
    return json.loads(reply.splitlines()[-1])


def touches(world: World, path: list) -> bool:
    """MuJoCo's own collision test of the true shapes, ten times as densely as the edges were looked at."""
    model = world.model
    data = world.data
    columns = [model.joint(name).qposadr[0] for name in world.robot.description.arm.joints]
    moving = np.array([model.body(b).name.startswith("link:") and model.body_weldid[b] > 0 for b in model.geom_bodyid])
    for q in densify(np.array(path), RESOLUTION / 10):
        data.qpos[columns] = q
        mujoco.mj_kinematics(model, data)
        mujoco.mj_collision(model, data)
        if moving[data.contact.geom].any():
            return True
    return False


def compare(seed: int, path: Path) -> dict[str, list[tuple[float, float, bool, bool]]]:
    """For each planner and query: the two times, whether it found a path, and whether that touches anything."""
    scene = replace(load_scene(path), goal=None)
    robot = load_robot()
    checker = checker_of(scene)
    world = World(scene, robot, nominal_truth(scene))
    goals = goals_in(scene, checker, seed + sum(path.stem.encode()))
    is_free(checker, robot.home)
    ours(checker, robot.home, robot.home, 0)
    answers = {
        "ours": [ours(checker, robot.home, goal, seed + number) for number, goal in enumerate(goals)],
        "OMPL": [with_ompl(checker, robot.home, goal) for goal in goals],
        "roboplan": with_roboplan(scene, goals, seed),
    }
    return {
        name: [(first, whole, bool(found), bool(found) and touches(world, found)) for first, whole, found in own]
        for name, own in answers.items()
    }


def measure(bench: Bench) -> Iterator[str]:
    if not find_spec("ompl"):
        raise Skipped("ompl is not installed; it is in the [benchmarks] extra")
    results = bench.timed(partial(compare, bench.seed), scene_files("retrieve")[::2], "Moving")
    rows = []
    own = np.median([row[0] for result in results for row in result["ours"]])
    for name in results[0]:
        first, whole, found, touching = np.array([row for result in results for row in result[name]]).T
        times = [f"{duration(np.median(t))} ({np.median(t) / own:.1f} x)" for t in (first, whole)]
        rows.append(
            (
                name,
                f"{found.sum():.0f} of {len(found)}",
                *times,
                duration(np.percentile(whole, 95)),
                int(touching.sum()),
            )
        )
    yield table(("", "solved", "first path, median", "shortened, median", "95th percentile", "fail the recheck"), rows)
