"""Plans whatever a scene's goal is."""

from contextlib import suppress

from ..mechanics.capture import load_table_kernels
from ..robot.model import Robot
from ..support.errors import InputError, NoPlanError
from ..world.goals import Clear, Place, Retrieve
from ..world.plan import Plan
from ..world.regrasp_file import load_regrasp
from ..world.scene import Scene
from ..world.scene_file import load_scene
from .regrasp import plan_regrasp
from .retrieve import plan_retrieve
from .settings import Settings


def plan_goal(scene: Scene, settings: Settings | None = None, *, robot: Robot | None = None) -> Plan:
    if isinstance(scene.goal, Retrieve):
        return plan_retrieve(scene, settings, robot=robot)
    from .place import plan_clearing, plan_place  # SciPy's transforms are slow to import.

    if isinstance(scene.goal, Place):
        return plan_place(scene, settings, robot=robot)
    if isinstance(scene.goal, Clear):
        return plan_clearing(scene, settings=settings, robot=robot)
    raise InputError("goal: missing; give 'retrieve', 'place' or 'clear'")


def warm_up(robot: Robot) -> None:
    """Loads or compiles every kernel, so that the first real request is as quick as the rest."""
    load_table_kernels()
    plan_regrasp(load_regrasp("offset_low"))
    for name in ("shelf", "table", "place"):
        with suppress(NoPlanError):
            plan_goal(load_scene(name), Settings(timeout=3.0), robot=robot)
