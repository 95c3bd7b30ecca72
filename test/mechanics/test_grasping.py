import numpy as np
import pytest
from builders import CAN, table_with, thing

from clutter_planner.actions.common.grasps import close_on
from clutter_planner.actions.common.push_simulator import PushSimulator
from clutter_planner.world.scene.layout import Layout


@pytest.mark.parametrize(("off_centre", "holds"), [(0.0, True), (0.017, False), (-0.017, False)])
def test_actions_and_chain_pushes_agree_that_uneven_fingertips_drop_a_can_off_centre(robot, off_centre, holds):
    preshape = robot.top_hand.usual(CAN)[1]
    assert preshape.zone.uneven_aims
    in_hand = np.array([[preshape.family.aim(CAN.width) + off_centre, 0.0, 0.0]])
    assert (close_on(robot, thing("can", 0.8, 0.0), 0, preshape, in_hand)[0] is not None) == holds

    layout = Layout(table_with(thing("can", 0.8, 0.0)))
    simulator = PushSimulator(layout, layout.scene.surfaces[0], 1, np.random.default_rng(0))
    hands = layout.nominal[:1] - in_hand
    frames, _ = simulator.close(simulator.solver(preshape.outline), preshape, 0, hands, layout.nominal[None])
    assert (frames[0] >= 0) == holds
