"""clutter-planner export"""

from argparse import Namespace

from ..robot.model import load_robot
from ..support.files import write_text
from ..support.schema import within
from ..world.io.scene_file import load_scene
from .outputs import check_outputs
from .report import Report


def run(options: Namespace) -> Report:
    check_outputs([options.scene], [options.output])
    scene = load_scene(options.scene)
    with within(f"{options.scene}: "):
        if options.format == "urdf":
            text = load_robot(scene.robot).description.urdf.text
        elif options.format == "sdf":
            from ..sim.gazebo.sdf import world_sdf

            text = world_sdf(scene)
        else:
            from ..sim.mujoco.mjcf import world_xml

            text = world_xml(scene, None if scene.robot == "none" else load_robot(scene.robot))
    if options.output:
        write_text(options.output, text)
        return Report(lines=[f"Wrote {options.output}"])
    return Report(fields={"format": options.format, "text": text}, lines=[text.rstrip()])
