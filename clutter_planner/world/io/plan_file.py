"""The plan file: JSON, described in docs/plan-format.md."""

import json
import os
from dataclasses import asdict, replace
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from ...support.arrays import frozen
from ...support.document import parse_document
from ...support.errors import InputError
from ...support.files import read_text, write_text
from ...support.schema import Number, Pair, Section, Triple, check_version, validate, within
from ..checks import finite
from ..geometry.poses import as_pose
from ..plan.plan import Motion, Plan, Sketch, Step
from ..plan.trajectory import Trajectory
from ..scene.goals import Grasp

PLAN_VERSION = 1
_MAX_PLAN_BYTES = 64 << 20
_Polygon = Annotated[list[Pair], Field(min_length=3)]


class _Trajectory(Section):
    times: Annotated[list[Number], Field(min_length=1)]
    positions: list[list[Number]]
    velocities: list[list[Number]]
    effort: Annotated[Number, Field(ge=0)] = 0.0


class _Motion(Section):
    kind: str
    group: Literal["arm", "hand"]
    trajectory: _Trajectory
    holding: bool


class _Sketch(Section):
    before: dict[str, list[Triple]]
    after: list[Triple]
    hands: list[list[_Polygon]]
    capture_region: list[_Polygon]
    negative_goal_region: list[_Polygon]


class _Step(Section):
    type: str
    object: str
    motions: list[_Motion]
    ends_at: Triple | None
    sketch: _Sketch
    also_moves: list[str] = Field(default_factory=list)
    carrying: str = ""
    leaves: dict[str, Triple] = Field(default_factory=dict)
    outcomes: dict[str, Annotated[list[Triple], Field(min_length=1)]] = Field(default_factory=dict)


class _Grasp(Section):
    pose: Triple
    pitch: Number


class _Plan(Section):
    version: int
    robot: str
    arm_joints: list[str]
    hand_joints: list[str]
    object_poses: dict[str, Triple]
    actions: list[_Step]
    success_probability: Annotated[Number, Field(ge=0, le=1)]
    seed: Annotated[int, Field(ge=0)]
    goto_planner: str = "builtin"
    goto_fallbacks: list[str] = Field(default_factory=list)
    placement: Triple | None = None
    final_poses: dict[str, Triple] = Field(default_factory=dict)
    grasp: _Grasp | None = None
    below_min_success: bool = False
    first_action_probability: Annotated[Number, Field(ge=0, le=1)] | None = None
    reveals: bool = False


def plan_to_text(plan: Plan) -> str:
    """Timings are left out, so that the same scene and seed give the same bytes."""
    data = {"version": PLAN_VERSION} | {
        key: value for key, value in asdict(replace(plan, source=None)).items() if key in _Plan.model_fields
    }
    return json.dumps(data, default=lambda array: array.tolist(), ensure_ascii=False, separators=(",", ":")) + "\n"


def save_plan(plan: Plan, path: str | os.PathLike[str]) -> None:
    write_text(Path(path), plan_to_text(plan))


def load_plan(path: str | os.PathLike[str]) -> Plan:
    text = read_text(Path(path), _MAX_PLAN_BYTES)
    with within(f"{path}: "):
        return plan_from_data(parse_document(text))


def plan_from_data(data: Any) -> Plan:
    check_version(data, PLAN_VERSION, "plan")
    file = validate(_Plan, data)
    joints = {"arm": len(file.arm_joints), "hand": len(file.hand_joints)}
    steps = []
    for number, step in enumerate(file.actions):
        if step.object not in file.object_poses | file.final_poses:
            raise InputError(f"actions[{number}].object: '{step.object}' is not among object_poses")
        if step.outcomes and (
            step.outcomes.keys() != step.leaves.keys() or len(set(map(len, step.outcomes.values()))) > 1
        ):
            raise InputError(f"actions[{number}].outcomes: there must be equally many for each object in leaves")
        motions = []
        for index, motion in enumerate(step.motions):
            with within(f"actions[{number}].motions[{index}].trajectory."):
                trajectory = checked_trajectory(*dict(motion.trajectory).values(), joints=joints[motion.group])
            motions.append(Motion(motion.kind, motion.group, trajectory, motion.holding))
        ends_at = None if step.ends_at is None else as_pose(step.ends_at)
        steps.append(
            Step(
                step.type,
                step.object,
                tuple(motions),
                ends_at,
                _sketch(step.sketch),
                tuple(step.also_moves),
                step.carrying,
                {name: as_pose(pose) for name, pose in step.leaves.items()},
                {name: frozen(poses) for name, poses in step.outcomes.items()},
            )
        )
    poses = {name: as_pose(pose) for name, pose in file.object_poses.items()}
    names = (file.robot, tuple(file.arm_joints), tuple(file.hand_joints))
    plan = Plan(*names, poses, tuple(steps), file.success_probability, file.seed)
    return replace(
        plan,
        goto_planner=file.goto_planner,
        goto_fallbacks=tuple(file.goto_fallbacks),
        placement=None if file.placement is None else as_pose(file.placement),
        final_poses={name: as_pose(pose) for name, pose in file.final_poses.items()},
        grasp=Grasp(as_pose(file.grasp.pose), file.grasp.pitch) if file.grasp else None,
        below_min_success=file.below_min_success,
        first_action_probability=file.first_action_probability,
        reveals=file.reveals,
    )


def checked_trajectory(*fields: Any, joints: int) -> Trajectory:
    """From times, positions, velocities and perhaps an effort that came from outside."""
    times = finite("times", fields[0], (-1,))
    if not len(times) or times[0] != 0 or (np.diff(times) <= 0).any() or times[-1] > 3600:
        raise InputError("times: must start at 0, keep rising, and end within an hour")
    shape = (len(times), joints)
    return Trajectory(times, finite("positions", fields[1], shape), finite("velocities", fields[2], shape), *fields[3:])


def _sketch(sketch: _Sketch) -> Sketch:
    return Sketch(
        {name: frozen(poses).reshape(-1, 3) for name, poses in sketch.before.items()},
        frozen(sketch.after).reshape(-1, 3),
        tuple(tuple(map(frozen, hand)) for hand in sketch.hands),
        tuple(map(frozen, sketch.capture_region)),
        tuple(map(frozen, sketch.negative_goal_region)),
    )
