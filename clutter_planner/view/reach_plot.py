"""Plots where an arm can push and grasp, and the outlines derived for its hand."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..robot.kinematics.mount import mount_of
from ..robot.model import Robot
from ..sim.trials.robot_check import RobotReport
from ..world.geometry.polygons import merged
from .figures import BLUE, RED, save_figure


def plot_reach(robot: Robot, report: RobotReport, height: float, path: Path) -> None:
    """Plot a robot's reach over a surface, beside its level hand seen from above.

    Args:
        robot: The robot.
        report: What `check_robot` found for it.
        height: The height of the surface that the report is for (m).
        path: The image file to write.
    """
    figure = Figure(figsize=(12, 5.2), layout="constrained")
    reach_axes = figure.add_subplot(1, 2, 1, aspect="equal", xlabel="x (m)", ylabel="y (m)")
    hand_axes = figure.add_subplot(1, 2, 2, aspect="equal", xlabel="x (m)", ylabel="y (m)")

    x, y = np.moveaxis(report.cells, -1, 0)
    degrees = np.ma.masked_equal(np.degrees(report.push_angles), 0)
    shades = reach_axes.pcolormesh(x, y, degrees, cmap="YlGn", vmin=0, vmax=360)
    figure.colorbar(shades, label="headings in which it can push (degrees)")
    if report.from_above.any():
        reach_axes.contour(x, y, report.from_above, [0.5], colors=BLUE)
    reach_axes.plot(*mount_of(robot.chain, robot.home).position[:2], "ko")
    reach_axes.set_title(f"On a surface at {height:g} m; blue bounds the grasps from above")

    _draw_hand(hand_axes, robot)
    figure.suptitle(robot.description.name, parse_math=False)
    save_figure(figure, path)


def _draw_hand(axes: Axes, robot: Robot) -> None:
    """Draw the outlines of the level hand, open for a grasp and shaped for a sweep."""
    level = [preshape for preshape in robot.hand.grasps if preshape.pitch == 0]
    for preshape, colour, label in ((level[-1], BLUE, "open"), (robot.hand.fists[0], RED, "sweeping")):
        for number, outline in enumerate(merged(preshape.volume.rings())):
            axes.fill(*outline.T, color=colour, alpha=0.35, label=label if number == 0 else None)
    axes.plot(0, 0, "k+", label="grasp centre")
    axes.set_title("The level hand from above")
    axes.legend(loc="upper left")
    axes.locator_params(nbins=5)
