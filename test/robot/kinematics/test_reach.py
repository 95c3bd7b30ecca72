import numpy as np
import pytest
from toy_arms import lone_can, toy_arm

from clutter_planner import Settings, plan_retrieve, run_trial
from clutter_planner.robot.collision.clearance import make_checker, obstacles_from
from clutter_planner.robot.collision.edges import is_free
from clutter_planner.robot.description.solids import yaw_pitch_rotation
from clutter_planner.robot.kinematics.ik import solve_ik
from clutter_planner.robot.kinematics.reach import ReachMap
from clutter_planner.world.geometry.volumes import EMPTY

MOUNTS = {"lift": {"lift": (0, 0, 1)}, "rail": {"lift": (0, 1, 0)}, "wall": {"tilt": np.pi / 2}}


@pytest.mark.parametrize("mount", MOUNTS)
def test_the_map_of_an_arm_that_slides_or_is_not_upright_agrees_with_the_wrists_distance(tmp_path, mount):
    robot = toy_arm(tmp_path, root=(1.0, -2.0, 0.0, 0.0), **MOUNTS[mount])
    model = robot.collision_models.empty_handed(1.0)
    height = 0.1
    reach = ReachMap(robot.chain, model, robot.home, height, 0.0)
    poses = np.random.default_rng(0).uniform((-0.5, -3.5, -np.pi), (2.5, -0.5, np.pi), (2000, 3))

    # The wrist is 0.14 m behind the grasp centre, and at most 0.75 m from the shoulder, which a slide carries along.
    wrists = np.c_[poses[:, :2] - 0.14 * np.c_[np.cos(poses[:, 2]), np.sin(poses[:, 2])], np.full(len(poses), height)]
    shoulder = np.array((1.25, -2.0, 0.0) if mount == "wall" else (1.0, -2.0, 0.25))
    travel = 0.3 * np.array(MOUNTS[mount].get("lift", (0, 0, 0)))
    distances = np.linalg.norm(wrists - wrists.clip(shoulder, shoulder + travel), axis=1)
    reachable = reach.reachable(poses)
    assert not reachable[distances > 0.82].any()
    easy = (distances > 0.45) & (distances < 0.68)
    checker = make_checker(robot.chain, model, obstacles_from(EMPTY))

    def is_solved(pose, seeds):
        target = yaw_pitch_rotation(pose[2], 0.0)[:3]
        target[:, 3] = (*pose[:2], height)
        solutions, solved = solve_ik(robot.chain, target, seeds)
        return any(is_free(checker, q) for q in solutions[solved])

    # Within that distance the arm may still hit itself, so a long search at each pose is the judge.
    many = np.random.default_rng(1).uniform(robot.chain.lower, robot.chain.upper, (80, len(robot.home)))
    truth = np.array([is_solved(pose, many) for pose in poses[easy]])
    assert truth.mean() > 0.5 and (truth == reachable[easy]).mean() > 0.9
    assert all(is_solved(pose, reach.seeds(pose)) for pose in poses[easy][truth & reachable[easy]][:20])
    assert not ReachMap(robot.chain, model, robot.home, 5.0, 0.0).reachable(poses).any()


@pytest.mark.parametrize("mount", ["lift", "rail"])
def test_an_arm_on_a_slide_retrieves(tmp_path, mount):
    toy_arm(tmp_path, **MOUNTS[mount])
    scene = lone_can(tmp_path, at=(0.5, 0.9 if mount == "rail" else 0.0))
    assert run_trial(scene, plan_retrieve(scene, Settings(timeout=120))).detail == ""
