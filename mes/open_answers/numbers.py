"""Reading a number as it is printed."""

import functools
import re
from decimal import Context, Decimal, Inexact
from fractions import Fraction
from typing import NamedTuple

from mes.open_answers.characters import standard_form, unwrapped
from mes.open_answers.locales import is_currency, is_usual_currency, locale_of

MARKS = (".", ",")
"""The decimal marks. They are the habits that 1,260 can be read by."""

_DIGITS_AND_SIDES = re.compile(r"(\D*)(\d(?:.*\d)?)(\D*)", re.DOTALL)
_IN_THREES = r"[1-9]\d{{0,2}}(?P<gap>[{gap} '’٬_])\d{{3}}(?:(?P=gap)\d{{3}})*"
_INDIAN = r"[1-9]\d?(?:[,٬]\d\d)+[,٬]\d{3}"
_LAST_GROUP = r"[1-9]\d*['’]\d{3}"  # an apostrophe is never a decimal mark
_DECIMALS = r"(?:[{mark}٫](?P<decimals>\d*))?(?:[eE](?P<power>[-+]?\d\d?))?"
_WITH_POINT = re.compile(
    rf"(?P<whole>\d+|{_IN_THREES.format(gap=',')}|{_INDIAN}|{_LAST_GROUP}){_DECIMALS.format(mark='.')}"
)
_WITH_COMMA = re.compile(
    rf"(?P<whole>\d+|{_IN_THREES.format(gap='.')}|{_LAST_GROUP}){_DECIMALS.format(mark=',')}"
)
_OTHER_COMMAS = str.maketrans("،⹁", ",,")
_NO_DIGIT = re.compile(r"\D")
_FRACTION = re.compile(r"(?:(\d+) +)?(\d+)\s*[/⁄]\s*(\d+)")
_LATEX_FRACTION = re.compile(r"\\[dt]?frac(?:\{(-?\d+)\}\{(\d+)\}|(\d)(\d))")
_TIMES_TEN = re.compile(r"(?<=\d) ?(?:[×x*·]|\\times|\\cdot) ?10\^\{?([-+]?\d+)\}?")
_LATEX_SPACING = re.compile(r"\\[,!;]|\{(?=[.,]\})|(?<=\{[.,])\}")
_NO_CENTS = re.compile(r"^(?:[.,/]-{1,2}|\.)")  # 12,- and 500/- are whole amounts, and not negative
_PAIR = re.compile(r"\(\d+,\d\)")  # a point in the plane: an amount has more decimals
_MINUS = re.compile("[-▲△]")
_COMPUTED = re.compile(r"frac|\^|\d *[/⁄eE] *[-+]?\d")  # a fraction or a power
_TO_ONES = bytes.maketrans(b"0123456789", b"1" * 10)
_ALL_BUT_DIGITS = bytes(byte for byte in range(256) if byte not in b"0123456789")
_EXACT = Context(prec=1000, traps=[Inexact])


class _Sides(NamedTuple):
    """What the text around the digits says."""

    negative: bool
    mark: str
    """A decimal mark before the first digit."""
    unit: str


def read_number(text: str, locales: tuple[str, ...] = ()) -> tuple[str, ...]:
    """The number in its shortest form under each of the `MARKS`; "" under one that cannot read it.

    >>> [read_number(text) for text in ("$1,260.00", "1,260", "-12,50 €", "2/6", "5 kg")]
    [('1260', ''), ('1260', '1.26'), ('', '-12.5'), ('1/3', '1/3'), ('', '')]
    """
    # A column has few forms, such as $1,111.11. Each is parsed once, and then only the digits are filled in.
    raw = text.encode(errors="surrogatepass")
    layouts = _layouts(raw.translate(_TO_ONES), locales)
    digits = raw.translate(None, _ALL_BUT_DIGITS).decode()
    if layouts is None or digits[0] == "0":
        return _parse(text, locales)
    values = []
    for sign, whole in layouts:
        decimals = digits[whole:].rstrip("0")
        values.append("" if not whole else f"{sign}{digits[:whole]}{decimals and '.'}{decimals}")
    return tuple(values)


@functools.lru_cache(maxsize=4096)
def _layouts(form: bytes, locales: tuple[str, ...]) -> list[tuple[str, int]] | None:
    """Under each mark, the sign and how many digits stand before the mark; 0 if it cannot read the form.
    None unless the form is a plain number, whose value has just the digits that it shows."""
    text = form.decode(errors="surrogatepass")
    values = _parse(text, locales)
    shown = {value.lstrip("-").replace(".", "") for value in values if value}
    if shown != {"1" * text.count("1")} or _COMPUTED.search(standard_form(text)):
        return None
    return [("-" * value.startswith("-"), value.partition(".")[0].count("1")) for value in values]


def _parse(text: str, locales: tuple[str, ...]) -> tuple[str, ...]:
    text = standard_form(text).translate(_OTHER_COMMAS)
    if "\\" in text or "{" in text:
        text = _LATEX_FRACTION.sub(r" \1\3/\2\4", _LATEX_SPACING.sub("", text))
    if "^" in text:
        text = _TIMES_TEN.sub(r"e\1", text)
    parts = _DIGITS_AND_SIDES.fullmatch(text)
    sides = parts and _read_sides(parts[1], parts[3], locales)
    if not parts or not sides or _PAIR.fullmatch(text):
        return "", ""
    digits = f"0{sides.mark}{parts[2]}" if sides.mark else parts[2]
    if "/" in digits or "⁄" in digits:
        point = comma = _fraction(digits)
    else:
        point, comma = _decimal(_WITH_POINT.fullmatch(digits)), _decimal(_WITH_COMMA.fullmatch(digits))
    return _signed(point, sides), _signed(comma, sides)


def mark_of(locale: str) -> str:
    """The decimal mark of a locale."""
    return "," if locale_of(locale).number_symbols["latn"]["decimal"] == "," else "."


def _signed(size: str, sides: _Sides) -> str:
    sign = "-" if sides.negative and size != "0" else ""
    return size and sign + size + sides.unit


def _decimal(found: re.Match[str] | None) -> str:
    if found is None:
        return ""
    whole, decimals, power = found.group("whole", "decimals", "power")
    if not whole.isdigit():
        whole = _NO_DIGIT.sub("", whole)
    if power:
        whole, _, decimals = f"{Decimal(f'{whole}.{decimals or 0}e{power}'):f}".partition(".")
    whole, decimals = whole.lstrip("0") or "0", (decimals or "").rstrip("0")
    return f"{whole}.{decimals}" if decimals else whole


def _fraction(digits: str) -> str:
    """As a decimal where that ends, and else in lowest terms."""
    if (found := _FRACTION.fullmatch(digits)) is None:
        return ""
    whole, top, bottom = map(int, found.groups("0"))
    if not bottom or (found[1] and top >= bottom):
        return ""
    value = whole + Fraction(top, bottom)
    try:
        return f"{_EXACT.divide(value.numerator, value.denominator):f}"
    except Inexact:
        return str(value)


@functools.lru_cache(maxsize=4096)
def _read_sides(before: str, after: str, locales: tuple[str, ...]) -> _Sides | None:
    """None where the text is anything but signs, currencies and wrapping, as it may change the value."""
    before, _, after = unwrapped(f"{before}0{after}").partition("0")
    after = _NO_CENTS.sub("", after)
    mark = ""
    if before.endswith((*MARKS, "٫")) and not _is_abbreviated(before.lstrip("(+- "), locales):
        before, mark = before[:-1], before[-1]
        if before[-1:].isalpha():  # is RM.50 fifty, or a half?
            return None
    in_brackets = "(" in before and ")" in after  # as accountants write a loss
    if in_brackets:
        before, after = before.replace("(", "", 1), after.replace(")", "", 1)
    minuses, pluses = len(_MINUS.findall(before + after)), before.count("+")
    before, after = (_MINUS.sub("", side).strip() for side in (before.replace("+", ""), after))
    unit = "%" if after.strip("$ ") in ("%", "٪") else ""
    if minuses + pluses > 1:
        return None
    for side, leads in ((before, True), ("" if unit else after, False)):
        if side and not _are_currencies(side, locales, leads):
            return None
    return _Sides(bool(minuses or (in_brackets and not pluses)), mark, unit)


def _is_abbreviated(word: str, locales: tuple[str, ...]) -> bool:
    """Whether the point before the digits ends a currency's name, as in Rs.500."""
    return any(map(str.isalpha, word)) and is_currency(word, locales, leads=True)


def _are_currencies(side: str, locales: tuple[str, ...], leads: bool) -> bool:
    """One currency, or several marks of one, as in USD $ and $ US."""
    marks = [mark.rstrip(".") for mark in side.split()]
    if all(map(is_usual_currency, marks)) or is_usual_currency(side.replace("$ ", "$")):
        return True
    return is_currency(side.rstrip("."), locales, leads=leads)
