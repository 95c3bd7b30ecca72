"""Packages and xacro, as makers' source trees and ROS's workspaces lay them out."""

from concurrent.futures import ThreadPoolExecutor

import pytest
import trimesh
import yaml
from urdf_files import mesh, package, robot_file, urdf
from xacro import substitution_args

from clutter_planner import InputError
from clutter_planner.robot.description.expansion import read_xml
from clutter_planner.robot.description.packages import Packages, packages_in
from clutter_planner.robot.description.robot_file import load_description

XACRO = '<robot xmlns:xacro="http://www.ros.org/wiki/xacro">{}</robot>'


@pytest.fixture(autouse=True)
def no_search_paths(monkeypatch):
    monkeypatch.delenv("AMENT_PREFIX_PATH", raising=False)
    monkeypatch.delenv("ROS_PACKAGE_PATH", raising=False)


def test_packages_are_found_by_name_above_the_file_and_in_a_ros_workspace(tmp_path, monkeypatch):
    for folder in ("given", "src/arm", "install/share/arm"):
        (tmp_path / folder / "meshes").mkdir(parents=True)
        (tmp_path / folder / "meshes" / "a.stl").touch()

    def resolve(near, given=None):
        return Packages([near], given).resolve("package://arm/meshes/a.stl", near)

    with pytest.raises(InputError, match="install or source the package 'arm'"):
        resolve(tmp_path)
    assert resolve(tmp_path, {"arm": tmp_path / "given"}).parts[-3] == "given"
    assert resolve(tmp_path / "src" / "arm" / "urdf").parts[-4] == "src"
    monkeypatch.setenv("AMENT_PREFIX_PATH", str(tmp_path / "install"))
    assert resolve(tmp_path).parts[-4] == "share"


def test_a_package_is_known_by_its_manifest_in_a_source_tree(tmp_path, monkeypatch):
    arm = package(tmp_path / "src" / "Makers_ROS2_Description", "arm")
    hand = package(tmp_path / "src" / "maker" / "grippers" / "hand", "hand")
    (tmp_path / "src" / "hand").mkdir()  # A namesake that is no package.
    package(tmp_path / "src" / "a_build" / "hand", "hand")
    (tmp_path / "src" / "a_build" / "COLCON_IGNORE").touch()
    package(tmp_path / "src" / ".old", "hand")
    package(tmp_path / "src" / "1/2/3/4/5/6/7", "too_deep")
    package(tmp_path / "src" / "broken", "<")
    (tmp_path / "src" / "loop").symlink_to(tmp_path / "src")

    assert packages_in(tmp_path / "src") == {"arm": arm, "hand": hand}
    assert Packages([arm / "urdf"]).folder("hand") == hand and Packages().folder("hand") is None
    monkeypatch.setenv("ROS_PACKAGE_PATH", str(tmp_path / "src"))
    assert (Packages().folder("arm"), Packages().folder("hand")) == (arm, hand)


def test_find_needs_no_ros_and_only_the_packages_that_are_read(tmp_path):
    package(tmp_path / "else" / "where", "tools", {"part.xacro": XACRO.format('<material name="$(arg a) $(arg b)"/>')})
    extra = '<xacro:include filename="$(find tools)/part.xacro"/><gazebo file="$(find driver)/controllers.yaml"/>'
    keys = {"text": urdf(extra), "file": "arm.xacro", "xacro_args": {"a": True, "b": 2.5}}
    found = load_description(robot_file(tmp_path / "mine", **keys, packages={"tools": "../else"}))
    assert found.urdf.tree().find("material").get("name") == "true 2.5"
    with pytest.raises(InputError, match=r"arm.xacro: \$\(find tools\) finds nothing.*'packages'"):
        load_description(robot_file(tmp_path / "mine", **keys))


def test_threads_expand_with_their_own_packages_and_leave_xacro_as_it_was(tmp_path):
    def state():
        return substitution_args._eval_find, substitution_args._eval_dict["find"], {*yaml.SafeLoader.yaml_constructors}

    body = '<xacro:property name="file" value="$(find p)/v.yaml"/>'
    body += """<a v="${xacro.load_yaml(file)['v']}" n="$(arg n)" at="$(find p)"/>"""
    (tmp_path / "a.xacro").write_text(XACRO.format(body * 20))
    folders = [package(tmp_path / str(n), "p", {"v.yaml": f"v: !meters {n}"}) for n in range(8)]

    def expand(n):
        return read_xml(tmp_path / "a.xacro", {"n": str(n)}, Packages([], {"p": folders[n]}))

    before = state()
    with ThreadPoolExecutor(8) as pool:
        for n, text in enumerate(pool.map(expand, range(8))):
            assert text.count(f'at="{folders[n]}" n="{n}" v="{n}.0"') == 20
    with pytest.raises(InputError, match=r"argument n.*xacro_args"):
        read_xml(tmp_path / "a.xacro", {}, Packages([], {"p": folders[0]}))
    assert state() == before


@pytest.mark.parametrize("stale", ["file:///old_ws/install/toy/share/toy", "/old_ws/src/toy"])
def test_a_path_from_another_computer_is_found_in_its_package(tmp_path, stale):
    package(tmp_path / "toy_source", "toy")
    trimesh.creation.box((0.04, 0.04, 0.3)).export(tmp_path / "toy_source" / "link.stl")
    found = load_description(robot_file(tmp_path, urdf(j2={"shape": mesh(f"{stale}/link.stl")})))
    assert f"file://{tmp_path}/toy_source/link.stl" in found.urdf.text
    with pytest.raises(InputError, match=r"link 'j2'.*other\.stl"):
        load_description(robot_file(tmp_path, urdf(j2={"shape": mesh(f"{stale}/other.stl")})))
