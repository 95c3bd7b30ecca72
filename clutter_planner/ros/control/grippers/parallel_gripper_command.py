"""A gripper behind `control_msgs/ParallelGripperCommand`, such as a Robotiq 2F-85."""

from typing import Any

from control_msgs.action import ParallelGripperCommand
from rcl_interfaces.msg import ParameterType
from rcl_interfaces.srv import GetParameters

from ....robot.description.robot_file import Description
from ...common.node import Node
from ...common.threads import first_reply
from ..action_link import Check
from ..joint_states import JointStates
from .base import FingerMotion
from .set_point import SetPointGripper


class ParallelGripper(SetPointGripper):
    """A gripper that takes its joint's position, and keeps its configured speed and effort unless given others."""

    ACTION = ParallelGripperCommand
    ACTION_TYPE = "control_msgs/action/ParallelGripperCommand"
    RANK = 20

    def __init__(self, node: Node, description: Description, states: JointStates, action: str) -> None:
        super().__init__(node, description, states, action)
        self._parameters = node.create_client(GetParameters, f"{action.rpartition('/')[0]}/get_parameters")

    def destroy(self) -> None:
        """Take the clients out of the graph."""
        super().destroy()
        self._node.destroy_client(self._parameters)

    def goal_for(self, motion: FingerMotion) -> Any:
        """Return the goal, with an effort only if the plan or the user asks for one."""
        goal = ParallelGripperCommand.Goal()
        goal.command.name = list(self._joints)
        goal.command.position = [float(motion.target[0])]
        if motion.trajectory.effort or self._grip_effort:
            goal.command.effort = [self._effort(motion, self._description.urdf.joints[self._joints[0]].effort)]
        return goal

    def why_no_force(self, check: Check) -> str:
        """Ask ros2_control's controller for its effort interface, without which it silently ignores a goal's effort."""
        if not self._parameters.service_is_ready():
            return ""
        request = GetParameters.Request(names=["max_effort_interface"])
        timeout = self._node.config["controller_timeout"]
        reply = first_reply(self._node, lambda: self._parameters.call_async(request), timeout, check)
        if reply is None:
            return f"{self._parameters.srv_name} does not say whether the controller takes an effort"
        if any(v.type == ParameterType.PARAMETER_STRING and not v.string_value for v in reply.result().values):
            return f"{self.action} ignores effort, since its controller's parameter max_effort_interface is empty"
        return ""


GRIPPER = ParallelGripper
