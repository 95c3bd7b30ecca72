import numpy as np
import pytest
from lathed import BOTTLE, FLARED

from clutter_planner import Box
from clutter_planner.mechanics.pushing.contacts import GAP
from clutter_planner.mechanics.pushing.rollouts import Physics, push_particles
from clutter_planner.mechanics.pushing.sections import lone_solver, solver_for
from clutter_planner.mechanics.pushing.solver import gather_contacts, make_solver_state, set_body, set_pusher
from clutter_planner.world.geometry.outlines import pack_outlines
from clutter_planner.world.geometry.poses import compose

PLATE = (np.array([[0.0, -0.1], [0.0, 0.1]]), 0.001)


def pushed(solver, pusher, poses, distance, **physics):
    poses = np.array([poses], float)
    physics = Physics(np.full(poses.shape[:2], 0.03), np.array([0.5]), 0.4, **physics)
    push_particles(solver, pusher.points, np.array([distance, 0.0]), poses, physics, 0.001)
    return poses[0]


@pytest.mark.parametrize(
    ("heights", "ends_at"), [((0.02, 0.05), 0.241), ((0.16, 0.18), 0.2275), ((0.195, 0.25), 0.214), ((0.22, 0.3), 0.1)]
)
def test_a_plate_meets_a_bottle_where_it_is_widest_at_the_plates_own_heights(heights, ends_at):
    plate = pack_outlines([PLATE], [heights])
    assert pushed(lone_solver(BOTTLE, plate), plate, [(0.1, 0, 0)], 0.2)[0, 0] == pytest.approx(ends_at, abs=0.002)


@pytest.mark.parametrize(("height", "radius"), [(0.02, 0.0425), (0.08, 0.065), (0.2, 0.08)])
def test_a_low_box_slides_in_under_a_flared_pot(height, radius):
    box = Box((0.04, 0.2, height))
    bodies = pack_outlines([box.core, FLARED.core], [(0, height), (0, FLARED.height)])
    plate = pack_outlines([PLATE], [(0.0, 0.015)])
    poses = pushed(solver_for([box, FLARED], bodies, plate, [1, 1]), plate, [(0.03, 0, 0), (0.15, 0, 0)], 0.1)
    assert poses[1, 0] - poses[0, 0] == pytest.approx(0.02 + radius, abs=0.002)


def test_an_offset_centre_of_mass_moves_a_body_as_if_its_outline_were_offset_instead():
    points, radius = Box((0.08, 0.12, 0.1)).core
    offset = np.array([0.01, -0.025])
    tip = pack_outlines([(np.zeros((1, 2)), 0.005)], [(0, 1)])
    start = np.array([0.07, 0.0, 0.1])

    def solver(outline):
        return make_solver_state(pack_outlines([(outline, radius)], [(0, 1)]), tip, [1.0])

    drawn = pushed(solver(points), tip, [start], 0.08, centres=offset[None, None])[0]
    built = pushed(solver(points - offset), tip, [compose(start, (*offset, 0))], 0.08)[0]
    assert compose(drawn, (*offset, 0)) == pytest.approx(built, abs=0.002)
    assert abs(drawn[2] - pushed(solver(points), tip, [start], 0.08)[0, 2]) > 0.2


def test_every_touching_pair_is_kept_however_many_contacts_are_in_sight():
    angles = np.linspace(0, 2 * np.pi, 32, endpoint=False)
    wheel = (0.02 * np.column_stack([np.cos(angles), np.sin(angles)]), 0.0005)
    plate = pack_outlines([PLATE], [(0, 1)])
    solver = make_solver_state(pack_outlines([wheel] * 40, [(0, 1)] * 40), plate, np.ones(40))
    for body in range(40):
        set_body(solver, body, 0.0215 + 0.041 * body, 0.0, 0.0)
    set_pusher(solver, plate.points, 0.0, 0.0)
    solver.awake[:] = True
    count = gather_contacts(solver, 0.3, 0.5, 0.5)
    touching = {frozenset(pair) for pair in solver.pairs[:count][solver.contacts[:count, GAP] < 1e-6].tolist()}
    assert touching == {frozenset((body, body + 1)) for body in range(39)} | {frozenset((0, 40))}
