"""URDFs with the faults and habits that makers' files have."""

import numpy as np
import pytest
import trimesh
from hypothesis import given
from hypothesis import strategies as st
from urdf_files import BARE_ARM, GRIPPER, HOME, box, mesh, robot_file, urdf

from clutter_planner import InputError, load_robot
from clutter_planner.robot.description.meshes import convex_solids
from clutter_planner.robot.description.robot_file import load_description
from clutter_planner.robot.description.urdf import parse_urdf


def loaded(folder, text, **keys):
    return load_description(robot_file(folder, text, **keys))


def test_a_mesh_of_separate_pieces_is_not_filled_in_and_millimetres_are_named(tmp_path):
    pieces = [trimesh.creation.box((0.02,) * 3).apply_translation((x, 0, 0)) for x in (-0.1, 0.1)]
    trimesh.util.concatenate(pieces).export(tmp_path / "fork.stl")
    assert [len(corners) for corners in convex_solids(tmp_path / "fork.stl", np.ones(3))] == [8, 8]
    with pytest.raises(InputError, match="millimetres"):
        convex_solids(tmp_path / "fork.stl", np.full(3, 1000.0))
    pieces[0].export(tmp_path / "fork.stl")
    assert len(convex_solids(tmp_path / "fork.stl", np.ones(3))) == 1


@pytest.mark.parametrize(("unit", "up"), [(1, "Z_UP"), (1, "Y_UP"), (0.0254, "Z_UP"), (0.001, "X_UP")])
def test_collada_has_its_own_unit_and_no_up_axis(tmp_path, unit, up):
    sides = np.array([0.02, 0.04, 0.3])
    text = trimesh.exchange.dae.export_collada(trimesh.creation.box(sides / unit)).decode()
    asset = f'<asset><unit name="u" meter="{unit}"/><up_axis>{up}</up_axis></asset>'
    (tmp_path / "link.DAE").write_text(text[: text.index("<asset>")] + asset + text.partition("</asset>")[2])
    (solid,) = loaded(tmp_path, urdf(j2={"shape": mesh("link.DAE")})).urdf.links["j2"].solids
    assert np.ptp(solid.size, axis=0) == pytest.approx(sides, rel=1e-5)


def test_broken_visuals_and_shapes_of_no_size_do_not_matter(tmp_path):
    visuals = mesh("package://absent/a.dae", "visual") + mesh("file:///absent.stl", "visual") + "<visual/>"
    visuals += '<visual><material name="odd"><color rgba="red"/></material></visual>'
    found = loaded(tmp_path, urdf(j1={"shape": visuals}, j4={"shape": box("0 0 0")}))
    assert not found.urdf.links["j1"].solids and not found.urdf.links["j4"].solids and not found.warnings


def test_a_link_with_only_a_visual_is_still_kept_off_things(tmp_path):
    found = loaded(tmp_path, urdf(j2={"shape": box("0.04 0.04 0.3", "0 0 0.2", "visual")}))
    (solid,) = found.urdf.links["j2"].solids
    assert solid.hull_points()[:, 2].max() == pytest.approx(0.35) and "'j2'" in found.warnings[0]


@pytest.mark.parametrize(("height", "solids"), [(0.02, 1), (0.075, 0)])
def test_a_visual_counts_only_where_what_is_fixed_to_it_does_not_cover_it(tmp_path, height, solids):
    palm = {"parent": "j6", "kind": "fixed", "xyz": "0 0 0", "shape": box("0.04 0.12 0.05", "0 0 0.075")}
    found = loaded(tmp_path, urdf(j6={"shape": box("0.04 0.04 0.04", f"0 0 {height}", "visual")}, palm=palm))
    assert len(found.urdf.links["j6"].solids) == len(found.warnings) == solids


def test_a_colour_of_no_alpha_is_drawn(tmp_path):
    visual = '<visual><material name=""><color rgba="0.1 0.2 0.3 0"/></material></visual>'
    found = loaded(tmp_path, urdf(j2={"shape": visual + box("0.04 0.04 0.3")}))
    assert found.urdf.links["j2"].solids[0].colour == (0.1, 0.2, 0.3, 1.0)


def test_a_default_namespace_and_leading_space_are_passed_over(tmp_path):
    text = '\n <?xml version="1.0"?>' + urdf().replace("<robot ", '<robot xmlns="http://www.ros.org" ')
    assert loaded(tmp_path, text).key == loaded(tmp_path, urdf()).key


@given(st.lists(st.tuples(st.floats(-2, 2), st.floats(-1, 1)), min_size=1, max_size=4), st.floats(0, 0.05))
def test_a_mimic_of_a_mimic_follows(tmp_path_factory, steps, position):
    chain = {}
    leader = "left"
    expected = position
    for number, (multiplier, offset) in enumerate(steps):
        chain[f"m{number}"] = {"more": f'<mimic joint="{leader}" multiplier="{multiplier}" offset="{offset}"/>'}
        leader = f"m{number}"
        expected = expected * multiplier + offset
    folder = tmp_path_factory.getbasetemp()
    found = parse_urdf(urdf(**dict(reversed(chain.items()))), folder)
    assert found.link_frames({"left": position})[leader][1, 3] == pytest.approx(expected)
    assert {mimic.get("joint") for mimic in found.tree().iter("mimic")} == {"left"}
    assert parse_urdf(found.text, folder).joints[leader].mimic == found.joints[leader].mimic


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (urdf(left={"more": '<mimic joint="right"/>'}), "circle: left, right, left"),
        (urdf(right={"more": '<mimic joint="right"/>'}), "circle"),
        (urdf(right={"more": '<mimic joint="lfet"/>'}), "'lfet', which does not exist"),
        (urdf('<link name="j2"/>'), "'j2': is defined twice"),
        (urdf('<link name="loose"/>'), "no joint carries base, loose"),
        (urdf(j2={"shape": mesh("absent.stl")}), "link 'j2'.*absent.stl does not exist"),
        ('<robot name="macros"/>', "holds no links"),
    ],
    ids=lambda value: value[-20:],
)
def test_a_urdf_that_cannot_be_made_good_is_refused(tmp_path, text, cause):
    with pytest.raises(InputError, match=f"robot.yaml.*arm.urdf.*{cause}"):
        loaded(tmp_path, text)


@pytest.mark.parametrize(
    ("inertial", "mass"),
    [
        ('<mass value="0.5"/><inertia ixx="1e-3" iyy="1e-3" izz="1e-3" ixz="2e-3"/>', 0.5),
        ('<mass value="0.5"/><inertia ixx="1e-3" iyy="1e-3" izz="1"/>', 0.5),
        ('<mass value="0.5"/><inertia ixx="nan" iyy="1e-3" izz="1e-3"/>', 0.5),
        ('<mass value="0.5"/><inertia ixx="1e-3" iyy="1e-3" izz="1e-3"/><origin xyz="0 0 2"/>', 0.5),
        ('<mass value="0.5"/>', 0.5),
        ('<mass value="-1"/>', 0.48),
        ("", 0.48),
    ],
)
def test_a_bad_inertia_becomes_that_of_the_geometry(tmp_path, inertial, mass):
    found = loaded(tmp_path, urdf(j2={"inertial": f"<inertial>{inertial}</inertial>"}))
    link = parse_urdf(found.urdf.text, tmp_path).links["j2"]
    of_box = mass / 12 * np.diag([0.04**2 + 0.3**2, 0.04**2 + 0.3**2, 2 * 0.04**2])
    assert link.mass == pytest.approx(mass) and link.inertia == pytest.approx(of_box, abs=1e-9)
    assert 0 <= link.inertial_origin[2, 3] <= 0.35
    assert len(found.warnings) == 1 and found.warnings[0].startswith("link 'j2'")


def test_a_massless_link_on_a_body_with_mass_adds_none(tmp_path):
    found = loaded(tmp_path, urdf(shell={"parent": "j3", "kind": "fixed", "inertial": ""}))
    assert found.urdf.links["shell"].mass == 0 and not found.warnings


def test_a_running_robots_urdf_takes_the_place_of_the_files(tmp_path):
    calibrated = urdf(j3={"xyz": "0 0 0.41"}, j4={"kind": "continuous"})
    for name in (None, "absent.urdf", "package://absent/arm.urdf", "arm.urdf"):
        path = robot_file(tmp_path, urdf=name)
        robot = load_robot(path, calibrated)
        assert robot.description.link_frames()["j6"][2, 3] == pytest.approx(1.01)
    assert robot.description.continuous == (False, False, False, True, False, False)
    assert load_robot(path) is not robot and load_robot(path, calibrated) is robot
    with pytest.raises(InputError, match="robot_description: not valid XML"):
        load_robot(path, "")
    with pytest.raises(InputError, match="urdf: missing"):
        load_robot(robot_file(tmp_path, urdf=None))


def test_a_gripper_is_bolted_on_unless_the_running_robot_has_it(tmp_path):
    (tmp_path / "gripper.urdf").write_text(GRIPPER)
    path = robot_file(tmp_path, BARE_ARM, attach=[{"urdf": "gripper.urdf", "to": "j6", "xyz": [0, 0, 0.01]}])
    whole = urdf(left={"xyz": "0 0 0.11"}, right={"xyz": "0 0 0.11"})
    expected = load_description(path, urdf_text=whole)
    assert "palm" not in expected.urdf.links
    for found in (load_description(path), load_description(path, urdf_text=BARE_ARM)):
        assert "world" not in found.urdf.links
        assert found.link_frames(0.3, HOME)["right"] == pytest.approx(expected.link_frames(0.3, HOME)["right"])


def test_a_part_whose_names_are_taken_needs_a_prefix(tmp_path):
    (tmp_path / "gripper.urdf").write_text(GRIPPER)
    part = {"urdf": "gripper.urdf", "to": "j3"}
    assert loaded(tmp_path, urdf(), attach=[part | {"prefix": "b_"}]).urdf.joints["b_right"].mimic[0] == "b_left"
    for change, cause in (({}, "'left' already.*prefix"), ({"to": "j33"}, "'j3'"), ({"xyz": [0, 0, 11]}, "millim")):
        with pytest.raises(InputError, match=rf"attach\[0\].*{cause}"):
            loaded(tmp_path, urdf(), attach=[part | change])
