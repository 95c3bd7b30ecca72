"""From a user's pictures to a plan, by the command."""

import json

import numpy as np
import pytest
from box_camera import BOXES, INTRINSICS, PALETTE, POSE, film, millimetres, pixel_of
from PIL import Image

from clutter_planner import load_scene
from clutter_planner.cli.main import main

POINTS, LABELS = film()
PERCEIVE = ["perceive", "depth.png", "--intrinsics", *INTRINSICS, "--camera-pose", *POSE]


@pytest.fixture
def command(capfd, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pictures = {"depth": millimetres(POINTS), "colour": PALETTE[LABELS], "one": LABELS == 2}
    for name, pixels in (pictures | {"masks": (7 * LABELS).astype(np.uint8)}).items():
        Image.fromarray(pixels).save(f"{name}.png")

    def command(*words):
        status = main([str(word) for word in words])
        return status, *capfd.readouterr()

    return command


@pytest.mark.parametrize(
    "pointing",
    [
        ["--target-point", 0.795, 0.1, 0.25],
        ["--target-pixel", *pixel_of(LABELS, 2), "--color", "colour.png"],
        ["--target-mask", "one.png"],
        ["--target-id", 14, "--masks", "masks.png"],
    ],
)
def test_each_way_of_pointing_gives_the_scene_its_goal(command, pointing):
    status, out, _ = command(*PERCEIVE, *pointing, "-o", "scene.yaml", "--labels", "labels.npy", "--json")
    found = json.loads(out)
    assert status == 0 and load_scene("scene.yaml").goal.target == found["target"]
    target = next(item for item in found["details"] if item["name"] == found["target"])
    assert target["centre"] == pytest.approx(BOXES[1][0], abs=0.01) and LABELS[tuple(target["pixel"][::-1])] == 2
    assert target["size"] == pytest.approx((0.08, 0.05, 0.12), abs=0.012)
    assert found["surface"]["height"] == pytest.approx(0.15, abs=0.003)
    assert np.load("labels.npy").shape == (LABELS.size,)


def test_the_text_says_what_was_assumed_and_a_point_is_planned_for(command):
    status, out, _ = command(*PERCEIVE, "-o", "scene.yaml", "--plot", "fits.png")
    assert status == 0 and "read as millimetres" in out and "surface" in out and "guessed: " in out
    status, out, _ = command(
        "plan", "scene.yaml", "--target-point", *BOXES[0][0], "--timeout", 120, "--accept-risk", "--json"
    )
    scene = load_scene("scene.yaml")
    assert status == 0 and scene.poses[json.loads(out)["actions"][-1]["object"]][1] == pytest.approx(-0.12, abs=0.01)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--target-pixel", 80, 110], "--target-pixel: no object is at the pixel (80, 110); the nearest is"),
        (["--target-id", 3, "--masks", "masks.png"], "choose from 7, 14"),
        (["--target", "a", "--target-point", 1, 0, 0], "not allowed with"),
        (["--masks", "masks.png", "--plot", "masks.png"], "is also an input"),
    ],
)
def test_a_target_that_is_none_writes_nothing(command, tmp_path, words, cause):
    status, _, err = command(*PERCEIVE, *words, "-o", "scene.yaml")
    assert status == 2 and cause in err and not (tmp_path / "scene.yaml").exists()


@pytest.mark.parametrize("name", ["pcl_padding.pcd", "realsense_viewer.ply", "viewpoint.pcd"])
def test_the_cases_give_their_three_objects(command, data_folder, name):
    pose = [] if name == "viewpoint.pcd" else ["--camera-pose", 0.2, 0, 0.742, -2.35, 0, -1.571]
    status, out, _ = command("perceive", data_folder / "cases" / "clouds" / name, *pose, "--json")
    centres = sorted(item["centre"][:2] for item in json.loads(out)["details"])
    assert status == 0 and centres == pytest.approx(np.array([(0.75, -0.15), (0.8, 0), (0.85, 0.15)]), abs=0.015)
