import capture as experiment
import numpy as np
import pytest
import shapely
from builders import CAN, L_OUTLINE, TEA_BOX

from clutter_planner.mechanics.capture.region import forget_regions, grasp_region, sweep_region
from clutter_planner.mechanics.pushing.limit_surface import pressure_ratios
from clutter_planner.mechanics.pushing.rollouts import push_body
from clutter_planner.world.geometry.shapes import Box, Prism


@pytest.mark.parametrize("case", [("can", "low", 0), ("can", "high", 0), ("box", "low", 30), ("box", "high", 90)])
def test_poses_on_the_rim_of_a_region_are_grasped_in_mujoco(case):
    case = experiment.Case(*case)
    poses, inside = experiment.grid(case)
    rim = [pose for pose in poses[inside] if np.linalg.norm(poses[~inside] - pose, axis=1).min() < 0.011]
    assert len(rim) > 10 and all(experiment.is_grasped(case, pose) for pose in rim[:: len(rim) // 8])
    assert not experiment.is_grasped(case, np.array([0.2, 0.1, 0.0]))


@pytest.mark.parametrize("shape", [CAN, TEA_BOX, Prism(L_OUTLINE, 0.1)])
def test_the_least_push_brings_the_object_into_the_hand_for_any_physics(robot, shape):
    rng = np.random.default_rng(0)
    preshape = robot.hand.grasps[3]
    poses = rng.uniform((0.16, -0.12, -np.pi), (0.2, 0.12, np.pi), (150, 3))
    needed = grasp_region(shape, preshape.outline, preshape.fingers).push_range(poses)[1]
    assert 20 < np.isfinite(needed).sum() < 150
    for pose, distance in zip(poses[np.isfinite(needed)], needed[np.isfinite(needed)], strict=True):
        ratio = rng.uniform(*pressure_ratios(shape))
        friction = rng.uniform(0.5, 1.2)
        x, y, _ = push_body(shape.core, ratio, pose, preshape.outline, (distance, 0), friction)
        assert x - distance < preshape.fingers.grasp_line + 0.012 and abs(y) < preshape.aperture / 2


def test_a_longer_push_and_a_wider_hand_capture_more(robot):
    def area(index, distance):
        preshape = robot.hand.grasps[index]
        outlines = grasp_region(CAN, preshape.outline, preshape.fingers).boundary(distance)
        return sum(shapely.Polygon(outline).area for outline in outlines)

    assert 0 < area(1, 0.0) < area(1, 0.1) < area(1, 0.2) < area(3, 0.2)


def test_a_push_grasp_shrinks_the_uncertainty_along_the_push(robot):
    preshape = robot.hand.grasps[3]
    poses = np.random.default_rng(0).normal((0.17, 0, 0), 0.015, (60, 3))
    before, after = grasp_region(CAN, preshape.outline, preshape.fingers).evolve(poses, [0.0, 0.3])
    assert before == pytest.approx(poses) and after[:, 0].std() < 0.2 * poses[:, 0].std()


def test_a_sweep_holds_a_box_that_it_meets_squarely_and_loses_one_that_it_clips(robot):
    region = sweep_region(Box((0.16, 0.26, 0.16)), robot.hand.fists[0].outline, np.pi / 2)
    assert region.contains([(0.22, 0.08, np.pi / 2), (0.22, 0.23, np.pi / 2)], 0.3).tolist() == [True, False]


def new_region(robot, shape, grasps):
    forget_regions()
    if grasps:
        return grasp_region(shape, robot.hand.grasps[2].outline, robot.hand.grasps[2].fingers)
    return sweep_region(shape, robot.hand.fists[0].outline, np.pi / 2)


@pytest.mark.parametrize("grasps", [True, False])
def test_only_the_cells_round_a_query_are_simulated_and_their_order_changes_nothing(robot, grasps):
    poses = np.random.default_rng(0).uniform((0.2, -0.1, -np.pi), (0.3, 0.1, np.pi), (60, 3))
    poses[0] = (0.25, 0.0, np.pi / 2)  # On the borders of cells.
    region = new_region(robot, TEA_BOX, grasps)
    together = (*region.push_range(poses), *region.evolve(poses, [0.3]))

    region = new_region(robot, TEA_BOX, grasps)
    region.push_range(poses[0])
    assert region.simulation.filled.sum() == 4
    limits = [region.push_range(pose)[1] for pose in poses[::-1]]
    assert np.array_equal(limits[::-1], together[1]) and np.array_equal(region.evolve(poses, [0.3])[0], together[2])


@pytest.mark.parametrize("grasps", [True, False])
@pytest.mark.parametrize("shape", [CAN, TEA_BOX])
def test_the_bound_holds_the_region_and_promises_no_less(robot, shape, grasps):
    poses = np.random.default_rng(0).uniform((0.3, -0.2, -np.pi), (0.35, 0.2, np.pi), (300, 3))
    region = new_region(robot, shape, grasps)
    bound_touch, bound = region.bound.push_range(poses)
    assert not region.simulation.filled.any()
    touch, limit = region.push_range(poses)
    inside = np.isfinite(limit) if grasps else limit > touch + 0.01
    assert inside.sum() > 50 and np.median(np.abs(touch - bound_touch)[inside]) < 0.001
    assert (bound[inside] <= limit[inside] + 1e-6).all() if grasps else (bound[inside] > touch[inside] + 0.4).all()
