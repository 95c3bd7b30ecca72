"""The names of release 0.1.0 that have since moved or changed. They all go on working, through this file alone."""

import functools
import sys
from collections.abc import Callable
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder
from operator import attrgetter
from types import ModuleType
from typing import Any, TypeVar

_PREFIX = "clutter_planner."
_Target = TypeVar("_Target", bound=Callable[..., Any])

MODULES: dict[str, tuple[str, ...]] = {
    "actions.arm": ("actions.common.arm",),
    "actions.legs": ("actions.segments", "actions.grip"),
    "actions.workspace": ("actions.context",),
    "mechanics.capture": ("mechanics.capture.region",),
    "mechanics.limit_surface": ("mechanics.pushing.limit_surface",),
    "mechanics.motion_cone": ("mechanics.prehensile.motion_cone",),
    "mechanics.stable_pushing": ("mechanics.prehensile.stable_pushing",),
    "ros.launch_description": ("ros.launch.description",),
    "ros.scene_messages": ("ros.conversions.scenes",),
    "sim.loop_trial": ("sim.trials.closed_loop",),
    "sim.trial": ("sim.trials.open_loop",),
    "world.beliefs": ("world.scene.beliefs",),
    "world.goals": ("world.scene.goals",),
    "world.plan": ("world.plan.plan", "world.plan.trajectory"),
    "world.poses": ("world.geometry.poses",),
    "world.scene": ("world.scene.scene", "world.scene.surfaces", "world.scene.objects", "world.scene.goals"),
    "world.shapes": ("world.geometry.shapes", "world.geometry.mesh_shapes"),
    "world.unseen": ("world.scene.unseen",),
    "world.volumes": ("world.geometry.volumes",),
}
"""For each released module, those that now hold what it held."""

NAMES = {"Leg": "Segment", "TURN": "HEADING_STEP", "TURNS": "HEADING_COUNT", "Workspace": "PlanningContext"}
"""Released names within those modules, and today's."""

MEMBERS: dict[str, dict[str, str]] = {
    "Grip": {"posture": "preshape", "body": "collision_model"},
    "Move": {"legs": "segments"},
    "Open": {"posture": "preshape"},
    "PlanningContext": {"caution": "risk_budget", "worlds": "particles", "fixed_column": "fixture_column"},
    "Preshape": {"holds": "fits"},
    "Push": {"posture": "preshape"},
    "Request": {"workspace": "context"},
    "Settings": {"may_shove": "allows_chain_pushes"},
    "Shape": {"period": "symmetry_angle", "reach": "bounding_radius", "footing": "tipping_distance"},
    "follow_hand": {"posture": "preshape"},
}
"""For each class or function marked `keeps_released_names`, its released attributes and keywords, and today's."""


def keeps_released_names(target: _Target) -> _Target:
    """Let a class or function answer to the released attribute and keyword names that `MEMBERS` lists for it."""
    renamed = MEMBERS[target.__name__]
    if not isinstance(target, type):
        return _taking_keywords(target, renamed)
    for old, new in renamed.items():
        setattr(target, old, property(attrgetter(new), doc=f"The released name of `{new}`."))
    if "__init__" in vars(target):
        target.__init__ = _taking_keywords(vars(target)["__init__"], renamed)  # type: ignore[misc]
    return target


def _taking_keywords(function: Any, renamed: dict[str, str]) -> Any:
    @functools.wraps(function)
    def call(*arguments: Any, **keywords: Any) -> Any:
        for old in renamed.keys() & keywords.keys():
            # The old name wins, since `dataclasses.replace` passes every field by its new one too.
            keywords[renamed[old]] = keywords.pop(old)
        return function(*arguments, **keywords)

    return call


def released_attributes(module: str) -> Callable[[str], Any]:
    """Make the `__getattr__` of a released module, or of the folder that has taken its name."""
    homes = MODULES[module.removeprefix(_PREFIX)]

    def look_up(name: str) -> Any:
        # Importing a folder's own file asks the folder for it first, and must not start other imports.
        if name == "__all__" or not (name.startswith("_") or _is_file_of(module, name)):
            found = {key: value for home in homes for key, value in vars(import_module(_PREFIX + home)).items()}
            found |= {old: found[new] for old, new in NAMES.items() if new in found}
            if name == "__all__":
                return [key for key in found if not key.startswith("_")]
            if name in found:
                return found[name]
        raise AttributeError(f"module '{module}' has no attribute '{name}'")

    return look_up


def _is_file_of(module: str, name: str) -> bool:
    folders = vars(sys.modules[module]).get("__path__")
    return bool(folders and PathFinder.find_spec(name, folders))


class _ReleasedModules:
    """The last resort of `import`: it makes a stand-in for a released module whose file has moved."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        """Return the spec of a stand-in if `name` is a released module, and None for any other."""
        if name.startswith(_PREFIX) and name.removeprefix(_PREFIX) in MODULES:
            return ModuleSpec(name, self)  # type: ignore[arg-type]
        return None

    def create_module(self, spec: ModuleSpec) -> None:
        """An ordinary module will do."""

    def exec_module(self, module: ModuleType) -> None:
        """Have the stand-in look its names up where they are now."""
        vars(module)["__getattr__"] = released_attributes(module.__name__)


def serve_released_modules() -> None:
    """Make the modules in `MODULES` importable. Importing `clutter_planner` does this."""
    sys.meta_path.append(_ReleasedModules())
