"""What the service takes on, and how it says no."""

from dataclasses import dataclass
from http import HTTPStatus
from typing import Any

MIB = 1 << 20
DEEPEST = 16
"""The levels of lists and objects in a body."""
MOST_PIXELS = 50_000_000
LONGEST_ID = 256
UPLOAD_SECONDS = 30


@dataclass(frozen=True)
class RequestLimits:
    """Together these bound the memory that requests take."""

    body_bytes: int
    samples: int
    """In one request."""
    requests: int
    """At a time. Each has a thread, so that none waits for another's slow expert."""


class Refusal(Exception):
    """A request that gets no decisions. `sample` counts from 0."""

    def __init__(
        self, status: HTTPStatus, detail: str, sample: int | None = None, column: str | None = None
    ) -> None:
        super().__init__(detail)
        self.status, self.detail, self.sample, self.column = status, detail, sample, column

    def to_dict(self) -> dict[str, Any]:
        facts = {"detail": self.detail, "sample": self.sample, "column": self.column}
        return {key: value for key, value in facts.items() if value is not None}


def place_of(sample: int, column: str | None = None) -> str:
    return f"samples[{sample}]" if column is None else f"samples[{sample}], column {column!r}"


def bad_input(problem: str, sample: int | None = None, column: str | None = None) -> Refusal:
    """A refusal whose words start with the place, where there is one."""
    place = "" if sample is None else f"{place_of(sample, column)}: "
    return Refusal(HTTPStatus.UNPROCESSABLE_ENTITY, place + problem, sample, column)
