"""Controllers that behave as ros2_control's and the vendors' do, on MuJoCo's servos. They share no code with ours."""

import math

import numpy as np
from control_msgs.action import FollowJointTrajectory, GripperCommand, ParallelGripperCommand
from control_msgs.msg import JointTrajectoryControllerState
from rclpy.action import ActionServer, CancelResponse, GoalResponse
from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.duration import Duration
from rclpy.task import Future

from clutter_planner.world.plan.trajectory import Trajectory

Result = FollowJointTrajectory.Result


def wrapped(angles, which):
    return np.where(which, (angles + math.pi) % math.tau - math.pi, angles)


class Server:
    """One goal at a time, over any number of actions. A new goal replaces the old."""

    def __init__(self, node):
        self.node = node
        self.world = node.world
        self.handle = None
        self.goals = []

    def offer(self, action, name, begin, accepts=lambda _: True):
        async def run(handle):
            if self.handle:
                self.end("abort", self.blank)
            self.handle, self.blank, self.done = handle, action.Result(), Future()
            done = self.done
            begin(handle.request)
            how, result = await done
            getattr(handle, how)()
            return result

        ActionServer(
            self.node,
            action,
            name,
            run,
            callback_group=ReentrantCallbackGroup(),
            goal_callback=lambda goal: GoalResponse.ACCEPT if accepts(goal) else GoalResponse.REJECT,
            cancel_callback=lambda _: CancelResponse.ACCEPT,
        )

    def end(self, how, result):
        self.done.set_result((how, result))
        self.handle = None


class TrajectoryController(Server):
    def __init__(self, node, name, joints, tolerances=(np.inf, np.inf), continuous=False):
        super().__init__(node)
        self.joints = joints
        self.path_tolerance, self.goal_tolerance = tolerances
        self.continuous = continuous
        self.trajectory = None
        self.clock = self.reported_at = self.age = 0.0
        self.offer(FollowJointTrajectory, f"{name}/follow_joint_trajectory", self.begin, self.accepts)
        self.states = node.create_publisher(JointTrajectoryControllerState, f"{name}/controller_state", 1)

    def measured(self):
        return wrapped(self.world.positions(self.joints), self.continuous)

    def accepts(self, goal):
        points = goal.trajectory.points
        times = [Duration.from_msg(point.time_from_start).nanoseconds for point in points]
        valid = list(goal.trajectory.joint_names) == self.joints and points and (np.diff(times) > 0).all()
        valid = valid and not any(points[-1].velocities) and not any(point.effort for point in points)
        return valid and self.node.settings["active"]

    def begin(self, goal):
        points = goal.trajectory.points
        times = np.array([Duration.from_msg(point.time_from_start).nanoseconds * 1e-9 for point in points])
        positions = np.array([point.positions for point in points])
        velocities = np.array([point.velocities for point in points])
        here = self.world.positions(self.joints)
        gap = wrapped(positions[0] - here, self.continuous)
        positions += here + gap - positions[0]
        tolerances = [each.position or each.velocity for each in (*goal.path_tolerance, *goal.goal_tolerance)]
        self.goals.append(
            {
                "tolerances": [*filter(None, tolerances), *filter(None, [goal.goal_time_tolerance.sec])],
                "first_time": times[0],
                "gap": np.abs(gap).max(),
                "duration": times[-1],
                "began": self.world.data.time,
                "fingers": self.node.fingers(),
            }
        )
        if times[0] > 0:
            times, positions = np.append(0, times), np.vstack([here, positions])
            velocities = np.vstack([0 * here, velocities])
        self.trajectory = Trajectory(times, positions, velocities)
        self.clock = self.age = 0.0

    def hold(self, how, code=0, text=""):
        self.trajectory = None
        self.world.data.ctrl[self.world.servos(self.joints)] = self.world.positions(self.joints)
        self.end(how, Result(error_code=code, error_string=text))

    def steer(self, offsets, controls):
        if self.trajectory:
            scale = self.node.settings["scale"]
            if scale:
                self.world.steer(self.joints, self.trajectory.slowed(scale), self.clock / scale + offsets, controls)
            else:
                controls[:, self.world.servos(self.joints)] = self.trajectory.sample(np.array([self.clock]))[0]
            self.clock += scale * offsets[-1]
            self.age += offsets[-1]

    def update(self):
        settings = self.node.settings
        if settings["active"]:
            state = JointTrajectoryControllerState(joint_names=self.joints)
            state.feedback.positions = self.measured().tolist()
            self.states.publish(state)
        if not self.handle:
            return
        desired = self.trajectory.sample(np.array([self.clock]))[0][0]
        error = np.abs(desired - self.world.positions(self.joints)).max()
        if self.handle.is_cancel_requested:
            self.hold("canceled")
        elif not settings["active"]:
            self.hold("abort", Result.INVALID_GOAL, "Goal ended by the deactivate transition")
        elif self.clock < self.trajectory.duration and error > self.path_tolerance:
            self.hold("abort", Result.PATH_TOLERANCE_VIOLATED, "the configured path tolerance is broken")
        elif self.clock >= self.trajectory.duration and error < self.goal_tolerance:
            self.end("succeed", Result())
        elif self.world.data.time > self.reported_at + 0.05:
            self.reported_at = self.world.data.time
            feedback = FollowJointTrajectory.Feedback(joint_names=self.joints)
            feedback.desired.positions = desired.tolist()
            feedback.actual.positions = self.measured().tolist()
            if settings["tells_time"]:
                feedback.desired.time_from_start = Duration(seconds=self.clock).to_msg()
                feedback.actual.time_from_start = Duration(seconds=self.age).to_msg()
            self.handle.publish_feedback(feedback)


class Fingers(Server):
    """Hardware that starts late, and goes to its target at a steady speed with a limited effort."""

    def __init__(self, node):
        super().__init__(node)
        description = node.robot.description
        self.joints = description.hand.joints
        self.travel = abs(description.hand.closed[0] - description.hand.open[0])
        self.servo = self.world.servos(self.joints)[0]
        self.target = self.world.data.ctrl[self.servo]
        self.speed = self.began = self.moved_at = self.resting_at = 0.0

    def position(self):
        return float(self.world.positions(self.joints)[0])

    def drive(self, target, speed, limit, **noted):
        self.goals.append({"target": target} | noted)
        if abs(target - self.target) > 1e-6:
            self.world.data.ctrl[self.servo] = self.position()
        self.target, self.speed = target, speed
        self.began = self.moved_at = self.world.data.time
        self.world.limit_effort(self.joints, limit)

    def hold(self):
        self.target = self.world.data.ctrl[self.servo] = self.position()

    def steer(self, offsets, controls):
        if self.world.data.time > self.began + 0.15 and not self.node.settings["jammed"]:
            now = self.world.data.ctrl[self.servo]
            controls[:, self.servo] = now + np.clip(self.target - now, -self.speed * offsets, self.speed * offsets)

    def still_time(self):
        if abs(self.position() - self.resting_at) > 0.005 * self.travel:
            self.resting_at, self.moved_at = self.position(), self.world.data.time
        return self.world.data.time - self.moved_at


class GripperController(Fingers):
    """With `blind`, its hardware reports no velocity, so that every motion is soon taken for a stall."""

    def __init__(self, node, name, parallel=True, stall_timeout=1.0, allow_stalling=True, blind=False, forces=True):
        super().__init__(node)
        self.stall_timeout, self.allow_stalling, self.blind, self.forces = stall_timeout, allow_stalling, blind, forces
        if parallel:
            one_position = lambda goal: len(goal.command.position) == 1  # noqa: E731
            self.offer(ParallelGripperCommand, f"{name}/gripper_cmd", self.begin_parallel, one_position)
        else:
            self.offer(GripperCommand, f"{name}/gripper_cmd", self.begin)

    def begin_parallel(self, goal):
        effort = next(iter(goal.command.effort), None)
        self.drive(goal.command.position[0], self.travel / 2, (self.forces and effort) or 0.0, effort=effort)

    def begin(self, goal):
        effort = goal.command.max_effort
        self.drive(goal.command.position, self.travel / 2, max(effort, 1e-6), effort=effort)

    def update(self):
        if not self.handle:
            return
        still = self.world.data.time - self.began if self.blind else self.still_time()
        if self.handle.is_cancel_requested:
            self.hold()
            self.end("canceled", self.blank)
        elif abs(self.position() - self.target) < 0.025 * self.travel:
            self.end("succeed", type(self.blank)(reached_goal=True))
        elif still > self.stall_timeout:
            self.goals[-1]["stalled_after"] = self.world.data.time - self.began
            self.end("succeed" if self.allow_stalling else "abort", type(self.blank)(stalled=True))


class FrankaHand(Fingers):
    def __init__(self, node, name):
        from franka_msgs.action import Grasp, Move

        super().__init__(node)
        self.offer(GripperCommand, f"{name}/gripper_action", self.command)
        self.offer(Move, f"{name}/move", lambda goal: self.begin("move", goal.width, goal.speed))
        self.offer(Grasp, f"{name}/grasp", self.grasp)

    def command(self, goal):
        self.begin("gripper_action", 2 * goal.command.position, 0.1, max(goal.command.max_effort, 1e-6))

    def grasp(self, goal):
        self.begin("grasp", goal.width, goal.speed, max(goal.force, 1e-6), goal.epsilon.inner, goal.epsilon.outer)

    def begin(self, action, width, speed, force=0.0, inner=0.005, outer=0.005):
        self.widths = (width - inner, width + outer)
        self.drive(width / 2, speed / 2, 2 * force, action=action, force=force)

    def update(self):
        if self.handle and self.handle.is_cancel_requested:
            self.hold()
            self.end("canceled", self.blank)
        elif self.handle and self.still_time() > 0.4:
            good = self.widths[0] < 2 * self.position() < self.widths[1] and not self.node.settings["jammed"]
            setattr(self.blank, "success" if hasattr(self.blank, "success") else "reached_goal", good)
            self.end("succeed" if good else "abort", self.blank)
