"""Range checks that the parts of a scene share. Each raises an `InputError` that names the field at fault."""

import unicodedata
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..support.arrays import Floats, frozen
from ..support.errors import InputError

MIN_SIZE = 0.002
"""m. The smallest size of anything."""
MAX_NAME_LENGTH = 200
"""The most characters in a name."""
MAX_OBJECT_SIZE = 1.5
"""m. A larger size of an object is taken for a mistake in millimetres."""
MAX_DISTANCE = 20.0
"""m. A larger coordinate, or size of a fixture, is taken for a mistake in millimetres."""
MAX_YAW = 4 * np.pi
"""rad. A yaw beyond two full turns is taken for a mistake in degrees."""


@dataclass(frozen=True)
class _Tuning:
    """The limits beyond which a value is taken for a mistake."""

    min_mass: float = 0.001
    """The smallest mass, in kg."""
    max_mass: float = 100.0
    """The largest mass, in kg. More looks like grams."""
    min_friction: float = 0.01
    """The smallest friction coefficient of a contact that relies on friction."""
    max_friction: float = 3.0
    """The largest friction coefficient."""


_TUNING = _Tuning()


def finite(field: str, values: ArrayLike, shape: tuple[int, ...]) -> Floats:
    """Return the values as a read-only array, after checking that they are finite numbers of the given shape.

    Args:
        field: What an error message calls the values.
        values: The values to check.
        shape: The required shape, in which -1 stands for any length. `()` asks for one number.
    """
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
    """Refuse lengths whose magnitude is over `largest` (m), since they were probably given in millimetres."""
    worst = float(np.abs(np.asarray(values)).max())
    if worst > largest:
        raise InputError(
            f"{field}: {worst:g} is over the limit of {largest:g} m and looks like millimetres; use metres"
        )


def check_size(field: str, values: ArrayLike, shape: tuple[int, ...], largest: float = MAX_OBJECT_SIZE) -> None:
    """Refuse sizes unless they form an array of that `shape` and lie between 2 mm and `largest` (m)."""
    sizes = finite(field, values, shape)
    if sizes.min() < MIN_SIZE:
        raise InputError(f"{field}: must be positive and at least {MIN_SIZE} m, not {sizes.min():g}")
    check_metres(field, sizes, largest)


def check_pose(field: str, pose: ArrayLike) -> Floats:
    """Return a pose `[x, y, yaw]` as a read-only array, after checking that it looks like metres and radians."""
    values = finite(field, pose, (3,))
    check_metres(field, values[:2])
    if abs(values[2]) > MAX_YAW:
        raise InputError(f"{field}: a yaw of {values[2]:g} looks like degrees; use radians")
    return values


def check_name(name: str) -> None:
    """Refuse a name that is not text, is blank or too long, or holds a control character."""
    if not isinstance(name, str) or not name.strip() or len(name) > MAX_NAME_LENGTH:
        raise InputError(f"name: must be text of 1 to {MAX_NAME_LENGTH} characters")
    if any(unicodedata.category(letter) in ("Cc", "Cs") or letter in "\ufffe\uffff" for letter in name):
        raise InputError(f"name: {name!r} holds a control character")


def check_mass(mass: float) -> None:
    """Refuse a mass (kg) that is under a gram, or so large that it was probably given in grams."""
    if not finite("mass", mass, ()) >= _TUNING.min_mass:
        raise InputError(f"mass: must be positive and at least {_TUNING.min_mass} kg, not {mass:g}")
    if mass > _TUNING.max_mass:
        raise InputError(f"mass: {mass:g} is over the limit of {_TUNING.max_mass:g} kg and looks like grams")


def check_friction(friction: float, least: float = _TUNING.min_friction) -> None:
    """Refuse a friction coefficient that is under `least` or implausibly large."""
    if not least <= finite("friction", friction, ()) <= _TUNING.max_friction:
        raise InputError(f"friction: must be from {least:g} to {_TUNING.max_friction:g}, not {friction:g}")
