import numpy as np
import pytest
from scipy.optimize import linprog

from clutter_planner.mechanics.holding.balance import TABLEAU_SHAPE, least_squeeze
from clutter_planner.world.geometry.outlines import FAR


def needed(contacts, friction, centre=(0, 0, 0), lean=0.0):
    return least_squeeze(np.array(contacts, float), friction, np.array(centre, float), lean, np.empty(TABLEAU_SHAPE))


def pinch(slope=0.0, half_length=0.0):
    """Two fingers on walls that lean in by `slope`, each touching at the ends of a level line."""
    return [
        (x, side * 0.03, 0, 0, -side * np.cos(slope), -np.sin(slope), 0, -side, side)
        for side in (1, -1)
        for x in (-half_length, half_length)
    ]


@pytest.mark.parametrize("friction", [0.5, 1.2])
@pytest.mark.parametrize("slope", [0.0, 0.2, 0.4])
def test_a_wedge_needs_the_squeeze_of_the_closed_form(friction, slope):
    assert needed(pinch(slope), friction) == pytest.approx(0.5 / np.tan(np.arctan(friction) - slope), rel=0.01)


def test_no_squeeze_holds_a_wall_that_slopes_beyond_the_friction_cone():
    assert needed(pinch(np.arctan(0.5) + 0.02), 0.5) == FAR


@pytest.mark.parametrize("lever", [0.02, 0.08])
def test_a_lever_is_borne_by_the_length_of_the_contact(lever):
    # The near ends carry (1 + lever / half) / 2 of the weight, and the far ends the rest, downwards.
    assert needed(pinch(half_length=0.01), 0.8, (lever, 0, 0)) == pytest.approx(lever / 0.01 / 1.6, rel=0.01)


@pytest.mark.parametrize("side", [1, -1])
def test_two_points_bear_a_lever_only_once_the_weight_hangs_under_them(side):
    centre = (side * 0.02, 0, -0.06)
    assert needed(pinch(), 0.8, centre) == FAR
    assert needed(pinch(), 0.8, centre, side * np.arctan(1 / 3)) == pytest.approx(1 / 1.6, rel=0.09)


def test_random_contacts_agree_with_a_library_solver():
    rng = np.random.default_rng(0)
    angles = np.arange(8) * np.pi / 4
    borne = 0
    for _ in range(60):
        sides = np.repeat([1, -1], 3)
        points = rng.normal(0, 0.015, (6, 3)) + np.outer(sides, (0, 0.03, 0))
        normals = rng.normal(0, 0.4, (6, 3)) - np.outer(sides, (0, 1, 0))
        normals /= np.linalg.norm(normals, axis=1, keepdims=True)
        level = np.cross((0, 0, 1), normals)
        level /= np.linalg.norm(level, axis=1, keepdims=True)
        rims = np.cos(angles)[:, None, None] * level + np.sin(angles)[:, None, None] * np.cross(normals, level)
        forces = normals + 0.4 * rims
        wrenches = np.concatenate([forces, np.cross(points, forces)], axis=-1).reshape(-1, 6).T
        efforts = np.maximum(-sides * forces[..., 1], 0.5)
        limits = [[*(efforts * (sides == side)).ravel(), -1] for side in (1, -1)]
        best = linprog([0] * 48 + [1], limits, [0, 0], np.pad(wrenches, ((0, 0), (0, 1))), [0, 0, 1, 0, 0, 0])

        found = needed(np.column_stack([points, normals, 0 * sides, -sides, sides]), 0.4)
        if best.success and best.fun < 20:
            borne += 1
            assert found == pytest.approx(best.fun, rel=0.01)
        else:
            assert found > 19
    assert 20 < borne < 60
