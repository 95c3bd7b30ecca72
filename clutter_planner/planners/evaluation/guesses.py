"""Says what a plan relies on that is only a guess."""

from collections import Counter
from collections.abc import Iterable

from ...world.scene.objects import SceneObject
from .rollout import Rollout

_LEAST_SHARE = 0.01
"""A wrong guess that fails less than this share of the particles is not worth a message."""


def describe_guesses(moved: Iterable[SceneObject], rollout: Rollout) -> tuple[str, ...]:
    """Return a message for each object to be moved that is partly guessed, and for what wrong guesses would cause."""
    messages = [f"of '{item.name}', {_guessed(item)}" for item in moved if item.has_guesses]
    causes: Counter[str] = Counter()
    for (_, cause), lost in rollout.guess_failures.items():
        causes[cause] += lost
    for cause, lost in causes.most_common():
        if (share := lost / len(rollout.alive)) >= _LEAST_SHARE:
            messages.append(f"if a guess is wrong, {cause} ({share:.0%})")
    if 1 - rollout.trust >= _LEAST_SHARE:
        messages.append(f"a grasp of a guessed shape may fail in ways that are not simulated ({1 - rollout.trust:.0%})")
    return tuple(messages)


def _guessed(item: SceneObject) -> str:
    doubt = item.doubt
    parts = {
        f"the mass of {item.mass:.2g} kg": doubt.mass_factor > 1,
        "the unseen side": item.shape.is_guessed or doubt.depth_sigma > 0,
        "that it is one object": doubt.single < 1,
    }
    *others, last = [words for words, is_guessed in parts.items() if is_guessed]
    return f"{', '.join(others)} and {last} are guesses" if others else f"{last} is a guess"
