"""Reads the vertices of PLY files, and the camera that the Point Cloud Library writes beside them."""

import re
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from ...support.errors import InputError
from ..cloud.frame import Frame, check_count
from ..cloud.points import are_ahead
from .fields import check_rows, frame_of, read_rows, whole_numbers
from .limits import MAX_HEADER

_ORDERS = {"ascii": "", "binary_little_endian": "<", "binary_big_endian": ">"}
_TYPES = {"char": "i1", "uchar": "u1", "short": "i2", "ushort": "u2", "int": "i4", "uint": "u4", "float": "f4"}
_TYPES |= {"double": "f8", "float32": "f4", "float64": "f8"}
_TYPES |= {f"{sign}int{8 * size}": f"{sign or 'i'}{size}" for sign in ("", "u") for size in (1, 2, 4, 8)}
_MAX_WALKED = 1_000_000
"""The most lists, such as faces, that are stepped over one by one to reach the vertices."""


@dataclass
class _Element:
    """One table of a PLY file."""

    name: str
    count: int
    properties: list[tuple[str, str, str]] = field(default_factory=list)
    """Each one's name, its numpy type, and that of its length if it is a list or else ""."""

    @property
    def has_lists(self) -> bool:
        """Whether its rows may differ in length."""
        return any(length for _, _, length in self.properties)


def read_ply(raw: bytes, mask_field: str | None) -> Frame:
    """Return the frame in the bytes of a PLY file, with masks from the property of that name if one is given."""
    end = re.search(rb"^[ \t]*end_header[ \t\r]*\n", raw[:MAX_HEADER], re.MULTILINE)
    if not end:
        raise InputError("has no PLY header that ends in end_header")
    header = raw[: end.start()].decode("latin-1")
    order, elements = _parse(header)
    vertices = next((element for element in elements if element.name == "vertex"), _Element("vertex", 0))
    check_count(vertices.count)
    if vertices.has_lists or not vertices.properties:
        raise InputError("its vertices must have properties, none of which is a list")

    body = raw[end.end() :]
    for element in elements[: elements.index(vertices)]:
        body = _after(body, element, order)
    fields = _read(body, vertices, order)
    camera = _camera(body, elements[elements.index(vertices) :], order)
    sizes = [re.search(rf"^obj_info num_{name}\s+(\d{{1,9}})", header, re.MULTILINE) for name in ("rows", "cols")]
    height, width = (int(size[1]) if size else 0 for size in sizes)
    shape = (height or int(camera.get("viewporty", 0)), width or int(camera.get("viewportx", 0)))
    frame = frame_of(fields, shape, mask_field)
    if "realsense viewer" in header.lower() and not are_ahead(frame.points.reshape(-1, 3)):
        return replace(frame, axes="opengl")

    viewpoint = np.eye(4)
    with suppress(KeyError):
        viewpoint[:3] = [[*(camera[f"{row}_axis{axis}"] for axis in "xyz"), camera[f"view_p{row}"]] for row in "xyz"]
    is_rigid = np.allclose(viewpoint[:3, :3] @ viewpoint[:3, :3].T, np.eye(3), atol=1e-3)
    return frame.seen_from(viewpoint) if is_rigid and np.linalg.det(viewpoint) > 0 else frame


def _parse(header: str) -> tuple[str, list[_Element]]:
    """Return the data's byte order, which is "" for text, and its elements in order."""
    order = None
    elements: list[_Element] = []
    for line in header.split("\n"):
        match line.split():
            case ["format", name, *_]:
                order = _ORDERS.get(name)
            case ["element", name, count]:
                elements.append(_Element(name, whole_numbers([count], f"element {name}")[0]))
            case ["property", kind, name] if elements and kind in _TYPES:
                elements[-1].properties.append((name, _TYPES[kind], ""))
            case ["property", "list", length, kind, name] if elements and {length, kind} <= set(_TYPES):
                elements[-1].properties.append((name, _TYPES[kind], _TYPES[length]))
            case ["element" | "property", *_]:
                raise InputError(f"its header's line '{line.strip()[:60]}' cannot be understood")
    if order is None:
        raise InputError(f"format: must be one of {', '.join(_ORDERS)}")
    return order, elements


def _read(body: bytes, element: _Element, order: str) -> dict[str, np.ndarray]:
    """Return the properties of an element without lists, whose data starts `body`."""
    if order:
        dtype = np.dtype([("", order + kind) for _, kind, _ in element.properties])
        check_rows(len(body) // dtype.itemsize, element.count)
        records = np.frombuffer(body, dtype, element.count)
        return {name: records[f"f{index}"] for index, (name, _, _) in enumerate(element.properties)}
    columns = read_rows(body, element.count, len(element.properties)).T
    with np.errstate(invalid="ignore"):
        return {
            name: column if kind[0] == "f" else column.astype(kind)
            for (name, kind, _), column in zip(element.properties, columns, strict=True)
        }


def _after(body: bytes, element: _Element, order: str) -> bytes:
    """Return what follows an element whose data starts `body`."""
    if not order:
        return body.lstrip().split(b"\n", min(element.count, len(body)))[-1]
    sizes = [(int(kind[1]), int(length[1]) if length else 0) for _, kind, length in element.properties]
    if not element.has_lists:
        return body[element.count * sum(size for size, _ in sizes) :]
    if element.count * len(sizes) > _MAX_WALKED:
        raise InputError(f"is over the limit of {_MAX_WALKED:,} lists before its vertices")
    offset = 0
    for size, prefix in sizes * element.count:
        length = int.from_bytes(body[offset : offset + prefix], "little" if order == "<" else "big") if prefix else 1
        offset += prefix + size * length
    return body[offset:]


def _camera(body: bytes, elements: list[_Element], order: str) -> dict[str, float]:
    """Return the finite properties of the element `camera`, or none if that is absent or unreadable."""
    names = [element.name for element in elements]
    if "camera" not in names:
        return {}
    camera = elements[names.index("camera")]
    with suppress(InputError):
        for element in elements[: names.index("camera")]:
            body = _after(body, element, order)
        if camera.count == 1 and camera.properties and not camera.has_lists:
            return {name: float(row[0]) for name, row in _read(body, camera, order).items() if np.isfinite(row[0])}
    return {}
