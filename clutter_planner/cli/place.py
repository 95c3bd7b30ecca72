"""clutter-planner place"""

from argparse import Namespace

from ..support.errors import InputError
from ..world.io.scene_file import load_scene
from ..world.scene.goals import Place
from .report import Report
from .retrieve import plan_options, send_goal


def run(options: Namespace) -> Report:
    new: str | Place = options.target or ""
    if options.scene:
        if not isinstance(goal := load_scene(options.scene).goal, Place):
            raise InputError(f"{options.scene}: goal: must be 'place' with the new object's name, shape and mass")
        new = goal
    return send_goal(
        options, lambda client, show: client.place(new, options.surface, show, **plan_options(options)), "Placed it."
    )
