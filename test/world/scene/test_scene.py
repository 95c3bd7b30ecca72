from builders import table_with, thing

from clutter_planner import Obstacle
from clutter_planner.world.scene.success import is_withdrawn
from clutter_planner.world.scene.viewpoint import default_camera_pose

POST = Obstacle("post", (0.8, 0.0, 0.35), (0.05, 0.05, 0.4))
ROOF = Obstacle("roof", (0.8, 0.0, 0.61), (0.7, 1.2, 0.02))
LOFT = Obstacle("loft", (0.8, 0.0, 0.91), (0.7, 1.2, 0.02))


def test_the_ceiling_is_the_lowest_fixture_that_is_wholly_overhead():
    scene = table_with(thing("can", 0.6, 0.3), obstacles=[LOFT, POST, ROOF])
    assert scene.ceiling_over((0.8, 0.0, 0.2)) is ROOF
    assert scene.ceiling_over((0.8, 0.0, 0.7)) is LOFT
    assert scene.ceiling_over((0.3, 0.0, 0.2)) is None


def test_success_and_the_camera_go_by_the_same_ceiling():
    bare, post, roofed = (table_with(thing("can", 0.6, 0.3), obstacles=boxes) for boxes in ([], [POST], [ROOF]))
    assert [is_withdrawn(scene, 0, (0.6, 0.3, 0.4)) for scene in (bare, post, roofed)] == [True, True, False]
    assert default_camera_pose(bare) == default_camera_pose(post) != default_camera_pose(roofed)
