"""What the Unicode locale data says of amounts and dates. Babel is imported only when it is needed."""

import functools
import re
import unicodedata
from collections.abc import Iterable
from typing import TYPE_CHECKING

from mes.errors import OptionError
from mes.open_answers.characters import standard_form

if TYPE_CHECKING:
    from babel import Locale

# As tills and people write them, which the locale data lacks or takes a second or two to give.
_USUAL_CURRENCIES = frozenset(
    {"RM", "Rs", "Rs.", "Rp", "Rp.", "kr", "kr.", "Fr", "Fr.", "SFr.", "S/.", "Tk", "Tk.", "TL", "RMB"}
    | {"zł", "Kč", "Ft", "lei", "лв", "руб", "грн", "円", "元", "원", "đ", "บาท"}
)
_CURRENCY_WORDS = frozenset(
    {"usd", "eur", "gbp", "chf", "inr", "rm", "rs", "kr", "yen", "yuan", "ringgit"}
    | {name + plural for name in ("dollar", "euro", "rupee", "peso", "franc") for plural in ("", "s")}
)
_LONGEST_SYMBOL = 6
_COUNTRY = re.compile(
    r"(?!(?:K|T|MM?|MN|MD|BN?|CR|DR)$)[A-Z]{0,3}"
)  # as in US$; M€ is a million, and CR a credit


def locale_of(name: str) -> "Locale":
    """The locale that a name such as de, de_CH or pt-BR stands for."""
    from babel import Locale, UnknownLocaleError

    try:
        return Locale.parse(name.replace("-", "_"))
    except (ValueError, UnknownLocaleError) as error:
        raise OptionError(f"there is no locale {name!r}. Write one such as en_US, de or pt_BR.") from error


@functools.cache
def main_locales() -> tuple["Locale", ...]:
    """The locale of each country's main language."""
    from babel import Locale, UnknownLocaleError
    from babel.core import get_global

    found = []
    for territory in get_global("territory_currencies"):
        try:
            found.append(Locale.parse(f"und_{territory}"))
        except UnknownLocaleError:  # a country of the past, or a language without data
            continue
    return tuple(dict.fromkeys(found))


def is_usual_currency(mark: str) -> bool:
    """Whether this is a currency's sign, such as € or US$, its ISO code, or a usual word for it."""
    from babel.core import get_global

    letters = "".join(c for c in mark if c == "¢" or unicodedata.category(c) != "Sc")  # 50¢ is not $50
    if letters != mark:
        return bool(_COUNTRY.fullmatch(letters))
    if mark in _USUAL_CURRENCIES or mark.casefold() in _CURRENCY_WORDS:
        return True
    return mark.isupper() and mark in get_global("all_currencies")


def is_currency(mark: str, locales: tuple[str, ...], *, leads: bool) -> bool:
    """Whether `mark` is a currency in any country, or in one of the stated `locales`.

    One letter after a number is more often a unit or a factor, as in 5 L and 5K, unless a locale says so.
    """
    if is_usual_currency(mark) or any(mark in _symbols(locale_of(name)) for name in locales):
        return True
    return (leads or len(mark) > 1) and len(mark) <= _LONGEST_SYMBOL and mark in _home_symbols()


@functools.cache
def _symbols(locale: "Locale") -> frozenset[str]:
    return _spellings(locale.currency_symbols.values())


@functools.cache
def _home_symbols() -> frozenset[str]:
    """What each country calls its own currency."""
    from babel.numbers import get_territory_currencies

    return _spellings(
        locale.currency_symbols.get(code, code)
        for locale in main_locales()
        for code in get_territory_currencies(locale.territory or "")
    )


def _spellings(symbols: Iterable[str]) -> frozenset[str]:
    """With and without the point of an abbreviation."""
    return frozenset(own for symbol in map(standard_form, symbols) for own in (symbol, symbol.rstrip(".")))
