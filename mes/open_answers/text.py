"""What two spellings of one name or sentence share."""

import re
import unicodedata

from mes.open_answers.characters import standard_form
from mes.open_answers.locales import is_usual_currency

_MINUS = "−"  # stands for a dash that is a sign, while the others are dropped
_WORD = r"[^\d\s-]{1,5}"  # as short as a currency
_AMOUNT = r"\d[\d,.']{0,20}[.,]\d\d(?!\d)"
_SIGN = re.compile(
    rf"""(?<![\w.]) - (?=(?:{_WORD}\ ?)?\d)                         # -5, -kr 645
    | (?:^|(?<=[^\w\s.)]\ )) - (?=\ (?:{_WORD}\ ?)?\.?\d)           # - 5, but not Route - 66
    | (?<=[^\W\d]) - (?={_AMOUNT})                                  # SEK-5.00, but not COVID-19
    | (?<=[.,]\d\d) - (?=\ \D) | (?:(?<=\d)|(?<=\d\ )) - (?=\.?$)   # 5.00- due, 5-
    | ^ - (?=[^\s-]$) | (?:(?<=^[a-z])|(?<=^ab)) - $                # -x, -∞; the grade or blood group A-
    | ^\( (?=(?:{_WORD}\ ?)?{_AMOUNT}(?:\ ?{_WORD})?\)$)            # an accountant's (5.00)""",
    re.VERBOSE,
)
_BESIDE_A_WORD = re.compile(rf"(?<!\S)({_WORD}) ?- ?(?=\d)|(?<=\d) ?- ?({_WORD})$")
# What lies between digits, and a point before one, changes a number. It is never dropped.
_IN_A_NUMBER = re.compile(r"((?<=\d)\W+(?=\d)|(?<![\w.])\.(?=\d))")
_LOOSE_SPACE = re.compile(r" (?:(?<!\d )|(?!\d))")
# Arabic and Persian keyboards have a yeh and a kaf each. The stretching line and short vowels are optional.
_ARABIC_SCRIPT = str.maketrans("يك", "یک", "ـ" + "".join(map(chr, range(0x64B, 0x653))))


def text_key(text: str) -> str:
    """Without case, spacing, punctuation and Unicode's variant forms. A number keeps its sign and point.

    >>> text_key("Ｎew  York!"), text_key("-1.5 kg."), text_key("- kr 645")
    ('newyork', '-1.5kg', '-kr645')
    """
    plain = " ".join(standard_form(text).split()).casefold()
    if "-" in plain or plain.startswith("("):
        plain = _BESIDE_A_WORD.sub(_sign_if_currency, _SIGN.sub(_MINUS, plain))
    if not plain.isascii():  # folding the case may undo the normal form
        plain = unicodedata.normalize("NFKC", plain).translate(_ARABIC_SCRIPT)
    if plain.replace(" ", "").isalnum():
        return _LOOSE_SPACE.sub("", plain)
    parts = _IN_A_NUMBER.split(plain)
    parts[::2] = map(_letters, parts[::2])
    # Between digits a comma is as good as a space: May 14, 1972.
    parts[1::2] = [part.replace(" ", "").replace(",", " ") or " " for part in parts[1::2]]
    return "".join(parts).replace(_MINUS, "-") or text


def _sign_if_currency(found: re.Match[str]) -> str:
    """As in kr-645 and 645- €."""
    is_sign = is_usual_currency((found[1] or found[2]).rstrip("."))
    return found[0].replace("-", _MINUS) if is_sign else found[0]


def _letters(text: str) -> str:
    text = text.replace(" ", "")
    return text if text.isalnum() else "".join([c for c in text if unicodedata.category(c)[0] not in "PZ"])
