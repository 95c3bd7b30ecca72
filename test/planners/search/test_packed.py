from dataclasses import replace

import numpy as np
import pytest
from builders import summary, table_with, thing

from clutter_planner import (
    Box,
    InputError,
    NoPlanError,
    Obstacle,
    Retrieve,
    Scene,
    Settings,
    Surface,
    load_plan,
    packed_scene,
    plan_goal,
    run_closed_loop_trial,
    run_trial,
    save_plan,
)
from clutter_planner.actions.context import LOW_RISK, PlanningContext
from clutter_planner.actions.interface import Move
from clutter_planner.execution.closed_loop import MAX_PROGRESS_STEPS, run_closed_loop
from clutter_planner.planners.evaluation.history import History
from clutter_planner.support.errors import ExecutionError
from clutter_planner.world.geometry.volumes import EMPTY
from clutter_planner.world.scene.layout import Layout

LOOP = Settings(closed_loop=True, timeout=90)


def narrow_shelf(cans, to=None):
    """A row of cans with the target last, in a shelf with no room to move them about in, and a counter."""
    surfaces = [Surface("shelf", (0.83, 0), (0.42, 0.3), 0.15), Surface("counter", (0.2, 0.72), (0.6, 0.4), 0.15)]
    walls = [Obstacle(f"side_{y}", (0.83, y, 0.31), (0.42, 0.02, 0.32)) for y in (-0.16, 0.16)]
    walls.append(Obstacle("top", (0.84, 0, 0.48), (0.44, 0.34, 0.02)))
    row = [thing(f"can_{n}", 0.68 + 0.095 * n, 0, sigma=0.002) for n in range(cans)]
    return Scene(surfaces, row, Retrieve(row[-1].name, to), walls)


@pytest.mark.parametrize("kind", ["cupboard", "fridge"])
def test_a_generated_shelf_is_seeded_full_and_has_its_target_at_the_back(kind):
    for seed in range(5):
        scene = packed_scene(kind, seed)
        assert scene.poses == packed_scene(kind, seed).poses != packed_scene(kind, seed + 1).poses
        outlines = [item.footprint() for item in scene.objects]
        assert len(outlines) >= 10 and scene.poses["target"][0] >= 0.9
        assert min(a.distance(b) for n, a in enumerate(outlines) for b in outlines[:n]) > 0.009
    with pytest.raises(InputError, match="kind: there is no 'clustre'"):
        packed_scene("clustre", 0)


def test_a_cluster_is_poked_apart_in_closed_loop(tmp_path):
    scene = packed_scene("cluster", 2, "wam_parallel")
    target = scene.objects[scene.index("target")].footprint()
    assert sum(target.distance(item.footprint()) < 0.0015 for item in scene.objects) >= 5

    first = plan_goal(scene, LOOP)
    save_plan(first, tmp_path / "plan.json")
    assert first.partial and not first.reaches_goal and load_plan(tmp_path / "plan.json").partial
    result = run_closed_loop_trial(scene, LOOP, first_plan=first)
    assert result.detail == "" and "top_push" in [step.type for step in result.record.actions]
    assert result.record.progress_steps >= 1 and len(result.record.actions) <= 6


def test_an_open_loop_never_gets_half_a_plan():
    with pytest.raises(NoPlanError, match=r"is blocked by 'block_.*\. A closed loop .* would help\.$") as caught:
        plan_goal(packed_scene("cluster", 2, "wam_parallel"), Settings(["top_grasp"], timeout=60))
    assert caught.value.blockers and len(caught.value.needed)


def test_nothing_is_moved_for_a_goal_that_no_clearing_would_reach():
    scene = narrow_shelf(2)
    far = replace(scene.surfaces[1], center=(0.2, 1.1), size=(0.6, 1.2))
    scene = replace(scene, surfaces=[scene.surfaces[0], far], goal=Retrieve("can_1", (0.4, 1.6, 0.0)))
    with pytest.raises(NoPlanError, match="cannot be stood at the goal's 'to'"):
        plan_goal(scene, replace(LOOP, timeout=3))


def test_blockers_are_carried_to_the_counter_and_put_back():
    scene = narrow_shelf(2, to=(0.35, 0.65, 0.0))
    plan = plan_goal(scene, Settings(["pick_up"], timeout=90, put_back=True))
    assert summary(plan) == [("pick_up", "can_0"), ("pick_up", "can_1"), ("pick_up", "can_0")]
    assert plan.actions[0].ends_at[1] > 0.5
    result = run_trial(scene, plan)
    assert result.detail == "" and result.final_poses["can_0"][:2] == pytest.approx((0.68, 0), abs=0.02)

    with pytest.raises(InputError, match="put_back: needs a 'retrieve' goal with 'to'"):
        plan_goal(narrow_shelf(2), Settings(put_back=True))


def test_a_closed_loop_puts_back_too():
    scene = narrow_shelf(2, to=(0.35, 0.65, 0.0))
    result = run_closed_loop_trial(scene, replace(LOOP, actions=["pick_up"], put_back=True))
    assert [step.object for step in result.record.actions] == ["can_0", "can_1", "can_0"]
    assert result.detail == "" and result.final_poses["can_0"][:2] == pytest.approx((0.68, 0), abs=0.02)


def test_a_move_that_restores_an_earlier_arrangement_is_known(robot):
    def context(x):
        layout = Layout(table_with(thing("can", 0.9, 0), thing("box", x, 0.2, 0, Box((0.1, 0.1, 0.1)))))
        return PlanningContext(layout, robot, layout.nominal[None], LOW_RISK, True)

    def move_to(x):
        return Move((), EMPTY, np.zeros(3), context(x).objects[1])

    history = History().after(context(0.7))
    assert history.repeats(context(0.8), move_to(0.705), 1) and not history.repeats(context(0.8), move_to(0.6), 1)
    assert [history.moves_of(context(0.8), index) for index in (0, 1)] == [0, 1]


def test_steps_without_a_whole_plan_use_up_no_replans_and_still_end(shelf_plan):
    step = replace(shelf_plan, actions=shelf_plan.actions[:1], partial=True)
    ran = []
    with pytest.raises(ExecutionError, match="no whole plan"):
        run_closed_loop(lambda _: step, ran.append, max_replans=0)
    assert len(ran) == MAX_PROGRESS_STEPS
