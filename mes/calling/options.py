"""The keys that say how an expert is called."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mes.errors import OptionError
from mes.utils.rule import Rule, declared, option

_MOST_WORKERS = 512
_LONGEST_TIMEOUT = 86_400


class CallOptions(Rule):
    """The keys of any expert that is called."""

    cache: str | Path | None = option(
        default=None, doc="An SQLite file that keeps each answer, so that none is bought twice."
    )
    version: str | int | None = option(
        default=None,
        doc="With `cache`: change it to ask anew. A function that has one keeps its answers when its code "
        "is edited.",
    )
    batch: int | None = option(
        default=None,
        ge=1,
        doc="The most rows in one call. By default a function gets all at once, or one if it has any of "
        "these keys. `huggingface` gets one by default, and `chat` always.",
    )
    workers: int | None = option(
        default=None, ge=1, le=_MOST_WORKERS, doc="How many calls may be under way at once; by default one."
    )
    timeout: float | None = option(
        default=None,
        gt=0,
        le=_LONGEST_TIMEOUT,
        doc="The seconds after which a call has failed. By default 60 for `chat`, and no limit otherwise.",
    )
    retries: int | None = option(
        default=None, ge=0, doc="How often a failed call is repeated. By default 3 for `chat`, else 0."
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.cache is not None and not str(self.cache).strip():
            raise OptionError("is empty. Name a file, such as answers.db.", "cache")
        if self.version is not None and self.cache is None:
            raise OptionError("tells cached answers apart. Add `cache`, or remove it.", "version")

    def call_options(self) -> dict[str, Any]:
        """Those of these keys that are given."""
        return {key: value for key in declared(CallOptions) if (value := getattr(self, key)) is not None}


@dataclass(frozen=True)
class Limits:
    """How an expert is called. The defaults are one call for all the rows, in the caller's own thread."""

    batch: int | None = None
    workers: int | None = None
    """Where it is given, it also holds across the threads that share the expert."""
    timeout: float | None = None
    retries: int = 0
    may_be_remote: bool = False
    """Whether an error of any kind may be an outage. A local model's errors are those of its rows."""
