"""Plans to move the object that is likeliest to hide a target, so that the camera can look behind it."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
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
from .evaluation.move_selection import MoveSelector
from .evaluation.selection import timed
from .search.backward import BackwardSearch
from .search.explain import check_start, why_stuck
from .search.forward import WORTH_A_TRY, Footprints, ForwardSearch
from .search.occlusion import with_occlusion_hypotheses
from .search.scheduler import SearchSlot, interleave
from .settings import Settings

_SUSPECTS = 3
_WAIT = 400
_MOST_SHOVING = 1500
# Only this much of its breadth need be cleared for the camera to see most of what is behind it.
_WINDOW = 0.5
_HEIGHT_ROOM = 0.02


def plan_reveal(scene: Scene, settings: Settings | None = None, *, robot: Robot | None = None) -> Plan:
    """Plans the scene's `find` goal. The plan ends with the arm at home; look again, and then plan the retrieval."""
    if not isinstance(goal := scene.goal, Find):
        raise InputError("goal: must be 'find' with the name of the target")
    shares = hiding_shares(scene, goal)
    if not shares:
        raise NoPlanError(f"'{goal.target}' is not in view, and nothing that can be moved could be hiding it")
    # The target is somewhere, so the space that could hold it is likelier to be taken than other unseen space.
    spaces = [replace(space, occupancy=max(space.occupancy, shares[space.behind])) for space in scene.unseen]
    scene = with_occlusion_hypotheses(replace(scene, unseen=spaces))
    settings = replace(settings or Settings(), closed_loop=True)
    return timed(partial(_plan, scene, shares, robot or load_robot(scene.robot), settings), settings)


def hiding_shares(scene: Scene, goal: Find) -> Counter[str]:
    """For each movable object, the chance that the target is behind it."""
    movable = {item.name for item in scene.objects if item.movable}
    room = Counter[str]()
    for space in (space for space in scene.unseen if space.behind in movable):
        fits = goal.height is None or space.height > goal.height - _HEIGHT_ROOM
        room[space.behind] += space.polygon.area * space.height * (1.0 if fits else 0.02)
    return Counter({name: size / room.total() for name, size in room.items()})


def _plan(scene: Scene, shares: Counter[str], robot: Robot, settings: Settings, watch: Stopwatch) -> Plan:
    layout = Layout(scene)
    rng = Stream.SEARCH.generator(settings.seed)
    selector = MoveSelector(layout, robot, settings, watch)
    particles = layout.draw(settings.samples, rng)
    particles[0] = layout.nominal
    root = PlanningContext(layout, robot, particles, LOW_RISK, settings.pushing)
    check_start(root, selector.start)

    def backwards(index: int, risk_budget: RiskBudget) -> Iterator[None]:
        context = (
            root
            if risk_budget is LOW_RISK
            else PlanningContext(layout, robot, particles, risk_budget, settings.pushing)
        )
        search = BackwardSearch(context, settings.library.actions, index, Vacate(_window(scene, index)), selector.tick)
        yield from selector.steps(context, search)

    def forwards(index: int) -> Iterator[None]:
        simulator = PushSimulator(layout, scene.supports[index], len(particles), rng)
        window = _window(scene, index)
        footprints = Footprints(window.mean[None, :, ::STRIDE], scene.objects[index].shape.height, -1)
        for node in ForwardSearch(
            settings.library.chain_pushes, root, simulator, footprints, None, selector.tick, rng
        ).nodes():
            if node and node.intrusion < 2 * WORTH_A_TRY:
                selector.consider(root, node.choices)
            yield

    suspects = [scene.index(name) for name, _ in shares.most_common(_SUSPECTS)]
    slots = []
    for rank, index in enumerate(suspects):
        slots += [
            SearchSlot(backwards(index, LOW_RISK), wait=rank * _WAIT),
            SearchSlot(backwards(index, MEDIUM_RISK), wait=rank * _WAIT + 40),
            SearchSlot(forwards(index), wait=rank * _WAIT + 100, most=_MOST_SHOVING),
        ]
    if plan := interleave(selector, *slots):
        return plan
    assert isinstance(scene.goal, Find)
    names = [scene.objects[index].name for index in suspects]
    reason = (
        f"'{scene.goal.target}' is not in view, and may be behind '{names[0]}', which {why_stuck(root, suspects[0])}"
    )
    raise selector.refusal(NoPlanError(reason, names))


def _window(scene: Scene, index: int) -> Volume:
    """The middle of where the object stands, and of the line of sight through it."""
    item = scene.objects[index]
    outline = corners(item.footprint())
    hidden = np.mean([space.polygon.centroid.coords[0] for space in scene.unseen if space.behind == item.name], axis=0)
    centre = outline.mean(axis=0)
    core = centre + _WINDOW * (outline - centre)
    return make_volume(support(floats([*core, *(core + centre - hidden)])), scene.heights(index))
