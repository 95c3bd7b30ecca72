"""Says what perception found: the surface, and each object's size, place, support and guesses."""

from typing import Any

import numpy as np

from ..perception.pipeline import Perception
from ..world.geometry.polygons import corners
from ..world.geometry.poses import transform_points
from ..world.scene.objects import SceneObject
from ..world.scene.scene import Scene
from .report import Report

_LEAST_DOUBT = 0.003
"""m. A surface whose standard deviation is less than a depth camera's noise is not called a guess."""
_SURE = 0.95
"""The probability from which it goes without saying that an object is one."""


def describe_scene(found: Perception) -> Report:
    """Return the report of a perceived scene, whose text has one line for each object."""
    scene = found.scene
    details = [_object_fields(found, index) for index in range(len(scene.objects))]
    lines = [found.surface_choice] if found.surface_choice else []
    lines += [_object_line(fields) for fields in details] or ["No objects stand on the surface."]
    lines += [f"Stack, from the bottom up: {', '.join(stack)}" for stack in scene.stacks]
    if scene.obstacles:
        lines.append(f"Fixed obstacles, which the arm avoids: {len(scene.obstacles)}")
    fields: dict[str, Any] = {"objects": list(found.names), "stacks": scene.stacks, "details": details}
    fields |= {"surface": _surface_fields(scene) | {"choice": found.surface_choice}, "obstacles": len(scene.obstacles)}
    return Report(fields=fields, lines=lines)


def _surface_fields(scene: Scene) -> dict[str, Any]:
    surface = scene.surfaces[0]
    return {"name": surface.name, "height": surface.height, "outline": corners(surface.polygon).round(4).tolist()}


def _object_fields(found: Perception, index: int) -> dict[str, Any]:
    item = found.scene.objects[index]
    sides = np.linalg.norm(np.diff(corners(item.shape.polygon.oriented_envelope)[:3], axis=0), axis=1)
    centre = [*transform_points(item.pose, item.shape.centre), found.scene.heights(index)[0] + item.shape.centre_height]
    return {
        "name": item.name,
        "shape": type(item.shape).__name__.lower(),
        "centre": np.round(centre, 4).tolist(),
        "size": np.round([*sorted(sides, reverse=True), item.shape.height], 4).tolist(),
        "mass": item.mass,
        "pixel": _pixel(found, item.name),
        "mask_ids": sorted(int(number) for number, name in found.mask_names.items() if name == item.name),
        "elevation": item.elevation,
        "rests_on": list(item.rests_on),
        "movable": item.movable,
        "guesses": _guesses(item),
    }


def _pixel(found: Perception, name: str) -> list[int] | None:
    """Return the column and the row of the object's pixel that is nearest its middle, or None if it has none."""
    if found.labels.ndim != 2 or name not in found.names:
        return None
    pixels = np.argwhere(found.labels == found.names.index(name) + 1)[:, ::-1]
    return pixels[np.linalg.norm(pixels - pixels.mean(axis=0), axis=1).argmin()].tolist() if len(pixels) else None


def _guesses(item: SceneObject) -> list[str]:
    doubt = item.doubt
    doubts = getattr(item.shape, "doubts", None)
    back = max(doubt.depth_sigma, 0.0 if doubts is None else float(doubts.max()))
    guesses = [f"its back (±{1000 * back:.0f} mm)"] if back >= _LEAST_DOUBT else []
    if doubt.mass_factor > 1:
        guesses.append(f"its mass ({item.mass / doubt.mass_factor:.2g} to {item.mass * doubt.mass_factor:.2g} kg)")
    if doubt.single < _SURE:
        guesses.append(f"that it is one object ({doubt.single:.0%})")
    return guesses


def _object_line(fields: dict[str, Any]) -> str:
    x, y, _ = fields["centre"]
    parts = [
        f"{fields['shape']} at ({x:.3f}, {y:.3f})",
        " x ".join(f"{1000 * length:.0f}" for length in fields["size"]) + " mm",
    ]
    if fields["pixel"]:
        parts.append("pixel ({}, {})".format(*fields["pixel"]))
    parts += [f"mask {number}" for number in fields["mask_ids"]]
    if fields["rests_on"] or fields["elevation"]:
        parts.append(f"resting on {' and '.join(fields['rests_on']) or 'something unseen'}")
    if not fields["movable"]:
        parts.append("not to be moved")
    guesses = f"; guessed: {', '.join(fields['guesses'])}" if fields["guesses"] else ""
    return f"{fields['name']}: {', '.join(parts)}{guesses}"
