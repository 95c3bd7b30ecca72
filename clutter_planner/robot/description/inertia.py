"""Replaces the masses and inertias that a URDF lacks, or that no body could have, with ones from its geometry."""

from dataclasses import dataclass
from xml.etree import ElementTree

import numpy as np

from ...support.arrays import Floats
from .urdf import Link, Urdf, listed_links, urdf_from_tree
from .xml_values import xml_words


@dataclass(frozen=True)
class _Tuning:
    """What is assumed of a link whose description does not say."""

    density: float = 1000.0
    """kg/m³. About what an arm's mass comes to over the volume of its links' hulls."""
    bare_mass: float = 0.01
    """kg. The mass of a moving link without geometry, which Gazebo would drop if it had none."""
    bare_radius: float = 0.02
    """m. A link without geometry has the inertia of a ball this large."""
    stray_centre: float = 0.1
    """m. A centre of mass is misplaced if it is farther from the geometry than this, and than that is across."""
    rounding: float = 1e-3
    """The share by which one principal moment may exceed the sum of the others, as a flat plate's does when rounded."""


_TUNING = _Tuning()


def with_sound_inertias(urdf: Urdf) -> tuple[Urdf, list[str]]:
    """Return the URDF with inertias that physics engines accept, in its text too, and warnings of what was replaced.

    A link without mass is left so if it never moves, or if it is fixed to one that has mass.
    """
    impossible = [name for name, link in urdf.links.items() if link.mass > 0 and not _is_sound(link)]
    massless = []
    for head, names in urdf.rigid_bodies().items():
        if head != urdf.root and not any(urdf.links[name].mass > 0 for name in names):
            massless += [name for name in names if urdf.links[name].solids] or [head]
    if not impossible and not massless:
        return urdf, []

    root = urdf.tree()
    for element in root.findall("link"):
        if element.get("name") in (*impossible, *massless):
            _write_inertial(element, *_from_geometry(urdf.links[element.attrib["name"]]))

    causes = (
        (
            impossible,
            "the inertia is missing or is one that no such body has, so the simulator takes it from the geometry",
        ),
        (massless, "the mass is missing, so the simulator takes it and the inertia from the geometry"),
    )
    warnings = [f"{listed_links(names)}: {cause}" for names, cause in causes if names]
    return urdf_from_tree(root), warnings


def _is_sound(link: Link) -> bool:
    return _is_possible(link.inertia) and not _has_stray_centre(link)


def _has_stray_centre(link: Link) -> bool:
    """Return whether the centre of mass is far outside the link, as when it was exported in another frame."""
    if not link.solids:
        return False
    points = np.concatenate([solid.hull_points() for solid in link.solids])
    centre = link.inertial_origin[:3, 3]
    outside = np.linalg.norm(centre - centre.clip(points.min(axis=0), points.max(axis=0)))
    return bool(outside > max(np.linalg.norm(np.ptp(points, axis=0)), _TUNING.stray_centre))


def _is_possible(tensor: Floats) -> bool:
    """Return whether a body can have this `(3, 3)` inertia: positive moments, none above the sum of the others."""
    if not np.isfinite(tensor).all():
        return False
    least, middle, most = np.linalg.eigvalsh(tensor)
    return bool(least > 1e-14 and most <= (least + middle) * (1 + _TUNING.rounding))


def _from_geometry(link: Link) -> tuple[float, Floats, Floats]:
    """Return a link's mass, centre of mass and `(3, 3)` inertia, were it uniform. What is sound of it is kept."""
    has_mass = link.mass > 0
    stated_centre = link.inertial_origin[:3, 3]
    if not link.solids:
        mass = link.mass if has_mass else _TUNING.bare_mass
        return mass, stated_centre, 0.4 * mass * _TUNING.bare_radius**2 * np.eye(3)

    import trimesh  # Slow to import, and few robots need it here.

    hulls = [trimesh.convex.convex_hull(solid.hull_points()) for solid in link.solids]
    body = sum(hulls[1:], hulls[0])
    mass = link.mass if has_mass else _TUNING.density * body.volume
    centre = stated_centre if has_mass and not _has_stray_centre(link) else body.center_mass
    return mass, centre, body.moment_inertia * mass / body.mass


def _write_inertial(link: ElementTree.Element, mass: float, centre: Floats, tensor: Floats) -> None:
    for old in link.findall("inertial"):
        link.remove(old)
    inertial = ElementTree.SubElement(link, "inertial")
    ElementTree.SubElement(inertial, "origin", xyz=xml_words(centre))
    ElementTree.SubElement(inertial, "mass", value=xml_words(mass))
    entries = {f"i{'xyz'[i]}{'xyz'[j]}": xml_words(tensor[i, j]) for i in range(3) for j in range(i, 3)}
    ElementTree.SubElement(inertial, "inertia", entries)
