import pytest
from scenes import lab_can

from clutter_planner import Settings, load_robot, plan_retrieve, run_trial
from clutter_planner.robot.description.packages import Packages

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
