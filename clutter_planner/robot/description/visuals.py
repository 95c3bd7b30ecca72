"""Lets a link's visual geometry stand in where a URDF gives it no collision geometry."""

from copy import deepcopy
from xml.etree import ElementTree

from ...support.errors import InputError
from .urdf import Urdf, listed_links, shape_solids, urdf_from_tree


def with_visuals_standing_in(urdf: Urdf) -> tuple[Urdf, list[str]]:
    """Return the URDF with collisions copied from visuals, in its text too, and a warning if there are any.

    This is done for each rigid body that has no collision geometry at all, and that nothing would otherwise keep off
    obstacles. A visual that cannot be read is passed over.
    """
    # What else is fixed to the root may be scenery, such as a floor.
    bases = {joint.parent for joint in urdf.joints.values() if joint.kind != "fixed"}
    bare = {
        name
        for head, names in urdf.rigid_bodies().items()
        if not any(urdf.links[name].solids for name in names)
        for name in names
        if head != urdf.root or name in bases
    }
    root = urdf.tree()
    filled = []
    for link in root.findall("link"):
        visuals = list(filter(_is_readable, link.findall("visual"))) if link.get("name") in bare else []
        for visual in visuals:
            collision = ElementTree.SubElement(link, "collision")
            collision.extend(deepcopy(part) for part in visual if part.tag in ("origin", "geometry"))
        if visuals:
            filled.append(link.attrib["name"])
    if not filled:
        return urdf, []
    return urdf_from_tree(root), [f"{listed_links(filled)}: no collision geometry is given, so the visual one is used"]


def _is_readable(visual: ElementTree.Element) -> bool:
    try:
        return bool(shape_solids(visual))
    except InputError:
        return False
