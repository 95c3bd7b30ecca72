"""The simulator node, with services that break things and one that tells the truth."""

import json

import mujoco
from sensor_msgs.msg import JointState
from std_srvs.srv import Trigger

from clutter_planner.ros.nodes.simulator import SimulatorNode
from clutter_planner.ros.spin import spin


class FaultySimulator(SimulatorNode):
    def __init__(self):
        super().__init__()
        self.silent = self.scrambled = False
        for name in ("truth", "mute", "scramble", "weaken_arm", "snatch", "nudge"):
            self.create_service(
                Trigger, f"~/{name}", lambda _, r, n=name: Trigger.Response(message=getattr(self, n)() or "")
            )

    def publish_joints(self, state, stamp):
        if not self.scrambled:
            return None if self.silent else super().publish_joints(state, stamp)
        # Reversed, split in two, with a stranger's joint, and without velocities or stamps.
        for half in (0, 1):
            names = state.name[::-1][half::2]
            positions = list(state.position)[::-1][half::2]
            self._states.publish(JointState(name=[*names, "wheel"], position=[*positions, 7.0]))

    def truth(self):
        world = self.world
        places = {
            item.name: world.data.xpos[body].tolist()
            for item, body in zip(world.scene.objects, world.object_bodies, strict=True)
        }
        return json.dumps(
            {"time": world.data.time, "arm": world.positions(world.robot.description.arm.joints).tolist()} | places
        )

    def mute(self):
        self.silent = True

    def scramble(self):
        self.scrambled = True

    def weaken_arm(self):
        self.world.model.jnt_actfrcrange[self.world.model.joint("wam_joint_4").id] = (-0.01, 0.01)

    def snatch(self):
        """Takes the first object away."""
        self.world.data.qpos[:7] = (3, 3, -0.6, 1, 0, 0, 0)

    def nudge(self):
        self.world.data.qpos[1] += 0.08
        mujoco.mj_forward(self.world.model, self.world.data)  # So that `truth` shows it at once.


spin("simulator", FaultySimulator)
