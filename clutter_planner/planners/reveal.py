"""Plans to move the object that is likeliest to hide a target, so that the camera can look behind it."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..actions.common.push_simulator import PushSimulator
from ..actions.context import LOW_RISK, MEDIUM_RISK, PlanningContext, RiskBudget
from ..actions.interface import Vacate
from ..robot.model import Robot, load_robot
from ..support.arrays import floats
from ..support.errors import InputError, NoPlanError
from ..support.overhead import Stopwatch
from ..world.geometry.gaps import STRIDE
from ..world.geometry.polygons import corners
from ..world.geometry.volumes import Volume, make_volume, support
from ..world.plan.plan import Plan
from ..world.scene.goals import Find
from ..world.scene.layout import Layout, Stream
from ..world.scene.scene import Scene
from .evaluation.candidate import history_after
from .evaluation.history import History
from .evaluation.move_selection import MoveSelector
from .evaluation.selection import timed
from .search.backward import BackwardSearch, with_risk_budget
from .search.choices import Choice
from .search.clearing import ClearingSearch
from .search.explain import check_start, why_stuck
from .search.forward import WORTH_A_TRY, ForwardSearch
from .search.intrusion import Footprints
from .search.occlusion import with_occlusion_hypotheses
from .search.scheduler import SearchSlot, interleave
from .settings import Settings


@dataclass(frozen=True)
class _Tuning:
    """Which objects are suspected of hiding the target, and how their searches share the selector's effort."""

    height_tolerance: float = 0.02
    """m. An unseen space this much lower than the target may still hold it."""
    too_low_weight: float = 0.02
    """What the volume of a space that is lower still counts for."""
    window_share: float = 0.5
    """Only this much of an object's breadth need be cleared for the camera to see most of what is behind it."""
    max_intrusion: float = 2 * WORTH_A_TRY
    """m. Chain pushes that leave less than this in the line of sight have cleared it."""
    suspects: int = 3
    """How many of the objects likeliest to hide the target are searched for a move."""
    suspect_delay: int = 400
    """The effort by which each suspect's searches start after those of the likelier one before it."""
    medium_risk_delay: int = 40
    """The effort by which a suspect's medium-risk backward search starts after its low-risk one."""
    forward_delay: int = 100
    """The effort by which its forward and its clearing search do."""
    step_gain: float = 0.1
    """The share of the way that moving what blocks a suspect counts for. It is low, to prefer a whole plan."""
    repeat_cost: float = 0.08
    """Taken from that for each time that the same object has been moved before."""
    forward_max_effort: int = 1500
    """The effort after which a suspect's forward search is dropped."""


_TUNING = _Tuning()


def plan_reveal(
    scene: Scene, settings: Settings | None = None, *, robot: Robot | None = None, previous: Plan | None = None
) -> Plan:
    """Plan the scene's `find` goal. The plan ends with the arm at home; look again, and then plan the retrieval.

    Args:
        scene: The objects, their surfaces, the unseen spaces behind them and the goal.
        settings: How to plan; the defaults if None. The plan is for a closed loop whatever they say.
        robot: The robot to plan for, in place of the one that the scene names.
        previous: The closed-loop plan whose first action has just been done, so that this one does not undo it.

    Returns:
        Timed motions that take an object out of the camera's line of sight, or a `partial` step towards that.

    Raises:
        NoPlanError: If nothing movable could hide the target, or none of the likeliest objects can be moved.
        InputError: If the scene has no such goal, or its robot cannot be loaded.
    """
    goal = scene.goal
    if not isinstance(goal, Find):
        raise InputError("goal: must be 'find' with the name of the target")
    shares = hiding_shares(scene, goal)
    if not shares:
        raise NoPlanError(f"'{goal.target}' is not in view, and nothing that can be moved could be hiding it")

    # The target is somewhere, so the space that could hold it is likelier to be taken than other unseen space.
    spaces = [replace(space, occupancy=max(space.occupancy, shares[space.behind])) for space in scene.unseen]
    scene = with_occlusion_hypotheses(replace(scene, unseen=spaces))
    settings = replace(settings or Settings(), closed_loop=True)
    return timed(
        partial(_plan, scene, goal, shares, robot or load_robot(scene.robot), settings, history_after(previous)),
        settings,
    )


def hiding_shares(scene: Scene, goal: Find) -> Counter[str]:
    """Return for each movable object's name the chance that the target is behind it, from the volume that it hides."""
    movable = {item.name for item in scene.objects if item.movable}
    hidden = Counter[str]()
    for space in scene.unseen:
        if space.behind in movable:
            fits = goal.height is None or space.height > goal.height - _TUNING.height_tolerance
            hidden[space.behind] += space.polygon.area * space.height * (1.0 if fits else _TUNING.too_low_weight)
    return Counter({name: volume / hidden.total() for name, volume in hidden.items()})


def _plan(
    scene: Scene, goal: Find, shares: Counter[str], robot: Robot, settings: Settings, history: History, watch: Stopwatch
) -> Plan:
    """Interleave two backward searches, a forward and a clearing one for each suspect, starting with the likeliest."""
    layout = Layout(scene)
    rng = Stream.SEARCH.generator(settings.seed)
    selector = MoveSelector(layout, robot, settings, watch)
    selector.history = history
    particles = layout.draw(settings.samples, rng)
    particles[0] = layout.nominal
    root = PlanningContext(layout, robot, particles, LOW_RISK, settings.pushing)
    check_start(root, selector.start)

    def backward(index: int, risk_budget: RiskBudget) -> Iterator[None]:
        context = with_risk_budget(root, risk_budget)
        vacate = Vacate(_line_of_sight(scene, index))
        search = BackwardSearch(context, settings.library.actions, index, vacate, selector.tick)
        yield from selector.steps(context, search)

    def forward(index: int) -> Iterator[None]:
        simulator = PushSimulator(layout, scene.supports[index], len(particles), rng)
        extents = _line_of_sight(scene, index).mean[None, :, ::STRIDE]
        footprints = Footprints(extents, scene.objects[index].shape.height, owner=-1)
        actions = settings.library.chain_pushes
        search = ForwardSearch(actions, root, simulator, footprints, grip=None, tick=selector.tick, rng=rng)
        for node in search.nodes():
            if node is not None and node.intrusion < _TUNING.max_intrusion:
                selector.consider(root, node.choices)
            yield

    def offer_progress(choice: Choice) -> None:
        gain = _TUNING.step_gain - _TUNING.repeat_cost * history.moves_of(root, choice.index)
        selector.offer_progress(root, choice, gain)

    def clearing(index: int) -> Iterator[None]:
        vacate = Vacate(_line_of_sight(scene, index))
        actions = settings.library.actions
        yield from ClearingSearch(root, actions, index, vacate, selector, offer_progress, straight_exits=True).steps()

    names = [name for name, _ in shares.most_common(_TUNING.suspects)]
    suspects = [scene.index(name) for name in names]
    slots = []
    for rank, index in enumerate(suspects):
        delay = rank * _TUNING.suspect_delay
        slots += [
            SearchSlot(backward(index, LOW_RISK), delay=delay),
            SearchSlot(backward(index, MEDIUM_RISK), delay=delay + _TUNING.medium_risk_delay),
            SearchSlot(forward(index), delay=delay + _TUNING.forward_delay, max_effort=_TUNING.forward_max_effort),
            SearchSlot(clearing(index), delay=delay + _TUNING.forward_delay),
        ]
    if plan := interleave(selector, *slots):
        return plan

    reason = f"'{goal.target}' is not in view, and may be behind '{names[0]}', which {why_stuck(root, suspects[0])}"
    raise selector.refusal(NoPlanError(reason, names))


def _line_of_sight(scene: Scene, index: int) -> Volume:
    """Return the space to clear: the middle of where an object stands, drawn out away from what it hides."""
    item = scene.objects[index]
    outline = corners(item.footprint())
    hidden = np.mean([space.polygon.centroid.coords[0] for space in scene.unseen if space.behind == item.name], axis=0)
    centre = outline.mean(axis=0)
    middle = centre + _TUNING.window_share * (outline - centre)
    towards_camera = middle + centre - hidden
    return make_volume(support(floats([*middle, *towards_camera])), scene.heights(index))
