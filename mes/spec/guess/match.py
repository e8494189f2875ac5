"""Which `match` fits a table of open answers."""

from collections.abc import Callable

import numpy as np

from mes.arrays import Array
from mes.open_answers.dates import read_date
from mes.open_answers.numbers import read_number
from mes.open_answers.text import text_key
from mes.spec.guess.draft import Draft

_GAIN = 0.01
_MOST = 0.8  # of the distinct answers


def keys_of(texts: Array, key: Callable[[str], str]) -> Array:
    keys = {text: text and key(text) for text in set(texts)}
    return np.array([keys[text] for text in texts], object)


def loosest_key(text: str) -> str:
    """What answers share that some match, under some habit, takes for the same.

    >>> loosest_key("1.260 €") == loosest_key("1260"), loosest_key("03/04/21") == loosest_key("Mar 4, 2021")
    (True, True)
    """
    if date := max(read_date(text)):
        return " ".join(sorted(part[-2:] for part in date.split("-")))
    if number := max(read_number(text)):
        return number.replace(".", "").rstrip("0") or "0"
    return text_key(text)


def choose_match(draft: Draft, pairs: list[tuple[Array, Array]], whose: str) -> None:
    """`pairs` are columns of answers, each with the column that it should equal, which is `whose`."""
    answers, partners = (np.concatenate(side) for side in zip(*pairs, strict=True))
    both = (answers != "") & (partners != "")
    match, why = _best_match(answers[both], partners[both], whose)
    draft.rules["match"] = match
    draft.notes.append(f"match: {match}, as {why}. The choices are exact, text, number and date.")


def _best_match(answers: Array, partners: Array, whose: str) -> tuple[str, str]:
    """The match, and the reason for it in words."""
    distinct = set(partners)
    if sum(any(read_date(text)) for text in distinct) > _MOST * len(distinct):
        return "date", "most answers are dates, so that 4 Mar 2021 should be 2021-03-04"
    numbers = [text for text in distinct if any(read_number(text))]
    if len(numbers) > _MOST * len(distinct):
        if sum(text[0] == "0" and text[1:2].isdigit() for text in numbers) > 0.02 * len(numbers):
            return "exact", "some answers have leading zeros, as codes do"
        return "number", "most answers are numbers, so that 1,260.00 should be 1260"
    # In a code such as AB-12.5 every character counts, and a reader that loses one is wrong.
    if 2 * sum(map(_is_words, distinct)) <= len(distinct):
        return "exact", "many answers are neither words nor numbers, and every character may count"
    gain = np.mean((keys_of(answers, text_key) == keys_of(partners, text_key)) & (answers != partners))
    if gain < _GAIN:
        return "exact", "ignoring case, spacing and punctuation would change next to nothing"
    return "text", f"{gain:.0%} of the answers differ from {whose} only in case, spacing or punctuation"


def _is_words(text: str) -> bool:
    """Mostly letters, and no literal of a program."""
    return text[0] not in "'\"[{(" and 2 * sum(map(str.isalpha, text)) > len(text)
