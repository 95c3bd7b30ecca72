"""MoveIt's collision objects, with the real moveit_msgs or else the tests' mock of its fields."""

import importlib.util
import os
import pickle
import sys
from pathlib import Path

import numpy as np
import pytest
from builders import shelf_mesh
from geometry_msgs.msg import Point, Point32, Pose, Quaternion
from scipy.spatial.transform import Rotation
from shape_msgs.msg import Mesh, MeshTriangle, Plane, SolidPrimitive
from std_srvs.srv import Trigger

from clutter_planner import InputError, load_scene
from clutter_planner.ros.common.threads import wait_for
from clutter_planner.ros.conversions.collision_objects import CollisionWorld
from clutter_planner.world.geometry.spatial import spatial_pose

MOCKS = Path(sys.prefix, "ros", "mocks")
MOCKED = None if importlib.util.find_spec("moveit_msgs") else next(MOCKS.glob("**/moveit_msgs/__init__.py"), None)
if MOCKED:
    sys.path.append(str(MOCKED.parents[1]))
moveit = pytest.importorskip("moveit_msgs.msg", reason="the mock of moveit_msgs is built by 'make test'")
if MOCKED:
    sys.path.remove(str(MOCKED.parents[1]))
Object = moveit.CollisionObject
FRAMES = {"": np.eye(4), "world": np.eye(4), "bench": spatial_pose((1, 0, 0.5), (0, 0, np.pi / 2))}


def pose(x=0.0, y=0.0, z=0.0, rpy=(0, 0, 0)):
    turn = dict(zip("xyzw", Rotation.from_euler("xyz", rpy).as_quat().tolist(), strict=True))
    return Pose(position=Point(x=float(x), y=float(y), z=float(z)), orientation=Quaternion(**turn))


def primitive(kind, *dimensions):
    return SolidPrimitive(type=getattr(SolidPrimitive, kind), dimensions=list(map(float, dimensions)))


def item(name, *primitives, frame="world", **fields):
    made = Object(id=name, primitives=primitives, **fields)
    made.header.frame_id = frame
    return made


def scene_of(*items, is_diff=True, attached=()):
    scene = moveit.PlanningScene(is_diff=is_diff)
    scene.world.collision_objects = items
    scene.robot_state.is_diff = is_diff
    scene.robot_state.attached_collision_objects = attached
    return scene


def pose_of(frame):
    if frame not in FRAMES:
        raise InputError(f"there is no frame '{frame}'")
    return FRAMES[frame]


def bounds(*scenes):
    world = CollisionWorld()
    for scene in scenes:
        world = world.updated(scene)
    found = world.obstacles(pose_of, lambda link: link == "bench")
    return {name: np.round([solid.bounds for solid in solids], 2).tolist() for name, solids in found.items()}


CUBE = primitive("BOX", 0.2, 0.2, 0.2)


def test_every_shape_is_placed_by_frame_object_and_shape():
    prism = primitive("PRISM", 0.2)
    prism.polygon.points = [Point32(x=x, y=y) for x, y in ((0.0, 0.0), (0.3, 0.0), (0.0, 0.1))]
    rack = Mesh(
        vertices=[Point(x=x, y=y, z=z) for x, y, z in shelf_mesh().vertices.tolist()],
        triangles=[MeshTriangle(vertex_indices=face) for face in shelf_mesh().faces.tolist()],
    )
    scene = scene_of(
        item("box", primitive("BOX", 0.2, 0.4, 0.6), frame="/bench", pose=pose(1), primitive_poses=[pose(0, 0, 1)]),
        item("ball", primitive("SPHERE", 0.1), pose=pose(1)),
        item("pipe", primitive("CYLINDER", 1, 0.1), primitive_poses=[pose(rpy=(np.pi / 2, 0, 0))]),
        item("cone", primitive("CONE", 0.4, 0.1)),
        item("wedge", prism),
        item("rack", meshes=[rack], mesh_poses=[pose(1)]),
        item("wall", planes=[Plane(coef=[2.0, 0.0, 0.0, -1.0])], plane_poses=[pose(1)]),
        item("floor", primitive("BOX", 100, 100, 0), pose=pose(0, 0, -1)),
    )
    assert bounds(scene) == {
        "box": [[[0.8, 0.9, 1.2], [1.2, 1.1, 1.8]]],
        "ball": [[[0.9, -0.1, -0.1], [1.1, 0.1, 0.1]]],
        "pipe": [[[-0.1, -0.5, -0.1], [0.1, 0.5, 0.1]]],
        "cone": [[[-0.1, -0.1, -0.2], [0.1, 0.1, 0.2]]],
        "wedge": [[[0, 0, -0.1], [0.3, 0.1, 0.1]]],
        "rack": [[[0.8, -0.47, 0], [1.22, 0.47, 0.91]]],
        "wall": [[[1.5, -4, -4], [1.5, 4, 4]]],
        "floor": [[[-4, -4, -1], [4, 4, -1]]],
    }


def test_the_four_operations():
    def centres(*scenes):
        return {name: np.mean(boxes, axis=1)[:, 0].round(2).tolist() for name, boxes in bounds(*scenes).items()}

    add = scene_of(item("a", CUBE, pose=pose(1)), item("b", CUBE, primitive_poses=[pose(2)]))
    append = scene_of(item("a", CUBE, pose=pose(1), primitive_poses=[pose(0.5)], operation=Object.APPEND))
    move = scene_of(item("a", pose=pose(3), operation=Object.MOVE), item("b", pose=pose(5), operation=Object.MOVE))
    assert centres(add, append) == {"a": [1, 1.5], "b": [2]}
    assert centres(add, append, move) == {"a": [3, 3.5], "b": [5]}
    assert centres(add, append, add) == {"a": [1], "b": [2]}
    assert centres(add, scene_of(item("a", operation=Object.REMOVE))) == {"b": [2]}
    assert centres(add, scene_of(item("", operation=Object.REMOVE))) == {}
    assert centres(add, scene_of(item("c", CUBE), is_diff=False)) == {"c": [0]}
    assert centres(add, scene_of(item("c", CUBE, frame="b", pose=pose(1))))["c"] == [3]


@pytest.mark.parametrize(
    ("bad", "words"),
    [
        (item("x", CUBE, frame="nowhere"), "no frame 'nowhere'"),
        (item("x", CUBE, pose=pose(np.nan)), "NaN"),
        (item("x", primitive("BOX", 1)), "dimensions"),
        (item("x", SolidPrimitive(type=9)), "type"),
        (item("x"), "no shapes"),
        (item("x", operation=Object.MOVE), "never sent"),
        (item("x", meshes=[Mesh()]), "faces"),
        (item("x", planes=[Plane()]), "coef"),
    ],
)
def test_an_object_that_cannot_be_placed_is_an_error_until_it_is_removed(bad, words):
    with pytest.raises(InputError, match=f"collision object 'x': .*{words}"):
        bounds(scene_of(bad), scene_of(item("other", CUBE)))
    assert bounds(scene_of(bad), scene_of(item("x", operation=Object.REMOVE))) == {}


def test_an_attached_object_counts_on_a_fixed_link_and_is_refused_on_a_moving_one():
    def attached(link):
        return scene_of(attached=[moveit.AttachedCollisionObject(link_name=link, object=item("x", CUBE, frame=link))])

    assert bounds(attached("bench"), scene_of()) == {"x": [[[0.9, -0.1, 0.4], [1.1, 0.1, 0.6]]]}
    with pytest.raises(InputError, match="attached to the moving link 'wrist'"):
        bounds(attached("wrist"))


def test_the_planner_follows_a_running_move_group(rig, monkeypatch):
    if MOCKED:
        for name, path in (("PYTHONPATH", MOCKED.parents[1]), ("LD_LIBRARY_PATH", MOCKS / "lib")):
            monkeypatch.setenv(name, f"{os.environ.get(name, '')}{os.pathsep}{path}")
    scene = load_scene("can")
    x, y, _ = scene.poses["can"]
    shape = primitive("CYLINDER", 0.122, 0.033)
    (rig.folder / "whole").write_bytes(pickle.dumps(scene_of(item("post", shape, pose=pose(x, y, 0.211)))))
    mock = Path(__file__).with_name("mock_move_group.py")
    rig.run({"move_group": [sys.executable, mock, rig.folder, "--ros-args", "-r", f"__ns:={rig.namespace}"]})
    rig.start("rearrangement_planner", sim_time=False)
    publish = rig.service(Trigger, "publish")

    def answers(status, words=""):
        results = []

        def fits():
            results.append(rig.client.plan("can", scene=scene))
            return results[-1].status == status and words in results[-1].reason

        assert wait_for(fits, 30), results[-1]

    def change(diff, *whole):
        (rig.folder / "next").write_bytes(pickle.dumps(scene_of(*whole)))
        (rig.folder / "next").replace(rig.folder / "whole")
        (rig.folder / "diff").write_bytes(pickle.dumps(scene_of(*diff)))
        assert wait_for(lambda: publish().success, 20)

    # The post was there before the planner started, so only the service tells of it.
    assert "'can' lies partly inside 'post'" in rig.client.plan("can", scene=scene).reason
    own = item("can", shape, pose=pose(x, y, 0.211))
    change([item("post", operation=Object.REMOVE), own], own)
    answers("OK")
    # The service lacks this one, so only the diff tells of it.
    change([item("lamp", CUBE, frame="nowhere")], own)
    answers("NOT_READY", "collision object 'lamp'")
