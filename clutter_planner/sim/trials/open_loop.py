"""Runs a plan in physics, in a world drawn from the scene's beliefs."""

from collections.abc import Callable
from dataclasses import dataclass

from ...execution.execute import execute
from ...robot.model import Robot, load_robot
from ...support.errors import ExecutionError
from ...world.geometry.poses import Pose, as_pose
from ...world.plan.plan import Plan
from ...world.scene.scene import Scene
from ..mujoco.world import World
from ..truth import Truth, draw_truth
from .referee import Referee


@dataclass(frozen=True)
class TrialResult:
    cause: str | None
    """None for a success. The causes are listed in docs/concepts.md."""
    detail: str
    duration: float
    """Simulated seconds."""
    final_poses: dict[str, Pose]

    @property
    def success(self) -> bool:
        return self.cause is None


def run_trial(
    scene: Scene,
    plan: Plan,
    trial: int = 0,
    *,
    seed: int | None = None,
    robot: Robot | None = None,
    truth: Truth | None = None,
    observe: Callable[[World], None] | None = None,
    by_place: bool = False,
) -> TrialResult:
    """Trial number `trial` of the seed (the plan's, by default), or a run in the given `truth`.

    `observe` is called with the world a hundred times a simulated second. With `by_place` the plan was made from
    perception, whose names stand for whatever is nearest to their poses.
    """
    robot = robot or (None if scene.robot == "none" else load_robot(scene.robot))
    world = World(scene, robot, truth or draw_truth(scene, plan.seed if seed is None else seed, trial))
    if robot is None and plan.motions:
        world.put(plan.arm_joints, plan.motions[0].trajectory.positions[0])
    if observe:
        world.observers.append(lambda: observe(world))
    world.wait(0.2)
    referee = Referee(world, by_place)
    referee.admit(plan)
    cause = None
    detail = ""
    try:
        if robot is None:
            for motion in plan.motions:
                world.follow(plan.arm_joints, motion.trajectory)
        else:
            execute(plan, robot, world, referee.on_motion, accept_risk=True)
        referee.judge_end()
    except ExecutionError as error:
        cause = error.cause
        detail = str(error)
    return TrialResult(cause, detail, float(world.data.time), final_poses(world))


def final_poses(world: World) -> dict[str, Pose]:
    return {item.name: as_pose(pose) for item, pose in zip(world.scene.objects, world.object_poses(), strict=True)}
