import json
from dataclasses import replace

import numpy as np
import open3d as o3d
import pytest
import trimesh
from builders import CAN, L_OUTLINE, TEA_BOX, table_with, thing
from perception import covered_counts, f_measure, look, match_counts, simulated_errors
from scenes import packed_cans

from clutter_planner import InputError, load_catalogue, load_scene, perceive, plan_retrieve, run_trial
from clutter_planner.cli.main import main
from clutter_planner.perception.catalogue import KnownObject
from clutter_planner.perception.cloud.files import read_cloud, read_frame
from clutter_planner.perception.cloud.points import pose_matrix
from clutter_planner.perception.pipeline import Perceiver
from clutter_planner.robot.description.solids import transform
from clutter_planner.sim.mujoco.depth_camera import DepthCamera
from clutter_planner.sim.mujoco.world import World
from clutter_planner.sim.truth import draw_truth, nominal_truth
from clutter_planner.world.geometry.shapes import Box, Cylinder, Prism
from clutter_planner.world.scene.goals import Retrieve
from clutter_planner.world.scene.surfaces import Obstacle
from clutter_planner.world.scene.viewpoint import default_camera_pose

THREE = table_with(
    thing("can", 0.8, 0), thing("tea", 0.75, 0.2, 0.4, TEA_BOX), thing("ell", 0.8, -0.3, 0.5, Prism(L_OUTLINE, 0.1))
)
POSE = default_camera_pose(THREE)


@pytest.fixture
def see(robot):
    def see(scene, perceiver=None, seed=0):
        return look(World(scene, robot, nominal_truth(scene)), perceiver or Perceiver(), seed)

    return see


@pytest.fixture(scope="module")
def cloud(robot):
    return DepthCamera(pose_matrix(POSE)).capture(World(THREE, robot, nominal_truth(THREE)))


def nearest(scene, item):
    return min(scene.objects, key=lambda other: other.footprint().centroid.distance(item.footprint().centroid))


def test_a_cylinder_a_box_and_a_prism_are_fitted_within_millimetres(robot):
    camera = DepthCamera(pose_matrix(POSE), size=(640, 480))
    seen = perceive(camera.capture(World(THREE, robot, nominal_truth(THREE))), POSE).scene
    assert len(seen.objects) == 3 and seen.surfaces[0].height == pytest.approx(0.15, abs=0.001)
    for item in THREE.objects:
        fit = nearest(seen, item)
        assert type(fit.shape) is type(item.shape) and fit.shape.height == pytest.approx(item.shape.height, abs=0.003)
        assert fit.footprint().hausdorff_distance(item.footprint()) < (0.012 if item.name == "ell" else 0.007)


@pytest.mark.parametrize("seed", range(4))
def test_a_tight_pack_of_cans_of_one_height_is_taken_apart(see, seed):
    pack = packed_cans(seed)
    seen = see(pack).scene
    assert len(seen.objects) == len(pack.objects)
    assert all(
        nearest(seen, can).footprint().centroid.distance(can.footprint().centroid) < 0.006 for can in pack.objects
    )


def test_a_catalogue_gives_names_masses_and_exact_shapes(see):
    seen = see(THREE, Perceiver([KnownObject(item.name, item.shape, 0.123) for item in THREE.objects])).scene
    for item in THREE.objects:
        fit = seen.objects[seen.index(item.name)]
        assert (fit.shape, fit.mass) == (item.shape, 0.123) and fit.footprint().hausdorff_distance(
            item.footprint()
        ) < 0.003


def test_a_shelf_is_found_among_its_walls_and_under_its_ceiling(see, shelf):
    seen = see(shelf).scene
    assert len(seen.objects) == 3 and seen.surfaces[0].height == pytest.approx(0.15, abs=0.001)
    assert seen.surfaces[0].slab.polygon.hausdorff_distance(shelf.surfaces[0].slab.polygon) < 0.04
    for wall in shelf.obstacles:
        inner_face = np.random.default_rng(0).uniform(
            *wall.bounds.clip((0.63, -0.481, 0.16), (1.041, 0.481, 0.571)), (50, 3)
        )
        covered = [
            ((inner_face > b.bounds[0] - 0.004) & (inner_face < b.bounds[1] + 0.004)).all(axis=1)
            for b in seen.obstacles
        ]
        assert np.any(covered, axis=0).all(), wall.name
    assert not any(
        (b.bounds[0] < (0.8, 0.2, 0.45)).all() and (b.bounds[1] > (0.8, 0.2, 0.45)).all() for b in seen.obstacles
    )


@pytest.mark.parametrize("seed", range(3))
def test_the_side_of_a_shallow_shelf_is_no_object(see, shelf, seed):
    def shallower(part, **fields):
        return replace(part, **{field: (x, *getattr(part, field)[1:]) for field, x in fields.items()})

    sides = [shallower(box, size=0.36) if box.size[1] < 0.05 else box for box in shelf.obstacles]
    seen = see(replace(shelf, obstacles=sides), seed=seed).scene
    assert len(seen.objects) == len(shelf.objects)


@pytest.mark.parametrize("gap", [0.0, 0.005, 0.015])
def test_cans_that_stand_close_together_are_separated(see, gap):
    scene = table_with(*(thing(f"can{i}", 0.8, (0.066 + gap) * i) for i in range(3)))
    found = sorted(item.pose[1] for item in see(scene).scene.objects)
    assert found == pytest.approx([item.pose[1] for item in scene.objects], abs=0.005)


@pytest.mark.parametrize("face", np.arange(0.57, 0.65, 0.01).round(2))
def test_a_box_whose_side_is_seen_edge_on_is_one_object(see, face):
    box = thing("box", face + 0.08, 0.02, 0.01, Box((0.16, 0.26, 0.16)))
    perception = see(table_with(box))
    assert len(perception.names) == 1
    assert perception.scene.objects[0].footprint().hausdorff_distance(box.footprint()) < 0.01


def test_the_robots_own_points_are_removed(see, robot):
    over_the_table = table_with(thing("can", 0.95, -0.3), start=(0.3, 1.0, 0, 1.7, 0, -1.1, 0))
    seen = see(over_the_table).scene
    assert len(seen.objects) == 1 and not seen.obstacles
    world = World(over_the_table, robot, nominal_truth(over_the_table))
    unfiltered = perceive(DepthCamera(pose_matrix(POSE)).capture(world), POSE)
    assert len(unfiltered.names) + len(unfiltered.scene.obstacles) > 1


def test_an_unseen_back_is_allowed_for_and_makes_the_pose_uncertain_that_way(robot):
    scene = table_with(thing("box", 0.8, 0, 0, Box((0.1, 0.12, 0.3))))
    world = World(scene, robot, nominal_truth(scene))
    fits = []
    for pose in (POSE, [0.3, 0, 0.42, -np.pi / 2 - 0.2, 0, -np.pi / 2]):
        fits.append(nearest(perceive(DepthCamera(pose_matrix(pose)).capture(world), pose).scene, scene.objects[0]))
    from_above, from_the_front = (np.sqrt(fit.belief.covariance.diagonal()) for fit in fits)
    assert from_the_front[0] > 4 * from_above[0] and from_the_front[0] > 3 * from_the_front[1]
    assert fits[1].footprint().bounds[2] > 0.8


def test_true_poses_lie_inside_the_reported_regions():
    inside = [
        row[1] for name in ("shelf", "table") for known in (True, False) for row in simulated_errors((name, known))[0]
    ]
    assert len(inside) >= 18 and np.mean(inside) >= 0.9


def test_a_stack_is_reported_and_never_planned_as_one_object(see):
    on_top = Obstacle("lid", (0.8, 0.0, 0.15 + 0.08 + 0.05), (0.06, 0.06, 0.1))
    seen = see(table_with(thing("pot", 0.8, 0, 0, Cylinder(0.07, 0.08)), obstacles=[on_top])).scene
    (stack,) = seen.stacks
    assert seen.objects[0].shape.height == pytest.approx(0.08, abs=0.004)
    pot, lid = seen.objects
    assert stack == (pot.name, lid.name) and lid.rests_on == (pot.name,)
    assert lid.elevation == pytest.approx(0.08, abs=0.004)


def test_names_stay_with_objects_that_are_moved_or_hidden(see):
    perceiver = Perceiver()
    can, tea, ell = THREE.objects
    first = see(THREE, perceiver).scene
    names = {item.name: nearest(first, item).name for item in THREE.objects}
    moved = table_with(replace(can, pose=(0.95, 0.3, 0)), tea, ell, thing("new", 0.6, 0, 0, Cylinder(0.05, 0.2)))
    second = see(moved, perceiver, seed=1).scene
    assert {item.name: nearest(second, item).name for item in moved.objects[:3]} == names and len(second.objects) == 4
    roof = Obstacle("roof", (0.7, 0.2, 0.6), (0.25, 0.5, 0.02))
    assert names["tea"] in see(replace(moved, obstacles=[roof]), perceiver, seed=2).names
    assert names["tea"] not in see(table_with(can), perceiver, seed=3).names


def test_order_and_axes_make_no_difference(cloud):
    def outcome(points, axes="optical"):
        return np.array(sorted(item.pose[:2] for item in perceive(points, POSE, axes=axes).scene.objects))

    plain = outcome(cloud)
    assert outcome(np.random.default_rng(0).permutation(cloud)) == pytest.approx(plain, abs=0.001)
    assert outcome(np.where(np.isnan(cloud), np.inf, cloud)) == pytest.approx(plain)
    assert outcome(cloud[:, [2, 0, 1]] * (1, -1, -1), "body") == pytest.approx(plain)
    assert outcome(transform(pose_matrix(POSE), cloud), "base") == pytest.approx(plain, abs=0.001)


@pytest.mark.parametrize(
    ("spoil", "pose", "cause"),
    [
        (lambda points: points * 1000, POSE, "millimetres"),
        (lambda points: points[:, [2, 0, 1]] * (1, -1, -1), POSE, "axis convention.*'body'"),
        (lambda points: points[:0], POSE, "no points"),
        (lambda points: points * np.nan, POSE, "no points"),
        (lambda points: points, [0, 0, 1, 0.8, 0, 0], "no level surface"),
        (lambda points: points, np.add(POSE, [0, 0, 0, 0.35, 0, 0]), "no level surface"),
        (lambda points: points, [0, 0, 1, 180, 0, 0], "degrees"),
        (lambda points: np.random.default_rng(0).uniform((-1, -1, 1), (1, 1, 2), (5000, 3)), None, "surface"),
    ],
)
def test_an_unusable_cloud_is_refused_with_its_cause(cloud, spoil, pose, cause):
    with pytest.raises(InputError, match=cause):
        perceive(spoil(cloud), pose)


def test_a_bare_table_has_no_objects(see):
    assert see(replace(THREE, objects=[], goal=None)).names == ()


def test_the_can_is_retrieved_from_the_camera_alone(robot, shelf):
    truth = draw_truth(shelf, 0, 1)
    seen = look(World(shelf, robot, truth), Perceiver(load_catalogue("shelf")), 0).scene
    assert run_trial(shelf, plan_retrieve(replace(seen, goal=Retrieve("can"))), truth=truth).success


def test_crowded_real_clouds_are_segmented_and_covered(data_folder):
    matches = 0
    covered = 0
    for name, in_colour in (("crowded/test24", True), ("crowded/test46", False), ("crowded/test54", True)):
        frame = read_frame(data_folder / "data" / f"{name}.pcd", mask_field="label")
        found = perceive(frame.points, colours=frame.colours if in_colour else None)
        matches += match_counts(frame, found.labels)
        covered += covered_counts(frame.points, found)
    assert f_measure(matches) >= 0.88 and covered[0] >= 0.995 * covered[1]


def test_a_real_shelf_with_a_mirror_for_a_board_has_its_walls_and_its_ceiling(data_folder):
    folder = data_folder / "data" / "frames"
    frame = read_frame(folder / "apc_shelf7.depth.png", intrinsics=folder / "cameras.json")
    found = Perceiver().perceive(frame.points, frame.camera)
    assert "guess" in found.surface_choice and found.labels[245:255, 275:285].any()
    assert {"wall_1", "wall_2", "wall_3", "ceiling"} <= {box.name for box in found.scene.obstacles}


def test_a_real_cloud_goes_through_perceive_and_plan(data_folder, tmp_path, capfd):
    cloud = data_folder / "data" / "clouds" / "learn44.pcd"
    scene = tmp_path / "scene.yaml"
    labels = tmp_path / "labels.npy"
    pose = ["0.2", "0", "0.742", "-2.165", "0", "-1.571"]
    assert (
        main(["perceive", str(cloud), "-o", str(scene), "--labels", str(labels), "--camera-pose", *pose, "--json"]) == 0
    )
    assert len(json.loads(capfd.readouterr().out)["objects"]) == np.load(labels).max() == 3
    tallest = max(load_scene(scene).objects, key=lambda item: item.shape.height)
    assert np.load(labels).shape == (640 * 480,) and main(["plan", str(scene), "--target", tallest.name]) == 0


@pytest.mark.parametrize("name", ["binary.pcd", "ascii.pcd", "binary.ply", "ascii.ply"])
def test_cloud_files_are_read_whole_or_refused(cloud, tmp_path, name, capfd):
    path = tmp_path / name
    points = cloud[::7] if name.endswith("pcd") else cloud[np.isfinite(cloud).all(axis=1)][::7]
    if name.endswith("pcd"):
        o3d.t.io.write_point_cloud(str(path), o3d.t.geometry.PointCloud(np.array(points)), write_ascii="ascii" in name)
    else:
        path.write_bytes(trimesh.PointCloud(points).export(file_type="ply", encoding=path.stem))
    assert read_cloud(path) == pytest.approx(points, abs=1e-5, nan_ok=True)
    for size in (path.stat().st_size // 2, 20):
        path.write_bytes(path.read_bytes()[:size])
        with pytest.raises(InputError, match=name):
            read_cloud(path)
    assert capfd.readouterr().out == ""


def test_a_catalogue_file_is_checked(tmp_path):
    path = tmp_path / "known.yaml"
    text = "version: 1\nobjects:\n- {name: can, shape: {cylinder: {radius: 0.033, height: 0.122}}, mass: 0.37}\n"
    path.write_text(text)
    assert load_catalogue(path) == (KnownObject("can", CAN, 0.37),)
    path.write_text(text.replace("0.033", "33"))
    with pytest.raises(InputError, match=r"known.yaml: objects\[0\] \(can\).shape.cylinder.radius.*millimetres"):
        load_catalogue(path)
