"""A regrasp as a ROS action, through a gripper whose force can be set."""

from dataclasses import replace

import numpy as np
import pytest
import yaml
from drivers.small_arms import DRIVERS
from drivers.vendor_rig import Lab

from clutter_planner import load_regrasp

TASK = "offset_low"


def write_cell(path, *obstacles):
    table = {"name": "table", "center": [0.7, 0], "size": [0.6, 1.0], "height": 0.08}
    path.write_text(yaml.safe_dump({"version": 1, "surfaces": [table], "objects": [], "obstacles": list(obstacles)}))
    return str(path)


def test_a_regrasp_says_where_its_fixture_must_stand_and_moves_only_once_it_does(rig):
    scene = write_cell(rig.folder / "cell.yaml")
    lab = Lab(rig, "ur", "wam_parallel", scene, executor=DRIVERS["ur"], regrasp=TASK)
    task = load_regrasp(TASK)
    asked = lab.client.regrasp(task)
    assert asked.status == "NOT_EXECUTED" and "rail:" in asked.reason, asked.reason
    fixture = asked.fixture

    assert "not the one" in lab.client.regrasp(task, fixture, site=(0.6, 0, 0.3)).reason
    assert lab.client.regrasp(task, fixture, site=(0.6, 0, np.nan)).status == "BAD_REQUEST"
    thicker = replace(task, thickness=task.thickness + 0.01)
    assert lab.client.regrasp(thicker, lab.client.regrasp(thicker).fixture).status == "EMPTY_GRASP"
    rail = fixture[0].pose.position
    lab.set(
        beliefs=write_cell(
            rig.folder / "lamp.yaml", {"name": "lamp", "center": [0.65, rail.y, 0.35], "size": [0.1] * 3}
        )
    )
    assert "'lamp'" in lab.client.regrasp(task, fixture).reason
    record = lab.record()
    assert not record["arm_goals"] and not record["hand_goals"]

    # The camera sees the rail, which is no obstacle to its own use.
    seen = {"name": "seen", "center": [rail.x, rail.y, rail.z], "size": [0.02] * 3}
    lab.set(beliefs=write_cell(rig.folder / "built.yaml", seen))
    result = lab.client.regrasp(task, fixture)
    assert result.ok, result.reason
    record = lab.after(0.5)
    assert record["grasp"][:2] == pytest.approx(task.goal[:2], abs=0.002)
    assert record["grasp"][2] == pytest.approx(task.goal[2], abs=np.radians(3))
    assert {goal["effort"] for goal in record["hand_goals"]} == {2 * task.grip.force, 120.0}
