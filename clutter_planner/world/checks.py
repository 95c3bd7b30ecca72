"""Range checks shared by the scene's parts. Each names its field."""

import unicodedata

import numpy as np
from numpy.typing import ArrayLike

from ..support.arrays import Floats, frozen
from ..support.errors import InputError

MIN_SIZE = 0.002
MAX_OBJECT_SIZE = 1.5
MAX_DISTANCE = 20.0
_MAX_MASS = 100.0


def finite(field: str, values: ArrayLike, shape: tuple[int, ...]) -> Floats:
    """The values as a read-only array. -1 in `shape` stands for any length."""
    try:
        array = frozen(values)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{field}: must be numbers") from None
    if array.ndim != len(shape) or any(n not in (-1, m) for n, m in zip(shape, array.shape, strict=True)):
        wanted = " x ".join("N" if n < 0 else str(n) for n in shape)
        raise InputError(f"{field}: must be {wanted} numbers" if shape else f"{field}: must be one number")
    if not np.isfinite(array).all():
        raise InputError(f"{field}: must be finite, not NaN or infinity")
    return array


def check_metres(field: str, values: ArrayLike, largest: float = MAX_DISTANCE) -> None:
    worst = float(np.abs(np.asarray(values)).max())
    if worst > largest:
        raise InputError(
            f"{field}: {worst:g} is over the limit of {largest:g} m and looks like millimetres; use metres"
        )


def check_size(field: str, values: ArrayLike, shape: tuple[int, ...], largest: float = MAX_OBJECT_SIZE) -> None:
    sizes = finite(field, values, shape)
    if sizes.min() < MIN_SIZE:
        raise InputError(f"{field}: must be positive and at least {MIN_SIZE} m, not {sizes.min():g}")
    check_metres(field, sizes, largest)


def check_pose(field: str, pose: ArrayLike) -> Floats:
    values = finite(field, pose, (3,))
    check_metres(field, values[:2])
    if abs(values[2]) > 4 * np.pi:
        raise InputError(f"{field}: a yaw of {values[2]:g} looks like degrees; use radians")
    return values


def check_name(name: str) -> None:
    if not isinstance(name, str) or not name.strip() or len(name) > 200:
        raise InputError("name: must be text of 1 to 200 characters")
    if any(unicodedata.category(letter) in ("Cc", "Cs") or letter in "\ufffe\uffff" for letter in name):
        raise InputError(f"name: {name!r} holds a control character")


def check_mass(mass: float) -> None:
    if not finite("mass", mass, ()) >= 0.001:
        raise InputError(f"mass: must be positive and at least 0.001 kg, not {mass:g}")
    if mass > _MAX_MASS:
        raise InputError(f"mass: {mass:g} is over the limit of {_MAX_MASS:g} kg and looks like grams")
