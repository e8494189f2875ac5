"""Reading a date as it is printed. Nothing is guessed: a date has its day, its month and its year."""

import datetime
import functools
import itertools
import re
from collections.abc import Iterable
from typing import TYPE_CHECKING, NamedTuple

from mes.open_answers.characters import standard_form, unwrapped
from mes.open_answers.locales import locale_of, main_locales

if TYPE_CHECKING:
    from babel import Locale

ORDERS = ("dmy", "mdy", "ymd")
"""The habits that 03/04/21 can be read by."""

_UNREAD = ("", "", "")
_PIVOT = 69  # as in POSIX, 68 is 2068 and 69 is 1969
_COMPACT_CENTURIES = ("19", "20")  # or else any eight digits might pass for a date
_HALF_DAY = r" ?[ap]\.? ?m\b"
_CLOCK = rf"(?<!\d)\d\d?(?::\d\d){{1,2}}(?:[.,]\d+)?(?:{_HALF_DAY})?|(?<= )\d\d?(?:\.\d\d)?{_HALF_DAY}"
_ZONE = r"(?: ?(?:z|utc|gmt|[a-z]{1,2}[sde]t)\b)?(?: ?[+-]\d\d(?::?\d\d)?(?![\d/.-]))?"
_TIME = re.compile(f"(?:{_CLOCK}){_ZONE}")
_NUMBER = re.compile(r"\d+")
_WORD = re.compile(r"[^\d\s.,/'’()،、፣፥፡⹁_年月日-]+")
_ORDINALS = frozenset({"st", "nd", "rd", "th", "er", "o"})
_LINKS = frozenset({"of", "the", "on", "at", "t", "del", "le", "el", "il", "am", "den"})
_FIELD = re.compile(r"%\(\w+\)s")  # in one of Babel's patterns
_YEAR_SIGNS = frozenset("年년")


class _Vocabulary(NamedTuple):
    """One locale's words in dates."""

    months: dict[tuple[str, ...], int]
    others: frozenset[str]
    """Weekdays, and words such as the de of 4 de marzo."""


def read_date(text: str, locales: tuple[str, ...] = ()) -> tuple[str, ...]:
    """The ISO date under each of the `ORDERS`; "" under one that cannot read it. A time is left out.

    >>> read_date("03/04/21")
    ('2021-04-03', '2021-03-04', '2003-04-21')
    >>> read_date("25.03.2021 18:22"), read_date("March 2021")
    (('2021-03-25', '', ''), ('', '', ''))
    """
    text = unwrapped(standard_form(text)).casefold()
    text = _TIME.sub(" ", text)
    numbers, words = _NUMBER.findall(text), tuple(_WORD.findall(text))
    if len(numbers) == 2 and (month := _month_in(words, locales)):
        return _with_named_month(str(month), *numbers)
    is_compact = len(numbers) == 1 and len(numbers[0]) == len("yyyymmdd")
    if not (is_compact or len(numbers) == 3) or (words and not _only_link(words, locales)):
        return _UNREAD
    if is_compact:
        return _compact(numbers[0])
    first, second, third = numbers
    if len(first) > 2 or _YEAR_SIGNS.intersection(text):
        return (_iso(first, second, third),) * len(ORDERS)
    return _iso(third, second, first), _iso(third, first, second), _iso(first, second, third)


def order_of(locale: str) -> str:
    """The order of a locale's short dates."""
    pattern = locale_of(locale).date_formats["short"].pattern
    first = min("dMy", key=pattern.index).lower()
    return next(order for order in ORDERS if order.startswith(first))


def _iso(year: str, month: str, day: str) -> str:
    if len(year) not in (2, 4) or len(month) > 2 or len(day) > 2:
        return ""
    century = 0 if len(year) == 4 else 2000 if int(year) < _PIVOT else 1900
    try:
        return datetime.date(century + int(year), int(month), int(day)).isoformat()
    except ValueError:
        return ""


def _with_named_month(month: str, first: str, second: str) -> tuple[str, ...]:
    """Only a year of two digits leaves a doubt: 22 Mar 18."""
    year_last, year_first = _iso(second, month, first), _iso(first, month, second)
    return year_last or year_first, year_last or year_first, year_first or year_last


def _compact(digits: str) -> tuple[str, ...]:
    if digits.startswith(_COMPACT_CENTURIES) and (date := _iso(digits[:4], digits[4:6], digits[6:])):
        return (date,) * len(ORDERS)
    first, second, year = digits[:2], digits[2:4], digits[4:]
    if not year.startswith(_COMPACT_CENTURIES):
        return _UNREAD
    return _iso(year, second, first), _iso(year, first, second), ""


def _vocabularies(locales: tuple[str, ...]) -> Iterable[list[_Vocabulary]]:
    """The stated locales' words, then those of English, and only then those of every country."""
    yield [_vocabulary(locale_of(name)) for name in locales]
    yield [_vocabulary(locale_of(name)) for name in ("en_US", "en_GB")]
    yield list(map(_vocabulary, main_locales()))


@functools.lru_cache(maxsize=4096)
def _only_link(words: tuple[str, ...], locales: tuple[str, ...]) -> bool:
    """Whether in some language these words add nothing to a date."""
    return any(own.others.issuperset(words) for group in _vocabularies(locales) for own in group)


@functools.lru_cache(maxsize=4096)
def _month_in(words: tuple[str, ...], locales: tuple[str, ...]) -> int:
    """The month that these words name; 0 for none, and where languages disagree, as on listopad."""
    for group in _vocabularies(locales) if words else ():
        if months := {_month_under(own, words) for own in group} - {0}:
            return months.pop() if len(months) == 1 else 0
    return 0


def _month_under(vocabulary: _Vocabulary, words: tuple[str, ...]) -> int:
    # The last name is taken for the month: a weekday comes before it, and the Spanish "mar" can be either.
    for stop in range(len(words), 0, -1):
        for start in range(stop):
            month = vocabulary.months.get(words[start:stop])
            if month and vocabulary.others.issuperset(words[:start]):
                return month
        if words[stop - 1] not in vocabulary.others:
            break
    return 0


@functools.cache
def _vocabulary(locale: "Locale") -> _Vocabulary:
    months: dict[tuple[str, ...], int] = {}
    others = {*_ORDINALS, *_LINKS, *_words(locale.eras["abbreviated"][1])}
    for context, width in itertools.product(("format", "stand-alone"), ("wide", "abbreviated")):
        for number, name in locale.months[context][width].items():
            if _NUMBER.search(name):  # tháng 3
                others.update(_words(name))
            else:
                months |= dict.fromkeys(_inflected(name, "MMMM", locale), number)
        for name in locale.days[context][width].values():
            others.update(*_inflected(name, "EEEE", locale))
    for pattern in locale.date_formats.values():
        others.update(_words(_FIELD.sub(" ", pattern.format)))
    return _Vocabulary(months, frozenset(others))


def _inflected(name: str, field: str, locale: "Locale") -> list[tuple[str, ...]]:
    """A name's words, also with what a pattern joins to its `field`: Hebrew's "in", or Basque's "of"."""
    pattern = locale.date_formats["full"].format.replace(f"%({field})s", "{}")
    affixes = re.findall(r"(\S*)\{\}(\S*)", _FIELD.sub(" ", pattern))
    return [_words(prefix + name + suffix) for prefix, suffix in [("", ""), *affixes]]


def _words(text: str) -> tuple[str, ...]:
    return tuple(_WORD.findall(standard_form(text).casefold()))
