"""Extends a retrieval with the moves that put back what it carried out of the way."""

from collections.abc import Callable, Collection
from dataclasses import replace

import numpy as np

from ..support.errors import InputError, NoPlanError
from ..support.overhead import Stopwatch
from ..world.geometry.poses import transform_points
from ..world.plan.plan import Plan
from ..world.scene.beliefs import Gaussian
from ..world.scene.goals import Retrieve
from ..world.scene.objects import SceneObject
from ..world.scene.scene import Scene
from .settings import Settings

_SET_DOWN_SIGMA = (0.004, 0.004, 0.05)
"""m, m and rad. The standard deviations of an object's pose once it has been set down: the grip's and the release's."""


def check_put_back(scene: Scene, settings: Settings) -> None:
    """Raise InputError if the settings ask to put things back, and the goal leaves no hand free for it."""
    if settings.put_back and not (isinstance(scene.goal, Retrieve) and scene.goal.to is not None):
        raise InputError("put_back: needs a 'retrieve' goal with 'to', since the hand must let go of the target first")


def with_put_back(
    scene: Scene, settings: Settings, retrieve: Callable[[Scene, Settings], Plan], watch: Stopwatch
) -> Plan:
    """Plan a retrieval, and then one for each object that it carried, the last first, to where that stood.

    What was only pushed stays where it ends, unless it is in the way again.

    Args:
        scene: The scene, whose goal stands the target somewhere.
        settings: How to plan. The timeout and `min_success` apply to the whole.
        retrieve: Plans one retrieval.
        watch: Has been running since the request.

    Raises:
        NoPlanError: If any part has no plan, or the whole is too unlikely to succeed.
    """
    assert isinstance(scene.goal, Retrieve)
    plan = retrieve(scene, settings)
    settled = {scene.goal.target}
    carried = [step.object for step in plan.actions if step.carries and step.object not in settled]
    for name in dict.fromkeys(reversed(carried)):
        item = scene.objects[scene.index(name)]
        if item.is_raised:
            continue  # Nothing is stacked again.
        needed = min(settings.min_success / plan.assurance, 0.995)
        left = max(settings.timeout - watch.working, 1e-6)
        try:
            now = replace(_after(scene, plan, settled), goal=Retrieve(name, item.pose))
            plan = _joined(plan, retrieve(now, replace(settings, timeout=left, min_success=needed)))
        except NoPlanError as error:
            raise NoPlanError(f"'{name}' cannot be put back: {error.reason}", error.blockers) from None
        except InputError:  # The mean poses of objects that have pushed each other may overlap.
            raise NoPlanError(f"'{name}' cannot be put back without a new look; use a closed loop") from None
        settled.add(name)
    return plan


def _after(scene: Scene, plan: Plan, settled: Collection[str]) -> Scene:
    """Return the scene as a plan is expected to leave it, with the `settled` objects not to be moved again."""
    outcomes = {name: samples for step in plan.actions for name, samples in step.outcomes.items()}

    def moved(item: SceneObject) -> SceneObject:
        pose = plan.final_poses[item.name]
        centre = transform_points(pose, item.shape.centre)
        own = scene.supports[scene.index(item.name)]
        surface = own if own.inset(centre) >= 0 else max(scene.surfaces, key=lambda other: float(other.inset(centre)))
        sigma = np.maximum(_SET_DOWN_SIGMA, outcomes[item.name].std(axis=0) if item.name in outcomes else 0.0)
        return replace(
            item,
            pose=pose,
            belief=Gaussian.from_sigma(sigma),
            surface=surface.name,
            movable=item.name not in settled,
            elevation=0.0,
            rests_on=(),
        )

    last = next(motion for motion in reversed(plan.motions) if motion.group == "arm")
    objects = [moved(item) if item.name in plan.moved else item for item in scene.objects]
    return replace(scene, objects=objects, start=last.trajectory.positions[-1].tolist())


def _joined(first: Plan, second: Plan) -> Plan:
    """Return one plan that does the first and then the second."""
    has_guesses = first.probability_if_guesses_hold is not None or second.probability_if_guesses_hold is not None
    return replace(
        first,
        actions=(*first.actions, *second.actions),
        success_probability=first.success_probability * second.success_probability,
        probability_if_guesses_hold=first.assurance * second.assurance if has_guesses else None,
        final_poses=second.final_poses,
        guesses=tuple(dict.fromkeys((*first.guesses, *second.guesses))),
        goto_fallbacks=(*first.goto_fallbacks, *second.goto_fallbacks),
        below_min_success=first.below_min_success or second.below_min_success,
    )
