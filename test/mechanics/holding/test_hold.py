from dataclasses import replace

import numpy as np
import pytest
from builders import CAN, lathe, thing

from clutter_planner import Box, load_robot
from clutter_planner.actions.common.from_above import landings
from clutter_planner.actions.common.grasps import close_on, hold_chance, holding_refusal, placements_of, seated_pose
from clutter_planner.mechanics.holding.hold import try_holding
from clutter_planner.mechanics.holding.loads import kindest_loads
from clutter_planner.world.scene.doubt import Doubt


@pytest.fixture(scope="module")
def jaws():
    return load_robot("wam_parallel")


def hold(robot, item, friction, ahead=0.0):
    preshape = robot.top_hand.usual(item.shape)[0]
    pose = seated_pose(item.shape, preshape) + (ahead, 0, 0)
    draws = kindest_loads(item, np.array([friction]))
    return try_holding(robot.pads, item, placements_of(preshape, pose[None]), draws)


def test_flat_pads_on_a_box_stall_at_its_width_and_need_the_squeeze_of_the_closed_form(jaws):
    item = thing("box", 0, 0, shape=Box((0.04, 0.08, 0.1)), mass=0.5)
    found = hold(jaws, item, 0.6)
    family = jaws.top_hand.families[0]
    assert np.interp(found.closures[0], family.closures[::-1], family.apertures[::-1]) == pytest.approx(0.04, abs=0.001)
    assert found.strains[0] == pytest.approx(0.5 * (9.81 + 1.5) / (1.2 * jaws.hand.strength.squeeze(0.04)), rel=0.1)


@pytest.mark.parametrize(("friction", "holds"), [(0.35, False), (0.7, True)])
def test_a_cone_is_held_only_within_the_friction_cone(robot, friction, holds):
    cone = lathe((0, 0), (0.09, 0), (0.04, 0.1), (0, 0.1))  # Its wall slopes by 1 in 2.
    family = robot.top_hand.families[0]
    preshape = family.preshape(int(np.searchsorted(family.apertures, 0.15)), 0.08 - family.tips.min())
    item = thing("cone", 0, 0, shape=cone, mass=0.05)
    draws = kindest_loads(item, np.array([friction]))
    assert try_holding(robot.pads, item, placements_of(preshape, np.zeros((1, 3))), draws).held[0] == holds


def test_a_bar_is_held_at_its_middle_and_not_at_its_end(robot):
    bar = thing("bar", 0, 0, shape=Box((0.4, 0.04, 0.04)), mass=0.9)
    assert [hold(robot, bar, 0.8, ahead).held[0] for ahead in (0.0, 0.15)] == [True, False]


@pytest.mark.parametrize("doubt", [Doubt(mass_factor=4), Doubt(depth_sigma=0.03), Doubt(centre_sigma=0.08)], ids=str)
def test_each_doubt_lowers_the_chance_and_refuses_nothing(robot, doubt):
    known = thing("box", 0, 0, shape=Box((0.2, 0.05, 0.06)), mass=0.8)
    doubted = replace(known, doubt=doubt)
    preshape = robot.top_hand.usual(known.shape)[0]
    assert hold_chance(robot, doubted, preshape) < hold_chance(robot, known, preshape) - 0.04
    assert close_on(robot, doubted, 0, preshape, seated_pose(known.shape, preshape)[None])[0] is not None


def test_only_a_known_mass_is_refused_as_too_heavy(robot):
    assert "payload" in holding_refusal(robot, thing("can", 0, 0, mass=6))
    assert holding_refusal(robot, thing("can", 0, 0, mass=6, doubt=Doubt(mass_factor=2))) is None


def test_a_finger_lands_on_a_can_that_is_farther_off_than_its_room(robot):
    preshape = robot.top_hand.usual(CAN)[0]
    room = (preshape.aperture - CAN.width) / 2
    poses = np.outer([0, room - 0.003, room + 0.009, -room - 0.009], (0, 1, 0))
    landed, _ = landings(thing("can", 0, 0), preshape, poses, np.random.default_rng(0))
    assert landed.tolist() == [False, False, True, True]
