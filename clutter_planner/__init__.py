"""Plan pushes and grasps that let a robot arm work in clutter.

The public names load on first use, so that importing the package costs nothing.
"""

from importlib import import_module
from pkgutil import extend_path
from typing import TYPE_CHECKING, Any

from .support.released import serve_released_modules

__version__ = "0.1.0"
# colcon generates the msg, srv and action modules into a folder of its own.
__path__ = extend_path(__path__, __name__)
serve_released_modules()

if TYPE_CHECKING:
    from .mechanics.pushing.rollouts import simulate_push as simulate_push
    from .perception.catalogue import load_catalogue as load_catalogue
    from .perception.cloud.files import read_frame as read_frame
    from .perception.cloud.frame import Frame as Frame
    from .perception.detections.detection import Detection as Detection
    from .perception.detections.scenes import DetectionScenes as DetectionScenes
    from .perception.pipeline import perceive as perceive
    from .perception.recorded import perceive_frame as perceive_frame
    from .perception.targets import object_at_pixel as object_at_pixel
    from .perception.targets import object_at_point as object_at_point
    from .perception.targets import object_in_mask as object_in_mask
    from .planners.goal import plan_goal as plan_goal
    from .planners.placement.place import plan_clearing as plan_clearing
    from .planners.placement.place import plan_place as plan_place
    from .planners.regrasp.planner import RegraspSettings as RegraspSettings
    from .planners.regrasp.planner import plan_regrasp as plan_regrasp
    from .planners.retrieve import plan_retrieve as plan_retrieve
    from .planners.settings import Settings as Settings
    from .robot.model import load_robot as load_robot
    from .sim.household.scans import scanned_objects as scanned_objects
    from .sim.household.scenes import household_scene as household_scene
    from .sim.packed import packed_scene as packed_scene
    from .sim.trials.closed_loop import run_camera_trial as run_camera_trial
    from .sim.trials.closed_loop import run_closed_loop_trial as run_closed_loop_trial
    from .sim.trials.open_loop import run_trial as run_trial
    from .support.errors import ClutterPlannerError as ClutterPlannerError
    from .support.errors import ExecutionError as ExecutionError
    from .support.errors import InputError as InputError
    from .support.errors import NoPlanError as NoPlanError
    from .view.plot import plot_plan as plot_plan
    from .world.geometry.mesh_shapes import Mesh as Mesh
    from .world.geometry.mesh_shapes import Solid as Solid
    from .world.geometry.meshes import TriangleMesh as TriangleMesh
    from .world.geometry.shapes import Box as Box
    from .world.geometry.shapes import Cylinder as Cylinder
    from .world.geometry.shapes import Prism as Prism
    from .world.geometry.shapes import Shape as Shape
    from .world.io.cell_file import load_cell as load_cell
    from .world.io.plan_file import load_plan as load_plan
    from .world.io.plan_file import save_plan as save_plan
    from .world.io.regrasp_file import load_regrasp as load_regrasp
    from .world.io.scene_file import load_scene as load_scene
    from .world.io.scene_file import save_scene as save_scene
    from .world.plan.plan import Plan as Plan
    from .world.scene.beliefs import Gaussian as Gaussian
    from .world.scene.beliefs import Samples as Samples
    from .world.scene.cell import Cell as Cell
    from .world.scene.cell import with_cell as with_cell
    from .world.scene.doubt import Doubt as Doubt
    from .world.scene.goals import Clear as Clear
    from .world.scene.goals import Find as Find
    from .world.scene.goals import Grasp as Grasp
    from .world.scene.goals import Place as Place
    from .world.scene.goals import Retrieve as Retrieve
    from .world.scene.objects import SceneObject as SceneObject
    from .world.scene.scene import Scene as Scene
    from .world.scene.surfaces import Obstacle as Obstacle
    from .world.scene.surfaces import Surface as Surface
    from .world.scene.unseen import Unseen as Unseen

_HOMES = {
    "simulate_push": "mechanics.pushing.rollouts",
    "load_catalogue": "perception.catalogue",
    "perceive": "perception.pipeline",
    "read_frame": "perception.cloud.files",
    "Frame": "perception.cloud.frame",
    "perceive_frame": "perception.recorded",
    "object_at_point": "perception.targets",
    "object_at_pixel": "perception.targets",
    "object_in_mask": "perception.targets",
    "Detection": "perception.detections.detection",
    "DetectionScenes": "perception.detections.scenes",
    "plan_goal": "planners.goal",
    "plan_clearing": "planners.placement.place",
    "plan_place": "planners.placement.place",
    "RegraspSettings": "planners.regrasp.planner",
    "plan_regrasp": "planners.regrasp.planner",
    "plan_retrieve": "planners.retrieve",
    "Settings": "planners.settings",
    "load_robot": "robot.model",
    "scanned_objects": "sim.household.scans",
    "household_scene": "sim.household.scenes",
    "packed_scene": "sim.packed",
    "run_camera_trial": "sim.trials.closed_loop",
    "run_closed_loop_trial": "sim.trials.closed_loop",
    "run_trial": "sim.trials.open_loop",
    "ClutterPlannerError": "support.errors",
    "ExecutionError": "support.errors",
    "InputError": "support.errors",
    "NoPlanError": "support.errors",
    "plot_plan": "view.plot",
    "Box": "world.geometry.shapes",
    "Cylinder": "world.geometry.shapes",
    "Mesh": "world.geometry.mesh_shapes",
    "Solid": "world.geometry.mesh_shapes",
    "Doubt": "world.scene.doubt",
    "Prism": "world.geometry.shapes",
    "Shape": "world.geometry.shapes",
    "TriangleMesh": "world.geometry.meshes",
    "load_cell": "world.io.cell_file",
    "Cell": "world.scene.cell",
    "with_cell": "world.scene.cell",
    "load_plan": "world.io.plan_file",
    "save_plan": "world.io.plan_file",
    "load_regrasp": "world.io.regrasp_file",
    "load_scene": "world.io.scene_file",
    "save_scene": "world.io.scene_file",
    "Plan": "world.plan.plan",
    "Gaussian": "world.scene.beliefs",
    "Samples": "world.scene.beliefs",
    "Clear": "world.scene.goals",
    "Find": "world.scene.goals",
    "Grasp": "world.scene.goals",
    "Place": "world.scene.goals",
    "Retrieve": "world.scene.goals",
    "SceneObject": "world.scene.objects",
    "Scene": "world.scene.scene",
    "Obstacle": "world.scene.surfaces",
    "Surface": "world.scene.surfaces",
    "Unseen": "world.scene.unseen",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'clutter_planner' has no attribute '{name}'")
    return getattr(import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return [*globals(), *_HOMES]
