"""Runs a scene's goal in physics in closed loop: it looks again after each action."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from ...execution.closed_loop import MAX_REPLANS, Record, run_closed_loop
from ...execution.execute import execute
from ...planners.goal import plan_goal
from ...planners.settings import Settings
from ...robot.model import Robot, load_robot
from ...support.errors import ExecutionError, InputError, NoPlanError, suggest
from ...world.plan.plan import Plan, Step
from ...world.scene.goals import Retrieve
from ...world.scene.layout import Stream
from ...world.scene.scene import Scene
from ..mujoco.world import World
from ..truth import Truth, draw_truth
from .open_loop import TrialResult, final_poses
from .referee import Referee
from .sensors import SENSORS, Camera, Detector, Sensor


@dataclass(frozen=True)
class LoopResult(TrialResult):
    record: Record
    planning_times: tuple[float, ...]
    """Of each plan, made or kept."""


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
) -> LoopResult:
    """Plans and executes. The detector starts from the scene's own beliefs, and the camera from its first cloud.

    `first_plan` spares planning anew for each trial with the detector; it must be a closed-loop plan.
    """
    check_sensor(scene, sensor)
    settings = replace(settings or Settings(), closed_loop=True)
    robot = robot or load_robot(scene.robot)
    seed = settings.seed if seed is None else seed
    world = World(scene, robot, truth or draw_truth(scene, seed, trial))
    rng = Stream.SENSOR.generator(seed, trial)
    eyes: Sensor = Camera(world, scene, rng) if sensor == "camera" else Detector(world, rng)
    if observe:
        world.observers.append(lambda: observe(world))
    world.wait(0.2)
    referee = Referee(world, sensor == "camera")
    record = Record()
    plans = list[Plan]()
    done: Step | None = None

    def look_and_plan(previous: Plan | None) -> Plan:
        nonlocal done
        if not plans and sensor == "detector":
            plan = first_plan or plan_goal(scene, settings, robot=robot)
        else:
            since = done
            done = None
            seen = eyes.look(since)
            seen = replace(seen, start=world.positions(robot.description.arm.joints).tolist())
            plan = plan_goal(seen, replace(settings, seed=settings.seed + len(plans)), robot=robot, previous=previous)
        plans.append(plan)
        referee.admit(plan)
        return plan

    def run(plan: Plan) -> None:
        nonlocal done
        done = plan.actions[0]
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
    times = tuple(plan.planning_time_s for plan in plans)
    return LoopResult(cause, detail, float(world.data.time), final_poses(world), record, times)


def check_sensor(scene: Scene, sensor: str) -> None:
    if sensor not in SENSORS:
        raise InputError(f"sensor: there is no '{sensor}'; {suggest(sensor, SENSORS)}")
    if scene.robot == "none":
        raise InputError("robot: a closed loop needs an arm, and 'none' has none")
    if sensor == "camera" and not isinstance(scene.goal, Retrieve):
        raise InputError("goal: with the camera as the sensor it must be 'retrieve'")
