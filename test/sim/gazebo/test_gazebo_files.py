"""Our files in sdformat and in Gazebo's physics engine, as Debian packages them. No server is started."""

import shutil
import subprocess
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
import shapely
from builders import L_OUTLINE, table_with, thing
from hypothesis import given
from hypothesis import strategies as st

from clutter_planner import load_scene
from clutter_planner.robot.description.solids import euler_angles, rotation
from clutter_planner.robot.description.urdf import parse_urdf
from clutter_planner.robot.model import Robot
from clutter_planner.sim.gazebo.robot import gazebo_urdf
from clutter_planner.sim.gazebo.sdf import model_name, nest, world_sdf
from clutter_planner.sim.solids import box_cover
from clutter_planner.sim.truth import nominal_truth
from clutter_planner.sim.xml import to_text
from clutter_planner.world.geometry.poses import transform_points
from clutter_planner.world.geometry.shapes import Box, Prism
from clutter_planner.world.io.scene_file import example_scenes

PACKAGES = ("ignition-physics5", "ignition-physics5-sdf", "ignition-plugin1-loader", "sdformat12")
PLUGINS = sorted(Path("/usr/lib").glob("*/libignition-physics5-dartsim-plugin.so*"))
needs_sdformat = pytest.mark.skipif(not shutil.which("ign"), reason="needs Debian's ignition-tools and sdformat")
ODD = table_with(
    thing('a <b> & "c"::d', 0.7, 0.2, 0.4, Prism(L_OUTLINE, 0.1)),
    thing("茶筒", 0.9, -0.2, 1.0, Prism(((0, 0), (0.12, 0.02), (0.03, 0.09)), 0.08)),
    thing("缶詰", 0.9, 0.2),
)


def convert(text, path):
    path.write_text(text)
    for flag in ("-k", "-p"):
        done = subprocess.run(["ign", "sdf", flag, path], capture_output=True, text=True, check=True)
        assert "Error" not in done.stderr and "Warning" not in done.stderr, done.stderr
    return ElementTree.fromstring(done.stdout)


def names(root, path):
    return [element.get("name") for element in root.iterfind(path)]


@needs_sdformat
@pytest.mark.parametrize("with_control", [False, True])
def test_sdformat_keeps_every_link_and_joint_of_the_robot(robot, tmp_path, with_control):
    urdf = robot.description.urdf
    text = gazebo_urdf(robot, robot.home, 0.77, tmp_path / "controllers.yaml") if with_control else urdf.text
    model = convert(text, tmp_path / "robot.urdf").find("model")
    assert set(names(model, "joint")) == set(urdf.joints) and set(names(model, "link")) == set(urdf.links) - {"world"}
    assert len(model.findall("link/collision")) == sum(len(link.solids) for link in urdf.links.values())
    masses = [float(mass.text) for mass in model.iterfind("link/inertial/mass")]
    assert sum(masses) == pytest.approx(sum(link.mass for link in urdf.links.values()))
    assert "world" in [parent.text for parent in model.iterfind("joint/parent")]
    if with_control:
        frictions = [float(mu.text) for mu in model.iterfind("link/collision/surface/friction/ode/mu")]
        assert frictions == pytest.approx([0.77] * len(model.findall("link/collision")))


@needs_sdformat
@pytest.mark.parametrize("name", [*example_scenes(), "odd"])
def test_sdformat_keeps_every_part_of_a_world(name, tmp_path):
    scene = ODD if name == "odd" else load_scene(name)
    written = ElementTree.fromstring(text := world_sdf(scene))
    read = convert(text, tmp_path / "world.sdf")
    assert len(set(names(read, "world/model"))) == len(scene.objects) + len(scene.fixtures) + 2
    for path in ("world/model", "world/plugin", ".//link", ".//collision", ".//visual", ".//sensor"):
        assert sorted(names(read, path)) == sorted(names(written, path))


@pytest.fixture(scope="module")
def stepper(tmp_path_factory):
    if not PLUGINS or not shutil.which("pkg-config"):
        pytest.skip("needs Debian's ignition-physics; 'make test' installs it")
    flags = subprocess.check_output(["pkg-config", "--cflags", "--libs", *PACKAGES], text=True).split()
    program = tmp_path_factory.mktemp("stepper") / "step_world"
    source = Path(__file__).with_name("step_world.cpp")
    subprocess.run(["g++", "-std=c++17", "-w", source, "-o", program, *flags], check=True)
    return program


def poses_after(stepper, text, seconds=2):
    (path := stepper.with_name("world.sdf")).write_text(text)
    lines = subprocess.check_output([stepper, PLUGINS[0], path, str(seconds)], text=True).splitlines()
    return {words[1]: np.array(words[2:], float) for words in map(str.split, lines) if words[:1] == ["pose"]}


def test_objects_stay_at_rest_in_gazebos_engine_and_one_off_the_table_falls(stepper):
    for scene in (ODD, *map(load_scene, example_scenes())):
        poses = poses_after(stepper, world_sdf(scene))
        for index, item in enumerate(scene.objects):
            x, y, z, yaw, upright = poses[model_name("object", index, item.name)]
            assert (x, y, z) == pytest.approx((*item.pose[:2], scene.supports[index].height), abs=1e-3)
            assert yaw == pytest.approx(item.pose[2], abs=0.02) and upright > 0.9995
    truth = nominal_truth(ODD)
    assert poses_after(stepper, world_sdf(ODD, replace(truth, poses=truth.poses + (0, 2, 0))))["object_2__"][2] < -0.3


@pytest.mark.parametrize("heading", np.radians([0, 20, 35, 45, 110, -155]))
def test_an_object_slides_the_way_it_is_pulled_and_not_along_an_axis(stepper, heading):
    scene = table_with(thing("tile", 0.8, 0.0, 0.0, Box((0.1, 0.1, 0.02))))
    friction = scene.surfaces[0].friction
    pull = 2 * friction
    root = ElementTree.fromstring(world_sdf(scene))
    nest(root.find("world"), "gravity", 9.8 * np.array([pull * np.cos(heading), pull * np.sin(heading), -1]))
    x, y = poses_after(stepper, to_text(root), 0.2)["object_0_tile"][:2] - (0.8, 0.0)
    assert np.arctan2(y, x) == pytest.approx(heading, abs=np.radians(10))
    assert np.hypot(x, y) == pytest.approx(9.8 * (pull - friction) * 0.2**2 / 2, rel=0.1)


@given(st.lists(st.floats(0.02, 0.1), min_size=3, max_size=12))
def test_boxes_have_a_prisms_edges_and_stay_inside_it(radii):
    angles = np.linspace(0, 2 * np.pi, len(radii), endpoint=False)
    shape = Prism(tuple(zip(radii * np.cos(angles), radii * np.sin(angles), strict=True)), 0.1)
    unit = np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)]) / 2
    cover = shapely.union_all([shapely.Polygon(transform_points(box[:3], unit * box[3:])) for box in box_cover(shape)])
    assert shape.polygon.buffer(0.002).contains(cover) and cover.buffer(0.001).contains(shape.polygon.exterior)


@given(st.tuples(*[st.sampled_from([-3.0, -np.pi / 2, -0.4, 0.0, 1.0, np.pi / 2, np.pi])] * 3))
def test_euler_angles_give_the_rotation_back_even_at_gimbal_lock(angles):
    def matrix(roll, pitch, yaw):
        return rotation((0, 0, 1), yaw) @ rotation((0, 1, 0), pitch) @ rotation((1, 0, 0), roll)

    assert matrix(*euler_angles(matrix(*angles))) == pytest.approx(matrix(*angles), abs=1e-7)


def test_a_mimics_offset_is_folded_into_its_origin(robot):
    text = robot.description.urdf.text.replace('multiplier="0.3333333333333333"', 'multiplier="0.25" offset="0.1"')
    before = replace(robot.description, urdf=parse_urdf(text, Path()))
    after = parse_urdf(gazebo_urdf(Robot(before), robot.home, 1.0, Path("controllers.yaml")), Path())
    tip = "bhand_finger_1_tip_joint"
    link = "bhand_finger_1_outer"
    positions = {"bhand_finger_1_joint": 1.0}
    assert (before.urdf.joints[tip].mimic[2], after.joints[tip].mimic[2]) == (0.1, 0)
    assert after.link_frames(positions)[link] == pytest.approx(before.urdf.link_frames(positions)[link], abs=1e-7)
