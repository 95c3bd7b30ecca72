from dataclasses import replace

import numpy as np
import pytest
import shapely
import trimesh
from builders import TABLE, TEA_BOX, shelf_mesh, table_with, thing

from clutter_planner import (
    Cell,
    InputError,
    NoPlanError,
    Obstacle,
    Scene,
    Surface,
    Unseen,
    load_cell,
    load_scene,
    plan_goal,
    save_scene,
    with_cell,
)
from clutter_planner.world.geometry.spatial import spatial_pose
from clutter_planner.world.io.scene_file import scene_to_data
from clutter_planner.world.scene.scene import MAX_FIXTURES

SEEN = Surface("surface", (0.802, 0.01), (0.6, 0.9), 0.147)
WALL = Obstacle("wall", (1.0, 0.0, 0.4), (0.04, 1.0, 0.8))
TEXT = """
version: 1
surfaces:
- {name: bench, outline: [[0.4, -0.5], [1.1, -0.5], [1.1, 0.5], [0.8, 0.5], [0.8, 0], [0.4, 0]], height: 0.15}
- {name: cart, center: [0, 0.8], size: [0.3, 0.5], yaw: 0.5, height: 0.3, thickness: 0.05}
obstacles:
- {name: wall, center: [1.3, 0, 0.5], size: [0.02, 1, 1], rpy: [0, 0, 0.3]}
- {name: pole, center: [0.3, -0.7, 0.5], cylinder: {radius: 0.02, height: 0.3}, rpy: [0.4, 0, 0]}
- {name: rack, center: [0, -1.2, 0], mesh: {file: rack.stl, scale: 0.001}}
- {name: shade, center: [0, 0, 1.9], mesh: {vertices: [[0, 0, 0], [1, 0, 0], [0, 1, 0]], faces: [[0, 1, 2]]}}
"""


@pytest.fixture
def cell_file(tmp_path):
    trimesh.Trimesh(shelf_mesh().vertices * 1000, shelf_mesh().faces).export(tmp_path / "rack.stl")
    (tmp_path / "cell.yaml").write_text(TEXT)
    return tmp_path / "cell.yaml"


def joined(scene, cell):
    """Every join must also change nothing the second time."""
    once = with_cell(scene, cell)
    assert scene_to_data(with_cell(once, cell)) == scene_to_data(once)
    return once


def holds(scene, points):
    solids = [(box.polygon, box.bounds[:, 2]) for box in scene.fixtures]
    solids += [(item.footprint(), scene.heights(index)) for index, item in enumerate(scene.objects)]
    inside = [
        shapely.intersects_xy(outline.buffer(0.001), points[:, :2]) & (low <= points[:, 2]) & (points[:, 2] <= high)
        for outline, (low, high) in solids
    ]
    return np.any(inside, axis=0)


@pytest.mark.parametrize("suffix", ["yaml", "json"])
def test_every_kind_of_fixture_is_saved_and_read_back(cell_file, tmp_path, suffix):
    cell = load_cell(cell_file)
    assert cell.obstacles[2].bounds == pytest.approx(np.array([(-0.2, -1.67, 0), (0.22, -0.73, 0.91)]), abs=1e-6)
    assert cell.surfaces[1].polygon.area == pytest.approx(0.15)
    (tmp_path / "objects.yaml").write_text(
        "version: 1\nobjects: [{name: can, shape: {box: {size: [0.1, 0.1, 0.1]}}, mass: 1, pose: [1, 0, 0]}]"
    )
    save_scene(load_scene(tmp_path / "objects.yaml", cell), tmp_path / f"whole.{suffix}")
    assert load_cell(tmp_path / f"whole.{suffix}") == cell
    assert load_scene(tmp_path / f"whole.{suffix}").supports[0].name == "bench"


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("version: 1", "version: 2", "version"),
        ("obstacles:", "obstacle:", "obstacle"),
        ("name: pole", "name: wall", "obstacles[1].name: 'wall' is a duplicate"),
        ("0, 0, 0.3]", "0, 0, 30]", "obstacles[0] (wall).rpy: looks like degrees"),
        ("radius: 0.02", "radius: -1", "(pole).radius: must be positive"),
        (", scale: 0.001", "", "(rack).mesh.vertices: 910 is over the limit of 20 m and looks like millimetres"),
        ("rack.stl", "gone.stl", "gone.stl does not exist"),
        ("[[0, 1, 2]]", "[[0, 1, 3]]", "(shade).mesh.faces: must be indices"),
        ("[[0, 1, 2]]", "[[0, 1, 2], [0]]", "(shade).mesh.faces"),
        ("[0.8, 0], [0.4, 0]", "[0.8, -0.9], [0.4, 0]", "(bench).outline: crosses"),
        ("bench,", "bench, size: [1, 1],", "(bench).outline: cannot be given together"),
        ("pole,", "pole, size: [1, 1, 1],", "(pole).cylinder: cannot be given together with size"),
        (", size: [0.02, 1, 1]", "", "(wall).size: missing"),
    ],
)
def test_a_bad_cell_file_is_refused_by_field(cell_file, old, new, words):
    cell_file.write_text(TEXT.replace(old, new))
    with pytest.raises(InputError, match=r"cell\.yaml: ") as error:
        load_cell(cell_file)
    assert words in str(error.value)


def test_a_scene_is_a_cell_and_joins_itself_unchanged():
    for name in ("shelf", "place", "hidden"):
        scene = load_scene(name)
        whole = joined(scene, load_cell(name))
        assert (whole.surfaces, whole.obstacles, whole.poses) == (scene.surfaces, scene.obstacles, scene.poses)


def test_a_cell_in_another_frame_must_be_placed():
    cell = Cell([TABLE], [WALL], "bench")
    with pytest.raises(InputError, match="in the frame 'bench'"):
        with_cell(table_with(thing("can", 0.8, 0)), cell)
    placed = cell.in_base_frame(lambda _: spatial_pose((0.1, 0, 0.5), (0, 0, np.pi / 2)))
    assert placed.obstacles[0].bounds == pytest.approx(np.array([(-0.4, 0.98, 0.5), (0.6, 1.02, 1.3)]))
    assert placed.surfaces[0].slab.bounds == pytest.approx(np.array([(-0.5, 0.45, 0.63), (0.7, 1.15, 0.65)]))
    with pytest.raises(InputError, match="frame: 'bench' is not level"):
        cell.in_base_frame(lambda _: spatial_pose((0, 0, 0), (0.1, 0, 0)))


@pytest.mark.parametrize("height", [0.135, 0.147, 0.15, 0.163])
def test_a_seen_table_and_the_cells_are_one(height):
    space = Unseen(((0.9, 0), (1, 0), (1, 0.1)), 0.1, surface="surface")
    seen = table_with(thing("can", 0.8, 0, surface="surface"), table=replace(SEEN, height=height), unseen=[space])
    scene = joined(seen, Cell([TABLE, Surface("floor", (0, 0), (4, 4), -0.7)]))
    assert [top.name for top in scene.surfaces] == ["table", "floor"]
    assert scene.supports[0].slab.bounds == pytest.approx(
        np.array([(0.45, -0.6, 0.13), (1.15, 0.6, max(height, 0.15))])
    )
    assert (scene.obstacles, scene.embedded, scene.unseen[0].surface) == ((), (), "table")


def test_what_is_seen_past_the_cells_table_still_counts():
    wide = replace(SEEN, size=(0.6, 1.6))
    scene = joined(table_with(thing("can", 0.8, 0), table=wide), Cell([TABLE]))
    assert scene.surfaces == (TABLE,)
    assert holds(scene, np.array([(0.8, 0.75, 0.145)])).all()
    scene = joined(table_with(thing("can", 0.8, 0.7), table=wide), Cell([TABLE]))
    assert len(scene.surfaces) == 1
    assert scene.supports[0].polygon.buffer(1e-9).covers(wide.polygon.union(TABLE.polygon))


def test_a_table_that_the_cell_has_as_a_box_bears_the_objects():
    scene = joined(
        table_with(thing("can", 0.8, 0), table=SEEN), Cell(obstacles=[Obstacle("desk", (0.8, 0, 0), (0.7, 1.2, 0.31))])
    )
    assert scene.heights(0)[0] == pytest.approx(0.155)
    assert scene.objects[0].movable


def test_clashing_names_keep_both_and_a_wall_is_not_counted_twice():
    other = replace(WALL, center=(0.8, 0.5, 0.4), size=(0.3, 0.02, 0.3))
    face = Obstacle("wall_1", (0.995, 0, 0.3), (0.02, 0.5, 0.3))
    seen = table_with(thing("can", 0.8, 0), obstacles=[other, face])
    scene = joined(seen, Cell([replace(TABLE, center=(-0.8, 0))], [WALL]))
    assert [top.name for top in scene.surfaces] == ["table", "table (2)"]
    assert scene.obstacles == (other, replace(WALL, name="wall (2)"))


def test_an_object_is_cut_back_from_a_wall_and_a_mount_is_never_moved():
    mount = Obstacle.cylinder("mount", (0.7, 0.3, 0.5), 0.03, 0.7)
    seen = table_with(thing("object_2", 0.702, 0.3), thing("box", 0.965, 0, shape=TEA_BOX))
    scene = joined(seen, Cell(obstacles=[WALL, mount]))
    assert [item.movable for item in scene.objects] == [False, True]
    assert scene.objects[1].footprint().bounds == pytest.approx((0.93, -0.055, 0.98, 0.055))
    with pytest.raises(NoPlanError, match="'object_2' lies partly inside 'mount'"):
        plan_goal(scene)


def test_a_full_scene_and_a_cell_fit_together():
    blocks = [Obstacle(f"block_{n}", (1.3, 0.01 * n - 1, 0.3), (0.01, 0.008, 0.1)) for n in range(MAX_FIXTURES)]
    scene = joined(table_with(thing("can", 0.8, 0), obstacles=blocks), Cell(obstacles=[WALL]))
    assert holds(scene, np.array([solid.center for solid in (*blocks, WALL)])).all()


@pytest.mark.parametrize("seed", range(40))
def test_no_cell_rejects_a_scene_or_loses_a_part_of_either(seed):
    rng = np.random.default_rng(seed)
    objects = [thing(f"part_{n}", rng.uniform(0.6, 1), 0.16 * n - 0.35, rng.uniform(0, 3), TEA_BOX) for n in range(5)]
    seen = Scene([SEEN], objects, obstacles=[WALL.placed(spatial_pose((0.15, 0, 0), (0, 0, 0)))])
    tops = [
        Surface(
            name,
            rng.uniform((0.4, -0.5), (1.2, 0.5)),
            rng.uniform(0.1, 1.2, 2),
            0.15 + rng.normal() * rng.choice([0.005, 0.1]),
        )
        for name in ("surface", "other")
    ]
    solids = [
        Obstacle(
            name, rng.uniform((0.5, -0.4, 0), (1.1, 0.4, 0.4)), rng.uniform(0.02, 0.4, 3), (0, 0, rng.uniform(0, 3))
        )
        for name in ("wall", "part_1", "post")
    ]
    scene = joined(seen, Cell(tops, solids))
    assert list(scene.poses) == list(seen.poses)
    for solid in (*solids, *(top.slab for top in tops), *seen.obstacles):
        assert holds(
            scene, np.add(solid.center, (rng.uniform(-0.49, 0.49, (50, 3)) * solid.size) @ solid.pose[:3, :3].T)
        ).all()
    for item, top in zip(objects, scene.supports, strict=True):
        assert 0 <= top.height - SEEN.height < 0.02
        corners = np.array(item.footprint().buffer(-0.001).exterior.coords)
        for z in (top.height + 0.006, SEEN.height + 0.12):
            assert holds(scene, np.column_stack([corners, np.full(len(corners), z)])).all()
