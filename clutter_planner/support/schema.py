"""Validation of plain data against pydantic models, with each fault worded as `field: cause`."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, model_validator

from .errors import InputError, suggest

_Model = TypeVar("_Model", bound=BaseModel)


@dataclass(frozen=True)
class _Tuning:
    """The limits that keep an error message short, whatever the input holds."""

    max_faults: int = 3
    """The most faults that one message describes."""
    max_name_length: int = 60
    """The most characters that are quoted of a key or a name."""
    max_value_length: int = 40
    """The most characters that are quoted of a wrong value."""


_TUNING = _Tuning()


def _not_a_flag(value: Any) -> Any:
    """Refuse true and false, which pydantic would otherwise read as 1 and 0."""
    if isinstance(value, bool):
        raise ValueError(f"must be a number, not {str(value).lower()}")
    return value


Number = Annotated[float, Field(allow_inf_nan=False), BeforeValidator(_not_a_flag)]
"""A finite number."""
Pair = Annotated[list[Number], Field(min_length=2, max_length=2)]
"""A list of exactly two finite numbers."""
Triple = Annotated[list[Number], Field(min_length=3, max_length=3)]
"""A list of exactly three finite numbers."""


class Section(BaseModel):
    """The base model for a mapping in a file. It refuses an unknown key and suggests the nearest known one."""

    model_config = ConfigDict(coerce_numbers_to_str=True, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: Any) -> Any:
        if isinstance(data, dict):
            known = [field.alias or name for name, field in cls.model_fields.items()]
            for key in data:
                if key not in known:
                    shown = str(key)[: _TUNING.max_name_length]
                    raise ValueError(f"unknown key '{shown}'; {suggest(str(key), known)}")
        return data


def check_version(data: Any, newest: int, kind: str) -> None:
    """Raise `InputError` unless the data is a mapping whose `version` this release can read.

    Call this before `validate`, since a newer file may well have keys that this release lacks.

    Args:
        data: The parsed file.
        newest: The newest version of the format that this release reads.
        kind: What an error message calls the file, such as "scene".
    """
    if not isinstance(data, dict):
        raise InputError(f"a {kind} is a mapping of keys to values, starting with 'version: {newest}'")
    if "version" not in data:
        raise InputError(f"version: missing; add 'version: {newest}'")

    version = data["version"]
    if isinstance(version, str) and version.isdecimal() and len(version) < 10:
        version = int(version)
    if isinstance(version, bool) or not isinstance(version, int | float) or not version >= 1:
        raise InputError(f"version: must be a whole number from 1 to {newest}")
    if version > newest:
        raise InputError(
            f"version: {version} is newer than this release reads (up to {newest}); upgrade clutter_planner"
        )


def validate(model: type[_Model], data: Any) -> _Model:
    """Return the data as an instance of `model`, or raise an `InputError` that describes the first few faults."""
    try:
        return model.model_validate(data)
    except ValidationError as error:
        faults = [_describe(fault, data) for fault in error.errors()[: _TUNING.max_faults]]
        raise InputError("; ".join(faults)) from None


@contextmanager
def within(prefix: str) -> Iterator[None]:
    """Put `prefix` before the message of any `InputError` that is raised in the block."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{prefix}{error}") from None


def _describe(fault: Any, data: Any) -> str:
    """Word one of pydantic's faults in `data` as `field: cause`."""
    field = _field_path(fault["loc"], data)
    cause = _cause(fault)
    return f"{field}: {cause}" if field else cause


def _field_path(location: Any, data: Any) -> str:
    """Spell a sequence of keys and indices as a path, naming list entries: `objects[0] (can).mass`."""
    field = ""
    for key in location:
        try:
            data = data[key]
        except (LookupError, TypeError):
            data = None
        if isinstance(key, int):
            field += f"[{key}]"
            name = data.get("name") if isinstance(data, dict) else None
            if isinstance(name, str):
                field += f" ({name[: _TUNING.max_name_length]})"
        else:
            field += f".{key}" if field else key
    return field


def _cause(fault: Any) -> str:
    """Say what is wrong with a value, in our own words for the common faults and in pydantic's for the rest."""
    context = fault.get("ctx", {})
    value = fault["input"]
    found = f", not {str(value)[: _TUNING.max_value_length]!r}" if isinstance(value, str | int | float) else ""
    causes = {
        "missing": "missing",
        "value_error": str(context.get("error")),
        "finite_number": "must be a finite number, not NaN or infinity",
        "model_type": f"must be a mapping of keys to values{found}",
        "too_short": f"needs at least {context.get('min_length')} entries, has {context.get('actual_length')}",
        "too_long": f"more than the limit of {context.get('max_length')} entries",
    }
    fallback = fault["msg"].replace("Input should", "must").split(", unable")[0] + found
    return causes.get(fault["type"], fallback)
