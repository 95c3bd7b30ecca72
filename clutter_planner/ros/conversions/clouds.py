"""Makes a PointCloud2 of points. `perception.formats.messages` reads one."""

import array

from sensor_msgs.msg import PointCloud2, PointField

from ...support.arrays import Floats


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
