"""Where the robot's time goes, whether it keeps its limits, and whether plans hold on an arm that lags."""

from collections import Counter
from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from outcomes import Outcome, Source, by_name, luck, measure_all, scene_of
from suite import Bench, scene_files, share, table

from clutter_planner import ExecutionError, Plan, Scene, Settings, load_robot
from clutter_planner.execution.execute import execute
from clutter_planner.robot.model import Robot
from clutter_planner.robot.motion.timing import KNOT_TIME
from clutter_planner.sim.mujoco.mjcf_base import TIMESTEP
from clutter_planner.sim.mujoco.servos import TICK
from clutter_planner.sim.mujoco.world import World
from clutter_planner.sim.trials.open_loop import start_trial
from clutter_planner.sim.truth import draw_truth

LAG = 0.1
"""s."""
_TRIALS = 5
_PARTS = {
    "free motion": ("goto",),
    "pushing": ("push",),
    "backing off, lifting and lowering": ("retreat", "lift", "lower"),
    "closing": ("close",),
    "shaping and opening, with the arm still": ("shape", "open"),
}


class LaggingWorld(World):
    """A world whose arm follows its set points through a first-order lag of `LAG`, also after a motion has ended."""

    def __init__(self, scene: Scene, robot: Robot, seed: int) -> None:
        super().__init__(scene, robot, draw_truth(scene, seed, 0))
        self._arm = self.servos(robot.description.arm.joints)
        self._wanted = self.data.ctrl[self._arm].copy()
        self._reached = self._wanted.copy()

    def follow_together(self, motions):
        self.data.ctrl[self._arm] = self._wanted
        super().follow_together(motions)

    def step(self, controls):
        controls = controls.copy()
        self._wanted = controls[-1, self._arm]
        for control in controls:
            self._reached += (control[self._arm] - self._reached) * TIMESTEP / LAG
            control[self._arm] = self._reached
        super().step(controls)

    def wait(self, duration):
        for _ in range(round(duration / TICK)):
            self.data.ctrl[self._arm] = self._wanted
            self.step(np.tile(self.data.ctrl, (round(TICK / TIMESTEP), 1)))


def lagging_trial(scene: Scene, plan: Plan, seed: int) -> str:
    """Return what goes wrong on an arm that lags, or an empty string."""
    robot = load_robot(scene.robot)
    world = LaggingWorld(scene, robot, seed)
    referee = start_trial(world, None, by_place=False)
    referee.admit(plan)
    try:
        execute(plan, robot, world, referee.on_motion)
        referee.judge_end()
    except ExecutionError as error:
        return str(error)
    return ""


def lagged(job: tuple[Outcome, Source]) -> str:
    outcome, source = job
    return lagging_trial(scene_of(source), outcome.plan, luck(outcome.name, outcome.plan.seed))


def limit_shares(plan: Plan, robot: Robot) -> np.ndarray:
    """The greatest shares of a joint's speed, acceleration and jerk limits, as a controller interpolates the plan."""
    step = 0.001
    chain = robot.chain
    shares = np.zeros(3)
    for trajectory in (motion.trajectory for motion in plan.motions if motion.group == "arm"):
        velocities = trajectory.sample(np.arange(-2 * step, trajectory.duration + 2 * step, step))[1]
        limits = (chain.max_speeds, chain.max_accelerations, 2 * chain.max_accelerations / KNOT_TIME)
        rates = [np.abs(np.diff(velocities, order, axis=0)) / step**order for order in range(3)]
        shares = np.maximum(shares, [(rate / limit).max() for rate, limit in zip(rates, limits, strict=True)])
    return shares


def least_free_time(plan: Plan, robot: Robot) -> float:
    """The seconds that the plan's transits would take in empty space, with the slowest joint at its very limits."""
    speeds = robot.chain.max_speeds
    accelerations = robot.chain.max_accelerations
    motions = [motion for motion in plan.motions if motion.group == "arm"]
    stops = [motions[0].trajectory.positions[0]]
    for motion in motions:
        if motion.kind != "goto":
            stops += list(motion.trajectory.positions[[0, -1]])
    stops.append(motions[-1].trajectory.positions[-1])
    distances = np.abs([end - start for start, end in list(pairwise(stops))[::2]])
    cruising = distances / speeds + speeds / accelerations
    times = np.where(distances > speeds**2 / accelerations, cruising, 2 * np.sqrt(distances / accelerations))
    return float(times.max(axis=1).sum())


def measure(bench: Bench) -> Iterator[str]:
    sources = by_name(scene_files("retrieve"))
    robot = load_robot()
    outcomes = [outcome for outcome in measure_all(bench, sources, Settings(), _TRIALS) if outcome.plan]
    plans = [outcome.plan for outcome in outcomes]
    seconds = Counter()
    counts = Counter()
    for motion in (motion for plan in plans for motion in plan.motions):
        seconds[motion.kind] += motion.own_time / len(plans)
        counts[motion.kind] += 1 / len(plans)
    bound = np.mean([least_free_time(plan, robot) for plan in plans])
    rows = [
        (
            name,
            f"{sum(counts[kind] for kind in kinds):.1f}",
            f"{sum(seconds[kind] for kind in kinds):.1f} s",
            f"{bound:.1f} s" * ("goto" in kinds),
        )
        for name, kinds in _PARTS.items()
    ]
    rows.append(("all", f"{counts.total():.1f}", f"{seconds.total():.1f} s", ""))
    yield table((f"mean of {len(plans)} plans", "motions", "time", "lower bound"), rows)

    shares = np.max([limit_shares(plan, robot) for plan in plans], axis=0)
    yield "The greatest share of a limit: {:.0%} of a speed, {:.0%} of an acceleration, {:.0%} of a jerk.".format(
        *shares
    )
    faults = bench.spread(lagged, [(outcome, sources[outcome.name]) for outcome in outcomes], "Lagging")
    prompt = share(sum(outcome.trials[0].success for outcome in outcomes), len(outcomes))
    yield f"With a lag of {LAG * 1000:.0f} ms, {share(faults.count(''), len(faults))} succeed; without, {prompt}."
    if failed := [f"{outcome.name}: {fault}" for outcome, fault in zip(outcomes, faults, strict=True) if fault]:
        yield f"Failed with the lag: {'; '.join(failed)}."
