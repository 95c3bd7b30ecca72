"""Draws the scenes of real frames beside their pictures, and counts the free-standing objects that get a plan.

The frames are a shelf bin and a tote from the data folder, and the RealSense tables in `data/demo` of
NVlabs/UnseenObjectClustering if `CLUTTER_PLANNER_REALSENSE` names that folder.
"""

import json
import os
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from suite import Bench, data_files, share, table

from clutter_planner import InputError, NoPlanError, Retrieve, Settings, load_robot, plan_retrieve
from clutter_planner.perception.cloud.files import read_frame
from clutter_planner.perception.cloud.frame import Frame
from clutter_planner.perception.cloud.points import pose_matrix
from clutter_planner.perception.pipeline import Perceiver, Perception
from clutter_planner.perception.targets import object_at_pixel
from clutter_planner.robot.description.solids import transform
from clutter_planner.support.files import write_text
from clutter_planner.view.fits import plot_fits

ROBOTS = {"wam_barrett": ((0.75, 0.0, 0.15), 120), "ur5e_2f85": ((0.55, 0.0, 0.0), 78)}
"""For each robot, where the middle of the objects is put (m), and the widest that its hand takes (mm)."""
TIMEOUT = 30.0
"""s for each plan."""

OBJECTS = {
    "apc_shelf2": "tissues 105 280 300",
    "apc_shelf7": "tissues 105 280 250",
    "apc_shelf12": "tissues 105 280 200",
    "arc_tote0": "whisk 22 385 255, torch 25 305 310, scissors 10 315 385, glass 60 250 425",
    "000000": "mustard 58 285 115, drill 50 350 120, dark_mug 75 205 200, white_mug 70 298 270, shaker 40 175 265, "
    "meat_tin 58 75 300, crackers 65 500 250, soup 66 540 375, green_bowl 5 235 335, white_bowl 5 420 335",
    "000001": "mustard 58 282 180, drill 50 395 145, dark_mug 75 222 245, white_mug 70 325 290, shaker 40 152 240, "
    "meat_tin 58 75 310, crackers 65 490 330, soup 66 168 185, green_bowl 5 185 315, white_bowl 5 305 385",
    "000002": "mustard 58 195 130, drill 50 375 120, dark_mug 75 480 150, crackers 65 275 80, white_bowl 5 465 222",
    "000003": "mustard 58 200 130, drill 50 370 120, dark_mug 75 490 135, crackers 65 275 80, white_bowl 5 465 225, "
    "blue_bottle 80 555 110",
    "000004": "wipes 105 240 130, nuts 85 425 180, brick 32 248 300, cup 72 470 300",
    "000005": "bag 70 130 85, small_tub 100 245 115, long_tub 105 445 195",
    "000006": "bag 70 80 200, wipes 105 150 130, robot 95 250 125, far_cup 72 368 185, brick 32 422 195, "
    "long_tub 105 510 215, near_cup 72 530 415, black_pen 18 165 215, green_pen 18 585 285",
    "000007": "brick 32 100 270, mug 80 222 145, cup 72 355 95, lying_pen 18 395 150, standing_pen 18 470 185",
    "000008": "cup 72 145 280, wipes 105 258 300, green_mug 80 332 260, orange_mug 80 395 235, flask 90 355 135, "
    "robot 95 432 175, tub 105 505 170, blue_pen 18 395 300, black_pen 18 470 215",
}
"""The objects that neither bear nor lean on anything: a name, the width to grip (mm), and a pixel's column and row.

They are model-labelled from the colour pictures, so an object that perception misses counts as having no plan.
"""


def frames() -> dict[str, Frame]:
    """Read the frames that are there, by name."""
    found = {}
    for depth in data_files("data/frames", "*.depth.png"):
        name = depth.name.partition(".")[0]
        pictures = {"intrinsics": depth.with_name("cameras.json"), "colour": depth.with_name(f"{name}.color.png")}
        found[name] = read_frame(depth, **pictures)
    if folder := os.environ.get("CLUTTER_PLANNER_REALSENSE"):
        camera = json.loads(Path(folder, "camera_params.json").read_text("utf-8"))
        intrinsics = [camera[key] for key in ("fx", "fy", "x_offset", "y_offset")]
        for depth in sorted(Path(folder).glob("*-depth.png")):
            name = depth.name.partition("-")[0]
            found[name] = read_frame(depth, intrinsics=intrinsics, colour=depth.with_name(f"{name}-color.png"))
    return found


def before_robot(frame: Frame, middle: tuple[float, float, float]) -> Perception:
    """Perceive a frame as if its camera looked along x, and its objects stood round `middle` in the base frame."""
    first = Perceiver().perceive(frame.points, frame.camera, colours=frame.colours)
    right = first.camera[:2, 0]
    turn = pose_matrix([0, 0, 0, 0, 0, -np.pi / 2 - np.arctan2(right[1], right[0])])
    centre = [*np.mean([item.pose[:2] for item in first.scene.objects], axis=0), first.scene.surfaces[0].height]
    turn[:3, 3] = middle - transform(turn, np.array(centre))
    return Perceiver().perceive(frame.points, turn @ first.camera, colours=frame.colours)


def outcomes(pictures: Path, job: tuple[str, str]) -> dict[str, str]:
    """For each listed object of a frame that fits a robot's hand, why it got no plan, or ""."""
    name, robot = job
    middle, widest = ROBOTS[robot]
    frame = frames()[name]
    found = before_robot(frame, middle)
    if robot == next(iter(ROBOTS)):
        plot_fits(frame.points, found, pictures / f"{name}.png", colours=frame.colours)
    reasons = {}
    targets = set()
    for thing, width, *pixel in map(str.split, OBJECTS[name].split(", ")):
        if int(width) > widest:
            continue
        try:
            target = object_at_pixel(found, list(map(int, pixel)))
            if target in targets:
                raise InputError("it is taken for part of another")
            targets.add(target)
            plan_retrieve(replace(found.scene, goal=Retrieve(target), robot=robot), Settings(timeout=TIMEOUT))
            reasons[thing] = ""
        except (InputError, NoPlanError) as error:
            reasons[thing] = str(error)
    return reasons


def measure(bench: Bench) -> Iterator[str]:
    """Yield the table of plans. The pictures, and why each object got no plan, go into the output folder."""
    names = [name for name in frames() if name in OBJECTS]
    rows = []
    for robot in ROBOTS:
        try:
            load_robot(robot)
        except InputError:  # Its maker's package is missing.
            continue
        jobs = [(name, robot) for name in names]
        results = dict(zip(names, bench.spread(partial(outcomes, bench.out), jobs, "Planning"), strict=True))
        write_text(bench.out / f"real_frames_{robot}.json", json.dumps(results, indent=1))
        for title, start in (("shelf bin", "apc"), ("tote", "arc"), ("RealSense tables", "0")):
            own = [reasons for name, reasons in results.items() if name.startswith(start)]
            failed = sorted(thing for reasons in own for thing, reason in reasons.items() if reason)
            count = sum(map(len, own))
            rows.append((f"`{robot}`", f"{title}: {len(own)}", share(count - len(failed), count), ", ".join(failed)))
    yield table(("robot", "frames", "objects with a plan", "without"), rows)
