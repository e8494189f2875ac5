"""Characters that look alike or are not seen at all, and the wrapping that a language model adds."""

import re
import unicodedata

# Unicode's Default_Ignorable_Code_Point, which Python's own database lacks.
_INVISIBLE = re.compile(
    "[\u00ad\u034f\u061c\u115f\u1160\u17b4\u17b5\u180b-\u180f\u200b-\u200f\u202a-\u202e\u2060-\u206f\u3164"
    "\ufe00-\ufe0f\ufeff\uffa0\ufff0-\ufff8\U0001bca0-\U0001bca3\U0001d173-\U0001d17a\U000e0000-\U000e0fff]"
)
_DASH = re.compile("[‐‒–—―−➖]")
_NATIVE_DIGIT = re.compile(r"[^\D0-9]")
_BEFORE_POWER = re.compile(r"(?<=\d)(?=[²³¹⁰⁴-⁹⁻])")
_BEFORE_BASE = re.compile(r"(?<=\d)(?=[₀-₉])")
_BEFORE_FRACTION = re.compile(r"(?<=\d)(?=[¼-¾⅐-⅞])")

_MARKUP = re.compile(r"\\(?:boxed|text|textbf|mathrm|mathbf)\b|\\[()\[\]]|\\(?=[$%])|</?answer>|[*`{}]|^#+ ")
_LEAD_IN = re.compile(r"(?i)^(?:the )?(?:final )?(?:answer|result|total|amount|date)\b(?: is)?[ :=]*|^= ?")
_QUOTED = re.compile(r"(?:[\"'“‘«„]|__?)(.*?)(?:[\"'”’»“]|__?)")
_CLOSING_MARKS = ".,;:!?。। "


def standard_form(text: str) -> str:
    """In Unicode's form NFKC, without invisible characters, and with ASCII's digits and dash.

    >>> standard_form("−１２"), standard_form("١٢"), standard_form("10²"), standard_form("1½")
    ('-12', '12', '10^2', '1 1⁄2')
    """
    if text.isascii():
        return text
    text = _INVISIBLE.sub("", text)
    if not unicodedata.is_normalized("NFKC", text):  # 10² and 10₂ are not 102, and 1½ is not 11/2
        for place, gap in ((_BEFORE_POWER, "^"), (_BEFORE_BASE, "#"), (_BEFORE_FRACTION, " ")):
            text = place.sub(gap, text)
        text = unicodedata.normalize("NFKC", text)
    return _NATIVE_DIGIT.sub(lambda digit: str(int(digit[0])), _DASH.sub("-", text))


def unwrapped(text: str) -> str:
    r"""Without Markdown, LaTeX, quotes, words such as "The answer is", and the sentence's closing mark.

    >>> unwrapped(r"The answer is **\boxed{42}**.")
    '42'
    """
    text = _LEAD_IN.sub("", " ".join(_MARKUP.sub(" ", text).split())).rstrip(_CLOSING_MARKS)
    quoted = _QUOTED.fullmatch(text)
    return quoted[1].rstrip(_CLOSING_MARKS) if quoted else text
