"""The user's test of whether an answer can be right at all, such as a check digit."""

import functools
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Self

from mes.errors import MesError, OptionError
from mes.utils.rule import path_of, resolve, under

_REMEMBERED = 1 << 16  # fitting meets the same answers again in each fold


@dataclass(frozen=True)
class Validity:
    """A function that is true of a valid answer, or a pattern that fits the whole of one."""

    callable: str | Callable[[str], Any] | None = None
    pattern: str | None = None

    @classmethod
    def of(cls, valid: Any) -> Self:
        if callable(valid) or (isinstance(valid, str) and re.fullmatch(r"\w+([.:]\w+)+", valid)):
            return cls(callable=valid)
        if not (isinstance(valid, Mapping) and list(valid) == ["pattern"]):
            raise OptionError(f"must be a `module:function`, or {{pattern: ...}}; not {valid!r}.", "valid")
        try:
            return cls(pattern=re.compile(valid["pattern"]).pattern)
        except (re.error, TypeError) as error:
            raise OptionError(
                f"is no regular expression ({error}). Correct it.", "valid", "pattern"
            ) from error

    def option(self) -> str | dict[str, str]:
        """As a spec writes it."""
        return path_of(self.callable) if self.pattern is None else {"pattern": self.pattern}

    @functools.cached_property
    def passes(self) -> Callable[[str], bool]:
        """The test. Asking for it imports the user's function."""
        with under("valid"):
            test = resolve(self.callable) if isinstance(self.callable, str) else self.callable
        test = re.compile(self.pattern).fullmatch if self.pattern is not None else test
        if not callable(test):
            raise OptionError(f"{self.callable} cannot be called. Name a function.", "valid")
        return functools.lru_cache(_REMEMBERED)(functools.partial(self._run, test))

    def _run(self, test: Callable[[str], Any], answer: str) -> bool:
        try:
            return bool(test(answer))
        except ValueError:  # the way in which validators and parsers say no
            return False
        except Exception as error:
            raise MesError(
                f"valid: {self.option()} failed on {answer[:60]!r} ({type(error).__name__}: {error}). It "
                "must take any answer as text, and return true or false."
            ) from error

    def __getstate__(self) -> dict[str, Any]:
        return {"callable": self.callable, "pattern": self.pattern}
