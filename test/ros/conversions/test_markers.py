"""What RViz and MoveIt are given of real shapes and of raised objects."""

import numpy as np
import pytest
import trimesh
from builders import bowl, table_with, thing
from rclpy.serialization import serialize_message
from scipy.spatial import ConvexHull
from visualization_msgs.msg import MarkerArray

from clutter_planner import Box, NoPlanError, Settings, Solid, plan_retrieve
from clutter_planner.ros.conversions.markers import belief_markers
from clutter_planner.ros.moveit.planner import _padded_obstacles

BOOK = thing("book", 0.8, 0.35, shape=Box((0.16, 0.2, 0.05)), sigma=0.001)
BOWL = thing("bowl", 0.8, 0.35, shape=bowl(), sigma=0.001, elevation=0.05, rests_on=["book"])


def points_of(marker):
    origin = marker.pose.position
    return np.array([(point.x, point.y, point.z) for point in marker.points]) + (origin.x, origin.y, origin.z)


def test_markers_show_each_shape_at_its_height_and_a_guessed_back_apart():
    ball = trimesh.creation.icosphere(4, 0.04)
    half_seen = Solid(ball.vertices, ball.faces, 0.01 * (ball.vertices[:, 0] > 0))
    markers = belief_markers(table_with(BOOK, BOWL, thing("ball", 0.7, 0, shape=half_seen)))
    book, dish, front = (marker for marker in markers if marker.ns == "bodies")
    (back,) = (marker for marker in markers if marker.ns == "guessed")
    assert (book.pose.position.z, book.scale.z) == pytest.approx((0.175, 0.05))
    assert points_of(dish) == pytest.approx(bowl().mesh.triangles.reshape(-1, 3) + (0.8, 0.35, 0.2))
    assert points_of(front)[:, 0].mean() < 0.69 and points_of(back)[:, 0].mean() > 0.71
    drawn = np.vstack([points_of(front), points_of(back)]).reshape(-1, 3, 3)
    assert len(drawn) <= 800 and trimesh.triangles.area(drawn).sum() == pytest.approx(ball.area, rel=0.1)
    assert len(serialize_message(MarkerArray(markers=markers))) < 200_000


def test_moveits_collision_objects_hold_a_raised_bowl():
    class Recorder(list):
        name = "recorder"

        def plan(self, query):
            self.append(query)
            raise NoPlanError("only recording")

    plan_retrieve(table_with(thing("can", 0.8, -0.1), BOOK, BOWL), Settings(goto_planner=(queries := Recorder())))
    left = bowl().vertices + (0.8, 0.35, 0.2)
    for solid in _padded_obstacles(queries[0], np.array([queries[0].start, queries[0].goal])):
        corners = trimesh.bounds.corners(solid) if len(solid) == 2 else solid
        planes = ConvexHull(corners).equations
        left = left[(left @ planes[:, :3].T + planes[:, 3]).max(axis=1) > 1e-6]
    assert not len(left)
