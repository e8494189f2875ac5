"""When two answers are the same: each gets a key, and equal keys are one answer."""

import dataclasses
import math
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

from mes.cell_values import cell_text, cell_value
from mes.classes import is_blank
from mes.errors import MesError, OptionError, suggestion, warn
from mes.open_answers.habits import TRUTH, Author, Habits
from mes.open_answers.known import KnownList
from mes.open_answers.notations import NOTATIONS, Notation, Stated, checked_options, values_in
from mes.open_answers.text import text_key
from mes.open_answers.validity import Validity
from mes.utils.rule import path_of, resolve, under

MAX_LENGTH = 5000
_COMPARED = 300
_MOST_ALIGNED = 3 * MAX_LENGTH
MATCHES = ("exact", "text", *NOTATIONS)
ABSENT = "(absent)"
"""The key of the answer that there is no such field. With `absent` set, a cell may also spell it so."""


@dataclass(frozen=True)
class Matcher:
    """Turns an answer into its key, and holds what the user knows of the answers."""

    name: str
    """One of `MATCHES`, or else empty."""
    callable: str | Callable[[str], Any] | None = None
    """A user's function from an answer to its key."""
    locale: Stated = None
    order: Stated = None
    known: list[str | float] | None = None
    valid: Validity | None = None
    absent: str | None = None
    habits: Habits | None = None
    """Without them, as in a model of format 2, an answer has its first reading."""

    @classmethod
    def of(cls, match: Any, *, known: Any = None, valid: Any = None, absent: Any = None) -> Self:
        """From the settings of these names."""
        options = dict(match) if isinstance(match, Mapping) else {"rule": match}
        rule = options.pop("rule", None)
        is_built_in = isinstance(rule, str) and rule in MATCHES
        if not (is_built_in or callable(rule) or (isinstance(rule, str) and set(rule) & set(".:"))):
            raise OptionError(f"there is no match {rule!r}. {suggestion(rule, MATCHES)}", "match")
        if not isinstance(cell_value(absent), str | int | float | None) or isinstance(absent, bool):
            raise OptionError(f'must be text, such as "" or "none"; not {absent!r}.', "absent")
        with under("match"):
            stated = checked_options(path_of(rule), options)
        matcher = cls(
            name=rule if is_built_in else "",
            callable=None if is_built_in else rule,
            locale=stated.get("locale"),
            order=stated.get("order"),
            valid=None if valid is None else Validity.of(valid),
            absent=None if absent is None else "" if is_blank(absent) else cell_text(absent),
        )
        return matcher.knowing(known)

    def knowing(self, known: Any) -> Self:
        """With this list of known answers; None or an empty one is no list."""
        if known is None:
            return dataclasses.replace(self, known=None)
        is_table = hasattr(known, "columns") or getattr(known, "ndim", 1) != 1
        if (
            is_table
            or isinstance(known, str | bytes | os.PathLike | Mapping)
            or not hasattr(known, "__len__")
        ):
            raise OptionError("must be a list of answers. Only an Ensemble or a spec reads a file.", "known")
        cells = known.to_pylist() if hasattr(known, "to_pylist") else map(cell_value, known)
        cells = sorted(cells, key=str) if isinstance(known, set | frozenset) else list(cells)
        if any(isinstance(cell, list | tuple | dict) for cell in cells):
            raise OptionError("must be a list of single answers, and holds a list or a mapping.", "known")
        entries = [
            cell if isinstance(cell, float) else cell_text(cell) for cell in cells if not is_blank(cell)
        ]
        return dataclasses.replace(self, known=list(dict.fromkeys(entries)) or None)

    def options(self) -> dict[str, Any]:
        """The settings that `of` takes, as a spec writes them."""
        stated = {key: value for key in ("locale", "order") if (value := getattr(self, key))}
        return {
            "match": {"rule": self.name, **stated} if stated else self.describe(),
            "known": self.known,
            "valid": self.valid and self.valid.option(),
            "absent": self.absent,
        }

    def describe(self) -> str:
        return self.name or path_of(self.callable)

    def summary(self) -> str:
        """The settings, in whole sentences."""
        said = [f"Answers are the same under the match {self.describe()}."]
        if self.known:
            said.append(f"{len(self.known):,} answers are known.")
        if self.valid:
            said.append(f"A valid one passes {self.valid.pattern or self.valid.option()}.")
        if self.absent is not None:
            said.append(f"{self.absent!r} says that there is no such field.")
        return " ".join(said)

    @property
    def functions(self) -> list[Any]:
        """The user's code that matching calls."""
        return [own for own in (self.callable, self.valid and self.valid.callable) if own is not None]

    def restore(self) -> None:
        """Import the user's functions now, while their folder is known."""
        _ = self._function, self.valid and self.valid.passes

    @cached_property
    def notation(self) -> Notation | None:
        return NOTATIONS.get(self.name)

    @cached_property
    def known_list(self) -> KnownList | None:
        if not self.known:
            return None
        entries: dict[str, str] = {}
        for key, entry in zip(self.keys(self.known, quiet=True), self.known, strict=True):
            entries.setdefault(key, cell_text(entry))
        entries.pop(ABSENT, None)
        return KnownList(entries)

    @property
    def keeps_text(self) -> bool:
        """Whether an answer is its own key."""
        return self.name == "exact" and not self.absent

    @property
    def aligns_words(self) -> bool:
        """Whether answers have a consensus. The words of amounts or dates in different forms make none,
        though the weights of a model of format 2 count on it."""
        return self.notation is None or self.habits is None

    @property
    def compared(self) -> int | None:
        """How many of an answer's first characters its near misses and its words are judged by. A model of
        format 2 takes them all."""
        return None if self.habits is None else _COMPARED

    @property
    def most_aligned(self) -> float:
        """A row whose distinct answers have more characters than this, in all, gets no consensus."""
        return math.inf if self.habits is None else _MOST_ALIGNED

    @property
    def word_key(self) -> Callable[[str], str]:
        return text_key if self.name == "text" else str

    def key(self, text: str) -> str:
        """The key of one answer, as the truth would write it."""
        return self.keys([text], quiet=True)[0]

    def keys(self, cells: Sequence[Any], column: Author = TRUTH, *, quiet: bool = False) -> list[str]:
        """The keys of one column's answers; "" for none. Unless `quiet`, an ambiguous one is warned of."""
        cells = ["" if cell is None else cell for cell in cells]
        if self.notation:
            keys = self._values(cells, column, quiet)
        else:
            keys = [text and self._function(text) for text in map(cell_text, cells)]
        if self.absent is None:
            return keys
        pairs = zip(cells, keys, strict=True)
        return [ABSENT if cell == ABSENT or (key and self._says_absent(key)) else key for cell, key in pairs]

    def readings(self, cell: Any) -> tuple[str, ...]:
        """A number's or a date's value under each habit; "" under one that cannot read it."""
        assert self.notation
        if type(cell) is str:
            return self.notation.read(cell, self._locales)
        text = cell_text(cell)
        found = self.notation.read(text, self._locales)
        # A cell that holds a number has no spelling: its point is a decimal point in any locale.
        return (found[0], "") if self.name == "number" and found[0] and "." in text else found

    def parses(self, key: str) -> bool:
        return not self.notation or any(self.notation.read(key, self._locales))

    def value(self, text: str, key: str) -> str:
        """The list's entry, the shortest number, the ISO date or the text itself; "" for what has none."""
        if self.known_list and key in self.known_list.entries and not (self.notation and self.parses(key)):
            return self.known_list.entries[key]
        if (key == ABSENT and self.absent is not None) or not self.parses(key):
            return ""
        return key if self.notation else text

    def _values(self, cells: Sequence[Any], column: Author, quiet: bool) -> list[str]:
        keys = []
        for cell in cells:
            readings = self.readings(cell)
            key = max(readings)
            if readings.count(key) + readings.count("") < len(readings):
                key = self._choose(cell, readings, column, quiet)
            keys.append(key or cell_text(cell))
        return keys

    def _choose(self, cell: Any, readings: Sequence[str], column: Author, quiet: bool) -> str:
        """The likeliest of an answer's different readings."""
        assert self.notation
        if self.habits is None:
            return next(filter(None, readings))
        first, *others = dict.fromkeys(self.habits.values(column, readings))
        if others and not quiet and column not in self.habits.told:
            self.habits.told.add(column)
            warn(
                f"{name_of(column)}: {cell_text(cell)!r} could be {first} or {others[0]}, and the fitting "
                f"rows do not show which. It is read as {first}, and others like it in the same way. State "
                f"it, as in match: {self.notation.example}."
            )
        return first

    @cached_property
    def _locales(self) -> tuple[str, ...]:
        return values_in(self.locale)

    @cached_property
    def _says_absent(self) -> Callable[[str], bool]:
        """Of a key. What is no number or date keeps its case, which then does not count."""
        own = dataclasses.replace(self, absent=None).key(self.absent or "")
        return (lambda key: key.casefold() == own.casefold()) if self.notation else own.__eq__

    @cached_property
    def _function(self) -> Callable[[str], str]:
        if self.name:
            return text_key if self.name == "text" else str
        with under("match"):
            function: Any = resolve(self.callable) if isinstance(self.callable, str) else self.callable

        def key_of(text: str) -> str:
            try:
                key = function(text)
            except Exception as error:
                raise MesError(
                    f"match: {self.describe()} failed on {text[:60]!r} ({type(error).__name__}: "
                    f"{error}). It must take any answer as text, and return what equal answers share."
                ) from error
            return text if key is None else cell_text(key) or text

        return key_of

    def __getstate__(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}


def name_of(column: Author) -> str:
    return "the truth" if column is TRUTH else f"expert {column!r}"
