from dataclasses import replace

import numpy as np
import pytest
from builders import TABLE, TEA_BOX, shelf_mesh, thing
from visualization_msgs.msg import Marker

from clutter_planner import Cell, Gaussian, InputError, Obstacle, Samples, Scene, Surface, Unseen
from clutter_planner.ros.conversions.markers import belief_markers
from clutter_planner.ros.conversions.scenes import scene_from, scene_message
from clutter_planner.world.geometry.spatial import spatial_pose
from clutter_planner.world.io.scene_file import scene_to_data

SCENE = Scene(
    [Surface.from_outline("bench", [(0.4, -0.5), (1.1, -0.5), (1.1, 0.5), (0.4, 0.2)], 0.15, thickness=0.04)],
    [
        thing("box", 0.8, 0.1, 3.0, TEA_BOX, belief=Gaussian.from_sigma((0.01, 0.002, 0.1))),
        thing("can", 0.6, -0.2, belief=Samples(np.array([(0.6, -0.2, 0.0), (0.61, -0.2, 0.1)]))),
    ],
    obstacles=[
        Obstacle("wall", (1.3, 0, 0.5), (0.02, 1, 1), (0, 0, 0.3)),
        Obstacle.cylinder("pole", (0.3, -0.7, 0.5), 0.02, 0.2, (0.4, 0, 0)),
        Obstacle.from_mesh("rack", shelf_mesh(), (0, -1.2, 0)),
    ],
    unseen=[Unseen(((0.9, 0), (1, 0), (1, 0.1)), 0.1)],
)


class OneFrame:
    def __init__(self, pose):
        self.pose = pose

    def pose_of(self, frame, stamp):
        assert (frame, stamp) == ("map", 7.0)
        return self.pose


def in_map(scene):
    message = scene_message(scene)
    message.header.frame_id = "map"
    message.header.stamp.sec = 7
    return message


def test_fixtures_of_every_shape_survive_their_messages_and_are_drawn():
    assert scene_to_data(scene_from(scene_message(SCENE), "world")) == scene_to_data(SCENE)
    markers = [marker for marker in belief_markers(SCENE) if marker.ns == "fixtures"]
    assert [marker.type for marker in markers] == [
        Marker.TRIANGLE_LIST,
        Marker.CUBE,
        Marker.CYLINDER,
        Marker.TRIANGLE_LIST,
    ]
    assert markers[1].pose.orientation.z == pytest.approx(np.sin(0.15))


def test_a_scene_in_another_frame_is_transformed_whole():
    moved = scene_from(in_map(SCENE), OneFrame(spatial_pose((0.1, 0.2, 0.9), (0, 0, np.pi / 2))))
    box, can = moved.objects
    assert box.pose == pytest.approx((0.0, 1.0, 3.0 + np.pi / 2 - 2 * np.pi))
    assert box.belief.covariance == pytest.approx(np.diag([0.002, 0.01, 0.1]) ** 2)
    assert can.belief.poses == pytest.approx(np.array([(0.3, 0.8, np.pi / 2), (0.3, 0.81, np.pi / 2 + 0.1)]))
    assert moved.surfaces[0].slab.bounds == pytest.approx(np.array([(-0.4, 0.6, 1.01), (0.6, 1.3, 1.05)]))
    assert moved.unseen[0].polygon.bounds == pytest.approx((0.0, 1.1, 0.1, 1.2))
    for before, after in zip(SCENE.obstacles, moved.obstacles, strict=True):
        x, y, z = before.solid.vertices.T
        assert after.solid.vertices == pytest.approx(np.column_stack([0.1 - y, 0.2 + x, 0.9 + z]))


def test_a_frame_must_be_known_and_level():
    with pytest.raises(InputError, match=r"header\.frame_id: 'map' is not level: its z axis leans 5\.7°"):
        scene_from(in_map(SCENE), OneFrame(spatial_pose((0, 0, 0), (0.1, 0, 0))))
    with pytest.raises(InputError, match="must be 'world', not 'map'"):
        scene_from(in_map(SCENE), "world")


def test_detections_may_leave_the_surfaces_to_the_cell():
    message = scene_message(replace(SCENE, obstacles=()))
    message.surfaces = []
    assert scene_from(message, "world", Cell([TABLE])).supports == (TABLE, TABLE)
