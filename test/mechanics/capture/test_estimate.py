import numpy as np
import pytest
from builders import L_OUTLINE, TEA_BOX, thing
from lathed import BOTTLE, FLARED

from clutter_planner import Prism
from clutter_planner.mechanics.capture.estimate import EstimatedRegion, estimate_grasp_table
from clutter_planner.mechanics.capture.region import grasp_region


def estimated(shape, preshape):
    table = estimate_grasp_table(shape, preshape.outline, preshape.fingers, preshape.aperture)
    return EstimatedRegion(table, True, thing("it", 0, 0, shape=shape), preshape.outline)


@pytest.mark.parametrize("shape", [BOTTLE, FLARED, Prism(L_OUTLINE, 0.1)])
def test_an_object_stands_still_until_the_estimated_touch_and_moves_soon_after(robot, shape):
    region = estimated(shape, robot.hand.grasps[3])
    poses = np.random.default_rng(0).uniform((0.25, -0.1, -np.pi), (0.3, 0.1, np.pi), (40, 3))
    soon = []
    for pose, touch in zip(poses, region.push_range(poses)[0], strict=True):
        before, after = region.evolve(pose[None], [touch - 0.001, touch + 0.008])[:, 0]
        assert before == pytest.approx(pose, abs=1e-4)
        soon.append(np.abs(after - pose).max() > 1e-4)
    assert np.mean(soon) > 0.8  # The rest just miss a fingertip that the next cell of the table meets.


def test_the_estimate_proposes_most_grasps_that_a_simulated_table_holds(robot):
    preshape = robot.hand.grasps[3]
    poses = np.random.default_rng(0).uniform((0.2, -0.15, -np.pi), (0.25, 0.15, np.pi), (500, 3))
    proven = np.isfinite(grasp_region(TEA_BOX, preshape.outline, preshape.fingers).push_range(poses)[1])
    proposed = np.isfinite(estimated(TEA_BOX, preshape).push_range(poses)[1])
    # It leaves out the poses at the very rim, whose centre is behind a fingertip.
    assert proven.sum() > 100 and proposed[proven].mean() > 0.85 and proven[proposed].mean() > 0.85
