"""Watches a simulated run and judges it by the true state."""

import numpy as np

from ..support.errors import ExecutionError
from ..world.plan import Motion, Plan, Step
from ..world.scene import Retrieve
from ..world.success import HOLD_TIME, MAX_BYSTANDER_SHIFT, is_withdrawn, stands_at
from .world import World

_TOPPLED = np.cos(np.radians(45))
_STANDING = np.cos(np.radians(5))
_FALLEN = 0.05
_MAX_SLIP = 0.01
_ROBOT, _FIXTURE = 1, 2


class Referee:
    """Raises ExecutionError at the first broken rule."""

    def __init__(self, world: World, plan: Plan) -> None:
        self._world, scene, model = world, world.scene, world.model
        self._names = [item.name for item in scene.objects]
        self._body_names = [model.body(body).name.partition(":") for body in range(model.nbody)]
        kinds = np.array([kind for kind, _, _ in self._body_names])
        # The base is bolted to whatever it stands on, so only links that move count as the robot.
        roles = _ROBOT * ((kinds == "link") & (model.body_weldid > 0)) + _FIXTURE * np.isin(
            kinds, ("surface", "obstacle")
        )
        self._roles = roles[model.geom_bodyid]
        self._bystanders = np.array([name not in {step.object for step in plan.actions} for name in self._names])
        self._start = world.data.xipos[world.object_bodies].copy()
        lowest = min(surface.height for surface in scene.surfaces)
        self._floors = np.where(self._bystanders, [top.height for top in scene.supports], lowest) - _FALLEN
        self._held: int | None = None
        world.observers.append(self._watch)

    def on_motion(self, step: Step, motion: Motion) -> None:
        self._held = self._names.index(step.object) if motion.holding and motion.group == "arm" else None

    def _watch(self) -> None:
        data, bodies = self._world.data, self._world.object_bodies
        pairs = data.contact.geom
        if (touching := self._roles[pairs].sum(axis=1) == _ROBOT + _FIXTURE).any():
            geoms = sorted(pairs[touching.argmax()], key=lambda geom: self._roles[geom])
            link, fixture = (self._body_names[self._world.model.geom_bodyid[geom]][2] for geom in geoms)
            raise ExecutionError("robot_collision", f"{link} touched '{fixture}'")
        centres = data.xipos[bodies]
        self._forbid(centres[:, 2] < self._floors, "fell", "fell off its surface")
        leaning = data.xmat[bodies, 8] < _TOPPLED
        if self._held is not None:
            leaning[self._held] = False
        self._forbid(leaning, "toppled", "toppled")
        moved = np.hypot(*(centres - self._start)[:, :2].T) > MAX_BYSTANDER_SHIFT
        self._forbid(moved & self._bystanders, "disturbed", "is not in the plan and moved more than 1 cm")

    def _forbid(self, broken: np.ndarray, cause: str, what: str) -> None:
        if broken.any():
            raise ExecutionError(cause, f"'{self._names[broken.argmax()]}' {what}")

    def judge_end(self) -> None:
        world, scene = self._world, self._world.scene
        assert isinstance(scene.goal, Retrieve)
        target = scene.index(scene.goal.target)
        body, name = world.object_bodies[target], scene.goal.target
        before = world.data.xipos[body].copy()
        world.wait(HOLD_TIME)
        leaning = world.data.xmat[world.object_bodies, 8] < _STANDING
        leaning[target] &= scene.goal.to is not None
        self._forbid(leaning, "toppled", "is left leaning")
        touched = self._touching(body)
        if scene.goal.to is not None:
            pose, destination = world.object_poses()[target], scene.destination()
            assert destination is not None
            on_it = abs(world.data.xpos[body, 2] - destination.height) < 0.005
            if not (on_it and stands_at(scene.objects[target].shape, pose, scene.goal.to)):
                raise ExecutionError("misplaced", f"'{name}' stands at {np.round(pose, 3).tolist()}")
        elif _ROBOT not in touched or np.linalg.norm(world.data.xipos[body] - before) > _MAX_SLIP:
            raise ExecutionError("dropped", f"'{name}' did not stay in the hand")
        elif touched != {_ROBOT} or not is_withdrawn(scene, target, world.data.xipos[body]):
            raise ExecutionError("not_withdrawn", f"'{name}' is still in the clutter")

    def _touching(self, body: int) -> set[int]:
        pairs = self._world.data.contact.geom
        own = self._world.model.geom_bodyid[pairs] == body
        return set(self._roles[pairs[own[:, ::-1]]].tolist())
