"""Mimic and continuous joints, in MuJoCo and in Gazebo's URDF."""

from pathlib import Path

import mujoco
import numpy as np
import pytest
from builders import thing
from urdf_files import box, mesh, robot_file, urdf

from clutter_planner import load_robot
from clutter_planner.robot.description.urdf import parse_urdf
from clutter_planner.sim.gazebo.robot import gazebo_urdf
from clutter_planner.sim.mujoco.world import World
from clutter_planner.sim.truth import nominal_truth
from clutter_planner.world.plan.trajectory import Trajectory
from clutter_planner.world.scene.scene import Scene
from clutter_planner.world.scene.surfaces import Surface

CRANK = 0.06
LEAN = 0.6
TORQUE = 4.0


@pytest.fixture(scope="module")
def linkage(tmp_path_factory):
    """Parallel pads on cranks, carelessly written: chained mimics with wrong limits, and no inertias."""
    right = '<limit lower="0" upper="0.7" effort="1000" velocity="2"/>'
    wrong = '<limit lower="0" upper="0.1" effort="0" velocity="0"/>'
    fingers = {}
    for name, side in (("left", 1), ("right", -1)):
        common = {"kind": "revolute", "axis": f"{side} 0 0", "inertial": ""}
        fingers[name] = common | {"xyz": f"0 {side * 0.035} 0.09", "rpy": f"{-side * LEAN} 0 0", "limit": right}
        fingers[name]["shape"] = box(f"0.02 0.008 {CRANK}", f"0 0 {CRANK / 2}")
        fingers[f"{name}_pad"] = common | {
            "parent": name,
            "xyz": f"0 0 {CRANK}",
            "rpy": f"{side * LEAN} 0 0",
            "shape": box("0.02 0.028 0.05", f"0 {-side * 0.014} 0.025") + mesh("absent.dae", "visual"),
            "limit": wrong,
            "more": f'<mimic joint="{name}" multiplier="-1"/>',
        }
    hand = {"frame": "j6", "offset": [0, 0, 0.175], "approach": [0, 0, 1], "closing": [0, 1, 0]}
    hand |= {"joints": ["left"], "open": [0], "closed": [0.7], "effort": TORQUE}
    clear = '<material name="grey"><color rgba="0.7 0.7 0.7 0.0"/></material>'
    return load_robot(robot_file(tmp_path_factory.mktemp("linkage"), urdf(clear, **fingers), hand=hand))


def test_a_linkage_stalls_on_an_object_with_the_force_of_its_lever_and_holds_it(linkage):
    scene = Scene([Surface("far", center=(5.0, 5.0), size=(0.5, 0.5), height=0.0)], [thing("can", 5, 5)])
    world = World(scene, linkage, nominal_truth(scene), closure=0.0)
    model, data, can = world.model, world.data, world.object_bodies[0]
    hand = linkage.description.hand_frame(linkage.description.link_frames(0.0, linkage.home))
    pose = data.joint(model.body_jntadr[can]).qpos
    pose[:3] = hand[:3, 3] - hand[:3, :3] @ model.body_ipos[can]
    mujoco.mju_mat2Quat(pose[3:], hand[:3, :3].ravel())

    data.xfrc_applied[can, :3] = -model.body_mass[can] * model.opt.gravity
    ends = np.array([[0.0], [0.7]])
    world.follow(["left"], Trajectory(np.array([0.0, 1.0]), ends, velocities=0 * ends))
    data.xfrc_applied[can] = 0
    gripped = data.xipos[can].copy()
    world.wait(2.0)

    angle, *followers = world.positions(["left", "right", "left_pad", "right_pad"])
    assert 0.05 < angle < 0.6 and followers == pytest.approx([angle, -angle, -angle], abs=1e-3)
    squeeze = sum(
        data.efc_force[contact.efc_address] for contact in data.contact if can in model.geom_bodyid[contact.geom]
    )
    assert squeeze == pytest.approx(TORQUE / (CRANK * np.cos(LEAN - angle)), rel=0.1)
    assert np.linalg.norm(data.xipos[can] - gripped) < 0.002


def test_a_continuous_joint_has_no_stop_in_either_simulator(tmp_path):
    robot = load_robot(robot_file(tmp_path, urdf(j4={"kind": "continuous"})))
    scene = Scene([Surface("far", center=(5.0, 5.0), size=(0.5, 0.5), height=0.0)], [])
    world = World(scene, robot, nominal_truth(scene))
    world.put(["j4"], np.array([6.0]))
    ends = np.array([[6.0], [7.0]])
    world.follow(["j4"], Trajectory(np.array([0.0, 2.0]), ends, velocities=0 * ends))
    assert world.positions(["j4"]) == pytest.approx([7.0], abs=0.01)
    found = parse_urdf(gazebo_urdf(robot, robot.home, 1.0, Path("controllers.yaml")), Path())
    assert "lower" not in found.tree().find("joint[@name='j4']/limit").attrib


def test_gazebo_gets_mimics_that_can_follow_and_links_that_can_be_seen(linkage):
    found = parse_urdf(gazebo_urdf(linkage, linkage.home, 1.0, Path("controllers.yaml")), Path())
    pad = found.joints["right_pad"]
    assert pad.mimic == ("left", -1, 0) and pad.lower < -0.7 and pad.velocity >= 2 and pad.effort == TORQUE
    assert found.links["right_pad"].mass > 0 and "absent.dae" not in found.text
    assert found.tree().find("link[@name='right_pad']/visual/geometry/box") is not None
    assert found.tree().find("material/color").get("rgba") == "0.7 0.7 0.7 1"
