import numpy as np
import pytest
import shapely
import trimesh

from clutter_planner import Box, InputError, Mesh, Solid
from clutter_planner.world.geometry.spatial import spatial_pose


def solid(mesh, rpy=(0, 0, 0)):
    return Solid(mesh.vertices @ spatial_pose((0, 0, 0), rpy)[:3, :3].T, mesh.faces)


def lathe(profile):
    return trimesh.creation.revolve(np.array(profile, float), sections=48)


CUP = lathe([(0, 0), (0.03, 0), (0.05, 0.08), (0.046, 0.08), (0.027, 0.005), (0, 0.005)])
CONE = lathe([(0, 0), (0.04, 0), (0, 0.12)])
BALL = trimesh.creation.icosphere(3, 0.035)
CAN = trimesh.creation.cylinder(0.033, 0.12, sections=48)


def test_a_cone_has_the_outlines_and_the_centre_of_its_closed_form():
    cone = solid(CONE)
    assert cone.centre_height == pytest.approx(0.03, abs=1e-6)
    assert cone.tipping_distance == pytest.approx(0.04, abs=2e-4)
    for low in (0.0, 0.03, 0.09):
        outline = cone.outline_between(low, low + 0.01)
        assert np.sqrt(outline.area / np.pi) == pytest.approx(0.04 * (1 - low / 0.12), abs=0.001)
        assert not outline.interiors
    assert cone.outline_between(0.13, 0.2).is_empty


def test_a_cup_is_hollow_above_its_floor():
    cup = solid(CUP)
    middle = shapely.Point(0, 0)
    assert cup.outline_between(0.0, 0.004).contains(middle)
    assert cup.outline_between(0.06, 0.08).distance(middle) == pytest.approx(0.041, abs=0.0015)
    assert cup.polygon.contains(middle)
    assert cup.tipping_distance == pytest.approx(0.03, abs=0.001)


@pytest.mark.parametrize(
    ("mesh", "rpy", "rolls"),
    [
        (BALL, (0, 0, 0), True),
        (CAN, (np.pi / 2, 0, 0.4), True),
        (CAN, (0, 0, 0), False),
        (CUP, (0, 0, 0), False),
        (trimesh.creation.box((0.03, 0.09, 0.2)), (0, 0, 0), False),
        (trimesh.creation.box((0.03, 0.2, 0.03)), (0, 0, 0), False),
    ],
)
def test_only_what_is_round_as_it_lies_rolls(mesh, rpy, rolls):
    assert solid(mesh, rpy).rolls == rolls


@pytest.mark.parametrize("seed", range(5))
def test_outlines_hold_every_sample_at_their_height(seed):
    rng = np.random.default_rng(seed)
    parts = [rng.uniform(-0.03, 0.03, (12, 3)) + rng.uniform(-0.04, 0.04, 3) for _ in range(3)]
    shape = Solid.from_hulls(parts)
    points = shape.samples.points
    for low in rng.uniform(0, shape.height - 0.02, 4):
        inside = points[(points[:, 2] > low) & (points[:, 2] < low + 0.02), :2]
        assert shapely.dwithin(shape.outline_between(low, low + 0.02), shapely.points(inside), 0.0006).all()
    assert shapely.dwithin(shape.polygon, shapely.points(points[:, :2]), 0.0015).all()


def test_samples_face_outwards_however_the_triangles_are_wound():
    for shape in (Solid(BALL.vertices, BALL.faces), Solid(BALL.vertices, BALL.faces[:, ::-1]), Box((0.07,) * 3)):
        points, normals, _ = shape.samples
        assert (((points - (0, 0, 0.035)) * normals).sum(axis=1) > 0.034).all()
        assert points.mean(axis=0) == pytest.approx((0, 0, 0.035), abs=0.001)


def test_doubts_follow_their_vertices_to_the_samples():
    corners = trimesh.creation.box((0.1, 0.1, 0.1)).vertices
    points = np.vstack([(0, 0, 0), corners])
    samples = Solid.from_hulls([points], [0.1 * (points[:, 0] + 0.05)]).samples
    assert samples.doubts == pytest.approx(0.1 * (samples.points[:, 0] + 0.05))


def test_a_scan_may_be_a_little_off_its_rest_but_not_on_an_edge(tmp_path):
    box = trimesh.creation.box((0.1, 0.06, 0.04))
    for name, tilt in (("nearly", 0.05), ("on_edge", 0.6)):
        box.copy().apply_transform(spatial_pose((0, 0, 0), (tilt, 0, 0))).export(tmp_path / f"{name}.stl")
    assert Mesh(tmp_path / "nearly.stl").base.area == pytest.approx(0.006, rel=0.02)
    with pytest.raises(InputError, match="rpy"):
        Mesh(tmp_path / "on_edge.stl")
    assert Mesh(tmp_path / "on_edge.stl", rpy=(-0.6, 0, 0)).height == pytest.approx(0.04, abs=1e-6)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Solid(CAN.vertices * 1000, CAN.faces), "millimetres"),
        (lambda: Solid(CAN.vertices, CAN.faces + 5), "faces"),
        (lambda: Solid(CAN.vertices, CAN.faces * 0), "area"),
        (lambda: Solid(np.zeros((0, 3)), CAN.faces), "vertices"),
        (lambda: Solid(CAN.vertices, CAN.faces, np.zeros(3)), "doubts"),
        (lambda: Solid.from_hulls([np.zeros((5, 3))]), "parts"),
    ],
)
def test_a_bad_solid_is_refused(make, message):
    with pytest.raises(InputError, match=message):
        make()
