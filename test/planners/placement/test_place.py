from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from builders import CAN, L_OUTLINE, TABLE, TEA_BOX, table_with, thing
from hypothesis import given, settings
from hypothesis import strategies as st

from clutter_planner import (
    InputError,
    NoPlanError,
    Settings,
    load_plan,
    load_scene,
    plan_clearing,
    plan_place,
    run_trial,
    save_plan,
    save_scene,
)
from clutter_planner.planners.placement.footprints import sample_by_score, score_footprints
from clutter_planner.world.geometry.gaps import gaps
from clutter_planner.world.geometry.shapes import Box, Cylinder, Prism
from clutter_planner.world.scene.beliefs import CERTAIN, Gaussian
from clutter_planner.world.scene.goals import Clear, Grasp, Place
from clutter_planner.world.scene.layout import Layout
from clutter_planner.world.scene.objects import SceneObject
from clutter_planner.world.scene.scene import Scene, with_new_object
from clutter_planner.world.scene.surfaces import Obstacle, Surface

TRAY = Surface("tray", (0.8, 0.0), (0.2, 0.5), 0.15)
SQUARE = Box((0.1, 0.1, 0.1))
BIG = Box((0.17, 0.17, 0.1))
BIG_L = Prism(tuple((1.6 * x, 1.6 * y) for x, y in L_OUTLINE), 0.08)


def on_tray(*objects, new=BIG, tray=TRAY, **rest):
    return Scene([tray], objects, Place("new", new, 0.3), robot="none", **rest)


def block(name, y, shape=SQUARE, x=0.8, **flags):
    return thing(name, x, y, shape=shape, belief=CERTAIN, **flags)


def assert_sound(scene, plan):
    """By shapely, which the planner's kernels do not use; and then in MuJoCo."""
    outlines = [item.footprint(plan.final_poses[item.name]) for item in with_new_object(scene).objects]
    assert plan.final_poses["new"] == plan.placement
    assert all(scene.surfaces[0].slab.polygon.buffer(1e-6).contains(outline) for outline in outlines)
    assert all(a.intersection(b).area < 1e-7 for a, b in combinations(outlines, 2))
    assert not any(outlines[-1].intersects(box.polygon) for box in scene.obstacles)
    result = run_trial(scene, plan)
    assert result.success, result.detail


def test_a_free_spot_needs_no_push_even_with_two_millimetres_to_spare():
    scene = on_tray(block("a", -0.136, movable=False), block("b", 0.138, movable=False))
    plan = plan_place(scene)
    assert plan.actions == () and plan.final_poses["a"] == scene.objects[0].pose
    assert_sound(scene, plan)


def test_the_bundled_table_is_cleared_and_its_plan_survives_a_file(tmp_path):
    scene = load_scene("place_pusher")
    plan = plan_place(scene)
    save_plan(plan, tmp_path / "plan.json")
    again = load_plan(tmp_path / "plan.json")
    assert again.final_poses == plan.final_poses == plan_place(scene).final_poses and again.moved == plan.moved
    assert_sound(scene, again)


def test_a_chain_is_pushed_unless_its_second_object_may_only_be_pushed_directly():
    lane = replace(TRAY, size=(0.125, 0.5))
    new = Box((0.11, 0.24, 0.1))
    chain = on_tray(block("a", -0.08), block("b", 0.06), new=new, tray=lane)
    plan = plan_place(chain)
    assert len(plan.actions) == 1 and plan.moved == {"a", "b"}
    assert_sound(chain, plan)
    delicate = replace(chain, objects=[replace(item, indirectly_pushable=False) for item in chain.objects])
    plan = plan_place(delicate)
    assert len(plan.actions) == 2 and not any(step.also_moves for step in plan.actions)
    assert_sound(delicate, plan)


def test_a_hollow_outline_is_placed_round_an_object_that_stands_in_the_hollow():
    tray = replace(TRAY, size=(0.175, 0.175))
    scene = on_tray(block("can", 0.045, x=0.845, shape=CAN, movable=False), new=BIG_L, tray=tray)
    assert_sound(scene, plan_place(scene))


@settings(max_examples=6)
@given(st.integers(0, 10_000))
def test_plans_on_random_tables_of_odd_shapes_are_sound(seed):
    rng = np.random.default_rng(seed)
    table = replace(TRAY, size=(0.45, 0.6))
    objects = []
    post = Obstacle("post", (0.62, 0.25, 0.25), (0.04, 0.04, 0.2))
    while len(objects) < 6:
        shape = (Cylinder(0.06, 0.1), SQUARE, BIG_L)[rng.integers(3)]
        pose = (*rng.uniform(*table.slab.bounds[:, :2]), rng.uniform(-3, 3))
        item = SceneObject(f"o{len(objects)}", shape, 0.3, pose, indirectly_pushable=bool(rng.integers(3)))
        taken = [post.polygon, *(other.footprint() for other in objects)]
        if table.slab.polygon.contains(item.footprint()) and min(item.footprint().distance(taken)) > 0.005:
            objects.append(item)
    scene = on_tray(*objects, new=Box((0.2, 0.22, 0.1)), tray=table, obstacles=[post])
    assert_sound(scene, plan_place(scene))


@pytest.mark.parametrize(
    ("scene", "reason"),
    [
        (on_tray(block("a", -0.15), block("b", 0.15), new=Box((0.19, 0.45, 0.1))), "larger than the free area"),
        (on_tray(new=Cylinder(0.11, 0.1)), "larger than 'tray'"),
        (on_tray(block("a", -0.1, movable=False), block("b", 0.1, movable=False)), "no push is possible"),
    ],
)
def test_what_cannot_be_done_is_refused_at_once(scene, reason):
    with pytest.raises(NoPlanError, match=reason) as error:
        plan_place(scene)
    assert error.value.planning_time_s < 1


def test_the_convolution_scores_the_free_share_and_sampling_favours_it():
    scene = on_tray(block("a", -0.1), block("b", 0.1))
    taken = [item.footprint() for item in scene.objects]
    poses, scores = score_footprints(TRAY, BIG, taken, [])
    for pose, score in list(zip(poses, scores, strict=True))[::7]:
        outline = with_new_object(scene).objects[-1].footprint(pose)
        assert 1 - sum(outline.intersection(o).area for o in taken) / outline.area == pytest.approx(score, abs=0.04)
    drawn = [sample_by_score(np.array([0.9, 0.85, 0.6]), 1, np.random.default_rng(seed))[0] for seed in range(300)]
    assert drawn.count(0) > drawn.count(1) > 30 > drawn.count(2)


@given(st.integers(0, 10_000))
def test_gaps_agree_with_shapely(seed):
    objects = [block("a", -0.4, BIG_L), block("b", 0.0, Box((0.01, 0.3, 0.1))), block("c", 0.4, CAN)]
    layout = Layout(Scene([TABLE], objects))
    poses = layout.nominal[None].copy()
    poses[0, :3] = np.random.default_rng(seed).uniform(-1, 1, (3, 3)) * (0.12, 0.12, 3)
    a, *others = (item.footprint(pose) for item, pose in zip(objects, layout.shape_poses(poses)[0], strict=True))
    found = gaps(layout.outlines, layout.bounding_radii, poses, 0, np.array([1, 2]), 1.0)[0]
    assert found.clip(0) == pytest.approx(a.distance(others), abs=5e-4)


@pytest.mark.parametrize("robot", ["none", "wam_barrett"])
def test_room_is_cleared_round_an_object_that_stays_where_it_is(robot):
    objects = [thing("can", 0.85, 0.0, sigma=0.002), thing("box", 0.85, 0.135, shape=TEA_BOX, sigma=0.002)]
    scene = Scene([TABLE], objects, robot=robot)
    plan = plan_clearing(scene, "can", 0.08)
    assert plan.moved == {"box"} and plan_clearing(scene, "can", 0.02).actions == ()
    result = run_trial(replace(scene, goal=Clear("can", 0.08)), plan)
    can, box = (item.footprint(result.final_poses[item.name]) for item in objects)
    assert result.success and can.distance(box) > 0.08


@pytest.mark.parametrize("robot", ["wam_barrett", "wam_parallel"])
def test_the_arm_pushes_with_the_object_in_its_hand_and_then_sets_it_down(robot):
    scene = replace(load_scene("place"), robot=robot)
    plan = plan_place(scene, Settings(timeout=60))
    assert [step.type for step in plan.actions[-2:]] == ["shove", "place"] and plan.actions[0].carrying == "coffee_can"
    for trial in range(2):
        result = run_trial(scene, plan, trial)
        assert result.success, result.detail
        assert result.final_poses["coffee_can"][:2] == pytest.approx(plan.placement[:2], abs=0.02)
    with pytest.raises(NoPlanError, match="shove or top_push is not allowed"):
        plan_place(scene, Settings(actions=["pick_up"]))


def test_the_arm_fetches_the_object_from_a_side_surface(tmp_path):
    side = Surface("side", (0.35, 0.65), (0.25, 0.25), 0.2)
    sigma = Gaussian.from_sigma([0.004, 0.004, 0.04])
    scene = load_scene("place")
    scene = replace(scene, surfaces=[side, *scene.surfaces], goal=Place("new", CAN, 0.37, None, (0.35, 0.65, 0), sigma))
    save_scene(scene, tmp_path / "scene.yaml")
    scene = load_scene(tmp_path / "scene.yaml")
    plan = plan_place(scene, Settings(timeout=60))
    assert plan.actions[-1].type == "pick_up" and scene.surfaces[1].inset(plan.placement) > 0
    assert run_trial(scene, plan).success


def test_an_object_that_the_hand_cannot_hold_and_bad_goals_are_named():
    with pytest.raises(NoPlanError, match="payload"):
        plan_place(Scene([TABLE], [], Place("new", CAN, 5.0)))
    with pytest.raises(NoPlanError, match="would not hold it there"):
        plan_place(Scene([TABLE], [], Place("new", CAN, 0.3, grasp=Grasp((0.4, 0, 0)))))
    with pytest.raises(InputError, match=r"goal\.place\.surface.*did you mean 'table'"):
        Scene([TABLE], [], Place("new", CAN, 0.3, "tabel"))
    with pytest.raises(InputError, match=r"goal\.place\.from.*off every surface"):
        Scene([TABLE], [], Place("new", CAN, 0.3, source=(3, 3, 0)))


def test_an_arm_that_is_blocked_by_fixed_objects_alone_says_so():
    scene = table_with(thing("can", 0.8, 0.0), thing("post", 0.8, 0.085, movable=False))
    with pytest.raises(NoPlanError, match="no push is possible"):
        plan_clearing(scene, "can", margin=0.08)


def test_a_free_spot_is_used_although_carrying_the_object_there_upright_takes_a_long_search():
    belief = Gaussian.from_sigma([0.004, 0.004, 0.04])
    bottle = Cylinder(0.038, 0.19)
    soda = Cylinder(0.033, 0.122)
    tea = Box((0.07, 0.11, 0.125))
    standing = [
        (bottle, (0.745, 0.197, -0.571)),
        (soda, (0.799, -0.134, -2.132)),
        (tea, (0.905, 0.068, 2.622)),
        (tea, (0.844, 0.212, 0.584)),
        (Cylinder(0.051, 0.139), (0.894, -0.211, 2.008)),
        (bottle, (0.698, 0.115, -2.02)),
        (soda, (0.671, -0.256, -1.522)),
    ]
    objects = [SceneObject(f"item_{n}", shape, 0.4, pose, belief) for n, (shape, pose) in enumerate(standing)]
    surfaces = [Surface("table", (0.78, 0.0), (0.45, 0.6), 0.15), Surface("side", (0.35, 0.65), (0.25, 0.25), 0.15)]
    scene = Scene(surfaces, objects, Place("new", bottle, 0.5, source=(0.35, 0.65, 1.0), belief=belief))
    plan = plan_place(scene, Settings(actions=["pick_up"]))
    assert run_trial(scene, plan).success
