import array

import numpy as np
import pytest
from sensor_msgs.msg import CameraInfo, Image

from clutter_planner import InputError
from clutter_planner.perception.formats.messages import depth_frame, depths_of, lens_of_info

DEPTHS = np.random.default_rng(0).integers(300, 3000, (48, 64)) / 1000
COLUMNS, ROWS = np.meshgrid(np.arange(64), np.arange(48))


def image(depths=DEPTHS, encoding="32FC1", order="<", padding=0):
    pixels = depths.astype(order + "f4") if encoding == "32FC1" else np.rint(1000 * depths).astype(order + "u2")
    data = b"".join(row.tobytes() + b"\xff" * padding for row in pixels)
    height, width = depths.shape
    step = len(data) // height
    return Image(
        height=height, width=width, encoding=encoding, is_bigendian=order == ">", step=step, data=array.array("B", data)
    )


def info(**fields):
    return CameraInfo(**{"width": 64, "height": 48, "k": [50.0, 0, 30, 0, 52, 25, 0, 0, 1]} | fields)


def points_from_depth(message, calibration, rectified=False):
    depths, unit = depths_of(message)
    return depth_frame(unit * depths, lens_of_info(calibration, depths.shape, rectified)).points.reshape(-1, 3)


def pinhole(depths=DEPTHS):
    return np.dstack([(COLUMNS - 30) / 50 * depths, (ROWS - 25) / 52 * depths, depths]).reshape(-1, 3)


@pytest.mark.parametrize("encoding", ["16UC1", "32FC1"])
@pytest.mark.parametrize(("order", "padding"), [("<", 0), (">", 0), ("<", 7)])
def test_every_layout_gives_the_same_points_and_none_where_nothing_was_measured(encoding, order, padding):
    depths = DEPTHS.copy()
    depths[0, :4] = (0, np.nan, np.inf, -np.inf) if encoding == "32FC1" else 0
    points = points_from_depth(image(depths, encoding, order, padding), info())
    assert np.isnan(points[:4]).all() and points[4:] == pytest.approx(pinhole()[4:], abs=1e-6)


@pytest.mark.parametrize(
    ("model", "d"),
    [
        ("plumb_bob", [-0.25, 0.08, 0.003, -0.002, 0.01]),
        ("rational_polynomial", [5.3, 3.4, 1e-3, -2e-3, 0.17, 5.6, 5.2, 0.9]),
        ("equidistant", [-0.01, 0.05, -0.04, 0.008]),
        ("equidistant", [0.0] * 4),
    ],
)
def test_each_point_projects_through_the_lens_onto_its_own_pixel(model, d):
    points = points_from_depth(image(), info(distortion_model=model, d=d))
    x, y = points[:, :2].T / points[:, 2]
    r2 = x * x + y * y
    if model == "equidistant":
        angle = np.arctan(np.sqrt(r2))
        scale = angle * (1 + sum(k * angle ** (2 * n) for n, k in enumerate(d, 1))) / np.sqrt(r2 + 1e-30)
        u, v = x * scale, y * scale
    else:
        k1, k2, p1, p2, k3, k4, k5, k6 = [*d, 0, 0, 0][:8]
        scale = (1 + k1 * r2 + k2 * r2**2 + k3 * r2**3) / (1 + k4 * r2 + k5 * r2**2 + k6 * r2**3)
        u = x * scale + 2 * p1 * x * y + p2 * (r2 + 2 * x * x)
        v = y * scale + p1 * (r2 + 2 * y * y) + 2 * p2 * x * y
    assert 50 * u + 30 == pytest.approx(COLUMNS.ravel(), abs=1e-3)
    assert 52 * v + 25 == pytest.approx(ROWS.ravel(), abs=1e-3)
    assert points[:, 2] == pytest.approx(DEPTHS.ravel())


def test_a_rectified_image_goes_by_the_projection_and_a_binned_window_by_its_part_of_the_sensor():
    raw = info(k=[70.0, 0, 9, 0, 70, 9, 0, 0, 1], d=[0.2], p=[50.0, 0, 30, 0, 0, 52, 25, 0, 0, 0, 1, 0])
    assert points_from_depth(image(), raw, rectified=True) == pytest.approx(pinhole(), abs=1e-6)
    part = info(width=640, height=480, binning_x=2, binning_y=2, k=[100.0, 0, 260, 0, 104, 150, 0, 0, 1])
    part.roi.x_offset, part.roi.y_offset, part.roi.width, part.roi.height = 200, 100, 128, 96
    assert points_from_depth(image(), part) == pytest.approx(pinhole(), abs=1e-6)


@pytest.mark.parametrize(
    ("spoilt", "fields", "cause"),
    [
        ({"encoding": "rgb8"}, {}, "not 'rgb8'"),
        ({"step": 10}, {}, "do not fit"),
        ({"height": 49}, {}, "do not fit"),
        ({"width": 0}, {}, "no pixels"),
        ({"width": 10**6}, {}, "limit"),
        ({}, {"width": 128}, "camera_info: is for 128 x 48 pixels"),
        ({}, {"k": [0.0] * 9}, "not calibrated"),
        ({}, {"d": [0.1], "distortion_model": "fisheye"}, "distortion_model"),
        ({}, {"d": [0.1] * 12, "distortion_model": "plumb_bob"}, "at most 8"),
    ],
)
def test_a_bad_image_or_calibration_is_refused(spoilt, fields, cause):
    message = image()
    for name, value in spoilt.items():
        setattr(message, name, value)
    with pytest.raises(InputError, match=cause):
        points_from_depth(message, info(**fields))
