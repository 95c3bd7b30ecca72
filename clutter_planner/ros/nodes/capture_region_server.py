"""The capture-region node: the service `get_capture_region`."""

import numpy as np
from geometry_msgs.msg import Point32, Polygon

from clutter_planner.srv import GetCaptureRegion

from ...mechanics.capture.region import grasp_region, load_table_kernels, sweep_region
from ...mechanics.capture.table import MAX_PUSH
from ...robot.gripper.preshapes import SWEEP_HEADINGS
from ...support.errors import InputError, suggest
from ...support.schema import within
from ...world.checks import check_metres, check_pose, finite
from ...world.geometry.poses import wrap_angle
from ...world.geometry.shapes import Cylinder
from ...world.geometry.volumes import HEADING_STEP
from ...world.scene.beliefs import MAX_SAMPLES
from ..common.latest_beliefs import LatestBeliefs
from ..common.node import Node
from ..conversions.scenes import pose_from, shape_from, shape_message

_ACTIONS = ("push_grasp", "sweep")
_MAX_APERTURE = 1.0
"""The widest aperture (m) that a request may give. A wider one is likely to be in other units."""


class CaptureRegionServer(Node):
    """The node that tells from which poses a straight push of the hand captures an object."""

    def __init__(self) -> None:
        super().__init__("capture_region_server")
        self._hand = self.robot.hand
        self._beliefs = LatestBeliefs(self, moveit=False)
        # The kernels are compiled before the service is offered, so that no request waits for that.
        warm_up = GetCaptureRegion.Request(shape=shape_message(Cylinder(radius=0.03, height=0.1)))
        self._answer(warm_up, GetCaptureRegion.Response())
        load_table_kernels()
        self.serve(GetCaptureRegion, "get_capture_region", self._answer)

    def _answer(self, request: GetCaptureRegion.Request, response: GetCaptureRegion.Response) -> None:
        """Fill in the capture region for the hand's preshape and push direction that are nearest to those requested."""
        _check_request(request)
        if request.object:
            scene = self._beliefs.scene()
            with within("object: "):
                shape = scene.objects[scene.index(request.object)].shape
        else:
            shape = shape_from(request.shape)

        if request.action == "sweep":
            preshape = self._hand.fists[0]
            directions = [index * HEADING_STEP for index in SWEEP_HEADINGS]
            response.direction = min(directions, key=lambda direction: abs(wrap_angle(direction - request.direction)))
            region = sweep_region(shape, preshape.outline, response.direction)
        else:
            level = [preshape for preshape in self._hand.grasps if preshape.pitch == 0]
            preshape = min(level, key=lambda preshape: abs(preshape.aperture - request.aperture))
            region = grasp_region(shape, preshape.outline, preshape.fingers)

        response.aperture = preshape.aperture
        outlines = region.boundary(request.distance, request.yaw)
        response.region = [Polygon(points=[Point32(x=x, y=y) for x, y in outline.tolist()]) for outline in outlines]
        queries = np.reshape([pose_from(pose) for pose in request.queries], (-1, 3))
        touch, limit = region.push_range(queries)
        # An object that the hand would touch before the push begins counts as outside the region.
        response.push_distances = np.where(touch >= 0, limit, np.inf if region.grasps else 0.0).tolist()


def _check_request(request: GetCaptureRegion.Request) -> None:
    if request.action not in _ACTIONS:
        raise InputError(f"action: there is no '{request.action}'; {suggest(request.action, _ACTIONS)}")
    for field in ("aperture", "direction", "yaw"):
        finite(field, getattr(request, field), ())
    check_metres("aperture", request.aperture, _MAX_APERTURE)
    if not 0 <= request.distance <= MAX_PUSH:
        raise InputError(f"distance: must be from 0 to {MAX_PUSH} m, not {request.distance:g}")
    if len(request.queries) > MAX_SAMPLES:
        raise InputError(f"queries: more than the limit of {MAX_SAMPLES:,}")
    check_pose("yaw", (0, 0, request.yaw))
    for index, pose in enumerate(request.queries):
        check_pose(f"queries[{index}]", pose_from(pose))


NODE = CaptureRegionServer
