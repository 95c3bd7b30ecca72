import io

import numpy as np
import pytest
import yourdfpy
from hypothesis import given
from hypothesis import strategies as st

from clutter_planner.robot.kinematics.chain import fill_jacobian, hand_pose, path_frames
from clutter_planner.robot.kinematics.ik import MAX_JOINT_STEP, follow_line, solve_ik
from clutter_planner.robot.motion.timing import KNOT_TIME, time_path

seeds = st.integers(0, 10**6)
DH = [(0, -1, 0), (0, 1, 0), (0.045, -1, 0.55), (-0.045, 1, 0), (0, -1, 0.3), (0, 1, 0), (0, 0, 0.06)]


def random_q(robot, seed, inset=0.0):
    return np.random.default_rng(seed).uniform(robot.chain.lower + inset, robot.chain.upper - inset)


@given(seeds)
def test_the_xacro_follows_barretts_dh_table(robot, seed):
    q = random_q(robot, seed)
    frame = np.eye(4)
    for angle, (a, alpha, d) in zip(q, DH, strict=True):
        c = np.cos(angle)
        s = np.sin(angle)
        ca = np.cos(alpha * np.pi / 2)
        sa = np.sin(alpha * np.pi / 2)
        frame = frame @ [
            [c, -s * ca, s * sa, a * c],
            [s, c * ca, -c * sa, a * s],
            [0, sa, ca, d],
            [0, 0, 0, 1],
        ]
    hand = hand_pose(robot.chain, q)
    assert hand[:, 3] == pytest.approx(frame[:3, 3] + 0.12 * frame[:3, 2] + (0, 0, 0.346))
    assert hand[:, :2] == pytest.approx(frame[:3, [2, 1]])


def test_yourdfpy_reads_the_same_links_masses_and_coupled_fingers(robot):
    description = robot.description
    theirs = yourdfpy.URDF.load(io.BytesIO(description.urdf.text.encode()), load_meshes=False)
    q = random_q(robot, 1)
    theirs.update_cfg(
        dict(
            zip(
                [*description.arm.joints, *description.hand.joints],
                [*q, *description.hand_positions(0.7)],
                strict=True,
            )
        )
    )
    for link, frame in description.link_frames(0.7, q).items():
        assert frame == pytest.approx(theirs.get_transform(link), abs=1e-9)
    assert sum(link.inertial.mass for link in theirs.robot.links if link.inertial) == pytest.approx(30.526 + 2 * 0.001)


@given(seeds)
def test_the_jacobian_matches_finite_differences(robot, seed):
    q = random_q(robot, seed)
    jacobian = np.empty((6, 7))
    frames = path_frames(robot.chain, np.vstack([q, q + 1e-7 * np.eye(7)]))
    fill_jacobian(robot.chain, frames[0], jacobian)
    rates = (frames[1:, -1] - frames[0, -1]) / 1e-7
    spins = rates[:, :, :3] @ frames[0, -1, :, :3].T
    assert jacobian == pytest.approx(np.vstack([rates[:, :, 3].T, spins[:, [2, 0, 1], [1, 2, 0]].T]), abs=1e-5)


@given(seeds)
def test_ik_finds_several_configurations_within_the_limits(robot, seed):
    chain = robot.chain
    target = hand_pose(robot.chain, random_q(robot, seed, 0.3))
    solutions, solved = solve_ik(chain, target, np.array([random_q(robot, seed + i) for i in range(1, 60)]))
    assert np.ptp(solutions[solved], axis=0).max() > 0.3
    for q in solutions[solved]:
        assert (
            hand_pose(chain, q) == pytest.approx(target, abs=1e-4)
            and (chain.lower <= q).all()
            and (q <= chain.upper).all()
        )


def test_ik_fails_out_of_reach(robot):
    assert not solve_ik(robot.chain, np.c_[np.eye(3), [1.2, 0, 0.3]], np.array([robot.home]))[1].any()


@given(seeds, st.booleans())
def test_a_line_is_straight_and_never_jumps_even_at_the_wrist_singularity(robot, seed, singular):
    q = random_q(robot, seed, 0.3)
    shift = np.random.default_rng(seed).normal(0, 0.1, 3)
    q[5] *= 1e-3 if singular else 1
    path, complete = follow_line(robot.chain, q, shift)
    hands = path_frames(robot.chain, path)[:, -1]
    assert np.abs(np.diff(path, axis=0)).max(initial=0) <= MAX_JOINT_STEP
    assert np.abs(hands[:, :, :3] - hands[0, :, :3]).max() < 1e-3
    assert np.abs(np.cross(hands[:, :, 3] - hands[0, :, 3], shift / np.linalg.norm(shift))).max() < 1e-4
    assert complete == np.allclose(hands[-1, :, 3] - hands[0, :, 3], shift, atol=1e-4)


@given(seeds, st.booleans())
def test_a_timed_path_keeps_to_the_limits_and_to_the_path(robot, seed, straight):
    chain = robot.chain
    corners = np.array([random_q(robot, seed + i, 0.3) for i in range(3)])
    path = follow_line(chain, corners[0], np.array([0.1, 0.05, 0.0]))[0] if straight else corners
    trajectory = time_path(chain, path, 0.3, 1.0, 1.0)
    times = np.arange(0, trajectory.duration + 0.02, 0.005)
    positions, velocities = trajectory.sample(times)
    assert positions[[0, -1]] == pytest.approx(path[[0, -1]]) and not trajectory.velocities[[0, -1]].any()
    assert (np.abs(velocities) <= chain.max_speeds).all()
    assert (
        np.abs(np.diff(trajectory.velocities, axis=0))
        <= 1.02 * chain.max_accelerations * np.diff(trajectory.times)[:, None]
    ).all()
    hand = path_frames(chain, positions)[:, -1, :, 3]
    assert np.linalg.norm(np.diff(hand, axis=0), axis=1).max() / 0.005 <= 0.3 * 1.05
    strays = [np.abs(positions - corner).max(axis=1).min() for corner in path]
    assert max(strays) < (0.005 * chain.max_speeds.max() if straight else 1e-4)


def test_a_long_move_of_one_joint_takes_the_time_of_a_trapezoid(robot):
    trajectory = time_path(robot.chain, np.array([robot.home, robot.home + np.eye(7)[0] * 2]), 10.0, 100.0, 1.0)
    speed = 0.9 * 0.75
    acceleration = 0.9 * 1.5
    assert trajectory.duration == pytest.approx(2 / speed + speed / acceleration + 2 * KNOT_TIME, rel=0.01)
