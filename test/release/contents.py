"""What a program can read from a stored file, as plain data."""

import dataclasses
from pathlib import Path

import numpy as np

from clutter_planner import load_catalogue, load_regrasp, load_robot, load_scene


def plain(value):
    if dataclasses.is_dataclass(value):
        fields = {field.name: plain(getattr(value, field.name)) for field in dataclasses.fields(value)}
        return fields | {"class": type(value).__name__}
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [plain(item) for item in value]
    if isinstance(value, Path):
        return value.name
    return value.item() if isinstance(value, np.generic) else value


def robot_contents(path):
    description = load_robot(str(path)).description
    return {"payload": description.payload, "arm": description.arm.model_dump(), "hand": description.hand.model_dump()}


READERS = {"scene": load_scene, "catalogue": load_catalogue, "regrasp": load_regrasp, "robot": robot_contents}


def contents(path):
    """Files are named NAME.KIND.SUFFIX."""
    return plain(READERS[path.suffixes[0][1:]](path))


def lost(stored, now, where="file"):
    """The places in `stored` that `now` lacks or differs at. It may have more keys."""
    if isinstance(stored, dict) and isinstance(now, dict):
        return [place for key in stored for place in lost(stored[key], now.get(key, "absent"), f"{where}.{key}")]
    if isinstance(stored, list) and isinstance(now, list) and len(stored) == len(now):
        pairs = enumerate(zip(stored, now, strict=True))
        return [place for index, pair in pairs for place in lost(*pair, f"{where}[{index}]")]
    if isinstance(stored, float) and isinstance(now, float | int):
        return [] if abs(stored - now) < 1e-12 else [where]
    return [] if stored == now else [where]
