"""The cell, other frames and stale joint states, in the nodes over real DDS."""

import json
from dataclasses import replace

import mujoco
import numpy as np
import pytest
from builders import wall_behind_the_hand
from clutter_planner.msg import Scene as SceneMessage
from clutter_planner.msg import Status
from clutter_planner.srv import PlanRetrieve
from geometry_msgs.msg import TransformStamped
from rclpy.qos import QoSProfile
from rig import Rig
from sensor_msgs.msg import JointState
from tf2_msgs.msg import TFMessage

from clutter_planner import load_robot, load_scene, plan_goal, run_trial, save_scene
from clutter_planner.ros.common.node import LATCHED
from clutter_planner.ros.common.threads import wait_for
from clutter_planner.ros.conversions.plans import plan_from
from clutter_planner.ros.conversions.scenes import pose_message, scene_message
from clutter_planner.ros.launch.launcher import stop
from clutter_planner.sim.mujoco.mjcf import world_xml

SCENE = load_scene("can")
ROBOT = load_robot()


@pytest.fixture(scope="module")
def real():
    """The scene with a wall that a plan made without it runs into."""
    blind = plan_goal(SCENE)
    scene = replace(SCENE, obstacles=[wall_behind_the_hand(blind)])
    assert run_trial(scene, blind).detail.endswith("touched 'wall'")
    return scene


@pytest.fixture(scope="module")
def lab(tmp_path_factory, real):
    with Rig(tmp_path_factory.mktemp("cell")) as rig:
        save_scene(real, rig.folder / "real.yaml")
        cell = {"cell": str(rig.folder / "real.yaml")}
        rig.start("uncertainty", "rearrangement_planner", sim_time=False, uncertainty=cell, rearrangement_planner=cell)
        yield rig


def test_the_cell_counts_for_a_scene_in_a_request(lab, real):
    plan = plan_from(lab.client.plan("can", scene=SCENE).plan, ROBOT.description)
    assert run_trial(real, plan).success


def test_a_request_may_be_in_another_frame(lab):
    frame = TransformStamped(child_frame_id="bench")
    frame.header.frame_id = "world"
    frame.transform.translation.x = 1.0
    frame.transform.rotation.z = frame.transform.rotation.w = 0.5**0.5
    lab.node.create_publisher(TFMessage, "/tf_static", LATCHED).publish(TFMessage(transforms=[frame]))

    x, y, _ = SCENE.poses["can"]
    message = scene_message(SCENE)
    message.header.frame_id = "bench"
    message.surfaces = []
    message.objects[0].pose = pose_message((y, 1 - x, 0))
    request = PlanRetrieve.Request(target="can", scene=message, to=[pose_message((-0.3, 0.2, 0))])
    call = lab.service(PlanRetrieve, "plan_retrieve")
    assert wait_for(lambda: "frame_id" not in call(request).status.reason, 20)
    reply = call(request)
    assert reply.status.code == Status.OK, reply.status.reason
    plan = plan_from(reply.plan, ROBOT.description)
    assert plan.object_poses["can"] == pytest.approx((x, y, np.pi / 2))
    assert plan.final_poses["can"][:2] == pytest.approx((0.8, -0.3), abs=0.02)


def test_the_arm_keeps_off_a_wall_that_only_the_cell_knows_and_stale_joints_are_refused(lab, real):
    source = str(lab.folder / "real.yaml")
    lab.start("simulator", "executor", scene=source, executor={"cell": source})
    detections = scene_message(SCENE)
    detections.surfaces = []
    publisher = lab.publisher(SceneMessage, "detections")
    timer = lab.node.create_timer(0.5, lambda: publisher.publish(detections))
    states = lab.listen(JointState, "joint_states", QoSProfile(depth=1000))
    result = lab.client.retrieve("can")
    timer.cancel()
    assert result.ok, result.reason
    assert json.loads(lab.trigger("truth"))["can"][2] > 0.3

    model = mujoco.MjModel.from_xml_string(world_xml(replace(real, objects=[], goal=None), ROBOT))
    data = mujoco.MjData(model)
    wall = model.body("obstacle:wall").geomadr[0]
    assert len(states) > 50
    for state in list(states):
        for name, position in zip(state.name, state.position, strict=True):
            data.joint(name).qpos = position
        mujoco.mj_forward(model, data)
        assert wall not in data.contact.geom

    stop([lab.processes["simulator"]])
    assert wait_for(
        lambda: "has given no position for wam_joint_1 in the last 1 s" in lab.client.plan("can").reason, 20
    )
