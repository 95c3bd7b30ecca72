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
    kind: str
    """goto, push, retreat, lift or lower for the arm; shape, close or open for the hand."""
    group: Literal["arm", "hand"]
    trajectory: Trajectory
    holding: bool = False
    """Whether the step's `held` object should be in the hand when this motion ends."""


@dataclass(frozen=True, eq=False)
class Sketch:
    """What a step looks like from above. Polygons are arrays of corners in the base frame, and may overlap."""

    before: dict[str, Floats] = field(default_factory=dict)
    """Pose samples of every object as the step begins."""
    after: Floats = field(default_factory=lambda: np.zeros((0, 3)))
    """Those of the step's object as it ends."""
    hands: tuple[tuple[Floats, ...], ...] = ()
    """The hand's outline at the step's key moments."""
    capture_region: tuple[Floats, ...] = ()
    negative_goal_region: tuple[Floats, ...] = ()


@dataclass(frozen=True, eq=False)
class Step:
    """One action on one object, with the arm motions that lead to it."""

    type: str
    object: str
    motions: tuple[Motion, ...]
    ends_at: Pose | None = None
    """Where the object is expected to stand afterwards; None if it stays in the hand."""
    sketch: Sketch = field(default_factory=Sketch)
    also_moves: tuple[str, ...] = ()
    """Other objects that it pushes along, on purpose."""
    carrying: str = ""
    """An object that is in the hand throughout, while the hand pushes the step's own."""
    leaves: dict[str, Pose] = field(default_factory=dict)
    """Where it is expected to leave each object that it moves."""
    outcomes: dict[str, Floats] = field(default_factory=dict)
    """Where objects push each other, samples of `leaves`. One row of each belongs to one way that it may end."""

    @property
    def held(self) -> str:
        """The object that its motions' `holding` speaks of."""
        return self.carrying or self.object


@dataclass(frozen=True, eq=False)
class Plan:
    robot: str
    arm_joints: tuple[str, ...]
    hand_joints: tuple[str, ...]
    object_poses: dict[str, Pose]
    """The poses that it was planned for."""
    actions: tuple[Step, ...]
    success_probability: float
    seed: int = 0
    planning_time_s: float = 0.0
    compile_time_s: float = 0.0
    cache_time_s: float = 0.0
    goto_planner: str = "builtin"
    goto_fallbacks: tuple[str, ...] = ()
    """Why some GoTo motions are the built-in planner's, although another was asked for."""
    placement: Pose | None = None
    """Where a new object is to stand."""
    final_poses: dict[str, Pose] = field(default_factory=dict)
    """Where each object that is not in the hand is expected to end."""
    grasp: Grasp | None = None
    """How the object sits in the hand, if the plan ends with one there."""
    below_min_success: bool = False
    """Marks the best plan found when none was as likely to succeed as was asked. It is not executed unasked."""
    pushes_searched: int = 0
    first_action_probability: float | None = None
    """Of a closed-loop plan, whose every action ends at home: the chance that the first goes well."""
    reveals: bool = False
    """It only clears the view of where the target may be."""
    resumed: bool = False
    """It is the rest of the plan before it."""
    source: object = field(default=None, repr=False)
    """What the planner needs to check the rest of a closed-loop plan again. It is not saved."""

    @property
    def assurance(self) -> float:
        """What `min_success` applies to. In closed loop, each later action is checked when its turn comes."""
        return self.success_probability if self.first_action_probability is None else self.first_action_probability

    @property
    def moved(self) -> set[str]:
        return {name for step in self.actions for name in (step.object, *step.also_moves)}

    @property
    def motions(self) -> list[Motion]:
        return [motion for step in self.actions for motion in step.motions]

    @property
    def duration(self) -> float:
        return sum(motion.trajectory.duration for motion in self.motions)
