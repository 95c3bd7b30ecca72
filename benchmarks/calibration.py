"""Whether success_probability promises more than physics delivers, over plans of every quality."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

from outcomes import by_name, calibration_table, measure_all
from scenes import packed_cans
from suite import Bench, scene_files

from clutter_planner import Scene, Settings, load_scene
from clutter_planner.world.scene.scene import widened

_TRIALS = 5


def blurred(path: Path, sigma: float) -> Scene:
    return widened(load_scene(path), sigma, 10 * sigma)


def measure(bench: Bench) -> Iterator[str]:
    grasps = by_name([path for path in scene_files("grasp") if "sigma1" not in path.stem and "none" not in path.stem])
    mixed = {path.stem: partial(blurred, path, 0.004 * (n // 2 % 4)) for n, path in enumerate(scene_files("retrieve"))}
    mixed |= {f"pack_{seed}": partial(packed_cans, seed) for seed in range(100, 110)}
    risky = {"min_success": 0.3, "accept_risk": True}
    outcomes = measure_all(bench, grasps, Settings(["push_grasp"], timeout=2, **risky), _TRIALS, timed=False)
    outcomes += measure_all(bench, mixed, Settings(timeout=3, **risky), _TRIALS, timed=False)
    yield calibration_table([(o.plan.success_probability, trial.success) for o in outcomes for trial in o.trials])
