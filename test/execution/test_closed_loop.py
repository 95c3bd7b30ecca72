from dataclasses import replace

import numpy as np
import pytest
from builders import TABLE, summary, table_with, thing
from scenes import packed_cans

from clutter_planner import NoPlanError, Settings, load_scene, plan_goal, run_closed_loop_trial, run_trial, save_scene
from clutter_planner.execution.closed_loop import run_closed_loop
from clutter_planner.sim.mujoco.world import World
from clutter_planner.sim.trials.sensors import Camera
from clutter_planner.sim.truth import nominal_truth
from clutter_planner.world.geometry.shapes import Box, Cylinder
from clutter_planner.world.scene.goals import Find
from clutter_planner.world.scene.scene import widened
from clutter_planner.world.scene.unseen import Unseen

LOOP = Settings(closed_loop=True, timeout=60)
BLOCKED = table_with(
    thing("can", 0.92, 0, sigma=0.002), thing("box", 0.78, 0, 0, Box((0.14, 0.26, 0.26)), sigma=0.002, graspable=False)
)


def someone_moves(name, pose, when):
    done = []

    def observe(world):
        if not done and when(world):
            done.append(world.move_by_hand(name, pose))

    return observe


def executed(result):
    return [(step.type, step.object) for step in result.record.actions]


def test_a_refusal_part_way_through_is_final_only_after_three_looks(shelf_plan):
    def loop(*answers):
        waiting = [shelf_plan, *answers]

        def look_and_plan(_):
            if isinstance(answer := waiting.pop(0), Exception):
                raise answer
            return answer

        return run_closed_loop(look_and_plan, lambda _: None)

    refusal = NoPlanError("blocked")
    rest = replace(shelf_plan, actions=shelf_plan.actions[1:])
    assert loop(refusal, refusal, rest).actions == list(shelf_plan.actions)
    with pytest.raises(NoPlanError, match="blocked"):
        loop(refusal, refusal, refusal, rest)


def test_every_action_ends_at_home_and_the_rest_is_kept_while_it_holds(robot):
    plan = plan_goal(BLOCKED, LOOP)
    assert len(plan.actions) == 2
    assert [m for m in plan.actions[0].motions if m.group == "arm"][-1].trajectory.positions[-1] == pytest.approx(
        robot.home
    )
    after = replace(
        BLOCKED, objects=[replace(o, pose=plan.actions[0].leaves.get(o.name, o.pose)) for o in BLOCKED.objects]
    )
    rest = plan_goal(after, LOOP, previous=plan)
    assert rest.resumed and summary(rest) == summary(plan)[1:]
    assert np.array_equal(rest.motions[-1].trajectory.positions, plan.motions[-1].trajectory.positions)
    moved = replace(after, objects=[replace(after.objects[0], pose=(0.92, 0.07, 0)), after.objects[1]])
    for changed in (moved, BLOCKED, replace(after, objects=[*after.objects, thing("new", 0.6, 0.5)])):
        assert not plan_goal(changed, LOOP, previous=plan).resumed


def test_an_undisturbed_run_needs_no_new_plan():
    pot = thing("pot", 0.79, 0, 0, Cylinder(0.09, 0.28), sigma=0.002, graspable=False)
    result = run_closed_loop_trial(table_with(BLOCKED.objects[0], pot), replace(LOOP, actions=["sweep", "push_grasp"]))
    assert (result.detail, result.record.replans, len(result.record.actions)) == ("", 0, 2)


def test_it_recovers_from_a_target_that_someone_moved_where_open_loop_fails():
    def mover():
        return someone_moves(
            "can", (0.6, 0.5 * -np.sign(plan.actions[0].ends_at[1]), 0), lambda world: world.data.time > 2
        )

    plan = plan_goal(BLOCKED, LOOP)
    assert run_trial(BLOCKED, plan, observe=mover()).cause == "empty_grasp"
    result = run_closed_loop_trial(BLOCKED, LOOP, observe=mover())
    assert (result.detail, result.record.replans, result.record.missed_grasps) == ("", 1, 0)


def test_it_recovers_from_a_missed_grasp():
    scene = table_with(thing("can", 0.8, 0))
    result = run_closed_loop_trial(scene, LOOP, observe=someone_moves("can", (0.75, 0.4, 0), lambda w: w.data.time > 1))
    assert (result.detail, result.record.missed_grasps) == ("", 1) and executed(result) == [("push_grasp", "can")] * 2


def test_it_gives_up_after_so_many_new_plans(robot):
    def tease(world):
        hand = world.data.body("link:bhand_palm").xpos
        can = world.data.xpos[world.object_bodies[0]]
        if np.linalg.norm(hand - can) < 0.35:
            world.move_by_hand("can", (0.75, -0.4 * np.sign(can[1]), 0))

    result = run_closed_loop_trial(table_with(thing("can", 0.75, 0.4)), LOOP, max_replans=1, observe=tease)
    assert (result.cause, result.record.missed_grasps) == ("gave_up", 2)


def test_a_placement_runs_in_closed_loop():
    assert run_closed_loop_trial(load_scene("place"), LOOP).detail == ""


def test_a_hidden_can_is_uncovered_and_retrieved_from_the_camera_alone(robot, tmp_path):
    scene = load_scene("hidden")
    seen = Camera(World(scene, robot, nominal_truth(scene)), scene, np.random.default_rng(0)).look()
    assert seen.goal == Find("can", 0.122) and set(seen.poses) == {"cereal", "crackers"}
    shadow = next(space for space in seen.unseen if space.behind == "cereal")
    assert shadow.polygon.buffer(0.005).contains(scene.objects[0].footprint()) and shadow.height > 0.122
    save_scene(seen, tmp_path / "seen.yaml")
    assert (
        load_scene(tmp_path / "seen.yaml").unseen == seen.unseen
        and load_scene(tmp_path / "seen.yaml").goal == seen.goal
    )
    result = run_closed_loop_trial(scene, LOOP, sensor="camera")
    assert result.detail == "" and executed(result)[0][1] == "cereal" and executed(result)[-1][1] == "can"


def test_the_right_can_is_retrieved_from_a_pack_of_look_alikes_through_the_camera():
    result = run_closed_loop_trial(packed_cans(2), LOOP, sensor="camera")
    assert result.detail == "" and executed(result)[0][0] == "shove"


def test_space_once_seen_stays_known(robot):
    scene = replace(load_scene("hidden"), goal=None)
    scene = replace(scene, objects=scene.objects[1:2])
    world = World(scene, robot, nominal_truth(scene))
    camera = Camera(world, scene, np.random.default_rng(0))
    assert camera.look().unseen
    world.move_by_hand("cereal", (0.75, -0.3, 0))
    assert not camera.look().unseen


def test_the_hand_keeps_out_of_unseen_space_and_counts_it_in_the_risk():
    scene = table_with(thing("can", 0.8, 0))
    blind = plan_goal(scene, Settings(["push_grasp"]))
    palm = np.concatenate(blind.actions[0].sketch.hands[0]).mean(axis=0)
    space = Unseen(tuple(map(tuple, palm + 0.04 * np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)]))), 0.15, occupancy=0.6)
    plan = plan_goal(replace(scene, unseen=[space]))
    assert set(plan.object_poses) == {"can"} == set(plan.actions[0].sketch.before)
    there = replace(scene, objects=[*scene.objects, thing("hidden", *palm, 0, Cylinder(0.025, 0.15), sigma=0)])
    assert run_trial(there, plan).success and not run_trial(there, blind).success
    everywhere = [
        Unseen(((0.6, y), (0.75, y), (0.75, y + 0.1), (0.6, y + 0.1)), 0.2, occupancy=0.5)
        for y in np.arange(-0.3, 0.3, 0.1)
    ]
    with pytest.raises(NoPlanError, match="unseen space"):
        plan_goal(
            replace(widened(scene, 0.01, 0), unseen=everywhere), Settings(["push_grasp"], min_success=0.97, timeout=3)
        )


def test_a_target_that_nothing_could_hide_is_reported():
    with pytest.raises(NoPlanError, match="not in view, and nothing"):
        plan_goal(replace(table_with(thing("can", 0.8, 0), table=TABLE), goal=Find("keys")))
