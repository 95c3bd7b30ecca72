"""What a user can choose about planning."""

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral, Real

from ..actions.interface import Action
from ..actions.library import Library, builtin_actions, default_actions
from ..robot.motion.paths import PathPlanner
from ..support.errors import InputError, suggest
from ..support.released import keeps_released_names
from ..world.checks import finite
from ..world.scene.beliefs import MAX_SAMPLES

PAPER_ACTIONS = ("push_grasp", "sweep", "pick_up")
"""The action set of Dogar and Srinivasa."""
BASELINES = {"static": ("push_grasp",), "pick_and_place": ("pick_up",)}
"""The papers' two baselines: these actions, and no pushing."""


@keeps_released_names
@dataclass(frozen=True)
class Settings:
    """The choices that a user can make about how a scene is planned.

    Raises:
        InputError: If an action is unknown, none is given, or a number is out of its range.
    """

    actions: Sequence[str | Action] = default_actions()
    """Built-in actions by name, or "all" of them, and your own. GoTo is added unless one is named `goto`."""
    pushing: bool = True
    """If false, the hand touches nothing until its fingers close."""
    samples: int = 64
    """How many particles to plan against. Each has one pose for every object, drawn from its belief."""
    seed: int = 0
    """Fixes every random draw, so that the same scene gives the same plan unless the timeout cuts in."""
    timeout: float = 10.0
    """Seconds of planning, not counting compiling and filling caches."""
    min_success: float = 0.8
    """No plan less likely than this to succeed is returned."""
    speed: float = 1.0
    """Scales the speed of every motion, from 0.01 to 1."""
    goto_planner: PathPlanner | None = None
    """Plans the GoTo motions of the accepted plan anew. The search itself always uses the built-in planner."""
    closed_loop: bool = False
    """Plan for an executor that looks again: each action ends at home, and `min_success` is for the first."""
    accept_risk: bool = False
    """Return the best plan found, marked `below_min_success`, when none reaches `min_success`."""
    put_back: bool = False
    """Once the target stands at the goal's `to`, return what was carried out of its way to where that stood."""
    viewpoints: Sequence[Sequence[float]] = ()
    """Where the fixed cameras are, each `[x, y, z]` in metres in the base frame.

    In closed loop, an empty hand then goes home only as far as clears their view of the surfaces.
    """

    def __post_init__(self) -> None:
        object.__setattr__(self, "actions", _checked_actions(self.actions))
        self._check_range("samples", Integral, 1, MAX_SAMPLES)
        self._check_range("seed", Integral, 0, 2**63 - 1)
        self._check_range("timeout", Real, 1e-6, 86400)
        self._check_range("min_success", Real, 0, 0.995)
        self._check_range("speed", Real, 0.01, 1)
        points = (finite(f"viewpoints[{number}]", point, (3,)) for number, point in enumerate(self.viewpoints))
        object.__setattr__(self, "viewpoints", tuple(tuple(point.tolist()) for point in points))

    def _check_range(self, name: str, kind: type, low: float, high: float) -> None:
        value = getattr(self, name)
        if not (isinstance(value, kind) and low <= value <= high):  # type: ignore[operator]
            what = "a whole number" if kind is Integral else "a number"
            raise InputError(f"{name}: must be {what} from {low:g} to the limit of {high:,}, not {value}")

    @property
    def allows_chain_pushes(self) -> bool:
        """Whether a plan may have objects push each other."""
        return bool(self.library.chain_pushes)

    @property
    def library(self) -> Library:
        """The allowed actions, set up to work beside each other."""
        return Library(self.actions, self.pushing)


def _checked_actions(given: Sequence[str | Action]) -> tuple[str | Action, ...]:
    """Return the actions with "all" spelled out. One string may list several names, with commas between them."""
    entries = given.split(",") if isinstance(given, str) else given
    actions: list[str | Action] = []
    for entry in entries:
        if not isinstance(entry, str):
            actions.append(entry)
        elif (name := entry.strip()) == "all":
            actions += default_actions()
        elif name in builtin_actions():
            actions.append(name)
        else:
            raise InputError(f"actions: there is no action '{name}'; {suggest(name, builtin_actions())}")
    if not actions:
        raise InputError("actions: name at least one")
    return tuple(actions)
