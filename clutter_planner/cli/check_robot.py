"""The subcommand `clutter-planner check-robot`, which reports what is wrong with a robot's description."""

from argparse import Namespace

from ..robot.model import load_robot
from ..sim.trials.robot_check import check_robot
from ..support.schema import within
from ..view.figures import check_plot_path
from ..view.reach_plot import plot_reach
from ..world.checks import check_metres, finite
from .outputs import check_outputs
from .report import Report

_FACTS = """{spheres} collision spheres, and {self_collision_pairs} pairs of links checked against each other.
The hand opens to {aperture_m:.3f} m, and pushes objects of {shortest_pushed_m:.3f} m or taller.
Each side of it squeezes a can with {grip_force_n:.1f} N.
It can push on {push_area_m2:.2f} m² of the surface, and grasp from above on {top_grasp_area_m2:.2f} m²."""


def run(options: Namespace) -> Report:
    """Check the robot, and plot its reach if asked. A problem fails the command, and a warning does not."""
    check_metres("--height", finite("--height", options.height, ()))
    check_outputs([options.robot], [options.plot])
    if options.plot:
        check_plot_path(options.plot)

    robot = load_robot(options.robot)
    with within(f"{options.robot}: "):
        found = check_robot(robot, options.height)

    lines = [_FACTS.format(**found.facts)]
    lines += [f"Warning: {text}" for text in found.warnings]
    lines += [f"Problem: {text}" for text in found.problems]
    if not found.problems:
        lines.append(f"Usable, but it cannot {found.cannot[0]}." if found.cannot else "No problems found.")
    if options.plot:
        plot_reach(robot, found, options.height, options.plot)
        lines.append(f"Wrote {options.plot}")
    fields = found.facts | {"problems": found.problems, "warnings": found.warnings, "cannot": list(found.cannot)}
    return Report("failed" if found.problems else "ok", "; ".join(found.problems), fields, lines)
