"""What is only guessed of an object, besides its pose."""

from collections.abc import Sequence
from dataclasses import dataclass

from ...support.errors import InputError
from ..checks import check_metres, finite

_MAX_MASS_FACTOR = 100.0
"""The widest doubt about a mass. Household things span less than this at any one size."""
_MAX_SIGMA = 0.5
"""m. A larger standard deviation is taken for a mistake in millimetres."""


@dataclass(frozen=True)
class Doubt:
    """How far an object may differ from its description. Each doubt lowers a plan's `success_probability`."""

    mass_factor: float = 1.0
    """Over 1, the mass is a guess, and the true one is from this many times less to this many times more."""
    centre_sigma: float | None = None
    """The standard deviation (m) of the centre of mass along each axis. None leaves it to the object's shape."""
    single: float = 1.0
    """The probability that this is one whole, rigid object, and neither two nor a part of one."""
    depth_sigma: float = 0.0
    """The standard deviation (m) of a primitive's unseen side. A `Solid` has such a doubt at each vertex."""
    may_be: Sequence[str] = ()
    """The names that the object may have had before it got mixed up with look-alikes. None of them can be a target."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "may_be", tuple(self.may_be))
        if not 1 <= finite("mass_factor", self.mass_factor, ()) <= _MAX_MASS_FACTOR:
            raise InputError(f"mass_factor: must be from 1 to {_MAX_MASS_FACTOR:g}, not {self.mass_factor:g}")
        if not 0 < finite("single", self.single, ()) <= 1:
            raise InputError(f"single: must be over 0 and at most 1, not {self.single:g}")
        for name, sigma in {"centre_sigma": self.centre_sigma or 0.0, "depth_sigma": self.depth_sigma}.items():
            if finite(name, sigma, ()) < 0:
                raise InputError(f"{name}: must not be negative, not {sigma:g}")
            check_metres(name, sigma, _MAX_SIGMA)


NO_DOUBT = Doubt()
"""The doubt about an object that is as it is described."""
