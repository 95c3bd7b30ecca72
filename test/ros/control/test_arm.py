from types import SimpleNamespace

import numpy as np
import pytest
from control_msgs.action import FollowJointTrajectory

from clutter_planner.ros.control.arm import with_lead_in
from clutter_planner.ros.control.controller_clock import ControllerClock
from clutter_planner.world.plan.trajectory import Trajectory


def test_a_lead_in_keeps_its_limits_and_leaves_the_path_as_it_was():
    rng = np.random.default_rng(0)
    for _ in range(100):
        positions = rng.uniform(-3, 3, (3, 6))
        planned = Trajectory([0, 1, 2], positions, 0 * positions, effort=5.0)
        present = positions[0] + rng.uniform(-0.05, 0.05, 6) * rng.choice([0, 0.01, 1])
        speeds, accelerations = rng.uniform(0.005, 0.1, 6), rng.uniform(0.1, 5, 6)
        sent = with_lead_in(planned, present, speeds, accelerations)
        times = np.linspace(0, sent.times[1], 500)
        places, velocities = sent.sample(times)
        assert sent.times[1] > 0 and not sent.effort and places[0] == pytest.approx(present)
        assert (np.abs(velocities) <= 1.001 * speeds).all()
        assert (np.abs(np.diff(velocities, axis=0)) / times[1] <= 1.001 * accelerations).all()
        assert sent.sample(sent.times[1] + np.linspace(0, 2, 9))[0] == pytest.approx(
            planned.sample(np.linspace(0, 2, 9))[0]
        )


def test_a_controllers_clock_waits_for_the_goal_to_be_accepted_and_then_follows_the_feedback():
    times = SimpleNamespace(value=0.0)
    wall = SimpleNamespace(now=lambda: times.value)
    clock = ControllerClock(wall, wall, ["joint"], Trajectory([0, 2], [[0], [1]], [[0], [0]]))
    times.value = 10.0
    assert clock.span == (0, 10) and not clock.is_overdue()
    clock.start()
    times.value = 11.0
    assert clock.span == (1, 11)

    feedback = FollowJointTrajectory.Feedback()
    feedback.desired.time_from_start.sec = 1
    for times.value in (12.0, 60.0):
        clock.hear(feedback)
    assert clock.paused and clock.span == (1, 1) and not clock.is_overdue()
    times.value = 64.5
    assert clock.is_overdue()
