"""Lets a link's visual geometry stand in where a URDF gives it no collision geometry."""

from copy import deepcopy
from xml.etree import ElementTree

import numpy as np

from ...support.errors import InputError
from .solids import transform
from .urdf import Urdf, listed_links, shape_solids, urdf_from_tree


def with_visuals_standing_in(urdf: Urdf) -> tuple[Urdf, list[str]]:
    """Return the URDF with collisions copied from visuals, in its text too, and a warning if there are any.

    This is done for each link without collision geometry that nothing would otherwise keep off obstacles: all those
    of a rigid body that has none, and a joint's own link where it lies outside what is fixed to it. A visual that
    cannot be read is passed over.
    """
    # What else is fixed to the root may be scenery, such as a floor.
    bases = {joint.parent for joint in urdf.joints.values() if joint.kind != "fixed"}
    bodies = {name: (head, names) for head, names in urdf.rigid_bodies().items() for name in names}
    root = urdf.tree()
    filled = []
    for link in root.findall("link"):
        name = link.get("name", "")
        head, names = bodies[name]
        fellows = [fellow for fellow in names if urdf.links[fellow].solids]
        if name in fellows or (fellows and name != head) or (head == urdf.root and (fellows or name not in bases)):
            continue
        visuals = [visual for visual in link.findall("visual") if _is_uncovered(visual, urdf, name, fellows)]
        for visual in visuals:
            collision = ElementTree.SubElement(link, "collision")
            collision.extend(deepcopy(part) for part in visual if part.tag in ("origin", "geometry"))
        if visuals:
            filled.append(name)
    if not filled:
        return urdf, []
    return urdf_from_tree(root), [f"{listed_links(filled)}: no collision geometry is given, so the visual one is used"]


def _is_uncovered(visual: ElementTree.Element, urdf: Urdf, link: str, fellows: list[str]) -> bool:
    """Return whether a link's visual can be read, and has its middle outside the box round the fellows' solids."""
    try:
        solids = shape_solids(visual)
    except InputError:
        return False
    if not solids or not fellows:
        return bool(solids)

    frames = urdf.link_frames({})
    to_link = np.linalg.inv(frames[link])
    placed = [(to_link @ frames[name], solid) for name in fellows for solid in urdf.links[name].solids]
    covered = np.concatenate([transform(frame, solid.hull_points()) for frame, solid in placed])
    shown = np.concatenate([solid.hull_points() for solid in solids])
    middle = (shown.min(axis=0) + shown.max(axis=0)) / 2
    return bool((middle < covered.min(axis=0)).any() or (middle > covered.max(axis=0)).any())
