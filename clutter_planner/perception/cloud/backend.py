"""Imports Open3D, which is optional and slow to load."""

from typing import Any

from ...support.errors import MissingDependencyError


def open3d() -> Any:
    try:
        import open3d as library
    except (ImportError, OSError) as error:
        raise MissingDependencyError(
            f"perception needs Open3D ({error}). Install clutter_planner with its [perception] extra, "
            "and on Debian or Ubuntu: apt-get install libusb-1.0-0 libgl1 libegl1 libgomp1"
        ) from None
    library.utility.set_verbosity_level(library.utility.VerbosityLevel.Error)
    return library
