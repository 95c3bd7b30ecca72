from dataclasses import replace

import numpy as np
import pytest
from builders import bowl, table_with, thing

from clutter_planner import Box, InputError, object_at_pixel, object_at_point, object_in_mask
from clutter_planner.perception.targets import Labels

BOOK = thing("book", 0.7, -0.3, 0.0, Box((0.16, 0.24, 0.02)))
SCENE = table_with(
    BOOK,
    replace(thing("lid", 0.7, -0.3, 0.0, Box((0.06, 0.06, 0.01))), elevation=0.02, rests_on=["book"]),
    thing("left", 0.8, 0.034),
    thing("right", 0.8, -0.034),
    thing("bowl", 0.7, 0.3, 0.0, bowl(0.1, 0.06)),
    thing("tub", 1.0, 0.3, 0.0, Box((0.2, 0.2, 0.08))),
    replace(thing("can", 1.0, 0.3), elevation=0.005, rests_on=["tub"]),
)
IMAGE = np.zeros((100, 200), int)
IMAGE[20:60, 30:70] = 1
IMAGE[20:60, 71:100] = 2
IMAGE[40, 50] = 0
FOUND = Labels(("a", "b"), IMAGE)


@pytest.mark.parametrize(
    ("point", "name"),
    [
        ((0.7, -0.3, 0.175), "lid"),
        ((0.7, -0.3, 0.19), "lid"),
        ((0.7, -0.3, 0.16), "book"),
        ((0.7, -0.4), "book"),
        ((0.75, 0.04, 0.2), "left"),
        ((0.7, 0.3, 0.205), "bowl"),
        ((0.966, 0.3, 0.2), "can"),
        ((0.92, 0.3, 0.2), "tub"),
    ],
)
def test_a_point_names_the_object_that_it_is_on_or_in(point, name):
    assert object_at_point(SCENE, point) == name


@pytest.mark.parametrize(
    ("point", "cause"),
    [
        ((0.7, 0.04, 0.2), "the nearest is 'left', 0.067 m away"),
        ((0.78, 0, 0.2), "ambiguous: it is at 'left' and 'right'"),
        ((0.7, -0.3), "'book' and 'lid'; give its z too"),
        ((700, 0, 200), "millimetres"),
        ((0.7, np.nan, 0), "finite"),
        ((0.7,), "must be x y z"),
    ],
)
def test_a_point_that_names_none_or_two_is_refused(point, cause):
    with pytest.raises(InputError, match=cause):
        object_at_point(SCENE, point)


def test_a_pixel_names_its_object_even_in_a_hole():
    assert [object_at_pixel(FOUND, pixel) for pixel in ((35, 25), (50, 40), (99, 59), (100, 59))] == list("aabb")
    causes = {(70, 30): "between 'a' and 'b'", (150, 30): r"nearest is 'b', at \(99, 30\)", (30, 150): "outside"}
    for pixel, cause in causes.items():
        with pytest.raises(InputError, match=cause):
            object_at_pixel(FOUND, pixel)
    with pytest.raises(InputError, match="plain list"):
        object_at_pixel(Labels(("a", "b"), IMAGE.ravel()), (35, 25))


def test_a_mask_names_the_object_that_it_mostly_covers():
    def mask(left, right):
        return np.broadcast_to((left <= np.arange(200)) & (np.arange(200) < right), IMAGE.shape)

    assert [object_in_mask(FOUND, each) for each in (mask(20, 75), mask(80, 82), IMAGE.ravel() == 2)] == list("abb")
    causes = {"'a' and 'b'": mask(0, 200), "no object": mask(98, 200), "empty": mask(0, 0), "shape": mask(20, 75).T}
    for cause, each in causes.items():
        with pytest.raises(InputError, match=cause):
            object_in_mask(FOUND, each)
