"""Prints a digest of the plan for each of many scenes, to show that a change to the code changes no plan.

    python benchmarks/fingerprint.py > before.txt
    python benchmarks/fingerprint.py | diff before.txt -

Digests agree only on one kind of processor, since kernels are compiled for it.
"""

import argparse
import hashlib
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

from suite import Skipped, scene_files

from clutter_planner import NoPlanError, Settings, load_regrasp, load_scene, plan_goal, plan_regrasp, save_plan

# Seconds. A search that is cut short depends on the machine's speed, so each must end by itself.
TIMEOUT = 3600.0
WARM_UP = "import clutter_planner as c, clutter_planner.planners.goal as goal; goal.warm_up(c.load_robot())"
GROUPS = ("retrieve", "examples")
Case = tuple[str, Callable[[], bytes]]


def plan_bytes(source: str | Path, **settings: object) -> bytes:
    """The plan file for a scene, or the reason that there is none."""
    try:
        plan = plan_goal(load_scene(source), Settings(timeout=TIMEOUT, **settings))
    except NoPlanError as error:
        return error.reason.encode()
    with tempfile.TemporaryDirectory() as folder:
        save_plan(plan, Path(folder, "plan.json"))
        return Path(folder, "plan.json").read_bytes()


def regrasp_bytes(task: str) -> bytes:
    """The pushers and paths of a bundled regrasp task's plan."""
    pushes = plan_regrasp(load_regrasp(task)).pushes
    return b"".join(push.pusher.encode() + push.path.tobytes() for push in pushes)


def cases(group: str) -> Iterator[Case]:
    """`retrieve` is the shared retrieval scenes; `examples` takes the bundled ones through every planner."""
    if group == "retrieve":
        yield from ((path.stem, partial(plan_bytes, path)) for path in scene_files("retrieve"))
        return
    for name in ("can", "shelf", "table", "dense", "two_places", "place", "place_pusher"):
        yield name, partial(plan_bytes, name)
    for name in ("shelf", "dense", "place"):
        yield f"{name}:closed_loop", partial(plan_bytes, name, closed_loop=True)
    for actions in ("push_grasp,sweep,pick_up", "top_grasp", "pick_up", "push_grasp,shove"):
        yield f"table:{actions}", partial(plan_bytes, "table", actions=actions)
    for task in ("offset_high", "pivot", "t_shape"):
        yield task, partial(regrasp_bytes, task)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--only", choices=GROUPS, help="one group of scenes")
    parser.add_argument("--skip", nargs="+", default=(), metavar="NAME", help="scenes to leave out")
    options = parser.parse_args()
    # The process that compiles the kernels rounds a little differently from those that load them.
    subprocess.run([sys.executable, "-c", WARM_UP], check=True)
    try:
        for group in [options.only] if options.only else GROUPS:
            for name, make in cases(group):
                if name not in options.skip:
                    print(hashlib.sha256(make()).hexdigest()[:16], name, flush=True)
    except Skipped as reason:
        parser.error(str(reason))


if __name__ == "__main__":
    main()
