"""Scores perception on the real clouds, and its covariances on simulated ones."""

import time
from collections.abc import Iterator
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
from suite import Bench, data_files, duration, scene_files, table

from clutter_planner import InputError, load_robot, load_scene
from clutter_planner.perception.catalogue import load_catalogue
from clutter_planner.perception.cloud.files import read_frame
from clutter_planner.perception.cloud.frame import Frame
from clutter_planner.perception.cloud.points import pose_matrix
from clutter_planner.perception.cloud.self_filter import RobotShape
from clutter_planner.perception.pipeline import Perceiver, Perception, perceive, warm_up
from clutter_planner.perception.segmentation.coverage import in_solids
from clutter_planner.robot.description.solids import transform
from clutter_planner.sim.mujoco.depth_camera import DepthCamera
from clutter_planner.sim.mujoco.world import World
from clutter_planner.sim.truth import draw_truth
from clutter_planner.view.fits import plot_fits
from clutter_planner.world.geometry.poses import wrap_angle
from clutter_planner.world.scene.viewpoint import default_camera_pose

CHI_SQUARED_95 = {2: 5.991, 3: 7.815}
NEAR = 0.01
"""m. A point is raised if it is this far above the surface, and covered if it is this near a solid."""
HELD_OUT = ("test20", "test28", "test50", "test60", "test64")
"""The crowded frames on which segmentation was not tuned. The choice of the surface was, on `test60`."""


def match_counts(frame: Frame, labels: np.ndarray) -> np.ndarray:
    """Matches at an IoU of 0.5 on finite points, objects found, and true objects. The frame's masks are the labels."""
    truth = frame.masks // 10
    finite = np.isfinite(frame.points).all(axis=-1)
    shared = np.zeros((truth.max() + 1, labels.max() + 1))
    np.add.at(shared, (truth[finite], labels[finite]), 1)
    true_sizes = shared.sum(axis=1, keepdims=True)
    found_sizes = shared.sum(axis=0)
    overlap = shared / np.maximum(true_sizes + found_sizes - shared, 1)
    return np.array([(overlap[1:, 1:] >= 0.5).sum(), (found_sizes[1:] > 0).sum(), (true_sizes[1:] > 0).sum()])


def f_measure(counts: np.ndarray) -> float:
    return 2 * counts[0] / (counts[1] + counts[2])


def covered_counts(points: np.ndarray, found: Perception) -> np.ndarray:
    """Of every fifth point: the raised ones that lie in an object or an obstacle, and all the raised ones."""
    placed = transform(found.camera, points.reshape(-1, 3)[::5])
    raised = placed[placed[:, 2] > found.scene.surfaces[0].height + NEAR]
    return np.array([in_solids(found.scene, raised, NEAR).sum(), len(raised)])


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


def real_cloud(pictures: Path, job: tuple[Path, bool]) -> tuple[float, ...]:
    """The CPU time, whether the cloud was refused, its `match_counts` and its `covered_counts`."""
    path, in_colour = job
    frame = read_frame(path, mask_field="label")
    colours = frame.colours if in_colour else None
    start = time.process_time()
    try:
        found = perceive(frame.points, colours=colours)
    except InputError:
        return 0.0, 1, *match_counts(frame, np.zeros_like(frame.masks)), 0, 0
    seconds = time.process_time() - start
    if in_colour:
        plot_fits(frame.points, found, pictures / f"{path.stem}.png", colours=colours)
    return seconds, 0, *match_counts(frame, found.labels), *covered_counts(frame.points, found)


def real_clouds(bench: Bench) -> str:
    crowded = data_files("data/crowded", "*.pcd")
    groups = {
        "`clouds`": data_files("data/clouds", "*.pcd"),
        "`crowded`": crowded,
        "of those, held out": [path for path in crowded if path.stem in HELD_OUT],
    }
    jobs = [(path, in_colour) for path in [*groups["`clouds`"], *crowded] for in_colour in (True, False)]
    warm_up(load_robot())
    results = dict(zip(jobs, bench.timed(partial(real_cloud, bench.out), jobs, "Perceiving"), strict=True))
    rows = []
    for (title, paths), in_colour in product(groups.items(), (True, False)):
        own = np.array([results[path, in_colour] for path in paths])
        refused, matched, found, true, covered, raised = own[:, 1:].sum(axis=0).astype(int)
        scores = (f"{f_measure([matched, found, true]):.2f}", f"{100 * covered / max(raised, 1):.2f} %")
        times = f"{duration(np.median(own[:, 0]))}, {duration(own[:, 0].max())}"
        rows.append(
            (f"{title}: {len(paths)}", "yes" if in_colour else "no", refused, true, found, matched, *scores, times)
        )
    heads = (
        "real clouds",
        "colour",
        "refused",
        "true objects",
        "found",
        "matched",
        "F-measure",
        "raised points covered",
    )
    return table((*heads, "CPU time: median, longest"), rows)


def measure(bench: Bench) -> Iterator[str]:
    yield real_clouds(bench)
    rows = []
    for name, with_catalogue in (("with a catalogue", True), ("without", False)):
        results = bench.spread(
            simulated_errors, [(str(path), with_catalogue) for path in scene_files("retrieve")], "Looking"
        )
        errors, inside = np.array([row for own, _, _ in results for row in own]).T
        found = f"{len(errors)} of {sum(result[1] for result in results)}", sum(result[2] for result in results)
        rows.append((name, *found, f"{1000 * np.median(errors):.1f} mm", f"{100 * inside.mean():.1f} %"))
    yield table(("simulated clouds", "found", "spurious", "median error", "inside the 95 % region"), rows)
