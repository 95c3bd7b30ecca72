from dataclasses import replace

import numpy as np
import pytest
import trimesh
from builders import summary
from toy_arms import lone_can, one_jaw, toy_arm

from clutter_planner import Box, Cylinder, NoPlanError, Settings, load_robot, plan_retrieve, run_trial
from clutter_planner.actions.common.grasps import judge_holds, placements_of, ranking_draws
from clutter_planner.cli.main import main
from clutter_planner.robot.description.solids import yaw_pitch_rotation
from clutter_planner.robot.kinematics.chain import path_frames
from clutter_planner.robot.kinematics.ik import follow_line, solve_ik
from clutter_planner.robot.kinematics.leaning import follow_line_leaning

ARMS = {
    "one_jaw": {"fingers": one_jaw()},
    "five_joints": {"joints": 5},
    "both_hinged": {"fingers": one_jaw(hinged=True), "joints": 5},
}


def lone(folder, shape, **rest):
    scene = lone_can(folder, sigma=0.001, mass=0.1, **rest)
    return replace(scene, objects=[replace(scene.objects[0], shape=shape)])


def edited(folder, old, new):
    urdf = folder / "arm.urdf"
    assert old in urdf.read_text()
    urdf.write_text(urdf.read_text().replace(old, new))
    return load_robot(str(folder / "robot.yaml"))


@pytest.mark.parametrize(("name", "lacks"), [("one_jaw", "push-grasp"), ("five_joints", "push from the side")])
def test_check_robot_passes_it_and_says_what_it_lacks(capsys, tmp_path, name, lacks):
    toy_arm(tmp_path, **ARMS[name])
    assert main(["check-robot", str(tmp_path / "robot.yaml"), "--height", "0"]) == 0
    assert f"Usable, but it cannot {lacks}." in capsys.readouterr().out


@pytest.mark.parametrize("name", ARMS)
def test_it_grasps_from_above(tmp_path, name):
    toy_arm(tmp_path, **ARMS[name])
    scene = lone(tmp_path, Cylinder(0.017, 0.1), at=(0.5, 0.2))
    plan = plan_retrieve(scene, Settings(timeout=120))
    assert summary(plan) == [("top_grasp", "can")] and run_trial(scene, plan).detail == ""


@pytest.mark.parametrize("name", ["one_jaw", "five_joints"])
def test_it_pushes_touching_blocks_apart_from_above(tmp_path, name):
    toy_arm(tmp_path, **ARMS[name])
    scene = lone(tmp_path, Box((0.035, 0.035, 0.035)))
    (middle,) = scene.objects
    places = 0.036 * np.array([(1, 0), (0, 1), (-1, 0), (0, -1)]) + middle.pose[:2]
    around = [replace(middle, name=f"block_{i}", pose=(x, y, 0.0)) for i, (x, y) in enumerate(places.tolist())]
    scene = replace(scene, objects=[middle, *around])
    plan = plan_retrieve(scene, Settings(("top_push", "top_grasp"), timeout=120))
    assert plan.actions[0].type == "top_push" and run_trial(scene, plan).detail == ""


def test_one_jaw_opens_only_as_far_as_it_travels(tmp_path):
    toy_arm(tmp_path, one_jaw())
    with pytest.raises(NoPlanError, match="wider than the hand opens"):
        plan_retrieve(lone_can(tmp_path))


def test_a_sliding_jaw_stalls_at_the_objects_width_wherever_that_starts_and_presses_with_its_whole_effort(tmp_path):
    robot = toy_arm(tmp_path, one_jaw())
    (item,) = lone(tmp_path, Box((0.02, 0.02, 0.05))).objects
    preshape = robot.top_hand.families[0].preshape(len(robot.top_hand.families[0].apertures) - 1, 0.06)
    assert abs(preshape.middle) == pytest.approx(0.025, abs=0.001)
    poses = np.outer(preshape.middle + np.array([-0.012, 0.0, 0.012]), (0, 1, 0))
    holds = judge_holds(robot, item, placements_of(preshape, poses), ranking_draws(item, 3))
    assert holds.held.all() and holds.closures == pytest.approx(1 - 0.02 / 0.05, abs=0.01)
    assert robot.hand.strength.squeeze(0.02) == pytest.approx(60)


def test_a_jaw_that_nothing_opposes_is_refused(capsys, tmp_path):
    parts, hand = one_jaw()
    toy_arm(tmp_path, (parts[1:], hand))
    assert main(["check-robot", str(tmp_path / "robot.yaml"), "--height", "0"]) == 2
    assert "no fingers close" in "".join(capsys.readouterr())


def test_a_jaw_that_is_one_mesh_with_the_palm_leaves_the_opening_free(tmp_path):
    parts, hand = one_jaw()
    toy_arm(tmp_path, (parts[1:], hand))
    # An L, drawn in y and z: the palm, with the jaw under its right end.
    outline = [(-0.01, 0.05), (0.06, 0.05), (0.06, 0.1), (0.0, 0.1), (0.0, 0.18), (-0.01, 0.18)]
    mesh = trimesh.creation.extrude_triangulation(outline, [(0, 1, 2), (0, 2, 3), (0, 3, 5), (3, 4, 5)], 0.02)
    trimesh.Trimesh(mesh.vertices[:, [2, 0, 1]] - (0.01, 0, 0), mesh.faces).export(tmp_path / "hand.stl")
    palm = '<origin xyz="0 0 0.075"/><geometry><box size="0.04 0.12 0.05"/></geometry>'
    robot = edited(tmp_path, palm, '<geometry><mesh filename="hand.stl"/></geometry>')

    (jaw,) = robot.description.fixed_jaw.solids
    assert jaw.hull_points()[:, 1].max() == pytest.approx(0.0, abs=1e-6)
    hulls = [trimesh.convex.convex_hull(solid.hull_points()) for solid in robot.description.urdf.links["j6"].solids]
    assert 0.999 < sum(hull.volume for hull in hulls) / abs(mesh.volume) < 1.05
    assert robot.top_hand.families[0].apertures[-1] == pytest.approx(0.05, abs=0.001)


def test_five_joints_refuse_work_from_the_side_with_the_reason(tmp_path):
    toy_arm(tmp_path, joints=5)
    with pytest.raises(NoPlanError, match="five joints works from above only"):
        plan_retrieve(lone_can(tmp_path), Settings(("push_grasp", "sweep", "shove")))


def test_five_joints_point_down_although_a_right_angle_is_rounded(tmp_path):
    toy_arm(tmp_path, joints=5)
    robot = edited(tmp_path, 'xyz="0 0 0.05" rpy="0 0 0"', 'xyz="0 0 0.05" rpy="0.0008 0 0"')
    target = yaw_pitch_rotation(0.5, np.pi / 2)[:3].copy()
    target[:, 3] = (0.5, 0.1, 0.05)
    solutions, solved = solve_ik(robot.chain, target, robot.home[None])
    reached = path_frames(robot.chain, solutions)[0, -1]
    assert solved[0] and reached == pytest.approx(target, abs=0.002)
    assert reached[:, 3] == pytest.approx(target[:, 3], abs=0.0005)


def test_a_wrist_at_its_limit_leans_so_that_the_hand_goes_on_straight_up(tmp_path):
    robot = toy_arm(tmp_path, joints=5)
    start = np.array([0.3, 0.4, 1.8, np.pi - 2.2, 0.0])
    chain = robot.chain._replace(upper=np.array([3, 3, 3, start[3] + 0.1, 3]))
    shift = np.array([0.0, 0.0, 0.15])
    assert not follow_line(chain, start, shift)[1]

    path = follow_line_leaning(chain, start, shift)
    hands = path_frames(chain, path)[:, -1]
    assert hands[:, :, 3] == pytest.approx(hands[0, :, 3] + np.linspace(0 * shift, shift, len(path)), abs=0.0005)
    assert (path <= chain.upper).all() and 0.1 < np.arccos(-hands[-1, 2, 0]) < 0.5
