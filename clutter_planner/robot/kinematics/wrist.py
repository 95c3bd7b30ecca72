"""Measures how far the wrist hangs below the grasp centre. On many arms it meets a table before a level hand does."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from ...support.arrays import Floats, floats
from ...world.geometry.volumes import EMPTY
from ..collision.clearance import CollisionModel, group_trees, make_checker, obstacles_from
from ..collision.edges import is_free
from ..description.solids import yaw_pitch_rotation
from .chain import Chain, path_frames
from .ik import solve_ik
from .mount import mount_of
from .reach_grid import shoulder_travel
from .turns import one_turn


@dataclass(frozen=True)
class _Tuning:
    """The hand poses that stand for typical pushes, and how the wrist is measured at them."""

    wrist_joints: int = 3
    """The links on this many of the arm's last joints are the wrist, apart from those of the hand."""
    distance_shares: tuple[float, ...] = (0.4, 0.5, 0.6)
    """The hand's distances in front of the arm, as shares of the arm's stretched length."""
    depth_share: float = 0.15
    """How far the hand is below the first turning joint, as a share of that length: about level with the arm's foot."""
    max_heading: float = 1.5
    """rad. The hand's headings reach this far to either side."""
    headings: int = 7
    """How many headings are tried at each distance."""
    restarts: int = 24
    """From how many random configurations IK starts at each pose, to find the one with the highest wrist."""
    percentile: float = 80
    """The percentage of poses that the result allows for, so that a few awkward ones do not raise every push."""


_TUNING = _Tuning()


def _wrist_drops(chain: Chain, model: CollisionModel, configurations: Floats) -> Floats:
    """Return how far (m) the wrist's spheres reach below the grasp centre in each configuration; 0 if they do not."""
    frames = path_frames(chain, floats(configurations))
    hand_heights = frames[:, -1, 2, 3]
    lowest = hand_heights
    joints = len(chain.lower)
    for frame, (nodes, steps) in zip(model.frames, group_trees(model), strict=True):
        if joints - _TUNING.wrist_joints < frame <= joints:
            leaves = nodes[steps == 0]
            z_rows = frames[:, frame, 2]
            bottoms = (z_rows[:, :3] @ leaves[:, :3].T - leaves[:, 3]).min(axis=1) + z_rows[:, 3]
            lowest = np.minimum(lowest, bottoms)
    return hand_heights - lowest


def usual_wrist_drop(chain: Chain, model: CollisionModel, pitch: float, home: Floats) -> float:
    """Return a drop (m) of the wrist below the grasp centre that the arm can keep within at most pushing poses.

    Args:
        chain: The arm's kinematics.
        model: The robot's spheres.
        pitch: How far the hand points down from level, in radians.
        home: The home configuration, `(joints,)`, which tells where the arm faces.
    """
    mount = mount_of(chain, home)
    rng = np.random.default_rng(0)
    checker = make_checker(chain, model, obstacles_from(EMPTY))
    _, arm_length = shoulder_travel(chain, home)
    headings = np.linspace(-_TUNING.max_heading, _TUNING.max_heading, _TUNING.headings)

    least_drops = []
    for share, heading in product(_TUNING.distance_shares, headings):
        target = yaw_pitch_rotation(mount.heading + heading, pitch)[:3]
        target[:, 3] = (*mount.ahead(share * arm_length), mount.position[2] - _TUNING.depth_share * arm_length)
        seeds = rng.uniform(*one_turn(chain, home), (_TUNING.restarts, len(chain.lower)))
        solutions, solved = solve_ik(chain, floats(target), seeds)
        if free := [q for q in solutions[solved] if is_free(checker, q)]:
            least_drops.append(_wrist_drops(chain, model, floats(free)).min())
    return float(np.percentile(least_drops, _TUNING.percentile)) if least_drops else 0.0
