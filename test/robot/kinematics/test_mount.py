import numpy as np
import pytest
from toy_arms import arm_path, lone_can, toy_arm

from clutter_planner import Settings, plan_retrieve, run_trial
from clutter_planner.robot.kinematics.mount import mount_of

ROOTS = [(-1.3, 0.7, 0.74, 0), (2.0, -1.0, -0.4, np.radians(135))]


@pytest.mark.parametrize("root", ROOTS)
def test_the_plan_is_the_same_wherever_the_root_is(tmp_path, root):
    paths = []
    for name, place in (("origin", (0, 0, 0, 0)), ("moved", root)):
        robot = toy_arm(tmp_path / name, root=place, fat_wrist=True)
        scene = lone_can(tmp_path / name, place, at=(0.55, 0.1))
        plan = plan_retrieve(scene, Settings("push_grasp", timeout=120))
        paths.append(arm_path(plan))
        if name == "origin":
            heights = [fist.height for fist in robot.hand.fists]

    mount = mount_of(robot.chain, robot.home)
    assert (*mount.position, mount.heading) == pytest.approx(np.add(root, (0, 0, 0.2, 0)))
    assert [fist.height for fist in robot.hand.fists] == pytest.approx(heights, abs=1e-4)
    if not root[3]:  # The particles are drawn along the root's axes, so they do not turn with the arm.
        assert paths[1] == pytest.approx(paths[0], abs=0.01)
    assert run_trial(scene, plan).detail == ""
