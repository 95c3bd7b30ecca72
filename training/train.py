"""Trains perception's two models, on made-up frames alone: `python training/train.py`.

The first finds smeared edges. The second merges patches into objects, and is trained in rounds.
Each round merges the patches of new frames with the model so far, notes the truth about every pair that it is asked
about, and fits the model to all the notes. So the model learns from the regions that its own mistakes make.
"""

import argparse
import io
import pickle
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from pathlib import Path

import numpy as np
from frames import Frame, photograph, pile
from scipy.spatial import cKDTree
from scipy.special import expit

from clutter_planner.perception.cloud.perceptron import MODELS, chances
from clutter_planner.perception.cloud.points import Voxels, voxelise
from clutter_planner.perception.cloud.raster import Raster, clearance
from clutter_planner.perception.cloud.smear import are_smeared, smear_cues
from clutter_planner.perception.segmentation.cues import Regions
from clutter_planner.perception.segmentation.merging import merge_regions
from clutter_planner.perception.segmentation.patches import cut_into_patches
from clutter_planner.robot.description.solids import transform
from clutter_planner.support.arrays import Floats, Ints
from clutter_planner.support.files import replacing

_MADE_UP = 0.009
"""m. A voxel that is further than this from every real surface is smear."""
_FULL_WEIGHT = 60
"""The voxels in the smaller region from which a pair is always noted. Smaller pairs are many, and matter less."""


@dataclass(frozen=True, eq=False)
class Example:
    """The voxels above the table in one frame, the object that each is of, and what the camera saw."""

    voxels: Voxels
    truth: Ints
    errors: Floats
    """How far (m) each voxel is from a real surface."""
    sight: tuple[Raster, Floats]


def example_of(frame: Frame) -> Example:
    """Prepare a frame as perception does."""
    raster = Raster(frame.optical)
    heights = transform(frame.camera, frame.optical)[:, 2]
    kept = ~raster.smeared & ((frame.truth > 0) | (heights > 0.004))
    voxels = voxelise(frame.optical[kept], raster.pitch, frame.colours[kept])
    owned = frame.truth > 0
    truth = frame.truth[owned][cKDTree(frame.optical[owned], balanced_tree=False).query(voxels.points)[1]]
    voxels = voxels.moved(frame.camera)
    raised = voxels.sharp & (voxels.points[:, 2] > np.clip(4 * heights[~owned & (heights < 0.01)].std(), 0.006, 0.012))
    return Example(voxels[raised], truth[raised], frame.errors(voxels.points[raised]), (raster, frame.camera))


def made_up(seed: int, cache: Path) -> Example:
    """Return the example of a seed, which is made once and then read from the folder `cache`."""
    path = cache / f"{seed}.pickle"
    if not path.exists():
        rng = np.random.default_rng([seed, 1])
        with replacing(path) as scratch:
            scratch.write_bytes(pickle.dumps(vars(example_of(photograph(rng, pile(rng))))))
    return Example(**pickle.loads(path.read_bytes()))


def smear_notes(example: Example, rng: np.random.Generator) -> Floats:
    """Return rows of cues, truth and weight for some of an example's voxels at jumps in depth."""
    rows, cues = smear_cues(example.voxels, 0.0, partial(clearance, [example.sight]))
    notes = np.column_stack([cues, example.errors[rows] > _MADE_UP, np.ones(len(rows))])
    return notes[rng.random(len(rows)) < 0.3].astype(np.float32)


def merging_notes(
    example: Example, smear: list[Floats], layers: list[Floats] | None, rng: np.random.Generator
) -> Floats:
    """Merge an example's patches, by the truth if there are no `layers`, and return rows of cues, truth and weight."""
    sight = partial(clearance, [example.sight])
    real = ~are_smeared(example.voxels, 0.0, sight, smear)
    voxels = example.voxels[real]
    truth = example.truth[real]
    if rng.random() < 0.45:
        voxels = replace(voxels, colours=voxels.colours * np.nan)
    regions = Regions(voxels, cut_into_patches(voxels), 0.0, sight)
    owners: dict[int, int] = {}
    notes = []

    def judge(pairs: Ints) -> Floats:
        for region in set(pairs.ravel().tolist()) - owners.keys():
            owners[region] = np.bincount(truth[regions.rows(region)]).argmax()
        same = np.array([owners[one] == owners[other] for one, other in pairs.tolist()])
        cues = regions.cues(pairs)
        sizes = regions.sizes(pairs).min(axis=1) / _FULL_WEIGHT
        said = chances(layers, cues) if layers else same * rng.uniform(0.9, 1, len(pairs))
        # What the model already gets right is noted less often, and counts for that much more.
        rate = np.where(np.abs(said - same) < (0.02 if layers else 0), 0.2, 1.0)
        noted = rng.random(len(pairs)) < rate * sizes.clip(max=1)
        notes.append(np.column_stack([cues, same, np.sqrt(sizes.clip(1, 9)) / rate])[noted].astype(np.float32))
        # Some true merges are forced, so that it also sees the large parts that it would not yet have made.
        return np.where(same & (rng.random(len(pairs)) < 0.1), np.maximum(said, 0.51), said)

    merge_regions(regions, judge)
    return np.concatenate(notes)


def fit(notes: Floats, widths: tuple[int, ...], epochs: int, rng: np.random.Generator) -> list[Floats]:
    """Fit a perceptron with hidden layers of these widths to notes, by Adam with weight decay and noisy inputs."""
    mean = notes[:, :-2].mean(axis=0)
    scale = notes[:, :-2].std(axis=0) + 1e-3
    sizes = (len(mean), *widths, 1)
    layers = [rng.normal(0, a**-0.5, (a + 1, b)).astype(np.float32) for a, b in pairwise(sizes)]
    moments = [[np.zeros_like(layer), np.zeros_like(layer)] for layer in layers]
    batch = 512
    steps = epochs * len(notes) // batch
    noise = 0.12 * rng.standard_normal((64 * batch, len(mean)), np.float32)
    total = batch * notes[:, -1].mean()
    for step in range(1, steps + 1):
        rows = notes[rng.integers(len(notes), size=batch)]
        start = rng.integers(len(noise) - batch)
        values = [(rows[:, :-2] - mean) / scale + noise[start : start + batch]]
        for layer in layers[:-1]:
            values.append(np.maximum(values[-1] @ layer[:-1] + layer[-1], 0))
        error = (expit(values[-1] @ layers[-1][:-1] + layers[-1][-1]) - rows[:, -2:-1]) * rows[:, -1:] / total
        rate = 0.003 * min(step / 200, 1 - step / steps)
        for layer, value, (first, second) in zip(layers[::-1], values[::-1], moments[::-1], strict=True):
            gradient = np.vstack([value.T @ error, error.sum(axis=0)])
            error = (error @ layer[:-1].T) * (value > 0)
            first += 0.1 * (gradient - first)
            second += 0.01 * (gradient**2 - second)
            layer -= rate * (first / (np.sqrt(second) + 1e-7) + 0.1 * layer)
    layers[0][:-1] /= scale[:, None]
    layers[0][-1] -= mean @ layers[0][:-1]
    return layers


def save(layers: list[Floats], path: Path) -> None:
    """Write a model's file."""
    stream = io.BytesIO()
    np.savez(stream, *layers)
    with replacing(path) as scratch:
        scratch.write_bytes(stream.getvalue())


def main() -> None:
    """Train the model, and write it over the package's."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cache", type=Path, default=Path("out/training"), help="the folder for the frames")
    parser.add_argument("--frames", type=int, nargs="+", default=[80, 420, 1000], help="how many for each round")
    options = parser.parse_args()
    options.cache.mkdir(parents=True, exist_ok=True)
    rng = np.random.default_rng(0)
    examples = partial(made_up, cache=options.cache)
    smears = np.concatenate([smear_notes(examples(seed), rng) for seed in range(sum(options.frames[:2]))])
    smear = fit(smears, (48, 24), 12, rng)
    save(smear, MODELS / "smear.npz")
    layers = None
    notes: list[Floats] = []
    for count in options.frames:
        notes += [merging_notes(examples(seed), smear, layers, rng) for seed in range(len(notes), len(notes) + count)]
        layers = fit(np.concatenate(notes), (96, 48), 25, rng)
        save(layers, MODELS / "merging.npz")
        print(f"{len(notes)} frames, {sum(map(len, notes))} pairs")


if __name__ == "__main__":
    main()
