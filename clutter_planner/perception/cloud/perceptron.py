"""The small trained models of perception, which `training/train.py` makes from made-up frames."""

import functools
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from scipy.special import expit

from ...support.arrays import Floats

MODELS = Path(__file__).parent.with_name("models")
"""The folder of the models' files."""


@functools.cache
def trained(name: str) -> list[Floats]:
    """Return the layers of a model. Each is its weights, with its biases as a last row."""
    with np.load(MODELS / f"{name}.npz") as file:
        return [file[layer] for layer in file.files]


def chances(layers: Sequence[Floats], cues: Floats) -> Floats:
    """Return the probability `(rows,)` that a model gives each of `(rows, cues)`."""
    for layer in layers[:-1]:
        cues = np.maximum(cues @ layer[:-1] + layer[-1], 0)
    return expit(cues @ layers[-1][:-1] + layers[-1][-1])[:, 0]


def soft(lengths: Floats) -> Floats:
    """Return lengths (m) as cues, on a scale that is linear for millimetres and logarithmic for centimetres."""
    return np.arcsinh(lengths / 0.004)
