"""Plans whatever a scene's goal is."""

from contextlib import suppress

from ..mechanics.capture.region import load_table_kernels
from ..robot.model import Robot, load_robot
from ..support.errors import InputError, NoPlanError
from ..world.io.scene_file import load_scene
from ..world.plan.plan import Plan
from ..world.scene.goals import Clear, Find, Place, Retrieve, Stand
from ..world.scene.scene import Scene
from .put_back import check_put_back
from .resume import resume
from .retrieve import plan_retrieve
from .reveal import plan_reveal
from .settings import Settings

_WARM_UP_TIMEOUT = 3.0
"""s of planning for each example. Only the kernels that it calls matter, and not whether it finds a plan."""


def plan_goal(
    scene: Scene, settings: Settings | None = None, *, robot: Robot | None = None, previous: Plan | None = None
) -> Plan:
    """Plan the scene's goal, whichever kind it is: `retrieve`, `place`, `clear` or `find`.

    Args:
        scene: The objects, their surfaces and the goal.
        settings: How to plan; the defaults if None.
        robot: The robot to plan for, in place of the one that the scene names.
        previous: A closed-loop plan whose first action has been done. The rest of it is returned if it still holds.

    Returns:
        Timed motions that reach the goal, with their probability of success.

    Raises:
        NoPlanError: If no plan is likely enough to succeed, with the reason.
        InputError: If the scene has no goal, or its robot cannot be loaded.
    """
    if previous and (rest := resume(scene, previous, settings or Settings(), robot or load_robot(scene.robot))):
        return rest
    if isinstance(scene.goal, Retrieve):
        return plan_retrieve(scene, settings, robot=robot, previous=previous)
    if isinstance(scene.goal, Find):
        return plan_reveal(scene, settings, robot=robot, previous=previous)
    check_put_back(scene, settings or Settings())

    from .placement.place import plan_clearing, plan_place  # SciPy's transforms are slow to import.

    if isinstance(scene.goal, Place | Stand):
        return plan_place(scene, settings, robot=robot)
    if isinstance(scene.goal, Clear):
        return plan_clearing(scene, settings=settings, robot=robot)
    raise InputError("goal: missing; give 'retrieve', 'place', 'clear' or 'find'")


def warm_up(robot: Robot) -> None:
    """Load or compile every kernel by planning the examples, so that the first real request is as quick as the rest."""
    from ..world.io.regrasp_file import load_regrasp  # Planning a scene needs neither.
    from .regrasp.planner import plan_regrasp

    load_table_kernels()
    plan_regrasp(load_regrasp("offset_low"))
    for name in ("shelf", "table", "dense", "place"):
        with suppress(NoPlanError):
            plan_goal(load_scene(name), Settings(timeout=_WARM_UP_TIMEOUT), robot=robot)
