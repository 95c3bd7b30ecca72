"""A stand-in for a vendor's driver, with MuJoCo behind it, for any robot file. It publishes the beliefs too.

    python stand_in.py NAMESPACE '{"vendor": "ur", "robot": "ur5e_2f85", "scene": "scene.yaml"}'

The service stand_in/set changes its settings, and stand_in/record tells the truth and what it was sent.
"""

import json
import os
import signal
import sys
import time
from dataclasses import replace

import numpy as np
import rclpy
from clutter_planner.msg import Scene
from rcl_interfaces.srv import SetParameters
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from sensor_msgs.msg import JointState
from stand_in_controllers import FrankaHand, GripperController, TrajectoryController, wrapped
from std_srvs.srv import Trigger

from clutter_planner import load_regrasp, load_robot, load_scene, plan_regrasp
from clutter_planner.planners.regrasp.arm import plan_arm_regrasp
from clutter_planner.ros.common.node import LATCHED
from clutter_planner.ros.conversions.scenes import scene_message
from clutter_planner.sim.mujoco.mjcf_base import TIMESTEP
from clutter_planner.sim.mujoco.world import World
from clutter_planner.sim.trials.regrasp import RegraspWorld
from clutter_planner.sim.truth import nominal_truth

ROBOTIQ = "robotiq_gripper_controller"
# The arm's controller with its path and goal tolerances, the gripper, and the rates of the arm's and the hand's states.
VENDORS = {
    "ur": ("scaled_joint_trajectory_controller", (0.2, 0.1), "robotiq", (500, 500)),
    "franka": ("fr3_arm_controller", (np.inf, np.inf), "franka", (1000, 15)),
    "kinova": ("joint_trajectory_controller", (np.inf, np.inf), "kinova", (1000, 1000)),
}
GRIPPERS = {
    "robotiq": lambda node: GripperController(node, ROBOTIQ, stall_timeout=0.05, blind=True),
    "kinova": lambda node: GripperController(node, ROBOTIQ, forces=False),
    "franka": lambda node: FrankaHand(node, "franka_gripper"),
    "aborting": lambda node: GripperController(node, ROBOTIQ, parallel=False, allow_stalling=False),
    "endless": lambda node: GripperController(node, ROBOTIQ, stall_timeout=np.inf),
    "trajectory": lambda node: TrajectoryController(node, ROBOTIQ, node.robot.description.hand.joints),
}
SETTINGS = {"scale": 1.0, "active": True, "tells_time": True, "jammed": False, "relay_frozen": False, "beliefs": None}


class StandIn(Node):
    def __init__(self, namespace, vendor, robot, scene, gripper=None, closure=0.0, regrasp=None, tolerances=None):
        super().__init__("stand_in", namespace=namespace)
        self.robot = load_robot(robot)
        self.scene = load_scene(scene)
        self.settings = dict(SETTINGS)
        self.regrasp = regrasp
        if regrasp:
            task = load_regrasp(regrasp)
            self.world = RegraspWorld(task, plan_arm_regrasp(task, plan_regrasp(task), self.robot), self.robot)
        else:
            self.world = World(self.scene, self.robot, nominal_truth(self.scene), closure)

        description = self.robot.description
        controller, configured, own_gripper, self.rates = VENDORS[vendor]
        self.wraps = np.array(description.continuous) & (vendor == "kinova")
        self.arm = TrajectoryController(self, controller, description.arm.joints, tolerances or configured, self.wraps)
        self.hand = GRIPPERS[gripper or own_gripper](self)
        self.helpers = []
        if (gripper or own_gripper) in ("robotiq", "kinova"):
            interface = "" if (gripper or own_gripper) == "kinova" else f"{description.hand.joints[0]}/effort"
            self.helpers.append(Node(ROBOTIQ, namespace=namespace))
            self.helpers[0].declare_parameter("max_effort_interface", interface)

        topics = ("franka/joint_states", "franka_gripper/joint_states") if vendor == "franka" else ("joint_states",) * 2
        self.states = [self.create_publisher(JointState, topic, 10) for topic in topics]
        self.owed = np.zeros(2)
        self.reported = self.arm.measured()
        self.crossings = 0
        if vendor == "franka":
            self.relay = self.create_publisher(JointState, "joint_states", 10)
            self.relayed = self.reported
            self.create_timer(1 / 30, self.publish_relay)
        self.beliefs = self.create_publisher(Scene, "beliefs", LATCHED)
        self.create_service(SetParameters, "stand_in/set", self.set)
        self.create_service(Trigger, "stand_in/record", self.record)
        self.ticked_at = time.monotonic()
        self.create_timer(0.02, self.tick)
        self.create_timer(0.25, self.publish_beliefs)

    def fingers(self):
        return float(self.world.positions(self.robot.description.hand.joints)[0])

    def tick(self):
        now = time.monotonic()
        steps = max(round(min(now - self.ticked_at, 0.1) / TIMESTEP), 1)
        self.ticked_at = now
        controls = np.tile(self.world.data.ctrl, (steps, 1))
        for controller in (self.arm, self.hand):
            controller.steer(TIMESTEP * np.arange(1, steps + 1), controls)
        self.world.step(controls)

        measured = self.arm.measured()
        self.crossings += int((np.abs(measured - self.reported) > np.pi).sum())
        self.reported = measured
        self.owed += np.multiply(self.rates, steps * TIMESTEP)
        for number, group in enumerate((self.arm, self.hand)):
            positions = wrapped(self.world.positions(group.joints), self.wraps if number == 0 else False)
            state = JointState(name=group.joints, position=positions.tolist(), velocity=[0.0] * len(positions))
            state.header.stamp = self.get_clock().now().to_msg()
            while self.owed[number] >= 1:
                self.owed[number] -= 1
                self.states[number].publish(state)
            group.update()

    def publish_relay(self):
        """Like joint_state_publisher under Franka's MoveIt launch, it never hears the fingers and makes them 0."""
        if not self.settings["relay_frozen"]:
            self.relayed = self.reported
        state = JointState(name=[*self.arm.joints, *self.hand.joints], position=[*self.relayed.tolist(), 0.0])
        state.header.stamp = self.get_clock().now().to_msg()
        self.relay.publish(state)

    def publish_beliefs(self):
        scene = self.scene
        if self.settings["beliefs"]:
            scene = load_scene(self.settings["beliefs"])
        elif not self.regrasp:
            poses = zip(scene.objects, self.world.object_poses(), self.heights(), strict=True)
            standing = [replace(item, pose=tuple(pose)) for item, pose, height in poses if abs(height) < 0.01]
            scene = replace(scene, objects=standing, goal=None)
        message = scene_message(scene)
        message.header.frame_id = ""
        message.header.stamp = self.get_clock().now().to_msg()
        self.beliefs.publish(message)

    def heights(self):
        return self.world.data.xpos[self.world.object_bodies, 2] - [surface.height for surface in self.scene.supports]

    def set(self, request, response):
        self.settings |= {parameter.name: json.loads(parameter.value.string_value) for parameter in request.parameters}
        self.publish_beliefs()
        return response

    def record(self, _, response):
        truth = {"grasp": self.world.grasp().tolist()} if self.regrasp else {"heights": self.heights().tolist()}
        truth |= {"arm": self.arm.measured().tolist(), "fingers": self.fingers(), "crossings": self.crossings}
        goals = {"arm_goals": self.arm.goals, "hand_goals": self.hand.goals, "time": self.world.data.time}
        response.message = json.dumps(truth | goals)
        return response


if __name__ == "__main__":
    rclpy.init()
    node = StandIn(sys.argv[1], **json.loads(sys.argv[2]))
    executor = SingleThreadedExecutor()
    for each in (node, *node.helpers):
        executor.add_node(each)
    signals = []
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda received, _: signals.append(received))
    print("Ready", flush=True)
    while not signals:
        executor.spin_once(0.1)
    rclpy.shutdown()
    os._exit(0)
