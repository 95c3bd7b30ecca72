import pytest
from scenes import lab_can

from clutter_planner import Settings, load_robot, plan_retrieve, run_trial
from clutter_planner.robot.description.packages import Packages
from clutter_planner.sim.packed import packed_scene
from clutter_planner.sim.trials.closed_loop import run_closed_loop_trial

NEEDS = {
    "ur5e_2f85": ("ur_description", "robotiq_description"),
    "fr3": ("franka_description",),
    "gen3_2f85": ("kortex_description", "robotiq_description"),
}


@pytest.mark.parametrize("boxed", [False, True])
@pytest.mark.parametrize("name", NEEDS)
def test_a_vendors_robot_retrieves_a_can(name, boxed):
    for package in NEEDS[name]:
        if Packages().folder(package) is None:
            pytest.skip(f"{package} is not installed, or on ROS_PACKAGE_PATH")
    scene = lab_can(name, 0.0, boxed, (0, 0))
    assert 45 < load_robot(name).hand.strength.squeeze(0.066) < 100
    assert run_trial(scene, plan_retrieve(scene, Settings(timeout=120))).detail == ""


def test_an_so101_pushes_a_cluster_apart_and_retrieves_a_block():
    if Packages().folder("SO-ARM100") is None:
        pytest.skip("no clone of SO-ARM100 is on ROS_PACKAGE_PATH")
    # 1 N m on a jaw that is 80 mm long.
    assert load_robot("so101").hand.strength.squeeze(0.02) == pytest.approx(12.5, rel=0.15)
    result = run_closed_loop_trial(packed_scene("cluster", 3, "so101"), Settings(timeout=120))
    kinds = [step.type for step in result.record.actions]
    assert result.detail == "" and kinds[0] == "top_push" and kinds[-1] == "top_grasp"
