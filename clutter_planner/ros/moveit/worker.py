"""The process that holds `moveit_py`. It answers JSON requests on a pipe, and leaves when that closes."""

import json
import os
import sys
from multiprocessing.connection import Connection
from typing import Any

import numpy as np
from geometry_msgs.msg import Point, Pose, Quaternion
from moveit.core import World
from moveit.core.planning_scene import PlanningScene
from moveit.planning import MoveItPy, PlanRequestParameters
from moveit_msgs.msg import (
    AttachedCollisionObject,
    CollisionObject,
    Constraints,
    JointConstraint,
    MoveItErrorCodes,
    OrientationConstraint,
)
from scipy.spatial import ConvexHull
from scipy.spatial.transform import Rotation
from shape_msgs.msg import Mesh, MeshTriangle, SolidPrimitive

from ...support.arrays import Floats

_GOAL_TOLERANCE = 1e-6
"""How near (rad) the path must end to the goal, which is given exactly in joint space."""
_CAUSES = {
    MoveItErrorCodes.TIMED_OUT: "it ran out of time, or the goal is in collision",
    MoveItErrorCodes.START_STATE_IN_COLLISION: "the start is in collision",
    MoveItErrorCodes.START_STATE_INVALID: "the start is outside its joint limits, or tilts the object",
}


class _Session:
    """MoveIt, loaded once with one robot."""

    def __init__(self, parameters: str, joints: list[str], hand_link: str, hand_links: list[str]) -> None:
        """Load MoveIt.

        Args:
            parameters: The path of a ROS parameter file with what `moveit_parameters` returns.
            joints: The arm's joints, which must make up a group of the SRDF in this order.
            hand_link: The link in whose frame a held object is given.
            hand_links: The links that a held object may touch.
        """
        # In a namespace of its own it hears no joint states and disturbs no move_group. It only plans, so it has
        # no controller manager (which crashes at exit) and no use for simulated time.
        namespace = f"/clutter_planner_moveit_{os.getpid()}"
        self._moveit = MoveItPy("moveit", namespace, [parameters], provide_planning_service=False)
        self._model = self._moveit.get_robot_model()
        self._joints = joints
        self._hand_link = hand_link
        self._hand_links = hand_links
        groups = [
            group.name for group in self._model.joint_model_groups if list(group.active_joint_model_names) == joints
        ]
        if not groups:
            raise ValueError(f"the SRDF has no group of exactly the joints {', '.join(joints)}")
        self._group = groups[0]
        self._planner = self._moveit.get_planning_component(self._group)
        self._options = PlanRequestParameters(self._moveit, "")
        self._options.planning_pipeline = "ompl"
        self._options.planning_attempts = 1

    def plan(self, request: dict[str, Any]) -> dict[str, Any]:
        """Plan for a request of `MoveItPlanner`, and return `{"path": waypoints}` or `{"error": reason}`."""
        scene = self._planning_scene(request)

        # A fresh state would lack the held object.
        state = scene.current_state
        state.joint_positions = request["fingers"] | dict(zip(self._joints, request["start"], strict=True))
        state.update()
        goal = [
            JointConstraint(
                joint_name=name,
                position=value,
                tolerance_above=_GOAL_TOLERANCE,
                tolerance_below=_GOAL_TOLERANCE,
                weight=1.0,
            )
            for name, value in zip(self._joints, request["goal"], strict=True)
        ]

        self._planner.set_start_state(robot_state=state)
        self._planner.set_goal_state(motion_plan_constraints=[Constraints(joint_constraints=goal)])
        hand = np.array(state.get_global_link_transform(self._hand_link))[:3, :3]
        self._planner.set_path_constraints(self._tilt_constraint(request["upright"], hand, scene.planning_frame))

        self._options.planning_time = request["time"]
        result = self._planner.plan(single_plan_parameters=self._options, planning_scene=scene)
        if not result:
            code = result.error_code.val
            cause = f": {_CAUSES[code]}" if code in _CAUSES else ""
            return {"error": f"MoveIt found no path (code {code}{cause})"}
        states = (result.trajectory[i] for i in range(len(result.trajectory)))
        return {"path": [state.get_joint_group_positions(self._group).tolist() for state in states]}

    def _planning_scene(self, request: dict[str, Any]) -> PlanningScene:
        """Return a new scene with the request's obstacles, and its held object attached to the hand."""
        # Scenes made without a world of their own all share one.
        scene = PlanningScene(self._model, World())
        for number, points in enumerate(request["obstacles"]):
            scene.apply_collision_object(_solid(f"obstacle_{number}", scene.planning_frame, points))
        if request["held"] is not None:
            held = _solid("held", self._hand_link, request["held"])
            scene.process_attached_collision_object(
                AttachedCollisionObject(link_name=self._hand_link, object=held, touch_links=self._hand_links)
            )
        return scene

    def _tilt_constraint(self, upright: list[float], hand: Floats, frame: str) -> Constraints:
        """Return the path constraint that keeps a held object upright.

        It bounds the level part of a rotation vector, which is never less than the tilt, however the hand is pitched.

        Args:
            upright: The object's up direction in the hand's frame, then the cosine of the largest tilt. A cosine
                below -1 allows any tilt.
            hand: The hand's rotation at the start, shape `(3, 3)`, in `frame`.
            frame: MoveIt's planning frame.
        """
        *up, min_cosine = upright
        if min_cosine < -1:
            return Constraints()
        righting = Rotation.align_vectors([(0, 0, 1)], [hand @ up])[0]
        x, y, z, w = (righting * Rotation.from_matrix(hand)).as_quat().tolist()
        tolerance = float(np.arccos(min_cosine) / np.sqrt(2))
        level = OrientationConstraint(
            link_name=self._hand_link,
            orientation=Quaternion(x=x, y=y, z=z, w=w),
            parameterization=OrientationConstraint.ROTATION_VECTOR,
            absolute_x_axis_tolerance=tolerance,
            absolute_y_axis_tolerance=tolerance,
            absolute_z_axis_tolerance=2 * np.pi,
            weight=1.0,
        )
        level.header.frame_id = frame
        return Constraints(orientation_constraints=[level])


def _solid(name: str, frame: str, points: list[list[float]]) -> CollisionObject:
    """Return the convex hull of the points as a collision object.

    Two points stand for the opposite corners of a box, which MoveIt checks much faster than a mesh.
    """
    solid = CollisionObject(id=name, operation=CollisionObject.ADD)
    solid.header.frame_id = frame
    if len(points) == 2:
        x, y, z = np.mean(points, axis=0).tolist()
        solid.primitives = [SolidPrimitive(type=SolidPrimitive.BOX, dimensions=np.ptp(points, axis=0).tolist())]
        solid.primitive_poses = [Pose(position=Point(x=x, y=y, z=z))]
    else:
        faces = [MeshTriangle(vertex_indices=face) for face in ConvexHull(points).simplices.astype(np.uint32)]
        solid.meshes = [Mesh(vertices=[Point(x=x, y=y, z=z) for x, y, z in points], triangles=faces)]
        solid.mesh_poses = [Pose()]
    return solid


def serve(channel: Connection) -> None:
    """Answer requests until the pipe closes. The first holds the arguments of `_Session`; the rest are queries."""
    session = None
    while True:
        request = json.loads(channel.recv_bytes())
        reply = {}
        try:
            if session is None:
                session = _Session(**request)
            else:
                reply = session.plan(request)
        except Exception as error:  # The bindings pass on whatever the C++ throws.
            reply = {"error": str(error)}
        channel.send_bytes(json.dumps(reply).encode())


if __name__ == "__main__":
    try:
        serve(Connection(int(sys.argv[1])))
    finally:
        os._exit(0)  # MoveItPy's destructor is not safe to run.
