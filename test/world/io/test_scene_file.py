import copy
import json
import time

import numpy as np
import pytest
import trimesh
from hypothesis import given
from hypothesis import strategies as st

from clutter_planner import InputError, load_scene, save_scene
from clutter_planner.support.document import parse_document
from clutter_planner.world.io.scene_file import example_scenes, scene_from_data, scene_to_data

TEXT = """version: 1
robot: wam_barrett
surfaces:
- {name: table, center: [0.8, 0.0], size: [0.7, 1.2], height: 0.15, friction: 0.35}
objects:
- name: can
  shape: {cylinder: {radius: 0.033, height: 0.122}}
  mass: 0.37
  pose: [0.85, 0.0, 0.0]
  sigma: [0.007, 0.007, 0.07]
- name: box
  shape: {prism: {outline: [[0, 0], [0.1, 0], [0.1, 0.1], [0, 0.1]], height: 0.1}}
  mass: 0.2
  pose: [0.6, 0.2, 0.0]
goal: {retrieve: can}
"""
SIGMA = "sigma: [0.007, 0.007, 0.07]"
SQUARE = "[[0, 0], [0.1, 0], [0.1, 0.1], [0, 0.1]]"


def load(tmp_path, content):
    path = tmp_path / "scene.yaml"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return load_scene(path)


@pytest.mark.parametrize(
    "content",
    [
        TEXT.encode("utf-8-sig"),
        TEXT.encode("utf-16"),
        TEXT.encode("utf-16-be"),
        TEXT.encode("utf-32"),
        TEXT.replace("\n", "\r\n"),
        TEXT.replace("0.033", "33e-3"),
        TEXT.replace("0.37", "'0.37'"),
        "---\n" + TEXT + "obstacles:\n",
        json.dumps(parse_document(TEXT), indent="\t"),
    ],
    ids=range(9),
)
def test_ordinary_variants_give_the_same_scene(tmp_path, content):
    assert scene_to_data(load(tmp_path, content)) == scene_to_data(load(tmp_path, TEXT))


@pytest.mark.parametrize(
    "outline",
    [
        "[[0, 0], [0, 0.1], [0.1, 0.1], [0.1, 0]]",
        "[[0, 0], [0.1, 0], [0.1, 0], [0.1, 0.1], [0, 0.1], [0, 0]]",
    ],
)
def test_clockwise_and_closed_outlines_are_the_same_square(tmp_path, outline):
    shape = load(tmp_path, TEXT.replace(SQUARE, outline)).objects[1].shape
    assert shape.polygon.exterior.is_ccw and len(shape.outline) == 4
    assert shape.polygon.area == pytest.approx(0.01) and shape.centre == pytest.approx([0.05, 0.05])


@pytest.mark.parametrize("name", ["Dose ä 缶 🥫", "no", "42"])
def test_names_are_kept_through_a_save(tmp_path, name):
    scene = load(tmp_path, TEXT.replace("can", name))
    for file in ("again.yaml", "again.json"):
        save_scene(scene, tmp_path / file)
        again = load_scene(tmp_path / file)
        assert again.goal.target == again.objects[0].name == name
        assert scene_to_data(again) == scene_to_data(scene)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("mass: 0.37", "mas: 0.37", ["objects[0] (can)", "unknown key 'mas'", "did you mean 'mass'"]),
        ("cylinder:", "cilinder:", ["objects[0] (can).shape", "did you mean 'cylinder'"]),
        ("  mass: 0.37\n", "", ["objects[0] (can).mass", "missing"]),
        ("0.37", ".nan", ["objects[0] (can).mass", "NaN"]),
        ("0.85", "NaN", ["pose[0]", "NaN"]),
        ("0.85", "1e999", ["pose[0]", "infinity"]),
        ("0.37", "true", ["mass", "must be a number"]),
        ("0.37", "370", ["mass", "grams"]),
        ("0.37", "-1", ["mass", "positive"]),
        ("0.033", "33", ["shape.cylinder.radius", "millimetres"]),
        ("0.033", "0", ["shape.cylinder.radius", "positive"]),
        ("[0.7, 1.2]", "[700, 1200]", ["surfaces[0] (table).size", "millimetres"]),
        ("[0.85, 0.0, 0.0]", "[850, 0, 0]", ["pose", "millimetres"]),
        ("[0.85, 0.0, 0.0]", "[0.85, 0, 90]", ["pose", "degrees"]),
        ("[0.85, 0.0, 0.0]", "[0.85, 0]", ["pose", "3"]),
        (SIGMA, "sigma: [7, 7, 0.07]", ["sigma", "millimetres"]),
        (SIGMA, "sigma: [-0.007, 0, 0]", ["sigma", "negative"]),
        (
            SIGMA,
            "covariance: [[1e-4, 2e-4, 0], [2e-4, 1e-4, 0], [0, 0, 1]]",
            ["covariance", "positive semi-definite"],
        ),
        (SIGMA, "covariance: [[1e-4, 1e-5, 0], [0, 1e-4, 0], [0, 0, 1]]", ["covariance", "symmetric"]),
        (SIGMA, SIGMA + "\n  samples: [[0.85, 0, 0]]", ["samples", "together with sigma"]),
        (SIGMA, "samples: [[0.001, 0, 0]]", ["samples", "not offsets"]),
        (
            SQUARE,
            "[[0, 0], [0.1, 0.1], [0.1, 0], [0, 0.1]]",
            ["objects[1] (box).shape.prism.outline", "crosses"],
        ),
        (SQUARE, "[[0, 0], [0.1, 0], [0.2, 0]]", ["outline", "no area"]),
        ("name: box", "name: can", ["objects[1].name", "duplicate"]),
        ("name: box", 'name: "a\\0b"', ["name", "control character"]),
        ("retrieve: can", "retrieve: cann", ["goal.retrieve", "did you mean 'can'"]),
        ("retrieve: can", "retrieve: can, to: [2, 0, 0]", ["goal.to", "off"]),
        ("0.85", "1.3", ["objects[0] (can).pose", "off every surface"]),
        ("[0.6, 0.2, 0.0]", "[0.82, -0.05, 0.0]", ["objects[0] (can).pose", "deep inside 'box'"]),
        (
            "goal:",
            "obstacles: [{name: post, center: [0.85, 0, 0.3], size: [0.1, 0.1, 0.3]}]\ngoal:",
            ["inside 'post'"],
        ),
        (
            "objects:",
            "- {name: upper, center: [0.8, 0], size: [0.7, 1.2], height: 0.6}\nobjects:",
            ["say which"],
        ),
        ("version: 1", "version: 2\nnew_key: 1", ["version", "newer", "upgrade"]),
        ("version: 1\n", "", ["version", "missing"]),
        (
            "{cylinder: {radius: 0.033, height: 0.122}}",
            "{mesh: {file: gone.stl}}",
            ["mesh.file", "does not exist"],
        ),
    ],
)
def test_bad_input_names_the_file_the_field_and_the_cause(tmp_path, old, new, words):
    with pytest.raises(InputError) as caught:
        load(tmp_path, TEXT.replace(old, new))
    for word in ["scene.yaml", *words]:
        assert word in str(caught.value)


def test_a_legacy_code_page_is_refused_by_line(tmp_path):
    with pytest.raises(InputError, match=r"line 6 .*UTF-8"):
        load(tmp_path, TEXT.replace("name: can", "name: café").encode("cp1252"))


def test_objects_that_touch_are_fine(tmp_path):
    assert len(load(tmp_path, TEXT.replace("[0.6, 0.2, 0.0]", "[0.88, -0.05, 0.0]")).objects) == 2


def scene_data_with(objects, samples):
    data = parse_document(TEXT)
    can = {"shape": {"cylinder": {"radius": 0.01, "height": 0.1}}, "mass": 0.1}
    data["objects"] = [
        can | {"name": f"c{i}", "pose": [0.5 + i % 20 * 0.03, i // 20 % 30 * 0.03 - 0.5, 0]} for i in range(objects)
    ]
    data["objects"][0] |= {"name": "can", "samples": [[0.5, -0.5, i * 1e-4] for i in range(samples)]}
    return data


def test_the_stated_limits_are_accepted(tmp_path):
    scene = load(tmp_path, "# as YAML\n" + json.dumps(scene_data_with(500, 20_000)))
    assert len(scene.objects) == 500 and len(scene.objects[0].belief.poses) == 20_000


@pytest.mark.parametrize("start", ["", "# as YAML\n"])
@pytest.mark.parametrize(
    ("objects", "samples", "field"), [(501, 1, "objects"), (30_000, 1, "objects"), (1, 200_000, "samples")]
)
def test_more_is_refused_quickly(tmp_path, start, objects, samples, field):
    text = start + json.dumps(scene_data_with(objects, samples))
    began = time.process_time()
    with pytest.raises(InputError, match=f"{field}.*limit"):
        load(tmp_path, text)
    assert time.process_time() - began < 5


def test_an_endless_file_is_refused():
    with pytest.raises(InputError, match="limit of 16 MB"):
        load_scene("/dev/zero")


def test_a_mesh_is_scaled_and_stood_on_the_surface(tmp_path):
    trimesh.creation.box((60, 80, 120)).export(tmp_path / "part.stl")
    text = TEXT.replace("{cylinder: {radius: 0.033, height: 0.122}}", "{mesh: {file: part.stl, scale: 0.001}}")
    shape = load(tmp_path, text).objects[0].shape
    assert (shape.height, shape.polygon.area, shape.tipping_distance) == pytest.approx((0.12, 0.0048, 0.03))
    with pytest.raises(InputError, match="millimetres"):
        load(tmp_path, text.replace(", scale: 0.001", ""))


def test_bundled_scenes_load_by_name():
    assert all(load_scene(name).objects for name in example_scenes())
    with pytest.raises(InputError, match="did you mean 'shelf'"):
        load_scene("shelv")


def test_every_shared_scene_loads(data_folder):
    goals = [load_scene(path).goal for path in (data_folder / "scenes").glob("*/*.yaml")]
    assert goals and all(goals)


def slots(value):
    keys = value.keys() if isinstance(value, dict) else range(len(value)) if isinstance(value, list) else ()
    for key in keys:
        yield value, key
        yield from slots(value[key])


@given(st.sampled_from([None, True, "", "x", -1, 0, 1e300, 10**400, np.nan, [], [[]], {}, {"a": 1}, [None] * 3]))
def test_junk_in_any_field_is_an_input_error_or_a_scene(junk):
    original = parse_document(TEXT)
    for number in range(len(list(slots(original)))):
        data = copy.deepcopy(original)
        parent, key = list(slots(data))[number]
        parent[key] = junk
        try:
            assert scene_from_data(data).surfaces
        except InputError as error:
            assert "\n" not in str(error)
