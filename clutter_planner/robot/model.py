"""A robot, ready for planning."""

import functools
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ..support.arrays import Floats, floats
from ..support.errors import InputError
from .collision.builder import CollisionModelBuilder
from .description.robot_file import Description, load_description
from .gripper.preshapes import Hand, Preshape, make_hand
from .gripper.top_preshapes import TopHand, TopPreshape
from .kinematics.carrying import carrying_pose
from .kinematics.chain import make_chain
from .kinematics.reach import ReachMap
from .kinematics.wrist import usual_wrist_drop

LIMIT_TOLERANCE = 0.05
"""How far past a limit a joint may be reported. Real arms rest a little past theirs."""
_HEIGHT_STEP = 0.03


class Robot:
    def __init__(self, description: Description) -> None:
        self.description = description
        self.chain = make_chain(description)
        self.home = floats(description.arm.home)
        self._reach_maps: dict[tuple[int, float], ReachMap] = {}
        self._carrying: dict[float, Floats] = {}

    @cached_property
    def collision_models(self) -> CollisionModelBuilder:
        return CollisionModelBuilder(self.description, self.chain)

    @cached_property
    def hand(self) -> Hand:
        def wrist_drop(pitch: float) -> float:
            return usual_wrist_drop(self.chain, self.collision_models.empty_handed(1.0), pitch)

        return make_hand(self.description, self.collision_models.link_spheres, wrist_drop)

    @cached_property
    def top_hand(self) -> TopHand:
        return TopHand(self.description, self.collision_models.link_spheres)

    @property
    def rest_closure(self) -> float:
        """How the fingers are taken to be when a plan starts."""
        return self.hand.fists[0].closure

    def reach(self, preshape: Preshape, surface_height: float) -> ReachMap:
        steps = 2 if isinstance(preshape, TopPreshape) else 1  # Each object gives a steep hand a height of its own.
        key = (steps * round((surface_height + preshape.height) / _HEIGHT_STEP / steps), preshape.pitch)
        if key not in self._reach_maps:
            model = self.collision_models.empty_handed(self.rest_closure)
            self._reach_maps[key] = ReachMap(self.chain, model, self.home, key[0] * _HEIGHT_STEP, preshape.pitch)
        return self._reach_maps[key]

    def carrying(self, pitch: float) -> Floats:
        """Home, or as near to it as the arm gets with an object upright in a hand at that pitch."""
        if pitch not in self._carrying:
            model = self.collision_models.empty_handed(self.rest_closure)
            self._carrying[pitch] = carrying_pose(self.chain, model, self.home, pitch)
        return self._carrying[pitch]

    def start_configuration(self, start: Sequence[float] | None) -> Floats:
        """A scene's `start`, checked against the joints, or else home."""
        if start is None:
            return self.home.copy()
        joints = self.description.arm.joints
        if len(start) != len(joints):
            raise InputError(f"start: has {len(start)} values for the {len(joints)} joints of the arm")
        q = floats(start)
        for index in np.flatnonzero(np.abs(q - q.clip(self.chain.lower, self.chain.upper)) > LIMIT_TOLERANCE):
            limits = f"{self.chain.lower[index]:g} to {self.chain.upper[index]:g}"
            raise InputError(f"start: {joints[index]} is at {q[index]:g}, outside its limits of {limits}")
        return q


_last_read: dict[tuple[str, str, float], Robot] = {}


def load_robot(source: str = "wam_barrett") -> Robot:
    """A built-in robot by name, or the one in a robot file. Files are read anew, so edits take effect."""
    if source == "none":
        raise InputError("robot: 'none' has no arm; name a robot, such as wam_barrett")
    if "." not in source:
        return _builtin(source)
    description = load_description(source)
    key = (description.name, description.key, description.payload)
    if key not in _last_read:
        _last_read.clear()
        _last_read[key] = Robot(description)
    return _last_read[key]


@functools.cache
def _builtin(name: str) -> Robot:
    return Robot(load_description(name))
