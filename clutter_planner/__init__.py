"""Plan pushes and grasps that let a robot arm work in clutter.

The public names load on first use, so that importing the package costs nothing.
"""

from importlib import import_module
from pkgutil import extend_path
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"
# colcon generates the msg, srv and action modules into a folder of its own.
__path__ = extend_path(__path__, __name__)

if TYPE_CHECKING:
    from .mechanics.pushing import simulate_push as simulate_push
    from .perception.catalogue import load_catalogue as load_catalogue
    from .perception.perceive import perceive as perceive
    from .planners.goal import plan_goal as plan_goal
    from .planners.place import plan_clearing as plan_clearing
    from .planners.place import plan_place as plan_place
    from .planners.regrasp import RegraspSettings as RegraspSettings
    from .planners.regrasp import plan_regrasp as plan_regrasp
    from .planners.retrieve import plan_retrieve as plan_retrieve
    from .planners.settings import Settings as Settings
    from .robot.model import load_robot as load_robot
    from .sim.loop_trial import run_closed_loop_trial as run_closed_loop_trial
    from .sim.trial import run_trial as run_trial
    from .support.errors import ClutterPlannerError as ClutterPlannerError
    from .support.errors import InputError as InputError
    from .support.errors import NoPlanError as NoPlanError
    from .view.plot import plot_plan as plot_plan
    from .world.plan import Plan as Plan
    from .world.plan_file import load_plan as load_plan
    from .world.plan_file import save_plan as save_plan
    from .world.regrasp_file import load_regrasp as load_regrasp
    from .world.scene import Scene as Scene
    from .world.scene_file import load_scene as load_scene
    from .world.scene_file import save_scene as save_scene

_HOMES = {
    "ClutterPlannerError": "support.errors",
    "InputError": "support.errors",
    "NoPlanError": "support.errors",
    "Plan": "world.plan",
    "Scene": "world.scene",
    "Settings": "planners.settings",
    "load_catalogue": "perception.catalogue",
    "perceive": "perception.perceive",
    "load_plan": "world.plan_file",
    "load_robot": "robot.model",
    "load_scene": "world.scene_file",
    "plan_clearing": "planners.place",
    "plan_goal": "planners.goal",
    "plan_place": "planners.place",
    "RegraspSettings": "planners.regrasp",
    "load_regrasp": "world.regrasp_file",
    "plan_regrasp": "planners.regrasp",
    "plan_retrieve": "planners.retrieve",
    "plot_plan": "view.plot",
    "run_closed_loop_trial": "sim.loop_trial",
    "run_trial": "sim.trial",
    "save_plan": "world.plan_file",
    "save_scene": "world.scene_file",
    "simulate_push": "mechanics.pushing",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'clutter_planner' has no attribute '{name}'")
    return getattr(import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return [*globals(), *_HOMES]
