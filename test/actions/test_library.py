"""A new action is one new file in the actions' folder, and the planner knows none of them by name."""

import re
import sys
from pathlib import Path

import pytest
from builders import summary, table_with, thing

from clutter_planner import NoPlanError, Settings, actions, load_scene, plan_retrieve, run_trial
from clutter_planner.actions.library import Library, builtin_actions, default_actions

NEW_FILES = {
    "barge": """
from .shove import Shove

class Barge(Shove):
    name = "barge"

ACTION = Barge()
""",
    "pinch": """
from dataclasses import dataclass, replace

from .base import GraspAction
from .interface import Option, not_yet
from .segments import Reshape
from .top_grasp import TopGrasp

@dataclass(frozen=True, eq=False)
class Pause(Reshape):
    def timed(self, context, fingers, speed):
        return replace(super().timed(context, fingers, speed), kind="pause")

def paused(move):
    transit, *rest = move.segments
    return replace(move, segments=(transit, Pause(transit.closure), *rest))

class Pinch(GraspAction):
    name = "pinch"

    def grasps(self, request):
        for option in TopGrasp().grasps(request):
            if option.work_out is not not_yet:
                yield Option(option.cost, lambda option=option: (move := option.work_out()) and paused(move))

ACTION = Pinch()
""",
}


@pytest.fixture
def new_files(tmp_path, monkeypatch):
    for name, text in NEW_FILES.items():
        (tmp_path / f"{name}.py").write_text(text)
    monkeypatch.setattr(actions, "__path__", [*actions.__path__, str(tmp_path)])
    builtin_actions.cache_clear()
    yield
    builtin_actions.cache_clear()
    for name in NEW_FILES:
        sys.modules.pop(f"{actions.__name__}.{name}", None)


def test_the_default_is_every_action_in_its_order():
    assert Settings().actions == Settings("all").actions
    assert Settings().actions == ("push_grasp", "sweep", "pick_up", "top_grasp", "shove", "top_push")
    names = [action.name for action in Settings().library.actions]
    assert len(names) == len(set(names))


def test_a_new_grasp_with_its_own_segment_retrieves_and_serves_pick_up(new_files):
    assert "pinch" in default_actions()
    scene = table_with(thing("can", 0.6, 0.0, sigma=0.002))
    plan = plan_retrieve(scene, Settings("pinch"))
    assert summary(plan) == [("pinch", "can")] and "pause" in [motion.kind for motion in plan.motions]
    assert run_trial(scene, plan).success
    assert [grasp.name for grasp in Library(["pick_up", "pinch"]).actions[0].grasps] == ["push_grasp", "pinch"]
    with pytest.raises(NoPlanError, match="needs the action pick_up or pinch or push_grasp or top_grasp"):
        plan_retrieve(scene, Settings("sweep"))


def test_a_new_chain_push_is_searched_forwards(new_files):
    plans = [
        plan_retrieve(load_scene("dense"), Settings(["push_grasp", name], timeout=120)) for name in ("shove", "barge")
    ]
    assert summary(plans[1])[0][0] == "barge"
    assert [(kind.replace("barge", "shove"), name) for kind, name in summary(plans[1])] == summary(plans[0])


def test_no_planner_imports_an_action_or_tells_segments_apart():
    files = "|".join(name for name in builtin_actions())
    for path in (Path(actions.__file__).parents[1] / "planners").rglob("*.py"):
        source = path.read_text()
        assert not re.search(rf"actions\.({files}) import", source), path
        assert not re.search(r"isinstance\([^)]*\b(Travel|Push|Reshape|Close|Open)\b", source), path
