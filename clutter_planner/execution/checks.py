"""Checks, made before anything moves, that a plan from outside fits the robot and the scene."""

from collections.abc import Iterator

import numpy as np

from ..robot.gripper.free_pusher import PUSHER_JOINTS
from ..robot.model import LIMIT_TOLERANCE, Robot
from ..support.errors import InputError
from ..world.geometry.polygons import corners
from ..world.geometry.poses import Pose, transform_points, wrap_angle
from ..world.geometry.shapes import Shape
from ..world.plan.plan import Plan
from ..world.plan.trajectory import Trajectory
from ..world.scene.beliefs import Samples
from ..world.scene.cell import Cell
from ..world.scene.objects import SceneObject
from ..world.scene.scene import Scene, with_new_object
from .obstruction import Held, Solid, first_hit

MAX_POSE_CHANGE = 0.01
"""m. How far an object may be from where a plan expects it, by default, before the plan counts as stale."""
_SEEN_PLAY = 0.005
"""m. How deep the robot's spheres may reach into what a camera saw, whose faces shift from one cloud to the next."""
_JITTER_DEVIATIONS = 3.0
"""An object has moved only if by this many standard deviations besides the tolerance. Paths keep as far from it."""
_MAX_JUMP = 1e-3
"""rad. The most that a joint may differ between the end of one arm motion and the start of the next, for rounding."""
_SPEED_SLACK = 1.001
"""The factor by which a joint may pass its speed limit, so that rounding does not refuse a motion timed at it."""


def check_fits_robot(plan: Plan, robot: Robot | None) -> None:
    """Check that a plan's joints are the robot's, its arm motions join up, and none passes a position or speed limit.

    Args:
        plan: The plan to check.
        robot: The robot to run it on, or None for the free pusher, for which only the joint names are checked.

    Raises:
        InputError: If the plan does not fit. The message names the field at fault.
    """
    if robot is None:
        if (plan.arm_joints, plan.hand_joints) != (PUSHER_JOINTS, ()):
            raise InputError(f"arm_joints: the plan is for '{plan.robot}', and the scene has no robot")
        return
    _check_joint_names(plan, robot)

    reached = None
    for number, step in enumerate(plan.actions):
        for index, motion in enumerate(step.motions):
            field = f"actions[{number}].motions[{index}]"
            joints = plan.arm_joints if motion.group == "arm" else plan.hand_joints
            _check_limits(field, motion.trajectory, robot, joints)
            if motion.group == "arm":
                if reached is not None and np.abs(motion.trajectory.positions[0] - reached).max() > _MAX_JUMP:
                    raise InputError(f"{field}: does not start where the motion before it ends")
                reached = motion.trajectory.positions[-1]


def _check_joint_names(plan: Plan, robot: Robot) -> None:
    description = robot.description
    for field, planned, own in (
        ("arm_joints", plan.arm_joints, description.arm.joints),
        ("hand_joints", plan.hand_joints, description.hand.joints),
    ):
        if list(planned) != own:
            raise InputError(
                f"{field}: the plan is for '{plan.robot}', whose joints are not those of '{description.name}'"
            )


def _check_limits(field: str, trajectory: Trajectory, robot: Robot, names: tuple[str, ...]) -> None:
    """Raise `InputError` if a trajectory of the named joints passes a position or speed limit of the URDF."""
    implied_speeds = np.abs(np.diff(trajectory.positions, axis=0)) / np.diff(trajectory.times)[:, None]
    speeds = np.concatenate([implied_speeds, np.abs(trajectory.velocities)])
    for column, name in enumerate(names):
        joint = robot.description.urdf.joints[name]
        positions = trajectory.positions[:, column]
        if positions.min() < joint.lower - LIMIT_TOLERANCE or positions.max() > joint.upper + LIMIT_TOLERANCE:
            raise InputError(f"{field}: takes {name} outside its limits")
        if speeds[:, column].max() > joint.velocity * _SPEED_SLACK:
            raise InputError(f"{field}: moves {name} faster than its limit of {joint.velocity:g}")


def scene_change(plan: Plan, scene: Scene, tolerance: float = MAX_POSE_CHANGE) -> str | None:
    """Describe the first difference found between a scene and the one that a plan was made for.

    Args:
        plan: The plan, which records the poses that it expects.
        scene: The scene as it is. Objects that are embedded or not standing are checked only for having gone.
        tolerance: How far an object's outline may have moved, in m.

    Returns:
        A message about an object that has gone, appeared or moved, or None if there is none.
    """
    scene = with_new_object(scene)
    names = set(scene.poses)
    if gone := [name for name in plan.object_poses if name not in names]:
        return f"'{gone[0]}' is no longer in the scene"
    for item in scene.objects:
        if not item.standing or item.name in scene.embedded:
            continue
        if item.name not in plan.object_poses:
            return f"'{item.name}' was not in the scene that was planned for"
        shift = _displacement(item.shape, plan.object_poses[item.name], item.pose)
        if shift > tolerance:
            return f"'{item.name}' has moved by {shift * 1000:.0f} mm since the plan was made"
    return None


def path_obstruction(
    plan: Plan,
    number: int,
    robot: Robot,
    scene: Scene,
    *,
    tolerance: float = MAX_POSE_CHANGE,
    seen_after: int | None = None,
    cell: Cell | None = None,
    held: Shape | None = None,
) -> str | None:
    """Say what the arm, the hand or a held object would hit if a step of a plan ran now.

    Every surface and obstacle counts. An object counts if it is new, or not where the plan expects it: the planner has
    weighed the others, some of which the step means to touch.

    Args:
        plan: The plan.
        number: The index of the step.
        robot: The robot that the plan is for.
        scene: The scene as it is now.
        tolerance: How far an object's outline may have moved besides its own uncertainty, in m.
        seen_after: How many of the plan's steps had ended when the scene was seen; by default all before this one.
            Objects that later steps have moved since are left out.
        cell: The scene's fixtures that are known exactly. The robot may not touch those at all, while it may reach
            5 mm into the others, which is the noise in seeing them.
        held: The shape of what the step holds, for when the scene does not show it.

    Returns:
        A message that names the first thing hit and the motion, or None if the way is free.
    """
    scene = with_new_object(scene)
    step = plan.actions[number]
    present = {solid.geometry for solid in scene.obstacles}
    exact = (
        Cell(cell.surfaces, [solid for solid in cell.obstacles if solid.geometry in present]).fixtures if cell else ()
    )
    solids = [Solid(box.name, corners(box.polygon), box.bounds[:, 2], 0.0) for box in exact]
    solids += [Solid(box.name, corners(box.polygon), box.bounds[:, 2], _SEEN_PLAY) for box in scene.fixtures]
    for index in _unexpected(plan, number, scene, tolerance, number if seen_after is None else seen_after):
        item = scene.objects[index]
        centred = (*transform_points(item.pose, item.shape.centre), item.pose[2])
        bottom = scene.heights(index)[0]
        for piece in item.shape.layers:
            heights = (bottom + piece.bottom, bottom + piece.top)
            solids.append(Solid(item.name, transform_points(centred, piece.corners), heights, _SEEN_PLAY))

    taken = next((item for item in scene.objects if item.name == step.held), None)
    shape = taken.shape if taken else held
    load = Held(shape, scene.surfaces, taken.elevation if taken else 0.0) if shape else None
    return first_hit(plan, number, robot, solids, load)


def _unexpected(plan: Plan, number: int, scene: Scene, tolerance: float, seen_after: int) -> Iterator[int]:
    """Yield the index of each object that does not stand where the plan has one, as step `number` begins."""
    step = plan.actions[number]
    expected = dict(plan.object_poses)
    pushed: set[str] = set()
    for earlier in plan.actions[:seen_after]:
        expected |= earlier.leaves
        pushed |= set(earlier.leaves)
    # The plan allows for wherever its own pushes leave what it goes on to move.
    exempt = pushed & {step.object, *step.also_moves}
    exempt |= {name for since in plan.actions[seen_after:number] for name in (since.object, *since.also_moves)}
    if step.motions[0].holding:
        exempt.add(step.held)
    # Perception may give an object a new name, which then stands for one that it no longer reports.
    vacated = [pose for name, pose in expected.items() if name not in scene.poses]

    for index, item in enumerate(scene.objects):
        if item.standing and item.is_real and item.name not in exempt:
            places = [expected[item.name]] if item.name in expected else vacated
            allowed = tolerance + _JITTER_DEVIATIONS * _deviation(item)
            if all(_displacement(item.shape, pose, item.pose) > allowed for pose in places):
                yield index


def _deviation(item: SceneObject) -> float:
    """Return the standard deviation (m) of an object's centre along x or y, or of its rim's arc if that is greater."""
    if isinstance(item.belief, Samples):
        offsets = item.belief.poses - item.pose
        offsets[:, 2] = wrap_angle(offsets[:, 2], item.shape.symmetry_angle or 2 * np.pi)
        x, y, yaw = offsets.std(axis=0)
    else:
        x, y, yaw = np.sqrt(item.belief.covariance.diagonal().clip(0))
    return float(max(x, y, item.shape.bounding_radius * yaw if item.shape.symmetry_angle else 0.0))


def _displacement(shape: Shape, before: Pose, after: Pose) -> float:
    """Return the greater of the centre's shift and the rim's arc, in m. A turn that the symmetry hides is none."""
    centres = transform_points([before, after], shape.centre)
    shift = float(np.linalg.norm(np.diff(centres, axis=0)))
    if not shape.symmetry_angle:
        return shift
    rotation = abs(float(wrap_angle(after[2] - before[2], shape.symmetry_angle)))
    return max(shift, shape.bounding_radius * rotation)
