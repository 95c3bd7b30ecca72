"""The cell as a node knows it now: the cell file, and the collision objects of a running MoveIt."""

import numpy as np

from ...robot.description.fixed_links import fixed_link_poses
from ...support.errors import ExecutionError, InputError
from ...support.schema import within
from ...world.io.cell_file import load_cell
from ...world.scene.cell import Cell, with_cell
from ...world.scene.objects import SceneObject
from ...world.scene.scene import Scene
from ...world.scene.surfaces import Obstacle
from .moveit_scene import MoveItScene
from .node import Node

_SAME_SIZE = 0.03
"""m. A collision object is the perceived object of its name only if it is no larger than that by more than this."""


class LiveCell:
    """The surfaces and obstacles that count besides those of any scene."""

    def __init__(self, node: Node, moveit: bool = True) -> None:
        """Read the file of the parameter `cell`, if the node has one. A bad file raises InputError.

        Args:
            node: The node.
            moveit: Whether to follow MoveIt's planning scene too.
        """
        self._node = node
        self._source = node.config.get("cell", "")
        with within("parameter cell: "):
            self._file = load_cell(self._source) if self._source else Cell()
            if not self._file.frame:
                self._file.fixtures  # noqa: B018 - covering takes time and may fail, so it is done before any request.
        self._moveit = MoveItScene(node) if moveit else None

    def of_file(self) -> Cell:
        """Return the file's cell in the base frame, or raise ExecutionError (`not_ready`) if its frame is unknown."""
        try:
            return self._file.in_base_frame(self._node.frames.pose_of)
        except InputError as error:
            raise ExecutionError("not_ready", f"the cell cannot be placed: {self._source}: {error}") from None

    def now(self, scene: Scene | None = None) -> Cell:
        """Return the file's cell and MoveIt's objects, in the base frame. Call this from a worker.

        Args:
            scene: What is seen. A collision object with the name and the size of one of its objects is that object,
                and is left out.

        Raises:
            ExecutionError: With the cause `not_ready`, if any part cannot be placed.
        """
        cell = self.of_file()
        if self._moveit is None:
            return cell
        try:
            found = self._moveit.now().obstacles(self._node.frames.pose_of, self._is_fixed)
        except InputError as error:
            raise ExecutionError("not_ready", f"MoveIt's planning scene cannot be taken in: {error}") from None
        seen = {item.name: item for item in scene.objects} if scene else {}
        others = [solids for name, solids in found.items() if name not in seen or not _could_be(solids, seen[name])]
        return cell.with_obstacles([solid for solids in others for solid in solids])

    def added_to(self, scene: Scene) -> Scene:
        """Return the scene with all that `now` gives."""
        return with_cell(scene, self.now(scene))

    def _is_fixed(self, link: str) -> bool:
        return link in fixed_link_poses(self._node.robot.description.urdf)


def _could_be(solids: list[Obstacle], item: SceneObject) -> bool:
    """Return whether the solids are small enough to be the object."""
    points = np.concatenate([solid.solid.vertices for solid in solids])
    width = 2 * item.shape.bounding_radius
    return bool((np.ptp(points, axis=0) <= np.add((width, width, item.shape.height), _SAME_SIZE)).all())
