from dataclasses import replace

import mujoco
import numpy as np
import pytest
import trimesh
from builders import L_OUTLINE, table_with, thing

from clutter_planner import plan_retrieve, run_trial
from clutter_planner.robot.kinematics.chain import hand_pose
from clutter_planner.sim.mujoco.mjcf import world_xml
from clutter_planner.sim.mujoco.world import World
from clutter_planner.sim.solids import convex_solids, inertia
from clutter_planner.sim.truth import draw_truth, nominal_truth
from clutter_planner.world.geometry.mesh_shapes import Mesh
from clutter_planner.world.geometry.shapes import Prism
from clutter_planner.world.scene.goals import Retrieve
from clutter_planner.world.scene.surfaces import Obstacle

LONE = table_with(thing("can", 0.8, 0, mass=0.6))


@pytest.fixture(scope="module")
def lone_plan():
    return plan_retrieve(LONE)


def on_the_push(plan, robot, ahead):
    push = next(motion for motion in plan.motions if motion.kind == "push")
    hand = hand_pose(robot.chain, push.trajectory.positions[-1])
    return hand[:2, 3] + ahead * hand[:2, 0]


def test_trials_draw_from_the_stated_ranges(shelf):
    truths = [draw_truth(shelf, 0, trial) for trial in range(300)]
    for values, (low, high) in (
        ([t.finger_friction for t in truths], (0.5, 1.2)),
        ([t.surface_frictions[0] / 0.35 for t in truths], (0.7, 1.3)),
        ([t.masses[0] / 0.37 for t in truths], (0.8, 1.2)),
    ):
        assert (min(values), max(values)) == pytest.approx((low, high), abs=0.02)
    assert np.std([t.poses[0] for t in truths], axis=0) == pytest.approx([0.007, 0.007, 0.07], rel=0.15)


def test_only_finger_couplings_constrain_the_model(shelf, robot):
    model = World(shelf, robot, nominal_truth(shelf)).model
    assert (model.eq_type == mujoco.mjtEq.mjEQ_JOINT).all() and model.neq == 4 and model.nu == 11
    assert model.nmocap == 0 and model.geom_contype.all() and model.geom_conaffinity.all()


def test_a_world_left_alone_stays_at_rest(robot):
    scene = table_with(thing("can", 0.8, 0), thing("ell", 0.7, 0.2, 1.0, Prism(L_OUTLINE, 0.1)))
    world = World(scene, robot, nominal_truth(scene))
    world.wait(3.0)
    assert world.object_poses() == pytest.approx(nominal_truth(scene).poses, abs=3e-4)
    assert world.positions(robot.description.arm.joints) == pytest.approx(robot.home, abs=1e-4)


def test_a_grasp_holds_for_ten_seconds_with_the_fingers_coupled(lone_plan, robot):
    observed = []
    truth = replace(nominal_truth(LONE), finger_friction=0.5)
    assert run_trial(LONE, lone_plan, truth=truth, observe=observed.append).success
    world = observed[0]
    body = world.object_bodies[0]
    height = world.data.xpos[body, 2]
    world.wait(10.0)
    inner, outer = (world.positions([f"bhand_finger_{n}_{part}joint" for n in (1, 2, 3)]) for part in ("", "tip_"))
    assert world.data.xpos[body, 2] == pytest.approx(height, abs=0.003) and outer == pytest.approx(inner / 3, abs=0.01)


def test_each_kind_of_failure_is_named(lone_plan, robot):
    def cause(scene, **changes):
        return run_trial(scene, lone_plan, truth=replace(nominal_truth(scene), **changes)).cause

    can = LONE.objects[0]
    assert cause(LONE, poses=np.array([[0.8, 0.4, 0]])) == "empty_grasp"
    assert cause(LONE, finger_friction=0.01, masses=np.array([2.0])) in ("dropped", "empty_grasp")
    assert cause(replace(LONE, obstacles=[Obstacle("lid", (0.8, 0, 0.4), (0.6, 1.0, 0.02))])) == "robot_collision"
    assert cause(replace(LONE, goal=Retrieve("can", (0.7, 0.3, 0)))) == "misplaced"
    ahead = on_the_push(lone_plan, robot, 0.045)
    away = replace(can, pose=(0.6, 0.5, 0))
    assert cause(table_with(away, thing("other", *ahead))) == "disturbed"


@pytest.mark.parametrize(("wrench", "cause"), [((0, 0, 0, 0.5, 0, 0), "toppled"), ((0, 2.6, 0, 0.1, 0, 0), "fell")])
def test_toppling_and_falling_are_named(lone_plan, wrench, cause):
    def meddle(world):
        world.data.xfrc_applied[world.object_bodies[0]] = (
            wrench if world.data.xpos[world.object_bodies[0], 1] < 0.58 else 0
        )

    assert run_trial(LONE, lone_plan, truth=nominal_truth(LONE), observe=meddle).cause == cause


def test_names_stay_text_in_the_model(robot):
    name = 'a"/><geom name="x" & ü <b>'
    model = mujoco.MjModel.from_xml_string(world_xml(table_with(thing(name, 0.8, 0), thing("table", 0.8, 0.3)), robot))
    assert model.body(f"object:{name}").mass == pytest.approx(0.37)


def test_non_convex_objects_keep_their_volume_and_inertia(tmp_path):
    prism = Prism(L_OUTLINE, 0.1)
    solid = trimesh.creation.extrude_polygon(prism.polygon, 0.1)
    solid.export(tmp_path / "ell.stl")
    assert inertia(prism, solid.mass) == pytest.approx(solid.moment_inertia, abs=1e-12)
    for shape in (prism, Mesh(tmp_path / "ell.stl")):
        assert sum(trimesh.convex.convex_hull(points).volume for points in convex_solids(shape)) == pytest.approx(
            solid.volume, rel=0.01
        )
