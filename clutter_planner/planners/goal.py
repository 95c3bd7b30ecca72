"""Plans whatever a scene's goal is."""

from contextlib import suppress

from ..mechanics.capture.region import load_table_kernels
from ..robot.model import Robot, load_robot
from ..support.errors import InputError, NoPlanError
from ..world.io.scene_file import load_scene
from ..world.plan.plan import Plan
from ..world.scene.goals import Clear, Find, Place, Retrieve, Stand
from ..world.scene.scene import Scene
from .resume import resume
from .retrieve import plan_retrieve
from .reveal import plan_reveal
from .settings import Settings


def plan_goal(
    scene: Scene, settings: Settings | None = None, *, robot: Robot | None = None, previous: Plan | None = None
) -> Plan:
    """`previous` is a closed-loop plan whose first action has been done. Its rest is returned if it still holds."""
    if previous and (rest := resume(scene, previous, settings or Settings(), robot or load_robot(scene.robot))):
        return rest
    if isinstance(scene.goal, Retrieve):
        return plan_retrieve(scene, settings, robot=robot)
    if isinstance(scene.goal, Find):
        return plan_reveal(scene, settings, robot=robot)
    from .placement.place import plan_clearing, plan_place  # SciPy's transforms are slow to import.

    if isinstance(scene.goal, Place | Stand):
        return plan_place(scene, settings, robot=robot)
    if isinstance(scene.goal, Clear):
        return plan_clearing(scene, settings=settings, robot=robot)
    raise InputError("goal: missing; give 'retrieve', 'place', 'clear' or 'find'")


def warm_up(robot: Robot) -> None:
    """Loads or compiles every kernel, so that the first real request is as quick as the rest."""
    from ..world.io.regrasp_file import load_regrasp  # Planning a scene needs neither.
    from .regrasp.planner import plan_regrasp

    load_table_kernels()
    plan_regrasp(load_regrasp("offset_low"))
    for name in ("shelf", "table", "dense", "place"):
        with suppress(NoPlanError):
            plan_goal(load_scene(name), Settings(timeout=3.0), robot=robot)
