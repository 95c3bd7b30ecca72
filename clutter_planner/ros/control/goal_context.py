"""What every goal of the executor works with, and what one goal leaves behind for the next."""

from clutter_planner.msg import Grasp, NamedPoses, Object
from clutter_planner.srv import PlanPlace, PlanRetrieve

from ...execution.hand_state import HandState
from ...support.errors import ExecutionError
from ..common.latest_beliefs import LatestBeliefs
from ..common.node import Node
from .driver import RosDriver


class GoalContext:
    """The robot, the links to the other nodes and the state of the hand, shared by all goals of one executor.

    Goals run one at a time, so it needs no lock.

    Attributes:
        node: The node that owns the subscriptions and clients, and gives the ROS time.
        config: The executor's parameters, by name.
        robot: The robot's model.
        driver: Moves the robot through its controllers, and reads its joints.
        beliefs: The newest scene on `beliefs`.
        retrieve_planner: The client of the service `plan_retrieve`.
        place_planner: The client of the service `plan_place`.
        expected_poses: The publisher that tells perception where a step should have left the objects.
        hand: What the hand holds. While it holds anything, only a plan that begins holding it may start.
        last_grasped: The object that the last grasp took, as the beliefs described it, and its grasp as a list of
            at most one. A `place` goal uses them when it describes no object itself.
        stopping: Whether the executor is shutting down, which cancels the running goal.
    """

    def __init__(self, node: Node) -> None:
        """Load the robot, and create the subscriptions, clients and publisher on a node with the executor's config."""
        self.node = node
        self.config = node.config
        self.robot = node.robot
        self.driver = RosDriver(node, self.robot)
        self.beliefs = LatestBeliefs(node, live_only=self.config["max_beliefs_age"] > 0)
        self.retrieve_planner = node.create_client(PlanRetrieve, "plan_retrieve")
        self.place_planner = node.create_client(PlanPlace, "plan_place")
        self.expected_poses = node.create_publisher(NamedPoses, "expected_poses", 10)
        self.hand = HandState(self.robot, self.driver)
        self.last_grasped: tuple[Object, list[Grasp]] | None = None
        self.stopping = False

    def check_may_move(self, remark: str = "") -> None:
        """Raise ExecutionError if this is a dry run, in which the robot must stay still. `remark` ends its message."""
        if self.config["dry_run"]:
            raise ExecutionError("not_executed", f"this is a dry run, so nothing has moved{remark}")

    def check_not_stopping(self) -> None:
        """Raise ExecutionError if the executor is shutting down."""
        if self.stopping:
            raise ExecutionError("canceled", "the executor is shutting down")
