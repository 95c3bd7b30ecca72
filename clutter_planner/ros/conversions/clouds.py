"""Converts points to and from PointCloud2, in any layout that the message allows."""

import array

import numpy as np
from sensor_msgs.msg import PointCloud2, PointField

from ...perception.cloud.points import MAX_POINTS, NothingSeenError
from ...support.arrays import Floats
from ...support.errors import InputError

_NUMPY_TYPES = {PointField.FLOAT32: "f4", PointField.FLOAT64: "f8"}


def points_from(cloud: PointCloud2) -> Floats:
    """Return a cloud's points (m) in its own frame, shape `(points, 3)`, row by row and with any NaNs kept.

    Raises:
        InputError: The cloud is empty, too large or malformed.
    """
    count = cloud.width * cloud.height
    fields = {field.name: field for field in cloud.fields}
    if count == 0:
        raise NothingSeenError("the cloud has no points")
    if count > MAX_POINTS:
        raise InputError(f"the cloud has more than the limit of {MAX_POINTS:,} points")
    row_bytes = cloud.width * cloud.point_step
    row_step = cloud.row_step if cloud.height > 1 else row_bytes
    if row_step < row_bytes or len(cloud.data) < (cloud.height - 1) * row_step + row_bytes:
        raise InputError(f"data: its {len(cloud.data)} bytes do not fit the width, height and steps")

    byte_order = ">" if cloud.is_bigendian else "<"
    columns: list[Floats] = []
    for name in "xyz":
        if name not in fields or fields[name].datatype not in _NUMPY_TYPES:
            raise InputError(f"fields: there is no '{name}' of type FLOAT32 or FLOAT64")
        dtype = np.dtype(byte_order + _NUMPY_TYPES[fields[name].datatype])
        if fields[name].offset + dtype.itemsize > cloud.point_step:
            raise InputError(f"fields: '{name}' lies beyond point_step")
        shape = (cloud.height, cloud.width)
        strides = (row_step, cloud.point_step)
        columns.append(np.ndarray(shape, dtype, cloud.data, fields[name].offset, strides).ravel())
    with np.errstate(invalid="ignore"):
        return np.column_stack(columns).astype(float)


def cloud_message(points: Floats, width: int) -> PointCloud2:
    """Return points (m) of shape `(points, 3)` as a float32 cloud with `width` in a row, and an empty header."""
    return PointCloud2(
        height=len(points) // width,
        width=width,
        fields=[
            PointField(name=name, offset=4 * i, datatype=PointField.FLOAT32, count=1) for i, name in enumerate("xyz")
        ],
        point_step=12,
        row_step=12 * width,
        data=array.array("B", points.astype("<f4").tobytes()),
    )
