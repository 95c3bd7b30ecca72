"""Where the robot and the objects are over time: as a plan expects, or as a trial in MuJoCo went."""

from typing import NamedTuple

import numpy as np

from ...robot.kinematics.chain import hand_pose
from ...robot.model import Robot
from ...sim.mujoco.bodies import body_pose
from ...sim.mujoco.world import World
from ...sim.trials.open_loop import TrialResult, run_trial
from ...support.arrays import Floats, floats
from ...world.geometry.poses import Pose, compose, wrap_angle
from ...world.geometry.spatial import spatial_pose
from ...world.plan.plan import Motion, Plan, Step
from ...world.scene.scene import Scene, with_new_object

FRAME_TIME = 0.05
"""s between two frames."""
_STALL_GAP = 0.002
"""m. Closing fingers are drawn stopped where their opening is this much more than the object's width."""


class Frame(NamedTuple):
    """The scene at one moment."""

    joints: dict[str, float]
    """The positions of the robot's driven joints, in rad or m."""
    objects: dict[str, Floats]
    """The `(4, 4)` pose of each object's shape, in the base frame."""
    step: int = 0
    """The index of the plan's step that is running."""


def still_frame(scene: Scene, robot: Robot | None) -> Frame:
    """Return the scene as it stands, with the arm at its start."""
    joints = {}
    if robot:
        names = (*robot.description.arm.joints, *robot.description.hand.joints)
        positions = (*robot.start_configuration(scene.start), *robot.description.hand_positions(robot.rest_closure))
        joints = dict(zip(names, map(float, positions), strict=True))
    standing = [(index, item) for index, item in enumerate(scene.objects) if item.standing and item.is_real]
    return Frame(joints, {item.name: _lifted(item.pose, scene.heights(index)[0]) for index, item in standing})


def planned_frames(scene: Scene, robot: Robot, plan: Plan) -> list[Frame]:
    """Return a plan's frames. Pushed objects glide to where it expects them, and held ones go with the hand."""
    start = still_frame(scene, robot)
    times = np.arange(0.0, plan.duration + FRAME_TIME, FRAME_TIME)
    joints = np.tile(list(start.joints.values()), (len(times), 1))
    steps = np.zeros(len(times), int)
    arm = slice(len(plan.arm_joints))
    timed: list[tuple[float, Step, Motion]] = []
    began = 0.0
    for number, step in enumerate(plan.actions):
        steps[times >= began] = number
        for motion in step.motions:
            later = times >= began
            positions = motion.trajectory.sample(times[later] - began)[0]
            if motion.group == "arm":
                joints[later, arm] = positions
            else:
                joints[later, arm.stop :] = _stalled(scene, robot, step, positions) if motion.holding else positions
            timed.append((began, step, motion))
            began += motion.own_time

    hands = floats([np.vstack([hand_pose(robot.chain, floats(q)), (0, 0, 0, 1)]) for q in joints[:, arm]])
    tracks = {name: np.tile(pose, (len(times), 1, 1)) for name, pose in start.objects.items()}
    for began, step, motion in timed:
        span = np.searchsorted(times, [began, began + motion.own_time]).clip(max=len(times) - 1)
        _move_objects(tracks, hands, step, motion, *span.tolist())
    return [
        Frame(dict(zip(start.joints, row, strict=True)), {name: track[i] for name, track in tracks.items()}, steps[i])
        for i, row in enumerate(joints.tolist())
    ]


def trial_frames(scene: Scene, robot: Robot, plan: Plan, trial: int) -> tuple[list[Frame], TrialResult]:
    """Run a plan in MuJoCo, in the true state of that trial's number, and return its frames and its outcome."""
    names = (*plan.arm_joints, *plan.hand_joints)
    ends = np.cumsum([sum(motion.own_time for motion in step.motions) for step in plan.actions])
    frames: list[Frame] = []

    def record(world: World) -> None:
        if world.data.time >= len(frames) * FRAME_TIME:
            bodies = zip(world.scene.objects, world.object_bodies, strict=True)
            objects = {item.name: body_pose(world.data, body) for item, body in bodies}
            step = int(np.searchsorted(ends[:-1], world.data.time))
            frames.append(Frame(dict(zip(names, world.positions(names).tolist(), strict=True)), objects, step))

    result = run_trial(scene, plan, trial, robot=robot, observe=record)
    return frames, result


def _lifted(pose: Pose | Floats, height: float) -> Floats:
    return spatial_pose((pose[0], pose[1], height), (0.0, 0.0, pose[2]))


def _stalled(scene: Scene, robot: Robot, step: Step, positions: Floats) -> Floats:
    """Return the `(frames, hand joints)` of closing fingers, stopped about where they would meet the step's object."""
    whole = with_new_object(scene)
    family = robot.top_hand.families[0] if robot.top_hand.families else None
    if family is None or step.held not in (item.name for item in whole.objects):
        return positions
    width = whole.objects[whole.index(step.held)].shape.width + _STALL_GAP
    stall = robot.description.hand_positions(float(np.interp(width, family.apertures, family.closures)))
    ends = np.sort([robot.description.hand_positions(0.0), stall], axis=0)
    return positions.clip(*ends)


def _move_objects(tracks: dict[str, Floats], hands: Floats, step: Step, motion: Motion, first: int, last: int) -> None:
    """Write what one motion, which lasts from frame `first` to `last`, does into each object's `(frames, 4, 4)`."""
    if motion.holding and motion.group == "arm" and step.held in tracks:
        track = tracks[step.held]
        track[first:] = hands[np.arange(first, len(hands)).clip(max=last)] @ np.linalg.inv(hands[first]) @ track[first]
    if motion.kind != "push":
        return
    ends = {name: floats(pose) for name, pose in step.leaves.items()}
    if any(other.holding for other in step.motions) and not step.carrying and step.object in tracks:
        # An object that is about to be grasped rides along once the hand has come up to it.
        own = tracks[step.object][first]
        along = hands[last, :2, 3] - hands[first, :2, 3]
        along /= np.linalg.norm(along) + 1e-9
        behind = max((hands[last, :2, 3] - own[:2, 3]) @ along, 0.0)
        ends[step.object] = compose((*(behind * along), 0.0), (*own[:2, 3], np.arctan2(own[1, 0], own[0, 0])))
    left = np.linalg.norm(hands[first : last + 1, :2, 3] - hands[last, :2, 3], axis=1)
    for name in ends.keys() & tracks.keys():
        before = tracks[name][first].copy()
        start = floats([*before[:2, 3], np.arctan2(before[1, 0], before[0, 0])])
        change = floats([*(ends[name] - start)[:2], wrap_angle(ends[name][2] - start[2])])
        shares = (1 - left / min(np.linalg.norm(change[:2]) + 1e-6, left[0] + 1e-6)).clip(0, 1)
        tracks[name][first : last + 1] = [_lifted(start + share * change, before[2, 3]) for share in shares]
        tracks[name][last:] = tracks[name][last]
