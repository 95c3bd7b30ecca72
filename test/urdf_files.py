"""The text of a small arm and its gripper, for tests that vary how a description is written."""

import yaml

INERTIAL = '<inertial><mass value="0.5"/><inertia ixx="1e-3" iyy="1e-3" izz="1e-3" ixy="0" ixz="0" iyz="0"/></inertial>'
LIMIT = '<limit lower="-3" upper="3" effort="60" velocity="1"/>'
SLIDE = '<limit lower="0" upper="0.05" effort="60" velocity="1"/>'
HOME = [0, -0.3, 1.8, 0, 0.5, 0]
JOINTS = ["j1", "j2", "j3", "j4", "j5", "j6"]


def box(size, at="0 0 0", use="collision"):
    return f'<{use}><origin xyz="{at}"/><geometry><box size="{size}"/></geometry></{use}>'


def mesh(file, use="collision"):
    return f'<{use}><geometry><mesh filename="{file}"/></geometry></{use}>'


def parts():
    """For each link and the joint of the same name that carries it, the pieces of their XML."""

    def part(parent, xyz, axis, shape="", kind="revolute", limit=LIMIT, more=""):
        return {"parent": parent, "xyz": xyz, "axis": axis, "shape": shape, "kind": kind, "limit": limit, "more": more}

    finger = "0.02 0.01 0.08"
    follows = '<mimic joint="left"/>'
    return {
        "j1": part("base", "0 0 0.2", "0 0 1"),
        "j2": part("j1", "0 0 0.05", "0 1 0", box("0.04 0.04 0.3", "0 0 0.2")),
        "j3": part("j2", "0 0 0.4", "0 1 0", box("0.04 0.04 0.25", "0 0 0.175")),
        "j4": part("j3", "0 0 0.35", "0 0 1"),
        "j5": part("j4", "0 0 0", "0 1 0"),
        "j6": part("j5", "0 0 0", "0 0 1", box("0.04 0.12 0.05", "0 0 0.075")),
        "left": part("j6", "0 0 0.1", "0 1 0", box(finger, "0 0.005 0.04"), "prismatic", SLIDE),
        "right": part("j6", "0 0 0.1", "0 -1 0", box(finger, "0 -0.005 0.04"), "prismatic", SLIDE, follows),
    }


def urdf(extra="", root="base", **changes):
    """The arm's URDF. A keyword names a part, and gives the pieces that differ, or None to leave the part out."""
    pieces = parts()
    for name, change in changes.items():
        pieces[name] = None if change is None else pieces.get(name, parts()["left"]) | change
    text = f'<link name="{root}">{INERTIAL}{box("0.1 0.1 0.1", "0 0 0.05") if root == "base" else ""}</link>'
    for name, piece in pieces.items():
        if piece:
            text += (
                f'<link name="{name}">{piece.get("inertial", INERTIAL)}{piece["shape"]}</link>'
                f'<joint name="{name}" type="{piece["kind"]}"><parent link="{piece["parent"]}"/><child link="{name}"/>'
                f'<origin xyz="{piece["xyz"]}" rpy="{piece.get("rpy", "0 0 0")}"/><axis xyz="{piece["axis"]}"/>'
                f"{piece['limit']}{piece['more']}</joint>"
            )
    return f'<robot name="toy" xmlns:xacro="http://www.ros.org/wiki/xacro">{text}{extra}</robot>'


BARE_ARM = urdf(left=None, right=None)
GRIPPER = urdf(
    root="world",
    **dict.fromkeys(JOINTS),
    palm={"parent": "world", "kind": "fixed", "xyz": "0 0 0", "shape": ""},
    left={"parent": "palm"},
    right={"parent": "palm"},
)


def robot_file(folder, text=None, file="arm.urdf", **keys):
    """Write a description and a robot file for it, and return the robot file's path."""
    folder.mkdir(parents=True, exist_ok=True)
    (folder / file).write_text(text or urdf())
    hand = {"frame": "j6", "offset": [0, 0, 0.14], "approach": [0, 0, 1], "closing": [0, 1, 0]}
    hand |= {"joints": ["left"], "open": [0.05], "closed": [0]}
    data = {"version": 1, "urdf": file, "payload": 1, "arm": {"home": HOME}, "hand": hand} | keys
    (folder / "robot.yaml").write_text(yaml.safe_dump({key: each for key, each in data.items() if each is not None}))
    return str(folder / "robot.yaml")


def package(folder, name, files=None):
    """Make a ROS package of that name in a folder, with these texts by file name."""
    for file, text in {"package.xml": f"<package><name> {name} </name></package>", **(files or {})}.items():
        (folder / file).parent.mkdir(parents=True, exist_ok=True)
        (folder / file).write_text(text)
    return folder
