"""Watches a simulated run and judges it by the true state."""

import numpy as np
import shapely

from ...support.errors import ExecutionError
from ...world.geometry.poses import Pose, transform_points
from ...world.plan.plan import Motion, Plan, Step
from ...world.scene.goals import Clear, Place, Retrieve, Stand
from ...world.scene.scene import with_new_object
from ...world.scene.success import GOAL_DISTANCE, HOLD_TIME, MAX_BYSTANDER_SHIFT, is_withdrawn, neighbours, stands_at
from ..mujoco.world import World

_TOPPLED = np.cos(np.radians(45))
_STANDING = np.cos(np.radians(5))
_FALLEN = 0.05
_MAX_SLIP = 0.01
_SETTLING_TIME = 0.5
_ROBOT = 1
_FIXTURE = 2


class Referee:
    """Raises ExecutionError at the first broken rule."""

    def __init__(self, world: World, by_place: bool = False) -> None:
        """With `by_place`, a plan's names come from perception, and stand for whatever is nearest to their poses."""
        self._by_place = by_place
        self._world = world
        scene = world.scene
        model = world.model
        self._names = [item.name for item in scene.objects]
        self._body_names = [model.body(body).name.partition(":") for body in range(model.nbody)]
        kinds = np.array([kind for kind, _, _ in self._body_names])
        # The base is bolted to whatever it stands on, so only links that move count as the robot.
        roles = _ROBOT * ((kinds == "link") & (model.body_weldid > 0)) + _FIXTURE * np.isin(
            kinds, ("surface", "obstacle")
        )
        self._roles = roles[model.geom_bodyid]
        self._bystanders = np.ones(len(self._names), bool)
        self._start = world.data.xipos[world.object_bodies].copy()
        self._floors = np.array([top.height for top in scene.supports]) - _FALLEN
        self._held = next((index for index, item in enumerate(scene.objects) if not item.standing), None)
        self._placement: Pose | None = None
        self._aliases: dict[str, int] = {}
        world.observers.append(self._watch)

    def admit(self, plan: Plan) -> None:
        """Its objects may move from now on."""
        poses = self._world.object_poses()
        self._aliases = {name: index for index, name in enumerate(self._names)}
        for name, pose in plan.object_poses.items():
            nearest = int(np.linalg.norm(poses[:, :2] - pose[:2], axis=1).argmin())
            self._aliases[name] = nearest if self._by_place else self._aliases.get(name, nearest)
        moved = [self._aliases[name] for name in plan.moved if name in self._aliases]
        self._bystanders[moved] = False
        self._placement = plan.placement
        self._floors[moved] = min(surface.height for surface in self._world.scene.surfaces) - _FALLEN

    def on_motion(self, step: Step, motion: Motion) -> None:
        self._held = (
            self._aliases[step.held] if motion.holding and (motion.group == "arm" or self._held is not None) else None
        )

    def _watch(self) -> None:
        data = self._world.data
        bodies = self._world.object_bodies
        pairs = data.contact.geom
        if (touching := self._roles[pairs].sum(axis=1) == _ROBOT + _FIXTURE).any():
            geoms = sorted(pairs[touching.argmax()], key=lambda geom: self._roles[geom])
            link, fixture = (self._body_names[self._world.model.geom_bodyid[geom]][2] for geom in geoms)
            raise ExecutionError("robot_collision", f"{link} touched '{fixture}'")
        centres = data.xipos[bodies]
        fallen = centres[:, 2] < self._floors
        leaning = data.xmat[bodies, 8] < _TOPPLED
        if self._held is not None:
            leaning[self._held] = False
            fallen[self._held] = fallen[self._held] and _ROBOT not in self._touching(bodies[self._held])
        self._forbid(fallen, "fell", "fell off its surface")
        self._forbid(leaning, "toppled", "toppled")
        while self._world.moved_by_hand:
            index = self._world.moved_by_hand.pop()
            self._start[index] = centres[index]
        moved = np.hypot(*(centres - self._start)[:, :2].T) > MAX_BYSTANDER_SHIFT
        self._forbid(moved & self._bystanders, "disturbed", "is not in the plan and moved more than 1 cm")

    def _forbid(self, broken: np.ndarray, cause: str, what: str) -> None:
        if broken.any():
            raise ExecutionError(cause, f"'{self._names[broken.argmax()]}' {what}")

    def judge_end(self) -> None:
        world = self._world
        goal = self._world.scene.goal
        if isinstance(goal, Retrieve):
            return self._judge_retrieval()
        world.wait(_SETTLING_TIME)
        self._forbid(world.data.xmat[world.object_bodies, 8] < _STANDING, "toppled", "is left leaning")
        if isinstance(goal, Stand):
            return self._judge_standing(goal)
        outlines = [item.footprint(pose) for item, pose in zip(world.scene.objects, world.object_poses(), strict=True)]
        if isinstance(goal, Clear):
            target = world.scene.index(goal.target)
            near = shapely.distance(outlines[target], outlines) < goal.margin
            self._forbid(near & np.isin(range(len(near)), neighbours(world.scene, target)), "not_clear", "is too near")
        elif isinstance(goal, Place):
            whole = with_new_object(world.scene)
            inside = shapely.intersects(whole.objects[-1].footprint(self._placement), outlines)
            inside &= np.isin(range(len(inside)), neighbours(whole, len(outlines)))
            self._forbid(inside, "not_clear", "is in the new object's footprint")

    def _judge_standing(self, goal: Stand) -> None:
        world = self._world
        target = self._world.scene.index(goal.target)
        body = world.object_bodies[target]
        pose = world.object_poses()[target]
        shape = world.scene.objects[target].shape
        off = np.diff(transform_points([pose, self._placement or pose], shape.centre), axis=0)
        on_it = abs(world.data.xpos[body, 2] - world.scene.surface(goal.surface, "surface").height) < 0.005
        if not on_it or _ROBOT in self._touching(body) or np.linalg.norm(off) > GOAL_DISTANCE:
            raise ExecutionError("misplaced", f"'{goal.target}' is at {np.round(pose, 3).tolist()}")

    def _judge_retrieval(self) -> None:
        world = self._world
        scene = self._world.scene
        assert isinstance(scene.goal, Retrieve)
        target = scene.index(scene.goal.target)
        body = world.object_bodies[target]
        name = scene.goal.target
        if self._held not in (None, target):
            raise ExecutionError("wrong_object", f"'{self._names[self._held]}' was taken for '{name}'")
        before = world.data.xipos[body].copy()
        world.wait(HOLD_TIME)
        leaning = world.data.xmat[world.object_bodies, 8] < _STANDING
        leaning[target] &= scene.goal.to is not None
        self._forbid(leaning, "toppled", "is left leaning")
        touched = self._touching(body)
        if scene.goal.to is not None:
            pose = world.object_poses()[target]
            destination = scene.destination()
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
