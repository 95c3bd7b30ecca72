import numpy as np
import pytest
import trimesh

from clutter_planner import Mesh, Solid, TriangleMesh
from clutter_planner.sim.convex import convex_pieces_of, hull_of, within_hull
from clutter_planner.sim.solids import convex_solids, inertia


def filled(pieces, points):
    return np.any([within_hull(hull_of(piece), np.array(points, float)) for piece in pieces], axis=0)


def cup():
    return trimesh.creation.revolve(
        [(0, 0), (0.03, 0), (0.03, 0.05), (0.026, 0.05), (0.026, 0.004), (0, 0.004)], sections=24
    )


def test_a_cup_keeps_its_hollow_and_its_wall():
    pieces = convex_pieces_of(TriangleMesh(cup().vertices, cup().faces))
    rng = np.random.default_rng(0)
    angles = rng.uniform(0, 2 * np.pi, 500)
    ring = np.column_stack([np.cos(angles), np.sin(angles), np.zeros(500)])
    heights = np.outer(rng.uniform(0.008, 0.049, 500), (0, 0, 1))
    assert not filled(pieces, ring * rng.uniform(0, 0.022, (500, 1)) + heights).any()
    assert filled(pieces, ring * 0.028 + heights).mean() > 0.98
    assert filled(pieces, ring * rng.uniform(0, 0.028, (500, 1)) + (0, 0, 0.002)).mean() > 0.98
    assert len(pieces) <= 32


def test_a_turned_mesh_has_its_pieces_turned_with_it(tmp_path):
    cup().export(tmp_path / "cup.ply")
    lying = Mesh(tmp_path / "cup.ply", rpy=(np.pi / 2, 0, 0))
    corners = np.concatenate(convex_solids(lying))
    assert corners.min(axis=0) == pytest.approx(lying.vertices.min(axis=0), abs=4e-4)
    assert corners.max(axis=0) == pytest.approx(lying.vertices.max(axis=0), abs=4e-4)
    assert filled(convex_solids(lying), [(0, -0.03, 0.03), (0, -0.002, 0.03)]).tolist() == [False, True]


def test_a_box_with_a_face_missing_or_with_no_shared_vertices_is_still_simulated():
    box = trimesh.creation.box((0.04, 0.05, 0.06))
    soup = TriangleMesh(box.triangles.reshape(-1, 3), np.arange(36).reshape(-1, 3))
    assert [hull_of(piece).volume for piece in convex_pieces_of(soup)] == pytest.approx([box.volume])
    sheet = TriangleMesh(box.vertices, box.faces[:1])
    assert all(hull_of(piece).volume > 0 for piece in convex_pieces_of(sheet))


def test_convex_parts_are_kept_and_give_the_inertia_of_their_volume():
    parts = [
        trimesh.creation.box(bounds=bounds)
        for bounds in ([(0, 0, 0), (0.1, 0.02, 0.02)], [(0, 0, 0.03), (0.02, 0.05, 0.09)])
    ]
    whole = trimesh.util.concatenate(parts)
    solid = Solid.from_hulls([part.vertices for part in parts])
    assert [len(piece) for piece in convex_solids(solid)] == [8, 8]
    assert inertia(solid, whole.mass) == pytest.approx(whole.moment_inertia, abs=1e-14)
