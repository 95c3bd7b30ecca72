"""The result of a subcommand, both as JSON and as text."""

from dataclasses import dataclass, field
from typing import Any


@dataclass
class Report:
    """What a subcommand has to say. `main` prints the fields with `--json`, and otherwise the lines."""

    status: str = "ok"
    """One of `ok`, `no_plan`, `failed` and `bad_input`."""
    reason: str = ""
    """Why the status is not `ok`."""
    fields: dict[str, Any] = field(default_factory=dict)
    """The members of the JSON object besides `status` and `reason`."""
    lines: list[str] = field(default_factory=list)
    """The text for a person."""

    @property
    def exit_status(self) -> int:
        """The process's exit status: 0 for `ok`, 2 for `bad_input`, and otherwise 1."""
        return {"ok": 0, "bad_input": 2}.get(self.status, 1)


def times(source: Any) -> dict[str, Any]:
    """Return the planning, compiling and caching times (s) of a plan, a regrasp or a NoPlanError, as JSON fields."""
    return {name: getattr(source, name) for name in ("planning_time_s", "compile_time_s", "cache_time_s")}
