"""Records a simulated run as a video, which needs OpenGL but no screen."""

import ctypes.util
import importlib
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import mujoco
import numpy as np

from ..sim.mujoco.servos import Servos
from ..support.arrays import Floats
from ..support.errors import InputError, MissingDependencyError
from ..support.files import check_writable, replacing
from .camera import aim


@dataclass(frozen=True)
class _Format:
    """The size and the pace of one kind of video."""

    width: int
    """In pixels."""
    height: int
    """In pixels."""
    frame_rate: int
    """The frames in a second of playing."""
    speed: int
    """How many times faster than life the video plays."""


@dataclass(frozen=True)
class _Tuning:
    """How videos are rendered and encoded."""

    video: _Format = _Format(width=800, height=608, frame_rate=25, speed=2)
    """The format of MP4 and WebM, whose sides are multiples of the encoder's 16-pixel blocks."""
    gif: _Format = _Format(width=480, height=360, frame_rate=10, speed=4)
    """The format of a GIF, which compresses badly and so is smaller and shorter."""
    quality: int = 7
    """The quality of MP4 and WebM, on imageio-ffmpeg's scale up to 10."""
    palette_frames: int = 8
    """The most frames, spread over the run, from which a GIF's one palette is chosen."""
    palette_colours: int = 200
    """The size of that palette, of the 256 colours that a GIF allows."""
    spare_geoms: int = 100
    """Room in the rendered scene for what MuJoCo draws besides the model's geoms."""


_TUNING = _Tuning()
_FORMATS = {".mp4": _TUNING.video, ".webm": _TUNING.video, ".gif": _TUNING.gif}


def check_video_path(path: Path) -> None:
    """Check that a video could be made at a path, so that a command can fail before it plans.

    Raises:
        InputError: If the suffix is not that of a video format, or the path cannot be written.
        MissingDependencyError: If OpenGL, or the encoder that the format needs, is missing.
    """
    if path.suffix.lower() not in _FORMATS:
        raise InputError(f"{path}: a video's name must end in {', '.join(_FORMATS)}")
    check_writable(path)
    _gl_context(width=8, height=8).free()
    if path.suffix.lower() != ".gif":
        _ffmpeg()


@contextmanager
def recording(path: str | os.PathLike[str]) -> Iterator[Callable[[Servos], None]]:
    """Record one simulated run. The file appears when the `with` block ends.

    Args:
        path: The file to write: `.mp4`, `.webm` or `.gif`.

    Yields:
        The function to pass as `observe` to one trial, such as `run_trial`.
    """
    path = Path(path)
    check_video_path(path)
    with replacing(path) as scratch, _frame_writer(scratch) as write, ExitStack() as cleanup:
        yield _Recorder(write, _FORMATS[path.suffix.lower()], cleanup)


def _gl_backend() -> str:
    """Return the name of MuJoCo's OpenGL back end to use: the user's choice, or else one that should work here."""
    if chosen := os.environ.get("MUJOCO_GL"):
        return chosen
    if ctypes.util.find_library("OSMesa"):
        return "osmesa"
    has_screen = sys.platform != "linux" or os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")
    return "glfw" if has_screen else "egl"


def _gl_context(width: int, height: int) -> Any:
    """Make an off-screen OpenGL context current, and return it for the caller to free."""
    backend = _gl_backend()
    try:
        context = importlib.import_module(f"mujoco.{backend}").GLContext(width, height)
        context.make_current()
    except Exception as error:  # Each back end fails in its own way.
        raise MissingDependencyError(
            f"a video needs OpenGL, and '{backend}' failed ({error}); install it with: apt-get install libosmesa6"
        ) from None
    return context


def _ffmpeg() -> Any:
    """Return the optional module imageio_ffmpeg, or raise MissingDependencyError."""
    try:
        import imageio_ffmpeg
    except ImportError:
        raise MissingDependencyError(
            "this video format needs: pip install imageio-ffmpeg (.gif needs nothing)"
        ) from None
    return imageio_ffmpeg


def _frame_writer(path: Path) -> AbstractContextManager[Callable[[Floats], None]]:
    """Return a context whose value appends an RGB frame `(height, width, 3)` to the video at `path`."""
    return _gif_writer(path) if path.suffix.lower() == ".gif" else _ffmpeg_writer(path)


@contextmanager
def _gif_writer(path: Path) -> Iterator[Callable[[Floats], None]]:
    """Collect frames, and write them with one palette when the block ends."""
    from PIL import Image

    frames: list[Image.Image] = []
    yield lambda pixels: frames.append(Image.fromarray(pixels))

    stride = len(frames) // _TUNING.palette_frames + 1
    samples = np.concatenate([np.asarray(frame) for frame in frames[::stride]])
    palette = Image.fromarray(samples).quantize(_TUNING.palette_colours, Image.Quantize.FASTOCTREE)
    first, *rest = (frame.quantize(palette=palette, dither=Image.Dither.NONE) for frame in frames)
    first.save(path, save_all=True, append_images=rest, duration=1000 // _TUNING.gif.frame_rate, loop=0)


@contextmanager
def _ffmpeg_writer(path: Path) -> Iterator[Callable[[Floats], None]]:
    """Encode frames as they come."""
    video = _TUNING.video
    codec = "libx264" if path.suffix.lower() == ".mp4" else "libvpx"
    size = (video.width, video.height)
    writer = _ffmpeg().write_frames(str(path), size, fps=video.frame_rate, codec=codec, quality=_TUNING.quality)
    with closing(writer):
        writer.send(None)  # This starts the generator.
        yield writer.send


class _Recorder:
    """An observer of a simulation that renders a frame whenever one is due, and passes it to `write`."""

    def __init__(self, write: Callable[[Floats], None], video: _Format, cleanup: ExitStack) -> None:
        self._write = write
        self._video = video
        self._cleanup = cleanup
        self._next_frame_time = 0.0
        self._camera = mujoco.MjvCamera()
        self._context: Any = None

    def __call__(self, world: Servos) -> None:
        if world.data.time < self._next_frame_time:
            return
        self._next_frame_time += self._video.speed / self._video.frame_rate
        if self._context is None:
            self._start(world)

        everything = mujoco.mjtCatBit.mjCAT_ALL
        area = mujoco.MjrRect(0, 0, self._video.width, self._video.height)
        mujoco.mjv_updateScene(world.model, world.data, mujoco.MjvOption(), None, self._camera, everything, self._scene)
        mujoco.mjr_render(area, self._scene, self._context)
        pixels = np.empty((self._video.height, self._video.width, 3), np.uint8)
        mujoco.mjr_readPixels(pixels, None, area, self._context)
        self._write(np.ascontiguousarray(pixels[::-1]))  # OpenGL's first row is the bottom one.

    def _start(self, world: Servos) -> None:
        """Set up rendering, which needs the model and so must wait for the first frame."""
        gl_context = _gl_context(self._video.width, self._video.height)
        self._cleanup.callback(gl_context.free)
        self._scene = mujoco.MjvScene(world.model, world.model.ngeom + _TUNING.spare_geoms)
        self._context = mujoco.MjrContext(world.model, mujoco.mjtFontScale.mjFONTSCALE_100)
        self._cleanup.callback(self._context.free)
        mujoco.mjr_setBuffer(mujoco.mjtFramebuffer.mjFB_OFFSCREEN, self._context)
        aim(self._camera, world.framing_points)
