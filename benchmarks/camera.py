"""Retrieves through the simulated camera alone: cloud, perception, plan, physics."""

import argparse
from collections import Counter
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from perception import look
from suite import in_parallel, scene_files

from clutter_planner import NoPlanError, load_catalogue, load_robot, load_scene, plan_retrieve, run_trial
from clutter_planner.perception.perceive import Perceiver
from clutter_planner.ros.parameters import PARAMETERS
from clutter_planner.sim.truth import draw_truth
from clutter_planner.sim.world import World
from clutter_planner.world.scene import Retrieve, widened


def attempt(with_catalogue: bool, path: Path) -> str:
    """How one retrieval ends. The planner gets the nodes' default allowance for calibration."""
    scene, seed = load_scene(path), sum(path.stem.encode())
    truth = draw_truth(scene, seed, 0)
    seen = look(
        World(scene, load_robot(), truth), Perceiver(load_catalogue(path) if with_catalogue else ()), seed
    ).scene
    # Only the referee needs to know which true object each detection is.
    true_names = {
        item.name: scene.objects[np.linalg.norm(truth.poses[:, :2] - item.pose[:2], axis=1).argmin()].name
        for item in seen.objects
    }
    target = (
        scene.goal.target if with_catalogue else next((n for n in true_names if true_names[n] == scene.goal.target), "")
    )
    defaults = {parameter.name: parameter.default for parameter in PARAMETERS["uncertainty"]}
    try:
        if target not in true_names:
            raise NoPlanError("the target was not found")
        plan = plan_retrieve(
            replace(widened(seen, defaults["position_sigma"], defaults["yaw_sigma"]), goal=Retrieve(target))
        )
    except NoPlanError as error:
        try:
            plan_retrieve(scene)
        except NoPlanError:
            return "left out: no plan from the file either"
        return f"no plan: {error}"
    plan = replace(plan, actions=tuple(replace(step, object=true_names[step.object]) for step in plan.actions))
    result = run_trial(scene, plan, truth=truth)
    return f"{result.cause}: {result.detail}" if result.cause else "success"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--no-catalogue", action="store_true")
    parser.add_argument("--only", default="*", help="a pattern for the scenes' names")
    options = parser.parse_args()
    paths = scene_files("retrieve", options.only)
    outcomes = in_parallel(partial(attempt, not options.no_catalogue), paths, "Retrieving")
    for path, outcome in zip(paths, outcomes, strict=True):
        if outcome != "success":
            print(f"{path.stem:10} {outcome}")
    counts = Counter(outcome.split(":")[0] for outcome in outcomes)
    counted = len(outcomes) - counts["left out"]
    print(f"{counts['success']} of {counted} succeed ({counts['success'] / counted:.0%}); {dict(counts)}")


if __name__ == "__main__":
    main()
