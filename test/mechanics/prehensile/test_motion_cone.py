"""The 2020 paper's propositions, and the 2018 paper's examples."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog

from clutter_planner import simulate_push
from clutter_planner.mechanics.prehensile.motion_cone import GRAVITY, MotionCone, Pusher, Support, least_grip_force
from clutter_planner.mechanics.prehensile.stable_pushing import Pinch, is_stable_push
from clutter_planner.mechanics.pushing.cones import twist_cone
from clutter_planner.mechanics.pushing.limit_surface import LimitSurface

SEEDS = st.integers(0, 10**6)
LEFT = ((-0.05, 0.0125), (-0.05, -0.0125), (1, 0))
BOTTOM = ((-0.05, -0.0125), (0.05, -0.0125), (0, 1))


class Case:
    """A random grasp and pusher, and twists in every direction."""

    def __init__(self, seed, side=None):
        self.rng = rng = np.random.default_rng(seed)
        self.side = side or (LEFT, BOTTOM)[rng.integers(2)]
        self.grip = {"mass": rng.uniform(0.02, 0.15), "force": rng.uniform(15, 40), "friction": rng.uniform(0.2, 0.6)}
        self.centre = rng.uniform(-0.01, 0.01, 2)
        self.friction = rng.uniform(0.1, 1.0)
        self.twists = rng.normal(size=(400, 3)) * (1, 1, 100)

    def cone(self, pusher_friction=None, **changes):
        support = Support.grasp(**(self.grip | changes), pad_radius=0.01, centre=self.centre)
        return MotionCone(support, Pusher.line(*self.side, pusher_friction or self.friction))

    def inside(self, cone):
        """Twists well inside a cone."""
        return cone.support.driven(self.rng.uniform(0.1, 1, (20, 4)) @ cone.pusher.edges)


@given(SEEDS)
def test_proposition_1_enough_force_makes_any_gravity_free_push_stick(seed):
    case = Case(seed)
    for twist in case.inside(case.cone().gravity_free):
        least = least_grip_force(case.cone(), twist, case.grip["friction"])
        assert all(case.cone(force=least * factor + 1e-6).contains(twist) for factor in (1.001, 2, 100))
        assert least == 0 or not case.cone(force=0.999 * least).contains(twist)
    assert np.array_equal(case.cone(force=1e9).contains(case.twists), case.cone().gravity_free.contains(case.twists))


@given(SEEDS, st.floats(1, 4))
def test_proposition_2_more_friction_at_the_pusher_only_widens_the_cone(seed, factor):
    case = Case(seed)
    twists = np.vstack([case.twists, case.inside(case.cone())])
    inside = case.cone().contains(twists)
    assert inside.sum() >= 20 and case.cone(case.friction * factor).contains(twists[inside]).all()


@given(SEEDS, st.floats(1, 20), st.floats(1, 3))
def test_proposition_3_the_intersection_holds_for_any_stronger_or_rougher_grip(seed, stronger, rougher):
    case = Case(seed)
    twists = np.vstack([case.twists, case.inside(case.cone())])
    both = case.cone().contains(twists) & case.cone().gravity_free.contains(twists)
    firmer = case.cone(force=case.grip["force"] * stronger, friction=case.grip["friction"] * rougher)
    assert firmer.contains(twists[both]).all()


@given(SEEDS, st.floats(0.01, 5), st.floats(1, 200), st.floats(0.05, 2))
def test_proposition_4_a_pusher_underneath_needs_nothing_of_mass_force_or_finger_friction(seed, mass, force, friction):
    """What is invariant is the gravity-free cone. The weight adds twists to it, and how many does depend on them."""
    case = Case(seed, BOTTOM)
    twists = case.inside(case.cone().gravity_free)
    assert case.cone(mass=mass, force=force, friction=friction).contains(twists).all()


@given(SEEDS)
def test_the_gravity_free_cone_is_the_tabletop_one(seed):
    case = Case(seed)
    case.centre = np.zeros(2)
    free = case.cone().gravity_free
    level = MotionCone(Support.table(3.0, 0.4, 0.006), case.cone().pusher)
    tabletop = twist_cone(LimitSurface(0.006), case.side[:2], [case.side[2]] * 2, case.friction)
    units = [edges / np.linalg.norm(edges, axis=1, keepdims=True) for edges in (free.edges, level.edges, tabletop)]
    assert units[0] == pytest.approx(units[2]) and units[1] == pytest.approx(units[2])
    assert np.array_equal(free.contains(case.twists), level.polyhedron_contains(case.twists))


def test_the_level_cones_edge_is_where_the_push_simulation_slides():
    square = [(-0.05, -0.05), (0.05, -0.05), (0.05, 0.05), (-0.05, 0.05)]
    edge = MotionCone(Support.table(1, 0.3, 0.04), Pusher.point((-0.05, 0.01), (1, 0), 0.3)).edges[0]
    moved = simulate_push(square, (0, 0, 0), (-0.05, 0.01), (-0.04998, 0.0103), tip_radius=0, friction=0.3, ratio=0.04)
    assert np.divide(moved, moved[0]) == pytest.approx(edge / edge[0], rel=0.03)


@given(SEEDS)
def test_the_exact_check_agrees_with_a_linear_programme_over_contact_forces(seed):
    case = Case(seed)
    cone = case.cone(tilt=case.rng.uniform(0, 1.5))
    start, end, normal = case.side
    tangent = (-normal[1], normal[0])
    columns = [(*f, p[0] * f[1] - p[1] * f[0]) for p in (start, end) for f in (normal, tangent)]
    coulomb = np.kron(np.eye(2), [[-case.friction, 1], [-case.friction, -1]])
    for twist in np.vstack([case.twists[:4], case.inside(cone)[:2]]):
        solved = linprog(
            np.zeros(4), coulomb, np.zeros(4), np.transpose(columns), cone.support.needed(twist), (None, None)
        )
        assert solved.success == cone.contains(twist)


def test_a_slope_and_a_tilt_take_their_share_of_the_weight():
    assert (
        Support.table(1, 0.5, 0.03, np.arctan(0.49)).holds()
        and not Support.table(1, 0.5, 0.03, np.arctan(0.51)).holds()
    )
    across = Pusher.line(*LEFT, 0.3)
    assert MotionCone(Support.table(1, 0.5, 0.03, 0.03), across).contains((1, 0, 0))
    assert not MotionCone(Support.table(1, 0.5, 0.03, 0.3), across).contains((1, 0, 0))
    assert Support.grasp(0.2, 20, 0.2, 0.01, tilt=np.pi / 3).load == pytest.approx([0, -0.1 * GRAVITY, 0])


@given(SEEDS)
def test_the_boundary_needs_wrenches_on_the_friction_cone_and_projection_finds_the_nearest(seed):
    case = Case(seed)
    cone = case.cone()
    needed = cone.support.needed(np.concatenate(cone.boundary(7)))
    assert (needed @ cone.pusher.faces.T).min(axis=1) == pytest.approx(np.zeros(28), abs=1e-7)
    metric = cone.support.jacobian * [[1], [1], [0.006]]
    twist = case.twists[0]
    nearest = cone.project(twist)
    others = case.rng.uniform(0, 1, (200, 4)) @ cone.edges
    assert cone.polyhedron_contains(nearest + 1e-9 * cone.edges.sum(axis=0))
    assert (
        np.linalg.norm(metric @ (nearest - twist)) <= np.linalg.norm((others - twist) @ metric.T, axis=1).min() + 1e-9
    )


@pytest.mark.parametrize(("friction", "sticks"), [(0.2, False), (0.6, True)])
def test_the_straight_push_sticks_only_with_a_rough_pusher(friction, sticks):
    pusher = Pusher.line(*LEFT, friction)
    assert MotionCone(Support.grasp(0.202, 20, 0.2, 0.01), pusher).contains((1, 0, 0)) == sticks
    for pinch in (
        Pinch.point((0, 0), 20, 0.2),
        Pinch.line((-0.01, 0), (0.01, 0), 20, 0.2),
        Pinch.patch((0, 0), 0.01, 20, 0.2),
    ):
        assert is_stable_push(pinch, pusher, (1, 0, 0), 0.202) == sticks


def test_a_disc_rolls_on_the_ground_only_thanks_to_the_finger_contact_that_sticks():
    ground = Pusher.point((0, -0.05), (0, 1), 1.0)
    pinch = Pinch.patch((0, 0), 0.01, 20, 0.2, rings=1)
    assert is_stable_push(pinch, ground, (0, 0, 1), 0.1)
    assert not is_stable_push(replace(pinch, points=pinch.points[1:]), ground, (0, 0, 1), 0.1)
    assert not is_stable_push(pinch, replace(ground, friction=0.2), (0, 0, 1), 0.1)
