"""Small arms of boxes, each with a trait of a real maker's robot."""

import numpy as np
import yaml
from builders import thing

from clutter_planner import load_robot
from clutter_planner.world.geometry.poses import compose
from clutter_planner.world.scene.goals import Retrieve
from clutter_planner.world.scene.scene import Scene
from clutter_planner.world.scene.surfaces import Surface

HOME = (0, -0.3, 1.8, 0, 0.5, 0)
CRANK = 0.06
"""m. The length of the four-bar gripper's cranks, which stand 0.6 rad open and close by 0.7 rad."""


def _text(numbers):
    return " ".join(map(str, numbers))


def body(name, parent, kind, xyz, axis=(0, 0, 1), box=None, at=(0, 0, 0), **rest):
    """A link with the joint that carries it, both called `name`."""
    lower, upper = rest.get("limits", (-3, 3))
    mimic = '<mimic joint="{}" multiplier="{}"/>'.format(*rest["mimic"]) if "mimic" in rest else ""
    solid = (
        f'<collision><origin xyz="{_text(at)}"/><geometry><box size="{_text(box)}"/></geometry></collision>'
        if box
        else ""
    )
    mass = '<inertial><mass value="0.2"/><inertia ixx="1e-3" iyy="1e-3" izz="1e-3"/></inertial>'
    return (
        f'<link name="{name}">{mass}{solid}</link><joint name="{name}" type="{kind}">'
        f'<parent link="{parent}"/><child link="{name}"/><axis xyz="{_text(axis)}"/>{mimic}'
        f'<origin xyz="{_text(xyz)}" rpy="{_text(rest.get("rpy", (0, 0, 0)))}"/>'
        f'<limit lower="{lower}" upper="{upper}" effort="{rest.get("effort", 60)}" velocity="1"/></joint>'
    )


def sliding_fingers(length=0.08, effort=60):
    """Two fingers that open to 10 cm, and stand `length` metres out of the palm."""
    parts = [
        body(
            name,
            "j6",
            "prismatic",
            (0, 0, 0.1),
            (0, side, 0),
            (0.02, 0.01, length),
            (0, side * 0.005, length / 2),
            limits=(0, 0.05),
            effort=effort,
            **more,
        )
        for name, side, more in (("left", 1, {}), ("right", -1, {"mimic": ("left", 1)}))
    ]
    return parts, {"open": [0.05], "closed": [0]}


def one_jaw(hinged=False):
    """A jaw that is fixed just right of the hand's middle, and one that slides or swings towards it from the left."""
    jaw = {"box": (0.02, 0.01, 0.08), "effort": 3 if hinged else 60}
    fixed = body("right", "j6", "fixed", (0, 0, 0.1), at=(0, -0.005, 0.04), **jaw)
    if hinged:
        moving = body("left", "j6", "revolute", (0, 0.035, 0.1), (-1, 0, 0), at=(0, 0.005, 0.04), **jaw)
        return [fixed, moving], {"open": [0.5], "closed": [-0.45]}
    moving = body("left", "j6", "prismatic", (0, 0, 0.1), (0, 1, 0), at=(0, 0.005, 0.04), limits=(0, 0.05), **jaw)
    return [fixed, moving], {"open": [0.05], "closed": [0]}


def four_bar_fingers(effort=4):
    """Parallel pads on two cranks a side. As in any URDF the loop is cut, so that the inner crank carries nothing."""
    parts = []
    for name, side in (("left", 1), ("right", -1)):
        axis = (side, 0, 0)
        crank = {"box": (0.02, 0.008, CRANK), "at": (0, 0, CRANK / 2), "rpy": (-side * 0.6, 0, 0), "effort": effort}
        follows = {"mimic": ("left", 1)}
        parts += [
            body(name, "j6", "revolute", (0, side * 0.035, 0.09), axis, **crank, **({} if side > 0 else follows)),
            body(f"{name}_knuckle", "j6", "revolute", (0, side * 0.02, 0.09), axis, **crank, **follows),
            body(
                f"{name}_pad",
                name,
                "revolute",
                (0, 0, CRANK),
                axis,
                (0.02, 0.028, 0.05),
                (0, -side * 0.009, 0.025),
                rpy=(side * 0.6, 0, 0),
                effort=effort,
                mimic=("left", -1),
            ),
        ]
    return parts, {"open": [0], "closed": [0.7]}


def toy_arm(
    folder, fingers=None, *, root=(0, 0, 0, 0), lift=None, tilt=0.0, winding=None, fat_wrist=False, home=HOME, joints=6
):
    """Write an arm into a folder, and load it.

    Args:
        folder: Where to write it. It is made if need be.
        fingers: The result of `sliding_fingers`, `one_jaw` or `four_bar_fingers`.
        root: The x, y, z and yaw of the arm's foot in the URDF's root.
        lift: The axis of a joint under the arm that slides by 0.3 m.
        tilt: How far the foot is pitched, in radians.
        winding: `continuous`, or `revolute` for ±2π: the kind of joints 1, 4 and 6.
        fat_wrist: Whether the wrist hangs lower than a level hand.
        home: The positions of the six turning joints at home.
        joints: 6, or 5 for a forearm that does not roll.
    """
    parts, hand = fingers or sliding_fingers()
    roll = winding or "revolute"
    span = {"limits": (-2 * np.pi, 2 * np.pi)} if winding else {}
    links = [
        body("foot", "root", "fixed", root[:3], box=(0.1, 0.1, 0.1), at=(0, 0, 0.05), rpy=(0, tilt, root[3])),
        body(
            "lift", "foot", "prismatic" if lift else "fixed", (0, 0, 0), lift or (0, 0, 1), limits=(0, 0.3), effort=500
        ),
        body("j1", "lift", roll, (0, 0, 0.2), **span),
        body("j2", "j1", "revolute", (0, 0, 0.05), (0, 1, 0), (0.04, 0.04, 0.3), (0, 0, 0.2)),
        body("j3", "j2", "revolute", (0, 0, 0.4), (0, 1, 0), (0.04, 0.04, 0.2), (0, 0, 0.15)),
        body("j4", "j3", roll if joints == 6 else "fixed", (0, 0, 0.35), **span),
        body("j5", "j4", "revolute", (0, 0, 0), (0, 1, 0), (0.13, 0.13, 0.06) if fat_wrist else None),
        body("j6", "j5", roll, (0, 0, 0), box=(0.04, 0.12, 0.05), at=(0, 0, 0.075), **span),
    ]
    folder.mkdir(exist_ok=True)
    (folder / "arm.urdf").write_text(f'<robot name="toy"><link name="root"/>{"".join(links + parts)}</robot>')
    hand |= {"frame": "j6", "offset": [0, 0, 0.14], "approach": [0, 0, 1], "closing": [0, 1, 0], "joints": ["left"]}
    home = home if joints == 6 else (*home[:3], *home[4:])
    home = [0.1, *home] if lift else list(home)
    robot = {"version": 1, "urdf": "arm.urdf", "payload": 1.0, "arm": {"home": home}, "hand": hand}
    (folder / "robot.yaml").write_text(yaml.safe_dump(robot))
    return load_robot(str(folder / "robot.yaml"))


def lone_can(folder, root=(0, 0, 0, 0), at=(0.55, 0.0), sigma=0.003, mass=0.37, **rest):
    """A drink can on a table, at a place that is given from the foot of the arm in `folder`."""
    x, y, yaw = compose((root[0], root[1], root[3]), (*at, 0.0)).tolist()
    table = Surface("table", (x, y), (0.6, 0.6), root[2])
    can = thing("can", x, y, yaw, sigma=sigma, mass=mass)
    return Scene([table], [can], Retrieve("can"), robot=str(folder / "robot.yaml"), **rest)


def arm_path(plan):
    """Every waypoint of the arm, `(waypoints, joints)`."""
    return np.concatenate([motion.trajectory.positions for motion in plan.motions if motion.group == "arm"])
