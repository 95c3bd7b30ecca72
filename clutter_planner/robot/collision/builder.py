"""Builds a robot's collision models: its spheres, and the pairs of links that can hit each other."""

import functools
import sys
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from ...support.arrays import Bools, Floats, Ints, floats
from ...support.cache import Arrays, cached_arrays, digest, source_digest
from ...support.jit import kernel_digest
from ...support.overhead import filling_cache
from ...world.geometry.volumes import EMPTY
from ..description import solids
from ..description.robot_file import Description
from ..description.solids import transform
from ..kinematics import turns
from ..kinematics.chain import Chain, chain_frames_at_zero
from . import spheres
from .clearance import SQUEEZED_CLEARANCE, CollisionModel, clearances, group_trees, make_checker, obstacles_from
from .sphere_tree import build_tree
from .spheres import cover_solid


@dataclass(frozen=True)
class _Tuning:
    """The numbers that govern how tightly links are covered, and which pairs of links are checked."""

    hand_bulge: float = 0.005
    """m. How far a sphere may stand out of the hand, which works closest to objects."""
    tip_bulge: float = 0.002
    """m. The same for the last link of a finger or a fixed jaw, which must get down beside low objects."""
    arm_bulge: float = 0.01
    """m. How far a sphere may stand out of a thin arm link. A looser cover needs fewer spheres."""
    arm_bulge_share: float = 0.1
    """The share of an arm solid's thickness by which a sphere may stand out, where that is more."""
    base_bulge_share: float = 0.15
    """The same share for the base and the links on the first joint, which stay away from the objects."""
    overlap_samples: int = 40
    """In how many random configurations the links are tested for overlap."""
    joined_share: float = 0.6
    """Links that overlap in this share of those configurations, or more, are joined by design."""
    touching_gap: float = 0.002
    """m. Links whose spheres are nearer than this count as overlapping."""
    far_apart_joints: int = 3
    """Links with more joints than this between them should not overlap at home, and are reported if they do."""
    grid_motion: float = 0.01
    """m. The most that a link moves between neighbouring points of the grid that proves two links never meet."""
    coarse_grid_stride: int = 97
    """One in this many points of that grid is tried first, to find quickly most pairs that do meet."""
    cached_models: int = 64
    """For how many finger closures the empty-handed model is kept in memory."""


_TUNING = _Tuning()


class CollisionModelBuilder:
    """Fits spheres to a robot's links, and assembles them into a `CollisionModel` for any closure and held object.

    The spheres and the self-collision pairs are derived once and cached on disk.

    Attributes:
        link_spheres: For each link with collision geometry, `(spheres, 5)`: x, y, z in its frame, radius and bulge.
        masked_at_home: The pairs of links far apart along the arm that overlap at home, and so are never checked.
        empty_handed: A cached function from a finger closure, 0 to 1, to the model with nothing in the hand.
    """

    def __init__(self, description: Description, chain: Chain) -> None:
        self._description = description
        self._chain = chain
        self._hand_frame = len(chain.origins)
        self._links = [name for name, link in description.urdf.links.items() if link.solids]

        # The spheres have a key of their own, so that a change of home or of the hand's settings need not refit them.
        code = source_digest(__file__, spheres.__file__, solids.__file__)
        self._fixed_jaw = description.fixed_jaw.solids if description.fixed_jaw else frozenset()
        in_jaw = [solid in self._fixed_jaw for name in self._links for solid in description.urdf.links[name].solids]
        self._covers_key = digest(description.urdf.text, description.solid_sizes, description.arm.joints, in_jaw, code)
        key = digest(description.key, tuple(chain), kernel_digest(sys.modules[__name__]))
        arrays = cached_arrays("robots", key, self._derive)

        self.link_spheres = {name: arrays[f"spheres_{index}"] for index, name in enumerate(self._links)}
        self._can_hit = arrays["can_hit"]
        self._checked = arrays["checked"]
        self.masked_at_home = [(self._links[a], self._links[b]) for a, b in np.argwhere(np.triu(arrays["masked"]))]
        self._arm_trees: dict[tuple[int, bytes], tuple[Floats, Ints]] = {}
        self.empty_handed = functools.lru_cache(maxsize=_TUNING.cached_models)(self._empty_handed)

    def link_pairs(self, can_hit: bool) -> list[tuple[str, str]]:
        """Return the names of pairs of links.

        Args:
            can_hit: True for the pairs whose contact is a self-collision, and False for those that touch by design.
        """
        return [
            (self._links[a], self._links[b])
            for a, b in combinations(range(len(self._links)), 2)
            if self._can_hit[a, b] == can_hit
        ]

    def holding(self, closure: float, held: Floats) -> CollisionModel:
        """Return the collision model with an object fixed in the hand, as its last group.

        Args:
            closure: The finger closure, from 0 (open) to 1 (closed).
            held: The object's spheres, `(spheres, 5)` in metres: x, y, z in the hand frame, radius and bulge.
        """
        model = self.empty_handed(closure)
        trees = group_trees(model)
        held_group = len(trees)
        # The object may touch the hand, and the link that the hand sits on.
        pairs = [(group, held_group) for group in np.flatnonzero(model.frames < self._hand_frame - 2)]
        return self._assemble(
            trees=[*trees, build_tree(floats(held))],
            frames=[*model.frames, self._hand_frame],
            pairs=[*model.pairs, *pairs],
        )

    def _empty_handed(self, closure: float) -> CollisionModel:
        link_frames = self._description.link_frames(closure)
        # Links on one frame form one group if they are checked against the same others.
        groups: dict[tuple[int, bytes], list[int]] = {}
        for index, name in enumerate(self._links):
            key = (self._frame_of(name), self._checked[index].tobytes())
            groups.setdefault(key, []).append(index)
        keys = sorted(groups)

        # Only the hand's trees depend on the closure, so the arm's are kept.
        trees = dict(self._arm_trees)
        for key in set(keys) - set(trees):
            names = [self._links[index] for index in groups[key]]
            leaves = [self._in_chain_frame(name, self.link_spheres[name], link_frames) for name in names]
            trees[key] = build_tree(np.concatenate(leaves))
        self._arm_trees = {key: tree for key, tree in trees.items() if key[0] < self._hand_frame}

        representatives = [groups[key][0] for key in keys]
        pairs = np.argwhere(np.triu(self._checked[np.ix_(representatives, representatives)]))
        return self._assemble([trees[key] for key in keys], [frame for frame, _ in keys], list(pairs))

    def _assemble(self, trees: list[tuple[Floats, Ints]], frames: list[int], pairs: list) -> CollisionModel:
        """Pack one sphere tree and one chain frame for each group into a model that checks these pairs of groups."""
        return CollisionModel(
            spheres=np.concatenate([nodes for nodes, _ in trees]),
            steps=np.concatenate([steps for _, steps in trees]),
            roots=np.cumsum([0, *(len(steps) for _, steps in trees[:-1])], dtype=np.int64),
            frames=np.array(frames, np.int64),
            levers=self._levers(trees, frames),
            pairs=np.array(pairs, np.int64).reshape(-1, 2),
            pair_slack=np.zeros(len(pairs)),
        )

    def _levers(self, trees: list[tuple[Floats, Ints]], frames: list[int]) -> Floats:
        """Return `CollisionModel.levers`, bounding each distance from a joint by the chain's length stretched out."""
        chain = self._chain
        travel = np.where(chain.sliding, np.maximum(np.abs(chain.lower), np.abs(chain.upper)), 0.0)
        lengths = np.linalg.norm(chain.origins[:, :, 3], axis=1) + np.append(travel, 0.0)
        from_base = np.concatenate([[0.0], lengths.cumsum()])

        # A sphere turning about its own centre stays put, so the leaves' centres are all that move.
        farthest_leaves = [np.linalg.norm(nodes[steps == 0, :3], axis=1).max() for nodes, steps in trees]
        stretched = from_base[frames] + farthest_leaves
        levers = np.where(chain.sliding, 1.0, stretched[:, None] - from_base[1:-1])
        joint_moves_group = np.arange(len(chain.sliding)) < np.array(frames)[:, None]
        return floats(levers * joint_moves_group)

    def _derive(self) -> Arrays:
        """Fit the spheres, and sort out the pairs of links.

        Returns:
            `spheres_<index>` for each link, and three `(links, links)` masks: `can_hit` where contact is a
            self-collision, `checked` for those of them not proved to stay apart, and `masked` for `masked_at_home`.
        """
        description = self._description
        with filling_cache(f"Fitting collision spheres to {description.name}"):
            stored = cached_arrays("robots", self._covers_key, self._cover_links)
            covers = [stored[name] for name in self._links]
            carriers = np.array([description.carriers[name] for name in self._links])
            joints_between = np.abs(carriers[:, None] - carriers)

            # Neighbours are joined by design, and so are links that overlap in most configurations.
            can_hit = (joints_between > 1) & (self._overlap_shares(covers) < _TUNING.joined_share)
            masked = can_hit & self._overlaps(covers, floats(description.arm.home))
            can_hit &= ~masked

            # Two joints are few enough to try on a grid. The hand is left out, since its fingers move as well.
            two_joints_on = carriers - carriers[:, None] == 2
            on_arm = carriers < len(self._chain.lower)
            checked = can_hit.copy()
            for a, b in np.argwhere(can_hit & two_joints_on & on_arm):
                if self._never_meet(covers, a, b):
                    checked[a, b] = False
                    checked[b, a] = False

        arrays = {f"spheres_{index}": cover for index, cover in enumerate(covers)}
        return arrays | {
            "can_hit": can_hit,
            "checked": checked,
            "masked": masked & (joints_between > _TUNING.far_apart_joints),
        }

    def _never_meet(self, covers: list[Floats], a: int, b: int) -> bool:
        """Return whether link `a` and link `b`, two joints farther out, stay clear however those joints are set."""
        description = self._description
        chain = self._chain
        frames = [description.carriers[self._links[link]] for link in (a, b)]
        leaves = [self._in_chain_frame(self._links[link], covers[link], self._links_at_zero) for link in (a, b)]
        model = self._assemble([build_tree(rows) for rows in leaves], frames, pairs=[(0, 1)])

        joints = [frames[0], frames[0] + 1]
        lower, upper = turns.one_turn(chain, floats(description.arm.home))
        axes = []
        for joint in joints:
            motion = (upper[joint] - lower[joint]) * model.levers[1, joint]
            axes.append(np.linspace(lower[joint], upper[joint], int(motion / _TUNING.grid_motion) + 2))
        grid = np.tile(floats(description.arm.home), (len(axes[0]) * len(axes[1]), 1))
        grid[:, joints] = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 2)

        checker = make_checker(chain, model, obstacles_from(EMPTY))
        enough = _TUNING.grid_motion + SQUEEZED_CLEARANCE

        def stay_clear(configurations: Floats) -> bool:
            _, in_pairs = clearances(checker, floats(configurations), enough)
            return bool(in_pairs[0] >= enough)

        return stay_clear(grid[:: _TUNING.coarse_grid_stride]) and stay_clear(grid)

    @functools.cached_property
    def _links_at_zero(self) -> dict[str, Floats]:
        return self._description.link_frames()

    @functools.cached_property
    def _base_to_chain_frames(self) -> Floats:
        return np.linalg.inv(chain_frames_at_zero(self._description))

    def _frame_of(self, link: str) -> int:
        """Return the index of the chain frame that a link moves with."""
        return self._hand_frame if link in self._description.hand_links else self._description.carriers[link]

    def _in_chain_frame(self, link: str, cover: Floats, link_frames: dict[str, Floats]) -> Floats:
        """Move a link's spheres from its own frame to its chain frame, given the links' poses with the arm at zero."""
        link_to_frame = self._base_to_chain_frames[self._frame_of(link)] @ link_frames[link]
        return floats(np.hstack([transform(link_to_frame, cover[:, :3]), cover[:, 3:]]))

    def _cover_links(self) -> Arrays:
        """Return the spheres of each link by name, in the link's own frame."""
        links = self._description.urdf.links
        return {
            name: np.concatenate([cover_solid(solid, self._bulge(name, solid)) for solid in links[name].solids])
            for name in self._links
        }

    def _bulge(self, link: str, solid: solids.Solid) -> float:
        """Return how far (m) spheres may stand out of one of a link's solids."""
        if link in self._description.hand_links:
            return _TUNING.tip_bulge if solid in self._fixed_jaw or self._is_fingertip(link) else _TUNING.hand_bulge
        thickness = np.ptp(solid.hull_points(), axis=0).min()
        share = _TUNING.base_bulge_share if self._description.carriers[link] < 2 else _TUNING.arm_bulge_share
        return max(_TUNING.arm_bulge, share * thickness)

    def _is_fingertip(self, link: str) -> bool:
        """Return whether a joint of the hand moves a link, and no further joint moves anything beyond it."""
        urdf = self._description.urdf
        moved_by = {
            name: [joint.name for joint in urdf.joints_above(name) if joint.kind != "fixed"]
            for name in self._description.hand_links
        }
        last = moved_by[link][-1]
        return last not in self._description.arm.joints and not any(last in names[:-1] for names in moved_by.values())

    def _overlap_shares(self, covers: list[Floats]) -> Floats:
        """Return `(links, links)`: the share of random configurations in which each two links overlap."""
        chain = self._chain
        rng = np.random.default_rng(0)
        bounds = turns.one_turn(chain, floats(self._description.arm.home))
        configurations = rng.uniform(*bounds, (_TUNING.overlap_samples, len(chain.lower)))
        return np.mean([self._overlaps(covers, q) for q in configurations], axis=0)

    def _overlaps(self, covers: list[Floats], q: Floats) -> Bools:
        """Return `(links, links)`: whether each two links overlap in configuration `q`, with the hand open."""
        from scipy.spatial.distance import cdist  # Slow to import, and needed only to fill a cache.

        frames = self._description.link_frames(0.0, q)
        placed = [transform(frames[name], cover[:, :3]) for name, cover in zip(self._links, covers, strict=True)]
        radii = [cover[:, 3] + _TUNING.touching_gap / 2 for cover in covers]
        lows = floats([(centres - own[:, None]).min(axis=0) for centres, own in zip(placed, radii, strict=True)])
        highs = floats([(centres + own[:, None]).max(axis=0) for centres, own in zip(placed, radii, strict=True)])

        overlaps = (lows[:, None] < highs).all(axis=2) & (highs[:, None] > lows).all(axis=2)
        for a, b in np.argwhere(np.triu(overlaps, 1)):
            overlaps[a, b] = (cdist(placed[a], placed[b]) < radii[a][:, None] + radii[b]).any()
            overlaps[b, a] = overlaps[a, b]
        return overlaps
