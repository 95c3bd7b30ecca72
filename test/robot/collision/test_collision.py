import mujoco
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from clutter_planner.robot.collision.clearance import make_checker, obstacles_from
from clutter_planner.robot.collision.edges import free_fraction, is_free, waypoints_are_free
from clutter_planner.robot.collision.spheres import cover_prism
from clutter_planner.robot.kinematics.ik import solve_ik
from clutter_planner.robot.motion.rrt import rrt_connect
from clutter_planner.robot.motion.timing import densify
from clutter_planner.sim.mujoco.world import World
from clutter_planner.sim.truth import nominal_truth
from clutter_planner.world.geometry.polygons import corners
from clutter_planner.world.geometry.volumes import make_volume, support
from clutter_planner.world.scene.scene import Scene
from clutter_planner.world.scene.surfaces import Obstacle


def checker_among(robot, boxes, model=None):
    volume = make_volume([support(corners(box.polygon)) for box in boxes], [box.bounds[:, 2] for box in boxes])
    model = model or robot.collision_models.empty_handed(robot.rest_closure)
    return make_checker(robot.chain, model, obstacles_from(volume))


def test_what_is_called_free_is_free_in_mujoco(robot, shelf):
    scene = Scene(shelf.surfaces, [], obstacles=shelf.obstacles)
    rng = np.random.default_rng(0)
    world = World(scene, robot, nominal_truth(scene))
    checker = checker_among(robot, scene.fixtures)
    verdicts = []
    for q in rng.uniform(robot.chain.lower, robot.chain.upper, (4000, 7)):
        world.data.qpos[:7] = q
        mujoco.mj_kinematics(world.model, world.data)
        mujoco.mj_collision(world.model, world.data)
        verdicts.append((is_free(checker, q), world.data.ncon == 0))
    ours, truly = np.array(verdicts).T
    assert not (ours & ~truly).any() and (~truly).sum() > 300
    assert (truly & ~ours).mean() < 0.05


def test_the_spheres_enclose_every_solid(robot):
    rng = np.random.default_rng(0)
    for name, spheres in robot.collision_models.link_spheres.items():
        for solid in robot.description.urdf.links[name].solids:
            points = rng.permutation(solid.surface_points(0.0031))[:1500]
            gaps = np.linalg.norm(points[:, None] - spheres[:, :3], axis=-1) - spheres[:, 3]
            assert gaps.min(axis=1).max() < 0.001, name


@given(st.integers(0, 10**6))
def test_no_edge_tunnels_through_a_wire(robot, seed):
    rng = np.random.default_rng(seed)
    wire = Obstacle("wire", (*rng.uniform(-0.5, 0.5, 2), 1.0), (0.002, 0.002, 0.8))
    checker = checker_among(robot, [wire])
    a, b = robot.home + rng.uniform(-1, 1, (2, 7)) * (2, 1, 2, 1, 1, 1, 2)
    fraction = free_fraction(checker, a, b)
    touching = checker._replace(obstacles=checker.obstacles._replace(extents=checker.obstacles.extents - 0.001))
    touching = touching._replace(model=checker.model._replace(pair_slack=checker.model.pair_slack + 0.001))
    assert fraction < 0 or waypoints_are_free(
        touching._replace(required_clearance=1e-3), np.linspace(a, a + fraction * (b - a), 2000)
    )


def test_a_held_object_counts(robot):
    bar = Obstacle("bar", (0.137, 0.0, 0.919 - 0.15), (0.02, 0.4, 0.02))
    tall = cover_prism(0.03 * np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]]), -0.15, 0.05)
    assert is_free(checker_among(robot, [bar]), robot.home)
    assert not is_free(checker_among(robot, [bar], robot.collision_models.holding(0.5, tall)), robot.home)


@pytest.mark.parametrize("seed", range(5))
def test_rrt_reaches_into_a_shelf_by_a_free_repeatable_path(robot, shelf, seed):
    checker = checker_among(robot, shelf.fixtures)
    preshape = robot.hand.fists[0]
    pose = np.array([0.85, 0.1 * seed - 0.2, 0])
    solutions, solved = solve_ik(robot.chain, preshape.hand_pose(pose, 0.2), robot.reach(preshape, 0.15).seeds(pose))
    goal = next(q for q in solutions[solved] if is_free(checker, q))
    path = rrt_connect(checker, robot.home, goal, seed, 1500)
    assert free_fraction(checker, robot.home, goal) < 1 and 2 < len(path) < 8
    assert path[[0, -1]] == pytest.approx(np.array([robot.home, goal])) and waypoints_are_free(
        checker._replace(required_clearance=0.0), densify(path, 0.001)
    )
    assert np.array_equal(path, rrt_connect(checker, robot.home, goal, seed, 1500))
