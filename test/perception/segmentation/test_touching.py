"""Objects that touch all round, as a shove leaves them."""

from dataclasses import replace

import numpy as np
import pytest
from builders import CAN, L_OUTLINE, table_with, thing
from perception import look

from clutter_planner.perception.catalogue import KnownObject, catalogue_of
from clutter_planner.perception.pipeline import Perceiver
from clutter_planner.sim.mujoco.world import World
from clutter_planner.sim.truth import nominal_truth
from clutter_planner.world.geometry.shapes import Box, Prism

PITCH = 2 * CAN.radius + 0.0002
HONEYCOMB = PITCH * np.array([(0, 0), *((np.cos(a), np.sin(a)) for a in np.arange(6) * np.pi / 3 + 0.3)])


def cans_at(places):
    return [thing(f"can_{number}", 0.8 + x, y) for number, (x, y) in enumerate(places)]


def see(robot, objects, perceiver):
    return look(World(scene := table_with(*objects), robot, nominal_truth(scene)), perceiver, 0).scene


def errors(seen, objects):
    return [min(np.hypot(*np.subtract(o.pose, item.pose)[:2]) for o in seen.objects) for item in objects]


@pytest.mark.parametrize("count", [3, 4, 7])
@pytest.mark.parametrize("catalogued", [True, False])
def test_cans_in_a_honeycomb_are_told_apart(robot, count, catalogued):
    cans = [*cans_at(HONEYCOMB[:count]), thing("apart", 0.8, 0.3)]
    seen = see(robot, cans, Perceiver(catalogue_of(table_with(*cans)) if catalogued else ()))
    assert len(seen.objects) == len(cans) and max(errors(seen, cans)) < 0.006


def test_known_boxes_that_stand_flush_in_an_ell_are_told_apart(robot):
    carton = Box((0.06, 0.12, 0.15))
    cartons = [thing("a", 0.8, 0, 0, carton), thing("b", 0.83, 0.0902, np.pi / 2, carton)]
    seen = see(robot, cartons, Perceiver(catalogue_of(table_with(*cartons))))
    assert len(seen.objects) == 2 and max(errors(seen, cartons)) < 0.01


@pytest.mark.parametrize("shape", [Prism(L_OUTLINE, CAN.height), Box((0.066, 0.132, CAN.height))])
@pytest.mark.parametrize("yaw", [0.0, 0.8, 2.0])
def test_one_unknown_object_as_tall_as_a_known_can_stays_whole(robot, shape, yaw):
    seen = see(robot, [thing("whole", 0.8, 0, yaw, shape)], Perceiver([KnownObject("can", CAN, 0.3)]))
    assert [item.name for item in seen.objects] == ["object_1"]


def test_look_alikes_are_named_by_the_outcome_that_came_true_and_not_by_the_mean(robot):
    before = cans_at([(0, -0.2), (0, -0.1)])
    perceiver = Perceiver(catalogue_of(table_with(*before)))
    see(robot, before, perceiver)
    usual = [(0.8, 0.0, 0), (0.8, 0.1, 0)]
    rare = [(0.8, 0.2, 0), (0.8, 0.1, 0)]
    ways = np.array([usual] * 19 + [rare])
    names = [item.name for item in before]
    perceiver.expect(dict(zip(names, usual, strict=True)), dict(zip(names, ways.swapaxes(0, 1), strict=True)))
    after = [replace(item, pose=pose) for item, pose in zip(before, rare, strict=True)]
    seen = see(robot, after, perceiver).poses
    assert np.allclose([seen[name] for name in names], rare, atol=0.005)
