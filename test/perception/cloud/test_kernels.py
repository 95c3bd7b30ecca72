"""Perception's kernels, against the general libraries that they stand in for."""

import subprocess
import sys

import numpy as np
import open3d
import pytest
import shapely
from scipy.spatial import cKDTree

from clutter_planner.perception.cloud.neighbours import nearest
from clutter_planner.perception.cloud.points import voxelise
from clutter_planner.perception.cloud.polygons import are_over

RNG = np.random.default_rng(0)
CLOUDS = {
    "even": RNG.random((3000, 3)),
    "dense and sparse by turns": RNG.normal(size=(3000, 3)) * 10.0 ** RNG.integers(-4, 2, (3000, 1)),
    "a grid with ties": 0.005 * np.indices((30, 30, 1)).reshape(3, -1).T,
    "all at one place": np.ones((200, 3)),
    "too few": RNG.random((3, 3)),
    "empty": np.zeros((0, 3)),
}


@pytest.mark.parametrize("name", CLOUDS)
@pytest.mark.parametrize(("count", "reach"), [(1, 0.012), (9, 0.052), (22, 1e6)])
def test_neighbours_are_as_near_as_those_of_a_general_tree(name, count, reach):
    points = CLOUDS[name]
    places = np.vstack([points, np.random.default_rng(1).normal(size=(200, 3))])
    gaps, rows = nearest(points, places, count, reach)
    expected = cKDTree(points).query(places, range(1, count + 1), distance_upper_bound=reach)[0]
    np.testing.assert_allclose(gaps, expected, atol=1e-12)
    ends = np.vstack([points, np.full(3, np.inf)])[rows]
    np.testing.assert_allclose(np.linalg.norm(ends - places[:, None], axis=2), expected, atol=1e-12)
    assert not ((np.diff(np.sort(rows)) == 0) & (np.sort(rows)[:, 1:] < len(points))).any()


def test_normals_are_those_of_open3d():
    x, y = np.random.default_rng(0).uniform(-0.2, 0.2, (2, 20_000))
    voxels = voxelise(np.column_stack([x, y, 1 + 0.03 * np.sin(40 * x) + 0.1 * (y > 0)]), 0.002)
    cloud = open3d.geometry.PointCloud(open3d.utility.Vector3dVector(voxels.points))
    cloud.estimate_normals(open3d.geometry.KDTreeSearchParamKNN(22))
    cloud.orient_normals_towards_camera_location()
    np.testing.assert_allclose(voxels.normals, cloud.normals, atol=1e-6)


@pytest.mark.parametrize("step", [(0, 0, 0), (0.01, 0, 0), (0, 0, 0.01), (0.01, 0.02, 0.03)])
def test_points_that_span_no_plane_still_get_unit_normals(step):
    voxels = voxelise((0, 0, 1) + np.outer(np.arange(50.0), step), 0.002)
    np.testing.assert_allclose(np.linalg.norm(voxels.normals, axis=1), 1)
    assert np.isfinite(voxels.noise).all()


@pytest.mark.parametrize(
    "region",
    [
        shapely.box(-1, -1, 1, 0.5),
        shapely.Point(0, 0).buffer(1) - shapely.box(-0.3, -0.3, 0.3, 0.3) - shapely.box(0.5, 0, 2, 0.2),
        shapely.box(-1, -1, 0, 0) | shapely.box(0.5, 0.5, 1, 1),
        shapely.Polygon(),
        shapely.LineString([(0, 0), (1, 1)]),
    ],
)
def test_points_are_over_a_region_where_shapely_has_them_in_it(region):
    points = np.sort(np.random.default_rng(0).normal(size=(40, 50, 3)), axis=0)
    assert (are_over(region, points) == shapely.contains_xy(region, points[..., 0], points[..., 1])).all()


def test_warming_up_loads_every_kernel_that_a_crowded_frame_needs_and_no_open3d(data_folder):
    program = f"""
import sys
from pathlib import Path
from numba.core import event
from clutter_planner import load_robot, perceive, read_frame
from clutter_planner.perception.pipeline import warm_up
frame = read_frame(Path({str(data_folder / "data/crowded/test60.pcd")!r}))
warm_up(load_robot())
with event.install_recorder("numba:compiler_lock") as record:
    perceive(frame.points, colours=frame.colours)
assert not record.buffer and "open3d" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", program], check=True)
