from dataclasses import replace

import pytest
from builders import bowl, summary, table_with, thing

from clutter_planner import Box, Cylinder, Doubt, NoPlanError, Settings, load_plan, plan_retrieve, run_trial, save_plan

PATIENT = Settings(timeout=120)
BASE = thing("base", 0.75, 0, shape=Box((0.07, 0.11, 0.07)), mass=0.3, sigma=0.002)
TOP = thing("top", 0.75, 0, 0.3, Box((0.05, 0.07, 0.06)), 0.1, 0.002, elevation=0.07, rests_on=["base"])
CAP = thing("cap", 0.75, 0, 0, Box((0.05, 0.06, 0.06)), 0.12, 0.002, elevation=0.13, rests_on=["top"])


def retrieved(scene):
    plan = plan_retrieve(scene, PATIENT)
    result = run_trial(scene, plan)
    assert result.success, result.detail
    return summary(plan)


def test_a_stack_is_taken_apart_from_the_top():
    steps = retrieved(table_with(BASE, TOP, CAP))
    assert steps[:2] == [("pick_up", "cap"), ("pick_up", "top")]
    assert steps[2][1] == "base"


def test_the_top_of_a_stack_is_taken_without_moving_the_rest():
    assert [name for _, name in retrieved(table_with(TOP, BASE))] == ["top"]


def test_an_object_is_taken_out_of_a_bowl():
    can = thing("can", 0.75, 0, 0, Cylinder(0.028, 0.09), 0.2, 0.002, elevation=0.004, rests_on=["bowl"])
    assert [name for _, name in retrieved(table_with(can, thing("bowl", 0.75, 0, shape=bowl(), sigma=0.002)))] == [
        "can"
    ]


def test_a_load_that_cannot_be_lifted_is_named():
    with pytest.raises(NoPlanError, match="'top' lies on 'base'") as error:
        plan_retrieve(table_with(BASE, replace(TOP, movable=False)), PATIENT)
    assert "top" in error.value.blockers


def test_doubt_that_it_is_one_object_lowers_the_probability_and_refuses_nothing(tmp_path):
    plan = plan_retrieve(table_with(thing("can", 0.8, 0, doubt=Doubt(single=0.6))), PATIENT)
    assert plan.success_probability == pytest.approx(0.6, abs=0.03)
    assert plan.assurance > 0.97
    assert not plan.below_min_success
    assert "that it is one object is a guess" in plan.guesses[0]
    save_plan(plan, tmp_path / "plan.json")
    read = load_plan(tmp_path / "plan.json")
    assert (read.guesses, read.assurance) == (plan.guesses, plan.assurance)


def test_a_guessed_mass_over_the_payload_refuses_nothing():
    plan = plan_retrieve(table_with(thing("can", 0.8, 0, mass=6.0, doubt=Doubt(mass_factor=10))), PATIENT)
    assert plan.success_probability < 0.8
    assert "mass of 6 kg is a guess" in plan.guesses[0]


@pytest.mark.parametrize("height", [0.06, 0.07, 0.08])
def test_a_low_box_is_not_taken_by_its_top_edge(height):
    assert retrieved(table_with(replace(BASE, shape=Box((0.07, 0.11, height))))) == [("top_grasp", "base")]
