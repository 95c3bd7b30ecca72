"""The executor's `Driver`: a robot behind a trajectory controller, a gripper's action and topics of joint states."""

import math
import re
from collections.abc import Callable, Sequence
from functools import partial

from ...robot.description.driver_section import ROS_NAME
from ...robot.model import Robot
from ...support.arrays import Floats
from ...support.errors import ExecutionError, InputError
from ...world.plan.plan import Plan
from ...world.plan.trajectory import Trajectory
from ..common.node import Node
from ..common.threads import alongside, on_spinner, wait_for
from .action_link import Check
from .arm import Arm
from .controller_client import ACTION
from .grippers.base import Gripper
from .grippers.discovery import gripper_kinds, offered_grippers, served_actions
from .joint_states import JointStates

_DISCOVERY_TIME = 0.5
"""Time (s) for which a new gripper must have been the best on offer, as DDS finds a driver's actions one by one."""
_PACE_ALLOWANCE = 2.0
"""The arm sets off while the fingers move only if they may take so many times as long as was planned."""
_LATE_START = 1.5
"""Time (s) besides, for the gripper to start, to report that it has stopped, and for the arm to stop if it has not."""
_STOPPING_TIME = 0.3
"""Time (s) along its motion that the arm may go on once it is told to stop."""


def _never() -> None:
    """Let a wait go on."""


class RosDriver:
    """A `Driver` that sends each motion to the arm's controller or to the gripper, and watches the joint states.

    Its calls block, so they must not be made on the thread that spins the node. The `check_` calls move nothing: each
    waits up to `timeout` seconds while polling `check`, and returns what it found in words, or raises an ExecutionError
    that says what to do.

    Attributes:
        joints: The latest joint states of the arm and the hand.
        names: The values in use of `arm_controller` and `hand_controller`: the parameter's, or else the robot file's.
    """

    def __init__(self, node: Node, robot: Robot) -> None:
        """Create the subscriptions and the arm's client, on a node with the executor's parameters."""
        self._node = node
        self._description = robot.description
        self._arm_joints = robot.description.arm.joints
        self._all_joints = [*self._arm_joints, *robot.description.hand.joints]
        self.names: dict[str, str] = {}
        for key in ("arm_controller", "hand_controller"):
            self.names[key] = node.config[key] or getattr(robot.description.driver, key)
            if not re.fullmatch(ROS_NAME, self.names[key]):
                raise InputError(f"parameter {key}: '{self.names[key]}' is not a valid ROS name")

        self.joints = JointStates(node, self._all_joints)
        self._arm = Arm(node, robot.description, self.joints, self.names["arm_controller"])
        self._gripper: Gripper | None = None
        self.watch: Callable[[float], None] = lambda elapsed: None
        """Polled during a motion with the seconds of it that are done. It may raise to stop the robot."""

    @property
    def paused(self) -> bool:
        """Whether the arm's controller has stopped its clock in mid-motion."""
        clock = self._arm.clock
        return clock is not None and clock.paused

    def wait_until_ready(self, timeout: float, check: Check) -> None:
        """Wait until the arm's controller and the gripper answer, and there are recent joint states."""
        self._find_arm(timeout, check)
        self.check_gripper(timeout, check)
        self.check_joint_states(timeout, check)
        self._arm.controller.check_active(timeout, check)

    def check_joint_states(self, timeout: float, check: Check = _never) -> str:
        """Check that every joint of the arm and the hand has a recent position."""

        def missing() -> list[str]:
            return self.joints.lacking(self._all_joints, self._node.config["joint_state_timeout"])

        if not wait_for(lambda: not missing(), timeout, check) and (names := missing()):
            lack = f"{self.joints.label} has no recent position for {', '.join(names)}"
            raise ExecutionError("not_ready", f"{lack}; set joint_states to the topics that the driver publishes")
        return f"all {len(self._all_joints)} joints are on {self.joints.label}"

    def check_arm(self, timeout: float, check: Check = _never) -> str:
        """Check that the arm's controller answers, is active, and has the arm where the joint states have it."""
        self._find_arm(timeout, check)
        self._arm.controller.check_active(timeout, check)
        return f"FollowJointTrajectory on {self._arm.controller.link.name}"

    def _find_arm(self, timeout: float, check: Check) -> None:
        controller = self._arm.controller
        if not wait_for(controller.link.is_ready, timeout, check):
            suffix = f"/{ACTION}"
            others = [name.removesuffix(suffix) for name, _ in served_actions(self._node) if name.endswith(suffix)]
            advice = _advice("arm_controller", others)
            raise ExecutionError(
                "not_ready", f"there is no FollowJointTrajectory server on {controller.name}; {advice}"
            )
        if not controller.link.answers(timeout, check):
            raise ExecutionError("not_ready", f"{controller.name} does not answer; is the arm's driver running?")

    def check_gripper(self, timeout: float, check: Check = _never) -> str:
        """Choose the kind of gripper by what is on offer under `hand_controller`, and check that it answers."""
        name = self.names["hand_controller"]
        arm_action = self._node.resolve_topic_name(self._arm.controller.link.name)
        offers: list[tuple[type[Gripper], str]] = []

        def look(where: str = name) -> bool:
            offers[:] = [offer for offer in offered_grippers(self._node, where) if offer[1] != arm_action]
            return bool(offers)

        if not wait_for(look, timeout, check):
            look("/")
            kinds = ", ".join(kind.ACTION_TYPE.rpartition("/")[2] for kind in gripper_kinds())
            advice = _advice("hand_controller", [action.rpartition("/")[0] for _, action in offers])
            raise ExecutionError("not_ready", f"there is no gripper action ({kinds}) on {name}; {advice}")

        gripper = self._gripper
        if gripper is None or (type(gripper), gripper.action) != offers[0]:
            first = offers[0]
            wait_for(lambda: False, _DISCOVERY_TIME, check)
            gripper = self._connect(*(offers[0] if look() else first))
        gripper.check_ready(timeout, check)
        return gripper.label

    def _connect(self, kind: type[Gripper], action: str) -> Gripper:
        """Replace the gripper's client. rclpy's entities are not safe to make while another thread waits on them."""

        async def replace() -> Gripper | ExecutionError:
            if self._gripper:
                self._gripper.destroy()
            self._gripper = None
            try:
                self._gripper = kind(self._node, self._description, self.joints, action)
            except ExecutionError as error:
                return error
            self._node.get_logger().info(f"The gripper is {self._gripper.label}")
            return self._gripper

        executor = self._node.executor
        assert executor
        made: Gripper | ExecutionError = on_spinner(self._node, lambda: executor.create_task(replace)).result()
        if isinstance(made, ExecutionError):
            raise made
        return made

    def check_forces(self, plan: Plan, check: Check) -> None:
        """Raise ExecutionError if the plan eases the grip, and the gripper that was found cannot do so."""
        assert self._gripper
        full = min(self._description.urdf.joints[name].effort for name in self._description.hand.joints)
        eases = any(motion.group == "hand" and 0 < motion.trajectory.effort < full for motion in plan.motions)
        if eases and (reason := self._gripper.why_no_force(check)):
            raise ExecutionError("not_ready", f"the plan sets the grip's force, and {reason}")

    def positions(self, joints: Sequence[str]) -> Floats:
        """Return the joints' latest positions, or raise ExecutionError if one has never been reported."""
        return self.joints.positions(joints)

    def follow(self, joints: Sequence[str], trajectory: Trajectory) -> None:
        """Move the arm's joints or the hand's along a trajectory, and return when they have finished.

        `wait_until_ready` must have passed before.

        Raises:
            ExecutionError: The joint states stop, a controller is lost, or the motion strays or is overdue. The robot
                is told to hold its position first.
        """
        check = self._watcher()
        check()
        if list(joints) == self._arm_joints:
            self._arm.follow(trajectory, check)
        else:
            assert self._gripper
            self._gripper.move(trajectory, check)

    def follow_both(self, arm: Trajectory, fingers: Trajectory, overlap: float) -> None:
        """Shape the fingers during the first `overlap` seconds of the arm's motion, or else before it.

        A gripper sets its own pace. So the arm waits for it unless there is plenty of time, and stops if it is late.

        Raises:
            ExecutionError: As from `follow`, or with the cause `tracking_error` if the fingers are late.
        """
        assert self._gripper
        if overlap < min(_PACE_ALLOWANCE * fingers.duration + _LATE_START, arm.duration):
            self.follow(self._description.hand.joints, fingers)
            self.follow(self._arm_joints, arm)
            return

        watch = self._watcher()
        watch()
        with alongside(partial(self._gripper.move, fingers)) as has_ended:

            def check() -> None:
                watch()
                clock = self._arm.clock
                if not has_ended() and clock and overlap < arm.duration and clock.span[0] > overlap - _STOPPING_TIME:
                    late = f"the fingers, planned to take {fingers.duration:.1f} s, are still moving"
                    raise ExecutionError("tracking_error", f"{late}; lower their velocity limit in the robot file")

            self._arm.follow(arm, check)
            wait_for(has_ended, math.inf, watch)

    def _watcher(self) -> Check:
        """Return a check for a motion that begins now: it calls `watch`, and raises if the joint states stop."""
        began = self._node.now()

        def check() -> None:
            clock = self._arm.clock
            self.watch(clock.span[0] if clock else self._node.now() - began)
            if name := self.joints.stale(self._all_joints, self._node.config["joint_state_timeout"]):
                if not self._arm.controller.link.is_ready():
                    raise ExecutionError("controller_lost", f"{self._arm.controller.name} has gone")
                raise ExecutionError("stale_joint_states", f"{self.joints.label} has stopped reporting {name}")

        return check


def _advice(parameter: str, others: Sequence[str]) -> str:
    """Return what to do about an absent server, given the names under which others of its sort are on offer."""
    offer = f" (on offer: {', '.join(sorted(set(others)))})" if others else ""
    return f"start the driver, or set {parameter}{offer}"
