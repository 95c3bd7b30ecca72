"""Loads a folder of scanned objects."""

from pathlib import Path

from ...support.document import read_document
from ...support.errors import InputError
from ...support.schema import within
from ...world.geometry.mesh_shapes import Mesh
from ...world.scene.objects import SceneObject

MASSES = "masses.json"
"""The file that lists a folder's objects: each one's mass in kg, by the name of its mesh file without the suffix."""
_SUFFIXES = (".ply", ".obj", ".stl", ".glb", ".off", ".dae")
_UNSETTLED = (1e-9, 0.0, 0.0)
"""A turn too small to matter. A mesh with no turn at all claims to be at rest, which a raw scan need not be."""


def scanned_objects(folder: Path) -> list[SceneObject]:
    """Return the objects that a folder's `masses.json` lists, by name, each at the origin as it was scanned.

    The meshes are in metres, and are best given with z up.

    Raises:
        InputError: If the list or a mesh is absent or cannot be used.
    """
    listing = Path(folder) / MASSES
    masses = read_document(listing)
    if not isinstance(masses, dict) or not masses:
        raise InputError(f"{listing}: must give a mass in kg for the name of each mesh")

    objects = []
    for name in sorted(masses, key=str):
        with within(f"{listing}: {name}: "):
            if isinstance(masses[name], bool) or not isinstance(masses[name], int | float):
                raise InputError(f"must be a mass in kg, not {masses[name]!r}")
            files = [file for suffix in _SUFFIXES if (file := listing.parent / f"{name}{suffix}").is_file()]
            if not files:
                raise InputError(f"there is no mesh of that name that ends in {', '.join(_SUFFIXES)}")
            objects.append(SceneObject(str(name), Mesh(files[0], rpy=_UNSETTLED), masses[name], (0.0, 0.0, 0.0)))
    return objects
