from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest
from builders import TEA_BOX, summary, table_with, thing
from scipy.stats import norm
from variety import random_scene

from clutter_planner import NoPlanError, Settings, load_scene, plan_goal, plan_retrieve, run_trial
from clutter_planner.execution.execute import execute
from clutter_planner.planners.settings import PAPER_ACTIONS
from clutter_planner.sim.mujoco.world import World
from clutter_planner.sim.truth import nominal_truth
from clutter_planner.support.errors import ExecutionError
from clutter_planner.world.geometry.shapes import Box, Cylinder
from clutter_planner.world.io.plan_file import load_plan, plan_to_text, save_plan
from clutter_planner.world.scene.goals import Place, Retrieve

TIN = Cylinder(0.043, 0.033)
PATIENT = Settings(timeout=90)


def works(scene, settings=PATIENT):
    plan = plan_goal(scene, settings)
    assert run_trial(scene, plan).detail == ""
    return plan


@pytest.fixture(scope="module")
def dense():
    scene = load_scene("dense")
    return scene, plan_retrieve(scene, PATIENT)


def test_a_short_tin_is_grasped_from_above_which_the_papers_actions_cannot():
    scene = table_with(thing("tin", 0.7, 0.1, 0, TIN))
    assert summary(works(scene)) == [("top_grasp", "tin")]
    with pytest.raises(NoPlanError, match="too short"):
        plan_retrieve(scene, Settings(PAPER_ACTIONS))


def test_the_hand_is_pitched_where_it_cannot_point_straight_down():
    near, far = (works(table_with(thing("it", x, 0.1, 0.3, TEA_BOX)), Settings(["top_grasp"])) for x in (0.7, 0.92))
    assert near.grasp.pitch == pytest.approx(np.pi / 2) and 0.5 < far.grasp.pitch < 1.4


def test_a_pitched_grasp_foresees_that_it_drops_a_can_far_off_centre():
    scene = table_with(thing("can", 0.86, 0.1, sigma=0.008))
    plan = plan_retrieve(scene, Settings(["top_grasp"]))
    truth = nominal_truth(scene)
    heading = np.array([np.cos(plan.grasp.pose[2]), -np.sin(plan.grasp.pose[2]), 0])
    held = [
        run_trial(scene, plan, truth=replace(truth, poses=truth.poses + offset * heading)).success
        for offset in (-0.028, -0.024, -0.02, -0.008, 0.008)
    ]
    # Which of the far ones creeps out depends on the way home.
    assert plan.grasp.pitch < 1.4 and not all(held[:3]) and all(held[3:])
    assert plan.success_probability == pytest.approx(2 * norm.cdf(0.015 / 0.008) - 1, abs=0.04)


def test_an_object_due_at_an_exact_place_is_not_carried_in_a_pitched_hand_where_it_would_swing():
    scene = random_scene(106)
    scene = replace(scene, objects=scene.objects[:3], goal=Retrieve("object_0", (-0.4, 0.836, 0.0)))
    plan = plan_retrieve(scene, PATIENT)
    assert [run_trial(scene, plan, trial).detail for trial in range(2)] == ["", ""]


def test_what_the_fingertips_would_close_over_is_refused():
    with pytest.raises(NoPlanError, match="too short"):
        plan_retrieve(table_with(thing("card", 0.7, 0.1, 0, Box((0.05, 0.09, 0.007)))))


def test_a_tin_is_picked_up_and_stood_elsewhere():
    assert summary(works(table_with(thing("tin", 0.7, 0.1, 0, TIN, sigma=0.003), to=(0.65, -0.3, 0)))) == [
        ("pick_up", "tin")
    ]


def test_a_tin_in_the_hand_is_set_down():
    assert works(replace(table_with(thing("can", 0.8, 0)), goal=Place("tin", TIN, 0.2))).placement


def test_a_packed_can_needs_several_objects_moved_at_once(dense):
    scene, plan = dense
    assert any(step.also_moves for step in plan.actions) and run_trial(scene, plan).detail == ""
    with pytest.raises(NoPlanError):
        plan_retrieve(scene, Settings(PAPER_ACTIONS, timeout=1))


def test_an_object_may_move_twice(dense):
    moved = [name for step in dense[1].actions for name in (step.object, *step.also_moves)]
    assert len(moved) > len(set(moved))


def test_the_ways_that_a_shove_may_end_survive_a_file(dense, tmp_path):
    save_plan(dense[1], tmp_path / "plan.json")
    loaded = load_plan(tmp_path / "plan.json")
    assert any(step.outcomes for step in loaded.actions) and plan_to_text(loaded) == plan_to_text(dense[1])


def test_the_thread_count_changes_nothing(dense, monkeypatch):
    for threads in ("1", "3"):
        monkeypatch.setenv("CLUTTER_PLANNER_THREADS", threads)
        assert plan_to_text(plan_retrieve(dense[0], PATIENT)) == plan_to_text(dense[1])


@pytest.mark.parametrize("flag", ["movable", "indirectly_pushable"])
def test_the_hand_ploughs_between_neighbours_unless_they_may_not_be_pushed(flag):
    ring = [thing(f"o{a}", 0.8 + 0.075 * np.cos(a), 0.075 * np.sin(a), sigma=0.002) for a in (0, 1.2, -1.2)]
    can = thing("can", 0.8, 0, sigma=0.002)
    settings = Settings(["push_grasp", "shove"], timeout=60)
    assert plan_retrieve(table_with(can, *ring), settings).actions[-1].also_moves
    with suppress(NoPlanError):
        fixed = table_with(can, *(replace(item, **{flag: False}) for item in ring))
        assert not any(
            set(step.also_moves) - {"can"} for step in plan_retrieve(fixed, replace(settings, timeout=2)).actions
        )


def test_the_best_plan_is_marked_and_runs_only_when_the_risk_is_accepted(robot, tmp_path):
    scene = table_with(thing("can", 0.82, 0, sigma=0.07))
    asked = Settings(["push_grasp"], min_success=0.99, timeout=20)
    with pytest.raises(NoPlanError, match="99% was asked for") as caught:
        plan_retrieve(scene, asked)
    best = caught.value.best_plan
    assert best.below_min_success and 0.3 < best.success_probability < 0.99
    assert plan_to_text(plan_retrieve(scene, replace(asked, accept_risk=True))) == plan_to_text(best)
    save_plan(best, tmp_path / "plan.json")
    world = World(scene, robot, nominal_truth(scene))
    with pytest.raises(ExecutionError, match="accept the risk"):
        execute(load_plan(tmp_path / "plan.json"), robot, world)
    assert world.data.time == 0
    execute(best, robot, world, accept_risk=True)
    assert world.data.xpos[world.object_bodies[0], 2] > 0.3
