"""Plans to move the object that is likeliest to hide a target, so that the camera can look behind it."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from ..actions.common.push_simulator import Crowd
from ..actions.context import BOLD, CAREFUL, Caution, Workspace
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
from .evaluation.selection import Selector, timed
from .search.backward import Search
from .search.explain import check_start, why_stuck
from .search.forward import WORTH_A_TRY, Footprints, Shoving
from .search.occlusion import with_phantoms
from .search.scheduler import Turn, take_turns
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
    scene, settings = with_phantoms(replace(scene, unseen=spaces)), replace(settings or Settings(), closed_loop=True)
    return timed(partial(_plan, scene, shares, robot or load_robot(scene.robot), settings), settings)


def hiding_shares(scene: Scene, goal: Find) -> Counter[str]:
    """For each movable object, the chance that the target is behind it."""
    movable, room = {item.name for item in scene.objects if item.movable}, Counter[str]()
    for space in (space for space in scene.unseen if space.behind in movable):
        fits = goal.height is None or space.height > goal.height - _HEIGHT_ROOM
        room[space.behind] += space.polygon.area * space.height * (1.0 if fits else 0.02)
    return Counter({name: size / room.total() for name, size in room.items()})


def _plan(scene: Scene, shares: Counter[str], robot: Robot, settings: Settings, watch: Stopwatch) -> Plan:
    layout, rng = Layout(scene), Stream.SEARCH.generator(settings.seed)
    selector, worlds = Selector(layout, robot, settings, watch), layout.draw(settings.samples, rng)
    worlds[0] = layout.nominal
    root = Workspace(layout, robot, worlds, CAREFUL, settings.pushing)
    check_start(root, selector.start)

    def backwards(index: int, caution: Caution) -> Iterator[None]:
        workspace = root if caution is CAREFUL else Workspace(layout, robot, worlds, caution, settings.pushing)
        search = Search(workspace, settings.library, index, Vacate(_window(scene, index)), selector.tick)
        yield from selector.steps(workspace, search)

    def forwards(index: int) -> Iterator[None]:
        crowd, window = Crowd(layout, scene.supports[index], len(worlds), rng), _window(scene, index)
        footprints = Footprints(window.mean[None, :, ::STRIDE], scene.objects[index].shape.height, -1)
        for node in Shoving(root, crowd, footprints, None, selector.tick, rng).nodes() if settings.may_shove else ():
            if node and node.intrusion < 2 * WORTH_A_TRY:
                selector.consider(root, node.choices)
            yield

    suspects, turns = [scene.index(name) for name, _ in shares.most_common(_SUSPECTS)], []
    for rank, index in enumerate(suspects):
        turns += [
            Turn(backwards(index, CAREFUL), wait=rank * _WAIT),
            Turn(backwards(index, BOLD), wait=rank * _WAIT + 40),
            Turn(forwards(index), wait=rank * _WAIT + 100, most=_MOST_SHOVING),
        ]
    if plan := take_turns(selector, *turns):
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
