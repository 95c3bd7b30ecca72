"""Checks a plan against the robot and the scene as they are, and runs it."""

from collections.abc import Callable

from clutter_planner.msg import Progress

from ...execution.checks import path_obstruction, scene_change
from ...execution.execute import check_start, execute, hand_is_empty
from ...support.errors import ExecutionError
from ...world.geometry.shapes import Shape
from ...world.plan.plan import Motion, Plan, Step
from ...world.scene.scene import Scene
from ..common.threads import wait_for
from ..conversions.scenes import grasp_message, object_shape, poses_message
from .goal_context import GoalContext
from .reporter import Reporter


class PlanRunner:
    """Runs the plans of one goal. A dry run goes the same way, up to the first motion.

    Attributes:
        held_shape: The shape of the object in the hand, if the goal describes it.
        scene: Returns the scene that paths are checked against. By default it is the latest beliefs.
    """

    def __init__(self, context: GoalContext, reporter: Reporter) -> None:
        self._context = context
        self._reporter = reporter
        self.held_shape: Shape | None = None
        self.scene: Callable[[], Scene] = context.beliefs.scene

    def get_ready(self, phase: str) -> None:
        """Enter a phase, and wait for the robot and for beliefs that are newer than its last motion."""
        self._reporter.announce(Progress(phase=phase))
        self._reporter.poll()
        self._context.driver.wait_until_ready(self._context.config["ready_timeout"], self._reporter.poll)
        self._await_beliefs()

    def _await_beliefs(self) -> None:
        context = self._context
        config = context.config

        def beliefs_are_fresh() -> bool:
            if age := config["max_beliefs_age"]:
                return context.beliefs.seen_since(max(context.driver.joints.moved_at, context.node.now() - age))
            return context.beliefs.message is not None

        earlier = context.beliefs.message
        if not wait_for(beliefs_are_fresh, config["ready_timeout"], self._reporter.poll):
            if context.beliefs.message is not None and context.beliefs.message is not earlier:
                raise ExecutionError("not_ready", f"beliefs arrive, but {context.beliefs.explain_staleness()}")
            lack = "nothing has been published on" if context.beliefs.message is None else "there is nothing recent on"
            raise ExecutionError("not_ready", f"{lack} beliefs; is the camera's cloud reaching perception?")

    def objection(self, plan: Plan) -> str | None:
        """Return how the scene differs from the one planned for or blocks any of the plan's path, or None."""
        change = scene_change(plan, self.scene(), self._context.config["scene_tolerance"])
        obstructions = (self._obstruction(plan, number, seen_after=0) for number in range(len(plan.actions)))
        return change or next(filter(None, obstructions), None)

    def _obstruction(self, plan: Plan, number: int, seen_after: int) -> str | None:
        """Return what a step would hit now, by beliefs that were seen after that many of the plan's steps."""
        context = self._context
        self._reporter.poll()
        held = self.held_shape
        if held is None and context.hand.held and context.last_grasped:
            held = object_shape(context.last_grasped[0])
        return path_obstruction(
            plan,
            number,
            context.robot,
            self.scene(),
            tolerance=context.config["scene_tolerance"],
            seen_after=seen_after,
            cell=context.beliefs.cell.now(),
            held=held,
        )

    def _look_before(self, plan: Plan, number: int) -> None:
        """Raise ExecutionError if something is now in the way of the step that is about to begin."""
        if number:
            self._await_beliefs()
        is_fresh = self._context.beliefs.seen_since(self._context.driver.joints.moved_at)
        if obstruction := self._obstruction(plan, number, seen_after=number if is_fresh else 0):
            raise ExecutionError("scene_changed", obstruction)

    def _check_robot(self, plan: Plan) -> None:
        """Raise ExecutionError unless the arm and the hand are as the plan needs them, and may move."""
        context = self._context
        check_start(plan, context.robot, context.driver)
        context.driver.check_forces(plan, self._reporter.poll)
        if plan.motions[0].holding:
            if hand_is_empty(context.robot, context.driver):
                raise ExecutionError("empty_grasp", "the plan begins with an object in the hand, and the hand is shut")
            context.check_may_move()
            return

        context.hand.check_not_known_to_hold()
        doubt = "; the hand is partly closed, so a real run would first close it to see that it is empty"
        context.check_may_move(doubt if context.hand.is_in_doubt() else "")
        context.driver.watch = lambda _: self._reporter.poll()
        context.hand.feel()

    def run(self, plan: Plan) -> None:
        """Execute a plan that has met no `objection`, reporting progress and keeping track of what the hand holds."""
        context = self._context
        hand = context.hand
        self._check_robot(plan)

        seen = {item.name: item for item in context.beliefs.message.objects} if context.beliefs.message else {}
        current: Motion | None = None
        time_done = 0.0  # The duration of the motions before the current one.

        def on_motion(step: Step, motion: Motion) -> None:
            nonlocal time_done, current
            if motion is step.motions[0]:
                self._look_before(plan, plan.actions.index(step))
            if motion.kind == "close" and step.held in seen:
                context.last_grasped = None
            if step.leaves and motion is step.motions[-1]:
                context.expected_poses.publish(poses_message(step.leaves, step.outcomes))
            if current:
                time_done += current.own_time
            current = motion
            # Fingers that are stopped while closing or opening may or may not hold the object.
            hand.held = step.held if motion.holding or motion.kind == "open" else None
            if motion.group == "arm":
                hand.remember()
            else:
                hand.forget()
            self._reporter.announce(_moving_progress(plan, step, motion))

        def watch(elapsed: float) -> None:
            assert current is not None
            progress = self._reporter.progress
            time_in_motion = min(max(elapsed, 0.0), current.trajectory.duration)
            progress.fraction = max(progress.fraction, (time_done + time_in_motion) / max(plan.duration, 1e-9))
            self._reporter.poll()
            if current.holding and current.group == "arm" and hand_is_empty(context.robot, context.driver):
                raise ExecutionError("dropped", f"'{hand.held}' left the hand during the {current.kind}")

        context.driver.watch = watch
        try:
            # The plan's risk has been checked against the goal's own accept_risk already.
            execute(plan, context.robot, context.driver, on_motion, accept_risk=True)
        except ExecutionError as error:
            if error.cause == "empty_grasp":
                hand.held = None
            raise
        finally:
            if current and current.group == "arm" and not current.holding:  # The fingers may have moved meanwhile.
                hand.remember()

        if not plan.motions[-1].holding:
            hand.held = None
        hand.remember()
        if hand.held in seen:
            context.last_grasped = (seen[hand.held], grasp_message(plan.grasp))
        elif not hand.held:
            context.last_grasped = None


def _moving_progress(plan: Plan, step: Step, motion: Motion) -> Progress:
    return Progress(
        phase=Progress.MOVING,
        step=plan.actions.index(step),
        steps=len(plan.actions),
        action=step.type,
        object=step.object,
        motion=motion.kind,
    )
