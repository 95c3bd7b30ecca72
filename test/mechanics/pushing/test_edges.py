import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from clutter_planner import Cylinder
from clutter_planner.mechanics.pushing.edges import falls, push_margin, set_down_margin


@given(st.floats(0.011, 0.2), st.floats(0.0, 0.5))
def test_what_a_plan_keeps_is_allowed_at_the_start_and_does_not_count_as_a_fall(radius, start):
    shape = Cylinder(radius, 0.1)
    assert push_margin(shape, start) < start
    assert push_margin(shape) < set_down_margin(shape)
    assert not falls(np.array(0.5), push_margin(shape))
    assert falls(np.array(0.5), np.array(0.0))
