"""Reads depth images, colour pictures and instance masks, from image files and from arrays."""

import warnings
from pathlib import Path
from typing import IO

import numpy as np

from ...support.arrays import Ints
from ...support.errors import InputError
from ...world.scene.scene import MAX_OBJECTS
from ..cloud.frame import check_count
from .arrays import Archive, read_array
from .fields import as_bytes, as_ids
from .limits import opened

COLOUR_NAMES = ("colours", "colors", "colour", "color", "rgb")
"""What a .npz file may call its colours."""
_MASK_NAMES = ("masks", "mask", "labels", "label", "segmentation", "seg")
_FORMATS = ("PNG", "TIFF", "PPM", "JPEG", "BMP", "WEBP")


def decode_image(stream: IO[bytes], kind: str) -> np.ndarray:
    """Return the pixels of an image file, `(height, width)` or `(height, width, channels)`.

    Args:
        stream: The file's bytes.
        kind: `depth`, `colours` or `masks`. Colours come as red, green and blue, and the others as they are stored.
    """
    from PIL import Image

    try:
        with warnings.catch_warnings(action="ignore"), Image.open(stream, formats=_FORMATS) as image:
            check_count(image.width * image.height, "pixels")
            if kind != "colours" and image.format in ("JPEG", "MPO"):
                raise InputError(f"is a JPEG, whose compression spoils {kind}; save a PNG")
            as_rgb = kind == "colours" and image.mode[0] not in "IF"
            return np.asarray(image.convert("RGB") if as_rgb else image)
    except InputError:
        raise
    except Image.DecompressionBombError:
        raise InputError("is over the limit of pixels") from None
    except Image.UnidentifiedImageError:
        raise InputError(f"is damaged, or is no image that can be read: {', '.join(_FORMATS)}") from None
    except Exception as error:  # Each of Pillow's decoders fails in its own way.
        raise InputError(f"is damaged: {error}") from None


def read_colours(path: Path) -> Ints:
    """Return the colours in a picture or a numpy file, as for `as_colours`."""
    with opened(path) as stream:
        return as_colours(_read(stream, path, "colours", COLOUR_NAMES))


def read_masks(path: Path) -> Ints:
    """Return the instance masks in a picture or a numpy file, as for `as_masks`."""
    with opened(path) as stream:
        return as_masks(_read(stream, path, "masks", _MASK_NAMES))


def as_colours(values: np.ndarray) -> Ints:
    """Return `(height, width, 3)` or `(points, 3)` colours from 0 to 255, of grey or colour pixels with any alpha."""
    if values.ndim == 2 and values.shape[1] not in (3, 4):
        values = np.dstack([values] * 3)
    if values.dtype.names or values.ndim not in (2, 3) or values.shape[-1] not in (3, 4):
        raise InputError(f"has the shape {values.shape}; colours are H x W x 3, or N x 3")
    return as_bytes(values[..., :3])


def as_masks(values: np.ndarray) -> Ints:
    """Return the number of each pixel's object `(height, width)`, or of each point's `(points,)`, with 0 for none.

    Args:
        values: Those numbers; or a picture with a colour for each object on black; or a stack `(objects, height,
            width)` of binary masks, which are numbered from 1. Where those overlap, the smaller one counts.
    """
    values = values.squeeze()
    if values.dtype.names or not values.size or values.ndim not in (1, 2, 3):
        raise InputError(f"has the shape {values.shape}; masks are H x W, objects x H x W, or one for each point")
    if values.ndim == 3 and values.dtype == np.uint8 and values.shape[2] <= 4:
        ids = _ids_of_colours(values)
    elif values.ndim == 3:
        ids = _ids_of_layers(np.moveaxis(values, 2, 0) if values.shape[2] < min(values.shape[:2]) else values)
    else:
        ids = as_ids(values, "masks")
    if len(np.unique(ids)) > MAX_OBJECTS + 1:
        raise InputError(f"has more than the limit of {MAX_OBJECTS} objects; each must have one value, unblended")
    return ids


def _read(stream: IO[bytes], path: Path, kind: str, names: tuple[str, ...]) -> np.ndarray:
    if path.suffix.lower() == ".npz":
        return Archive(stream).main(names)
    return read_array(stream) if path.suffix.lower() == ".npy" else decode_image(stream, kind)


def _ids_of_colours(pixels: np.ndarray) -> Ints:
    """Return each pixel's grey level if all are grey, or else its colour as 0xRRGGBB. A transparent one gets 0."""
    has_alpha = pixels.shape[2] in (2, 4)
    channels = (pixels[..., :-1] if has_alpha else pixels).astype(np.int32)
    ids = channels[..., 0] if (channels == channels[..., :1]).all() else channels @ (1 << 16, 1 << 8, 1)
    return (ids * (pixels[..., -1] > 0) if has_alpha else ids).astype(np.int32)


def _ids_of_layers(layers: np.ndarray) -> Ints:
    if len(layers) > MAX_OBJECTS:
        raise InputError(f"has more than the limit of {MAX_OBJECTS} objects")
    inside = layers > 0.5  # A segmenter's probabilities will do too.
    ids = np.zeros(layers.shape[1:], np.int32)
    for index in np.argsort(-inside.sum(axis=(1, 2)), kind="stable"):
        ids[inside[index]] = index + 1
    return ids
