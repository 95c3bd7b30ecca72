"""Runs a whole plan in physics without looking again, in a true state drawn from the scene's beliefs."""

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

_START_TIME = 0.2
"""How long the objects settle on their surfaces before the referee notes where they stand (s)."""


@dataclass(frozen=True)
class TrialResult:
    """The outcome of one run in physics."""

    cause: str | None
    """The kind of failure, or None for a success. The causes are listed in docs/concepts.md."""
    detail: str
    """The failure in words; empty for a success."""
    duration: float
    """The simulated time until the trial ended (s)."""
    final_poses: dict[str, Pose]
    """Each object's true x, y (m) and yaw (rad) in the base frame as the trial ended, by name."""

    @property
    def success(self) -> bool:
        """Whether the goal was reached with no rule broken."""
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
    """Execute a plan in MuJoCo, and judge the run by the true state.

    Args:
        scene: The scene, with its goal.
        plan: The plan. It is run even if it is less likely to succeed than was asked.
        trial: The trial's number, which with the seed decides the true poses, masses and frictions.
        seed: The seed of the true state; by default the plan's.
        robot: The robot; by default the scene's.
        truth: A true state to run in, in place of a drawn one.
        observe: A function that is called with the world a hundred times a simulated second.
        by_place: Whether the plan was made from perception, so that each of its names stands for whichever object
            is nearest to that name's pose.

    Returns:
        The outcome. A failure is reported there and not raised.
    """
    if robot is None and scene.robot != "none":
        robot = load_robot(scene.robot)
    seed = plan.seed if seed is None else seed
    world = World(scene, robot, truth or draw_truth(scene, seed, trial))
    if robot is None and plan.motions:
        world.put(plan.arm_joints, plan.motions[0].trajectory.positions[0])
    referee = start_trial(world, observe, by_place)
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


def start_trial(world: World, observe: Callable[[World], None] | None, by_place: bool) -> Referee:
    """Attach `observe` to a world, let the objects settle, and return a referee that watches from then on."""
    if observe:
        world.observers.append(lambda: observe(world))
    world.wait(_START_TIME)
    return Referee(world, by_place)


def final_poses(world: World) -> dict[str, Pose]:
    """Return each object's present true x, y (m) and yaw (rad) in the base frame, by name."""
    return {item.name: as_pose(pose) for item, pose in zip(world.scene.objects, world.object_poses(), strict=True)}
