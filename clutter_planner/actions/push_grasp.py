"""The push-grasp: push straight ahead until the object is sure to be in the hand, then close and lift."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import islice

import numpy as np

from ..mechanics.capture.region import GRASP_FRICTIONS, grasp_region
from ..mechanics.capture.table import STATION
from ..mechanics.grasping import grasp_particles
from ..mechanics.pushing.limit_surface import pressure_ratios
from ..mechanics.pushing.rollouts import Physics
from ..mechanics.pushing.solver import make_solver_state
from ..robot.gripper.preshapes import MIN_OVERLAP, Preshape
from ..robot.model import Robot
from ..support.arrays import Floats, floats
from ..world.geometry.outlines import pack_outlines
from ..world.geometry.poses import compose, relative
from ..world.geometry.shapes import Shape
from ..world.geometry.volumes import DIRECTIONS, HEADING_COUNT, Volume, uncertain_volume, union
from ..world.scene.objects import SceneObject
from .common.arm import follow_hand
from .common.straight_pushes import StraightPushes, find_straight_pushes, in_order, push_refusal, reachable
from .common.surface_edge import stays_on_surface
from .context import BRUSH, PlanningContext
from .grip import Grip
from .interface import IMPOSSIBLE, RISK_COST, Hold, Move, Option, Request, in_tiers, not_yet
from .segments import Close, Push, Transit, Travel

LIFT = 0.03
_CLOSING_SAMPLES = 20
# Contact that the planar model lacks leaves the object about this far from where it predicts.
_GRIP_SLOP = 0.002
# An object pinched short of the palm may slide the rest of the way as it is lifted, and sag as it does.
_PINCH_COST = 0.35
_NARROW = 3
_WIDE_DELAY = 0.3


@dataclass(frozen=True, eq=False)
class _Batch:
    pushes: StraightPushes
    travels: Floats
    risks: Floats
    preference: Floats


class PushGrasp:
    name = "push_grasp"

    def options(self, request: Request) -> Iterator[Option]:
        if isinstance(request.goal, Hold):
            yield from map(withdrawing, grasp_options(request))


def withdrawing(grasp: Option) -> Option:
    """The grasp, and then the carry home."""
    return grasp if grasp.work_out is not_yet else Option(grasp.cost, partial(_withdraw, grasp))


def _withdraw(grasp: Option) -> Move | None:
    if (move := grasp.work_out()) is None:
        return None
    grip = grip_of(move)
    return replace(move, segments=(*move.segments, Transit(None, grip.closure, grip)))


def grip_of(move: Move) -> Grip:
    return next(segment.grip for segment in move.segments if isinstance(segment, Close))


def grasp_options(request: Request) -> Iterator[Option]:
    """Moves that end with the object just off the surface, those that disturb the fewest others first."""
    context = request.context
    index = request.index
    tiers = context.remember(("grasps", index), lambda: _Tiers(context, index))

    def options(batches: list[_Batch]) -> Iterator[Option]:
        costs = [request.cost(batch.risks) + batch.preference for batch in batches]
        for cost, number, row in in_order([batch.pushes for batch in batches], costs):
            yield Option(cost, partial(_work_out, request, batches[number], row))

    yield from in_tiers(options(tiers.narrow), lambda: options(tiers.wide), _WIDE_DELAY)


def holding_refusal(robot: Robot, item: SceneObject) -> str | None:
    """Why the hand cannot hold the object at all, if it cannot."""
    if not item.graspable:
        return "it is marked as not graspable"
    if item.mass > robot.description.payload:
        return f"its {item.mass:g} kg is over the payload of {robot.description.payload:g} kg"
    if max(preshape.aperture for preshape in robot.hand.grasps) <= item.shape.width + 0.01:
        return "it is wider than the hand opens"
    return None


def grasp_refusal(robot: Robot, item: SceneObject) -> str | None:
    """Why a level hand cannot hold it."""
    if refusal := holding_refusal(robot, item):
        return refusal
    wide_enough = [preshape for preshape in robot.hand.grasps if preshape.aperture > item.shape.width + 0.01]
    if not any(preshape.fits(item.shape) for preshape in wide_enough):
        least = min(preshape.push_heights[0] for preshape in wide_enough) + MIN_OVERLAP
        return f"it is too short for the hand, which needs {least * 1000:.0f} mm"
    return None


class _Tiers:
    """The narrowest hands that capture the object, and on demand the wider ones."""

    def __init__(self, context: PlanningContext, index: int) -> None:
        self.narrow: list[_Batch] = []
        self._batches: Iterator[_Batch] = iter(())
        item = context.scene.objects[index]
        robot = context.robot
        refusals = context.refusals[index]
        if refusal := grasp_refusal(robot, item):
            refusals["grasp"] = refusal
            return
        tall_enough = [preshape for preshape in robot.hand.grasps if preshape.fits(item.shape)]
        pushers = [preshape for preshape in tall_enough if not push_refusal(context, index, preshape, 0)]
        pushing = context.may_push and bool(pushers)
        usable = pushers if pushing else tall_enough
        made = (_batch(context, index, preshape, pushing) for preshape in usable if preshape.pitch == usable[0].pitch)
        self._batches = (batch for batch in made if len(batch.travels))
        self.narrow = list(islice(self._batches, _NARROW))
        if not self.narrow:
            cause = "no push-grasp" if pushing else "no grasp without pushing"
            refusals["grasp"] = (
                f"{cause} that the arm can reach, clear of the fixtures, captures every pose it may have"
            )
            if context.may_push and not pushers:
                refusals["grasp"] += f", and {push_refusal(context, index, tall_enough[-1], 0)}"

    @cached_property
    def wide(self) -> list[_Batch]:
        return list(self._batches)


def _batch(context: PlanningContext, index: int, preshape: Preshape, pushing: bool) -> _Batch:
    region = grasp_region(context.scene.objects[index].shape, preshape.outline, preshape.fingers)
    offsets = np.linspace(-0.45, 0.45, context.risk_budget.offsets) * preshape.aperture
    pushes = find_straight_pushes(context, index, preshape, 0, region, offsets)
    touch = pushes.coverage.touch
    needed = pushes.coverage.limit
    # The samples do not reach into the tails of the belief, so push a little farther than they need.
    scatter = context.samples(index)[:, :2].std(axis=0).max()
    shallow = np.maximum(needed + 0.5 * scatter, 0.005)
    if pushing:
        seated = np.maximum(shallow, _travel_to_palm(context, index, pushes))
        rows = np.concatenate([np.arange(len(seated)), np.flatnonzero(seated > shallow + 0.015)])
        travels = np.concatenate([seated, shallow[rows[len(seated) :]]])
        pinch_costs = np.where(np.arange(len(rows)) < len(seated), 0.0, _PINCH_COST)
    else:
        travels = np.minimum(shallow, touch)
        rows = np.arange(len(touch))
        pinch_costs = np.zeros(len(touch))
    pushes = pushes.select(rows)
    keep = (travels >= pushes.coverage.limit) & reachable(context, pushes, travels)
    pushes = pushes.select(keep)
    travels = travels[keep]
    pinch_costs = pinch_costs[keep]
    shifts = travels[:, None] * DIRECTIONS[pushes.directions]
    risks = np.maximum(
        context.risks(pushes.hand(False), pushes.headings, pushes.starts),
        context.risks(pushes.hand(True), pushes.headings, pushes.starts, shifts),
    )
    # Less contact means less that can go wrong, and a narrow hand leaves more room for other objects.
    contact = np.maximum(travels - pushes.coverage.touch, 0.0)
    preference = contact + 0.5 * travels + 0.5 * preshape.aperture + RISK_COST * pushes.coverage.missed + pinch_costs
    keep = risks[:, -1] <= context.risk_budget.blocking_risk
    return _Batch(pushes.select(keep), travels[keep], risks[keep], preference[keep])


def _travel_to_palm(context: PlanningContext, index: int, pushes: StraightPushes) -> Floats:
    """How far the hand goes until its palm has met the object at most of its poses."""
    own = context.objects[index]
    palm = pushes.preshape.palm
    rear = -(own.mean - own.spread)[:, (pushes.directions + HEADING_COUNT // 2) % HEADING_COUNT].max(axis=0)
    return rear - palm - (pushes.starts * DIRECTIONS[pushes.directions]).sum(axis=1)


def _work_out(request: Request, batch: _Batch, row: int) -> Move | None:
    context = request.context
    index = request.index
    pushes = batch.pushes
    planar = context.remember(("push-grasp", batch, row), lambda: _in_the_plane(context, index, batch, row))
    if planar is None or request.cost(planar[1]) >= IMPOSSIBLE:
        return None
    volume, risks, arrivals = planar
    preshape = pushes.preshape
    height = pushes.surface_height
    travel = float(batch.travels[row])
    start = pushes.pose(row)
    end = pushes.pose(row, travel)
    shift = pushes.shift(row, travel)
    arm = follow_hand(request, preshape, start, height, [(*shift, 0.0), (0.0, 0.0, LIFT)], risks)
    if arm is None:
        return None
    closing = partial(close_on, context.robot, context.scene.objects[index].shape, index, preshape, arrivals)
    grip, dropped = context.remember(("grip", batch, row), closing)
    # The closing fingers slide the object too, and may take it over an edge before they have hold of it.
    if grip is None or not stays_on_surface(context, index, compose(end, grip.poses)[None]).all():
        return None
    segments = (
        Transit(arm.paths[0][0], preshape.closure),
        Push("push", arm.paths[0], preshape, start, shift, height),
        Close(grip, end, height),
        Travel("lift", arm.paths[1], grip.closure, grip, leaving=True),
    )
    drawn = partial(pushes.drawn_region, row, travel, context.layout.nominal[index, 2])
    extra = batch.preference[row] + RISK_COST * dropped
    return Move(segments, union([volume, arm.volume]), arm.risks, None, extra, drawn)


def _in_the_plane(
    context: PlanningContext, index: int, batch: _Batch, row: int
) -> tuple[Volume, Floats, Floats] | None:
    """The space that hand and object sweep, its risks, and the poses in the hand as the push ends."""
    pushes = batch.pushes
    travel = float(batch.travels[row])
    first = min(pushes.coverage.touch[row], travel)
    travels = np.linspace(first, travel, int((travel - first) / STATION / 1.5) + 2)
    poses = pushes.evolve(row, context.samples(index), travels)
    if not stays_on_surface(context, index, poses).all():
        return None
    end = pushes.pose(row, travel)
    closing = pushes.preshape.closing_volume.raised(pushes.surface_height).with_give(BRUSH)
    parts = [*pushes.hand_volumes(row, travel), closing.placed(int(pushes.headings[row]), end[:2])]
    if travel > first:
        parts.append(context.moving_volume(index, poses[1:]))
    volume = union(parts)
    # Its own place is taken too: nothing that moves earlier may be left leaning on it.
    return union([volume, context.objects[index]]), context.risks(volume)[0], relative(end, poses[-1])


def close_on(robot: Robot, shape: Shape, index: int, preshape: Preshape, arrivals: Floats) -> tuple[Grip | None, float]:
    """Closes the fingers on some of the samples. Also returns the share that slipped out."""
    poses = floats(np.resize(arrivals, (_CLOSING_SAMPLES, 1, 3)))
    ratios = np.resize(pressure_ratios(shape), (len(poses), 1))
    physics = Physics(floats(ratios), np.linspace(*GRASP_FRICTIONS, len(poses)), 0.0)
    solver = make_solver_state(pack_outlines([shape.core], [(0.0, shape.height)]), preshape.outline, [1.0])
    gathered = preshape.stays_planar(shape, poses[:, 0])
    frames = grasp_particles(solver, preshape.fingers, 0, poses, physics)
    held = gathered & (frames >= 0) & preshape.can_lift(poses[:, 0])
    if held.mean() < 0.9:
        return None, 1.0
    closure = preshape.closure + (1 - preshape.closure) * frames[held].min() / (len(preshape.fingers.path) - 1)
    volume = uncertain_volume(shape.core, poses[None, held, 0], (0.0, shape.height))
    volume = volume._replace(spread=np.hypot(volume.spread, _GRIP_SLOP)).owned_by(index)
    return Grip(robot, index, preshape, int(closure * 25) / 25, poses[held, 0], volume), 1 - held.mean()
