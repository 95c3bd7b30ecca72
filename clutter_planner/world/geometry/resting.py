"""How a mesh rests on a level surface: its centre of mass, its base, and whether it rolls."""

from dataclasses import dataclass

import numpy as np
import shapely

from ...support.arrays import Floats
from .meshes import TriangleMesh
from .polygons import convex_hull


@dataclass(frozen=True)
class _Tuning:
    """The tolerances of a scan."""

    max_opening: float = 0.2
    """A mesh whose holes face one way with more than this share of its area encloses no volume to speak of."""
    base_height: float = 0.001
    """m. The points that are within this of the plane that a shape rests on touch it."""
    rocking: float = np.radians(4)
    """rad. So do those that would after rocking this far, since a scan's underside is never quite flat."""
    max_settling: float = np.radians(15)
    """rad. A shape that would tip by less than this to come to rest is taken to be at rest, as scans are."""
    max_wobble: float = 0.12
    """A shape rolls if its centre's height varies by less than this share in a quarter turn. An octagon's does by 0.08,
    and a hexagon's by 0.15."""
    heading_batches: int = 12
    """The directions in which it may roll are tried in so many batches, each spread all the way round."""


_TUNING = _Tuning()


def enclosed_volume(mesh: TriangleMesh) -> float:
    """Return the volume (m³) inside a mesh. It is negative if the triangles face inwards."""
    a, b, c = (mesh.triangles - mesh.vertices.mean(axis=0)).transpose(1, 0, 2)
    return float((a * np.cross(b, c)).sum() / 6)


def centre_of_mass(mesh: TriangleMesh) -> Floats:
    """Return the `[x, y, z]` (m) of a uniform solid's centre of mass, or a shell's if the mesh is far from closed."""
    a, b, c = mesh.triangles.transpose(1, 0, 2)
    crosses = np.cross(b - a, c - a)
    areas = np.linalg.norm(crosses, axis=1)
    middles = (a + b + c) / 3
    of_shell = areas @ middles / areas.sum()

    # Each triangle makes a tetrahedron with the shell's centre, which also caps any small holes.
    volumes = ((middles - of_shell) * crosses).sum(axis=1)
    is_open = np.linalg.norm(crosses.sum(axis=0)) > _TUNING.max_opening * areas.sum()
    if is_open or abs(volumes.sum()) < 1e-3 * np.abs(volumes).sum() + 1e-15:
        return of_shell
    centre = of_shell + 0.75 * volumes @ (middles - of_shell) / volumes.sum()
    # Triangles that face both ways at random give nonsense, which shows as a centre far from the shell's.
    return centre if (np.abs(centre - of_shell) < np.ptp(mesh.vertices, axis=0) / 4).all() else of_shell


class Rest:
    """How a mesh with its lowest point on z = 0 stands, given its centre of mass `[x, y, z]` (m)."""

    def __init__(self, mesh: TriangleMesh, centre: Floats) -> None:
        from scipy.spatial import ConvexHull  # Slow to import, and few scenes need it.

        hull = ConvexHull(mesh.vertices - centre, qhull_options="QJ")
        self.corners = mesh.vertices[hull.vertices] - centre
        """`(corners, 3)` vertices of the convex hull, in m about the centre of mass."""
        # It rests on the facet of its hull that a plumb line from the centre passes through.
        planes = hull.equations[hull.equations[:, 2] < -1e-6]
        facet = planes[np.argmin(planes[:, 3] / planes[:, 2])]
        self.is_settled = bool(-facet[2] > np.cos(_TUNING.max_settling))
        """Whether the mesh would stay much as it lies, with nothing to lean on."""

        gaps = -(self.corners @ facet[:3] + facet[3]) if self.is_settled else self.corners[:, 2] + centre[2]
        allowed = _TUNING.base_height + _TUNING.rocking * np.hypot(*self.corners[:, :2].T)
        touching = self.corners[gaps < allowed, :2] + centre[:2]
        base = convex_hull(touching)
        self.base: shapely.Polygon = base if base.area > 1e-6 else base.buffer(_TUNING.base_height, quad_segs=2)
        """The convex region that touches the surface, in m in the mesh's frame."""

    def rolls(self) -> bool:
        """Return whether there is a direction in which a quarter turn hardly lifts or lowers the centre of mass."""
        upright = -self.corners[:, 2].min()
        # A ball shows itself in the first few directions, and most directions of anything else fail at the first tilts.
        for headings in np.radians(np.arange(360)).reshape(-1, _TUNING.heading_batches).T:
            lowest = np.full(len(headings), upright)
            highest = lowest
            for tilt in np.linspace(np.pi / 2, 0, 8, endpoint=False):
                downs = np.column_stack([np.cos(headings), np.sin(headings), np.zeros(len(headings))]) * np.sin(tilt)
                heights = ((downs - (0.0, 0.0, np.cos(tilt))) @ self.corners.T).max(axis=1)
                even = np.maximum(highest, heights) - np.minimum(lowest, heights) < _TUNING.max_wobble * upright
                headings = headings[even]
                lowest = np.minimum(lowest, heights)[even]
                highest = np.maximum(highest, heights)[even]
                if not len(headings):
                    break
            else:
                return True
        return False
