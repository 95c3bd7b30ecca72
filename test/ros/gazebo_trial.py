"""One retrieval under gazebo.launch.py, judged by Gazebo's own poses. test_gazebo.py runs it in a network namespace.

python gazebo_trial.py SCENE FOLDER [LAUNCH ARGUMENT ...]
"""

import json
import signal
import subprocess
import sys
import time
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import numpy as np
from gazebo_rules import FROZEN, judge
from rig import START_TIME, Rig, launched, processes_of
from sensor_msgs.msg import PointCloud2

from clutter_planner import load_robot, load_scene
from clutter_planner.perception.cloud.points import pose_matrix
from clutter_planner.ros.common.threads import wait_for
from clutter_planner.ros.conversions.plans import plan_from
from clutter_planner.sim.gazebo.sdf import WORLD_NAME
from clutter_planner.world.scene.success import HOLD_TIME


@contextmanager
def recording(path):
    with path.open("w") as file:
        topic = f"/world/{WORLD_NAME}/dynamic_pose/info"
        echo = subprocess.Popen(["gz", "topic", "--echo", "--json-output", "--topic", topic], stdout=file)
    try:
        yield
    finally:
        echo.send_signal(signal.SIGINT)
        echo.wait(20)


def time_of(message):
    stamp = message["header"]["stamp"]
    return int(stamp.get("sec", 0)) + stamp.get("nsec", 0) / 1e9


def messages_in(path, tail=None):
    with path.open("rb") as file:
        file.seek(max(path.stat().st_size - tail, 0) if tail else 0)
        return [json.loads(line) for line in file.read().split(b"\n")[1:-1] if line.startswith(b"{")]


def frames_of(messages, name):
    """JSON leaves out the fields that are zero."""
    poses = (next(pose for pose in message["pose"] if pose["name"] == name) for message in messages)
    rows = ([p["position"].get(k, 0) for k in "xyz"] + [p["orientation"].get(k, 0) for k in "xyzw"] for p in poses)
    return np.array([pose_matrix(row) for row in rows])


def main(source, folder, *arguments):
    scene = load_scene(source)
    robot = load_robot()
    folder = Path(folder)
    began = time.monotonic()
    poses = folder / "poses.json"
    with Rig(folder) as rig:
        with launched("ros2", "gazebo", rig, f"scene:={source}", "rviz:=false", "gui:=false", *arguments) as process:
            clouds = rig.listen(PointCloud2, "points", 1)
            wait_for(lambda: process.poll() is not None or (clouds and "finished cleanly" in spawner(rig)), START_TIME)
            assert process.poll() is None and clouds and rig.client.wait_until_ready(START_TIME)
            with recording(poses):
                assert wait_for(lambda: messages_in(poses, 50_000), 30)
                result = rig.client.retrieve(scene.goal.target, on_feedback=lambda _: check_alive(poses), timeout=60)
                until = time_of(messages_in(poses, 50_000)[-1]) + HOLD_TIME + 0.2
                assert wait_for(lambda: time.sleep(0.2) or time_of(messages_in(poses, 50_000)[-1]) > until, 120)
        report = {"status": result.status, "reason": result.reason, "faults": [], "frame": clouds[0].header.frame_id}
        report["clean_exit"] = not (
            process.returncode or processes_of(rig.namespace) or "process has died" in rig.log("launch")
        )
    if result.plan:
        plan = plan_from(result.plan, robot.description)
        messages = messages_in(poses)
        report |= judge(scene, robot, plan, np.array(list(map(time_of, messages))), partial(frames_of, messages))
        report |= {"actions": [step.type for step in plan.actions]}
        report |= {"goto_planner": result.plan.goto_planner, "fallbacks": list(result.plan.goto_fallbacks)}
    (folder / "report.json").write_text(json.dumps(report | {"wall": time.monotonic() - began}))


def check_alive(poses):
    """The executor takes a frozen server for a paused one, and would wait for good."""
    assert time.time() - poses.stat().st_mtime < FROZEN, "Gazebo has stopped stepping"


def spawner(rig):
    return "".join(line for line in rig.log("launch").splitlines() if "[spawner" in line)


if __name__ == "__main__":
    main(*sys.argv[1:])
