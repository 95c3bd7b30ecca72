"""The executor node: the actions `execute_plan`, `retrieve`, `place` and `regrasp`, and the service `open_hand`."""

import json
from collections.abc import Callable
from typing import Any

from rclpy.action import ActionServer, CancelResponse
from std_srvs.srv import Trigger

from clutter_planner.action import ExecutePlan, Place, Regrasp, Retrieve
from clutter_planner.msg import Status

from ...execution.execute import open_hand
from ..common.node import Node
from ..common.threads import in_worker
from ..control.goal_context import GoalContext
from ..control.goal_handler import GoalHandler
from ..conversions.status import STATUS_NAMES, status_of


class ExecutorNode(Node):
    """The node that moves the robot. It runs one goal at a time, each in a `GoalHandler` on a worker thread."""

    def __init__(self) -> None:
        super().__init__("executor")
        self._goal_context = GoalContext(self)
        self._busy = False
        self._offer(ExecutePlan, "execute_plan", GoalHandler.execute_plan)
        self._offer(Retrieve, "retrieve", GoalHandler.retrieve)
        self._offer(Place, "place", GoalHandler.place)
        self._offer(Regrasp, "regrasp", GoalHandler.regrasp)
        self.create_service(Trigger, "open_hand", self._open_hand, callback_group=self.concurrent)
        self._log_values()

    def _log_values(self) -> None:
        """Log every parameter as it is used, with the robot file's values in place of those that were left empty."""
        driver = self._goal_context.driver
        values = self.config | driver.names
        values["joint_states"] = driver.joints.topics
        values["grip_effort"] = self.config["grip_effort"] or self.robot.description.driver.grip_effort or 0.0
        values["use_sim_time"] = self.get_parameter("use_sim_time").value
        listed = ", ".join(f"{name}: {json.dumps(value)}" for name, value in values.items())
        self.get_logger().info(f"Running with {listed}")
        if self.config["dry_run"]:
            self.get_logger().info("This is a dry run: nothing will move")
        else:
            self.get_logger().info(f"Goals will move the robot, at {self.config['speed']:.0%} of their planned speed")

    def wind_down(self) -> bool:
        """Cancel the running goal, which stops the arm, and return whether that goal has ended."""
        self._goal_context.stopping = True
        return not self._busy

    def _offer(self, action: Any, name: str, work: Callable[[GoalHandler, Any, Any], None]) -> None:
        """Serve an action by calling `work(handler, goal, result)` with a new handler for each goal."""

        async def run(handle: Any) -> Any:
            result = action.Result()
            handler = GoalHandler(self._goal_context, handle, action.Feedback)
            result.status = await self._run_exclusively(lambda: work(handler, handle.request, result))
            if result.status.code == Status.OK:
                handle.succeed()
            elif handle.is_cancel_requested and result.status.code == Status.CANCELED:
                handle.canceled()
            else:
                handle.abort()
            self.get_logger().info(f"{name}: {STATUS_NAMES[result.status.code]} {result.status.reason}")
            return result

        # Every goal is accepted, since a rejection could not say why.
        ActionServer(
            self, action, name, run, callback_group=self.concurrent, cancel_callback=lambda _: CancelResponse.ACCEPT
        )

    async def _run_exclusively(self, work: Callable[[], None]) -> Status:
        """Run `work` on a worker and return how it ended, or return BUSY at once if other work is running."""
        if self._busy:
            return Status(code=Status.BUSY, reason="another goal is running")
        self._busy = True
        try:
            await in_worker(self, self.pool, work)
        except Exception as error:
            return status_of(error, self.get_logger())
        finally:
            self._busy = False
        return Status()

    async def _open_hand(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        context = self._goal_context

        def work() -> None:
            context.driver.wait_until_ready(self.config["ready_timeout"], context.check_not_stopping)
            context.check_may_move()
            context.hand.forget()
            context.driver.watch = lambda _: context.check_not_stopping()
            open_hand(context.robot, context.driver)
            context.hand.held = None
            context.hand.remember()

        status = await self._run_exclusively(work)
        response.success = status.code == Status.OK
        response.message = status.reason
        return response


NODE = ExecutorNode
