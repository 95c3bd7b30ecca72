"""Barrett's driver as its source has it, on the simulated arm. It also has the simulator's camera.

The first command of a stream only starts the tracking. Rate limits are ignored. After a hold the stream is
ignored until it has lapsed for half a second. The hand's services answer at once, and it moves at its own speed.
"""

import json
import time

import numpy as np
from bhand_srvs.srv import FingerPosition, SpreadPosition
from sensor_msgs.msg import JointState
from std_srvs.srv import SetBool, Trigger
from wam_msgs.msg import RTJointPositions

from clutter_planner.ros.nodes.simulator import SimulatorNode
from clutter_planner.ros.spin import spin

NAMES = [f"q{i}" for i in range(1, 8)] + [f"bhand_j{i}_joint" for i in (11, 21, 12, 22, 32, 13, 23, 33)]
FINGER_SPEED = 1.5


class MockDriver(SimulatorNode):
    def __init__(self):
        super().__init__()
        description = self.world.robot.description
        self.arm = description.arm.joints
        self.hand = description.hand.joints
        self.finger_goal = self.world.positions(self.hand)
        self.commands = []
        self.holds = 0
        self.streaming = False
        self.tracking = False
        self.silent = False
        self.last_command = 0.0
        self.driver_states = self.create_publisher(JointState, "/joint_states", 100)
        self.create_subscription(RTJointPositions, "/wam/RTJointPositionCMD", self.on_command, 100)
        self.create_service(SetBool, "/wam/holdJointPosition", self.on_hold)
        self.create_service(FingerPosition, "/bhand/moveToFingerPositions", self.on_fingers)
        self.offer()
        for name in ("record", "mute", "weaken", "withdraw", "offer"):
            self.create_service(
                Trigger, f"/mock/{name}", lambda _, r, n=name: Trigger.Response(message=getattr(self, n)() or "")
            )

    def offer(self):
        self.spread_service = self.create_service(SpreadPosition, "/bhand/moveToSpreadPosition", self.on_spread)

    def withdraw(self):
        self.destroy_service(self.spread_service)

    def set_arm(self, positions):
        self.world.data.ctrl[self.world.servos(self.arm)] = positions

    def on_command(self, message):
        self.commands.append(list(message.joint_states))
        if not self.streaming:
            self.streaming = self.tracking = True
        elif self.tracking and len(message.joint_states) == 7:
            self.set_arm(message.joint_states)
        self.last_command = time.monotonic()

    def on_hold(self, request, response):
        assert request.data, "false would idle the arm"
        self.set_arm(self.world.positions(self.arm))
        self.tracking = False
        self.holds = self.holds + 1
        response.success = True
        return response

    def on_fingers(self, request, response):
        self.finger_goal[1:] = request.position
        response.response = True
        return response

    def on_spread(self, request, response):
        self.finger_goal[0] = request.position
        response.response = True
        return response

    def publish_state(self):
        if self.streaming and time.monotonic() > self.last_command + 0.5:
            self.streaming = False
            self.set_arm(self.world.positions(self.arm))
        servos = self.world.servos(self.hand)
        most = FINGER_SPEED * 0.02
        self.world.data.ctrl[servos] += np.clip(self.finger_goal - self.world.data.ctrl[servos], -most, most)
        spread, *fingers = self.world.positions(self.hand)
        positions = [*self.world.positions(self.arm), spread, -spread, *fingers, *(0.7 + np.array(fingers) / 3)]
        if not self.silent:
            self.driver_states.publish(JointState(name=NAMES, position=positions))

    def record(self):
        world = self.world
        state = {"arm": world.positions(self.arm).tolist(), "hand": world.positions(self.hand).tolist()}
        height = world.data.xpos[world.object_bodies[0], 2]
        return json.dumps(state | {"commands": self.commands, "holds": self.holds, "height": height})

    def mute(self):
        self.silent = not self.silent

    def weaken(self):
        self.world.model.jnt_actfrcrange[self.world.model.joint("wam_joint_1").id] = (-0.001, 0.001)


spin("simulator", MockDriver)
