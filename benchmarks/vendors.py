"""The arms that labs have, from their makers' unedited packages."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import yaml
from outcomes import HEADS, figures, measure_all, shortfalls
from scenes import lab_can
from suite import Bench, Skipped, table

from clutter_planner import InputError, Settings, load_robot
from clutter_planner.planners.settings import PAPER_ACTIONS
from clutter_planner.robot.description.robot_file import builtin_robots

SCENES = 5
TRIALS = 3
MOUNT_HEIGHT = 0.9
TASKS = (
    ("in the open", False, Settings()),
    ("behind a box", True, Settings()),
    ("behind a box, the papers' actions", True, Settings(PAPER_ACTIONS)),
)


def raised(name: str, folder: Path) -> str:
    """Write a copy of a UR's robot file with the arm `MOUNT_HEIGHT` above the URDF's root, and return its path."""
    original = builtin_robots()[name]
    data = yaml.safe_load(original.read_text("utf-8"))
    data["urdf"] = str(original.parent / data["urdf"])
    data["xacro_args"]["mount_height"] = str(MOUNT_HEIGHT)
    path = folder.absolute() / f"{name}_raised.yaml"
    path.write_text(yaml.safe_dump(data), "utf-8")
    return str(path)


def measure(bench: Bench) -> Iterator[str]:
    robots = {f"`{name}`": (name, 0.0) for name in ("ur5e_2f85", "fr3", "gen3_2f85")}
    try:
        for name, _ in robots.values():
            load_robot(name)
    except InputError as error:
        raise Skipped(f"a vendor's package is missing: {error}") from None
    robots[f"`ur5e_2f85`, {MOUNT_HEIGHT:g} m up"] = (raised("ur5e_2f85", bench.out), MOUNT_HEIGHT)

    rows = []
    everything = []
    for title, (robot, height) in robots.items():
        for number, (task, boxed, settings) in enumerate(TASKS):
            sources = {
                f"{Path(robot).stem}_{number}_{scene}": partial(lab_can, robot, height, boxed, (bench.seed, scene))
                for scene in range(SCENES)
            }
            outcomes = measure_all(bench, sources, settings, TRIALS, timed=False)
            rows.append((title, task, *figures(outcomes)[:4]))
            everything += outcomes
    yield table(("robot", "the can is", *HEADS[:4]), rows)
    yield shortfalls(everything)
