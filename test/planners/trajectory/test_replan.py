import threading
from concurrent.futures import wait
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from clutter_planner import NoPlanError, Settings, load_plan, plan_retrieve, run_trial, save_plan
from clutter_planner.actions.segments import Travel
from clutter_planner.planners.trajectory.replan import replan_transits
from clutter_planner.robot.collision.edges import free_waypoints
from clutter_planner.robot.motion.paths import RrtConnect, without_idle_waypoints
from clutter_planner.support import overhead


class Other:
    name = "other"

    def __init__(self, answer):
        self.answer = answer
        self.queries = []

    def plan(self, query):
        self.queries.append(query)
        return self.answer(query)


def refuse(_):
    raise NoPlanError("not today")


def positions(plan):
    return np.concatenate([motion.trajectory.positions for motion in plan.motions if motion.group == "arm"])


def test_every_goto_goes_to_the_other_planner_with_the_held_object(shelf, shelf_plan):
    other = Other(lambda query: RrtConnect(5000).plan(replace(query, seed=query.seed + 99)))
    plan = plan_retrieve(shelf, Settings(goto_planner=other))
    assert (plan.goto_planner, plan.goto_fallbacks) == ("other", ()) and run_trial(shelf, plan).success
    assert not np.array_equal(positions(plan), positions(shelf_plan))
    assert [query.held is not None for query in other.queries] == [False] * (len(other.queries) - 1) + [True]
    assert np.ptp(other.queries[-1].held[:, 2]) == pytest.approx(0.122, abs=0.02)


def test_a_planner_that_outlasts_the_timeout_is_left_behind_and_not_asked_meanwhile(shelf, shelf_plan, monkeypatch):
    clock = [0.0]
    monkeypatch.setattr(overhead.Stopwatch, "working", property(lambda _: clock[0]))
    released = threading.Event()
    other = Other(lambda query: released.wait() and refuse(query))

    def plan():
        clock[0] = 0.0
        return plan_retrieve(shelf, Settings(goto_planner=other, timeout=7.0))

    def running_out(futures, timeout):
        clock[0] += timeout
        return wait(futures, 0.05)

    monkeypatch.setattr("clutter_planner.planners.trajectory.replan.wait", running_out)
    try:
        plans = [plan(), plan()]
    finally:
        released.set()
    assert [query.time_limit for query in other.queries] == [7.0]
    for late in plans:
        assert np.array_equal(positions(late), positions(shelf_plan))
        assert len(late.goto_fallbacks) >= 3 and all("the timeout passed" in line for line in late.goto_fallbacks)


@pytest.mark.parametrize(
    ("answer", "why"),
    [
        (refuse, "not today"),
        (lambda q: np.array([q.start, [0, 1.9, 0, 0, 0, 0, 0], q.goal]), "too near"),
        (lambda q: np.array([q.start, q.goal + 0.01]), "does not join"),
        (lambda q: np.array([q.start, q.start + 9 * np.eye(7)[6], q.goal]), "joint limit"),
        (lambda q: np.array([q.start, q.start * np.nan, q.goal]), "not a list"),
    ],
)
def test_a_bad_path_is_never_used_and_the_fallback_is_kept_in_the_plan(shelf, shelf_plan, answer, why, tmp_path):
    plan = plan_retrieve(shelf, Settings(goto_planner=Other(answer)))
    assert np.array_equal(positions(plan), positions(shelf_plan))
    assert len(plan.goto_fallbacks) >= 3 and all(why in line for line in plan.goto_fallbacks)
    save_plan(plan, tmp_path / "plan.json")
    assert load_plan(tmp_path / "plan.json").goto_fallbacks == plan.goto_fallbacks


@given(st.integers(0, 1000))
def test_thinning_a_path_finds_its_corners(seed):
    corners = np.random.default_rng(seed).normal(size=(4, 7))
    dense = np.concatenate([np.linspace(corners[i], corners[i + 1], 20) for i in range(3)])
    assert without_idle_waypoints(dense, 1e-6) == pytest.approx(corners)


def test_a_path_that_only_grazes_is_bent_clear(shelf):
    straight = Other(lambda query: np.array([query.start, query.goal]))
    refusing = Other(refuse)
    plan_retrieve(shelf, Settings(goto_planner=refusing))
    blocked = [
        q
        for q in {id(q.start): q for q in refusing.queries}.values()
        if free_waypoints(q.checker, straight.answer(q)) < 2
    ]
    steps, fallbacks = replan_transits(straight, [[Travel("goto", np.zeros((0, 7)), 0.0, query=q) for q in blocked]])
    passed = [segment for segment in steps[0] if len(segment.path)]
    assert passed and len(passed) + len(fallbacks) == len(blocked)
    assert all(free_waypoints(segment.query.checker, segment.path) == 3 for segment in passed)
