"""The subcommand `clutter-planner perceive`, which turns a camera's frame into a scene."""

from argparse import Namespace
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..perception.catalogue import load_catalogue
from ..perception.cloud.files import read_frame
from ..perception.cloud.frame import Frame
from ..perception.cloud.points import pose_matrix
from ..perception.formats.intrinsics import Intrinsics
from ..perception.pipeline import Perception
from ..perception.recorded import perceive_frame
from ..perception.targets import object_at_pixel, object_at_point, object_in_mask, object_of_mask_id
from ..support.files import replacing
from ..support.overhead import Stopwatch
from ..support.schema import within
from ..world.io.scene_file import save_scene
from ..world.scene.goals import Retrieve
from ..world.scene.scene import Scene
from .cell import read_cell
from .outputs import check_outputs
from .report import Report
from .scene_report import describe_scene

_NO_POSE = "With no camera pose, the origin is on the surface under the camera, and is not the robot's."


def run(options: Namespace) -> Report:
    """Find the scene in a frame, write the files that were asked for, and say what was found."""
    outputs = [options.output, options.labels, options.plot]
    pictures = [options.colour, options.masks, options.target_mask, *(options.intrinsics or ())]
    check_outputs([options.cloud, options.catalogue, options.cell, *pictures], outputs)
    if options.plot:
        from ..view.figures import check_plot_path

        check_plot_path(options.plot)
    if options.camera_pose:
        pose_matrix(options.camera_pose, "--camera-pose")  # Only to refuse a bad one by the option's name.
    catalogue = load_catalogue(options.catalogue) if options.catalogue else ()
    cell = read_cell(options.cell, Scene.robot)
    frame = read_given_frame(options.cloud, options, options.masks, options.mask_field)
    target_mask = (
        read_given_frame(options.cloud, options, options.target_mask, None).masks if options.target_mask else None
    )

    stopwatch = Stopwatch()
    with within(f"{options.cloud}: "):
        found = perceive_frame(frame, catalogue, cell)
    seconds = stopwatch.working
    target = _target(found, options, target_mask)
    with within("--target: "):
        scene = replace(found.scene, goal=Retrieve(target)) if target else found.scene
    _write_outputs(scene, frame, found, options)

    notes = [*frame.notes, *([_NO_POSE] if frame.camera is None else [])]
    report = describe_scene(found)
    report.lines[:0] = notes
    report.lines += [f"The target is {target}."] if target else []
    report.lines += [f"Wrote {path}" for path in outputs if path]
    report.fields |= {"target": target, "notes": notes, "perception_time_s": seconds}
    return report


def read_given_frame(path: Path, options: Namespace, masks: str | None, mask_field: str | None) -> Frame:
    """Read a frame as the options of the camera and of a bag say, with masks from a file, a topic or a field."""
    names = ("colour", "units", "camera_pose", "axes", "topic", "frame", "base_frame")
    given = {name: getattr(options, name) for name in names}
    return read_frame(path, intrinsics=_intrinsics(options), masks=masks, mask_field=mask_field, **given)


def _intrinsics(options: Namespace) -> Intrinsics | None:
    """Return the numbers of `--intrinsics`, however they are separated, or else the file or the topic that it names."""
    if not options.intrinsics:
        return None
    text = " ".join(options.intrinsics)
    try:
        return [float(word) for word in text.replace(",", " ").split()]
    except ValueError:
        return text


def _target(found: Perception, options: Namespace, mask: np.ndarray | None) -> str | None:
    """Return the name of the object that any of the target's options means."""
    if options.target_point:
        with within("--target-point: "):
            return object_at_point(found, options.target_point)
    if options.target_pixel:
        with within("--target-pixel: "):
            return object_at_pixel(found, options.target_pixel)
    if mask is not None:
        with within(f"--target-mask: {options.target_mask}: "):
            return object_in_mask(found, mask)
    if options.target_id is not None:
        with within("--target-id: "):
            return object_of_mask_id(found.mask_names, options.target_id)
    return options.target


def _write_outputs(scene: Scene, frame: Frame, found: Perception, options: Namespace) -> None:
    if options.output:
        save_scene(scene, options.output)
    if options.labels:
        with replacing(options.labels) as scratch, scratch.open("wb") as stream:
            np.save(stream, found.labels.ravel())
    if options.plot:
        from ..view.fits import plot_fits

        plot_fits(frame.points, found, options.plot, frame.axes, frame.colours)
