import numpy as np
import pytest
import shapely
import trimesh
from builders import SHELF_BOARDS, boxes_mesh, shelf_mesh
from scipy.spatial.transform import Rotation

from clutter_planner.world.geometry.cover import COVER_TOLERANCE, MAX_BLOCKS
from clutter_planner.world.geometry.meshes import TriangleMesh, cone_mesh, sphere_mesh
from clutter_planner.world.geometry.spatial import roll_pitch_yaw, spatial_pose
from clutter_planner.world.scene.surfaces import Obstacle, Surface


def covered(obstacle, points):
    found = np.zeros(len(points), bool)
    for block in obstacle.blocks:
        level = (points[:, 2] >= block.bounds[0, 2] - 1e-8) & (points[:, 2] <= block.bounds[1, 2] + 1e-8)
        found |= level & shapely.intersects_xy(block.polygon.buffer(1e-7), points[:, :2])
    return found


def in_blocks(obstacle, rng, count=60):
    """Points all through each block, and at its corners."""
    points = []
    for block in obstacle.blocks:
        ring = np.array(block.polygon.exterior.coords)
        flat = np.vstack([ring, rng.dirichlet(np.full(len(ring), 0.2), count) @ ring])
        points.append(np.column_stack([flat, np.clip(rng.uniform(-0.2, 1.2, len(flat)), 0, 1)]))
        points[-1][:, 2] = block.bounds[0, 2] + points[-1][:, 2] * block.size[2]
    return np.concatenate(points)


def placed(obstacle, points):
    return Rotation.from_euler("xyz", obstacle.rpy).apply(points) + obstacle.center


def own(obstacle, points):
    return Rotation.from_euler("xyz", obstacle.rpy).inv().apply(points - obstacle.center)


def box_distance(points, centre, size):
    return np.linalg.norm((np.abs(points - centre) - np.divide(size, 2)).clip(0), axis=1)


def through_box(rng, centre, size, count=2000):
    """Points inside a box, of which many are on its faces, edges and corners."""
    return rng.uniform(-0.7, 0.7, (count, 3)).clip(-0.5, 0.5) * size + centre


@pytest.mark.parametrize("seed", range(8))
def test_blocks_hold_all_of_a_turned_box_or_cylinder_and_little_more(seed):
    rng = np.random.default_rng(seed)
    centre = rng.uniform(-0.8, 0.8, 3)
    rpy = rng.uniform(-np.pi, np.pi, 3)
    size = rng.uniform(0.01, (0.1, 0.4, 0.7))
    points = through_box(rng, 0, size)
    if seed % 2:
        solid = Obstacle("box", centre, size, rpy)
        outside = box_distance(own(solid, in_blocks(solid, rng)), 0, size)
    else:
        solid = Obstacle.cylinder("pole", centre, size[0], size[2], rpy)
        angles = rng.uniform(0, 2 * np.pi, len(points))
        points[:, :2] = (
            rng.uniform(0, 2 * size[0], (len(points), 1)).clip(0, size[0]) * np.c_[np.cos(angles), np.sin(angles)]
        )
        x, y, z = own(solid, in_blocks(solid, rng)).T
        outside = np.hypot((np.hypot(x, y) - size[0]).clip(0), (np.abs(z) - size[2] / 2).clip(0))
    assert covered(solid, placed(solid, points)).all()
    assert len(solid.blocks) <= MAX_BLOCKS
    assert outside.max() < (2.5 if len(solid.blocks) == MAX_BLOCKS else 1.3) * COVER_TOLERANCE


@pytest.mark.parametrize("seed", range(8))
def test_blocks_hold_all_of_any_heap_of_boxes_in_one_mesh(seed):
    rng = np.random.default_rng(seed)
    boxes = [(rng.uniform(-0.2, 0.2, 3), rng.uniform(0.01, 0.4, 3)) for _ in range(4)]
    rpy = rng.uniform(-np.pi, np.pi, 3) * (seed % 2, seed % 2, 1)
    heap = Obstacle.from_mesh("heap", boxes_mesh(boxes), (0.6, 0.1, 0.3), rpy)
    assert covered(heap, placed(heap, np.concatenate([through_box(rng, *box) for box in boxes]))).all()


@pytest.mark.parametrize("yaw", [0.0, 0.48, -2.0])
@pytest.mark.parametrize("subdivisions", [0, 3])
def test_a_shelf_in_one_mesh_stays_open(yaw, subdivisions):
    rng = np.random.default_rng(0)
    mesh = trimesh.Trimesh(shelf_mesh().vertices, shelf_mesh().faces)
    for _ in range(subdivisions):
        mesh = mesh.subdivide()
    shelf = Obstacle.from_mesh("shelf", TriangleMesh(mesh.vertices, mesh.faces), (0.8, 0.1, 0.0), (0, 0, yaw))
    assert covered(shelf, placed(shelf, np.concatenate([through_box(rng, *box) for box in SHELF_BOARDS]))).all()
    points = own(shelf, in_blocks(shelf, rng))
    assert np.min([box_distance(points, *box) for box in SHELF_BOARDS], axis=0).max() < 1.3 * COVER_TOLERANCE


def test_nothing_stands_out_of_a_board_with_a_low_lip():
    tray = Obstacle.from_mesh(
        "tray", boxes_mesh([((0, 0, -0.01), (0.4, 0.4, 0.02)), ((0.19, 0, 0), (0.02, 0.4, 0.012))])
    )
    assert not covered(tray, np.array([(0.0, 0.0, 1e-6), (0.16, 0.1, 1e-6)])).any()


def test_a_ring_keeps_its_hole_and_a_bare_sheet_is_covered():
    torus = trimesh.creation.torus(0.25, 0.03)
    for rpy in ((0, 0, 0), (np.pi / 2, 0, 0), (0.7, 0.2, 0)):
        ring = Obstacle.from_mesh("ring", TriangleMesh(torus.vertices, torus.faces), (0.5, 0, 0.5), rpy)
        assert covered(ring, placed(ring, trimesh.sample.sample_surface(torus, 3000, seed=0)[0])).all()
        assert np.linalg.norm(in_blocks(ring, np.random.default_rng(0)) - ring.center, axis=1).min() > 0.19

    for far in ((0, 0.5, 0), (0, 0, 0.5), (0.1, 0.3, 0.3)):
        triangle = np.array([(0, 0, 0), (0.5, 0, 0), far])
        sheet = Obstacle.from_mesh("sheet", TriangleMesh(triangle, [(0, 1, 2)]))
        assert covered(sheet, np.random.default_rng(0).dirichlet((0.3, 0.3, 0.3), 1000) @ triangle).all()


def test_a_sphere_and_a_cone_are_enclosed():
    rng = np.random.default_rng(0)
    ways = rng.normal(size=(3000, 3))
    ways /= np.linalg.norm(ways, axis=1, keepdims=True)
    ball = Obstacle.from_mesh("ball", sphere_mesh(0.2))
    assert covered(ball, np.vstack([0.2 * ways, 0.1 * ways])).all()
    assert np.linalg.norm(in_blocks(ball, rng), axis=1).max() < 0.2 + 1.5 * COVER_TOLERANCE
    shares = rng.uniform(0, 1, (3000, 1))
    rim = 0.1 * ways[:, :2] / np.linalg.norm(ways[:, :2], axis=1, keepdims=True)
    assert covered(
        Obstacle.from_mesh("cone", cone_mesh(0.1, 0.3)), np.hstack([rim * shares, 0.15 - 0.3 * shares])
    ).all()


def test_a_concave_surface_has_its_true_edges():
    outline = [(0.4, -0.5), (1.1, -0.5), (1.1, 0.5), (0.8, 0.5), (0.8, 0.0), (0.4, 0.0)]
    top = Surface.from_outline("bench", outline[::-1], 0.15)
    points = np.random.default_rng(0).uniform((0.3, -0.6), (1.2, 0.6), (500, 2))
    polygon = shapely.Polygon(outline)
    distances = polygon.exterior.distance(shapely.points(points))
    assert top.inset(points) == pytest.approx(np.where(shapely.contains_xy(polygon, points), distances, -distances))
    assert top.slab.polygon.symmetric_difference(polygon).area < 1e-6
    assert top.slab.bounds == pytest.approx(np.array([(0.4, -0.5, 0.13), (1.1, 0.5, 0.15)]))
    blocks = shapely.union_all([block.polygon for block in top.slab.blocks])
    assert blocks.buffer(1e-7).covers(polygon)
    assert polygon.buffer(1.3 * COVER_TOLERANCE).covers(blocks)


def test_angles_are_those_of_urdf():
    for rpy in [*np.random.default_rng(0).uniform(-3, 3, (20, 3)), (0.3, np.pi / 2, 1.0)]:
        pose = spatial_pose((0, 0, 0), rpy)
        assert pose[:3, :3] == pytest.approx(Rotation.from_euler("xyz", rpy).as_matrix())
        assert spatial_pose((0, 0, 0), roll_pitch_yaw(pose)) == pytest.approx(pose, abs=1e-7)
