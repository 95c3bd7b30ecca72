"""The subcommand `clutter-planner packed`, which writes a seeded scene that is packed tight."""

from argparse import Namespace

from ..sim.packed import packed_scene
from ..support.schema import within
from ..world.io.scene_file import save_scene
from .outputs import check_outputs
from .report import Report


def run(options: Namespace) -> Report:
    """Make the scene of a kind and a seed, and save it."""
    check_outputs([], [options.output])
    with within("--"):
        scene = packed_scene(options.kind, options.seed, options.robot)
    save_scene(scene, options.output)
    names = [item.name for item in scene.objects]
    return Report(
        fields={"objects": names}, lines=[f"A {options.kind} of {len(names)} objects.", f"Wrote {options.output}"]
    )
