"""Where an arm can push and grasp, and the outlines derived for its hand."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from ..robot.model import Robot
from ..sim.trials.robot_check import RobotReport
from ..support.files import replacing
from ..world.geometry.polygons import merged


def plot_reach(robot: Robot, report: RobotReport, height: float, path: Path) -> None:
    figure = Figure(figsize=(12, 5.2), layout="constrained")
    left, right = (figure.add_subplot(1, 2, n, aspect="equal", xlabel="x (m)", ylabel="y (m)") for n in (1, 2))
    x, y = np.moveaxis(report.cells, -1, 0)
    shades = left.pcolormesh(x, y, np.ma.masked_equal(np.degrees(report.push_angles), 0), cmap="YlGn", vmin=0, vmax=360)
    figure.colorbar(shades, label="headings in which it can push (degrees)")
    if report.from_above.any():
        left.contour(x, y, report.from_above, [0.5], colors="#1d6fb8")
    left.plot(0, 0, "ko")
    left.set_title(f"On a surface at {height:g} m; blue bounds the grasps from above")
    level = [preshape for preshape in robot.hand.grasps if preshape.pitch == 0]
    for preshape, colour, label in ((level[-1], "#1d6fb8", "open"), (robot.hand.fists[0], "#d62828", "sweeping")):
        for number, outline in enumerate(merged(preshape.volume.rings())):
            right.fill(*outline.T, color=colour, alpha=0.35, label=None if number else label)
    right.plot(0, 0, "k+", label="grasp centre")
    right.set_title("The level hand from above")
    right.legend(loc="upper left")
    right.locator_params(nbins=5)
    figure.suptitle(robot.description.name, parse_math=False)
    with replacing(path) as scratch:
        figure.savefig(scratch, dpi=100)
