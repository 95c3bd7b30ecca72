"""A colour and depth camera with the faults of a real one: smeared edges, holes, and an error in its calibration."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from scipy.spatial.transform import Rotation
from scipy.special import ndtr

from ...robot.description.solids import transform
from ...support.arrays import Bools, Floats, Ints, floats
from ..colours import FIXTURE_COLOUR, LIGHT_DIRECTION, SKY_COLOUR
from .bodies import body_pose
from .depth_camera import MAX_RANGE, depth_sigmas
from .rendering import Renderer, Rendering
from .world import World

SIZE = (640, 480)
"""The image's width and height in pixels."""
FIELD_OF_VIEW = np.radians(70)
"""The horizontal field of view (rad), as of the colour image of common depth cameras."""


@dataclass(frozen=True)
class _Faults:
    """The size of each of the camera's faults."""

    min_range: float = 0.2
    """m. Nothing nearer is measured."""
    noise_grain: float = 1.0
    """Pixels. Half of the noise's variance is shared by neighbours this far apart, as in a stereo matcher's window."""
    step: float = 0.015
    """m. Depths that differ by more than this within 3 x 3 pixels make an edge."""
    smeared_share: float = 0.5
    """The share of an edge's pixels that get a depth somewhere between those of its two sides."""
    baseline: float = 0.05
    """m. The projector is this far to the side of the camera. What it cannot light has no depth."""
    grazing: tuple[float, float] = (np.radians(72), np.radians(86))
    """rad. Between these angles of a ray from the surface's normal, the chance of losing it goes from 0 to 1."""
    patch_grain: float = 4.0
    """Pixels. The size of the patches that are lost to gloss or to dark print."""
    object_patches: tuple[float, float] = (0.0, 0.12)
    """The least and the greatest share of an object's pixels that is lost in patches."""
    other_patches: float = 0.01
    """That share for furniture and the robot."""
    position_sigma: float = 0.002
    """m. The standard deviation of the calibrated position along each axis."""
    angle_sigma: float = np.radians(0.2)
    """rad. That of the calibrated rotation about each axis."""
    scale_sigma: float = 0.002
    """That of the ratio of measured to true depths."""
    colour_sigma: float = 0.012
    """The standard deviation of a colour channel that runs from 0 to 1."""
    colour_blur: float = 0.6
    """Pixels. The lens's blur, which mixes the colours at an edge."""


@dataclass(frozen=True)
class _Looks:
    """How things are painted and lit."""

    palette: tuple[tuple[float, float, float], ...] = (
        *((0.8, 0.15, 0.12), (0.9, 0.5, 0.12), (0.9, 0.8, 0.2), (0.25, 0.55, 0.25), (0.15, 0.3, 0.7)),
        *((0.9, 0.9, 0.88), (0.15, 0.15, 0.17), (0.55, 0.55, 0.58), FIXTURE_COLOUR[:3]),
    )
    """The colours of objects. They are few, so neighbours often share one, and one is the furniture's."""
    printed_share: float = 0.6
    """The share of objects that have a print or a label in a second colour."""
    wavelengths: tuple[float, float] = (0.03, 0.15)
    """m. The least and the greatest size of a print's features."""
    mottle: float = 0.06
    """How much the brightness of any surface varies, as with the grain of wood."""
    ambient: float = 0.5
    """The brightness of a surface that the lamp does not reach."""


_FAULTS = _Faults()
_LOOKS = _Looks()


@dataclass(frozen=True, eq=False)
class Picture:
    """One frame of the camera, with the truth about it."""

    points: Floats
    """`(height, width, 3)` in the optical frame (m), with NaN where nothing was measured."""
    colours: np.ndarray
    """`(height, width, 3)` bytes of red, green and blue."""
    camera: Floats
    """`(4, 4)`: the optical frame in the base frame, as the calibration has it."""
    labels: Ints
    """`(height, width)`: 1 plus the true index in the scene of the object at each pixel, or 0. For scoring alone."""

    def pixel_on(self, index: int) -> tuple[int, int] | None:
        """Return the column and row where a person would point at an object, or None if it is not in view.

        That is the pixel with a depth that is farthest inside what shows of the object.
        """
        inside = ndimage.distance_transform_edt(np.pad(self.labels == index + 1, 1))[1:-1, 1:-1]
        inside *= np.isfinite(self.points[..., 2])
        row, column = np.unravel_index(inside.argmax(), inside.shape)
        return (int(column), int(row)) if inside.any() else None


class RgbdCamera:
    """A fixed camera that looks at one world. Its calibration and the objects' looks stay the same from frame to frame.

    Args:
        world: The world to look at.
        pose: The true optical frame in the base frame, `(4, 4)`.
        seed: The seed of the looks, the calibration and the noise.
    """

    def __init__(self, world: World, pose: Floats, seed: int = 0) -> None:
        self._world = world
        self._pose = pose
        self._renderer = Renderer(world)
        self._rng = np.random.default_rng(seed)
        self._seed = seed

        error = np.eye(4)
        error[:3, :3] = Rotation.from_rotvec(self._rng.normal(0, _FAULTS.angle_sigma, 3)).as_matrix()
        error[:3, 3] = self._rng.normal(0, _FAULTS.position_sigma, 3)
        self._calibrated = pose @ error
        self._scale = self._rng.normal(1, _FAULTS.scale_sigma)
        shares = self._rng.uniform(*_FAULTS.object_patches, len(world.object_bodies))
        self._patch_shares = np.append(_FAULTS.other_patches, shares)
        self._patches = self._uniform_field(
            _FAULTS.patch_grain
        )  # Gloss stays where it is, so looking again is no cure.

    def capture(self) -> Picture:
        """Take a frame of the world as it is now."""
        true = self._renderer.render(self._pose, SIZE, FIELD_OF_VIEW)
        depths = self._smeared(np.nan_to_num(true.depths, nan=2 * MAX_RANGE))
        noise = (self._field(_FAULTS.noise_grain) + self._rng.standard_normal(depths.shape)) / np.sqrt(2)
        depths = np.round(self._scale * depths + depth_sigmas(depths) * noise, 3)  # Drivers give whole millimetres.
        depths[self._lost(true) | (depths > MAX_RANGE) | (depths < _FAULTS.min_range)] = np.nan
        return Picture(true.rays * depths[..., None], self._colours(true), self._calibrated.copy(), true.labels)

    def _field(self, grain: float) -> Floats:
        """Return an image of standard normal values that are alike over about `grain` pixels."""
        field = ndimage.gaussian_filter(self._rng.standard_normal(SIZE[::-1]), grain, mode="wrap")
        return field / field.std()

    def _uniform_field(self, grain: float) -> Floats:
        """Return such an image of values that are uniform from 0 to 1."""
        return ndtr(self._field(grain))

    def _smeared(self, depths: Floats) -> Floats:
        """Return the depths with flying pixels at their edges."""
        near = ndimage.minimum_filter(depths, 3)
        far = ndimage.maximum_filter(depths, 3)
        # A plane that is seen aslant has large steps too, but each of its pixels is midway between its neighbours.
        edge = np.abs(near + far - 2 * depths) > _FAULTS.step
        flying = edge & (far < MAX_RANGE) & (self._uniform_field(_FAULTS.noise_grain) < _FAULTS.smeared_share)
        return np.where(flying, near + self._rng.random(depths.shape) * (far - near), depths)

    def _lost(self, true: Rendering) -> Bools:
        """Return which pixels get no depth: at grazing angles, in patches, and in the projector's shadow."""
        cosines = -np.einsum("hwi,hwi->hw", true.normals, true.rays) / np.linalg.norm(true.rays, axis=2)
        chances = np.interp(np.arccos(cosines.clip(0, 1)), _FAULTS.grazing, (0, 1))
        grazed = self._uniform_field(_FAULTS.noise_grain) < chances

        # The projector lights a row in order, so a pixel that comes earlier than one to its left is behind that.
        bearings = true.rays[..., 0] + _FAULTS.baseline * np.nan_to_num(1 / true.depths)
        shadowed = bearings < np.maximum.accumulate(bearings, axis=1)
        return grazed | shadowed | (self._patches < self._patch_shares[true.labels])

    def _colours(self, true: Rendering) -> np.ndarray:
        """Return the colour image, as bytes."""
        image = np.tile(floats(SKY_COLOUR[:3]), (*true.depths.shape, 1))
        lamp = -floats(LIGHT_DIRECTION) @ self._pose[:3, :3] / np.linalg.norm(LIGHT_DIRECTION)
        for body in np.flatnonzero(np.bincount(true.bodies.ravel() + 1)[1:]):
            pixels = true.bodies == body
            into_body = np.linalg.inv(body_pose(self._world.data, body)) @ self._pose
            paint = self._paint(body, transform(into_body, true.rays[pixels] * true.depths[pixels, None]))
            image[pixels] = (
                paint * (_LOOKS.ambient + (1 - _LOOKS.ambient) * (true.normals[pixels] @ lamp).clip(0))[:, None]
            )
        image = ndimage.gaussian_filter(image, (_FAULTS.colour_blur, _FAULTS.colour_blur, 0))
        image += _FAULTS.colour_sigma * self._rng.standard_normal(image.shape, np.float32)
        return (255 * image.clip(0, 1)).round().astype(np.uint8)

    def _paint(self, body: int, points: Floats) -> Floats:
        """Return the unlit colours `(points, 3)` of a body at points in its own frame (m)."""
        rng = np.random.default_rng([self._seed, body])
        directions = rng.standard_normal((3, 6))
        lengths = rng.uniform(*_LOOKS.wavelengths, 6) * np.linalg.norm(directions, axis=0)
        waves = np.sin((2 * np.pi * points @ (directions / lengths) + rng.uniform(0, 2 * np.pi, 6)).astype(np.float32))
        model = self._world.model
        paint = np.tile(model.geom_rgba[model.body_geomadr[body], :3], (len(points), 1))
        if body in self._world.object_bodies:
            ground, ink = rng.choice(_LOOKS.palette, 2) * rng.uniform(0.85, 1.1, (2, 3))
            printed = (waves[:, :3].sum(axis=1) > 0.5) & (rng.random() < _LOOKS.printed_share)
            paint = np.where(printed[:, None], ink, ground)
        elif not paint.any():
            paint += 0.4  # The floor, which videos leave out.
        return paint * (1 + _LOOKS.mottle * waves[:, 3:].mean(axis=1, keepdims=True))
