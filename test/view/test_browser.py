"""Drives `clutter-planner view` in a real, headless browser."""

import re
import shutil
import socket
import subprocess
import sys
from contextlib import contextmanager
from dataclasses import replace
from io import BytesIO

import numpy as np
import pytest
from builders import table_with, thing
from PIL import Image
from playwright.sync_api import expect, sync_playwright
from scipy import ndimage

from clutter_planner import Cylinder, save_plan, save_scene
from clutter_planner.cli.main import main
from clutter_planner.view.browser.replay import FRAME_TIME, planned_frames, trial_frames

PATIENCE = 120_000
CANVAS = {"x": 0, "y": 0, "width": 560, "height": 600}
"""The part of the page beside the panel."""


@pytest.fixture(scope="module")
def browser():
    if not (program := shutil.which("chromium") or shutil.which("google-chrome")):
        pytest.skip("there is no chromium on the PATH")
    with sync_playwright() as playwright:
        flags = ["--enable-unsafe-swiftshader", "--disable-background-networking", "--disable-component-update"]
        yield playwright.chromium.launch(executable_path=program, args=flags)


@contextmanager
def viewing(browser, *arguments):
    command = [sys.executable, "-m", "clutter_planner", "view", *map(str, arguments), "--port", "0", "-q"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            url = re.search(r"http://127\.0\.0\.1:\d+", process.stdout.readline())[0]
            with browser.new_page(viewport={"width": 960, "height": 600}) as page:
                page.set_default_timeout(PATIENCE)
                elsewhere = []
                page.route(re.compile(r"^https?://(?!127\.0\.0\.1)"), lambda route: elsewhere.append(route.abort()))
                page.goto(url)
                yield page
            assert not elsewhere
        finally:
            process.terminate()
    assert process.returncode == 0


def says(page, text):
    expect(page.get_by_text(text)).to_be_visible(timeout=PATIENCE)


def picture(page):
    return np.asarray(Image.open(BytesIO(page.screenshot(clip=CANVAS))).convert("RGB"), float)


def red_spot(page):
    """The pixel that is deepest within the target, once that is drawn."""
    for _ in range(60):
        pixels = picture(page)
        depths = ndimage.distance_transform_edt(pixels[..., 0] > 2.2 * pixels[..., 1:].max(axis=2) + 10)
        if depths.max() > 2:
            return np.array(np.unravel_index(depths.argmax(), depths.shape)[::-1], float)
        page.wait_for_timeout(500)
    raise AssertionError("no target is drawn")


def test_a_click_on_the_can_gives_a_plan_that_plays(browser):
    with viewing(browser, "shelf", "--timeout", 60) as page:
        says(page, "Click an object")
        standing = red_spot(page)
        page.mouse.click(*standing)
        says(page, "The plan succeeds with probability")
        expect(page.get_by_role("listitem").last).to_have_text(re.compile(r"\w+ can: [\d.]+%"))
        expect(page.get_by_role("listitem").last).to_have_css("font-weight", "700", timeout=PATIENCE)
        expect(page.get_by_role("checkbox").first).not_to_be_checked(timeout=PATIENCE)
        assert np.linalg.norm(red_spot(page) - standing) > 60

        page.get_by_role("slider").press("Home")
        expect(page.get_by_role("listitem").first).to_have_css("font-weight", "700", timeout=PATIENCE)
        page.get_by_role("button", name="Run a trial").click()
        says(page, "Trial 0 succeeded")


def test_a_refusal_says_why_and_names_stay_text(browser, tmp_path):
    name = "<b>{1+1}</b> *tub*"
    save_scene(table_with(thing(name, 0.75, 0, shape=Cylinder(0.16, 0.3), mass=9)), tmp_path / "scene.yaml")
    with viewing(browser, tmp_path / "scene.yaml") as page:
        page.mouse.click(*red_spot(page))
        says(page, re.compile(f"No plan: .*{re.escape(name)}"))


def test_a_real_cloud_shows_with_its_fits(browser, data_folder):
    with viewing(browser, data_folder / "data" / "clouds" / "learn44.pcd") as page:
        says(page, "Give --camera-pose to plan")
        page.wait_for_timeout(2000)
        whole = picture(page)
        page.get_by_role("checkbox").first.uncheck()
        page.wait_for_timeout(2000)
        fits = picture(page)
    assert (np.abs(whole - fits).max(axis=2) > 20).mean() > 0.03
    assert (fits[..., 1:].max(axis=2) > fits[..., 0] + 20).mean() > 0.003


def test_what_a_plan_expects_is_near_what_physics_does(shelf, shelf_plan, robot):
    planned = planned_frames(shelf, robot, shelf_plan)
    tried, result = trial_frames(shelf, robot, shelf_plan, 0)
    assert result.success and len(planned) == pytest.approx(shelf_plan.duration / FRAME_TIME, abs=2)
    assert planned[-1].step == tried[-1].step == len(shelf_plan.actions) - 1
    for name, pose in planned[-1].objects.items():
        assert np.linalg.norm((pose - tried[-1].objects[name])[:3, 3]) < 0.06
    assert np.prod([step.success_probability for step in shelf_plan.actions]) == pytest.approx(
        shelf_plan.success_probability, abs=0.02
    )


def test_bad_input_is_named_before_anything_is_served(shelf, shelf_plan, tmp_path, capsys):
    def refusal(*arguments):
        assert main(["view", *map(str, arguments)]) == 2
        return capsys.readouterr().err

    save_plan(shelf_plan, tmp_path / "plan.json")
    save_scene(replace(shelf, objects=shelf.objects[:1]), tmp_path / "other.yaml")
    assert "view SCENE --plan" in refusal(tmp_path / "plan.json")
    assert "not for this scene" in refusal(tmp_path / "other.yaml", "--plan", tmp_path / "plan.json")
    assert "port: must be" in refusal("shelf", "--port", 70000)
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert "already in use" in refusal("shelf", "--port", taken.getsockname()[1])
