"""The subcommand `clutter-planner place`, which has the running ROS nodes set an object down."""

from argparse import Namespace
from collections.abc import Callable
from typing import Any

from ..support.errors import InputError
from ..world.io.scene_file import load_scene
from ..world.scene.goals import Place
from .report import Report
from .retrieve import plan_options, send_goal


def run(options: Namespace) -> Report:
    """Place a named object in view, the new object of a scene's goal, or else whatever is in the hand."""
    item: str | Place = options.target or ""
    if options.scene:
        goal = load_scene(options.scene).goal
        if not isinstance(goal, Place):
            raise InputError(f"{options.scene}: goal: must be 'place' with the new object's name, shape and mass")
        item = goal

    def send(client: Any, show_progress: Callable[[Any], None]) -> Any:
        return client.place(item, options.surface, show_progress, **plan_options(options))

    return send_goal(options, send, "Placed it.")
