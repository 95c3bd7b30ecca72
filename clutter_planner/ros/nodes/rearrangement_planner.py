"""The planner node: the services `plan_retrieve`, `plan_push_grasp`, `plan_place` and `plan_regrasp`, and `markers`."""

import threading
from dataclasses import replace
from typing import Any

from rclpy.clock import Clock
from visualization_msgs.msg import MarkerArray

from clutter_planner import msg
from clutter_planner.srv import Identify, PlanPlace, PlanPushGrasp, PlanRegrasp, PlanRetrieve

from ...planners.goal import plan_goal, warm_up
from ...planners.settings import Settings
from ...support.errors import ExecutionError, InputError, NoPlanError
from ...support.schema import within
from ...world.geometry.spatial import level_pose
from ...world.plan.plan import Plan
from ...world.scene.frames import placed_pose
from ...world.scene.goals import Place, Retrieve
from ...world.scene.scene import Scene, aiming_at
from ..common.latest_beliefs import LatestBeliefs
from ..common.node import LATCHED, Node
from ..common.parameters.declaration import MAX_TIMEOUT
from ..common.presence import reply_of
from ..common.threads import wait_for
from ..control.joint_states import JointStates, positions_in
from ..conversions.markers import belief_markers, plan_markers, replacing_all
from ..conversions.plans import plan_message
from ..conversions.regrasps import answer_regrasp
from ..conversions.scenes import frame_of, grasp_from, object_shape, pose_from
from ..conversions.selections import object_at, way_of
from ..conversions.status import raise_unless_ok
from ..moveit.planner import MoveItPlanner, has_moveit

_OPTIONS = ("actions", "samples", "seed", "timeout", "min_success", "speed")
"""The settings that are both parameters of the node and fields of a request's PlanOptions."""
_DRAW_PERIOD = 0.5
"""Time (s) between looks for something new to draw. It matches perception's default rate."""
_DISCOVERY_TIME = 2.0
"""Time (s) for DDS to find the perception node, after which it counts as not running."""


class RearrangementPlanner(Node):
    """The node that answers planning requests, several at once, and draws the beliefs and its last plan for RViz."""

    def __init__(self) -> None:
        super().__init__("rearrangement_planner")
        self._robot = self.robot
        with within("parameter "):
            points = [
                entry.replace(",", " ").split() for entry in self.config["viewpoints"].split(";") if entry.strip()
            ]
            self._defaults = Settings(**{name: self.config[name] for name in _OPTIONS}, viewpoints=points)
        self._beliefs = LatestBeliefs(self)
        self._joints = JointStates(self, self._robot.description.arm.joints)
        self._identify = self.create_client(Identify, "perception/identify")
        self._markers = self.create_publisher(MarkerArray, "markers", LATCHED)
        self._last_plan: tuple[Scene, Plan] | None = None
        self._drawn: tuple[object, object] = (None, None)
        self._drawing = threading.Lock()

        self.get_logger().info("Warming up")
        warm_up(self._robot)
        self._moveit_failure = ""
        self._defaults = replace(self._defaults, goto_planner=self._start_moveit())

        self.create_timer(_DRAW_PERIOD, lambda: self.pool.submit(self._draw), clock=Clock())
        self.serve(PlanRetrieve, "plan_retrieve", self._retrieve)
        self.serve(PlanPushGrasp, "plan_push_grasp", self._push_grasp)
        self.serve(PlanPlace, "plan_place", self._place)
        self.serve(PlanRegrasp, "plan_regrasp", answer_regrasp)

    def _start_moveit(self) -> MoveItPlanner | None:
        """Return MoveIt's planner, or None if the built-in one is to plan the free motions.

        If MoveIt fails to start, that is an error only where the user asked for it or gave a configuration.
        """
        choice = self.config["goto_planner"]
        moveit_config = self.config["moveit_config"]
        if choice == "builtin" or (choice == "auto" and not moveit_config and not has_moveit()):
            self.get_logger().info("The built-in planner plans the GoTo motions")
            return None
        try:
            planner = MoveItPlanner(self._robot, moveit_config, self.config["moveit_time"])
        except InputError as error:
            if choice == "moveit" or moveit_config:
                raise
            self._moveit_failure = f"every path is built-in: {error}"
            self.get_logger().warning(self._moveit_failure)
            return None
        self.get_logger().info("MoveIt plans the GoTo motions")
        return planner

    def _retrieve(self, request: PlanRetrieve.Request, response: PlanRetrieve.Response) -> None:
        settings = self._settings(request.options)
        way = way_of(request.selection)
        if way and request.target:
            raise InputError("target and selection: both say which object is meant; give one")
        scene = self._scene(request, "target", request.target or way)
        response.target = request.target or self._selected(request.selection, scene)
        goal = Retrieve(response.target, pose_from(request.to[0]) if request.to else None)
        if goal.to is not None:
            with within("scene."):
                frame = level_pose(frame_of(request.scene, self.frames))
            goal = replace(goal, to=placed_pose(goal.to, frame))
        scene = aiming_at(scene, goal) if settings.closed_loop else replace(scene, goal=goal)
        self._plan(scene, settings, response, request.resume)

    def _selected(self, selection: msg.Selection, scene: Scene) -> str:
        """Return the name of the object that is pointed at. Only perception knows what a pixel or a mask shows."""
        if selection.point:
            return object_at(selection.point[0], scene, self.frames)
        is_there = wait_for(self._identify.service_is_ready, _DISCOVERY_TIME)
        reply = reply_of(self, self._identify, Identify.Request(selection=selection)) if is_there else None
        if reply is None:
            raise ExecutionError("not_ready", "a pixel or a mask needs the perception node, which is not running")
        raise_unless_ok(reply.status)
        return str(reply.name)

    def _push_grasp(self, request: PlanPushGrasp.Request, response: PlanPushGrasp.Response) -> None:
        request.options.actions = ["push_grasp"]
        settings = self._settings(request.options)
        scene = self._scene(request, "target", request.target)
        self._plan(replace(scene, goal=Retrieve(request.target)), settings, response)

    def _place(self, request: PlanPlace.Request, response: PlanPlace.Response) -> None:
        """Plan to place an object: from where it stands if it is in the scene, and otherwise from the hand."""
        settings = self._settings(request.options)
        new = request.object
        surface = request.surface or None
        scene = self._scene(request, "object.name", new.name)
        grasp = grasp_from(request.grasp)

        if new.name in scene.poses:
            seen = scene.objects[scene.index(new.name)]
            if not (seen.movable and seen.graspable):
                raise NoPlanError(f"'{seen.name}' is marked as not movable or not graspable")
            goal = Place(seen.name, seen.shape, seen.mass, surface, seen.pose, seen.belief)
        else:
            with within(f"object: '{new.name}' is not in the scene, so it must be described: "):
                goal = Place(new.name, object_shape(new), new.mass, surface, grasp=grasp)

        rest = [item for item in scene.objects if item.name != new.name]
        unseen = [replace(space, behind="") if space.behind == new.name else space for space in scene.unseen]
        self._plan(replace(scene, objects=rest, unseen=unseen, goal=goal), settings, response, request.resume)

    def _settings(self, options: msg.PlanOptions) -> Settings:
        """Return the node's default settings, overridden by each option that is listed as given or is not zero."""
        with within("options."):
            if options.timeout > MAX_TIMEOUT:
                raise InputError(f"timeout: is over the limit of {MAX_TIMEOUT:g} s")
            values = {name: getattr(options, name) for name in (*_OPTIONS, "closed_loop", "accept_risk", "put_back")}
            given = {name: value for name, value in values.items() if value or name in options.given}
            return replace(self._defaults, **given)

    def _scene(self, request: Any, field: str, name: str) -> Scene:
        """Return the request's scene, or the latest beliefs if it has none, with the cell and the arm's start.

        Args:
            request: Any of the requests that have a `scene` and a `start`.
            field: The request's field that names the object, for the error message.
            name: That field's value, which must not be empty.
        """
        if not name:
            raise InputError(f"{field}: is empty")
        given = bool(request.scene.surfaces or request.scene.objects or request.scene.obstacles)
        with within("scene."):
            scene = self._beliefs.scene(request.scene if given else None)
        return replace(scene, start=self._start_positions(request.start, may_be_home=given))

    def _plan(self, scene: Scene, settings: Settings, response: Any, resume: bool = False) -> None:
        """Plan into the response. On NoPlanError, fill in the blockers and the best plan found, and raise it again."""
        previous = self._last_plan[1] if resume and self._last_plan else None
        try:
            self._answer(scene, plan_goal(scene, settings, robot=self._robot, previous=previous), response)
        except NoPlanError as error:
            response.blockers = list(error.blockers)
            if error.best_plan:
                self._answer(scene, error.best_plan, response)
            raise

    def _answer(self, scene: Scene, plan: Plan, response: Any) -> None:
        """Put a plan in the response, and keep it to draw and to resume."""
        if self._moveit_failure:
            plan = replace(plan, goto_planner=MoveItPlanner.name, goto_fallbacks=(self._moveit_failure,))
        for fallback in plan.goto_fallbacks:
            self.get_logger().warning(f"Not from MoveIt: {fallback}")
        response.plan = plan_message(plan)
        self._last_plan = (scene, plan)

    def _start_positions(self, start: Any, may_be_home: bool) -> list[float] | None:
        """Return the arm's start (rad): the request's, or else the latest joint states, unless they are stale.

        With neither, the result is None, for the robot's home, if `may_be_home` allows that. Otherwise it raises.
        """
        joints = self._robot.description.arm.joints
        if not start.name:
            if may_be_home and not self._joints.has(joints):
                return None
            timeout = self.config["joint_state_timeout"]
            if stale := self._joints.stale(joints, timeout):
                cause = f"{self._joints.label} has given no position for {stale} in the last {timeout:g} s"
                raise ExecutionError("not_ready", f"{cause}; is the arm's driver running?")
            return self._joints.positions(joints).tolist()
        with within("start."):
            positions = positions_in(start)
        if missing := [name for name in joints if name not in positions]:
            raise InputError(f"start: has no position for {', '.join(missing)}")
        return [positions[name] for name in joints]

    def _draw(self) -> None:
        """Publish the markers if they have changed, someone subscribes, and no other worker is at it."""
        beliefs = self._beliefs.message
        last = self._last_plan
        unchanged = beliefs is self._drawn[0] and last is self._drawn[1]
        if unchanged or not self._markers.get_subscription_count() or not self._drawing.acquire(blocking=False):
            return
        self._drawn = (beliefs, last)
        self.guarded("beliefs to draw", lambda: self._publish_markers(last))
        self._drawing.release()

    def _publish_markers(self, last: tuple[Scene, Plan] | None) -> None:
        """Publish the latest beliefs, or the last plan's scene if there are none, and the last plan."""
        scene = last[0] if last and self._beliefs.message is None else self._beliefs.scene()
        markers = belief_markers(scene)
        if last:
            planned_scene, plan = last
            markers += plan_markers(planned_scene, plan, self._robot)
        self._markers.publish(MarkerArray(markers=replacing_all(markers, self.frames.base)))


NODE = RearrangementPlanner
