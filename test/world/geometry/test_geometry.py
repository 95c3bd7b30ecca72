import numpy as np
import pytest
import shapely
from builders import CAN, L_OUTLINE, TEA_BOX, table_with, thing
from hypothesis import given
from hypothesis import strategies as st

from clutter_planner.world.geometry.polygons import convex_pieces
from clutter_planner.world.geometry.poses import compose, invert, transform_points
from clutter_planner.world.geometry.shapes import Prism
from clutter_planner.world.geometry.volumes import HEADING_STEP, contact_risks, make_volume, support, uncertain_volume
from clutter_planner.world.scene.beliefs import Gaussian, Samples
from clutter_planner.world.scene.layout import Layout, Stream
from clutter_planner.world.scene.modes import find_modes

seeds = st.integers(0, 10**6)


@given(seeds)
def test_a_pose_and_its_inverse_cancel(seed):
    pose = np.random.default_rng(seed).normal(size=3)
    assert compose(pose, invert(pose)) == pytest.approx([0, 0, 0], abs=1e-12)


@given(seeds)
def test_convex_pieces_tile_the_polygon(seed):
    angles = np.linspace(0, 2 * np.pi, 12, endpoint=False)
    star = shapely.Polygon(np.c_[np.cos(angles), np.sin(angles)] * np.random.default_rng(seed).uniform(0.3, 1, (12, 1)))
    pieces = [shapely.Polygon(piece) for piece in convex_pieces(star)]
    assert all(piece.area == pytest.approx(piece.convex_hull.area) for piece in pieces)
    assert sum(piece.area for piece in pieces) == pytest.approx(star.area)
    assert shapely.union_all(pieces).symmetric_difference(star).area < 1e-9


def test_draws_have_the_given_covariance():
    covariance = np.array([[4e-4, 1.5e-4, 0], [1.5e-4, 1e-4, 0], [0, 0, 0]])
    particles = Layout(table_with(thing("can", 0.8, 0, belief=Gaussian(covariance)))).draw(
        20_000, np.random.default_rng(0)
    )
    assert np.cov(particles[:, 0].T) == pytest.approx(covariance, abs=1e-5)


def test_drawn_particles_stay_on_the_surface_and_never_overlap():
    shapes = [CAN, TEA_BOX, Prism(L_OUTLINE, 0.1), TEA_BOX]
    scene = table_with(*(thing(f"o{i}", 0.52, 0.16 * i, 0, shape, sigma=0.03) for i, shape in enumerate(shapes)))
    layout = Layout(scene)
    particles = layout.draw(200, np.random.default_rng(0))
    assert (scene.surfaces[0].inset(particles[:, :4]) > 0).all() and (particles[:, :4, 1].std(axis=0) > 0.015).all()
    for poses in layout.shape_poses(particles):
        outlines = [item.footprint(pose).buffer(-0.001) for item, pose in zip(scene.objects, poses, strict=True)]
        assert not any(a.intersects(b) for i, a in enumerate(outlines) for b in outlines[:i])


def test_given_samples_keep_their_weights_and_form_modes():
    belief = Samples([[0.8, -0.1, 0], [0.8, 0.1, 0], [0.801, 0.1, 0], [0.8, 0.102, 0]])
    poses = Layout(table_with(thing("can", 0.8, 0, belief=belief))).draw(64, np.random.default_rng(0))[:, 0]
    assert sorted(map(len, find_modes(CAN, poses))) == [16, 48]


def test_the_random_streams_are_independent():
    assert len({stream.generator(0, index).random() for stream in Stream for index in (0, 1)}) == 2 * len(Stream)


@given(seeds)
def test_certain_volumes_meet_when_shapely_says_so(seed):
    rng = np.random.default_rng(seed)
    a, b = rng.uniform(-0.05, 0.05, (2, 6, 2))
    heading = rng.integers(72)
    origin = rng.uniform(-0.15, 0.15, 2)
    shift = rng.uniform(-0.1, 0.1, 2)
    placed = transform_points((*origin, heading * HEADING_STEP), a)
    gap = shapely.multipoints([*placed, *(placed + shift)]).convex_hull.distance(shapely.multipoints(b).convex_hull)
    body = make_volume(support(a), (0, 1))
    other = make_volume(support(b), (0, 1))
    risk = contact_risks(body, other, 1, [heading], [origin], [shift])[0, 0]
    assert risk == 1 if gap == 0 else risk < 0.01 or gap < 0.008
    assert contact_risks(body.raised(1.0), other, 1, [heading], [origin], [shift])[0, 0] == 0


def test_the_risk_of_contact_is_the_normal_tail():
    poses = np.random.default_rng(0).normal(0, 0.01, (1, 1000, 3))
    wall = make_volume(support([[0.033 + 0.015, -1], [1, -1], [1, 1], [0.033 + 0.015, 1]]), (0, 1))
    assert contact_risks(uncertain_volume(CAN.core, poses, (0, 1)), wall, 1)[0, 0] == pytest.approx(0.067, abs=0.025)
