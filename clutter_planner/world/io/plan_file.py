"""Reading and writing of the plan file, which is JSON as described in docs/plan-format.md."""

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
from ..geometry.poses import Pose, as_pose
from ..plan.plan import Motion, Plan, Sketch, Step
from ..plan.trajectory import Trajectory
from ..scene.goals import Grasp

PLAN_VERSION = 1
"""The version of the format that is written, and the newest that is read."""
_MAX_PLAN_BYTES = 64 << 20
"""The size of the largest plan file (64 MB), which bounds the time and memory that reading takes."""
_MAX_DURATION = 3600
"""s. A trajectory that lasts more than an hour is taken for a mistake."""
_Polygon = Annotated[list[Pair], Field(min_length=3)]
"""The schema of a polygon: at least three corners `[x, y]`."""


class _Trajectory(Section):
    """The schema of a motion's `trajectory`."""

    times: Annotated[list[Number], Field(min_length=1)]
    positions: list[list[Number]]
    velocities: list[list[Number]]
    effort: Annotated[Number, Field(ge=0)] = 0.0


class _Motion(Section):
    """The schema of an entry of a step's `motions`."""

    kind: str
    group: Literal["arm", "hand"]
    trajectory: _Trajectory
    holding: bool
    overlap: Annotated[Number, Field(ge=0)] = 0.0


class _Sketch(Section):
    """The schema of a step's `sketch`."""

    before: dict[str, list[Triple]]
    after: list[Triple]
    hands: list[list[_Polygon]]
    capture_region: list[_Polygon]
    negative_goal_region: list[_Polygon]


class _Step(Section):
    """The schema of an entry of `actions`."""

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
    """The schema of the plan's `grasp`."""

    pose: Triple
    pitch: Number
    height: Number | None = None


class _Plan(Section):
    """The schema of the whole file. Only the fields of `Plan` that are listed here are saved."""

    version: int
    robot: str
    arm_joints: list[str]
    hand_joints: list[str]
    object_poses: dict[str, Triple]
    actions: list[_Step]
    success_probability: Annotated[Number, Field(ge=0, le=1)]
    seed: Annotated[int, Field(ge=0)]
    goto_planner: str = Plan.goto_planner
    goto_fallbacks: list[str] = Field(default_factory=list)
    placement: Triple | None = None
    final_poses: dict[str, Triple] = Field(default_factory=dict)
    grasp: _Grasp | None = None
    below_min_success: bool = False
    first_action_probability: Annotated[Number, Field(ge=0, le=1)] | None = None
    reveals: bool = False
    guesses: list[str] = Field(default_factory=list)
    probability_if_guesses_hold: Annotated[Number, Field(ge=0, le=1)] | None = None
    partial: bool = False


def plan_to_text(plan: Plan) -> str:
    """Return the text of a plan's file. Timings are left out, so that the same scene and seed give the same bytes."""
    fields = asdict(replace(plan, source=None))
    if not plan.guesses and plan.probability_if_guesses_hold is None:  # Then release 0.1.0 reads the file too.
        del fields["guesses"], fields["probability_if_guesses_hold"]
    if not plan.partial:
        del fields["partial"]
    for motion in (motion for step in fields["actions"] for motion in step["motions"] if not motion["overlap"]):
        del motion["overlap"]
    data = {"version": PLAN_VERSION} | {key: value for key, value in fields.items() if key in _Plan.model_fields}
    return json.dumps(data, default=lambda array: array.tolist(), ensure_ascii=False, separators=(",", ":")) + "\n"


def save_plan(plan: Plan, path: str | os.PathLike[str]) -> None:
    """Write a plan to a JSON file. Timings are left out, so that the same scene and seed give the same bytes.

    Raises:
        InputError: If the file cannot be written. Any old file is then left as it is.
    """
    write_text(Path(path), plan_to_text(plan))


def load_plan(path: str | os.PathLike[str]) -> Plan:
    """Read a plan from a JSON file, such as `save_plan` writes.

    Raises:
        InputError: If the file is unreadable or invalid. The message names the file, the field and the cause.
    """
    text = read_text(Path(path), _MAX_PLAN_BYTES)
    with within(f"{path}: "):
        return plan_from_data(parse_document(text))


def plan_from_data(data: Any) -> Plan:
    """Build a plan from parsed JSON, or raise an `InputError` that names the field at fault."""
    check_version(data, PLAN_VERSION, "plan")
    file = validate(_Plan, data)
    steps = []
    for number, step in enumerate(file.actions):
        with within(f"actions[{number}]."):
            steps.append(_step(step, file))

    return Plan(
        robot=file.robot,
        arm_joints=tuple(file.arm_joints),
        hand_joints=tuple(file.hand_joints),
        object_poses=_poses(file.object_poses),
        actions=tuple(steps),
        success_probability=file.success_probability,
        seed=file.seed,
        goto_planner=file.goto_planner,
        goto_fallbacks=tuple(file.goto_fallbacks),
        placement=None if file.placement is None else as_pose(file.placement),
        final_poses=_poses(file.final_poses),
        grasp=Grasp(as_pose(file.grasp.pose), file.grasp.pitch, file.grasp.height) if file.grasp else None,
        below_min_success=file.below_min_success,
        first_action_probability=file.first_action_probability,
        reveals=file.reveals,
        partial=file.partial,
        guesses=tuple(file.guesses),
        probability_if_guesses_hold=file.probability_if_guesses_hold,
    )


def checked_trajectory(times: Any, positions: Any, velocities: Any, effort: float = 0.0, *, joints: int) -> Trajectory:
    """Build a trajectory from values that came from a file or a message, checking its arrays first.

    Args:
        times: `(waypoints,)` times in s, which must rise from 0.
        positions: `(waypoints, joints)` joint positions.
        velocities: `(waypoints, joints)` joint velocities.
        effort: The value of `Trajectory.effort`, which the caller must have checked.
        joints: The number of joints in the group that moves.

    Raises:
        InputError: If an array has the wrong shape or is not finite, or the times are out of order or too long.
    """
    times = finite("times", times, (-1,))
    if not len(times) or times[0] != 0 or (np.diff(times) <= 0).any() or times[-1] > _MAX_DURATION:
        raise InputError("times: must start at 0, keep rising, and end within an hour")
    shape = (len(times), joints)
    return Trajectory(times, finite("positions", positions, shape), finite("velocities", velocities, shape), effort)


def _step(step: _Step, file: _Plan) -> Step:
    """Build one step, after checking it against the objects and joints that the file lists."""
    if step.object not in file.object_poses | file.final_poses:
        raise InputError(f"object: '{step.object}' is not among object_poses")
    outcome_counts = {len(poses) for poses in step.outcomes.values()}
    if step.outcomes and (step.outcomes.keys() != step.leaves.keys() or len(outcome_counts) > 1):
        raise InputError("outcomes: there must be equally many for each object in leaves")

    joint_counts = {"arm": len(file.arm_joints), "hand": len(file.hand_joints)}
    motions = []
    for index, motion in enumerate(step.motions):
        with within(f"motions[{index}].trajectory."):
            trajectory = checked_trajectory(**dict(motion.trajectory), joints=joint_counts[motion.group])
        motions.append(Motion(motion.kind, motion.group, trajectory, motion.holding, motion.overlap))

    return Step(
        type=step.type,
        object=step.object,
        motions=tuple(motions),
        ends_at=None if step.ends_at is None else as_pose(step.ends_at),
        sketch=_sketch(step.sketch),
        also_moves=tuple(step.also_moves),
        carrying=step.carrying,
        leaves=_poses(step.leaves),
        outcomes={name: frozen(poses) for name, poses in step.outcomes.items()},
    )


def _poses(poses: dict[str, list[float]]) -> dict[str, Pose]:
    return {name: as_pose(pose) for name, pose in poses.items()}


def _sketch(sketch: _Sketch) -> Sketch:
    return Sketch(
        {name: frozen(poses).reshape(-1, 3) for name, poses in sketch.before.items()},
        frozen(sketch.after).reshape(-1, 3),
        tuple(tuple(map(frozen, hand)) for hand in sketch.hands),
        tuple(map(frozen, sketch.capture_region)),
        tuple(map(frozen, sketch.negative_goal_region)),
    )
