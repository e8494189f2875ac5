"""When two answers are the same: each gets a key, and equal keys are one answer."""

import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass
from decimal import Context, Decimal, Inexact
from fractions import Fraction
from functools import cached_property
from typing import Any, Self

from mes.cell_values import cell_text
from mes.errors import MesError, OptionError, suggestion
from mes.utils.rule import path_of, resolve, under

MAX_LENGTH = 5000
_SIGN = r"[-+−]?"
_NUMBER = re.compile(
    rf"""(?P<sign>{_SIGN}) \s* (?P<before>[^\w\s.,+−-]|[A-Z]{{3}}\s)? \s* (?P<inner>{_SIGN})
    (?: (?P<top>\d{{1,50}}) \s*[/⁄]\s* (?P<bottom>\d{{1,50}})
      | (?P<plain>(?:\d{{1,50}}|[1-9]\d{{0,2}}(?P<gap>[,\ '])\d{{3}}(?:(?P=gap)\d{{3}}){{0,15}})
        (?:\.\d{{0,50}})? | \.\d{{1,50}})
        (?:[eE](?P<power>[-+]?\d{{1,2}}))?
      | (?P<comma>[1-9]\d{{0,2}}(?:[.\ ]\d{{3}}){{1,15}},\d{{1,2}}) )
    \s* (?P<after>[^\w\s.,+−-])?""",
    re.VERBOSE | re.ASCII,
)
_LATEX_FRACTION = re.compile(r"\\[dt]?frac\{(\d+)\}\{(\d+)\}")
_LONGEST_NUMBER = 200
# What lies between digits, and a sign or a point before one, changes a number. It is never dropped.
_IN_A_NUMBER = re.compile(r"((?<=\d)\W+(?=\d)|(?<![\w.])(?:-[$€£¥]?\.?|\.)(?=\d))")
_LOOSE_SPACE = re.compile(r" (?:(?<!\d )|(?!\d))")
_DASHES = re.compile("[−‐‒–]")
_RAISED = re.compile(r"(?<=\d)(?=[²³¹⁰⁴-⁹⁻])")
_MIXED = re.compile(r"(?<=\d)(?=[¼-¾⅐-⅞])")


def text_key(text: str) -> str:
    """Without case, spacing, punctuation and Unicode's variant forms.

    >>> text_key("Ｎew  York!"), text_key("-1.5 kg.")
    ('newyork', '-1.5kg')
    """
    plain = text
    if not text.isascii():  # 10² is not 102, and 1½ is not 11/2
        plain = _DASHES.sub("-", unicodedata.normalize("NFKC", _MIXED.sub(" ", _RAISED.sub("^", text))))
    plain = plain.casefold()
    if plain.isalnum():
        return plain
    plain = " ".join(plain.split())
    if plain.replace(" ", "").isalnum():
        return _LOOSE_SPACE.sub("", plain)
    parts = _IN_A_NUMBER.split(plain)
    parts[::2] = map(_letters, parts[::2])
    # Between digits a comma is as good as a space: May 14, 1972.
    parts[1::2] = [part.replace(" ", "").replace(",", " ") or " " for part in parts[1::2]]
    return "".join(parts) or text


def _letters(text: str) -> str:
    text = text.replace(" ", "")
    return text if text.isalnum() else "".join([c for c in text if unicodedata.category(c)[0] not in "PZ"])


def number_key(text: str) -> str:
    """The number in its shortest form; what is no number stays as it is.

    >>> [number_key(text) for text in ("$1,260.00", "1/2", "2/6", "1,26", "12%")]
    ['1260', '0.5', '1/3', '1,26', '12%']
    """
    if text.isascii() and text.isdigit():
        return text.lstrip("0") or "0"
    if (found := _parsed(text)) is None:
        return text
    size = _size(found)
    return f"-{size}" if size != "0" and (found["sign"] or found["inner"]) in ("-", "−") else size


def is_number(text: str) -> bool:
    return _parsed(text) is not None


def _parsed(text: str) -> re.Match[str] | None:
    if len(text) > _LONGEST_NUMBER:
        return None
    if not text.isascii():  # other variant forms stay, as x² is not x2 and 1½ is not 11/2
        text = "".join(c if _changes_value(c) else unicodedata.normalize("NFKC", c) for c in text)
    found = _NUMBER.fullmatch(_LATEX_FRACTION.sub(r"\1/\2", text) if "frac" in text else text)
    if not found or (found["sign"] and found["inner"]) or (found["top"] and not int(found["bottom"])):
        return None
    return found if all(map(_is_currency, found.group("before", "after"))) else None


def _size(number: re.Match[str]) -> str:
    """A number without its sign, in its shortest form."""
    if number["top"]:
        return _shortest(Fraction(int(number["top"]), int(number["bottom"])))
    if number["comma"]:
        digits = number["comma"].replace(".", "").replace(" ", "").replace(",", ".")
    else:
        digits = number["plain"].replace(",", "").replace(" ", "").replace("'", "")
    if number["power"]:
        digits = f"{Decimal(digits + 'e' + number['power']):f}"
    whole, _, decimals = digits.partition(".")
    return f"{whole.lstrip('0') or '0'}.{decimals.rstrip('0')}".rstrip(".")


def _changes_value(character: str) -> bool:
    return unicodedata.category(character) == "No"


def _is_currency(mark: str | None) -> bool:
    return (
        mark is None
        or mark.strip() in ("USD", "EUR", "GBP", "CHF", "JPY")
        or unicodedata.category(mark[0]) == "Sc"
    )


def _shortest(value: Fraction) -> str:
    if value.denominator == 1:
        return str(value.numerator)
    try:
        return f"{Context(prec=300, traps=[Inexact]).divide(value.numerator, value.denominator):f}"
    except Inexact:
        return str(value)


_KEYS: dict[str, Callable[[str], str]] = {"exact": str, "text": text_key, "number": number_key}


@dataclass(frozen=True)
class Matcher:
    name: str
    """exact, text or number; or else empty."""
    callable: str | Callable[[str], Any] | None = None
    """A user's function from an answer to its key."""

    @classmethod
    def of(cls, match: Any) -> Self:
        if isinstance(match, str) and match in _KEYS:
            return cls(match)
        if not callable(match) and not (isinstance(match, str) and set(match) & set(".:")):
            raise OptionError(f"there is no match {match!r}. {suggestion(match, _KEYS)}", "match")
        return cls("", match)

    @cached_property
    def _function(self) -> Callable[[str], Any]:
        with under("match"):
            if isinstance(self.callable, str):
                return resolve(self.callable)
        return self.callable or _KEYS[self.name]

    def restore(self) -> None:
        """Import the user's function now, while its folder is known."""
        _ = self._function

    def describe(self) -> str:
        return self.name or path_of(self.callable)

    def key(self, text: str) -> str:
        function = self._function
        if self.name:
            return function(text)
        try:
            key = function(text)
        except Exception as error:
            raise MesError(
                f"match: {self.describe()} failed on {text[:60]!r} ({type(error).__name__}: {error}). It "
                "must take any answer as text, and return what equal answers share."
            ) from error
        return text if key is None else cell_text(key) or text

    @property
    def word_key(self) -> Callable[[str], str]:
        return text_key if self.name == "text" else str

    def __getstate__(self) -> dict[str, Any]:
        return {"name": self.name, "callable": self.callable}
