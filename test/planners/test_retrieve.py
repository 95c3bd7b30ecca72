from dataclasses import replace

import numpy as np
import pytest
import trimesh
from builders import CAN, L_OUTLINE, TABLE, TEA_BOX, summary, table_with, thing

from clutter_planner import InputError, NoPlanError, Settings, load_scene, plan_goal, plan_retrieve, run_trial
from clutter_planner.actions.context import PlanningContext, RiskBudget
from clutter_planner.actions.interface import Hold, Request
from clutter_planner.actions.push_grasp import PushGrasp
from clutter_planner.actions.segments import Close
from clutter_planner.execution.checks import check_fits_robot
from clutter_planner.planners.settings import BASELINES, PAPER_ACTIONS
from clutter_planner.robot.kinematics.chain import path_frames
from clutter_planner.robot.motion.speeds import PUSH_SPEED
from clutter_planner.world.geometry.mesh_shapes import Mesh
from clutter_planner.world.geometry.poses import compose
from clutter_planner.world.geometry.shapes import Box, Cylinder, Prism
from clutter_planner.world.io.plan_file import plan_to_text
from clutter_planner.world.io.scene_file import example_scenes
from clutter_planner.world.scene.beliefs import Samples
from clutter_planner.world.scene.goals import Retrieve
from clutter_planner.world.scene.layout import Layout
from clutter_planner.world.scene.scene import Scene
from clutter_planner.world.scene.surfaces import Obstacle, Surface


def works(scene, settings=None, trials=2):
    plan = plan_goal(scene, settings)
    assert [run_trial(scene, plan, trial).detail for trial in range(trials)] == [""] * trials
    return plan


@pytest.mark.parametrize("name", example_scenes())
def test_bundled_scenes_succeed_in_physics(name):
    assert works(load_scene(name), Settings(timeout=90)).success_probability > 0.9


@pytest.mark.long
def test_shared_scenes_succeed_in_95_of_100_trials(data_folder):
    details = {}
    for name in ("shelf3_1", "shelf5_2", "shelf7_1", "table5_6", "table8_5", "table12_8"):
        scene = load_scene(data_folder / "scenes" / "retrieve" / f"{name}.yaml")
        plan = plan_goal(scene, Settings(timeout=60))
        assert plan.actions[-1].object == "target"
        details |= {(name, trial): run_trial(scene, plan, trial).detail for trial in range(4)}
    assert sum(map(bool, details.values())) <= 0.05 * len(details), details


def test_with_the_papers_actions_each_object_moves_once_and_alone(data_folder):
    plan = works(
        load_scene(data_folder / "scenes" / "retrieve" / "table8_7.yaml"), Settings(PAPER_ACTIONS, timeout=60), 1
    )
    assert len(plan.moved) == len(plan.actions) > 1 and {step.type for step in plan.actions} <= set(PAPER_ACTIONS)


def test_the_box_is_swept_and_then_the_can_grasped(shelf_plan):
    assert summary(shelf_plan) == [("sweep", "box"), ("push_grasp", "can")]


def test_motions_join_up_within_the_limits_and_pushes_are_slow_and_level(shelf_plan, robot):
    check_fits_robot(shelf_plan, robot)
    pushes = [motion.trajectory for motion in shelf_plan.motions if motion.kind == "push"]
    assert len(pushes) == 2
    for push in pushes:
        hand = path_frames(robot.chain, np.array(push.positions))[:, -1, :, 3]
        assert (np.linalg.norm(np.diff(hand, axis=0), axis=1) / np.diff(push.times)).max() <= PUSH_SPEED * 1.001
        assert np.ptp(hand[:, 2]) < 3e-4


def test_a_seed_gives_the_same_plan(shelf, shelf_plan):
    assert plan_to_text(plan_retrieve(shelf)) == plan_to_text(shelf_plan)
    assert plan_to_text(plan_retrieve(shelf, Settings(seed=1))) != plan_to_text(shelf_plan)


def test_speed_stretches_the_plan(shelf, shelf_plan):
    assert plan_retrieve(shelf, Settings(speed=0.5)).duration == pytest.approx(2 * shelf_plan.duration, rel=0.02)


def test_nothing_is_moved_that_need_not_be():
    scene = table_with(thing("can", 0.8, 0), thing("a", 0.8, 0.25), thing("b", 1.0, -0.2), thing("c", 0.6, -0.3))
    assert summary(plan_retrieve(scene)) == [("push_grasp", "can")]


@pytest.mark.parametrize("shape", [CAN, TEA_BOX, Prism(L_OUTLINE, 0.12)])
def test_the_target_is_stood_at_to(shape, robot):
    scene = table_with(thing("it", 0.8, 0.1, 0.3, shape, sigma=0.003), to=(0.7, -0.3, 0.5))
    plan = works(scene)
    assert summary(plan) == [("pick_up", "it")] and plan.motions[-1].trajectory.positions[-1] == pytest.approx(
        robot.home
    )


def test_the_target_is_carried_to_a_surface_at_another_height():
    side = Surface("side", (0.0, 0.8), (0.5, 0.4), 0.3)
    scene = Scene([TABLE, side], [thing("can", 0.8, 0)], Retrieve("can", (0.0, 0.8, 0.0)))
    assert works(scene).actions[0].ends_at[:2] == pytest.approx((0.0, 0.8), abs=0.01)


def test_a_mesh_is_retrieved(tmp_path):
    trimesh.creation.cylinder(0.035, 0.13, sections=12).export(tmp_path / "jar.obj")
    assert works(table_with(thing("jar", 0.8, 0, 0, Mesh(tmp_path / "jar.obj")))).success_probability > 0.9


def test_a_folded_arm_just_past_its_limit_can_start():
    start = (0, -2, 0, 3.13, 0, 0, 0)
    plan = works(table_with(thing("can", 0.8, 0), start=start), trials=1)
    assert next(m for m in plan.motions if m.group == "arm").trajectory.positions[0] == pytest.approx(start)


def test_the_room_between_two_modes_is_used():
    either = Samples([[0.8, 0.19, 0], [0.8, -0.19, 0]])
    assert (
        len(works(table_with(thing("can", 0.86, 0), thing("other", 0.8, 0.19, belief=either, movable=False))).actions)
        == 1
    )


def test_a_rough_table_lowers_the_push(robot):
    def push_height(friction):
        plan = works(table_with(thing("can", 0.8, 0, sigma=0.01), table=replace(TABLE, friction=friction)))
        push = next(motion for motion in plan.motions if motion.kind == "push")
        return path_frames(robot.chain, np.array(push.trajectory.positions))[0, -1, 2, 3]

    assert push_height(0.52) < push_height(0.35) - 0.01


def test_pushing_copes_with_uncertainty_that_the_static_baseline_cannot():
    scene = table_with(thing("can", 0.82, 0, sigma=0.045))
    assert plan_retrieve(scene).success_probability > 0.9
    with pytest.raises(NoPlanError, match="without pushing"):
        plan_retrieve(scene, Settings(BASELINES["static"], pushing=False))


def test_pick_and_place_moves_a_can_but_is_stopped_by_the_box(shelf):
    baseline = Settings(BASELINES["pick_and_place"], pushing=False)
    with pytest.raises(NoPlanError, match=r"'box' cannot be grasped.*not graspable") as caught:
        plan_retrieve(shelf, baseline)
    assert "box" in caught.value.blockers
    cans = replace(shelf, objects=[thing("can", 0.96, 0), thing("front", 0.86, 0)])
    assert summary(works(cans, baseline)) == [("pick_up", "front"), ("pick_up", "can")]


def test_the_estimate_comes_from_fresh_samples():
    """One sample says nothing of a wide belief, so a plan that merely suits it must not look certain."""
    scene = table_with(thing("can", 0.82, 0, sigma=0.04))
    plan = plan_retrieve(scene, Settings(samples=1, min_success=0.05, timeout=1))
    rate = np.mean([run_trial(scene, plan, trial).success for trial in range(20)])
    assert plan.success_probability < 0.95 and plan.success_probability < rate + 0.25


def test_the_timeout_is_honoured(shelf):
    clutter = [thing(f"o{i}_{j}", 0.68 + 0.1 * i, 0.1 * j - 0.4) for i in range(4) for j in range(9)]
    with pytest.raises(NoPlanError, match=r"timeout of 0\.5 s") as caught:
        plan_retrieve(replace(shelf, objects=clutter, goal=Retrieve("o2_4")), Settings(timeout=0.5))
    assert caught.value.planning_time_s < 1.5


WALLS = [
    Obstacle(f"w{i}", (0.8 + x, y, 0.3), (0.02, 0.2, 0.3) if x else (0.2, 0.02, 0.3))
    for i, (x, y) in enumerate([(0.08, 0), (-0.08, 0), (0, 0.08), (0, -0.08)])
]
RING = [thing(f"o{i}", 0.8 + 0.1 * np.cos(i * np.pi / 3), 0.1 * np.sin(i * np.pi / 3), movable=False) for i in range(6)]


@pytest.mark.parametrize(
    ("scene", "reason"),
    [
        (table_with(thing("it", 0.8, 0, mass=2.5)), "payload"),
        (table_with(thing("it", 0.8, 0, graspable=False)), "not graspable"),
        (table_with(thing("it", 0.8, 0, movable=False)), "not movable"),
        (table_with(thing("it", 0.8, 0, 0, Box((0.35, 0.35, 0.1)))), "wider than the hand"),
        (table_with(thing("it", 0.8, 0, 0, Cylinder(0.03, 0.004))), "too short"),
        (table_with(thing("it", 1.14, 0.55)), "reach"),
        (table_with(thing("it", 0.8, 0, 0, Cylinder(0.012, 0.2), sigma=0.05)), "topple"),
        (table_with(thing("it", 0.8, 0), obstacles=WALLS), "fixture"),
        (table_with(thing("it", 0.8, 0), *RING), r"'o\d', which is not movable"),
        (table_with(thing("it", 0.8, 0), to=(1.14, 0.58, 0)), "'to'"),
        (
            table_with(thing("it", 0.8, 0), obstacles=[Obstacle("lamp", (0.1, 0, 0.9), (0.1, 0.1, 0.1))]),
            "touches 'lamp'",
        ),
    ],
)
def test_no_plan_says_why(scene, reason):
    with pytest.raises(NoPlanError, match=reason):
        plan_retrieve(scene)


@pytest.mark.parametrize(
    "bad",
    [
        {"actions": ["swep"]},
        {"samples": 0},
        {"samples": 10**6},
        {"timeout": np.nan},
        {"seed": -1},
        {"speed": 2},
    ],
)
def test_bad_settings_are_named(bad):
    with pytest.raises(InputError, match=next(iter(bad))):
        Settings(**bad)


def test_two_hundred_objects_and_ten_thousand_samples_are_planned_for():
    spots = [(0.5 + 0.03 * i, side * (0.4 + 0.03 * j)) for i in range(20) for j in range(5) for side in (1, -1)]
    clutter = [thing(f"o{i}", x, y, 0, Cylinder(0.008, 0.05), sigma=0.001) for i, (x, y) in enumerate(spots)]
    assert len(plan_retrieve(table_with(thing("can", 0.8, 0), *clutter), Settings(timeout=60)).actions) == 1
    assert len(plan_retrieve(table_with(thing("can", 0.8, 0)), Settings(samples=10_000, timeout=60)).actions) == 1


def test_the_closing_fingers_do_not_take_an_object_over_the_edge(robot):
    scene = table_with(thing("can", 0.5, -0.3), thing("wall", 0.5, -0.12, 0, Box((0.1, 0.2, 0.2)), movable=False))
    layout = Layout(scene)
    context = PlanningContext(layout, robot, layout.draw(32, np.random.default_rng(0)), RiskBudget(0.03, 0.0, 11), True)
    moves = filter(None, (option.work_out() for option in PushGrasp().options(Request(context, 0, Hold()))))
    closings = [segment for move in moves for segment in move.segments if isinstance(segment, Close)]
    assert len(closings) > 20
    assert min(TABLE.inset(compose(segment.pose, segment.grip.poses)).min() for segment in closings) > 0.02


def test_a_plan_can_start_with_the_hand_against_an_object(shelf, shelf_plan):
    push = next(motion for motion in shelf_plan.motions if motion.kind == "push")
    box = replace(shelf.objects[1], pose=shelf_plan.actions[0].ends_at)
    stopped = replace(shelf, objects=[shelf.objects[0], box, shelf.objects[2]], start=push.trajectory.positions[-1])
    assert summary(plan_retrieve(stopped))[-1] == ("push_grasp", "can")
