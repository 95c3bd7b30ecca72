"""Bags of ROS 1 and 2, as rosbags writes them."""

import io
import struct

import numpy as np
import pytest
from box_camera import HEIGHT, MATRIX, PALETTE, POSE, WIDTH, film, millimetres
from PIL import Image
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from scipy.spatial.transform import Rotation

from clutter_planner import InputError, read_frame
from clutter_planner.perception.cloud.points import pose_matrix

POINTS, LABELS = film()
CAMERA = pose_matrix(POSE)
MOUNT = pose_matrix([0.05, 0.1, -0.1, 0.2, 0, 0.5])
SIDE = pose_matrix([0.04, 0, 0, 0, 0.02, 0])
SIDE_LENS = (300.0, 300.0, 160.0, 100.0)


class Recording:
    """Collects messages, each recorded `delay` seconds after its stamp, and writes them as a bag."""

    def __init__(self, version=2):
        self.version = version
        self.store = get_typestore(Stores.ROS1_NOETIC if version == 1 else Stores.ROS2_JAZZY)
        if version == 1:
            tf = get_types_from_msg("geometry_msgs/TransformStamped[] transforms", "tf2_msgs/msg/TFMessage")
            self.store.register(tf)
        self.records = []

    def make(self, kind, *values, **fields):
        return self.store.types[kind.replace("/", "/msg/")](*values, **fields)

    def header(self, stamp, frame):
        time = self.make("builtin_interfaces/Time", *divmod(round(stamp * 1e9), 10**9))
        return self.make("std_msgs/Header", *([0] if self.version == 1 else []), time, frame)

    def add(self, topic, kind, stamp, frame, *values, delay=0.01):
        self.records.append((stamp + delay, topic, self.make(kind, self.header(stamp, frame), *values)))

    def image(self, topic, pixels, encoding, stamp, frame="lens", delay=0.01):
        data = np.frombuffer(pixels.tobytes(), np.uint8)
        values = (*pixels.shape[:2], encoding, 0, len(data) // len(pixels), data)
        self.add(topic, "sensor_msgs/Image", stamp, frame, *values, delay=delay)

    def info(self, topic, stamp, frame="lens", size=(HEIGHT, WIDTH), matrix=MATRIX):
        window = self.make("sensor_msgs/RegionOfInterest", 0, 0, 0, 0, False)
        lens = ("plumb_bob", np.zeros(5), np.array(matrix, float), np.zeros(9), np.zeros(12))
        self.add(topic, "sensor_msgs/CameraInfo", stamp, frame, *size, *lens, 0, 0, window)

    def cloud(self, topic, points, stamp, frame="lens"):
        fields = [self.make("sensor_msgs/PointField", name, 4 * i, 7, 1) for i, name in enumerate("xyz")]
        data = np.frombuffer(points.astype("<f4").tobytes(), np.uint8)
        self.add(
            topic, "sensor_msgs/PointCloud2", stamp, frame, 1, len(points), fields, False, 12, len(data), data, True
        )

    def tf(self, topic, parent, child, pose, stamp):
        move = self.make("geometry_msgs/Vector3", *pose[:3, 3])
        turn = self.make("geometry_msgs/Quaternion", *Rotation.from_matrix(pose[:3, :3]).as_quat())
        transform = self.make("geometry_msgs/Transform", move, turn)
        stamped = self.make("geometry_msgs/TransformStamped", self.header(stamp, parent), child, transform)
        self.records.append((stamp, topic, self.make("tf2_msgs/TFMessage", [stamped])))

    def write(self, path, storage="SQLITE3"):
        if self.version == 1:
            writer = rosbag1.Writer(path)
        else:
            writer = rosbag2.Writer(path, version=8, storage_plugin=rosbag2.StoragePlugin[storage])
        serialise = self.store.serialize_ros1 if self.version == 1 else self.store.serialize_cdr
        with writer:
            kinds = {topic: message.__msgtype__ for _, topic, message in self.records}
            links = {topic: writer.add_connection(topic, kind, typestore=self.store) for topic, kind in kinds.items()}
            for time, topic, message in sorted(self.records, key=lambda record: record[0]):
                writer.write(links[topic], round(time * 1e9), serialise(message, kinds[topic]))
        return path


def wrist_camera(version=2):
    """Three depth images from a flange that moves at 0.1 m/s, and is at the test's pose for the second."""
    bag = Recording(version)
    bag.tf("/tf_static", "flange", "lens", MOUNT, 90)
    for stamp in np.arange(99.63, 102.5, 0.25):
        flange = pose_matrix([0.1 * (stamp - 101), 0, 0, 0, 0, 0]) @ CAMERA @ np.linalg.inv(MOUNT)
        bag.tf("/tf", "/base_link", "flange", flange, stamp)
    for stamp in (100, 101, 102):
        bag.image("/cam/depth/image_raw", millimetres(POINTS) * (stamp == 101), "16UC1", stamp)
        bag.image("/cam/color/image_raw", PALETTE[LABELS][..., ::-1] * (stamp == 101), "bgr8", stamp + 0.01)
        bag.info("/cam/depth/camera_info", stamp)
    bag.image("/segmenter/labels", LABELS.astype(np.uint8), "mono8", 101, delay=1.5)
    return bag


@pytest.mark.parametrize(("version", "name", "storage"), [(1, "a.bag", ""), (2, "a", "SQLITE3"), (2, "a", "MCAP")])
def test_a_depth_image_comes_with_its_colours_its_masks_and_its_pose(tmp_path, version, name, storage):
    path = wrist_camera(version).write(tmp_path / name, storage)
    file = next(path.glob("a*"), path)
    for frame in (read_frame(path, masks="segmenter/labels"), read_frame(file, frame=-2)):
        assert np.allclose(frame.points, POINTS, rtol=0, atol=6e-4, equal_nan=True)
        assert np.array_equal(frame.colours, PALETTE[LABELS]) and frame.camera == pytest.approx(CAMERA, abs=1e-6)
    assert frame.masks is None and np.array_equal(read_frame(path, masks="/segmenter/labels").masks, LABELS)
    assert read_frame(path, frame=1, base_frame="flange").camera == pytest.approx(MOUNT)


def test_a_cloud_in_body_axes_takes_masks_from_another_lens(tmp_path):
    bag = Recording()
    seen = np.isfinite(POINTS[..., 0])
    to_body = np.array([[0, 0, 1, 0], [-1, 0, 0, 0], [0, -1, 0, 0], [0, 0, 0, 1.0]])
    bag.cloud("/points", POINTS[seen] @ to_body[:3, :3].T, 5, "body")
    bag.tf("/tf_static", "world", "body", CAMERA @ to_body.T, 1)
    bag.tf("/tf_static", "body", "side", to_body @ SIDE, 1)
    labels = film(camera=CAMERA @ SIDE, intrinsics=SIDE_LENS, size=(320, 200))[1]
    bag.image("/labels", labels.astype(np.int32), "32SC1", 5, "side")
    bag.info("/side/camera_info", 5, "side", (200, 320), [300, 0, 160, 0, 300, 100, 0, 0, 1])
    frame = read_frame(bag.write(tmp_path / "a"), masks="/labels")
    assert frame.axes == "body" and frame.camera == pytest.approx(CAMERA)
    # The table behind a box, which the other lens cannot see, must not become part of the box.
    assert (frame.masks[LABELS[seen] == 0] > 0).sum() < 0.03 * (LABELS > 0).sum()
    assert (frame.masks == LABELS[seen])[LABELS[seen] > 0].mean() > 0.85


@pytest.mark.parametrize("encoding", ["16UC1", "32FC1"])
def test_compressed_depth_is_read(tmp_path, encoding):
    inverse = np.nan_to_num(10100 / POINTS[..., 2] - 1009).round().astype(np.uint16)
    stream = io.BytesIO()
    Image.fromarray(millimetres(POINTS) if encoding == "16UC1" else inverse).save(stream, "PNG")
    data = np.frombuffer(struct.pack("<iff", 0, 10100, -1009) + stream.getvalue(), np.uint8)
    bag = Recording()
    bag.add("/d/image/compressedDepth", "sensor_msgs/CompressedImage", 5, "lens", f"{encoding}; compressedDepth", data)
    bag.info("/d/camera_info", 5)
    frame = read_frame(bag.write(tmp_path / "a"))
    assert np.allclose(frame.points, POINTS, rtol=0, atol=6e-4, equal_nan=True)
    assert frame.camera is None and "it has no TF" in frame.notes[-1]


def test_errors_say_what_the_bag_holds(tmp_path):
    bag = wrist_camera(1)
    bag.cloud("/points", POINTS.reshape(-1, 3), 103.4)
    path = bag.write(tmp_path / "a.bag")
    depth = {"topic": "/cam/depth/image_raw"}
    causes = {
        "choose the topic from /points, /cam/depth/image_raw": {},
        r"has no topic /depth .* /cam/depth/image_raw \(3 Image\)": {"topic": "/depth"},
        "has no frame 3: /cam/depth/image_raw has 3": depth | {"frame": 3},
        "not 'bgr8'": {"topic": "/cam/color/image_raw"},
        "to 'map': its TF has base_link, flange, lens": depth | {"base_frame": "map"},
        "labels: has no image within 0.05 s of the stamp 100.000": depth | {"frame": 0, "masks": "/segmenter/labels"},
        "nearest pose of 'flange' is 1.02 s from": {"topic": "/points"},
    }
    for cause, options in causes.items():
        with pytest.raises(InputError, match=f"a.bag: .*{cause}"):
            read_frame(path, **options)
    assert read_frame(path, topic="/points", camera_pose=POSE).camera == pytest.approx(CAMERA)
    path.write_bytes(path.read_bytes()[:9000])
    for damaged, cause in ((path, "is damaged"), (tmp_path, "no metadata.yaml"), (tmp_path / "b.mcap", "no such file")):
        with pytest.raises(InputError, match=cause):
            read_frame(damaged)
