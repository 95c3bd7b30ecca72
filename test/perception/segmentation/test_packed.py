"""Tightly packed scenes, through the simulated camera and with a catalogue."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
import shapely
from builders import CAN, table_with, thing

from clutter_planner import load_robot, packed_scene
from clutter_planner.perception.estimation.congruence import are_congruent, distinct
from clutter_planner.sim.mujoco.world import World
from clutter_planner.sim.trials.sensors import Camera
from clutter_planner.sim.truth import nominal_truth
from clutter_planner.world.geometry.polygons import corners
from clutter_planner.world.geometry.shapes import Box, Prism


def watched(scene):
    world = World(scene, load_robot(scene.robot), nominal_truth(scene))
    return world, Camera(world, scene, np.random.default_rng(0))


def errors(seen, scene):
    """How far each object that was found is from the true one of its name."""
    true = {item.name: item.footprint() for item in scene.objects}
    return [item.footprint().hausdorff_distance(true[item.name]) for item in seen.objects]


def in_own_frames(scene):
    """The same scene, with each object a prism whose frame is off its centre and not turned."""
    objects = []
    for item in scene.objects:
        origin = np.add(item.pose[:2], (0.01, 0))
        outline = tuple(map(tuple, (corners(item.footprint()) - origin).tolist()))
        objects.append(replace(item, shape=Prism(outline, item.shape.height), pose=(*origin, 0.0)))
    return replace(scene, objects=objects)


@pytest.mark.parametrize(("seed", "framed"), [(2, False), (5, False), (3, True)])
def test_flush_blocks_get_their_own_names_shapes_and_poses(seed, framed):
    scene = packed_scene("cluster", seed)
    scene = in_own_frames(scene) if framed else scene
    seen = watched(scene)[1].look()
    assert {item.name: item.shape for item in seen.objects} == {item.name: item.shape for item in scene.objects}
    assert max(errors(seen, scene)) < 0.006 and not seen.obstacles


def test_a_mirror_image_is_another_shape():
    outline = ((0, 0), (0.06, 0), (0, 0.03))
    wedge = Prism(outline, 0.04)
    turned = Prism(tuple((0.1 - y, x) for x, y in outline), 0.04)
    mirrored = Prism(tuple((-x, y) for x, y in outline), 0.04)
    assert distinct([wedge, turned, mirrored]) == [wedge, mirrored] and not are_congruent(wedge, Prism(outline, 0.05))


def test_one_unknown_box_of_one_colour_is_not_tiled_with_cans():
    scene = table_with(thing("whole", 0.8, 0, 0.4, Box((0.066, 0.132, CAN.height))))
    world = World(scene, load_robot(), nominal_truth(scene))
    seen = Camera(world, table_with(thing("whole", 0.8, 0)), np.random.default_rng(0)).look()
    assert [item.name for item in seen.objects] == ["object_1"]


@pytest.mark.parametrize("seed", [1, 11, 18])
def test_a_full_shelf_keeps_its_own_walls_ceiling_and_depth(seed):
    scene = packed_scene("fridge", seed)
    seen = watched(scene)[1].look()
    fixed = {box.name: box for box in seen.obstacles if not box.name.startswith("block_")}
    assert set(fixed) == {"wall_1", "wall_2", "wall_3", "ceiling"} and not seen.embedded
    assert fixed["ceiling"].bounds[0, 2] == pytest.approx(0.47, abs=0.01)
    assert seen.surfaces[0].polygon.hausdorff_distance(scene.surfaces[0].polygon) < 0.015


def test_what_is_carried_to_the_counter_is_remembered_there():
    scene = packed_scene("fridge", 3)
    world, camera = watched(scene)
    camera.look()
    pose = (0.2, 0.72, 0.0)
    world.move_by_hand("soda_can_6", pose)
    seen = camera.look(SimpleNamespace(leaves={"soda_can_6": pose}, outcomes={}))
    assert seen.supports[seen.index("soda_can_6")].name == "counter" and "soda_can_6" not in seen.missing
    assert seen.surfaces[0].polygon.distance(shapely.Point(pose[:2])) > 0.3


def test_unseen_space_is_likelier_to_be_taken_while_the_catalogue_misses_something():
    scene = packed_scene("fridge", 4)
    world, camera = watched(scene)
    longer = replace(scene, objects=[*scene.objects, replace(scene.objects[6], name="more", pose=(0.2, 0.72, 0.0))])
    whole = camera.look()
    lacking = Camera(world, longer, np.random.default_rng(0)).look()
    assert not whole.missing and len(lacking.missing) == 1
    assert 0 < 3 * sum(space.occupancy for space in whole.unseen) < sum(space.occupancy for space in lacking.unseen)
