import os
from pathlib import Path

import pytest
from hypothesis import settings

from clutter_planner import load_robot, load_scene, plan_retrieve

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data_folder():
    folder = Path(os.environ.get("CLUTTER_PLANNER_DATA", Path(__file__).parents[2] / "shared"))
    if not (folder / "scenes").is_dir():
        pytest.skip(f"no data in {folder}; set CLUTTER_PLANNER_DATA")
    return folder


@pytest.fixture(scope="session")
def robot():
    return load_robot()


@pytest.fixture(scope="session")
def shelf():
    return load_scene("shelf")


@pytest.fixture(scope="session")
def shelf_plan(shelf):
    return plan_retrieve(shelf)
