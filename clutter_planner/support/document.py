"""A reader of YAML 1.2 and JSON into plain data, within limits that a hostile file cannot get round.

PyYAML's own loader speaks YAML 1.1 (`33e-3` is text, `no` is false), lets a repeated key win silently, and expands
aliases and nesting without bound. So only its parser is used.
"""

import json
import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

import yaml

from .errors import InputError
from .files import read_text


@dataclass(frozen=True)
class _Tuning:
    """The limits that bound the time and memory spent on one document."""

    max_file_bytes: int = 16 << 20
    """The size of the largest file that is read (16 MB)."""
    max_list_length: int = 20_000
    """The most entries in one YAML list, which is enough for the most pose samples that an object may have."""
    max_depth: int = 20
    """The most levels of nesting in YAML, which keeps the builder's recursion shallow."""
    max_values: int = 3_000_000
    """The most values in a YAML document with its aliases expanded, since aliases can multiply them exponentially."""
    max_odd_spaces: int = 20
    """How many characters that only look like spaces are examined."""


_TUNING = _Tuning()

_ODD_SPACE = re.compile("[\xa0\u2000-\u200b\u202f\u3000]")
_QUOTED = re.compile(r""""[^"]*"|'[^']*'""")
_INTEGER = re.compile(r"-?(0|[1-9][0-9]{0,17})")
_FLOAT = re.compile(r"[-+]?((\.[0-9]+|[0-9]+\.[0-9]*)([eE][-+]?[0-9]+)?|[0-9]+[eE][-+]?[0-9]+)")
_WORDS: dict[str, Any] = {
    "": None,
    "~": None,
    "null": None,
    "true": True,
    "false": False,
    ".nan": float("nan"),
    ".inf": float("inf"),
    "+.inf": float("inf"),
    "-.inf": float("-inf"),
}
"""The unquoted scalars that stand for a special value, in lower case."""


def read_document(path: Path) -> Any:
    """Read a YAML or JSON file into dicts, lists and scalars.

    Raises:
        InputError: If the file is unreadable, malformed or over a limit. The message starts with the path.
    """
    text = read_text(path, _TUNING.max_file_bytes)
    try:
        return parse_document(text)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def parse_document(text: str) -> Any:
    """Parse YAML or JSON text into dicts, lists and scalars.

    Raises:
        InputError: If the text is empty, malformed or over a limit, repeats a key, or holds several documents.
    """
    if text.lstrip().startswith("{"):
        try:
            return json.loads(text, object_pairs_hook=_without_repeats)
        except InputError:
            raise
        except (ValueError, RecursionError):
            pass  # It may be YAML in flow style; if not, that parser names the line.

    loader = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
    _check_spaces(text)
    try:
        return _Builder(yaml.parse(text, loader)).document()
    except yaml.MarkedYAMLError as error:
        # The parser's own words for a tab are many, and mostly do not name it.
        marks = [mark.line for mark in (error.problem_mark, error.context_mark) if mark]
        lines = text.split("\n")
        for number in (number for number in marks if number < len(lines) and "\t" in lines[number].partition("#")[0]):
            raise InputError(f"line {number + 1}: not valid YAML: it has a tab; use spaces") from None
        line = f"line {error.problem_mark.line + 1}: " if error.problem_mark else ""
        raise InputError(f"{line}not valid YAML: {error.problem}") from None
    except (yaml.YAMLError, UnicodeError) as error:
        raise InputError(f"not valid YAML: {str(error).splitlines()[0]}") from None


def _check_spaces(text: str) -> None:
    """Refuse what only looks like a space, where YAML needs a real one. The parser would take it for a letter."""
    for found in islice(_ODD_SPACE.finditer(text), _TUNING.max_odd_spaces):
        start = text.rfind("\n", 0, found.start()) + 1
        before = _QUOTED.sub("", text[start : found.start()])
        if not re.search(r"""(^|\s)#|["']""", before) and re.search(r"(^|[-:,\[{])\s*$", before):
            name = "non-breaking space" if found[0] in "\xa0\u202f" else unicodedata.name(found[0]).lower()
            line = text.count("\n", 0, start) + 1
            cause = f"it has a {name} (U+{ord(found[0]):04X}), as text from a web page may; use plain spaces"
            raise InputError(f"line {line}: not valid YAML: {cause}")


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """Return the pairs of a JSON object as a dict, and refuse a repeated key."""
    mapping: dict[str, Any] = {}
    for key, value in pairs:
        if key in mapping:
            raise InputError(f"{key}: the key appears twice")
        mapping[key] = value
    return mapping


def _scalar(event: yaml.ScalarEvent) -> Any:
    """Return a scalar's value under YAML 1.2's rules."""
    text = event.value
    if not event.implicit[0]:  # A quoted or tagged scalar stays text.
        return text
    if _FLOAT.fullmatch(text):
        return float(text)
    if _INTEGER.fullmatch(text):
        return int(text)
    return _WORDS.get(text.lower(), text)


class _Builder:
    """A builder of plain data from the events of PyYAML's parser, which enforces the limits as it goes."""

    def __init__(self, events: Iterator[Any]) -> None:
        self._events = events
        self._anchors: dict[str, tuple[Any, int]] = {}
        """For each anchor, its value and the number of values within that."""
        self._count = 0
        """The number of values so far, with aliases counted as if expanded."""

    def document(self) -> Any:
        """Consume the events and return the one document that is not empty."""
        documents = [
            self._value(next(self._events), field="", depth=0)
            for event in self._events
            if isinstance(event, yaml.DocumentStartEvent)
        ]
        documents = [document for document in documents if document is not None]
        if len(documents) != 1:
            raise InputError("the file holds more than one document" if documents else "the file is empty")
        return documents[0]

    def _value(self, event: Any, field: str, depth: int) -> Any:
        """Build the value that starts with `event`. `field` is the nearest enclosing key, for error messages."""
        count_before = self._count
        self._count += 1
        if depth > _TUNING.max_depth:
            raise _error(event, field, f"nested more than {_TUNING.max_depth} levels deep")

        if isinstance(event, yaml.ScalarEvent):
            value = _scalar(event)
        elif isinstance(event, yaml.SequenceStartEvent):
            value = self._sequence(field, depth + 1)
        elif isinstance(event, yaml.MappingStartEvent):
            value = self._mapping(field, depth + 1)
        elif event.anchor in self._anchors:
            value, size = self._anchors[event.anchor]
            self._count += size
        else:
            raise _error(event, field, f"the alias *{event.anchor} has no anchor before it")

        if self._count > _TUNING.max_values:
            raise _error(event, field, f"the file holds more than the limit of {_TUNING.max_values:,} values")
        if event.anchor and not isinstance(event, yaml.AliasEvent):
            self._anchors[event.anchor] = (value, self._count - count_before)
        return value

    def _sequence(self, field: str, depth: int) -> list[Any]:
        items: list[Any] = []
        while not isinstance(event := next(self._events), yaml.SequenceEndEvent):
            if len(items) == _TUNING.max_list_length:
                raise _error(event, field, f"more than the limit of {_TUNING.max_list_length:,} entries in one list")
            items.append(self._value(event, field, depth))
        return items

    def _mapping(self, field: str, depth: int) -> dict[str, Any]:
        mapping: dict[str, Any] = {}
        while not isinstance(event := next(self._events), yaml.MappingEndEvent):
            if not isinstance(event, yaml.ScalarEvent):
                raise _error(event, field, "a key must be plain text")
            if event.value in mapping:
                raise _error(event, event.value, "the key appears twice")
            mapping[event.value] = self._value(next(self._events), event.value, depth)

        merged = mapping.pop("<<", [])
        for base in merged if isinstance(merged, list) else [merged]:
            if not isinstance(base, dict):
                raise _error(event, field, "'<<' must name a mapping")
            mapping = base | mapping
        return mapping


def _error(event: Any, field: str, cause: str) -> InputError:
    prefix = f"{field}: " if field else ""
    return InputError(f"line {event.start_mark.line + 1}: {prefix}{cause}")
