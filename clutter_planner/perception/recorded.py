"""Perception of a frame that was read from a file."""

from collections.abc import Sequence
from dataclasses import replace

from ..world.scene.cell import Cell, with_cell
from .catalogue import KnownObject
from .cloud.frame import Frame
from .pipeline import Perceiver, Perception


def perceive_frame(frame: Frame, catalogue: Sequence[KnownObject] = (), cell: Cell | None = None) -> Perception:
    """Find the scene in a frame, using whatever it has of colours, masks and a camera's pose.

    Args:
        frame: What `read_frame` gave.
        catalogue: Known objects, whose names, shapes and masses are given to what matches them.
        cell: The fixed surroundings in the base frame. They settle which surface is meant, and are added to the scene.

    Raises:
        InputError: If the frame cannot be used.
    """
    perceiver = Perceiver(catalogue, cell=cell)
    found = perceiver.perceive(frame.points, frame.camera, frame.axes, colours=frame.colours, masks=frame.masks)
    return replace(found, scene=with_cell(found.scene, cell))
