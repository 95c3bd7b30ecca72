"""Watches a simulated run and judges it by the true state."""

from dataclasses import dataclass

import numpy as np
import shapely

from ...robot.kinematics.mount import mount_of
from ...support.arrays import Bools
from ...support.errors import ExecutionError
from ...world.geometry.poses import Pose, transform_points
from ...world.plan.plan import Motion, Plan, Step
from ...world.scene.goals import Clear, Place, Retrieve, Stand
from ...world.scene.scene import Scene, with_new_object
from ...world.scene.success import GOAL_DISTANCE, HOLD_TIME, MAX_BYSTANDER_SHIFT, is_withdrawn, neighbours, stands_at
from ..mujoco.world import World
from .matching import true_index
from .toppling import Toppling


@dataclass(frozen=True)
class _Tuning:
    """The thresholds of the rules that only a physics trial applies. The planner shares the others."""

    fall_depth: float = 0.05
    """An object whose centre of mass is this far under its surface (m) has fallen off."""
    max_slip: float = 0.01
    """How far a retrieved object may move while it is held still (m)."""
    settling_time: float = 0.5
    """How long objects may come to rest before a goal other than a retrieval is judged (s)."""
    height_tolerance: float = 0.005
    """An object whose underside is within this (m) of a surface's height stands on that surface."""


_TUNING = _Tuning()
ROBOT_ROLE = 1
"""The role of a geom of the robot. An object's is 0, so the sum of two roles tells what kinds are in contact."""
FIXTURE_ROLE = 2
"""The role of a geom that the robot must not touch."""


class Referee:
    """An observer of a world that raises ExecutionError at the first broken rule.

    The robot must touch no fixture, no object may fall or topple, and a bystander (an object that no plan moves) must
    stay within 1 cm of where it stands as the referee is made.

    Args:
        world: The world to watch after every tick.
        by_place: Whether plans are made from perception, so that each of their names stands for whichever object is
            nearest to that name's pose.
    """

    def __init__(self, world: World, by_place: bool = False) -> None:
        self._by_place = by_place
        self._world = world
        scene = world.scene
        model = world.model

        prefixed_names = [model.body(body).name.partition(":") for body in range(model.nbody)]
        self._body_names = [name for _, _, name in prefixed_names]
        kinds = np.array([kind for kind, _, _ in prefixed_names])
        body_roles = np.zeros(model.nbody, int)
        # The base is bolted to whatever it stands on, so only links that move count as the robot.
        body_roles[(kinds == "link") & (model.body_weldid > 0)] = ROBOT_ROLE
        body_roles[np.isin(kinds, ("surface", "obstacle"))] = FIXTURE_ROLE
        self._geom_roles = body_roles[model.geom_bodyid]

        self._names = [item.name for item in scene.objects]
        self._bystanders = np.ones(len(self._names), bool)
        self._start_centres = world.data.xipos[world.object_bodies].copy()
        self._fallen_heights = np.array([surface.height for surface in scene.supports]) - _TUNING.fall_depth
        self._held = next((index for index, item in enumerate(scene.objects) if not item.standing), None)
        self._placement: Pose | None = None
        self._indices: dict[str, int] = {}  # The object that each of the plan's names stands for.
        self._toppling = Toppling(world)
        # The objects that lie well above their surface, and have not been in the hand.
        self._aloft = {index for index, item in enumerate(scene.objects) if item.elevation > MAX_BYSTANDER_SHIFT}
        world.observers.append(self._watch)

    def admit(self, plan: Plan, seen: Scene | None = None) -> None:
        """Exempt the objects that a plan moves from the 1 cm bystander rule, and let them go to any surface.

        Args:
            plan: The plan that is about to run.
            seen: The perceived scene that it was made from, if any. Each of its names then stands for the object
                that it overlaps most.
        """
        poses = self._world.object_poses()
        self._indices = {name: index for index, name in enumerate(self._names)}
        for name, pose in plan.object_poses.items():
            nearest = int(np.linalg.norm(poses[:, :2] - pose[:2], axis=1).argmin())
            if self._by_place or name not in self._indices:
                self._indices[name] = nearest
        if seen is not None:
            self._indices |= {name: true_index(self._world, seen, name) for name in plan.moved & set(seen.poses)}

        moved = [self._indices[name] for name in plan.moved if name in self._indices]
        lowest_surface = min(surface.height for surface in self._world.scene.surfaces)
        self._bystanders[moved] = False
        self._fallen_heights[moved] = lowest_surface - _TUNING.fall_depth
        self._placement = plan.placement

    def on_motion(self, step: Step, motion: Motion) -> None:
        """Note which object is in the hand during the motion that is about to run. Pass this to `execute`."""
        # While the fingers close on an object it is not held yet, and may still topple.
        is_held = motion.holding and (motion.group == "arm" or self._held is not None)
        self._held = self._indices[step.held] if is_held else None
        if self._held is not None:
            self._toppling.note_held(self._held)
            self._aloft.discard(self._held)

    def judge_end(self) -> None:
        """Simulate a while longer, and raise ExecutionError unless the goal is reached and the objects stand."""
        goal = self._world.scene.goal
        if isinstance(goal, Retrieve):
            self._judge_retrieval(goal)
            return

        self._world.wait(_TUNING.settling_time)
        self._forbid(self._toppling.leaning(), "toppled", "is left leaning")
        if isinstance(goal, Stand):
            self._judge_standing(goal)
        elif isinstance(goal, Clear):
            self._judge_clearing(goal)
        elif isinstance(goal, Place):
            self._judge_room_made()

    def _watch(self) -> None:
        """Apply the rules that hold throughout a run."""
        self._forbid_robot_collision()

        bodies = self._world.object_bodies
        centres = self._world.data.xipos[bodies]
        while self._world.moved_by_hand:
            index = self._world.moved_by_hand.pop()
            self._start_centres[index] = centres[index]
            self._aloft.discard(index)

        fallen = centres[:, 2] < self._fallen_heights
        toppled = self._toppling.toppled(self._is_touched)
        if self._held is not None:
            toppled[self._held] = False
            fallen[self._held] = fallen[self._held] and not self._is_touched(self._held)
        self._forbid(fallen, "fell", "fell off its surface")
        for index in self._aloft:
            sunk = self._start_centres[index, 2] - centres[index, 2] > _TUNING.height_tolerance
            if sunk and self._is_at_height(index, self._world.scene.supports[index].height):
                raise ExecutionError("fell", f"'{self._names[index]}' fell off what it lay on")
        self._forbid(toppled, "toppled", "toppled")

        moved = np.linalg.norm(centres - self._start_centres, axis=1) > MAX_BYSTANDER_SHIFT
        self._forbid(moved & self._bystanders, "disturbed", "is not in the plan and moved more than 1 cm")

    def _forbid_robot_collision(self) -> None:
        pairs = self._world.data.contact.geom
        colliding = self._geom_roles[pairs].sum(axis=1) == ROBOT_ROLE + FIXTURE_ROLE
        if colliding.any():
            geoms = sorted(pairs[colliding.argmax()], key=lambda geom: self._geom_roles[geom])
            link, fixture = (self._body_names[self._world.model.geom_bodyid[geom]] for geom in geoms)
            raise ExecutionError("robot_collision", f"{link} touched '{fixture}'")

    def _forbid(self, broken: Bools, cause: str, what: str) -> None:
        """Raise ExecutionError for the first object that the mask `broken` marks, if there is one."""
        if broken.any():
            raise ExecutionError(cause, f"'{self._names[broken.argmax()]}' {what}")

    def _judge_clearing(self, goal: Clear) -> None:
        """Require the goal's margin between the target and every other object on its surface."""
        scene = self._world.scene
        footprints = self._footprints()
        target = scene.index(goal.target)
        near = shapely.distance(footprints[target], footprints) < goal.margin
        same_surface = np.isin(range(len(footprints)), neighbours(scene, target))
        self._forbid(near & same_surface, "not_clear", "is too near")

    def _judge_room_made(self) -> None:
        """Require that the free pusher has emptied the footprint of the new object, which is not simulated."""
        footprints = self._footprints()
        whole = with_new_object(self._world.scene)
        inside = shapely.intersects(whole.objects[-1].footprint(self._placement), footprints)
        same_surface = np.isin(range(len(footprints)), neighbours(whole, len(footprints)))
        self._forbid(inside & same_surface, "not_clear", "is in the new object's footprint")

    def _judge_standing(self, goal: Stand) -> None:
        """Require that the placed object stands released on its surface, near where the plan meant it to."""
        world = self._world
        target = world.scene.index(goal.target)
        body = world.object_bodies[target]
        pose = world.object_poses()[target]
        centres = transform_points([pose, self._placement or pose], world.scene.objects[target].shape.centre)
        distance = np.linalg.norm(np.diff(centres, axis=0))
        on_surface = self._is_at_height(target, world.scene.surface(goal.surface, "surface").height)
        if not on_surface or ROBOT_ROLE in self._roles_touching(body) or distance > GOAL_DISTANCE:
            raise ExecutionError("misplaced", f"'{goal.target}' is at {np.round(pose, 3).tolist()}")

    def _judge_retrieval(self, goal: Retrieve) -> None:
        """Require that the target stands at its destination, or without one stays in the hand, out of the clutter."""
        world = self._world
        scene = world.scene
        name = goal.target
        target = scene.index(name)
        body = world.object_bodies[target]
        if self._held not in (None, target):
            raise ExecutionError("wrong_object", f"'{self._names[self._held]}' was taken for '{name}'")

        before = world.data.xipos[body].copy()
        world.wait(HOLD_TIME)
        leaning = self._toppling.leaning()
        if goal.to is None:
            leaning[target] = False  # It may lean in the hand.
        self._forbid(leaning, "toppled", "is left leaning")

        touching = self._roles_touching(body)
        base = mount_of(world.robot.chain, world.robot.home).position if world.robot else np.zeros(3)
        middle = world.data.xipos[body].copy()
        if not (shape := scene.objects[target].shape).is_prism:
            middle[2] = world.underside(target) + shape.height / 2  # However it hangs, its lowest point counts.
        if goal.to is not None:
            pose = world.object_poses()[target]
            destination = scene.destination()
            assert destination is not None
            on_surface = self._is_at_height(target, destination.height)
            if not (on_surface and stands_at(shape, pose, goal.to)):
                raise ExecutionError("misplaced", f"'{name}' stands at {np.round(pose, 3).tolist()}")
        elif ROBOT_ROLE not in touching or np.linalg.norm(world.data.xipos[body] - before) > _TUNING.max_slip:
            raise ExecutionError("dropped", f"'{name}' did not stay in the hand")
        elif touching != {ROBOT_ROLE} or not is_withdrawn(scene, target, middle, base):
            raise ExecutionError("not_withdrawn", f"'{name}' is still in the clutter")

    def _is_at_height(self, index: int, height: float) -> bool:
        """Return whether the underside of the object at `index` is at a surface's height."""
        return abs(self._world.underside(index) - height) < _TUNING.height_tolerance

    def _is_touched(self, index: int) -> bool:
        """Return whether the robot touches the object at `index`."""
        return ROBOT_ROLE in self._roles_touching(self._world.object_bodies[index])

    def _footprints(self) -> list[shapely.Polygon]:
        world = self._world
        return [item.footprint(pose) for item, pose in zip(world.scene.objects, world.object_poses(), strict=True)]

    def _roles_touching(self, body: int) -> set[int]:
        """Return the roles of the geoms that are in contact with a body."""
        pairs = self._world.data.contact.geom
        is_own = self._world.model.geom_bodyid[pairs] == body
        partners = pairs[is_own[:, ::-1]]
        return set(self._geom_roles[partners].tolist())
