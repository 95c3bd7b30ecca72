import json
from dataclasses import FrozenInstanceError
from pathlib import Path

import pytest

from clutter_planner import InputError, load_plan, load_scene, run_trial, save_plan
from clutter_planner.world.io.plan_file import plan_to_text


def test_a_plan_survives_its_file(shelf_plan, tmp_path):
    save_plan(shelf_plan, tmp_path / "plan.json")
    assert plan_to_text(load_plan(tmp_path / "plan.json")) == plan_to_text(shelf_plan)


def test_a_stored_version_1_plan_still_works():
    plan = load_plan(Path(__file__).with_name("can_v1.plan.json"))
    assert run_trial(load_scene("can"), plan).success


def test_plans_are_immutable(shelf_plan):
    with pytest.raises(FrozenInstanceError):
        shelf_plan.seed = 1
    with pytest.raises(ValueError, match="read-only"):
        shelf_plan.motions[0].trajectory.positions[0, 0] = 1


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda d: d.update(version=2), "newer"),
        (
            lambda d: d["actions"][0]["motions"][1]["trajectory"]["times"].reverse(),
            r"motions\[1\].trajectory.times",
        ),
        (lambda d: d["actions"][0]["motions"][1]["trajectory"]["positions"][3].pop(), "positions"),
        (lambda d: d["actions"][0].update(object="ghost"), "ghost"),
        (lambda d: d["actions"][0].update(outcomes={"ghost": [[0, 0, 0]]}), r"actions\[0\].outcomes"),
    ],
)
def test_a_spoilt_plan_is_refused(shelf_plan, tmp_path, spoil, cause):
    data = json.loads(plan_to_text(shelf_plan))
    spoil(data)
    (tmp_path / "plan.json").write_text(json.dumps(data))
    with pytest.raises(InputError, match=cause):
        load_plan(tmp_path / "plan.json")
