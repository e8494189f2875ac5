"""The matches that read a value, and what `match` may state of how it is written."""

import functools
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from mes.errors import OptionError, suggestion
from mes.open_answers.dates import ORDERS, order_of, read_date
from mes.open_answers.habits import TRUTH, Author
from mes.open_answers.numbers import MARKS, mark_of, read_number
from mes.utils.rule import under

_LONGEST = 200  # characters of a number or a date, with its wrapping
_REMEMBERED = 1 << 15  # dates, of which a table has few
_TRUTH_KEY = "truth"

Stated = str | Mapping[str, str] | None
"""One value for all columns, or one for each expert that it names and for `truth`."""


class Notation(NamedTuple):
    """A kind of value, and the habits of writing it."""

    habits: tuple[str, ...]
    parse: Callable[[str, tuple[str, ...]], tuple[str, ...]]
    habit_of_locale: Callable[[str], str]
    example: str
    """Of a `match` that states the habit."""

    def read(self, text: str, locales: tuple[str, ...]) -> tuple[str, ...]:
        """The value under each habit, or ""."""
        return self.parse(text, locales) if len(text) <= _LONGEST else ("",) * len(self.habits)

    def stated_habit(self, column: Author, locale: Stated, order: Stated) -> int | None:
        own_locale = _for_column(locale, column)
        habit = _for_column(order, column) or (own_locale and self.habit_of_locale(own_locale))
        return self.habits.index(habit) if habit else None


NOTATIONS = {
    "number": Notation(MARKS, read_number, mark_of, "{rule: number, locale: de}"),
    "date": Notation(
        ORDERS, functools.lru_cache(_REMEMBERED)(read_date), order_of, "{rule: date, order: dmy}"
    ),
}


def values_in(stated: Stated) -> tuple[str, ...]:
    return tuple(stated.values()) if isinstance(stated, Mapping) else (stated,) if stated else ()


def check_names(stated: Stated, experts: list[str], key: str) -> None:
    """That a mapping names only these experts and the truth."""
    names = [*experts, _TRUTH_KEY]
    for name in stated if isinstance(stated, Mapping) else ():
        if name not in names:
            raise OptionError(f"there is no expert {name!r}. {suggestion(name, names)}", "match", key)


def checked_options(rule: Any, options: Mapping[str, Any]) -> dict[str, Stated]:
    """The keys of a `match` mapping, beside its `rule`."""
    takes = {"number": ["locale"], "date": ["locale", "order"]}.get(rule, [])
    checked: dict[str, Stated] = {}
    for key, value in options.items():
        with under(key):
            if key not in takes:
                remedy = suggestion(key, takes) if takes else "It takes none."
                raise OptionError(f"{rule} has no key {key!r}. {remedy}")
            checked[key] = {str(n): own for n, own in value.items()} if isinstance(value, Mapping) else value
            for one in value.values() if isinstance(value, Mapping) else [] if value is None else [value]:
                _check_value(key, one)
    return checked


def _check_value(key: str, value: Any) -> None:
    if key == "order" and value not in ORDERS:
        raise OptionError(f"there is no order {value!r}. {suggestion(value, ORDERS)}")
    if key == "locale" and not isinstance(value, str):
        raise OptionError(f'must be a name such as de or "no", not {value!r}.')
    if key == "locale":
        mark_of(value)


def _for_column(stated: Stated, column: Author) -> str | None:
    return stated.get(_TRUTH_KEY if column is TRUTH else column) if isinstance(stated, Mapping) else stated
