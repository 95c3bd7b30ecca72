"""Pursues a scene's goal in physics by what a sensor sees: looking once, or again after each action."""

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
from ...world.scene.scene import Scene, aiming_at
from ..mujoco.world import World
from ..truth import Truth, draw_truth
from .open_loop import TrialResult, final_poses, start_trial
from .sensors import SENSORS, Camera, Detector, NotSeenError, Sensor, UnaidedCamera


@dataclass(frozen=True)
class LoopResult(TrialResult):
    """The outcome of a trial that makes its own plans, with what was done and planned on the way."""

    record: Record
    """The actions that were run, and the counts of replans and missed grasps."""
    planning_times: tuple[float, ...]
    """The planning time of each plan (s), whether it was made anew or kept from the one before."""
    success_probability: float | None = None
    """What the first plan claimed, or None if there was no plan."""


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
    on_look: Callable[[Scene], None] | None = None,
) -> LoopResult:
    """Plan and execute a scene's goal in MuJoCo one action at a time, looking again after each, and judge the run.

    Args:
        scene: The scene, with its goal.
        settings: The planner's settings. `closed_loop` is turned on.
        trial: The trial's number, which with the seed decides the true state and the sensor's noise.
        sensor: `detector` reports noisy poses, and its first plan is made from the scene's own beliefs. `camera`
            runs perception on a depth camera's cloud, for the first plan too. `rgbd` does so on a camera with a real
            one's faults, with no catalogue, and is told only a pixel on the target.
        max_replans: How many new plans may be made after the first.
        seed: The seed of the true state and the sensor's noise; by default that of the settings.
        robot: The robot; by default the scene's.
        truth: A true state to run in, in place of a drawn one.
        first_plan: A closed-loop plan for the scene, which spares each trial with the detector its first planning.
        observe: A function that is called with the world a hundred times a simulated second.
        cell: Surfaces and obstacles that are there besides the scene's, and that count even if the camera misses them.
        on_look: A function that is called with each scene that the sensor reports.

    Returns:
        The outcome. A failure, or finding no plan, is reported there and not raised.

    Raises:
        InputError: If the sensor is unknown, or does not suit the scene.
    """
    settings = replace(settings or Settings(), closed_loop=True)
    run = _Run(scene, settings, trial, sensor, seed, robot, truth, observe, cell, on_look)
    if sensor == "detector":
        run.first_plan = lambda: first_plan or plan_goal(run.scene, settings, robot=run.robot)

    def pursue() -> None:
        run_closed_loop(run.look_and_plan, run.execute, max_replans, run.record)
        for goal in run.record.put_back_goals(run.record.actions[-1].object) if settings.put_back else ():
            run.goal = goal
            run_closed_loop(run.look_and_plan, run.execute, run.record.replans + max_replans, run.record)

    return run.judged(pursue)


def run_camera_trial(
    scene: Scene,
    settings: Settings | None = None,
    trial: int = 0,
    *,
    seed: int | None = None,
    robot: Robot | None = None,
    truth: Truth | None = None,
    observe: Callable[[World], None] | None = None,
    cell: Cell | None = None,
    on_look: Callable[[Scene], None] | None = None,
) -> LoopResult:
    """Look once with the `rgbd` sensor, plan a retrieval from that alone, run it in open loop, and judge the run.

    The arguments, the result and the errors are those of `run_closed_loop_trial`, but `closed_loop` is turned off.
    """
    settings = replace(settings or Settings(), closed_loop=False)
    run = _Run(scene, settings, trial, "rgbd", seed, robot, truth, observe, cell, on_look)

    def once() -> None:
        plan = run.look_and_plan(None)
        run.record.actions += plan.actions
        run.execute(plan)

    return run.judged(once)


class _Run:
    """A world with its sensor and its referee, and what has been planned and done in it."""

    def __init__(
        self,
        scene: Scene,
        settings: Settings,
        trial: int,
        sensor: str,
        seed: int | None,
        robot: Robot | None,
        truth: Truth | None,
        observe: Callable[[World], None] | None,
        cell: Cell | None,
        on_look: Callable[[Scene], None] | None,
    ) -> None:
        check_sensor(scene, sensor)
        self.scene = with_cell(scene, cell)
        self.robot = robot or load_robot(scene.robot)
        self.record = Record()
        self.first_plan: Callable[[], Plan] | None = None
        """What gives the first plan, if that is not made from a look."""
        self.goal: Retrieve | None = None
        """What is pursued in place of the scene's goal, once that is reached."""

        seed = settings.seed if seed is None else seed
        self._world = World(self.scene, self.robot, truth or draw_truth(self.scene, seed, trial))
        rng = Stream.SENSOR.generator(seed, trial)
        self._sensor: Sensor = Detector(self._world, rng)
        if sensor == "camera":
            self._sensor = Camera(self._world, self.scene, rng, cell)
        elif sensor == "rgbd":
            self._sensor = UnaidedCamera(self._world, rng, cell)
        self._perceives = sensor != "detector"
        self._referee = start_trial(self._world, observe, by_place=self._perceives)
        self._settings = replace(settings, viewpoints=settings.viewpoints or self._sensor.viewpoints)
        self._on_look = on_look
        self._plans: list[Plan] = []
        self._step_since_look: Step | None = None

    def look_and_plan(self, previous: Plan | None) -> Plan:
        """Return a plan for what the sensor sees now, which is the rest of `previous` if that still holds."""
        seen = None
        if self.first_plan and not self._plans:
            plan = self.first_plan()
        else:
            done = self._step_since_look
            self._step_since_look = None  # A look may fail and be repeated, and must be told of the action only once.
            seen = self._sensor.look(done)
            seen = replace(seen, start=self._world.positions(self.robot.description.arm.joints).tolist())
            seen = aiming_at(seen, self.goal) if self.goal else seen
            if self._on_look:
                self._on_look(seen)
            settings = replace(self._settings, seed=self._settings.seed + len(self._plans))
            plan = plan_goal(seen, settings, robot=self.robot, previous=previous)
        self._plans.append(plan)
        self._referee.admit(plan, seen if self._perceives else None)
        return plan

    def execute(self, plan: Plan) -> None:
        """Run a plan before the referee."""
        self._step_since_look = plan.actions[0] if plan.actions else None
        execute(plan, self.robot, self._world, self._referee.on_motion, accept_risk=self._settings.accept_risk)

    def judged(self, pursue: Callable[[], object]) -> LoopResult:
        """Call what pursues the goal, and return how that went."""
        cause = None
        detail = ""
        try:
            pursue()
            self._referee.judge_end()
        except ExecutionError as error:
            cause = error.cause
            detail = str(error)
        except NoPlanError as error:
            cause = "not_seen" if isinstance(error, NotSeenError) else "no_plan"
            detail = error.reason

        times = tuple(plan.planning_time_s for plan in self._plans)
        claimed = self._plans[0].success_probability if self._plans else None
        world = self._world
        return LoopResult(cause, detail, float(world.data.time), final_poses(world), self.record, times, claimed)


def check_sensor(scene: Scene, sensor: str) -> None:
    """Raise InputError unless a trial can run on the scene with the sensor of that name."""
    if sensor not in SENSORS:
        raise InputError(f"sensor: there is no '{sensor}'; {suggest(sensor, SENSORS)}")
    if scene.robot == "none":
        raise InputError("robot: a closed loop, or a camera, needs an arm, and 'none' has none")
    if sensor != "detector" and not isinstance(scene.goal, Retrieve):
        raise InputError("goal: with the camera as the sensor it must be 'retrieve'")
