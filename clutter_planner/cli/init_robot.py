"""The subcommand `clutter-planner init-robot`, which writes a first robot file from a URDF."""

import math
import shlex
from argparse import Namespace
from typing import Any

from ..robot.description.draft.addresses import address, package_places
from ..robot.description.draft.robot_file import draft_robot_file
from ..support.errors import InputError
from ..support.files import write_text
from ..world.io.scene_file import ROBOT_FILE_SUFFIXES
from .outputs import check_outputs
from .report import Report

_OPTIONS_FOR_KEYS = {
    "under 'xacro_args'": "with --arg NAME:=VALUE, or --gripper-arg for the gripper's",
    "under 'packages'": "with --package",
    "a 'prefix'": "a --gripper-prefix",
}
"""Advice that names a key of the robot file, and the same for this command's options."""


def run(options: Namespace) -> Report:
    """Draft the file and write it, and report what was found and what the user must settle."""
    output = options.output
    check_outputs([options.urdf, options.gripper], [output])
    if not output.name.lower().endswith(ROBOT_FILE_SUFFIXES) or output.suffix.lower() == ".json":
        raise InputError(f"{output}: a robot file with comments is YAML; end its name in .yaml")
    if output.exists() and not options.force:
        raise InputError(f"{output}: exists already; choose another name, or replace it with --force")
    if options.payload is not None and not 0 < options.payload < math.inf:
        raise InputError("--payload: must be a positive number of kg")

    sources = _sources(options)
    try:
        draft = draft_robot_file(output, sources, options.palm, options.payload)
    except InputError as error:
        message = str(error)
        for key, option in _OPTIONS_FOR_KEYS.items():
            message = message.replace(key, option)
        raise InputError(message) from None
    write_text(output, draft.text)

    description = draft.description
    arm = description.arm.joints
    height = round(description.foot_height, 3) + 0.0
    lines = [
        f"The arm has {len(arm)} joints, from '{arm[0]}' to '{arm[-1]}'.",
        f"The hand is driven by {', '.join(description.hand.joints)}, and opens to {draft.aperture:.3f} m.",
        *(f"Warning: {text}" for text in description.warnings),
        f"Wrote {output}. Settle these in it:",
        *(f"  {key}: {question}" for key, question in draft.questions.items()),
        "Then check it, with the height of your table if the arm does not stand on that:",
        f"  clutter-planner check-robot {shlex.quote(str(output))} --height {height:g}",
    ]
    fields = {
        "arm_joints": arm,
        "hand_joints": description.hand.joints,
        "aperture_m": draft.aperture,
        "warnings": list(description.warnings),
        "questions": draft.questions,
    }
    return Report(fields=fields, lines=lines)


def _sources(options: Namespace) -> dict[str, Any]:
    """Return the keys of the robot file that say where its URDF comes from."""
    folder = options.output.parent
    packages = package_places(options.package, folder)
    sources: dict[str, Any] = {
        "urdf": address(options.urdf, folder, packages),
        "xacro_args": _xacro_args("--arg", options.arg),
        "packages": packages,
    }
    if options.gripper:
        gripper = {
            "urdf": address(options.gripper, folder, packages),
            "xacro_args": _xacro_args("--gripper-arg", options.gripper_arg),
            "prefix": options.gripper_prefix,
        }
        sources["attach"] = [{key: value for key, value in gripper.items() if value} | {"to": options.mount}]
    elif options.gripper_arg or options.gripper_prefix or options.mount:
        raise InputError("--gripper-arg, --gripper-prefix and --mount go with --gripper")
    return sources


def _xacro_args(option: str, words: list[str]) -> dict[str, str]:
    """Parse `NAME:=VALUE` or `NAME=VALUE`."""
    arguments = {}
    for word in words:
        name, equals, value = word.partition("=")
        if not equals or not name.removesuffix(":"):
            raise InputError(f"{option}: '{word}' is not NAME:=VALUE")
        arguments[name.removesuffix(":")] = value
    return arguments
