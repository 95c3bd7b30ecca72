import numpy as np
import pytest
from builders import thing

from clutter_planner import Cylinder, NoPlanError, Retrieve, Scene, Settings, plan_retrieve, run_trial
from clutter_planner.world.scene.surfaces import Obstacle, Surface


def deep_shelf(front, can_at):
    middle = front + 0.295
    walls = [
        Obstacle("back", (middle + 0.305, 0, 0.36), (0.02, 0.59, 0.42)),
        Obstacle("left", (middle, 0.305, 0.36), (0.59, 0.02, 0.42)),
        Obstacle("right", (middle, -0.305, 0.36), (0.59, 0.02, 0.42)),
        Obstacle("top", (middle, 0, 0.58), (0.59, 0.59, 0.02)),
    ]
    can = thing("target", can_at, 0.0351, shape=Cylinder(0.03, 0.1), mass=0.3, sigma=0.003)
    return Scene([Surface("shelf", (middle, 0), (0.59, 0.59), 0.15)], [can], Retrieve("target"), walls)


def test_an_elbow_that_cannot_swing_into_a_shelf_is_given_as_the_reason():
    # The WAM's elbow, 6 cm in radius, stays 0.55 m from its shoulder. Even the opening's corners are too near for it.
    assert np.linalg.norm((0.455, 0.295, 0.57 - 0.346)) < 0.55 + 0.06
    with pytest.raises(NoPlanError, match=r"^every grasp.*the elbow would have to be behind '(top|left|right)'"):
        plan_retrieve(deep_shelf(0.455, 0.8534), Settings("push_grasp", timeout=120))


def test_the_same_can_is_fetched_once_the_shelf_stands_farther_back():
    scene = deep_shelf(0.6, 0.8534)
    assert run_trial(scene, plan_retrieve(scene, Settings(timeout=120))).detail == ""
