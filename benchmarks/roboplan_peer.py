"""Answers motion queries with roboplan. It runs in an environment of its own: JSON in, JSON out."""

import json
import sys
import time
from xml.etree import ElementTree

import numpy as np
from roboplan import core, rrt

task = json.load(sys.stdin)
resolution, patience, seed = task["settings"]
scene = core.Scene("scene", core.loadUrdfSceneDescriptionFromXml(task["urdf"]))
scene.importSrdf(task["srdf"])
scene.addGroup("moving", task["joints"])
positions = scene.getCurrentJointPositions().copy()
positions[scene.getJointPositionIndices(list(task["fingers"]))] = list(task["fingers"].values())
scene.setJointPositions(positions)
names = [f"solid_{number}" for number in range(len(task["solids"]))]
for name, (kind, size, (x, y, z, yaw)) in zip(names, task["solids"], strict=True):
    cos = np.cos(yaw)
    sin = np.sin(yaw)
    pose = np.array([[cos, -sin, 0, x], [sin, cos, 0, y], [0, 0, 1, z], [0, 0, 0, 1]], order="F")
    add, shape = (scene.addBoxGeometry, core.Box) if kind == "box" else (scene.addCylinderGeometry, core.Cylinder)
    add(name, "universe", shape(*size), pose, np.ones(4))
# What never moves need not be checked against the rest of it.
base = ElementTree.fromstring(task["urdf"]).find("link[collision]").get("name")
scene.setCollisions([(a, b) for i, a in enumerate(names) for b in (base, *names[:i])], False)

options = rrt.RRTOptions("moving", 100_000, 3.0, resolution, max_planning_time=patience, rrt_connect=True)
planner = rrt.RRT(scene, options)
shortcutter = core.PathShortcutter(scene, core.PathShortcuttingOptions("moving", resolution, seed=seed))
planner.setRngSeed(seed)
answers = []
for goal in task["goals"]:
    ends = [core.JointConfiguration(task["joints"], np.array(q)) for q in (task["start"], goal)]
    began = time.perf_counter()
    try:
        path = planner.plan(*ends)
    except RuntimeError as error:
        print(f"roboplan: {error}", file=sys.stderr)
        answers.append((patience, patience, []))
        continue
    first = time.perf_counter() - began
    path = shortcutter.shortcut(path)
    answers.append((first, time.perf_counter() - began, [q.tolist() for q in path.positions]))
print(json.dumps(answers))
