"""What a command has to say, in both of its forms."""

from dataclasses import dataclass, field
from typing import Any


@dataclass
class Report:
    status: str = "ok"
    reason: str = ""
    fields: dict[str, Any] = field(default_factory=dict)
    """The rest of the JSON object."""
    lines: list[str] = field(default_factory=list)
    """The text for a person."""

    @property
    def exit_status(self) -> int:
        return {"ok": 0, "bad_input": 2}.get(self.status, 1)


def times(source: Any) -> dict[str, Any]:
    """Of a plan, or of the error that came in its place."""
    return {name: getattr(source, name) for name in ("planning_time_s", "compile_time_s", "cache_time_s")}
