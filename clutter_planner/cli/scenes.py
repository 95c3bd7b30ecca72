"""clutter-planner scenes"""

from argparse import Namespace

from ..world.scene_file import example_scenes
from .report import Report


def run(_: Namespace) -> Report:
    # Each bundled scene opens with a comment that describes it.
    scenes = {name: path.read_text("utf-8").splitlines()[0].lstrip("# ") for name, path in example_scenes().items()}
    return Report(fields={"scenes": scenes}, lines=[f"{name:14} {summary}" for name, summary in scenes.items()])
