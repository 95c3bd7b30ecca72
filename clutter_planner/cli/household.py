"""The subcommand `clutter-planner household`, which writes a seeded scene of household objects."""

from argparse import Namespace

from ..sim.household.scans import scanned_objects
from ..sim.household.scenes import household_scene, scene_kind
from ..support.overhead import progress
from ..support.schema import within
from ..world.io.scene_file import save_scene
from ..world.scene.goals import Retrieve
from .outputs import check_outputs
from .report import Report


def run(options: Namespace) -> Report:
    """Make the scene of a seed, from generated objects or a folder of scans, and save it."""
    check_outputs([], [options.output])
    with within("--objects: "):
        objects = scanned_objects(options.objects) if options.objects else None
    progress.info("Letting the objects come to rest, and trying the hand on the target")
    with within("--"):
        scene = household_scene(options.seed, options.robot, objects)
    save_scene(scene, options.output)

    assert isinstance(scene.goal, Retrieve)
    place, lie = scene_kind(options.seed)
    names = [item.name for item in scene.objects]
    where = "" if lie == "free" else f", {lie} '{names[int(lie == 'under')]}'"
    lines = [
        f"A {place} of {len(names)} objects. The target is '{scene.goal.target}'{where}.",
        f"Wrote {options.output}",
    ]
    return Report(fields={"place": place, "lie": lie, "target": scene.goal.target, "objects": names}, lines=lines)
