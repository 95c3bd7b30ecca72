"""Points to and from PointCloud2, in any layout that the message allows."""

import array

import numpy as np
from sensor_msgs.msg import PointCloud2, PointField

from ...perception.cloud.points import MAX_POINTS
from ...support.arrays import Floats
from ...support.errors import InputError

_TYPES = {PointField.FLOAT32: "f4", PointField.FLOAT64: "f8"}


def points_from(cloud: PointCloud2) -> Floats:
    count = cloud.width * cloud.height
    fields = {field.name: field for field in cloud.fields}
    if count == 0:
        raise InputError("the cloud has no points")
    if count > MAX_POINTS:
        raise InputError(f"the cloud has more than the limit of {MAX_POINTS:,} points")
    row = cloud.width * cloud.point_step
    row_step = cloud.row_step if cloud.height > 1 else row
    if row_step < row or len(cloud.data) < (cloud.height - 1) * row_step + row:
        raise InputError(f"data: its {len(cloud.data)} bytes do not fit the width, height and steps")
    columns: list[Floats] = []
    for name in "xyz":
        if name not in fields or fields[name].datatype not in _TYPES:
            raise InputError(f"fields: there is no '{name}' of type FLOAT32 or FLOAT64")
        kind = np.dtype((">" if cloud.is_bigendian else "<") + _TYPES[fields[name].datatype])
        if fields[name].offset + kind.itemsize > cloud.point_step:
            raise InputError(f"fields: '{name}' lies beyond point_step")
        shape = (cloud.height, cloud.width)
        strides = (row_step, cloud.point_step)
        columns.append(np.ndarray(shape, kind, cloud.data, fields[name].offset, strides).ravel())
    with np.errstate(invalid="ignore"):
        return np.column_stack(columns).astype(float)


def cloud_message(points: Floats, width: int) -> PointCloud2:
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
