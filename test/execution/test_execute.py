from dataclasses import replace

import numpy as np
import pytest

from clutter_planner import InputError
from clutter_planner.execution.checks import check_fits_robot, scene_change
from clutter_planner.execution.execute import execute
from clutter_planner.sim.mujoco.world import World
from clutter_planner.sim.truth import nominal_truth
from clutter_planner.support.errors import ExecutionError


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
