"""Draws a scene, its robot, a cloud and a plan's regions in a viser server's 3D canvas."""

from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from ...robot.kinematics.chain import hand_pose, path_frames
from ...robot.model import Robot
from ...sim.colours import FIXTURE_COLOUR, TARGET_COLOUR, object_colour
from ...support.arrays import Floats, floats
from ...world.geometry.meshes import TriangleMesh, prism_mesh
from ...world.geometry.polygons import coarsen, corners, merged
from ...world.geometry.poses import transform_points
from ...world.plan.plan import Step
from ...world.scene.scene import Scene, with_new_object
from .links import link_meshes
from .replay import Frame
from .server import Server

LAYERS = ("cloud", "uncertainty", "unseen space", "names")
"""What the user can hide."""


@dataclass(frozen=True)
class _Style:
    """How things look. Colours are red, green and blue, from 0 to 1."""

    obstacle_opacity: float = 0.25
    """Low, so that the objects in a shelf show."""
    guessed_opacity: float = 0.45
    """For the side of an object that no camera saw."""
    least_doubt: float = 0.003
    """The standard deviation (m) from which a surface counts as not seen: more than a depth camera's noise."""
    unseen_opacity: float = 0.2
    """For the space that may hide an object."""
    capture_colour: tuple[float, ...] = (0.05, 0.6, 0.2)
    """Green, for capture regions."""
    region_colour: tuple[float, ...] = (0.6, 0.35, 0.9)
    """Purple, for unseen space and for the room that later actions need."""
    path_colour: tuple[float, ...] = (1.0, 0.55, 0.0)
    """Orange, for the hand's path and for what blocks a refusal."""
    sample_colour: tuple[float, ...] = (0.2, 0.2, 0.25)
    """Near black, for other poses that an object may have."""
    samples: int = 12
    """How many of those are outlined."""
    lift: float = 0.002
    """m. Outlines lie this far above their surface, so that it does not hide them."""
    max_points: int = 150_000
    """A larger cloud is thinned to at most so many points."""
    point_size: float = 0.002
    """m."""


_STYLE = _Style()


class Stage:
    """What the canvas shows. Nodes are named by number, so that no name of the user's is ever parsed.

    Args:
        server: Whose canvas it is.
        robot: The robot, or None to show none.
        on_click: Is told the name of an object that is clicked.
    """

    def __init__(self, server: Server, robot: Robot | None, on_click: Callable[[str], None]) -> None:
        self._server = server
        self._canvas: Any = server.scene
        self._robot = robot
        self._on_click = on_click
        self._layers = {name: self._group(f"/layer{number}") for number, name in enumerate(LAYERS)}
        self._links: dict[str, Any] = {}
        self._objects: dict[str, Any] = {}
        self._bodies: dict[str, list[Any]] = {}
        self._labels: dict[str, tuple[Any, float]] = {}
        self._groups: dict[str, Any] = {}
        for number, (name, parts) in enumerate(link_meshes(robot.description.urdf).items() if robot else ()):
            self._links[name] = self._group(f"/link{number}")
            for index, part in enumerate(parts):
                self._mesh(f"/link{number}/{index}", part, part.colour)

    def set_visible(self, layer: str, visible: bool) -> None:
        """Show or hide one of the `LAYERS`."""
        self._layers[layer].visible = visible

    def look_at(self, scene: Scene) -> None:
        """Aim each new visitor's camera at the objects, from beside the robot and above."""
        spots = [(*item.pose[:2], scene.heights(index)[1]) for index, item in enumerate(scene.objects) if item.standing]
        middle = np.mean(spots or [scene.surfaces[0].slab.bounds.mean(axis=0)], axis=0)
        towards = middle[:2] / (np.linalg.norm(middle[:2]) + 1e-9)
        offset = floats([*(-0.5 * towards), 0.4])
        if self._robot:
            # From the side, to take in the arm at home too.
            home = hand_pose(self._robot.chain, self._robot.home)[:, 3]
            aside = floats([towards[1], -towards[0]])
            offset = np.linalg.norm(home - middle) * floats([*(1.25 * aside - 0.3 * towards), 0.5])
            middle = (middle + home) / 2
        self._server.initial_camera.look_at = tuple(middle)
        self._server.initial_camera.position = tuple(middle + offset)

    def show_scene(self, scene: Scene) -> None:
        """Draw the fixtures, the objects with their uncertainty, and the unseen space, in place of any before."""
        root = self._renewed("/scene")
        samples = self._renewed(f"{self._layers['uncertainty'].name}/all")
        unseen = self._renewed(f"{self._layers['unseen space'].name}/all")
        names = self._renewed(f"{self._layers['names'].name}/all")
        for number, surface in enumerate(scene.surfaces):
            self._mesh(f"{root}/surface{number}", surface.slab.solid, FIXTURE_COLOUR)
        for number, obstacle in enumerate(scene.obstacles):
            self._mesh(f"{root}/obstacle{number}", obstacle.solid, FIXTURE_COLOUR, _STYLE.obstacle_opacity)
        for number, space in enumerate(scene.unseen):
            bottom = scene.surface_of(space).height
            mesh = prism_mesh(space.polygon, bottom, bottom + space.height)
            self._mesh(f"{unseen}/{number}", mesh, _STYLE.region_colour, _STYLE.unseen_opacity)

        self._objects = {}
        self._bodies = {}
        self._labels = {}
        rng = np.random.default_rng(0)
        rings = []
        whole = with_new_object(scene)
        for index, item in enumerate(whole.objects):
            self._add_object(f"{root}/object{index}", whole, index)
            label = self._canvas.add_label(f"{names}/{index}", item.name, anchor="bottom-center")
            self._labels[item.name] = (label, item.shape.height)
            outline = corners(coarsen(item.shape.polygon, 0.001, 16))
            poses = item.belief.draw(item.pose, _STYLE.samples, rng) if item.standing else ()
            rings += [_ring(transform_points(pose, outline), whole.heights(index)[0]) for pose in poses]
        self._lines(f"{samples}/poses", rings, _STYLE.sample_colour, 1.0)

    def show_cloud(self, points: Floats, colours: Floats | None) -> None:
        """Draw `(points, 3)` in metres in the base frame, in their colours from 0 to 255, or else in grey."""
        stride = len(points) // _STYLE.max_points + 1
        paint = np.full((len(points), 3), 90) if colours is None else colours
        name = f"{self._layers['cloud'].name}/points"
        self._canvas.add_point_cloud(
            name, points[::stride], paint[::stride].astype(np.uint8), point_size=_STYLE.point_size, precision="float32"
        )

    def show_frame(self, frame: Frame) -> None:
        """Put the robot and the objects where they are at one moment. An object that it lacks is hidden."""
        links = self._robot.description.urdf.link_frames(frame.joints) if self._robot else {}
        with self._server.atomic():
            for name, node in self._links.items():
                _place(node, links[name])
            for name, node in self._objects.items():
                label, height = self._labels[name]
                node.visible = name in frame.objects
                label.visible = node.visible
                if node.visible:
                    _place(node, frame.objects[name])
                    label.position = frame.objects[name][:3, 3] + (0, 0, height)

    def show_step(self, step: Step, height: float) -> None:
        """Draw the hand's path in a step, and on a surface at `height` its capture region and the room to leave."""
        root = self._renewed("/regions")
        sketch = step.sketch
        self._lines(f"{root}/capture", [_ring(ring, height) for ring in sketch.capture_region], _STYLE.capture_colour)
        needed = [_ring(ring, height) for ring in merged(sketch.negative_goal_region)]
        self._lines(f"{root}/needed", needed, _STYLE.region_colour)
        if self._robot:
            paths = [floats(motion.trajectory.positions) for motion in step.motions if motion.group == "arm"]
            hands = [path_frames(self._robot.chain, path)[:, -1, :, 3] for path in paths]
            self._lines(f"{root}/path", hands, _STYLE.path_colour, 2.0)

    def show_needed_room(self, outlines: Sequence[Floats], height: float) -> None:
        """Draw the `(corners, 2)` outlines of the room that a refused grasp needs, in place of a step's regions."""
        rings = [_ring(ring, height) for ring in merged(outlines)]
        self._lines(f"{self._renewed('/regions')}/needed", rings, _STYLE.region_colour)

    def paint(self, scene: Scene, target: str, blockers: Collection[str] = ()) -> None:
        """Colour the target red and what blocks it orange, and give the other objects their own colours."""
        for index, name in enumerate(self._bodies):
            special = TARGET_COLOUR if name == target else _STYLE.path_colour if name in blockers else None
            for body in self._bodies[name]:
                body.color = _bytes(special or object_colour(with_new_object(scene), index))

    def _add_object(self, path: str, scene: Scene, index: int) -> None:
        """Draw one object in its own frame, paler where it is guessed, and make it answer clicks."""
        item = scene.objects[index]
        mesh = item.shape.mesh
        doubts = getattr(item.shape, "doubts", None)
        guessed = np.zeros(len(mesh.faces), bool) if doubts is None else doubts[mesh.faces].mean(1) > _STYLE.least_doubt
        self._objects[item.name] = self._group(path)
        self._bodies[item.name] = []
        for number, (faces, opacity) in enumerate(((~guessed, None), (guessed, _STYLE.guessed_opacity))):
            if faces.any():
                part = TriangleMesh(mesh.vertices, mesh.faces[faces])
                body = self._mesh(f"{path}/{number}", part, object_colour(scene, index), opacity)
                body.on_click(lambda _: self._on_click(item.name))
                self._bodies[item.name].append(body)

    def _group(self, path: str) -> Any:
        return self._canvas.add_frame(path, show_axes=False)

    def _renewed(self, path: str) -> str:
        """Make an empty group at `path`, in place of any that was there, and return the path."""
        if path in self._groups:
            self._groups[path].remove()
        self._groups[path] = self._group(path)
        return path

    def _mesh(self, path: str, mesh: Any, colour: Sequence[float], opacity: float | None = None) -> Any:
        """Draw anything that has `vertices` and `faces`."""
        looks = {"color": _bytes(colour), "opacity": opacity, "flat_shading": True, "side": "double"}
        return self._canvas.add_mesh_simple(path, mesh.vertices, mesh.faces, cast_shadow=False, **looks)

    def _lines(self, path: str, strips: Iterable[Floats], colour: Sequence[float], pixels: float = 3.0) -> None:
        """Draw `(points, 3)` polylines, if there are any."""
        if edges := [np.stack([strip[:-1], strip[1:]], axis=1) for strip in strips if len(strip) > 1]:
            points = np.concatenate(edges)
            self._canvas.add_line_segments(path, points, _bytes(colour), thickness=pixels, thickness_units="screen")


def _bytes(colour: Sequence[float]) -> tuple[int, int, int]:
    red, green, blue = (round(255 * part) for part in colour[:3])
    return red, green, blue


def _ring(outline: Floats, height: float) -> Floats:
    """Return a `(corners, 2)` outline as a closed polyline just above a surface at `height`."""
    return np.column_stack([np.vstack([outline, outline[:1]]), np.full(len(outline) + 1, height + _STYLE.lift)])


def _place(node: Any, pose: Floats) -> None:
    node.position = pose[:3, 3]
    node.wxyz = np.roll(Rotation.from_matrix(pose[:3, :3]).as_quat(), 1)
