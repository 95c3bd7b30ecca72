import numpy as np
import pytest
import shapely
from builders import CAN, L_OUTLINE, TEA_BOX
from hypothesis import given
from hypothesis import strategies as st
from pushes import mean_errors
from scipy.optimize import brentq

from clutter_planner import InputError, simulate_push
from clutter_planner.mechanics.pushing.cones import motion_cone
from clutter_planner.mechanics.pushing.limit_surface import LimitSurface, pressure_ratios, uniform_ratio
from clutter_planner.mechanics.pushing.rollouts import Physics, push_body, push_particles
from clutter_planner.mechanics.pushing.solver import make_solver_state
from clutter_planner.mechanics.pushing.toppling import highest_push
from clutter_planner.world.geometry.outlines import pack_outlines
from clutter_planner.world.geometry.poses import compose, relative, transform_points

SQUARE = 0.05 * np.array([[-1.0, -1], [1, -1], [1, 1], [-1, 1]])
seeds = st.integers(0, 10**6)


def tips(points, radius):
    return pack_outlines([(np.array([point], float), radius) for point in points], [(0, 1)] * len(points))


@pytest.mark.parametrize(("friction", "ratio", "k"), [(1e3, 0.033, 0.5), (0.0, 0.033, 1.0), (1e3, 0.022, 9 / 13)])
@pytest.mark.parametrize("degrees", [10, 20, 45])
def test_a_disc_passes_a_round_tip_where_the_closed_form_says(friction, ratio, k, degrees):
    phi = np.radians(degrees)
    apart = 0.043
    start = (apart * np.cos(phi), apart * np.sin(phi), 0)

    def lead(distance):
        return push_body(CAN.core, ratio, start, tips([(0, 0)], 0.01), (distance, 0), friction)[0] - distance

    assert brentq(lead, 0.001, 0.5) == pytest.approx(apart / k * np.log(1 / np.tan(phi / 2)), rel=0.01)


def test_real_pushes_are_predicted(data_folder):
    millimetres, degrees = mean_errors(data_folder / "data" / "pushes")["ours"]
    assert millimetres <= 4.0 and degrees <= 5.3


def test_pressure_ratios_match_their_closed_forms():
    assert pressure_ratios(CAN) == pytest.approx((2 / 3 * 0.033, 0.033), rel=0.002)
    assert uniform_ratio(SQUARE) == pytest.approx(0.1 * (np.sqrt(2) + np.arcsinh(1)) / 6)
    points = np.random.default_rng(0).uniform(0, 0.1, (200_000, 2))
    inside = points[shapely.contains_xy(shapely.Polygon(L_OUTLINE), *points.T)]
    assert uniform_ratio(np.array(L_OUTLINE) - 0.05) == pytest.approx(np.hypot(*(inside - 0.05).T).mean(), rel=0.005)


@given(seeds)
def test_the_sliding_wrench_dissipates_the_most(seed):
    rng = np.random.default_rng(seed)
    surface = LimitSurface(0.03, 2.0)
    twist = rng.normal(size=3) * (1, 1, 30)
    others = surface.wrench(rng.normal(size=(50, 3)) * (1, 1, 30))
    assert surface.load(others) == pytest.approx(1) and (others @ twist <= surface.wrench(twist) @ twist + 1e-12).all()


@given(seeds)
def test_a_contact_sticks_inside_its_motion_cone_and_slides_outside(seed):
    rng = np.random.default_rng(seed)
    point = np.array([-0.05, rng.uniform(-0.04, 0.04)])
    friction = rng.uniform(0.1, 0.8)
    angle = rng.uniform(-1.4, 1.4)
    left, right = (
        np.arctan2(y, x) for x, y in motion_cone(LimitSurface(uniform_ratio(SQUARE)), point, (1, 0), friction)
    )
    end = point + 1e-4 * np.array([np.cos(angle), np.sin(angle)])
    pose = simulate_push(SQUARE, (0, 0, 0), point - (1e-6, 0), end - (1e-6, 0), tip_radius=0, friction=friction)
    slip = relative(pose, (*end, 0))[1] - point[1]
    if right + 0.02 < angle < left - 0.02:
        assert abs(slip) < 3e-7
    elif not right - 0.02 < angle < left + 0.02:
        assert slip * np.sign(angle - left) > 5e-7


def test_a_tip_that_misses_or_leaves_moves_nothing():
    for start, end in (((-0.1, 0.07), (0.1, 0.07)), ((-0.06, 0), (-0.1, 0)), ((-0.1, 0), (-0.1, 0))):
        assert simulate_push(SQUARE, (0, 0, 0), start, end, tip_radius=0.01, friction=0.5) == pytest.approx((0, 0, 0))


@given(seeds)
def test_the_result_does_not_depend_on_frames_or_winding(seed):
    rng = np.random.default_rng(seed)
    path = np.array([[-0.02, rng.uniform(0.01, 0.09)], [0.03, 0.05]])
    frame = rng.normal(size=3)
    own = rng.normal(size=3)
    plain = simulate_push(L_OUTLINE, (0, 0, 0), *path, tip_radius=0.005, friction=0.3)
    outline = relative(own, np.c_[L_OUTLINE, np.zeros(6)])[::-1, :2]
    moved = simulate_push(outline, compose(frame, own), *transform_points(frame, path), tip_radius=0.005, friction=0.3)
    assert moved == pytest.approx(compose(compose(frame, plain), own), abs=1e-5)


def test_a_tip_in_a_notch_touches_both_sides_and_carries_the_object():
    arrow = [(0.05, 0), (-0.05, 0.05), (-0.02, 0), (-0.05, -0.05)]
    x, y, yaw = simulate_push(arrow, (0, 0, 0), (-0.06, 0), (0.04, 0), tip_radius=0.01, friction=0.5)
    assert (x, y, yaw) == pytest.approx((0.04 + 0.02 + 0.01 * np.hypot(3, 5) / 5, 0, 0), abs=2e-4)


def test_two_tips_square_a_box_up():
    pose = push_body((SQUARE, 0.0), 0.04, (0.08, 0.005, 0.2), tips([(0, -0.035), (0, 0.035)], 0.005), (0.2, 0), 0.5)
    assert (pose[0], pose[2]) == pytest.approx((0.255, 0), abs=1e-3)


@pytest.mark.parametrize(("distance", "jams"), [(0.1, False), (0.2, True)])
def test_a_row_of_boxes_is_pushed_along_until_it_meets_a_wall(distance, jams):
    bodies = pack_outlines([(SQUARE, 0.001)] * 3, [(0, 1)] * 3)
    plate = pack_outlines([(np.array([[0, -0.04], [0, 0.04]]), 0.005)], [(0, 1)])
    poses = np.array([[[0.06, 0, 0], [0.18, 0, 0], [0.4, 0, 0]]])
    physics = Physics(np.full((1, 3), 0.04), np.array([0.5]), 0.4)
    jammed = push_particles(
        make_solver_state(bodies, plate, [1, 2, 0]), plate.points, np.array([distance, 0]), poses, physics, 0.002
    )
    assert (jammed[0] >= 0) == jams and poses[0, 2, 0] == 0.4
    assert poses[0, 1, 0] == pytest.approx(0.298 if jams else 0.258, abs=0.003)


@pytest.mark.parametrize("step", [0.002, 0.006])
def test_a_row_of_touching_boxes_moves_as_one_from_the_first_step(step):
    bodies = pack_outlines([(SQUARE, 0.001)] * 5, [(0, 1)] * 5)
    plate = pack_outlines([(np.array([[0, -0.04], [0, 0.04]]), 0.005)], [(0, 1)])
    before = np.array([[[0.056 + 0.102 * number, 0, 0] for number in range(5)]])
    poses = before.copy()
    physics = Physics(np.full((1, 5), 0.04), np.array([0.5]), 0.4)
    push_particles(make_solver_state(bodies, plate, [1] * 5), plate.points, np.array([0.012, 0]), poses, physics, step)
    assert (poses - before)[0, :, 0] == pytest.approx(0.012, abs=0.001)


def test_the_toppling_height_is_the_tipping_distance_over_the_highest_friction():
    assert highest_push(TEA_BOX, 0.35) == pytest.approx(0.035 / (0.35 * 1.3))


@pytest.mark.parametrize(
    "bad", [{"friction": -1}, {"tip_radius": np.nan}, {"tip_end": (1, 2, 3)}, {"outline": [(0, 0)]}]
)
def test_bad_arguments_are_named(bad):
    good = {
        "outline": SQUARE,
        "pose": (0, 0, 0),
        "tip_start": (1, 0),
        "tip_end": (0, 0),
        "tip_radius": 0,
        "friction": 0,
    }
    with pytest.raises(InputError, match=next(iter(bad))):
        simulate_push(**good | bad)
