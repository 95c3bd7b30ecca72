"""Surfaces and obstacles of every shape, in the planner and in physics."""

import json
import subprocess
import sys
from dataclasses import replace
from xml.etree import ElementTree

import mujoco
import numpy as np
import pytest
import shapely
import trimesh
from builders import CAN, TABLE, TEA_BOX, shelf_mesh, table_with, thing, wall_behind_the_hand

from clutter_planner import (
    Cell,
    Obstacle,
    Place,
    Scene,
    Settings,
    Surface,
    TriangleMesh,
    load_cell,
    load_scene,
    plan_goal,
    run_trial,
    save_plan,
    with_cell,
)
from clutter_planner.actions.common.push_simulator import PushSimulator
from clutter_planner.robot.gripper.free_pusher import PUSHER
from clutter_planner.sim.gazebo.sdf import world_sdf
from clutter_planner.sim.mujoco.mjcf import world_xml
from clutter_planner.world.geometry.poses import transform_points
from clutter_planner.world.io.fixture_sections import obstacle_data
from clutter_planner.world.scene.layout import Layout

BENCH = Surface.from_outline(
    "bench", [(0.45, -0.5), (1.1, -0.5), (1.1, 0.4), (0.85, 0.4), (0.85, 0.0), (0.45, 0.0)], 0.15
)
SOLIDS = (
    Obstacle("ramp", (0.0, 1.0, 0.5), (0.4, 0.2, 0.02), (0, np.pi / 4, 0)),
    Obstacle.cylinder("pipe", (0.0, -1.0, 0.5), 0.05, 0.3, (np.pi / 2, 0, 0)),
    Obstacle.from_mesh("rack", shelf_mesh(), (-1.0, 0.0, 0.0), (0, 0, np.pi)),
)


def test_the_arm_keeps_off_a_wall_that_only_the_cell_knows(tmp_path):
    scene = load_scene("can")
    blind = plan_goal(scene)
    wall = wall_behind_the_hand(blind)
    (tmp_path / "cell.json").write_text(json.dumps({"version": 1, "obstacles": [obstacle_data(wall)]}))
    real = load_scene("can", load_cell(tmp_path / "cell.json"))
    assert run_trial(real, blind).detail.endswith("touched 'wall'")
    assert run_trial(real, plan_goal(real)).success

    save_plan(blind, tmp_path / "blind.json")
    words = [
        sys.executable,
        "-m",
        "clutter_planner",
        "run",
        "can",
        "--cell",
        tmp_path / "cell.json",
        "--plan",
        tmp_path / "blind.json",
    ]
    assert "would hit 'wall'" in subprocess.run(words, capture_output=True, text=True, check=False).stderr


def test_a_can_is_taken_from_a_turned_shelf_that_is_one_mesh():
    at = (0.78, 0.25, 0.31)
    top = Surface.from_outline(
        "board", transform_points(at, [(-0.2, -0.45), (0.2, -0.45), (0.2, 0.45), (-0.2, 0.45)]), 0.15
    )
    rack = Obstacle.from_mesh("rack", shelf_mesh(), (*at[:2], 0), (0, 0, at[2]))
    pedestal = Obstacle.cylinder("pedestal", (0, 0, -0.39), 0.25, 0.8)
    pole = Obstacle.cylinder("pole", (0.45, -0.45, 0.5), 0.02, 1.0, (0.5, 0, 0))
    scene = table_with(thing("can", *transform_points(at, (-0.08, 0))), table=top, obstacles=[rack, pedestal, pole])
    assert scene.way_out((*at[:2], 0.3), 0.1) == pytest.approx(
        -0.3 * np.array([np.cos(at[2]), np.sin(at[2])]), abs=0.011
    )
    assert run_trial(scene, plan_goal(scene)).success


def test_a_can_is_set_down_on_the_board_of_a_mesh():
    rack = Obstacle.from_mesh("rack", shelf_mesh(), (0.8, 0, 0))
    board = Surface("board", (0.8, 0), (0.4, 0.9), 0.15)
    scene = table_with(thing("can", 0.72, 0.1), to=(0.72, -0.15, 0), table=board, obstacles=[rack])
    assert run_trial(scene, plan_goal(scene, Settings(actions=("pick_up",)))).success


def test_a_goal_that_only_a_hand_from_above_reaches_is_taken():
    low = replace(TABLE, center=(0.55, 0.0), size=(0.4, 0.8), height=-0.3)
    scene = table_with(thing("can", 0.5, 0.15, sigma=0.003), to=(0.5, -0.15, 0), table=low)
    assert run_trial(scene, plan_goal(scene)).success


def test_a_mount_that_is_seen_as_an_object_hinders_nothing():
    seen = table_with(thing("can", 0.8, 0), thing("object_2", 0.8, 0.3))
    scene = with_cell(seen, Cell(obstacles=[Obstacle.cylinder("mount", (0.803, 0.3, 0.5), 0.03, 0.7)]))
    assert scene.embedded == ("object_2",)
    assert run_trial(scene, plan_goal(scene)).success


def test_a_rooms_ceiling_is_no_shelf():
    scene = table_with(thing("can", 0.8, 0), obstacles=[Obstacle("ceiling", (0.5, 0, 2.0), (4, 4, 0.1))])
    assert scene.way_out((0.8, 0, 0.3)) is None
    assert run_trial(scene, plan_goal(scene)).success


@pytest.mark.parametrize("whole", [False, True])
def test_a_chain_push_stops_at_the_edge_of_a_notch(whole):
    layout = Layout(Scene([BENCH], [thing("far", 0.6, -0.15), thing("near", 0.6, -0.25)]))
    simulator = PushSimulator(layout, BENCH, 1, np.random.default_rng(0))
    pusher = transform_points((0.6, -0.31, np.pi / 2), PUSHER.points)
    traces = simulator.trace(
        simulator.solver(PUSHER), simulator.rules(whole), [pusher], [(0, 1)], [1], 60, layout.nominal[None]
    )
    margin = CAN.radius * (1 if whole else 0.75)
    assert traces.blockers[0] == 0
    assert -margin - 0.02 < traces.poses[0, -1, 0, 1] <= -margin


def test_a_new_object_is_placed_wholly_on_a_concave_surface():
    scene = Scene([BENCH], [thing("can", 0.95, -0.3)], Place("box", TEA_BOX, 0.3), robot="none")
    placement = plan_goal(scene).placement
    assert BENCH.polygon.covers(thing("box", *placement, shape=TEA_BOX).footprint())


def test_mujoco_has_the_true_shapes():
    model = mujoco.MjModel.from_xml_string(world_xml(Scene([BENCH], [], obstacles=SOLIDS), None))
    data = mujoco.MjData(model)
    mujoco.mj_forward(model, data)

    def ray(start, direction):
        return mujoco.mj_ray(
            model, data, np.array(start, float), np.array(direction, float), None, 1, -1, np.zeros(1, np.int32)
        )

    assert ray((0.1, 1, 1), (0, 0, -1)) == pytest.approx(0.6 - 0.01 * 2**0.5, abs=1e-5)
    assert ray((0.03, -1.1, 1), (0, 0, -1)) == pytest.approx(0.46, abs=1e-5)
    assert ray((-0.5, 0.1, 0.4), (-1, 0, 0)) == pytest.approx(0.7, abs=1e-5)
    assert ray((0.6, -0.2, 0.3), (0, 0, -1)) == pytest.approx(0.15, abs=1e-5)
    assert not 0 < ray((0.6, 0.2, 0.3), (0, 0, -1)) < 0.3


def test_mujoco_leaves_a_concave_mesh_hollow():
    tube = trimesh.creation.annulus(0.1, 0.12, 0.2)
    bin_ = Obstacle.from_mesh("bin", TriangleMesh(tube.vertices, tube.faces), (0.8, 0, 0.25))
    scene = replace(table_with(thing("can", 0.8, 0)), obstacles=[bin_])
    model = mujoco.MjModel.from_xml_string(world_xml(scene, None))
    data = mujoco.MjData(model)
    mujoco.mj_step(model, data, 100)
    assert data.body("object:can").xpos == pytest.approx((0.8, 0, 0.15), abs=1e-3)
    inside = np.array([0.8, 0.06, 0.3]), np.array([0.0, 1.0, 0.0])
    assert mujoco.mj_ray(model, data, *inside, None, 1, -1, np.zeros(1, np.int32)) == pytest.approx(0.04, abs=1e-3)


def test_gazebo_has_the_true_shapes():
    world = ElementTree.fromstring(world_sdf(Scene([BENCH, TABLE], [], obstacles=SOLIDS)))
    models = {model.get("name"): model for model in world.iter("model")}

    def numbers(element, path):
        return np.array(element.find(path).text.split(), float)

    assert numbers(models["obstacle_0_ramp"], "pose") == pytest.approx((0, 1, 0.5, 0, np.pi / 4, 0))
    assert numbers(models["obstacle_1_pipe"], ".//cylinder/radius") == pytest.approx([0.05])
    rack = trimesh.load_mesh(models["obstacle_2_rack"].find(".//uri").text.removeprefix("file://"))
    assert rack.triangles == pytest.approx(shelf_mesh().triangles, abs=1e-6)

    bench = models["surface_0_bench"]
    unit = np.array([(-0.5, -0.5), (0.5, -0.5), (0.5, 0.5), (-0.5, 0.5)])
    boxes = [
        transform_points(numbers(box, "pose")[[0, 1, 5]], unit * numbers(box, ".//size")[:2])
        + numbers(bench, "pose")[:2]
        for box in bench.iter("collision")
    ]
    assert shapely.union_all(shapely.polygons(boxes)).symmetric_difference(BENCH.polygon).buffer(-0.0015).is_empty
