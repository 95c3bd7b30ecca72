"""Turns a regrasp into arm motions. The object stands still against each rail while the gripper slides over it.

Between pushes it is carried without turning, so that gravity stays as the plan has it, and with the gripper's
full force.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise, product

import numpy as np
import shapely

from ...mechanics.prehensile.motion_cone import GRAVITY, PAD_RATIO
from ...robot.collision.clearance import Checker, make_checker, obstacles_from
from ...robot.collision.edges import free_waypoints
from ...robot.collision.spheres import cover_prism
from ...robot.description.solids import rotation, transform
from ...robot.gripper.parallel_jaw import ParallelJaw
from ...robot.kinematics.ik import MAX_JOINT_STEP, solve_ik
from ...robot.model import Robot
from ...robot.motion.rrt import rrt_connect
from ...robot.motion.timing import time_path
from ...support.arrays import Floats, floats
from ...support.errors import NoPlanError
from ...world.geometry.polygons import corners
from ...world.geometry.poses import invert
from ...world.geometry.volumes import make_volume, support
from ...world.plan.plan import Motion, Plan, Step
from ...world.plan.regrasp import Regrasp
from ...world.plan.regrasp_fixture import ArmRegrasp, Block, block, in_plane, rail_outlines
from ...world.plan.trajectory import Trajectory
from ...world.scene.layout import Stream
from ...world.scene.regrasp_task import RegraspTask, pad_centre
from .planner import POINT_WIDTH

SITE = (0.65, 0.0, 0.3)
"""Where the middle of the fixture is by default, in the robot's base frame."""
_SPACING = 0.22
_BASE_DEPTH = 0.2
_STAND_OFF = 0.01
_ESCAPE = 0.12
_APPROACHES = np.radians(-90 + 22.5 * floats([0, 1, -1, 2, -2, 3, -3, 4, -4, 5, -5, 6, -6, 8]))
_YAWS = np.radians([0, 180, 90, -90])
_SEEDS = 12
# Of the hand in m/s and m/s², and of any joint in rad/s.
_PACES = {"push": (0.008, 0.04, 0.15), "approach": (0.02, 0.05, 0.2), "carry": (0.15, 0.15, 0.6)}
_PALM_ROOM = 0.003


class _Unfit(Exception):
    pass


def plan_arm_regrasp(
    task: RegraspTask,
    regrasp: Regrasp,
    robot: Robot,
    start: Sequence[float] | None = None,
    site: Sequence[float] = SITE,
) -> ArmRegrasp:
    """Lays out a fixture about `site`, and plans from `start` with the object in the hand at the task's start.

    The pads are round, so the task leaves open from which side the gripper comes. It is from above if that works.
    """
    jaw = ParallelJaw(robot)
    setbacks = Counter[str]()
    jaw.check(task)
    lever = float(np.linalg.norm(pad_centre(task.start))) / (PAD_RATIO * task.grip.pad_radius)
    if task.mass * GRAVITY * np.hypot(1, lever) > 0.9 * 2 * task.grip.friction * jaw.max_force:
        raise NoPlanError("the gripper's full force would not hold the object on the way to the fixture")
    for approach, yaw in product(_APPROACHES, _YAWS):
        try:
            return _Layout(task, regrasp, jaw, floats(site), approach, yaw).plan(robot.start_configuration(start))
        except _Unfit as setback:
            setbacks[str(setback)] += 1
    raise NoPlanError(f"the arm cannot make these pushes from any side; mostly {setbacks.most_common(1)[0][0]}")


class _Layout:
    def __init__(
        self, task: RegraspTask, regrasp: Regrasp, jaw: ParallelJaw, site: Floats, approach: float, yaw: float
    ) -> None:
        self._task = task
        self._pushes = regrasp.pushes
        self._jaw = jaw
        self._robot = jaw.robot
        self._hand = in_plane(floats([0, 0, approach]))
        """In the gripper's frame."""
        self._closure = jaw.closure(task.thickness)
        features = {feature.name: feature for feature in task.pushers}
        names = list(dict.fromkeys(push.pusher for push in regrasp.pushes))
        self._stations = {}
        self._exits = {}
        blocks = []
        for number, name in enumerate(names):
            station = rotation((0, 0, 1), yaw)
            station[:3, 3] = site + station[:3, 1] * _SPACING * (number - (len(names) - 1) / 2)
            outlines = rail_outlines(task, features[name], POINT_WIDTH, -_BASE_DEPTH)
            self._stations[name] = station
            self._exits[name] = self._exit(task.normal(features[name]), outlines)
            parts = zip(("rail", "post"), outlines, strict=False)
            blocks += [block(f"{part}:{name}", shape, station, task, features[name].friction) for part, shape in parts]
        base = rotation((0, 0, 1), yaw)
        base[:3, 3] = site - (0, 0, _BASE_DEPTH + 0.01)
        self._blocks = (*blocks, Block("base", base, floats([0.3, _SPACING * max(len(names), 1), 0.02]), 0.5))
        volume = make_volume(
            [support(b.corners[:, :2]) for b in self._blocks],
            [(min(z), max(z)) for z in (b.corners[:, 2] for b in self._blocks)],
        )
        self._obstacles = obstacles_from(volume)

    def _exit(self, normal: Floats, outlines: list[shapely.Polygon]) -> Floats:
        """Offsets in the plane by which the object comes off a rail, and then clear of it."""
        polygon = self._task.polygon
        solid = shapely.union_all(outlines).buffer(-0.0003)
        for stand_off, away in product((_STAND_OFF, _STAND_OFF / 4), ((0, 1), normal, (1, 0), (-1, 0))):
            offsets = floats([stand_off * normal, stand_off * normal + _ESCAPE * floats(away)])
            on_the_way = np.vstack([np.linspace(0 * normal, offsets[0], 4), np.linspace(offsets[0], offsets[1], 40)])
            if not solid.intersects(shapely.polygons(corners(polygon) + on_the_way[:, None])).any():
                return offsets
        raise _Unfit("the object cannot come off a rail in a straight line")

    def plan(self, start: Floats) -> ArmRegrasp:
        self._check_palm()
        legs = self._legs()
        rng = Stream.MOTION.generator(0)
        chain = self._robot.chain
        steps = []
        setback = _Unfit("the fixture is out of reach")
        if legs:
            seeds = np.vstack([start, rng.uniform(chain.lower, chain.upper, (_SEEDS, len(start)))])
            firsts, solved = solve_ik(chain, floats(legs[0][0][1][0, :3]), seeds)
            for first in sorted(firsts[solved], key=lambda q: float(np.abs(q - start).sum())):
                try:
                    steps = self._steps(start, first, legs)
                    break
                except _Unfit as error:
                    setback = error
            else:
                raise setback
        description = self._robot.description
        joints = tuple(description.arm.joints), tuple(description.hand.joints)
        return ArmRegrasp(
            Plan(description.name, *joints, {}, tuple(steps), 1.0), self._blocks, np.linalg.inv(self._hand)
        )

    def _check_palm(self) -> None:
        poses = np.concatenate([floats([self._task.start]), *(push.path for push in self._pushes)])
        points = np.insert(corners(self._task.polygon), 1, 0.0, axis=1)
        depth = min(transform(matrix, points)[:, 0].min() for matrix in np.linalg.inv(self._hand) @ in_plane(poses))
        if depth < self._jaw.palm + _PALM_ROOM:
            raise _Unfit("the object hits the palm")

    def _hand_poses(self, pusher: str, poses: Floats, offset: Floats) -> Floats:
        return self._stations[pusher] @ in_plane(floats([*offset, 0.0])) @ in_plane(invert(poses)) @ self._hand

    def _legs(self) -> list[list[tuple[str, Floats, Floats | None]]]:
        """For each push: the kinds of its motions, the hand's poses along them, and the grasp while in the open."""
        steps = []
        last = None
        for push in self._pushes:
            offsets = floats([*self._exits[push.pusher][::-1], (0, 0)])
            into, out = ([self._hand_poses(push.pusher, pose, o) for o in offsets] for pose in push.path[[0, -1]])
            legs: list[tuple[str, Floats, Floats | None]] = (
                [] if last is None else [("carry", _line(last, into[0]), push.path[0])]
            )
            legs += [
                (kind, _line(*ends), None) for kind, ends in zip(("carry", "approach"), pairwise(into), strict=True)
            ]
            legs.append(("push", self._hand_poses(push.pusher, push.path, offsets[-1]), None))
            legs += [
                (kind, _line(*ends), None)
                for kind, ends in zip(("approach", "carry"), pairwise(out[::-1]), strict=True)
            ]
            steps.append(legs)
            last = out[0]
        return steps

    def _checker(self, grasp: Floats | None) -> Checker:
        """Near a rail the object's way has been checked in the plane, which is exact where its spheres are not."""
        bodies = self._robot.collision_models
        if grasp is None:
            return make_checker(self._robot.chain, bodies.empty_handed(self._closure), self._obstacles)
        spheres = cover_prism(
            corners(self._task.polygon.convex_hull), -self._task.thickness / 2, self._task.thickness / 2
        )
        spheres[:, :3] = transform(np.linalg.inv(self._hand) @ in_plane(grasp), spheres[:, [0, 2, 1]])
        return make_checker(self._robot.chain, bodies.holding(self._closure, spheres), self._obstacles)

    def _steps(self, start: Floats, q: Floats, legs: list[list[tuple[str, Floats, Floats | None]]]) -> list[Step]:
        chain = self._robot.chain
        first = q
        steps = []
        for push, own in zip(self._pushes, legs, strict=True):
            motions = []
            for kind, poses, grasp in own:
                path = self._follow(q, poses)
                if free_waypoints(self._checker(grasp), path) < len(path):
                    raise _Unfit("the gripper or the arm hits the fixture")
                q = path[-1]
                speed, acceleration, turning = _PACES[kind]
                slow = chain._replace(max_speeds=np.minimum(chain.max_speeds, turning))
                motion = Motion(kind, "arm", time_path(slow, path, speed, acceleration, 1.0), True)
                loosen = self._squeeze(self._task.grip.force)
                tighten = self._squeeze(self._jaw.max_force)
                motions += [loosen, motion, tighten] if kind == "push" else [motion]
            steps.append(Step("in_hand_push", push.pusher, tuple(motions), carrying="object"))
        if not len(way := rrt_connect(self._checker(floats(self._task.start)), start, first, 0, 2000)):
            raise _Unfit("there is no free path to the fixture")
        goto = Motion("goto", "arm", time_path(chain, way, 0.3, 0.3, 0.7), True)
        opening = (self._squeeze(self._jaw.max_force), goto)
        return [replace(steps[0], motions=(*opening, *steps[0].motions)), *steps[1:]]

    def _squeeze(self, force: float) -> Motion:
        shut = floats([self._robot.description.hand_positions(1.0)] * 2)
        return Motion("close", "hand", Trajectory(floats([0.0, 0.3]), shut, 0 * shut, self._jaw.effort(force)), True)

    def _follow(self, q: Floats, poses: Floats) -> Floats:
        path = [q]
        for pose in poses[1:]:
            solutions, solved = solve_ik(self._robot.chain, floats(pose[:3]), floats(path[-1:]))
            if not solved[0] or np.abs(solutions[0] - path[-1]).max() > MAX_JOINT_STEP:
                raise _Unfit("a joint reaches its limit or a singularity")
            path.append(solutions[0])
        return floats(path)


def _line(start: Floats, end: Floats) -> Floats:
    return np.linspace(start, end, int(np.linalg.norm(end[:3, 3] - start[:3, 3]) / 0.005) + 2)
