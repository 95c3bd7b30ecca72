"""Records a simulated run. It needs OpenGL, but no screen."""

import ctypes.util
import importlib
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import Any

import mujoco
import numpy as np

from ..sim.mujoco.servos import Servos
from ..support.arrays import Floats
from ..support.errors import InputError, MissingDependencyError
from ..support.files import check_writable, replacing
from .camera import aim

# Width, height, frames a second, and how many times faster than life it plays.
_FORMATS = {".mp4": (800, 608, 25, 2), ".webm": (800, 608, 25, 2), ".gif": (480, 360, 10, 4)}


def check_video_path(path: Path) -> None:
    """Fails before any planning if the video could not be made."""
    if path.suffix.lower() not in _FORMATS:
        raise InputError(f"{path}: a video's name must end in {', '.join(_FORMATS)}")
    check_writable(path)
    _gl_context(8, 8).free()
    if path.suffix.lower() != ".gif":
        _ffmpeg()


def _gl_context(width: int, height: int) -> Any:
    has_screen = sys.platform != "linux" or os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")
    backend = os.environ.get("MUJOCO_GL") or (
        "osmesa" if ctypes.util.find_library("OSMesa") else "glfw" if has_screen else "egl"
    )
    try:
        context = importlib.import_module(f"mujoco.{backend}").GLContext(width, height)
        context.make_current()
    except Exception as error:  # Each back end fails in its own way.
        raise MissingDependencyError(
            f"a video needs OpenGL, and '{backend}' failed ({error}); install it with: apt-get install libosmesa6"
        ) from None
    return context


def _ffmpeg() -> Any:
    try:
        import imageio_ffmpeg
    except ImportError:
        raise MissingDependencyError(
            "this video format needs: pip install imageio-ffmpeg (.gif needs nothing)"
        ) from None
    return imageio_ffmpeg


@contextmanager
def _frame_writer(path: Path) -> Iterator[Callable[[Floats], None]]:
    width, height, rate, _ = _FORMATS[path.suffix.lower()]
    if path.suffix.lower() == ".gif":
        from PIL import Image

        frames: list[Image.Image] = []
        yield lambda pixels: frames.append(Image.fromarray(pixels))
        glimpses = np.concatenate([np.asarray(frame) for frame in frames[:: len(frames) // 8 + 1]])
        palette = Image.fromarray(glimpses).quantize(200, Image.Quantize.FASTOCTREE)
        first, *rest = (frame.quantize(palette=palette, dither=Image.Dither.NONE) for frame in frames)
        first.save(path, save_all=True, append_images=rest, duration=1000 // rate, loop=0)
        return
    codec = "libx264" if path.suffix.lower() == ".mp4" else "libvpx"
    with closing(_ffmpeg().write_frames(str(path), (width, height), fps=rate, codec=codec, quality=7)) as writer:
        writer.send(None)
        yield writer.send


class _Recorder:
    def __init__(self, write: Callable[[Floats], None], suffix: str, cleanup: ExitStack) -> None:
        self._write = write
        self._cleanup = cleanup
        self._next_frame = 0.0
        self._width, self._height, rate, speed = _FORMATS[suffix]
        self._interval = speed / rate
        self._camera = mujoco.MjvCamera()
        self._context = None

    def __call__(self, world: Servos) -> None:
        if world.data.time < self._next_frame:
            return
        self._next_frame += self._interval
        if self._context is None:
            self._cleanup.callback(_gl_context(self._width, self._height).free)
            self._scene = mujoco.MjvScene(world.model, world.model.ngeom + 100)
            self._context = mujoco.MjrContext(world.model, mujoco.mjtFontScale.mjFONTSCALE_100)
            self._cleanup.callback(self._context.free)  # type: ignore[attr-defined]
            mujoco.mjr_setBuffer(mujoco.mjtFramebuffer.mjFB_OFFSCREEN, self._context)
            aim(self._camera, world.sights)
        everything = mujoco.mjtCatBit.mjCAT_ALL
        area = mujoco.MjrRect(0, 0, self._width, self._height)
        mujoco.mjv_updateScene(world.model, world.data, mujoco.MjvOption(), None, self._camera, everything, self._scene)
        mujoco.mjr_render(area, self._scene, self._context)
        pixels = np.empty((self._height, self._width, 3), np.uint8)
        mujoco.mjr_readPixels(pixels, None, area, self._context)
        self._write(np.ascontiguousarray(pixels[::-1]))


@contextmanager
def recording(path: str | os.PathLike[str]) -> Iterator[Callable[[Servos], None]]:
    """Gives an observer for one `run_trial`. The file appears when the block ends."""
    check_video_path(Path(path))
    with replacing(Path(path)) as scratch, _frame_writer(scratch) as write, ExitStack() as cleanup:
        yield _Recorder(write, Path(path).suffix.lower(), cleanup)
