"""Scores perception on the real clouds, and its covariances on simulated ones."""

import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
from suite import Bench, data_files, duration, scene_files, table

from clutter_planner import load_robot, load_scene
from clutter_planner.perception.catalogue import load_catalogue
from clutter_planner.perception.cloud.backend import open3d
from clutter_planner.perception.cloud.files import read_cloud
from clutter_planner.perception.cloud.points import pose_matrix
from clutter_planner.perception.cloud.self_filter import RobotShape
from clutter_planner.perception.pipeline import Perceiver, Perception, perceive
from clutter_planner.sim.mujoco.depth_camera import DepthCamera
from clutter_planner.sim.mujoco.world import World
from clutter_planner.sim.truth import draw_truth
from clutter_planner.view.fits import plot_fits
from clutter_planner.world.geometry.poses import wrap_angle
from clutter_planner.world.scene.viewpoint import default_camera_pose

CHI_SQUARED_95 = {2: 5.991, 3: 7.815}


def match_counts(path: Path, points: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """Matches at an IoU of 0.5 on finite points, objects found, and true objects."""
    truth = open3d().t.io.read_point_cloud(str(path)).point.label.numpy().ravel().astype(int) // 10
    finite = np.isfinite(points).all(axis=1)
    shared = np.zeros((truth.max() + 1, labels.max() + 1))
    np.add.at(shared, (truth[finite], labels[finite]), 1)
    true_sizes = shared.sum(axis=1, keepdims=True)
    found_sizes = shared.sum(axis=0)
    overlap = shared / np.maximum(true_sizes + found_sizes - shared, 1)
    return np.array([(overlap[1:, 1:] >= 0.5).sum(), (found_sizes[1:] > 0).sum(), (true_sizes[1:] > 0).sum()])


def f_measure(counts: np.ndarray) -> float:
    return 2 * counts[0] / (counts[1] + counts[2])


def look(world: World, perceiver: Perceiver, seed: int) -> Perception:
    camera = pose_matrix(default_camera_pose(world.scene))
    joints = world.robot.description
    names = [*joints.arm.joints, *joints.hand.joints]
    own = RobotShape(world.robot, dict(zip(names, world.positions(names), strict=True)))
    return perceiver.perceive(DepthCamera(camera, seed).capture(world), camera, robot=own)


def simulated_errors(job: tuple[str, bool]) -> tuple[list[tuple[float, bool]], int, int]:
    """For each object that was found: its position error, and whether it is inside the 95 % region.

    Then the number of true objects, and of detections that are none of them.
    """
    source, with_catalogue = job
    scene = load_scene(source)
    seed = sum(Path(source).stem.encode())
    truth = draw_truth(scene, seed, 0)
    found = look(World(scene, load_robot(), truth), Perceiver(load_catalogue(source) if with_catalogue else ()), seed)
    rows = []
    matched = set()
    for item in found.scene.objects:
        index = int(np.linalg.norm(truth.poses[:, :2] - item.pose[:2], axis=1).argmin())
        true = scene.objects[index]
        if index in matched or not true.footprint(truth.poses[index]).intersects(item.footprint().centroid):
            continue
        matched.add(index)
        error = truth.poses[index] - item.pose
        size = 3 if true.shape.symmetry_angle and item.shape.symmetry_angle else 2
        error[2] = wrap_angle(error[2], np.pi if item.shape == true.shape else np.pi / 2)
        score = error[:size] @ np.linalg.solve(item.belief.covariance[:size, :size], error[:size])
        rows.append((float(np.hypot(*error[:2])), bool(score <= CHI_SQUARED_95[size])))
    return rows, len(scene.objects), len(found.names) - len(rows)


def real_cloud(pictures: Path, path: Path) -> tuple[float, np.ndarray, int]:
    points = read_cloud(path)
    seconds = []
    for _ in range(3):
        start = time.perf_counter()
        found = perceive(points)
        seconds.append(time.perf_counter() - start)
    plot_fits(points, found, pictures / f"{path.stem}.png")
    return float(np.median(seconds)), match_counts(path, points, found.labels), len(found.scene.stacks)


def measure(bench: Bench) -> Iterator[str]:
    paths = data_files("data/clouds", "*.pcd")
    rows = []
    clouds = dict(zip(paths, bench.timed(partial(real_cloud, bench.out), paths, "Perceiving"), strict=True))
    for kind in ("learn", "test"):
        seconds, counts, stacks = zip(
            *(cloud for path, cloud in clouds.items() if path.stem.startswith(kind)), strict=True
        )
        total = np.sum(counts, axis=0)
        rows.append(
            (f"{len(counts)} `{kind}`", *total[::-1], f"{f_measure(total):.2f}", sum(stacks), duration(max(seconds)))
        )
    yield table(("real clouds", "true objects", "found", "matched", "F-measure", "stacks", "longest time"), rows)
    rows = []
    for name, with_catalogue in (("with a catalogue", True), ("without", False)):
        results = bench.spread(
            simulated_errors, [(str(path), with_catalogue) for path in scene_files("retrieve")], "Looking"
        )
        errors, inside = np.array([row for own, _, _ in results for row in own]).T
        found = f"{len(errors)} of {sum(result[1] for result in results)}", sum(result[2] for result in results)
        rows.append((name, *found, f"{1000 * np.median(errors):.1f} mm", f"{100 * inside.mean():.1f} %"))
    yield table(("simulated clouds", "found", "spurious", "median error", "inside the 95 % region"), rows)
