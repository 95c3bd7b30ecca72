"""Builds a robot's collision body: its spheres, and the pairs of links that can hit each other."""

import functools
from itertools import combinations

import numpy as np

from ..support.arrays import Floats, Ints, floats
from ..support.cache import Arrays, cached_arrays, digest, source_digest
from ..support.overhead import filling_cache
from . import solids, spheres
from .collision import Body
from .description import Description
from .kinematics import Chain, chain_frames_at_zero
from .solids import transform
from .sphere_tree import build_tree
from .spheres import cover_solid

HAND_BULGE = 0.005
_ARM_BULGE = 0.01


class BodyBuilder:
    def __init__(self, description: Description, chain: Chain) -> None:
        self._description, self._chain = description, chain
        self._links = [name for name, link in description.urdf.links.items() if link.solids]
        key = digest(description.key, source_digest(__file__, spheres.__file__, solids.__file__))
        arrays = cached_arrays("robots", key, self._derive)
        self.link_spheres = {name: arrays[f"spheres_{index}"] for index, name in enumerate(self._links)}
        self._can_hit = arrays["can_hit"]
        self.empty_handed = functools.lru_cache(maxsize=64)(self._empty_handed)

    def link_pairs(self, can_hit: bool) -> list[tuple[str, str]]:
        """The pairs of links that are checked against each other, or those that touch by design."""
        return [
            (self._links[a], self._links[b])
            for a, b in combinations(range(len(self._links)), 2)
            if self._can_hit[a, b] == can_hit
        ]

    def holding(self, closure: float, held: Floats) -> Body:
        """With `held`, sphere rows in the hand's frame, as part of the hand."""
        body, hand = self.empty_handed(closure), len(self._chain.origins)
        trees = list(zip(np.split(body.spheres, body.roots[1:]), np.split(body.steps, body.roots[1:]), strict=True))
        # The object may touch the hand, and the link that the hand sits on.
        pairs = [(arm, len(trees)) for arm in np.flatnonzero(body.frames < hand - 2)]
        return self._assemble([*trees, build_tree(floats(held))], [*body.frames, hand], [*body.pairs, *pairs])

    def _empty_handed(self, closure: float) -> Body:
        description, zero = self._description, chain_frames_at_zero(self._description)
        links = description.link_frames(closure)
        # Links on one frame form one group if they are checked against the same others.
        groups: dict[tuple[int, bytes], tuple[int, list[Floats]]] = {}
        for index, name in enumerate(self._links):
            frame = len(zero) - 1 if name in description.hand_links else description.carriers[name]
            cover = self.link_spheres[name]
            centres = transform(np.linalg.inv(zero[frame]) @ links[name], cover[:, :3])
            _, covers = groups.setdefault((frame, self._can_hit[index].tobytes()), (index, []))
            covers.append(np.hstack([centres, cover[:, 3:]]))
        keys = sorted(groups)
        owners = [groups[key][0] for key in keys]
        pairs = np.argwhere(np.triu(self._can_hit[np.ix_(owners, owners)]))
        trees = [build_tree(floats(np.concatenate(groups[key][1]))) for key in keys]
        return self._assemble(trees, [frame for frame, _ in keys], list(pairs))

    def _assemble(self, trees: list[tuple[Floats, Ints]], frames: list[int], pairs: list) -> Body:
        chain = self._chain
        travel = np.where(chain.sliding, np.maximum(np.abs(chain.lower), np.abs(chain.upper)), 0.0)
        lengths = np.linalg.norm(chain.origins[:, :, 3], axis=1) + np.append(travel, 0.0)
        from_base = np.concatenate([[0.0], lengths.cumsum()])
        # A sphere turning about its own centre stays put, so the leaves' centres are all that move.
        reach = from_base[frames] + [np.linalg.norm(nodes[steps == 0, :3], axis=1).max() for nodes, steps in trees]
        levers = np.where(chain.sliding, 1.0, reach[:, None] - from_base[1:-1])
        return Body(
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
            covers = [self._cover(name) for name in self._links]
            rng = np.random.default_rng(0)
            configurations = rng.uniform(self._chain.lower, self._chain.upper, (40, len(self._chain.lower)))
            # Links that overlap in most poses are joined by design, and so are neighbours.
            overlaps = np.mean([self._overlaps(covers, q) for q in configurations], axis=0)
            carriers = np.array([description.carriers[name] for name in self._links])
            can_hit = (np.abs(carriers[:, None] - carriers) > 1) & (overlaps < 0.6)
            can_hit &= ~self._overlaps(covers, floats(description.arm.home))
        return {f"spheres_{index}": cover for index, cover in enumerate(covers)} | {"can_hit": can_hit}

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
