import json
from dataclasses import replace
from itertools import combinations
from xml.etree import ElementTree

import numpy as np
import pytest
import trimesh

from clutter_planner import (
    InputError,
    SceneObject,
    Settings,
    Solid,
    household_scene,
    load_robot,
    load_scene,
    plan_retrieve,
    run_trial,
    scanned_objects,
)
from clutter_planner.cli.main import main
from clutter_planner.sim.gazebo.sdf import world_sdf
from clutter_planner.sim.household.generated import KINDS, generated_object
from clutter_planner.sim.household.holding import can_hold
from clutter_planner.sim.household.piles import at_rest, is_hollow
from clutter_planner.sim.household.scenes import lone_scene, scene_kind
from clutter_planner.sim.mujoco.bodies import bearers
from clutter_planner.sim.mujoco.tabletop import Tabletop
from clutter_planner.sim.mujoco.world import World
from clutter_planner.sim.solids import convex_solids
from clutter_planner.sim.trials.sensors import Detector
from clutter_planner.sim.truth import draw_truth, nominal_truth
from clutter_planner.world.geometry.poses import compose, invert


def block(*size, mass=0.2):
    return at_rest(SceneObject("block", Solid.from_hulls([trimesh.creation.box(size).vertices]), mass, (0, 0, 0)))


@pytest.fixture(scope="module")
def stacked():
    return household_scene(14)


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_comes_to_rest_any_way_up(kind):
    item = generated_object(kind, 1)
    assert item.shape == generated_object(kind, 1).shape != generated_object(kind, 2).shape
    assert is_hollow(at_rest(item)) == (kind in ("mug", "bowl"))
    table = Tabletop([at_rest(item, tumble=3)])
    assert table.run(1.0)[0] < 0.003 and table.run(1.0)[0] < 0.0002


def test_the_hand_holds_what_fits_it_and_nothing_too_wide_flat_or_heavy():
    jaws = load_robot("wam_parallel")
    assert can_hold(jaws, block(0.03, 0.12, 0.05))
    assert not can_hold(jaws, block(0.2, 0.2, 0.05))
    assert not can_hold(jaws, block(0.03, 0.12, 0.002, mass=0.02))
    assert not can_hold(jaws, block(0.03, 0.12, 0.05, mass=jaws.description.payload + 0.1))


def test_a_quarter_of_the_targets_lie_under_or_in_something_on_tables_and_shelves_alike():
    kinds = [scene_kind(seed) for seed in range(40)]
    assert {kinds.count((place, lie)) for place in ("table", "shelf") for lie in ("under", "in")} == {2, 3}
    for first in (0, 1000, 7000):
        assert sum(scene_kind(first + number)[1] != "free" for number in range(60)) == 15


def test_a_scene_is_cluttered_and_stays_at_rest_in_a_drawn_state(stacked, robot):
    assert 5 <= len(stacked.objects) <= 10
    gaps = {}
    for one, other in combinations(stacked.objects, 2):
        gaps.setdefault(other.name, []).append(one.footprint().distance(other.footprint()))
    assert all(0.004 < min(gaps[item.name]) < 0.045 for item in stacked.objects[2:])

    world = World(stacked, robot, draw_truth(stacked, 0, 0))
    start = world.data.xipos[world.object_bodies].copy()
    world.wait(3.0)
    assert world.data.xipos[world.object_bodies] == pytest.approx(start, abs=0.003)
    target = stacked.objects[1]
    assert target.name == stacked.goal.target and target.rests_on == (stacked.objects[0].name,)
    assert bearers(world.model, world.data, world.object_bodies)[:3] == [[], [0], []]
    assert world.underside(1) - 0.15 == pytest.approx(target.elevation, abs=0.001)
    assert target.elevation < stacked.objects[0].shape.height


def test_a_stack_is_drawn_as_one_and_each_object_has_its_own_traits(stacked, robot):
    truth = draw_truth(stacked, 0, 1)
    lower, upper = (item.pose for item in stacked.objects[:2])
    assert compose(invert(truth.poses[0]), truth.poses[1]) == pytest.approx(compose(invert(lower), upper))
    assert not np.allclose(truth.poses[0], lower, atol=1e-4)
    assert len({traits.finger_friction for traits in truth.traits.values()}) == len(stacked.objects)

    world = World(stacked, robot, truth)
    uniform = World(stacked, robot, nominal_truth(stacked))
    shifts = (world.model.body_ipos - uniform.model.body_ipos)[world.object_bodies]
    assert np.linalg.norm(shifts, axis=1).max() > 0.005
    world.wait(0.01)
    for contact in world.data.contact:
        bodies = np.flatnonzero(np.isin(world.object_bodies, world.model.geom_bodyid[contact.geom]))
        assert contact.friction[0] == pytest.approx(max(truth.traits[index].sliding_friction for index in bodies))
    assert world.data.ncon


def test_the_detector_sees_that_an_object_is_off_its_stack(stacked, robot):
    world = World(stacked, robot, nominal_truth(stacked))
    detector = Detector(world, np.random.default_rng(0))
    world.wait(0.2)
    assert detector.look().objects[1].rests_on == stacked.objects[1].rests_on
    world.move_by_hand(stacked.goal.target, (0.75, 0.52, 0.0))
    world.wait(2.0)
    assert not detector.look().objects[1].is_raised


def test_gazebo_gets_the_same_pieces_at_the_same_height(stacked):
    model = ElementTree.fromstring(world_sdf(stacked)).findall("world/model[link]")[3]
    assert float(model.findtext("pose").split()[2]) == pytest.approx(stacked.heights(1)[0])
    meshes = [trimesh.load_mesh(uri.text.removeprefix("file://")) for uri in model.findall("*/collision//uri")]
    assert len(meshes) == len(convex_solids(stacked.objects[1].shape)) and all(mesh.is_convex for mesh in meshes)


def test_the_command_writes_the_scene_of_a_seed(stacked, tmp_path, capsys):
    assert main(["household", "--seed", "14", "-o", str(tmp_path / "scene.yaml"), "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["target"] == stacked.goal.target
    written = load_scene(tmp_path / "scene.yaml")
    assert np.array(list(written.poses.values())) == pytest.approx(np.array(list(stacked.poses.values())), abs=1e-5)
    assert [item.rests_on for item in written.objects] == [item.rests_on for item in stacked.objects]
    assert written.camera == pytest.approx(stacked.camera)


@pytest.mark.parametrize(
    ("masses", "message"),
    [
        (None, "masses.json: cannot be read"),
        ("[1]", "masses.json"),
        ('{"box": "heavy"}', "box: must be a mass in kg"),
        ('{"box": -1}', "box: mass"),
        ('{"cup": 0.1}', "cup: there is no mesh"),
    ],
)
def test_a_bad_folder_of_scans_is_refused(masses, message, tmp_path):
    trimesh.creation.box((0.04, 0.05, 0.06)).export(tmp_path / "box.stl")
    if masses:
        (tmp_path / "masses.json").write_text(masses)
    with pytest.raises(InputError, match=message):
        scanned_objects(tmp_path)


def test_objects_that_the_hand_cannot_hold_make_no_scene():
    with pytest.raises(InputError, match="that this hand can hold"):
        household_scene(0, objects=[replace(block(0.05, 0.05, 0.05), mass=9.0)])
    with pytest.raises(InputError, match="none is hollow"):
        household_scene(14, objects=[block(0.05, 0.05, 0.05)])


def test_a_scan_that_is_not_at_rest_is_laid_down(tmp_path):
    box = trimesh.creation.box((0.04, 0.05, 0.06), trimesh.transformations.euler_matrix(0.3, 0.2, 0))
    box.export(tmp_path / "box.stl")
    (tmp_path / "masses.json").write_text('{"box": 0.1}')
    assert at_rest(scanned_objects(tmp_path)[0]).shape.height == pytest.approx(0.06, abs=2e-4)


def test_fingers_do_not_sink_into_a_light_object(robot):
    item = block(0.04, 0.04, 0.08, mass=0.006)
    scene = lone_scene(item)
    depths = []

    def observe(world):
        gripping = (world.model.geom_contype[world.data.contact.geom] == 0).any(axis=1)
        depths.append(-world.data.contact.dist[gripping].min(initial=0.0))

    plan = plan_retrieve(scene, Settings(timeout=60))
    assert run_trial(scene, plan, truth=nominal_truth(scene), observe=observe).success
    assert 0 < depths[-1] < 0.0003
