"""Checks plain data against a pydantic model, and words each fault as `field: cause`."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, model_validator

from .errors import InputError, suggest

_Model = TypeVar("_Model", bound=BaseModel)
_MAX_FAULTS_SHOWN = 3


def _not_a_flag(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError(f"must be a number, not {str(value).lower()}")
    return value


Number = Annotated[float, Field(allow_inf_nan=False), BeforeValidator(_not_a_flag)]
Pair = Annotated[list[Number], Field(min_length=2, max_length=2)]
Triple = Annotated[list[Number], Field(min_length=3, max_length=3)]


class Section(BaseModel):
    """A mapping that refuses keys it does not know."""

    model_config = ConfigDict(coerce_numbers_to_str=True, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: Any) -> Any:
        if isinstance(data, dict):
            known = [field.alias or name for name, field in cls.model_fields.items()]
            for key in data:
                if key not in known:
                    raise ValueError(f"unknown key '{str(key)[:60]}'; {suggest(str(key), known)}")
        return data


def check_version(data: Any, newest: int, kind: str) -> None:
    """Runs before anything else, since a newer file may well have keys that this release lacks."""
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
    try:
        return model.model_validate(data)
    except ValidationError as error:
        faults = [_describe(fault, data) for fault in error.errors()[:_MAX_FAULTS_SHOWN]]
        raise InputError("; ".join(faults)) from None


@contextmanager
def within(prefix: str) -> Iterator[None]:
    """Puts `prefix` before the message of any InputError raised in the block."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{prefix}{error}") from None


def _describe(fault: Any, data: Any) -> str:
    field = ""
    for key in fault["loc"]:
        try:
            data = data[key]
        except (LookupError, TypeError):
            data = None
        if isinstance(key, int):
            name = data.get("name") if isinstance(data, dict) else None
            field += f"[{key}]" + (f" ({name[:60]})" if isinstance(name, str) else "")
        else:
            field += f".{key}" if field else key
    context = fault.get("ctx", {})
    found = f", not {str(fault['input'])[:40]!r}" if isinstance(fault["input"], str | int | float) else ""
    cause = {
        "missing": "missing",
        "value_error": str(context.get("error")),
        "finite_number": "must be a finite number, not NaN or infinity",
        "model_type": f"must be a mapping of keys to values{found}",
        "too_short": f"needs at least {context.get('min_length')} entries, has {context.get('actual_length')}",
        "too_long": f"more than the limit of {context.get('max_length')} entries",
    }.get(fault["type"], fault["msg"].replace("Input should", "must").split(", unable")[0] + found)
    return f"{field}: {cause}" if field else cause
