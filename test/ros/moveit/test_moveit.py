"""The real moveit_py, wherever it is installed."""

import os
import shutil
import signal
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from rig import START_TIME, launched, processes_of

from clutter_planner import InputError, NoPlanError, Settings, load_scene, plan_retrieve, run_trial
from clutter_planner.ros.common.threads import wait_for
from clutter_planner.ros.conversions.plans import plan_from
from clutter_planner.ros.moveit.planner import MoveItPlanner, has_moveit

pytestmark = pytest.mark.skipif(not has_moveit(), reason="MoveIt is not installed")
needs_launch = pytest.mark.skipif(not shutil.which("ros2"), reason="ros2 launch is not installed")
SHIPPED = Path(__file__).parents[3] / "config" / "moveit"
SCENES = [f"{kind}_{number}" for number in range(5) for kind in ("shelf3", "table5")]


def workers():
    return [p for p in Path("/proc").glob("[0-9]*") if b".moveit_worker" in read_or_nothing(p / "cmdline")]


def read_or_nothing(path):
    try:
        return path.read_bytes()
    except OSError:
        return b""


@pytest.fixture
def moveit(robot):
    with MoveItPlanner(robot, planning_time=2.0) as planner:
        yield planner


@pytest.fixture(scope="module")
def queries(shelf):
    class Recorder(list):
        name = "recorder"

        def plan(self, query):
            self.append(query)
            raise NoPlanError("only recording")

    plan_retrieve(shelf, Settings(goto_planner=(recorder := Recorder())))
    return recorder


def test_the_held_object_counts_and_nothing_leaks_between_queries(moveit, queries):
    carry = queries[-1]
    with pytest.raises(NoPlanError, match="start is in collision"):
        moveit.plan(replace(carry, held=carry.held * 8))
    assert moveit.plan(carry)[[0, -1]] == pytest.approx(np.array([carry.start, carry.goal]))
    boxes, extents = (
        array.copy() for array in (queries[0].checker.obstacles.boxes, queries[0].checker.obstacles.extents)
    )
    boxes[0] = (-2, -2, 0.4, 2, 2, 0.5)
    extents[0] = 2.0
    walled = queries[0].checker._replace(obstacles=queries[0].checker.obstacles._replace(boxes=boxes, extents=extents))
    with pytest.raises(NoPlanError, match="start is in collision"):
        moveit.plan(replace(queries[0], checker=walled))
    assert len(moveit.plan(queries[0])) >= 2


def test_an_object_that_is_held_from_above_is_carried_upright(moveit):
    settings = Settings(actions=["top_grasp"], goto_planner=moveit)
    assert not plan_retrieve(load_scene("can"), settings).goto_fallbacks


def test_a_start_past_a_limit_a_start_at_the_goal_and_a_dead_worker(moveit, queries, robot):
    past = robot.home.copy()
    past[6] = robot.chain.upper[6] + 0.03
    assert np.array_equal(moveit.plan(replace(queries[0], start=past, goal=robot.home))[0], past)
    assert np.array_equal(moveit.plan(replace(queries[0], start=robot.home, goal=robot.home))[-1], robot.home)
    os.kill(moveit._worker[0].pid, signal.SIGKILL)
    with pytest.raises(NoPlanError, match="died"):
        moveit.plan(queries[0])
    assert len(moveit.plan(queries[0])) >= 2


def test_a_users_own_configuration_is_used_and_a_wrong_one_is_named(robot, queries, tmp_path):
    srdf = (SHIPPED / "wam_barrett.srdf").read_text()
    (tmp_path / "config").mkdir()
    (tmp_path / "config" / "mine.srdf").write_text(srdf.replace('"arm"', '"manipulator"'))
    limits = "joint_limits:\n  wam_joint_7: {has_position_limits: true, min_position: -0.5, max_position: 0.5}\n"
    (tmp_path / "config" / "joint_limits.yaml").write_text(limits)
    with MoveItPlanner(robot, str(tmp_path), 1.0) as mine:
        assert len(mine.plan(replace(queries[0], goal=robot.home + 0.3 * np.eye(7)[6]))) >= 2
        with pytest.raises(NoPlanError):  # MoveIt would clamp this goal, and call that a success.
            mine.plan(replace(queries[0], goal=robot.home + np.eye(7)[6]))
    (tmp_path / "config" / "mine.srdf").write_text(srdf.replace('tip_link="bhand_grasp"', 'tip_link="wam_link_4"'))
    with pytest.raises(InputError, match="no group of exactly"):
        MoveItPlanner(robot, str(tmp_path))


@needs_launch
@pytest.mark.parametrize(
    ("name", "sim_time"), [("shelf", True), *zip(["shelf", *SCENES], [False, True] * 6, strict=False)]
)
def test_moveit_plans_every_goto_under_ros2_launch(name, sim_time, rig, robot, request):
    source = name if name == "shelf" else request.getfixturevalue("data_folder") / "scenes/retrieve" / f"{name}.yaml"
    scene = load_scene(source)
    others = workers()
    (rig.folder / "fast.yaml").write_text(f"/**/simulator:\n  ros__parameters:\n    real_time_factor: {1 + sim_time}\n")
    arguments = (f"scene:={source}", f"use_sim_time:={sim_time}", f"params_file:={rig.folder / 'fast.yaml'}")
    with launched("ros2", "simulator", rig, *arguments) as process:
        assert rig.client.wait_until_ready(START_TIME)
        result = rig.client.retrieve(scene.goal.target, timeout=60)
    assert result.ok, result.reason
    assert (result.plan.goto_planner, list(result.plan.goto_fallbacks)) == ("moveit", [])
    assert any(motion.holding and motion.kind == "goto" for motion in result.plan.actions[-1].motions)
    # The referee sees the same motions in the same world.
    assert run_trial(scene, plan_from(result.plan, robot.description), 0, seed=0).success
    assert process.returncode == 0 and "process has died" not in rig.log("launch")
    assert not processes_of(rig.namespace) and wait_for(lambda: workers() == others, 10)
