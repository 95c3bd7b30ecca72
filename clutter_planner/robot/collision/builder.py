"""Builds a robot's collision body: its spheres, and the pairs of links that can hit each other."""

import functools
from itertools import combinations

import numpy as np

from ...support.arrays import Floats, Ints, floats
from ...support.cache import Arrays, cached_arrays, digest, source_digest
from ...support.overhead import filling_cache
from ...world.geometry.volumes import EMPTY
from ..description import solids
from ..description.robot_file import Description
from ..description.solids import transform
from ..kinematics.chain import Chain, chain_frames_at_zero
from . import spheres
from .clearance import SQUEEZED_CLEARANCE, CollisionModel, clearances, make_checker, obstacles_from
from .sphere_tree import build_tree
from .spheres import cover_solid

HAND_BULGE = 0.005
_ARM_BULGE = 0.01
_PROOF = 0.01


class CollisionModelBuilder:
    def __init__(self, description: Description, chain: Chain) -> None:
        self._description = description
        self._chain = chain
        self._links = [name for name, link in description.urdf.links.items() if link.solids]
        shape = (description.urdf.text, description.solid_sizes, description.arm.joints)
        self._covers_key = digest(*shape, source_digest(__file__, spheres.__file__, solids.__file__))
        key = digest(description.key, source_digest(__file__, spheres.__file__, solids.__file__))
        arrays = cached_arrays("robots", key, self._derive)
        self.link_spheres = {name: arrays[f"spheres_{index}"] for index, name in enumerate(self._links)}
        self._can_hit = arrays["can_hit"]
        self._checked = arrays["checked"]
        self.masked_at_home = [(self._links[a], self._links[b]) for a, b in np.argwhere(np.triu(arrays["masked"]))]
        """Links far apart along the arm that overlap at home."""
        self._trees: dict[tuple[int, bytes], tuple[Floats, Ints]] = {}
        self.empty_handed = functools.lru_cache(maxsize=64)(self._empty_handed)

    def link_pairs(self, can_hit: bool) -> list[tuple[str, str]]:
        """The pairs of links that are checked against each other, or those that touch by design."""
        return [
            (self._links[a], self._links[b])
            for a, b in combinations(range(len(self._links)), 2)
            if self._can_hit[a, b] == can_hit
        ]

    def holding(self, closure: float, held: Floats) -> CollisionModel:
        """With `held`, sphere rows in the hand's frame, as part of the hand."""
        model = self.empty_handed(closure)
        hand = len(self._chain.origins)
        ends = [*model.roots[1:], len(model.steps)]
        trees = [
            (model.spheres[start:end], model.steps[start:end]) for start, end in zip(model.roots, ends, strict=True)
        ]
        # The object may touch the hand, and the link that the hand sits on.
        pairs = [(arm, len(trees)) for arm in np.flatnonzero(model.frames < hand - 2)]
        return self._assemble([*trees, build_tree(floats(held))], [*model.frames, hand], [*model.pairs, *pairs])

    def _empty_handed(self, closure: float) -> CollisionModel:
        links = self._description.link_frames(closure)
        hand = len(self._chain.origins)
        # Links on one frame form one group if they are checked against the same others.
        groups: dict[tuple[int, bytes], list[int]] = {}
        for index, name in enumerate(self._links):
            groups.setdefault((self._frame_of(name), self._checked[index].tobytes()), []).append(index)
        keys = sorted(groups)
        trees = dict(self._trees)
        for key in set(keys) - set(trees):
            names = [self._links[index] for index in groups[key]]
            trees[key] = build_tree(np.concatenate([self._in_frame(k, self.link_spheres[k], links) for k in names]))
        self._trees = {key: tree for key, tree in trees.items() if key[0] < hand}
        owners = [groups[key][0] for key in keys]
        pairs = np.argwhere(np.triu(self._checked[np.ix_(owners, owners)]))
        return self._assemble([trees[key] for key in keys], [frame for frame, _ in keys], list(pairs))

    def _assemble(self, trees: list[tuple[Floats, Ints]], frames: list[int], pairs: list) -> CollisionModel:
        chain = self._chain
        travel = np.where(chain.sliding, np.maximum(np.abs(chain.lower), np.abs(chain.upper)), 0.0)
        lengths = np.linalg.norm(chain.origins[:, :, 3], axis=1) + np.append(travel, 0.0)
        from_base = np.concatenate([[0.0], lengths.cumsum()])
        # A sphere turning about its own centre stays put, so the leaves' centres are all that move.
        reach = from_base[frames] + [np.linalg.norm(nodes[steps == 0, :3], axis=1).max() for nodes, steps in trees]
        levers = np.where(chain.sliding, 1.0, reach[:, None] - from_base[1:-1])
        return CollisionModel(
            np.concatenate([nodes for nodes, _ in trees]),
            np.concatenate([steps for _, steps in trees]),
            np.cumsum([0, *(len(steps) for _, steps in trees[:-1])], dtype=np.int64),
            np.array(frames, np.int64),
            floats(levers * (np.arange(len(chain.sliding)) < np.array(frames)[:, None])),
            np.array(pairs, np.int64).reshape(-1, 2),
            np.zeros(len(pairs)),
        )

    def _derive(self) -> Arrays:
        description = self._description
        with filling_cache(f"Fitting collision spheres to {description.name}"):
            stored = cached_arrays(
                "robots", self._covers_key, lambda: {name: self._cover(name) for name in self._links}
            )
            covers = [stored[name] for name in self._links]
            rng = np.random.default_rng(0)
            configurations = rng.uniform(self._chain.lower, self._chain.upper, (40, len(self._chain.lower)))
            # Links that overlap in most poses are joined by design, and so are neighbours.
            overlaps = np.mean([self._overlaps(covers, q) for q in configurations], axis=0)
            carriers = np.array([description.carriers[name] for name in self._links])
            can_hit = (np.abs(carriers[:, None] - carriers) > 1) & (overlaps < 0.6)
            masked = can_hit & self._overlaps(covers, floats(description.arm.home))
            can_hit &= ~masked
            checked = can_hit.copy()
            for a, b in np.argwhere(
                can_hit & (carriers - carriers[:, None] == 2) & (carriers < len(self._chain.lower))
            ):
                checked[a, b] = checked[b, a] = not self._never_meet(covers, a, b)
        spheres = {f"spheres_{index}": cover for index, cover in enumerate(covers)}
        return spheres | {
            "can_hit": can_hit,
            "checked": checked,
            "masked": masked & (np.abs(carriers[:, None] - carriers) > 3),
        }

    def _never_meet(self, covers: list[Floats], a: int, b: int) -> bool:
        """For links with two joints between them. Between the points of the grid nothing moves as far as `_PROOF`."""
        description = self._description
        chain = self._chain
        frames = [description.carriers[self._links[link]] for link in (a, b)]
        trees = [build_tree(self._in_frame(self._links[i], covers[i], self._at_zero)) for i in (a, b)]
        model = self._assemble(trees, frames, [(0, 1)])
        joints = [frames[0], frames[0] + 1]
        spans = [(chain.lower[joint], chain.upper[joint], model.levers[1, joint]) for joint in joints]
        axes = [np.linspace(low, high, int((high - low) * lever / _PROOF) + 2) for low, high, lever in spans]
        grid = np.tile(floats(description.arm.home), (len(axes[0]) * len(axes[1]), 1))
        grid[:, joints] = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 2)
        checker = make_checker(chain, model, obstacles_from(EMPTY))
        enough = _PROOF + SQUEEZED_CLEARANCE
        return all(clearances(checker, floats(part), enough)[1][0] >= enough for part in (grid[::97], grid))

    @functools.cached_property
    def _at_zero(self) -> dict[str, Floats]:
        return self._description.link_frames()

    @functools.cached_property
    def _to_frames(self) -> Floats:
        return np.linalg.inv(chain_frames_at_zero(self._description))

    def _frame_of(self, link: str) -> int:
        return self._description.carriers[link] + (link in self._description.hand_links)

    def _in_frame(self, link: str, cover: Floats, links: dict[str, Floats]) -> Floats:
        return floats(
            np.hstack([transform(self._to_frames[self._frame_of(link)] @ links[link], cover[:, :3]), cover[:, 3:]])
        )

    def _cover(self, link: str) -> Floats:
        covers = []
        for solid in self._description.urdf.links[link].solids:
            thickness = np.ptp(solid.hull_points(), axis=0).min()
            loose = max(_ARM_BULGE, (0.15 if self._description.carriers[link] < 2 else 0.1) * thickness)
            covers.append(cover_solid(solid, HAND_BULGE if link in self._description.hand_links else loose))
        return np.concatenate(covers)

    def _overlaps(self, covers: list[Floats], q: Floats) -> Floats:
        frames = self._description.link_frames(0.0, q)
        centres = np.concatenate(
            [transform(frames[name], c[:, :3]) for name, c in zip(self._links, covers, strict=True)]
        )
        radii = np.concatenate(covers)[:, 3]
        touching = np.linalg.norm(centres[:, None] - centres, axis=-1) < radii[:, None] + radii + 0.002
        starts = np.cumsum([0, *map(len, covers)])[:-1]
        return np.logical_or.reduceat(np.logical_or.reduceat(touching, starts, axis=0), starts, axis=1)
