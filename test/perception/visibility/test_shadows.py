"""How long space that was seen empty stays known."""

import numpy as np
from builders import table_with, thing
from looks import LOW, cloud_of, put

from clutter_planner.perception.visibility.free_space import DepthImage, FreeSpace
from clutter_planner.perception.visibility.shadows import MEMORY, Shadows
from clutter_planner.world.geometry.shapes import Box

SCREEN = Box((0.04, 0.16, 0.25))


def look(shadows, y, name="screen"):
    """The spaces behind a screen that stands at y."""
    points = cloud_of([put(SCREEN, 0.7, y)], LOW)[0].reshape(-1, 3)
    image = DepthImage(points[np.isfinite(points[:, 2])], LOW)
    sight = FreeSpace([image], np.zeros((0, 3)), LOW[None, :3, 3], np.zeros(0, int))
    spaces = shadows.update(table_with(thing(name, 0.7, y, shape=SCREEN)), sight)
    return [space for space in spaces if space.behind == name and abs(space.polygon.centroid.y - y) < 0.1]


def test_space_behind_what_was_moved_is_known_but_not_for_ever():
    now = [0.0]
    shadows = Shadows(lambda: now[0])
    assert look(shadows, -0.09) and not look(shadows, 0.09)
    now[0] = MEMORY / 2
    assert not look(shadows, 0.09)
    now[0] = MEMORY + 1
    assert look(shadows, 0.09)


def test_whoever_brings_an_object_may_have_put_another_behind_it():
    shadows = Shadows()
    assert look(shadows, -0.09) and look(shadows, 0.09, "parcel")
