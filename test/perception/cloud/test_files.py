"""Every kind of file gives back the points that were written, or a clear error."""

import io
import json
import struct
import time
import zipfile

import lzf
import numpy as np
import pytest
from box_camera import HEIGHT, INTRINSICS, MATRIX, PALETTE, POSE, WIDTH, film, millimetres
from PIL import Image
from scipy.spatial.transform import Rotation

from clutter_planner import InputError, read_frame
from clutter_planner.perception.cloud.files import read_cloud
from clutter_planner.perception.cloud.points import pose_matrix, to_optical

POINTS, LABELS = film()
COLOURS = PALETTE[LABELS]
FLAT = POINTS.reshape(-1, 3)
PACKED = (COLOURS.reshape(-1, 3).astype(np.uint32) @ np.array([1 << 16, 1 << 8, 1], np.uint32)).astype("<u4")
CAMERA = pose_matrix(POSE)
IN_BASE = FLAT @ CAMERA[:3, :3].T + CAMERA[:3, 3]


def pcd(encoding="binary", points=FLAT, viewpoint="0 0 0 1 0 0 0"):
    """As PCL writes a padded point type, whose padding only the binary form keeps."""
    fields = {"x": points[:, 0], "y": points[:, 1], "z": points[:, 2]}
    fields = {name: values.astype("<f4") for name, values in fields.items()}
    fields |= {"rgb": PACKED, "label": LABELS.ravel().astype("<u4")}
    header = "FIELDS x y z rgb label\nSIZE 4 4 4 4 4\nTYPE F F F F U\nCOUNT 1 1 1 1 1"
    if encoding == "binary":
        header = "FIELDS x y z _ rgb label _\nSIZE 4 4 4 1 4 4 1\nTYPE F F F U F U U\nCOUNT 1 1 1 4 1 1 8"
        pad = np.zeros(len(points), "<u4")
        body = np.rec.fromarrays([*list(fields.values())[:3], pad, PACKED, fields["label"], pad, pad]).tobytes()
    elif encoding == "ascii":
        body = "".join("{:.7g}\t{:.7g}  {:.7g} {} {}\r\n".format(*row) for row in zip(*fields.values(), strict=True))
        body = body.encode()
    else:
        plain = b"".join(values.tobytes() for values in fields.values())
        packed = lzf.compress(plain, 2 * len(plain))
        body = struct.pack("<II", len(packed), len(plain)) + packed
    sizes = f"WIDTH {WIDTH}\nHEIGHT {HEIGHT}\nVIEWPOINT {viewpoint}\nPOINTS {len(points)}"
    return f"# Créé\nVERSION 0.7\n{header}\n{sizes}\nDATA {encoding}\n".encode("latin-1") + body


def ply(form="binary_little_endian", points=FLAT, comment="Créé", faces_first=False):
    order = ">" if "big" in form else "<"
    columns = [*points.T.astype(order + "f4"), *COLOURS.reshape(-1, 3).T]
    if form == "ascii":
        vertices = "".join(" ".join(map(str, row)) + "\n" for row in zip(*columns, strict=True)).encode()
        faces = b"3 0 1 2\n4 0 1 2 3\n"
    else:
        vertices = np.rec.fromarrays(columns).tobytes()
        faces = struct.pack(order + "B3iB4i", 3, 0, 1, 2, 4, 0, 1, 2, 3)
    kinds = ["float x", "float32 y", "float z", "uchar red", "uchar green", "uint8 blue"]
    parts = [
        (f"element vertex {len(points)}\n" + "".join(f"property {kind}\n" for kind in kinds), vertices),
        ("element face 2\nproperty list uchar int vertex_indices\n", faces),
    ]
    heads, bodies = zip(*parts[:: -1 if faces_first else 1], strict=True)
    header = f"ply\nformat {form} 1.0\ncomment {comment}\n{''.join(heads)}end_header\n"
    return header.encode("latin-1") + b"".join(bodies) + b"\n"


def saved(save, *values, **named):
    stream = io.BytesIO()
    save(stream, *values, **named)
    return stream.getvalue()


def picture(pixels, kind="PNG"):
    return saved(Image.fromarray(pixels).save, kind)


@pytest.fixture
def write(tmp_path):
    def write(name, data):
        (tmp_path / name).write_bytes(data.encode() if isinstance(data, str) else data)
        return tmp_path / name

    return write


def same(points, expected=FLAT, tolerance=1e-6):
    return np.allclose(points.reshape(-1, 3), expected, rtol=0, atol=tolerance, equal_nan=True)


CLOUDS = {
    "padded.pcd": pcd,
    "text.PCD": lambda: pcd("ascii"),
    "packed.pcd": lambda: pcd("binary_compressed"),
    "millimetres.pcd": lambda: pcd(points=1000 * FLAT),
    "little.ply": ply,
    "big.ply": lambda: ply("binary_big_endian", faces_first=True),
    "text.ply": lambda: ply("ascii", faces_first=True),
    "six.npy": lambda: saved(np.save, np.dstack([POINTS, COLOURS / 255])),
    "records.npy": lambda: saved(np.save, np.rec.fromarrays([*FLAT.T, PACKED], names="x,y,z,rgba")),
    "named.npz": lambda: saved(np.savez_compressed, XYZ=1000 * FLAT.T, colors=COLOURS.reshape(-1, 3), label=LABELS),
}
DEPTHS = {
    "mm.png": lambda: picture(millimetres(POINTS)),
    "mm.tiff": lambda: picture(millimetres(POINTS), "TIFF"),
    "m.tif": lambda: picture(POINTS[..., 2].astype("f4"), "TIFF"),
    "m.npy": lambda: saved(np.save, POINTS[..., 2:]),
    "float_mm.npy": lambda: saved(np.save, millimetres(POINTS).astype("f4")),
}


@pytest.mark.parametrize("name", CLOUDS)
def test_a_cloud_gives_its_points_and_colours_and_never_its_labels(write, name):
    frame = read_frame(write(name, CLOUDS[name]()))
    assert same(frame.points) and np.array_equal(frame.colours.reshape(COLOURS.shape), COLOURS)
    assert frame.masks is None and frame.camera is None and frame.axes == "optical"
    assert frame.image_shape == ((HEIGHT, WIDTH) if name.lower().endswith(("pcd", "six.npy")) else None)
    assert bool(frame.notes) == name.startswith(("millimetres", "named"))


def test_labels_are_masks_on_request_and_read_cloud_keeps_the_files_units(write):
    path = write("a.pcd", pcd(points=1000 * FLAT))
    assert np.array_equal(read_frame(path, mask_field="label").masks, LABELS)
    assert same(read_cloud(path), 1000 * FLAT, 1e-3) and read_cloud(path).shape == FLAT.shape
    assert same(read_frame(write("cm.pcd", pcd(points=100 * FLAT)), units="cm").points)
    with pytest.raises(InputError, match="did you mean 'label'"):
        read_frame(path, mask_field="labels")


def test_a_viewpoint_is_taken_in_the_way_that_puts_the_points_ahead(write):
    x, y, z, w = Rotation.from_matrix(CAMERA[:3, :3]).as_quat()
    whole = f"0.35 0 0.7 {w} {x} {y} {z}"
    seen = IN_BASE[np.isfinite(IN_BASE[:, 0])]
    for points, viewpoint in ((IN_BASE, whole), (IN_BASE, "0.35 0 0.7 1 0 0 0"), (FLAT, whole)):
        frame = read_frame(write("a.pcd", pcd(points=points, viewpoint=viewpoint)))
        optical = to_optical(frame.points.reshape(-1, 3), frame.axes, frame.camera)[0]
        assert same(optical @ frame.camera[:3, :3].T + frame.camera[:3, 3], seen, 1e-5)
        assert frame.camera[:3, 3] == pytest.approx(POSE[:3])
    assert read_frame(write("a.pcd", pcd(points=IN_BASE, viewpoint=whole)), camera_pose=POSE).axes == "base"
    upright = read_frame(write("kinect.pcd", pcd(viewpoint="0 0 0 0 1 0 0")))
    assert upright.camera is None and upright.axes == "optical"


def test_the_realsense_viewers_axes_are_known_by_its_comment_or_are_advised(write):
    turned = FLAT * (1, -1, -1)
    assert read_frame(write("a.ply", ply(points=turned, comment="saved from Realsense Viewer"))).axes == "opengl"
    assert same(to_optical(turned, "opengl", None)[0], FLAT[np.isfinite(FLAT[:, 0])])
    with pytest.raises(InputError, match="they fit the 'opengl' axes"):
        to_optical(turned, "optical", None)


@pytest.mark.parametrize("name", DEPTHS)
def test_a_depth_image_gives_its_points(write, name):
    colour = write("colour.png", picture(COLOURS))
    frame = read_frame(write(name, DEPTHS[name]()), intrinsics=INTRINSICS, colour=colour)
    assert same(frame.points, tolerance=6e-4) and np.array_equal(frame.colours, COLOURS)


SIZE = {"width": WIDTH, "height": HEIGHT}
PLAIN = dict(zip(("fx", "fy", "cx", "cy"), INTRINSICS, strict=True))
BY_COLUMNS = np.reshape(MATRIX, (3, 3)).T.ravel().tolist()
ECHO = f"header:\n  frame_id: a\nheight: 120\nwidth: 160\ndistortion_model: plumb_bob\nd: []\nk: {MATRIX}\n---\n"
CALIBRATIONS = {
    "ros": f"image_width: 160\nimage_height: 120\ncamera_matrix:\n  rows: 3\n  cols: 3\n  data: {MATRIX}\n",
    "echo": 2 * ECHO,
    "opencv": f"%YAML:1.0\n---\nK: !!opencv-matrix\n   rows: 3\n   cols: 3\n   dt: d\n   data: {MATRIX}\n",
    "matrix": "1.9e+02 0 81\n0 192 58\n0 0 1\n",
    "realsense": SIZE | {"fx": 190, "fy": 192, "ppx": 81, "ppy": 58, "model": "Brown Conrady", "coeffs": [0] * 5},
    "viewer": {f"rectified.{n}.{key}": str(n * value) for n in (2, 1) for key, value in (SIZE | PLAIN).items()},
    "open3d": SIZE | {"intrinsic_matrix": BY_COLUMNS, "depth_scale": 1000.0},
    "parameters": {"intrinsic": SIZE | {"intrinsic_matrix": BY_COLUMNS}},
    "by name": {"shelf": PLAIN | {"fx": 300}, "shelf2": PLAIN, "shelf21": PLAIN | {"fx": 300}},
}


@pytest.mark.parametrize("name", CALIBRATIONS)
def test_each_form_of_intrinsics_gives_the_same_points(write, name):
    text = CALIBRATIONS[name] if isinstance(CALIBRATIONS[name], str) else json.dumps(CALIBRATIONS[name])
    frame = read_frame(write("shelf2.depth.png", DEPTHS["mm.png"]()), intrinsics=write("camera.txt", text))
    assert same(frame.points, tolerance=6e-4)


def test_a_calibrations_unit_and_pose_count_unless_the_user_gives_others(write):
    tenths = write("7.png", picture(np.rint(1e4 * np.nan_to_num(POINTS[..., 2])).astype(np.uint16)))
    entry = {"cam_K": MATRIX, "depth_scale": 0.1, "camera_to_world": CAMERA.tolist()}
    calibration = write("cameras.json", json.dumps({"7": entry, "8": PLAIN}))
    frame = read_frame(tenths, intrinsics=calibration)
    assert same(frame.points, tolerance=1e-4) and frame.camera == pytest.approx(CAMERA)
    frame = read_frame(tenths, intrinsics=calibration, units=2e-4, camera_pose=[0, 0, 1, 3, 0, 0])
    assert same(frame.points, 2 * FLAT, 2e-4) and frame.camera[2, 3] == 1
    with pytest.raises(InputError, match="does not tell their unit"):
        read_frame(tenths, intrinsics=INTRINSICS)


def test_masks_in_each_form_mark_the_same_points_even_of_a_plain_list(write):
    depth = write("a.png", DEPTHS["mm.png"]())
    forms = {
        "grey.png": picture(LABELS.astype(np.uint8)),
        "wide.png": picture((LABELS * 300).astype(np.uint16)),
        "coloured.png": picture(COLOURS * (LABELS > 0)[..., None]),
        "layers.npy": saved(np.save, np.array([LABELS == 1, LABELS == 2])),
        "noise.npz": saved(np.savez, np.where(LABELS, LABELS, -1)),
    }
    for name, data in forms.items():
        masks = read_frame(depth, intrinsics=INTRINSICS, masks=write(name, data)).masks
        assert len(set(zip(masks.ravel(), LABELS.ravel(), strict=True))) == len(np.unique(masks)) == 3, name
        assert not masks[LABELS == 0].any()
    rows = np.random.default_rng(0).permutation(np.flatnonzero(np.isfinite(FLAT[:, 0])))
    listed = write("list.npy", saved(np.save, FLAT[rows]))
    masks = read_frame(listed, intrinsics=INTRINSICS, masks=depth.with_name("grey.png")).masks
    assert np.array_equal(masks, LABELS.ravel()[rows])


def huge_npy():
    return saved(np.lib.format.write_array_header_1_0, {"descr": "<f8", "fortran_order": False, "shape": (10**10, 3)})


def huge_npz():
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as archive:
        archive.writestr("points.npy", huge_npy())
    return stream.getvalue()


@pytest.mark.parametrize(
    ("name", "make", "options", "cause"),
    [
        ("a.xyz", bytes, {}, "must end in one of"),
        ("a.pcd", bytes, {}, "no PCD header"),
        ("a.pcd", lambda: pcd()[:5000], {}, "cut short"),
        ("a.pcd", lambda: pcd().replace(b"POINTS 19200", b"POINTS 900000000"), {}, "limit"),
        ("a.pcd", lambda: pcd().replace(b"1 1 8\n", b"1 1 80000000\n"), {}, "limit"),
        ("a.pcd", lambda: pcd(points=100 * FLAT), {}, "does not tell their unit"),
        ("a.pcd", pcd, {"units": "inch"}, "there is no 'inch'"),
        ("a.pcd", pcd, {"topic": "/points"}, "is no ROS bag"),
        ("a.ply", lambda: ply().replace(b"float z", b"float w"), {}, "no x, y and z"),
        ("a.npy", huge_npy, {}, "limit"),
        ("a.npz", huge_npz, {}, "limit"),
        ("a.npy", lambda: saved(np.save, {"points": FLAT}), {}, "Python objects"),
        ("a.npy", lambda: saved(np.save, FLAT[:, :2]), {}, "N x 3"),
        ("a.npz", lambda: saved(np.savez, a=FLAT, b=FLAT), {}, "holds a, b"),
        ("a.png", lambda: saved(Image.new("1", (3000, 2000)).save, "PNG"), {}, "limit"),
        ("a.png", lambda: picture(COLOURS), {"intrinsics": INTRINSICS}, "one channel"),
        ("a.png", DEPTHS["mm.png"], {}, "needs its camera's intrinsics"),
        ("a.png", DEPTHS["mm.png"], {"intrinsics": (615, 615, 320, 240)}, "do not suit an image of 160 x 120"),
        ("a.png", DEPTHS["mm.png"], {"intrinsics": (190, 192, 81)}, "not 3 numbers"),
    ],
)
def test_a_bad_file_is_refused_quickly_with_its_cause(write, name, make, options, cause):
    path = write(name, make())
    start = time.process_time()
    with pytest.raises(InputError, match=cause):
        read_frame(path, **options)
    assert time.process_time() - start < 1


def test_what_does_not_fit_the_depth_image_is_refused(write):
    depth = write("a.png", DEPTHS["mm.png"]())
    with pytest.raises(InputError, match=r"m.png: the masks are 120 x 160 pixels and the points are 160 x 120"):
        read_frame(depth, intrinsics=INTRINSICS, masks=write("m.png", picture(LABELS.T.astype(np.uint8))))
    with pytest.raises(InputError, match="is a JPEG"):
        read_frame(depth, intrinsics=INTRINSICS, masks=write("m.jpg", picture(COLOURS, "JPEG")))
    with pytest.raises(InputError, match=r"k.json: is for 640 x 120 pixels"):
        read_frame(depth, intrinsics=write("k.json", json.dumps(SIZE | PLAIN | {"width": 640})))
    with pytest.raises(InputError, match="it has shelf, shelf2, shelf21"):
        read_frame(depth, intrinsics=write("k.json", json.dumps(CALIBRATIONS["by name"])))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", CLOUDS | DEPTHS)
def test_a_damaged_file_is_read_or_refused_and_nothing_else(write, name):
    whole = (CLOUDS | DEPTHS)[name]()
    rng = np.random.default_rng(0)
    for _ in range(12):
        data = bytearray(whole[: rng.integers(len(whole))] if rng.random() < 0.3 else whole)
        for place in rng.integers(min(len(data), rng.choice([300, 10**9])), size=2):
            data[place] = rng.choice([rng.integers(256), *b"09 \n"])
        try:
            assert read_frame(write(name, data), intrinsics=INTRINSICS).points.shape[-1] == 3
        except InputError as error:
            assert name in str(error)


def test_the_cases_that_hold_the_same_points_give_them(data_folder):
    folder = data_folder / "cases" / "clouds"
    clean = read_cloud(folder / "clean.pcd")
    names = ["pcl_padding.pcd", "viewpoint.pcd", *(path.name for path in folder.glob("*.ply"))]
    assert len(names) == 7
    for name in names:
        frame = read_frame(folder / name)
        optical, rows = to_optical(frame.points.reshape(-1, 3), frame.axes, frame.camera)
        assert len(rows) == len(clean) and same(optical, clean, 1e-5), name
