import json
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
import shapely
from scipy.optimize import nnls

from clutter_planner import (
    InputError,
    NoPlanError,
    RegraspSettings,
    load_regrasp,
    load_robot,
    load_scene,
    plan_regrasp,
    plan_retrieve,
    run_trial,
)
from clutter_planner.cli.main import main
from clutter_planner.planners.regrasp.arm import plan_arm_regrasp
from clutter_planner.robot.gripper.parallel_jaw import gripper_for
from clutter_planner.sim.trials.regrasp import run_regrasp
from clutter_planner.support.files import examples
from clutter_planner.world.scene.regrasp_task import Feature

PUSHES = {"offset_low": 2, "offset_high": 1, "pivot": 1, "prism": 1, "t_shape": 2}


def rotation(angle):
    return np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])


def assert_sound(task, regrasp):
    """The force balance written out anew, on the returned poses alone."""
    max_friction = 2 * task.grip.friction * task.grip.force
    ratio = 0.6 * task.grip.pad_radius
    weight = task.mass * 9.81
    here = np.array(task.start)
    for push in regrasp.pushes:
        pusher = next(feature for feature in task.pushers if feature.name == push.pusher)
        normal = task.normal(pusher)
        forces = [normal + side * pusher.friction * rotation(np.pi / 2) @ normal for side in (1, -1)]
        cone = np.array([(*f, (p[0] * f[1] - p[1] * f[0]) / ratio) for p in (pusher.start, pusher.end) for f in forces])
        assert push.path[0] == pytest.approx(here, abs=1e-9)
        for a, b in pairwise(push.path):
            pads = [-rotation(-pose[2]) @ pose[:2] for pose in (a, b)]
            slip = np.append(pads[0] - pads[1], ratio * (b[2] - a[2]))
            fx, fz, torque = max_friction * slip / np.linalg.norm(slip)
            for x, z in pads:
                assert nnls(cone.T, np.array([fx, fz + weight, torque + (x * fz - z * fx) / ratio]))[1] < 1e-6
                assert task.polygon.contains(shapely.Point(x, z))
        here = push.path[-1]
        assert weight * np.hypot(1, pads[1][0] / ratio) < max_friction
    assert np.linalg.norm((here - task.goal)[:2]) <= 0.001 and abs(here[2] - task.goal[2]) <= np.radians(1)


@pytest.mark.parametrize("propagation", ["motion_cone", "stable_check"])
@pytest.mark.parametrize("name", PUSHES)
def test_the_papers_tasks_are_solved_for_every_seed_with_the_fewest_pushers(name, propagation):
    task = load_regrasp(name)
    for seed in range(10):
        regrasp = plan_regrasp(task, RegraspSettings(propagation, seed))
        assert_sound(task, regrasp)
        assert len(regrasp.pushes) == PUSHES[name]
    assert np.array_equal(regrasp.pushes[0].path, plan_regrasp(task, RegraspSettings(propagation, seed)).pushes[0].path)


def test_random_goals_are_reached_soundly_or_refused():
    rng = np.random.default_rng(0)
    solved = 0
    for _ in range(20):
        start, goal = rng.uniform(-1, 1, (2, 3)) * (0.008, 0.008, 0.6)
        task = replace(load_regrasp("prism"), start=start, goal=goal)
        try:
            assert_sound(task, plan_regrasp(task))
            solved += 1
        except NoPlanError as error:
            assert "no sequence" in error.reason
    assert solved >= 19


def with_grip(task, **changes):
    return replace(task, grip=replace(task.grip, **changes))


def test_each_robust_mode_holds_over_what_it_promises():
    task = load_regrasp("offset_high")
    cautious = plan_regrasp(task, RegraspSettings(min_friction=0.2))
    assert_sound(load_regrasp("offset_low"), cautious)
    assert_sound(task, cautious)
    either = plan_regrasp(task, RegraspSettings(gravity_free=True))
    for force, friction in ((20, 0.2), (35, 0.3), (500, 1.0)):
        assert_sound(with_grip(task, force=force, friction=friction), either)
    task = replace(load_regrasp("prism"), goal=(0.0, 0.008, 0.3))
    aligned = plan_regrasp(task, RegraspSettings(aligned_only=True))
    assert {push.pusher for push in aligned.pushes} == {"bottom"}
    for mass, force in ((0.01, 3), (0.113, 200), (1.0, 60)):
        assert_sound(replace(with_grip(task, force=force), mass=mass), aligned)
    with pytest.raises(NoPlanError, match="no pusher is aligned"):
        plan_regrasp(replace(task, pushers=task.pushers[:2]), RegraspSettings(aligned_only=True))


def test_a_pushers_ends_may_come_in_either_order_and_an_unreachable_goal_is_said():
    task = load_regrasp("offset_high")
    assert_sound(
        task, plan_regrasp(replace(task, pushers=[replace(p, start=p.end, end=p.start) for p in task.pushers]))
    )
    with pytest.raises(NoPlanError, match="by 'right'"):
        plan_regrasp(replace(task, pushers=task.pushers[1:2]))
    assert plan_regrasp(replace(task, goal=(0.0005, 0, 0))).pushes == ()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("goal: [0.02,", "goal: [0.06,", "goal: is off the object"),
        ("from: [-0.05, 0.0125]", "from: [-0.06, 0.0125]", "pushers[0] (left).from: is 10 mm off"),
        ("to: [-0.05, -0.0125]", "to: [0.05, -0.0125]", "cuts through the object"),
        ("force: 20.0", "force: 4.0", "too weak to hold the object at the start"),
        ("goal: [0.02,", "goal: [0.04,", "too weak to hold the object at the goal"),
        ("name: right", "name: left", "duplicate"),
        ("pad_radius", "pad_radus", "did you mean 'pad_radius'"),
        ("0.0, 0.0]\ngoal", "0.0, 90]\ngoal", "degrees"),
        ("version: 1", "version: 2", "newer"),
    ],
)
def test_bad_tasks_are_refused_by_name(old, new, message, tmp_path, capsys):
    (tmp_path / "task.yaml").write_text(examples("regrasps")["offset_high"].read_text().replace(old, new, 1))
    assert main(["regrasp", str(tmp_path / "task.yaml")]) == 2
    assert message in (error := capsys.readouterr().err) and "task.yaml" in error


@pytest.mark.parametrize("name", PUSHES)
def test_the_arm_does_each_in_physics(name, tmp_path, capsys):
    assert main(["regrasp", name, "--execute", "--json", "--plot", str(tmp_path / "plot.png")]) == 0
    report = json.loads(capsys.readouterr().out)
    off = np.subtract(report["final_pose"], load_regrasp(name).goal)
    assert np.hypot(*off[:2]) < 0.002 and abs(off[2]) < np.radians(3) and len(report["pushes"]) == PUSHES[name]
    assert (tmp_path / "plot.png").stat().st_size > 20_000


def test_a_plan_for_rough_pushers_fails_on_slippery_ones():
    task = load_regrasp("offset_high")
    robot = gripper_for(task)
    arm = plan_arm_regrasp(task, plan_regrasp(task), robot)
    slippery = replace(arm, fixture=tuple(replace(block, friction=0.02) for block in arm.fixture))
    assert run_regrasp(task, slippery, robot).cause == "misplaced"
    with pytest.raises(InputError, match="cannot regrasp"):
        plan_arm_regrasp(task, plan_regrasp(task), load_robot())


def test_a_pusher_from_above_is_met_from_the_side():
    top = Feature("top", (0.04, 0.019), (-0.04, 0.019), 0.6)
    task = replace(load_regrasp("prism"), pushers=[top], goal=(0.0, -0.008, 0.0))
    robot = gripper_for(task)
    assert run_regrasp(task, plan_arm_regrasp(task, plan_regrasp(task), robot), robot).success


def test_retrieval_works_with_the_parallel_gripper_too():
    scene = replace(load_scene("shelf"), robot="wam_parallel")
    plan = plan_retrieve(scene)
    assert all(run_trial(scene, plan, trial).success for trial in range(2))
