"""The subcommand `clutter-planner export`, which writes a scene or its robot for other tools."""

from argparse import Namespace

from ..robot.model import load_robot
from ..support.files import write_text
from ..support.schema import within
from ..world.io.scene_file import load_scene
from ..world.scene.scene import Scene
from .outputs import check_outputs
from .report import Report


def run(options: Namespace) -> Report:
    """Export the scene as URDF, MJCF or SDF, to the output file or else in the report."""
    check_outputs([options.scene], [options.output])
    scene = load_scene(options.scene)
    with within(f"{options.scene}: "):
        text = _export(scene, options.format)
    if options.output:
        write_text(options.output, text)
        return Report(lines=[f"Wrote {options.output}"])
    return Report(fields={"format": options.format, "text": text}, lines=[text.rstrip()])


def _export(scene: Scene, file_format: str) -> str:
    if file_format == "urdf":
        return load_robot(scene.robot).description.urdf.text
    if file_format == "sdf":
        from ..sim.gazebo.sdf import world_sdf

        return world_sdf(scene)
    from ..sim.mujoco.mjcf import world_xml

    robot = None if scene.robot == "none" else load_robot(scene.robot)
    return world_xml(scene, robot)
