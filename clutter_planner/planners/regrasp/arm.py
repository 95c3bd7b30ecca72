"""Arm motions for a regrasp. The object stands still against each rail of a fixture while the gripper slides over it.

Between pushes the object is carried without turning, so that gravity stays as the plan has it, and with the
gripper's full force.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import NamedTuple

import numpy as np
import shapely

from ...mechanics.prehensile.motion_cone import GRAVITY, PAD_RATIO
from ...robot.collision.clearance import Checker, Obstacles, make_checker, obstacles_from
from ...robot.collision.edges import free_waypoints
from ...robot.collision.spheres import cover_prism
from ...robot.description.solids import rotation, transform
from ...robot.gripper.parallel_jaw import ParallelJaw
from ...robot.kinematics.ik import MAX_JOINT_STEP, solve_ik
from ...robot.kinematics.turns import one_turn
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
from ...world.scene.scene import Scene
from .planner import POINT_WIDTH
from .surroundings import Column, column_round, columns_of, first_in_the_way, same_fixture

SITE = (0.65, 0.0, 0.3)
"""m. The default position of the middle of the fixture, in the robot's base frame."""
_APPROACHES = np.radians(-90 + 22.5 * floats([0, 1, -1, 2, -2, 3, -3, 4, -4, 5, -5, 6, -6, 8]))
"""rad. The directions in the task's plane in which the hand may point: straight down first, then ever farther off."""
_YAWS = np.radians([0, 180, 90, -90])
"""rad. The rotations of the fixture about the vertical that are tried with each approach."""


class _Pace(NamedTuple):
    """The limits on the speed of one kind of motion."""

    hand_speed: float
    """m/s."""
    hand_acceleration: float
    """m/s²."""
    joint_speed: float
    """rad/s, for any joint of the arm."""


_PACES = {"push": _Pace(0.008, 0.04, 0.15), "approach": _Pace(0.02, 0.05, 0.2), "carry": _Pace(0.15, 0.15, 0.6)}
"""The pace of each kind of motion. A push is the slowest, since its mechanics are quasi-static."""


@dataclass(frozen=True)
class _Tuning:
    """The dimensions of the fixture, and the margins and limits of the arm's motions."""

    station_spacing: float = 0.22
    """m. The distance between neighbouring rails, which leaves room for the gripper."""
    base_depth: float = 0.2
    """m. How far the top of the base plate is below the site, which leaves room under the object."""
    base_length: float = 0.3
    """m. The extent of the base plate along the task's x."""
    base_thickness: float = 0.02
    """m. The thickness of the base plate."""
    base_friction: float = 0.5
    """The friction coefficient of the base plate, which no plan relies on."""
    stand_off: float = 0.01
    """m. The distance from a rail within which the object moves slowly. A quarter is tried if there is no room."""
    escape: float = 0.12
    """m. How far the object moves on from the stand-off to get clear of a rail."""
    rail_overlap: float = 0.0003
    """m. The overlap with a rail that is ignored, since the object starts out touching it."""
    palm_room: float = 0.003
    """m. The least gap between the object and the palm."""
    max_carry_load: float = 0.9
    """The greatest share of the pads' friction at full force that the object's weight may use on the way in."""
    ik_seeds: int = 12
    """The random seeds for the first pose's inverse kinematics, as not every solution can follow all the pushes."""
    line_step: float = 0.005
    """m. The greatest spacing of hand poses on a straight line, so that each solution seeds the next."""
    goto_iterations: int = 2000
    """The iterations of RRT-Connect before the way to the fixture is given up."""
    goto_speed: float = 0.3
    """m/s. The limit on the hand's speed on the way to the fixture, before `goto_scale`."""
    goto_acceleration: float = 0.3
    """m/s². The limit on the hand's acceleration on the way to the fixture, before `goto_scale`."""
    goto_scale: float = 0.7
    """The share of its pace at which the way to the fixture is run, which keeps the joints under their limits."""
    squeeze_time: float = 0.3
    """s. The time allowed for the gripper's force to change."""


_TUNING = _Tuning()


class _Infeasible(Exception):
    """The reason why one layout of the fixture does not work, so that the next is tried."""


class _Segment(NamedTuple):
    """One motion of the hand, before inverse kinematics and timing."""

    kind: str
    """The key of its pace in `_PACES`."""
    hand_poses: Floats
    """`(poses, 4, 4)`, in the robot's base frame."""
    grasp: Floats | None = None
    """The object's pose in the grasp while it is carried between stations. None near a rail."""


def plan_arm_regrasp(
    task: RegraspTask,
    regrasp: Regrasp,
    robot: Robot,
    start: Sequence[float] | None = None,
    site: Sequence[float] = SITE,
    scene: Scene | None = None,
    fixture: Sequence[Block] = (),
) -> ArmRegrasp:
    """Lay out a fixture, and plan the arm's motions that make a regrasp's pushes against it.

    The pads are round, so the task leaves open from which side the gripper comes. It is from above if that works.

    Args:
        task: The task that was planned for. The object begins in the hand, at the task's start pose.
        regrasp: The pushes from `plan_regrasp`.
        robot: A robot with a parallel gripper.
        start: The arm's joint positions at the start in rad, or None for the robot's default.
        site: `[x, y, z]` of the middle of the fixture, in m in the robot's base frame.
        scene: What the robot and the object must keep clear of, besides the fixture.
        fixture: The blocks of a fixture that has been built for this task and site. Then no other is laid out.

    Returns:
        The plan, with a step for each push, and the fixture that it needs.

    Raises:
        InputError: If the robot's gripper does not suit the task.
        NoPlanError: If the gripper cannot carry the object, or the arm cannot make the pushes from any side.
    """
    jaw = ParallelJaw(robot)
    jaw.check(task)
    lever = float(np.linalg.norm(pad_centre(task.start))) / (PAD_RATIO * task.grip.pad_radius)
    worst_load = task.mass * GRAVITY * np.hypot(1, lever)
    if worst_load > _TUNING.max_carry_load * 2 * task.grip.friction * jaw.max_force:
        raise NoPlanError("the gripper's full force would not hold the object on the way to the fixture")

    surroundings = columns_of(scene)
    reasons = Counter[str]()
    for approach, yaw in product(_APPROACHES, _YAWS):
        try:
            layout = _FixtureLayout(task, regrasp, jaw, floats(site), approach, yaw, surroundings)
            if not fixture or same_fixture(fixture, layout.blocks):
                arm = layout.plan(robot.start_configuration(start))
                return replace(arm, plan=replace(arm.plan, object_poses=dict(scene.poses) if scene else {}))
        except _Infeasible as reason:
            reasons[str(reason)] += 1
    if not reasons:
        raise NoPlanError("the fixture is not the one that this task needs at this site; ask again without it")
    raise NoPlanError(f"the arm cannot make these pushes from any side; mostly {reasons.most_common(1)[0][0]}")


class _FixtureLayout:
    """One placement of the fixture and one direction of the hand, with the motions that follow from them.

    Each pusher in use has a station: the 4 x 4 pose of the object's frame while it stands against that rail.
    """

    def __init__(
        self,
        task: RegraspTask,
        regrasp: Regrasp,
        jaw: ParallelJaw,
        site: Floats,
        approach: float,
        yaw: float,
        surroundings: Sequence[Column],
    ) -> None:
        self._task = task
        self._pushes = regrasp.pushes
        self._jaw = jaw
        self._robot = jaw.robot
        self._hand = in_plane(floats([0, 0, approach]))
        """4 x 4: the hand's frame in the task's gripper frame."""
        self._closure = jaw.closure(task.thickness)

        features = {feature.name: feature for feature in task.pushers}
        names = list(dict.fromkeys(push.pusher for push in regrasp.pushes))
        self._stations = {}
        self._exits = {}
        blocks = []
        for number, name in enumerate(names):
            station = rotation((0, 0, 1), yaw)
            station[:3, 3] = site + station[:3, 1] * _TUNING.station_spacing * (number - (len(names) - 1) / 2)
            outlines = rail_outlines(task, features[name], POINT_WIDTH, -_TUNING.base_depth)
            self._stations[name] = station
            self._exits[name] = self._exit_offsets(task.normal(features[name]), outlines)
            parts = zip(("rail", "post"), outlines, strict=False)
            blocks += [block(f"{part}:{name}", shape, station, task, features[name].friction) for part, shape in parts]
        self.blocks = (*blocks, _base_plate(site, yaw, len(names)))
        """The boxes of the fixture."""

        self._surroundings = surroundings
        self._obstacles = _obstacles([*(column_round(part.name, part.corners) for part in self.blocks), *surroundings])

    def plan(self, start: Floats) -> ArmRegrasp:
        """Plan all the motions from the joint positions `start`, or raise `_Infeasible`."""
        self._check_palm()
        self._check_room()
        segments = self._segments()
        steps = self._steps_from_any_solution(start, segments) if segments else []

        description = self._robot.description
        plan = Plan(
            robot=description.name,
            arm_joints=tuple(description.arm.joints),
            hand_joints=tuple(description.hand.joints),
            object_poses={},
            actions=tuple(steps),
            success_probability=1.0,
        )
        return ArmRegrasp(plan, self.blocks, np.linalg.inv(self._hand))

    def _exit_offsets(self, normal: Floats, outlines: list[shapely.Polygon]) -> Floats:
        """Return `(2, 2)` offsets in the task's plane, in m: one takes the object off a rail, the next clear of it."""
        polygon = self._task.polygon
        solid = shapely.union_all(outlines).buffer(-_TUNING.rail_overlap)
        stand_offs = (_TUNING.stand_off, _TUNING.stand_off / 4)
        for stand_off, away in product(stand_offs, ((0, 1), normal, (1, 0), (-1, 0))):
            offsets = floats([stand_off * normal, stand_off * normal + _TUNING.escape * floats(away)])
            on_the_way = np.vstack([np.linspace(0 * normal, offsets[0], 4), np.linspace(offsets[0], offsets[1], 40)])
            if not solid.intersects(shapely.polygons(corners(polygon) + on_the_way[:, None])).any():
                return offsets
        raise _Infeasible("the object cannot come off a rail in a straight line")

    def _check_palm(self) -> None:
        """Raise `_Infeasible` if the object comes too near the palm at any pose of the regrasp."""
        poses = np.concatenate([floats([self._task.start]), *(push.path for push in self._pushes)])
        points = np.insert(corners(self._task.polygon), 1, 0.0, axis=1)
        in_hand = np.linalg.inv(self._hand) @ in_plane(poses)
        depth = min(transform(matrix, points)[:, 0].min() for matrix in in_hand)
        if depth < self._jaw.palm + _TUNING.palm_room:
            raise _Infeasible("the object hits the palm")

    def _check_room(self) -> None:
        """Raise `_Infeasible` if anything but the fixture is where the object goes at a station."""
        outline = corners(self._task.polygon)
        sides = (-self._task.thickness / 2, self._task.thickness / 2)
        spaces = []
        for name, station in self._stations.items():
            swept = np.vstack([outline, *(outline + offset for offset in self._exits[name])])
            points = np.vstack([np.insert(swept, 1, side, axis=1) for side in sides])
            spaces.append(column_round(name, transform(station, points)))
        if thing := first_in_the_way(spaces, self._surroundings):
            raise _Infeasible(f"'{thing}' is where the object must go")

    def _hand_poses(self, pusher: str, poses: Floats, offset: Floats) -> Floats:
        """Return the hand's 4 x 4 poses that hold the object at `offset` from a station, for its poses in the grasp."""
        return self._stations[pusher] @ in_plane(floats([*offset, 0.0])) @ in_plane(invert(poses)) @ self._hand

    def _segments(self) -> list[list[_Segment]]:
        """Return the segments of each push: over from the last station, in to the rail, the push, and out again."""
        by_push = []
        last = None
        for push in self._pushes:
            near, clear = self._exits[push.pusher]
            touching = np.zeros(2)
            clear_before = self._hand_poses(push.pusher, push.path[0], clear)
            near_before = self._hand_poses(push.pusher, push.path[0], near)
            touching_before = self._hand_poses(push.pusher, push.path[0], touching)
            touching_after = self._hand_poses(push.pusher, push.path[-1], touching)
            near_after = self._hand_poses(push.pusher, push.path[-1], near)
            clear_after = self._hand_poses(push.pusher, push.path[-1], clear)

            segments = [] if last is None else [_Segment("carry", _line(last, clear_before), grasp=push.path[0])]
            segments += [
                _Segment("carry", _line(clear_before, near_before)),
                _Segment("approach", _line(near_before, touching_before)),
                _Segment("push", self._hand_poses(push.pusher, push.path, touching)),
                _Segment("approach", _line(touching_after, near_after)),
                _Segment("carry", _line(near_after, clear_after)),
            ]
            by_push.append(segments)
            last = clear_after
        return by_push

    def _checker(self, grasp: Floats | None) -> Checker:
        """Return a collision checker for the robot, and for the object too if its pose in the grasp is given.

        Near a rail the object is left out: its way has been checked in the plane, which is exact where spheres are not.
        """
        models = self._robot.collision_models
        if grasp is None:
            return make_checker(self._robot.chain, models.empty_handed(self._closure), self._obstacles)
        half_thickness = self._task.thickness / 2
        spheres = cover_prism(corners(self._task.polygon.convex_hull), -half_thickness, half_thickness)
        # The prism is extruded along z, and the object's thickness lies along y.
        spheres[:, :3] = transform(np.linalg.inv(self._hand) @ in_plane(grasp), spheres[:, [0, 2, 1]])
        return make_checker(self._robot.chain, models.holding(self._closure, spheres), self._obstacles)

    def _steps_from_any_solution(self, start: Floats, segments: list[list[_Segment]]) -> list[Step]:
        """Try the arm's configurations for the first hand pose, nearest to `start` first, until one does it all."""
        chain = self._robot.chain
        rng = Stream.MOTION.generator(0)
        seeds = np.vstack([start, rng.uniform(*one_turn(chain, start), (_TUNING.ik_seeds, len(start)))])
        first_pose = segments[0][0].hand_poses[0]
        solutions, solved = solve_ik(chain, floats(first_pose[:3]), seeds)

        reason = _Infeasible("the fixture is out of reach")
        for first in sorted(solutions[solved], key=lambda q: float(np.abs(q - start).sum())):
            try:
                return self._steps(start, first, segments)
            except _Infeasible as error:
                reason = error
        raise reason

    def _steps(self, start: Floats, first: Floats, segments: list[list[_Segment]]) -> list[Step]:
        """Return a step for each push. The first begins with the way from `start` to the configuration `first`."""
        q = first
        steps = []
        for push, own_segments in zip(self._pushes, segments, strict=True):
            motions = []
            for segment in own_segments:
                path = self._follow(q, segment.hand_poses)
                if free_waypoints(self._checker(segment.grasp), path) < len(path):
                    raise _Infeasible("the gripper or the arm hits the fixture or what is around it")
                q = path[-1]
                motions += self._motions(segment.kind, path)
            steps.append(Step("in_hand_push", push.pusher, tuple(motions), carrying="object"))

        goto = self._goto(start, first)
        opening = (self._squeeze(self._jaw.max_force), goto)
        return [replace(steps[0], motions=(*opening, *steps[0].motions)), *steps[1:]]

    def _motions(self, kind: str, path: Floats) -> list[Motion]:
        """Time a joint path at the pace of its kind. During a push the grip eases to the task's force."""
        chain = self._robot.chain
        pace = _PACES[kind]
        slow_chain = chain._replace(max_speeds=np.minimum(chain.max_speeds, pace.joint_speed))
        trajectory = time_path(slow_chain, path, pace.hand_speed, pace.hand_acceleration, 1.0)
        motion = Motion(kind, "arm", trajectory, holding=True)
        if kind != "push":
            return [motion]
        return [self._squeeze(self._task.grip.force), motion, self._squeeze(self._jaw.max_force)]

    def _goto(self, start: Floats, goal: Floats) -> Motion:
        """Plan a free motion between two configurations, with the object held at the task's start pose."""
        path = rrt_connect(self._checker(floats(self._task.start)), start, goal, 0, _TUNING.goto_iterations)
        if not len(path):
            raise _Infeasible("there is no free path to the fixture")
        trajectory = time_path(
            self._robot.chain, path, _TUNING.goto_speed, _TUNING.goto_acceleration, _TUNING.goto_scale
        )
        return Motion("goto", "arm", trajectory, holding=True)

    def _squeeze(self, force: float) -> Motion:
        """Return a motion that keeps the gripper shut and sets each finger's force, in N."""
        closed = self._robot.description.hand_positions(1.0)
        positions = floats([closed, closed])
        trajectory = Trajectory(floats([0.0, _TUNING.squeeze_time]), positions, 0 * positions, self._jaw.effort(force))
        return Motion("close", "hand", trajectory, holding=True)

    def _follow(self, q: Floats, poses: Floats) -> Floats:
        """Return the joint path through 4 x 4 hand poses, from the configuration `q` at the first of them."""
        path = [q]
        for pose in poses[1:]:
            solutions, solved = solve_ik(self._robot.chain, floats(pose[:3]), floats(path[-1:]))
            if not solved[0] or np.abs(solutions[0] - path[-1]).max() > MAX_JOINT_STEP:
                raise _Infeasible("a joint reaches its limit or a singularity")
            path.append(solutions[0])
        return floats(path)


def _obstacles(columns: Sequence[Column]) -> Obstacles:
    footprints = [support(corners(column.outline)) for column in columns]
    return obstacles_from(make_volume(footprints, [column.heights for column in columns]))


def _base_plate(site: Floats, yaw: float, stations: int) -> Block:
    """Return the plate under all the stations, on which their posts stand."""
    pose = rotation((0, 0, 1), yaw)
    pose[:3, 3] = site - (0, 0, _TUNING.base_depth + _TUNING.base_thickness / 2)
    size = floats([_TUNING.base_length, _TUNING.station_spacing * max(stations, 1), _TUNING.base_thickness])
    return Block("base", pose, size, _TUNING.base_friction)


def _line(start: Floats, end: Floats) -> Floats:
    """Return closely spaced 4 x 4 poses from one to another of the same orientation, both included."""
    length = np.linalg.norm(end[:3, 3] - start[:3, 3])
    return np.linspace(start, end, int(length / _TUNING.line_step) + 2)
