"""The planner, the capture-region server and the uncertainty node, with no robot about."""

import math
import re
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from builders import CAN, table_with, thing
from clutter_planner.msg import Status
from clutter_planner.srv import GetCaptureRegion, PlanPlace, PlanPushGrasp, PlanRegrasp, PlanRetrieve
from geometry_msgs.msg import PointStamped, Pose2D
from rcl_interfaces.srv import SetParameters
from rclpy.parameter import Parameter
from rig import Rig
from sensor_msgs.msg import JointState
from service_load import hammer

from clutter_planner import load_regrasp, load_scene, msg, plan_regrasp, plan_retrieve
from clutter_planner.ros.client import at_pixel, at_point
from clutter_planner.ros.common.node import LATCHED
from clutter_planner.ros.common.threads import wait_for
from clutter_planner.ros.conversions.plans import plan_from, plan_message
from clutter_planner.ros.conversions.scenes import scene_from, scene_message, shape_message
from clutter_planner.world.io.scene_file import scene_to_data


@pytest.fixture(scope="module")
def desk(tmp_path_factory):
    with Rig(tmp_path_factory.mktemp("services")) as rig:
        rig.start("uncertainty", "rearrangement_planner", "capture_region_server", sim_time=False)
        yield rig


def test_scenes_survive_their_messages():
    for name in ("table", "two_places", "shelf"):
        scene = load_scene(name)
        assert scene_to_data(scene_from(scene_message(scene), "world")) == {
            k: v for k, v in scene_to_data(scene).items() if k != "goal"
        }


def test_plans_survive_their_messages(shelf, robot):
    sent = plan_message(replace(plan_retrieve(shelf), goto_planner="moveit", goto_fallbacks=("no path",)))
    assert plan_message(plan_from(sent, robot.description)) == sent


def test_without_a_scene_or_beliefs_the_planner_says_so(desk):
    result = desk.client.plan("can")
    assert result.status == "NOT_READY" and "beliefs" in result.reason


def test_the_service_gives_the_librarys_plan(desk, shelf, robot):
    served = plan_from(desk.client.plan("can", scene=shelf).plan, robot.description)
    own = plan_retrieve(shelf)
    assert served.success_probability == own.success_probability
    for theirs, ours in zip(served.motions, own.motions, strict=True):
        assert np.array_equal(theirs.trajectory.positions, ours.trajectory.positions)


def test_a_point_or_a_click_names_the_target(desk, shelf):
    can = shelf.index("can")
    point = at_point([*shelf.objects[can].pose[:2], shelf.heights(can)[1]], "world")
    clicks = desk.node.create_publisher(PointStamped, "/clicked_point", 1)
    timer = desk.node.create_timer(0.1, lambda: clicks.publish(point.point[0]))
    result = desk.client.plan(desk.client.wait_for_click(20), scene=shelf)
    timer.cancel()
    assert result.ok and result.target == result.plan.actions[-1].object == "can"

    refusals = {"no object is at": at_point([0, 0, 0]), "connect 'moon'": at_point([0, 0, 0], "moon")}
    refusals["needs the perception node"] = at_pixel(3, 4)
    refusals["give one"] = msg.Selection(point=point.point, mask_id=2)
    for cause, selection in refusals.items():
        assert cause in desk.client.plan(selection, scene=shelf).reason


def test_plan_push_grasp_names_the_blocker(desk, shelf):
    reply = desk.service(PlanPushGrasp, "plan_push_grasp")(
        PlanPushGrasp.Request(target="can", scene=scene_message(shelf))
    )
    assert reply.status.code == Status.NO_PLAN and "box" in reply.blockers


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda r: setattr(r, "target", "/etc/passwd"), "no object is named"),
        (lambda r: setattr(r.scene.objects[0].pose, "x", math.nan), r"scene.objects\[0\] \(can\).pose.*NaN"),
        (lambda r: setattr(r.scene.objects[0].shape, "dimensions", [122.0, 33.0]), "millimetres"),
        (lambda r: setattr(r.scene.objects[0].shape, "dimensions", []), "shape.dimensions"),
        (lambda r: setattr(r.scene.objects[0].shape, "type", 2), "shape.type"),
        (lambda r: setattr(r.scene.objects[0], "samples", [0.8, 0.0]), "samples"),
        (lambda r: setattr(r.scene.objects[0], "covariance", -np.eye(3).ravel()), "semi-definite"),
        (lambda r: setattr(r.scene, "objects", r.scene.objects * 200), "limit"),
        (lambda r: setattr(r.scene.header, "frame_id", "camera"), "frame_id"),
        (lambda r: setattr(r.options, "actions", ["swep"]), "options.actions"),
        (lambda r: setattr(r.options, "timeout", math.inf), "options.timeout"),
        (lambda r: setattr(r.options, "samples", 10**9), "options.samples"),
        (lambda r: setattr(r, "start", JointState(name=["wam_joint_1"], position=[0.0])), "wam_joint_2"),
        (
            lambda r: setattr(
                r, "start", JointState(name=[f"wam_joint_{i + 1}" for i in range(7)], position=[0.0] * 6 + [4.0])
            ),
            "wam_joint_7",
        ),
    ],
)
def test_a_malformed_request_gets_an_error_reply(desk, shelf, spoil, cause):
    request = PlanRetrieve.Request(target="can", scene=scene_message(shelf))
    spoil(request)
    status = desk.service(PlanRetrieve, "plan_retrieve")(request).status
    assert status.code == Status.BAD_REQUEST and re.search(cause, status.reason)


def test_parameters_cannot_be_changed_by_a_request(desk):
    request = SetParameters.Request(parameters=[Parameter("robot", value="/tmp/other.yaml").to_parameter_msg()])
    assert not desk.service(SetParameters, "rearrangement_planner/set_parameters")(request).results[0].successful


def test_capture_regions_are_served(desk):
    call = desk.service(GetCaptureRegion, "get_capture_region")
    queries = [Pose2D(x=0.15), Pose2D(x=0.15, y=0.2)]
    reply = call(GetCaptureRegion.Request(shape=shape_message(CAN), queries=queries))
    assert reply.aperture == pytest.approx(0.15, abs=0.01) and len(reply.region[0].points) > 20
    assert list(reply.push_distances) == [pytest.approx(0.102, abs=0.005), math.inf]
    assert call(GetCaptureRegion.Request(action="sweep", shape=shape_message(CAN))).region
    for bad in ({"action": "poke"}, {"distance": math.nan}, {"yaw": 1e300}, {"queries": [Pose2D(x=math.inf)]}):
        assert call(GetCaptureRegion.Request(shape=shape_message(CAN), **bad)).status.code == Status.BAD_REQUEST


def test_users_own_detections_become_beliefs_and_bad_ones_one_warning(desk):
    beliefs = desk.listen(msg.Scene, "beliefs", LATCHED)
    publisher = desk.publisher(msg.Scene, "detections")
    for _ in range(5):
        publisher.publish(msg.Scene())
        time.sleep(0.05)
    detections = scene_message(table_with(thing("can", 0.8, 0, sigma=0.02)))
    assert wait_for(lambda: publisher.publish(detections) or beliefs, 10)
    samples = np.reshape(beliefs[0].objects[0].samples, (-1, 3))
    assert len(samples) == 500 and samples.std(axis=0) == pytest.approx([0.02, 0.02, 0.2], rel=0.15)
    assert desk.log("uncertainty").count("Ignoring detections") == 1
    call = desk.service(GetCaptureRegion, "get_capture_region")
    assert wait_for(lambda: call(GetCaptureRegion.Request(object="can")).region, 10)
    assert "joint_states" in desk.client.plan("can").reason


def test_a_long_plan_blocks_nothing_else(desk, shelf):
    packed = table_with(*(thing(f"o{i}_{j}", 0.6 + 0.09 * i, 0.09 * j - 0.3) for i in range(5) for j in range(7)))
    with ThreadPoolExecutor() as pool:
        long = pool.submit(desk.client.plan, "o2_3", scene=packed, timeout=8, min_success=0.99)
        time.sleep(0.5)
        assert desk.client.plan("can", scene=load_scene("can")).ok and not long.done()


@pytest.mark.long
def test_a_thousand_calls_from_four_clients_are_all_answered_in_flat_memory(desk):
    def resident():
        pages = [
            Path(f"/proc/{desk.processes[n].pid}/statm").read_text().split()[1]
            for n in ("rearrangement_planner", "capture_region_server")
        ]
        return np.array(pages, int) * 4096 / 1e6

    assert hammer(desk.namespace, 200) == 200
    before = resident()
    assert hammer(desk.namespace, 1000) == 1000
    assert (resident() - before).max() < 15


def test_the_regrasp_service_gives_the_librarys_pushes_and_names_bad_fields(desk):
    task = load_regrasp("offset_low")
    call = desk.service(PlanRegrasp, "plan_regrasp")
    request = PlanRegrasp.Request(
        outline=np.ravel(task.outline).tolist(),
        mass=task.mass,
        grip_force=20.0,
        grip_friction=0.2,
        pad_radius=0.01,
        pushers=[msg.Pusher(name=p.name, start=p.start, end=p.end, friction=p.friction) for p in task.pushers],
        goal=Pose2D(x=0.02),
    )
    for sent, planned in zip(call(request).pushes, plan_regrasp(task).pushes, strict=True):
        assert sent.pusher == planned.pusher and np.array_equal([(p.x, p.y, p.theta) for p in sent.path], planned.path)
    request.goal.x = 0.3
    assert "goal: is off the object" in call(request).status.reason
    assert call(PlanRegrasp.Request()).status.code == Status.BAD_REQUEST


def test_the_place_service_takes_an_object_from_the_hand_or_from_the_scene(desk):
    call = desk.service(PlanPlace, "plan_place")
    scene = scene_message(load_scene("two_places"))
    held = msg.Object(name="new", shape=shape_message(CAN), mass=0.3)
    reply = call(PlanPlace.Request(object=held, scene=scene))
    assert [step.type for step in reply.plan.actions] == ["place"] and "new" in reply.plan.final_names
    reply = call(PlanPlace.Request(object=msg.Object(name=scene.objects[0].name), scene=scene))
    assert reply.plan.actions[-1].type == "pick_up" and reply.plan.placement, reply.status.reason
    assert "must be described" in call(PlanPlace.Request(object=msg.Object(name="ghost"), scene=scene)).status.reason
