"""Whether the hand holds something, also where nobody remembers what it last did."""

import numpy as np

from ..robot.model import Robot
from ..support.arrays import Floats, floats
from ..support.errors import ExecutionError
from ..world.plan.trajectory import Trajectory
from .driver import Driver
from .execute import finger_closures, hand_is_empty, move_fingers

_SAME_CLOSURE = 0.03
"""Fingers whose closure has changed by less than this are where they were: at open, or where they were left."""
_SQUEEZE_TIME = 0.3
"""s. The duration of the goal that tells the fingers to be shut."""


class HandState:
    """What the hand holds.

    Fingers that are shut or wide open hold nothing. In between, what is known lasts while they stay where a plan left
    them. Otherwise, as after a restart, their position cannot tell a grip from a half-open empty hand, and closing them
    can: that keeps hold of any object, and empty fingers shut.

    Attributes:
        held: The name of the object that is or may be in the hand, or None if no grasp is known of.
    """

    def __init__(self, robot: Robot, driver: Driver) -> None:
        self._robot = robot
        self._driver = driver
        self._left_at: Floats | None = None
        self.held: str | None = None

    def remember(self) -> None:
        """Note that `held` is certain for as long as the fingers stay where they are."""
        self._left_at = finger_closures(self._robot, self._driver)

    def forget(self) -> None:
        """Note that it is not known whether the fingers hold anything, as when they are stopped part way."""
        self._left_at = None

    def is_in_doubt(self) -> bool:
        """Return whether only `feel` can tell if the hand is empty. Fingers that are shut or open clear `held`."""
        closures = finger_closures(self._robot, self._driver)
        if hand_is_empty(self._robot, self._driver) or closures.max() < _SAME_CLOSURE:
            self.held = None
            return False
        return self._left_at is None or bool(np.abs(closures - self._left_at).max() > _SAME_CLOSURE)

    def check_not_known_to_hold(self) -> None:
        """Raise ExecutionError (`hand_not_empty`) if the hand is certain to hold something. Nothing moves."""
        if not self.is_in_doubt() and self.held:
            raise self._refusal()

    def feel(self) -> None:
        """If in doubt, close the fingers to make sure that the hand is empty, and put them back.

        Raises:
            ExecutionError: With the cause `hand_not_empty` if they stall. They go on squeezing then.
        """
        if not self.is_in_doubt():
            return
        description = self._robot.description
        before = self._driver.positions(description.hand.joints)
        shut = floats([description.hand_positions(1.0)] * 2)
        self._driver.follow(description.hand.joints, Trajectory(floats([0.0, _SQUEEZE_TIME]), shut, 0 * shut))
        if not hand_is_empty(self._robot, self._driver):
            raise self._refusal()
        self.held = None
        move_fingers(self._robot, self._driver, before)
        self.remember()

    def _refusal(self) -> ExecutionError:
        what = f"'{self.held}'" if self.held else "something, since its fingers do not shut"
        return ExecutionError("hand_not_empty", f"the hand holds {what}; place it, or take it and call open_hand")
