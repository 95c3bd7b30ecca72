"""What a user can choose about planning."""

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral, Real

from ..actions.interface import Action
from ..actions.library import Library, builtin_actions, default_actions
from ..robot.motion.paths import PathPlanner
from ..support.errors import InputError, suggest
from ..world.scene.beliefs import MAX_SAMPLES

PAPER_ACTIONS = ("push_grasp", "sweep", "pick_up")
"""The action set of Dogar and Srinivasa."""
BASELINES = {"static": ("push_grasp",), "pick_and_place": ("pick_up",)}
"""The papers' two baselines: these actions, and no pushing."""


@dataclass(frozen=True)
class Settings:
    actions: Sequence[str | Action] = default_actions()
    """Built-in actions by name, or "all" of them, and your own. GoTo is added unless one is named `goto`."""
    pushing: bool = True
    """If false, the hand touches nothing until its fingers close."""
    samples: int = 64
    """Poses drawn for each object to plan against."""
    seed: int = 0
    timeout: float = 10.0
    """Seconds of planning, not counting compiling and filling caches."""
    min_success: float = 0.8
    """No plan less likely than this to succeed is returned."""
    speed: float = 1.0
    """Scales the speed of every motion."""
    goto_planner: PathPlanner | None = None
    """Plans the GoTo motions of the accepted plan anew. The search itself always uses the built-in planner."""
    closed_loop: bool = False
    """Plan for an executor that looks again: each action ends at home, and `min_success` is for the first."""
    accept_risk: bool = False
    """Return the best plan found, marked `below_min_success`, when none reaches `min_success`."""

    def __post_init__(self) -> None:
        names = self.actions.split(",") if isinstance(self.actions, str) else self.actions
        actions: list[str | Action] = []
        for action in (name.strip() if isinstance(name, str) else name for name in names):
            if isinstance(action, str) and action != "all" and action not in builtin_actions():
                raise InputError(f"actions: there is no action '{action}'; {suggest(action, builtin_actions())}")
            actions += default_actions() if action == "all" else [action]
        object.__setattr__(self, "actions", tuple(actions))
        if not self.actions:
            raise InputError("actions: name at least one")
        for name, kind, low, high in (
            ("samples", Integral, 1, MAX_SAMPLES),
            ("seed", Integral, 0, 2**63 - 1),
            ("timeout", Real, 1e-6, 86400),
            ("min_success", Real, 0, 0.995),
            ("speed", Real, 0.01, 1),
        ):
            value = getattr(self, name)
            if not isinstance(value, kind) or not low <= value <= high:  # type: ignore[operator]
                what = "a whole number" if kind is Integral else "a number"
                raise InputError(f"{name}: must be {what} from {low:g} to the limit of {high:,}, not {value}")

    @property
    def library(self) -> Library:
        """The allowed actions, set up to work beside each other."""
        return Library(self.actions, self.pushing)
