"""What the runs in Harmonic and in Fortress share: their scenes, their network and their judge. It needs no ROS."""

import os
import shutil
import subprocess

import numpy as np
import pytest

from clutter_planner.robot.description.solids import transform
from clutter_planner.sim.gazebo.sdf import model_name
from clutter_planner.world.scene.success import HOLD_TIME, MAX_BYSTANDER_SHIFT, is_withdrawn

# Gazebo finds its peers by multicast, so it gets a network that has only loopback.
LOOPBACK = 'ip link set lo up multicast on; ip route add 224.0.0.0/4 dev lo src 127.0.0.1; exec "$@"'
ISOLATED = ["unshare", "--net", *["--map-root-user"] * bool(os.getuid()), "sh", "-ec", LOOPBACK, "sh"]
SCENES = [f"{kind}_{number}" for number in range(5) for kind in ("shelf3", "table5")]
TOPPLED, STANDING = np.cos(np.radians([45, 5]))
FALLEN = 0.05
MAX_SLIP = 0.01
TOUCHING = 0.0005
FROZEN = 60

slow = pytest.mark.skipif(not os.environ.get("CLUTTER_PLANNER_SLOW"), reason="slow; set CLUTTER_PLANNER_SLOW=1")


def skip_unless_isolated(*tools):
    if missing := [tool for tool in ("unshare", "ip", *tools) if not shutil.which(tool)]:
        pytest.skip(f"needs {', '.join(missing)}")
    if subprocess.run([*ISOLATED, "true"]).returncode:
        pytest.skip("this user may not make a network namespace")


def succeeded(report):
    return report["status"] == "OK" and not report["faults"]


def least_gap(scene, robot, frames_of):
    """Between any moving link and any fixture, with the link's name."""
    urdf = robot.description.urdf
    gaps = []
    for name, link in urdf.links.items():
        if link.solids and any(joint.kind != "fixed" for joint in urdf.joints_above(name)):
            points = np.vstack([solid.surface_points(0.01) for solid in link.solids])
            frames = frames_of(name)
            reach = np.linalg.norm(points, axis=1).max() + 0.05
            for low, high in (box.bounds for box in scene.fixtures):
                near = np.linalg.norm(frames[:, :3, 3] - frames[:, :3, 3].clip(low, high), axis=1) < reach
                for placed in (transform(frame, points) for frame in frames[near]):
                    gaps.append((float(np.linalg.norm(placed - placed.clip(low, high), axis=1).min()), name))
    return min(gaps, default=(0.05, ""))


def judge(scene, robot, plan, times, frames_of):
    """The rules of the MuJoCo referee that are broken, and a few figures.

    `frames_of` gives the 4 x 4 poses of a model or a link at `times`, by its name.
    """
    faults = []
    target = scene.index(scene.goal.target)
    frames = [frames_of(model_name("object", i, item.name)) for i, item in enumerate(scene.objects)]
    starts = np.array([own[0, :2, 3] for own in frames])
    # The plan's names come from perception, and stand for whatever is nearest.
    moved = {np.linalg.norm(starts - plan.object_poses[name][:2], axis=1).argmin() for name in plan.moved}
    shift = 0.0
    for index, (item, own) in enumerate(zip(scene.objects, frames, strict=True)):
        centres = own[:, :3] @ (*item.shape.centre, item.shape.height / 2, 1)
        if centres[:, 2].min() < scene.supports[index].height - FALLEN and index != target:
            faults.append(f"{item.name} fell")
        if own[:, 2, 2].min() < TOPPLED or (index != target and own[-1, 2, 2] < STANDING):
            faults.append(f"{item.name} toppled")
        if index == target:
            if np.linalg.norm(centres[-1] - centres[times <= times[-1] - HOLD_TIME][-1]) > MAX_SLIP:
                faults.append(f"{item.name} slipped")
            if not is_withdrawn(scene, target, centres[-1]):
                faults.append(f"{item.name} is not lifted out")
        elif index not in moved:
            shift = max(shift, own_shift := float(np.hypot(*(centres - centres[0])[:, :2].T).max()))
            faults += [f"{item.name} moved {own_shift * 1000:.0f} mm"] * (own_shift > MAX_BYSTANDER_SHIFT)
    gap, link = least_gap(scene, robot, frames_of)
    faults += [f"{link} touched a fixture"] * (gap < TOUCHING)
    return {"faults": faults, "bystander_shift": shift, "fixture_gap": gap, "simulated": times[-1] - times[0]}
