"""A plan: immutable, timed joint motions, grouped by the object that they move."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from ...support.arrays import Floats
from ..geometry.poses import Pose
from ..scene.goals import Grasp
from .trajectory import Trajectory


@dataclass(frozen=True, eq=False)
class Motion:
    """One timed motion of either the arm or the hand."""

    kind: str
    """`goto`, `push`, `retreat`, `lift` or `lower` for the arm; `shape`, `close` or `open` for the hand."""
    group: Literal["arm", "hand"]
    """Which joints move: the plan's `arm_joints` or its `hand_joints`."""
    trajectory: Trajectory
    """The positions of those joints over time. It starts and ends at rest."""
    holding: bool = False
    """Whether the step's `held` object should be in the hand when this motion ends."""
    overlap: float = 0.0
    """s. For a `shape`, how long the arm's next motion is free wherever the fingers are on their way.

    The arm may set off that long before they are done. It is also safe to wait for them.
    """

    @property
    def own_time(self) -> float:
        """The seconds from its start until the next motion may begin."""
        return max(self.trajectory.duration - self.overlap, 0.0)


@dataclass(frozen=True, eq=False)
class Sketch:
    """A picture of a step from above, for plots and markers.

    Poses are `[x, y, yaw]` and polygons are `(corners, 2)` arrays, in m and rad in the base frame. Polygons may
    overlap.
    """

    before: dict[str, Floats] = field(default_factory=dict)
    """`(samples, 3)` poses of every object as the step begins, by name."""
    after: Floats = field(default_factory=lambda: np.zeros((0, 3)))
    """`(samples, 3)` poses of the step's object as the step ends; none if it stays in the hand."""
    hands: tuple[tuple[Floats, ...], ...] = ()
    """The hand's outline at each of the step's key moments, as one polygon for each convex piece."""
    capture_region: tuple[Floats, ...] = ()
    """The polygons of the region from which the action captures its object, if it has one."""
    negative_goal_region: tuple[Floats, ...] = ()
    """The polygons of the region that the step is to move its object out of, if there is one."""


@dataclass(frozen=True, eq=False)
class Step:
    """One action on one object, with the arm motions that lead to it. Poses are in m and rad in the base frame."""

    type: str
    """The name of the action, such as `push_grasp`, `sweep` or `pick_up`."""
    object: str
    """The name of the object that the action moves."""
    motions: tuple[Motion, ...]
    """The motions, to be run one after another."""
    ends_at: Pose | None = None
    """The pose at which the object is expected to stand afterwards, or None if it stays in the hand."""
    sketch: Sketch = field(default_factory=Sketch)
    """The pose samples and polygons that show the step in a plot."""
    also_moves: tuple[str, ...] = ()
    """The names of the other objects that the step pushes along on purpose."""
    carrying: str = ""
    """The name of an object that is in the hand throughout, while the hand pushes the step's own; otherwise ""."""
    leaves: dict[str, Pose] = field(default_factory=dict)
    """The pose at which the step is expected to leave each object that it moves, by name."""
    outcomes: dict[str, Floats] = field(default_factory=dict)
    """`(samples, 3)` poses for each object in `leaves`, where objects push each other; otherwise empty.

    The same row of every array belongs to one way in which the step may end.
    """

    @property
    def carries(self) -> bool:
        """Whether the step picks its object up and sets it down again."""
        return self.ends_at is not None and not self.carrying and any(motion.holding for motion in self.motions)

    @property
    def held(self) -> str:
        """The name of the object that `Motion.holding` refers to in this step."""
        return self.carrying or self.object


@dataclass(frozen=True, eq=False)
class Plan:
    """A sequence of actions that reaches a scene's goal, as timed joint motions that are ready to execute.

    A plan is immutable. Poses are `(x, y, yaw)` of a shape's origin, in m and rad in the robot's base frame.
    """

    robot: str
    """The name of the robot that the plan is for."""
    arm_joints: tuple[str, ...]
    """The names of the arm's joints, in the order of the columns of its trajectories."""
    hand_joints: tuple[str, ...]
    """The names of the hand's joints, in the order of the columns of its trajectories."""
    object_poses: dict[str, Pose]
    """Each object's pose in the scene that the plan was made for, by name."""
    actions: tuple[Step, ...]
    """The steps, in the order in which they run."""
    success_probability: float
    """The estimated probability that the whole plan succeeds, from rollouts on particles drawn from the beliefs."""
    seed: int = 0
    """The random seed that the plan was made with."""
    planning_time_s: float = 0.0
    """The wall time spent on planning, without the two one-off costs below, in s. It is not saved."""
    compile_time_s: float = 0.0
    """The wall time spent on compiling or loading kernels, in s. It is not saved."""
    cache_time_s: float = 0.0
    """The wall time spent on filling disk caches, in s. It is not saved."""
    goto_planner: str = "builtin"
    """The name of the planner that was asked for the free-space (`goto`) motions, such as `builtin` or `moveit`."""
    goto_fallbacks: tuple[str, ...] = ()
    """The reasons why some `goto` motions are the built-in planner's, although another was asked for."""
    placement: Pose | None = None
    """The pose at which the new object of a `Place` goal is to stand, or None for other goals."""
    final_poses: dict[str, Pose] = field(default_factory=dict)
    """The pose at which each object that is not in the hand is expected to end, by name."""
    grasp: Grasp | None = None
    """How the object sits in the hand, if the plan ends with one there."""
    below_min_success: bool = False
    """Whether this is only the best plan found, with none as likely to succeed as `min_success` asks.

    Such a plan is executed only if the risk is explicitly accepted.
    """
    pushes_searched: int = 0
    """The number of candidate pushes that the search for a placement or a clearing tried. It is not saved."""
    first_action_probability: float | None = None
    """The probability that the first action succeeds, for a closed-loop plan; otherwise None.

    Every action of a closed-loop plan ends with the arm at home.
    """
    reveals: bool = False
    """Whether the plan only clears the view of where a hidden target may be."""
    resumed: bool = False
    """Whether this is the remainder of the previous closed-loop plan, and not a new one. It is not saved."""
    source: object = field(default=None, repr=False)
    """The planner's own record, which it needs to check the rest of a closed-loop plan again. It is not saved."""
    guesses: tuple[str, ...] = ()
    """What the plan relies on that is only a guess, and what would go wrong through it, in words."""
    probability_if_guesses_hold: float | None = None
    """The plan's probability, or in closed loop its first action's, were every guess right; None if none lowers it."""
    partial: bool = False
    """Whether the plan only brings the goal nearer, for a closed loop that looks again after it.

    Its `success_probability` is that of its own action: that nothing topples, falls or jams.
    """

    @property
    def reaches_goal(self) -> bool:
        """Whether the goal is reached once the plan has run, so that a closed loop need not look again."""
        return not (self.reveals or self.partial)

    @property
    def assurance(self) -> float:
        """The probability that `min_success` applies to: the first action's in closed loop, or else the plan's.

        In closed loop, each later action is checked when its turn comes. Guesses count as right, so that one alone
        never refuses a plan, though it lowers `success_probability`.
        """
        if self.probability_if_guesses_hold is not None:
            return self.probability_if_guesses_hold
        return self.success_probability if self.first_action_probability is None else self.first_action_probability

    @property
    def moved(self) -> set[str]:
        """The names of all the objects that the plan moves on purpose."""
        return {name for step in self.actions for name in (step.object, *step.also_moves)}

    @property
    def motions(self) -> list[Motion]:
        """The motions of all the steps, in the order in which they run."""
        return [motion for step in self.actions for motion in step.motions]

    @property
    def duration(self) -> float:
        """The time that the motions take, in s, if the arm sets off as soon as their `overlap` allows."""
        return sum(motion.own_time for motion in self.motions)
