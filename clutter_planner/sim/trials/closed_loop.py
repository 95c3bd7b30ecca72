"""Pursues a scene's goal in physics in closed loop, looking again after each action."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from ...execution.closed_loop import MAX_REPLANS, Record, run_closed_loop
from ...execution.execute import execute
from ...planners.goal import plan_goal
from ...planners.settings import Settings
from ...robot.model import Robot, load_robot
from ...support.errors import ExecutionError, InputError, NoPlanError, suggest
from ...world.plan.plan import Plan, Step
from ...world.scene.cell import Cell, with_cell
from ...world.scene.goals import Retrieve
from ...world.scene.layout import Stream
from ...world.scene.scene import Scene
from ..mujoco.world import World
from ..truth import Truth, draw_truth
from .open_loop import TrialResult, final_poses, start_trial
from .sensors import SENSORS, Camera, Detector, Sensor


@dataclass(frozen=True)
class LoopResult(TrialResult):
    """The outcome of a closed-loop trial, with what was done and planned on the way."""

    record: Record
    """The actions that were run, and the counts of replans and missed grasps."""
    planning_times: tuple[float, ...]
    """The planning time of each plan (s), whether it was made anew or kept from the one before."""


def run_closed_loop_trial(
    scene: Scene,
    settings: Settings | None = None,
    trial: int = 0,
    *,
    sensor: str = "detector",
    max_replans: int = MAX_REPLANS,
    seed: int | None = None,
    robot: Robot | None = None,
    truth: Truth | None = None,
    first_plan: Plan | None = None,
    observe: Callable[[World], None] | None = None,
    cell: Cell | None = None,
) -> LoopResult:
    """Plan and execute a scene's goal in MuJoCo one action at a time, looking again after each, and judge the run.

    Args:
        scene: The scene, with its goal.
        settings: The planner's settings. `closed_loop` is turned on.
        trial: The trial's number, which with the seed decides the true state and the sensor's noise.
        sensor: `detector` reports noisy poses, and its first plan is made from the scene's own beliefs. `camera`
            runs perception on a depth camera's cloud, for the first plan too.
        max_replans: How many new plans may be made after the first.
        seed: The seed of the true state and the sensor's noise; by default that of the settings.
        robot: The robot; by default the scene's.
        truth: A true state to run in, in place of a drawn one.
        first_plan: A closed-loop plan for the scene, which spares each trial with the detector its first planning.
        observe: A function that is called with the world a hundred times a simulated second.
        cell: Surfaces and obstacles that are there besides the scene's, and that count even if the camera misses them.

    Returns:
        The outcome. A failure, or finding no plan, is reported there and not raised.

    Raises:
        InputError: If the sensor is unknown, or does not suit the scene.
    """
    check_sensor(scene, sensor)
    scene = with_cell(scene, cell)
    settings = replace(settings or Settings(), closed_loop=True)
    robot = robot or load_robot(scene.robot)
    seed = settings.seed if seed is None else seed
    world = World(scene, robot, truth or draw_truth(scene, seed, trial))
    rng = Stream.SENSOR.generator(seed, trial)
    device: Sensor = Camera(world, scene, rng, cell) if sensor == "camera" else Detector(world, rng)
    referee = start_trial(world, observe, by_place=sensor == "camera")

    record = Record()
    plans: list[Plan] = []
    step_since_look: Step | None = None

    def look_and_plan(previous: Plan | None) -> Plan:
        nonlocal step_since_look
        if not plans and sensor == "detector":
            plan = first_plan or plan_goal(scene, settings, robot=robot)
        else:
            done = step_since_look
            step_since_look = None  # A look may fail and be repeated, and must be told of the action only once.
            seen = device.look(done)
            seen = replace(seen, start=world.positions(robot.description.arm.joints).tolist())
            plan = plan_goal(seen, replace(settings, seed=settings.seed + len(plans)), robot=robot, previous=previous)
        plans.append(plan)
        referee.admit(plan)
        return plan

    def run(plan: Plan) -> None:
        nonlocal step_since_look
        step_since_look = plan.actions[0]
        execute(plan, robot, world, referee.on_motion, accept_risk=settings.accept_risk)

    cause = None
    detail = ""
    try:
        run_closed_loop(look_and_plan, run, max_replans, record)
        referee.judge_end()
    except ExecutionError as error:
        cause = error.cause
        detail = str(error)
    except NoPlanError as error:
        cause = "no_plan"
        detail = error.reason

    planning_times = tuple(plan.planning_time_s for plan in plans)
    return LoopResult(cause, detail, float(world.data.time), final_poses(world), record, planning_times)


def check_sensor(scene: Scene, sensor: str) -> None:
    """Raise InputError unless a closed loop can run on the scene with the sensor of that name."""
    if sensor not in SENSORS:
        raise InputError(f"sensor: there is no '{sensor}'; {suggest(sensor, SENSORS)}")
    if scene.robot == "none":
        raise InputError("robot: a closed loop needs an arm, and 'none' has none")
    if sensor == "camera" and not isinstance(scene.goal, Retrieve):
        raise InputError("goal: with the camera as the sensor it must be 'retrieve'")
