"""Packages the source, and copies the data folders that ROS expects at the top into the wheel."""

from pathlib import Path

from setuptools import find_packages, setup
from setuptools.command.build_py import build_py

DATA_FOLDERS = ("urdf", "config", "examples/scenes", "examples/regrasps", "examples/robots")


class BuildWithData(build_py):
    def run(self) -> None:
        super().run()
        if not self.editable_mode:
            for folder in DATA_FOLDERS:
                self.copy_tree(folder, str(Path(self.build_lib, "clutter_planner", "share", folder)))


setup(
    packages=find_packages(include=["clutter_planner*"]),
    package_data={"clutter_planner": ["py.typed", "support/kernel_list.json", "perception/models/*.npz"]},
    cmdclass={"build_py": BuildWithData},
)
