import json
from dataclasses import replace
from pathlib import Path

import household
import pytest
from builders import table_with, thing
from suite import Bench

from clutter_planner import Box, Settings, load_scene, run_camera_trial, run_closed_loop_trial
from clutter_planner.cli.main import main

DRILL = Path(__file__).parent / "files" / "drill_by_can.yaml"


def test_the_command_retrieves_a_drill_beside_a_can_from_one_frame(capsys):
    assert main(["run", str(DRILL), "--sensor", "rgbd", "--timeout", "60", "--json"]) == 0
    report = json.loads(capsys.readouterr().out)
    assert report["successes"] == 1 and 0 < report["claimed"][0] < 1
    assert report["executed"][0][-1]["object"] != "target"  # Perception knows no names.


def test_a_closed_loop_retrieves_it_too():
    looks = []
    result = run_closed_loop_trial(load_scene(DRILL), Settings(timeout=60), 1, sensor="rgbd", on_look=looks.append)
    assert result.success, result.detail
    assert looks and not {"target", "can"} & set(looks[0].poses)


def test_a_target_that_is_wholly_hidden_is_not_seen_and_nothing_moves():
    scene = table_with(thing("can", 0.9, 0), thing("wall", 0.75, 0, 0, Box((0.1, 0.3, 0.35))))
    result = run_camera_trial(replace(scene, camera=(0.3, 0, 0.5, -2.1, 0, -1.5708)))
    assert result.cause == "not_seen" and not result.record.actions and result.success_probability is None


@pytest.mark.parametrize("option", ["--plan", "-o"])
def test_a_camera_trial_takes_no_plan_file(option, tmp_path, capsys):
    assert main(["run", "can", "--sensor", "rgbd", option, str(tmp_path / "plan.json")]) == 2
    assert "--sensor rgbd: makes plans as it goes" in capsys.readouterr().err


def test_the_benchmark_counts_no_plan_as_a_failure_and_goes_on_where_it_stopped(tmp_path):
    bench = Bench(0, "serial", tmp_path / "kept", tmp_path, tmp_path)
    jobs = [household.Job("wam_barrett", 0, "known", None, timeout=1e-6)]
    for _ in range(2):
        text = "\n".join(household.report(bench, jobs))
        assert "0 of 1 (0.0 %)" in text and "`no_plan` 1" in text
    assert len((tmp_path / "household.log").read_text().splitlines()) == 1
