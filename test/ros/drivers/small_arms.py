"""Small arms of our own, under the joint names and driver names of three vendors' robots."""

import math

import yaml

INERTIA = '<inertial><mass value="{}"/><inertia ixx="1e-3" iyy="1e-3" izz="1e-3" ixy="0" ixz="0" iyz="0"/></inertial>'
KNUCKLE = "robotiq_85_left_knuckle_joint"
UR_JOINTS = [f"{name}_joint" for name in ("shoulder_pan", "shoulder_lift", "elbow", "wrist_1", "wrist_2", "wrist_3")]
DRIVERS = {
    "ur": {"arm_controller": "scaled_joint_trajectory_controller", "hand_controller": "robotiq_gripper_controller"},
    "franka": {
        "arm_controller": "fr3_arm_controller",
        "hand_controller": "franka_gripper",
        "joint_states": ["franka/joint_states", "franka_gripper/joint_states"],
    },
    "kinova": {"arm_controller": "joint_trajectory_controller", "hand_controller": "robotiq_gripper_controller"},
}
# Each joint's height above the last, its axis, its home, and its link's box as a height and a size.
CHAIN = [
    (0.2, "0 0 1", -0.3, None),
    (0.05, "0 1 0", -0.3, (0.2, "0.04 0.04 0.3")),
    (0.4, "0 1 0", 1.8, (0.175, "0.04 0.04 0.25")),
    (0.35, "0 0 1", 0.0, None),
    (0.0, "0 1 0", 0.5, None),
    (0.0, "0 0 1", 0.0, (0.075, "0.04 0.12 0.05")),
]


def part(name, kind, parent, xyz, axis, limits, box=None, mass=0.5, yaw=0.0, mimic=""):
    solid = f'<collision><origin xyz="{box[0]}"/><geometry><box size="{box[1]}"/></geometry></collision>' if box else ""
    limit = '<limit lower="{}" upper="{}" effort="{}" velocity="{}"/>'.format(*limits)
    return (
        f'<link name="{name}">{INERTIA.format(mass)}{solid}</link><joint name="{name}" type="{kind}">'
        f'<parent link="{parent}"/><child link="{name}"/><origin xyz="{xyz}" rpy="0 0 {yaw}"/><axis xyz="{axis}"/>'
        f"{limit}{mimic}</joint>"
    )


def sliding_fingers(palm):
    parts = []
    for number, side in ((1, 1), (2, -1)):
        box = (f"0 {0.005 * side} 0.04", "0.02 0.01 0.08")
        mimic = '<mimic joint="fr3_finger_joint1"/>' * (number - 1)
        where = (f"fr3_finger_joint{number}", "prismatic", palm, "0 0 0.1", f"0 {side} 0")
        parts.append(part(*where, (0, 0.05, 60, 0.2), box, 0.05, mimic=mimic))
    return parts, {"offset": [0, 0, 0.14], "joints": ["fr3_finger_joint1"], "open": [0.05], "closed": [0]}


def linked_fingers(palm):
    """Each pad stays parallel on the end of a knuckle that swings inward."""
    parts = []
    for name, side in (("left", 1), ("right", -1)):
        knuckle = f"robotiq_85_{name}_knuckle_joint"
        follows = f'<mimic joint="{KNUCKLE}"/>'
        limits = (0, 0.8, 5, 2)
        swing = (knuckle, "revolute", palm, f"0 {0.05 * side} 0.05", f"{side} 0 0", limits)
        parts.append(part(*swing, mass=0.05, mimic=follows * (side < 0)))
        box = (f"0 {0.005 * side} 0.04", "0.02 0.01 0.08")
        parts.append(
            part(f"{name}_pad", "revolute", knuckle, "0 0 0.07", f"{-side} 0 0", limits, box, 0.05, 0, follows)
        )
    return parts, {"offset": [0, 0, 0.16], "joints": [KNUCKLE], "open": [0], "closed": [0.79]}


def write_robot(vendor, folder):
    """Writes a robot file, and a scene with a can. Returns their paths."""
    chain = CHAIN if vendor == "ur" else [*CHAIN[:2], (0.0, "0 0 1", 0.0, None), *CHAIN[2:]]
    prefix = "fr3_joint" if vendor == "franka" else "joint_"
    names = UR_JOINTS if vendor == "ur" else [f"{prefix}{number}" for number in range(1, 8)]
    base = '<collision><origin xyz="0 0 0.05"/><geometry><box size="0.1 0.1 0.1"/></geometry></collision>'
    parts = [f'<link name="world">{INERTIA.format(1)}{base}</link>']
    home = []
    for number, (name, parent, (height, axis, rest, box)) in enumerate(
        zip(names, ["world", *names], chain, strict=False)
    ):
        kind = "continuous" if vendor == "kinova" and number % 2 == 0 else "revolute"
        # At home, the Kinova's two joints that turn it towards the can are just short of half a turn.
        turn = math.pi - 0.02 - rest if kind == "continuous" and number < 3 else 0.0
        solid = box and (f"0 0 {box[0]}", box[1])
        parts.append(part(name, kind, parent, f"0 0 {height}", axis, (-3, 3, 60, 2), solid, yaw=-turn))
        home.append(rest + turn)
    fingers, hand = (sliding_fingers if vendor == "franka" else linked_fingers)(names[-1])

    (folder / "arm.urdf").write_text(f'<robot name="{vendor}">{"".join(parts + fingers)}</robot>')
    robot = {
        "version": 1,
        "urdf": "arm.urdf",
        "payload": 1.0,
        "arm": {"home": home, "accelerations": [4.0] * len(home)},
        "hand": {"frame": names[-1], "approach": [0, 0, 1], "closing": [0, 1, 0], "sweep_closure": 0.5} | hand,
        "driver": DRIVERS[vendor],
    }
    (folder / "robot.yaml").write_text(yaml.safe_dump(robot))
    return str(folder / "robot.yaml"), write_scene(str(folder / "robot.yaml"), folder)


def write_scene(robot, folder):
    can = {"name": "can", "shape": {"cylinder": {"radius": 0.033, "height": 0.122}}, "mass": 0.2, "pose": [0.5, 0.2, 0]}
    table = {"name": "table", "center": [0.6, 0], "size": [0.7, 1.2], "height": 0}
    scene = {"version": 1, "robot": robot, "surfaces": [table], "objects": [can], "goal": {"retrieve": "can"}}
    (folder / "scene.yaml").write_text(yaml.safe_dump(scene))
    return str(folder / "scene.yaml")
