"""How far the wrist hangs below the grasp centre. On many arms it meets a table before a level hand does."""

from itertools import product

import numpy as np

from ...support.arrays import Floats, floats
from ...world.geometry.volumes import EMPTY
from ..collision.clearance import CollisionModel, make_checker, obstacles_from
from ..collision.edges import is_free
from ..description.solids import rotation
from .chain import Chain, path_frames
from .ik import solve_ik

_WRIST_JOINTS = 3
_RESTARTS = 24


def _wrist_drops(chain: Chain, model: CollisionModel, configurations: Floats) -> Floats:
    frames = path_frames(chain, floats(configurations))
    ends = [*model.roots[1:], len(model.steps)]
    lowest = frames[:, -1, 2, 3].copy()
    joints = len(chain.lower)
    for frame, start, end in zip(model.frames, model.roots, ends, strict=True):
        if joints - _WRIST_JOINTS < frame <= joints:
            leaves = model.spheres[start:end][model.steps[start:end] == 0]
            up = frames[:, frame, 2]
            lowest = np.minimum(lowest, (up[:, :3] @ leaves[:, :3].T - leaves[:, 3]).min(axis=1) + up[:, 3])
    return frames[:, -1, 2, 3] - lowest


def usual_wrist_drop(chain: Chain, model: CollisionModel, pitch: float) -> float:
    """A drop that the arm can keep within at most of the poses that it pushes at."""
    rng = np.random.default_rng(0)
    checker = make_checker(chain, model, obstacles_from(EMPTY))
    least = []
    for share, heading in product((0.4, 0.5, 0.6), np.linspace(-1.5, 1.5, 7)):
        target = (rotation((0, 0, 1), heading) @ rotation((0, 1, 0), pitch))[:3]
        target[:, 3] = model.levers[-1, 0] * np.array([share, 0.0, 0.1])
        seeds = rng.uniform(chain.lower, chain.upper, (_RESTARTS, len(chain.lower)))
        solutions, solved = solve_ik(chain, floats(target), seeds)
        if free := [q for q in solutions[solved] if is_free(checker, q)]:
            least.append(_wrist_drops(chain, model, floats(free)).min())
    return float(np.percentile(least, 80)) if least else 0.0
