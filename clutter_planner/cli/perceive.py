"""The subcommand `clutter-planner perceive`, which turns a point cloud into a scene."""

from argparse import Namespace
from dataclasses import replace

import numpy as np

from ..perception.catalogue import load_catalogue
from ..perception.cloud.backend import open3d
from ..perception.cloud.files import read_cloud
from ..perception.cloud.points import pose_matrix
from ..perception.pipeline import Perceiver, Perception
from ..support.arrays import Floats
from ..support.files import replacing
from ..support.overhead import Stopwatch
from ..support.schema import within
from ..world.io.scene_file import save_scene
from ..world.scene.cell import with_cell
from ..world.scene.goals import Retrieve
from ..world.scene.scene import Scene
from .cell import read_cell
from .outputs import check_outputs
from .report import Report


def run(options: Namespace) -> Report:
    """Find the scene in a cloud file, write the files that were asked for, and list the objects."""
    outputs = [options.output, options.labels, options.plot]
    check_outputs([options.cloud, options.catalogue, options.cell], outputs)
    if options.plot:
        from ..view.figures import check_plot_path

        check_plot_path(options.plot)
    camera = pose_matrix(options.camera_pose, "--camera-pose") if options.camera_pose else None
    perceiver = Perceiver(load_catalogue(options.catalogue) if options.catalogue else ())
    cell = read_cell(options.cell, Scene.robot)
    points = read_cloud(options.cloud)

    open3d()  # Loading the library is no part of the time that is reported.
    stopwatch = Stopwatch()
    with within(f"{options.cloud}: "):
        found = perceiver.perceive(points, camera, options.axes)
        found = replace(found, scene=with_cell(found.scene, cell))
    seconds = stopwatch.working
    with within("--target: "):
        scene = replace(found.scene, goal=Retrieve(options.target)) if options.target else found.scene
    _write_outputs(scene, points, found, options)

    lines = [
        f"{item.name}: {type(item.shape).__name__.lower()} at ({item.pose[0]:.3f}, {item.pose[1]:.3f})"
        for item in scene.objects
    ]
    lines += [f"Stack, from the bottom up: {', '.join(stack)}" for stack in scene.stacks]
    lines += [f"Wrote {path}" for path in outputs if path]
    fields = {"objects": list(found.names), "stacks": scene.stacks, "perception_time_s": seconds}
    return Report(fields=fields, lines=lines or ["No objects stand on the surface."])


def _write_outputs(scene: Scene, points: Floats, found: Perception, options: Namespace) -> None:
    if options.output:
        save_scene(scene, options.output)
    if options.labels:
        with replacing(options.labels) as scratch, scratch.open("wb") as stream:
            np.save(stream, found.labels)
    if options.plot:
        from ..view.fits import plot_fits

        plot_fits(points, found, options.plot, options.axes)
