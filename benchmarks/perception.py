"""Scores perception on the real clouds, and its covariances on simulated ones."""

import argparse
import time
from pathlib import Path

import numpy as np
from suite import data_folder, in_parallel, scene_files

from clutter_planner import load_robot, load_scene
from clutter_planner.perception.backend import open3d
from clutter_planner.perception.catalogue import load_catalogue
from clutter_planner.perception.cloud import pose_matrix
from clutter_planner.perception.cloud_file import read_cloud
from clutter_planner.perception.perceive import Perceiver, Perception, perceive
from clutter_planner.perception.self_filter import RobotShape
from clutter_planner.sim.depth_camera import DepthCamera
from clutter_planner.sim.truth import draw_truth
from clutter_planner.sim.world import World
from clutter_planner.view.fits import plot_fits
from clutter_planner.world.poses import wrap_angle
from clutter_planner.world.viewpoint import default_camera_pose

CHI_SQUARED_95 = {2: 5.991, 3: 7.815}


def match_counts(path: Path, points: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """Matches at an IoU of 0.5 on finite points, objects found, and true objects."""
    truth = open3d().t.io.read_point_cloud(str(path)).point.label.numpy().ravel().astype(int) // 10
    finite = np.isfinite(points).all(axis=1)
    table = np.zeros((truth.max() + 1, labels.max() + 1))
    np.add.at(table, (truth[finite], labels[finite]), 1)
    true_sizes, found_sizes = table.sum(axis=1, keepdims=True), table.sum(axis=0)
    overlap = table / np.maximum(true_sizes + found_sizes - table, 1)
    return np.array([(overlap[1:, 1:] >= 0.5).sum(), (found_sizes[1:] > 0).sum(), (true_sizes[1:] > 0).sum()])


def f_measure(counts: np.ndarray) -> float:
    return 2 * counts[0] / (counts[1] + counts[2])


def look(world: World, perceiver: Perceiver, seed: int) -> Perception:
    camera, joints = pose_matrix(default_camera_pose(world.scene)), world.robot.description
    names = [*joints.arm.joints, *joints.hand.joints]
    own = RobotShape(world.robot, dict(zip(names, world.positions(names), strict=True)))
    return perceiver.perceive(DepthCamera(camera, seed).capture(world), camera, robot=own)


def simulated_errors(job: tuple[str, bool]) -> tuple[list[tuple[float, bool]], int, int]:
    """For each object that was found: its position error, and whether it is inside the 95 % region.

    Then the number of true objects, and of detections that are none of them.
    """
    source, with_catalogue = job
    scene, seed = load_scene(source), sum(Path(source).stem.encode())
    truth = draw_truth(scene, seed, 0)
    found = look(World(scene, load_robot(), truth), Perceiver(load_catalogue(source) if with_catalogue else ()), seed)
    rows, matched = [], set()
    for item in found.scene.objects:
        index = int(np.linalg.norm(truth.poses[:, :2] - item.pose[:2], axis=1).argmin())
        true = scene.objects[index]
        if index in matched or not true.footprint(truth.poses[index]).intersects(item.footprint().centroid):
            continue
        matched.add(index)
        error, size = truth.poses[index] - item.pose, 3 if true.shape.period and item.shape.period else 2
        error[2] = wrap_angle(error[2], np.pi if item.shape == true.shape else np.pi / 2)
        score = error[:size] @ np.linalg.solve(item.belief.covariance[:size, :size], error[:size])
        rows.append((float(np.hypot(*error[:2])), bool(score <= CHI_SQUARED_95[size])))
    return rows, len(scene.objects), len(found.names) - len(rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plots", type=Path, help="a folder for pictures of the fits")
    options = parser.parse_args()
    scenes, total = scene_files("retrieve"), np.zeros(3, int)
    for path in sorted((data_folder() / "data" / "clouds").glob("*.pcd")):
        points, seconds = read_cloud(path), []
        for _ in range(3):
            start = time.perf_counter()
            found = perceive(points)
            seconds.append(time.perf_counter() - start)
        counts = match_counts(path, points, found.labels)
        total += counts * path.stem.startswith("learn")
        stacks = len(found.scene.stacks)
        print(
            "{:8} {:.2f} s  {} matched of {} found, {} true; {} stacks".format(
                path.stem, np.median(seconds), *counts, stacks
            )
        )
        if options.plots:
            plot_fits(points, found, options.plots / f"{path.stem}.png")
    print(f"F-measure on the learn clouds: {f_measure(total):.3f}")
    for with_catalogue in (True, False):
        results = in_parallel(simulated_errors, [(str(path), with_catalogue) for path in scenes], "Looking")
        errors, inside = np.array([row for rows, _, _ in results for row in rows]).T
        print(
            f"simulated, {'with' if with_catalogue else 'no'} catalogue: {len(errors)} of {sum(r[1] for r in results)} "
            f"objects found, {sum(r[2] for r in results)} spurious; median error {1000 * np.median(errors):.1f} mm; "
            f"{inside.mean():.1%} inside the 95 % region"
        )


if __name__ == "__main__":
    main()
