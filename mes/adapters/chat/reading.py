"""The answer in a chat model's reply, and the model's confidence in it."""

import math
import re
from collections.abc import Iterable, Iterator

from mes.adapters.chat.service import Completion
from mes.adapters.extraction import bare, last_match
from mes.classes import spelling

_THINKING = re.compile(r"(?s)\s*<think>.*?(</think>|$)")
_LEAD_IN = re.compile(
    r"(?i)^\W*((label|class|category|classification|sentiment|verdict)\W*:|(it|this|(the|this) \w+) is )"
)
_REFUSAL = re.compile(
    r"""(?ix)
    \W* (
        (i['’]m\ |i\ am\ )? (sorry|i\ apologi[sz]e|unfortunately) \b .{0,40} \b (can\ ?not|can['’]t|unable)
      | (i\ can\ ?not|i\ can['’]t|i\ won['’]t|i(['’]m|\ am)\ (unable|not\ able)\ to)
        \ (help|assist|answer|provide|comply|determine|do\ that)
      | as\ an\ ai
    ) \b"""
)


class ReplyReader:
    """Strict, since "this is not spam" holds the name of a class and means the other one."""

    def __init__(self, words: Iterable[object] | None, extract: str | None) -> None:
        """`words` are what an answer may be; None where the answers are open."""
        self._words = None if words is None else {spelling(word) for word in words}
        self._pattern = re.compile(extract) if extract else None
        self._by_folded: dict[str, list[str]] = {}
        for word in self._words or ():
            self._by_folded.setdefault(word.casefold(), []).append(word)

    def answer(self, completion: Completion) -> str | None:
        """None for a refusal, and for a reply that cannot be read."""
        text = _without_thinking(completion["text"]).strip()
        if completion["ending"] == "refusal":
            return None
        found = last_match(self._pattern, text) if self._pattern else text
        if found is None:
            return None
        if self._words is not None:
            return self._word(found) or self._first_line(found)
        is_cut_short = completion["ending"] == "length" and text.endswith(found)
        return None if is_cut_short or _REFUSAL.match(found) else found

    def _first_line(self, text: str) -> str | None:
        """A word that an explanation follows, unless another line is another word."""
        words = list(map(self._word, text.splitlines()))
        return words[0] if len(set(filter(None, words))) == 1 else None

    def _word(self, text: str) -> str | None:
        for form in map(spelling, _forms(text)):
            near = self._by_folded.get(form.casefold(), [])
            if form in near or len(near) == 1:
                return form if form in near else near[0]
        return None

    def confidence(self, completion: Completion, answer: str) -> float:
        """The probability of the tokens that spell the answer; of all, if those cannot be found."""
        tokens = completion["tokens"]
        if not tokens:
            return math.nan
        text = "".join(token for token, _ in tokens)
        spelt = re.compile(rf"(?<![^\W_]){re.escape(answer)}(?![^\W_])", re.IGNORECASE)
        places = [found.span() for found in spelt.finditer(text, len(text) - len(_without_thinking(text)))]
        start, stop = places[-1 if self._pattern else 0] if places and answer else (0, math.inf)
        total, position = 0.0, 0
        for token, logprob in tokens:
            if position < stop and position + len(token) > start:
                total += logprob
            position += len(token)
        return math.exp(min(total, 0.0))


def _without_thinking(text: str) -> str:
    found = _THINKING.match(text)
    return text[found.end() :] if found else text


def _forms(text: str) -> Iterator[str]:
    """The text, with ever more of its wrapping taken off."""
    yield text
    yield text.strip().removesuffix(".")
    yield bare(text)
    yield bare(_LEAD_IN.sub("", text))
