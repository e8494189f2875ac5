"""Numbers and users' names, as sentences, the page and the plots write them."""

import math
import unicodedata
from collections.abc import Mapping
from typing import Any

NOTHING = "–"
_SUPERSCRIPT = str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹")
# Control characters, surrogates and unassigned code points are not allowed in an SVG.
_UNPRINTABLE = ("Cc", "Cs", "Cn", "Zl", "Zp")


def number(value: float | None, form: str = ".3f") -> str:
    if value is None or math.isnan(value):
        return NOTHING
    return format(value, form if form[0] == "+" else f"z{form}").replace("-", "−")


def percent(value: float | None) -> str:
    """A fraction, with as many digits as it takes not to pass for none or all.

    >>> percent(0.1234), percent(0.0042), percent(0.99996), percent(1.0)
    ('12.3%', '0.42%', '99.996%', '100%')
    """
    if value is None or math.isnan(value):
        return NOTHING
    gap = min(abs(value), abs(1 - value))
    if gap < 1e-9:
        return f"{abs(value):.0%}"
    return number(value, ".1%" if gap >= 0.01 else f".{max(2, -2 - math.floor(math.log10(gap)))}%")


def cost(value: float | None, sign: str = "") -> str:
    """Three decimals, but fewer for a large cost and enough for two digits of a small one."""
    if value is None or abs(value) < 1e-12:
        return number(value, ".0f")
    power = math.floor(math.log10(abs(value)))
    return number(value, f"{sign},.{max(3, 1 - power) if power < 1 else max(3 - power, 0)}f")


def amount(weight: float) -> str:
    """A count of rows, or their weight."""
    return f"{weight:,.0f}" if weight >= 100 else f"{weight:.3g}"


def reliability(score: float) -> str:
    """The ψ of a score −log(1 − ψ), still readable where ψ rounds to 1.

    >>> reliability(math.log(100)), reliability(math.log(1e20)), reliability(math.log(2e6))
    ('0.99', '1−10⁻²⁰', '1−5×10⁻⁷')
    """
    nines = max(score, 0.0) / math.log(10)
    if nines < 3.5:
        return f"{-math.expm1(-max(score, 0.0)):z.{3 + int(nines)}g}"
    power = math.ceil(nines - 1e-3)
    factor = f"{10 ** (power - nines):.2g}×".removeprefix("1×")
    return f"1−{factor}10⁻{str(power).translate(_SUPERSCRIPT)}"


def name(value: Any, room: int = 28) -> str:
    """A user's name on one line, cut in the middle to the room of about that many Latin letters."""
    text = "".join("�" if unicodedata.category(c) in _UNPRINTABLE else c for c in str(value))
    width = sum(1 + (unicodedata.east_asian_width(c) in "WF") for c in text)
    if width > room:
        half = len(text) * (room - 1) // (2 * width)
        return f"{text[:half]}…{text[-half:]}"
    return text


def quoted(value: Any) -> str:
    """A user's name inside a sentence. One that runs right to left is isolated from the words around it."""
    text = name(value, 60)
    backwards = any(unicodedata.bidirectional(c) in ("R", "AL", "RLO", "RLE") for c in text)
    return f"“\u2068{text}\u2069”" if backwards else f"“{text}”"


def prices(costs: Mapping[str, Any]) -> str:
    """Costs by their keys in a spec."""
    return ", ".join(
        f"{key} {value:g}" if isinstance(value, int | float) else f"{key} by class"
        for key, value in costs.items()
    )
