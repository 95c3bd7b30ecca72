from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from clutter_planner import InputError
from clutter_planner.execution.checks import check_fits_robot, scene_change
from clutter_planner.execution.execute import execute, finger_closures, move_fingers
from clutter_planner.execution.hand_state import HandState
from clutter_planner.execution.turns import arm_errors, turned_to
from clutter_planner.robot.gripper.timing import time_fingers
from clutter_planner.sim.mujoco.world import World
from clutter_planner.sim.truth import nominal_truth
from clutter_planner.support.errors import ExecutionError
from clutter_planner.world.plan.plan import Motion, Step
from clutter_planner.world.plan.trajectory import Trajectory


def test_nothing_moves_from_the_wrong_start(shelf, shelf_plan, robot):
    world = World(replace(shelf, start=robot.home + 0.2 * np.eye(7)[2]), robot, nominal_truth(shelf))
    with pytest.raises(ExecutionError, match="wam_joint_3") as caught:
        execute(shelf_plan, robot, world)
    assert caught.value.cause == "wrong_start" and world.data.time == 0


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda t: replace(t, times=t.times / 5), "faster than its limit"),
        (lambda t: replace(t, positions=t.positions + 9), "outside its limits"),
        (lambda t: replace(t, positions=t.positions + 0.01), "does not start where"),
    ],
)
def test_an_unsafe_plan_is_refused(shelf_plan, robot, spoil, cause):
    first, last = shelf_plan.actions
    motions = tuple(replace(m, trajectory=spoil(m.trajectory)) if m.group == "arm" else m for m in last.motions)
    with pytest.raises(InputError, match=cause):
        check_fits_robot(replace(shelf_plan, actions=(first, replace(last, motions=motions))), robot)


def test_a_changed_scene_is_noticed(shelf, shelf_plan):
    can, box, bottle = shelf.objects

    def change(*objects):
        return scene_change(shelf_plan, replace(shelf, objects=objects))

    assert change(replace(can, pose=(0.912, -0.04, 2.0)), box, bottle) is None
    assert "'box' has moved" in change(can, replace(box, pose=(0.74, 0.0, 0.2)), bottle)
    assert "'bottle' is no longer" in change(can, box)
    assert "'new' was not" in change(can, box, bottle, replace(bottle, name="new", pose=(0.9, 0.35, 0)))


def test_a_plan_of_the_fingers_alone_is_run(shelf, shelf_plan, robot):
    world = World(shelf, robot, nominal_truth(shelf))
    ends = robot.description.hand_positions(robot.rest_closure), robot.description.hand_positions(0.2)
    motion = Motion("shape", "hand", time_fingers(robot.description, "shape", *ends))
    execute(replace(shelf_plan, actions=(Step("shape", "can", (motion,)),)), robot, world)
    assert finger_closures(robot, world) == pytest.approx(0.2, abs=0.01)


def test_a_hand_that_nobody_remembers_is_felt(shelf, shelf_plan, robot):
    world = World(shelf, robot, nominal_truth(shelf), closure=0.5)
    hand = HandState(robot, world)
    assert hand.is_in_doubt()
    hand.feel()
    assert not hand.is_in_doubt() and finger_closures(robot, world) == pytest.approx(0.5, abs=0.01)

    execute(shelf_plan, robot, world)
    can = world.object_bodies[shelf.index("can")]
    height = world.data.xpos[can, 2]
    with pytest.raises(ExecutionError, match="holds something"):
        HandState(robot, world).feel()
    assert world.data.xpos[can, 2] == pytest.approx(height, abs=0.002)

    # Someone takes the object, and leaves the hand half open.
    hand.held = "can"
    hand.remember()
    with pytest.raises(ExecutionError, match="holds 'can'"):
        hand.check_not_known_to_hold()
    move_fingers(robot, world, robot.description.hand_positions(0.15))
    world.move_by_hand("can", shelf.poses["can"])
    hand.check_not_known_to_hold()
    hand.feel()
    assert hand.held is None


def test_whole_turns_of_continuous_joints_make_no_difference_and_those_of_others_do():
    description = SimpleNamespace(continuous=(True, False, True))
    rng = np.random.default_rng(0)
    for _ in range(100):
        positions = rng.uniform(-7, 7, (2, 3))
        turns = 2 * np.pi * rng.integers(-3, 4, 3)
        gap = rng.uniform(-0.1, 0.1, 3)
        present = positions[0] + turns + gap
        assert arm_errors(description, present, positions[0]) == pytest.approx(np.abs(gap + turns * (0, 1, 0)))
        turned = turned_to(description, Trajectory([0, 1], positions, 0 * positions), present)
        assert turned.positions == pytest.approx(positions + turns * (1, 0, 1))
