"""What is known of each of a row's answers, whoever gave it. A combiner may weigh it as evidence."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from mes.arrays import Array, Bools, Floats
from mes.open_answers.known import KnownList
from mes.open_answers.matching import ABSENT, Matcher


class Facts(NamedTuple):
    """Of (K, n) classes."""

    failed: Bools
    """(C, K, n) for each check that the matcher has: does not parse, is not valid, is not on the list."""
    entries: Array | None
    """With a list, the key of each class's nearest entry; "" where none is near."""
    nearness: Floats | None
    """The likeness to that entry."""
    absent: Bools | None
    """Where the matcher has such an answer."""


def facts_of(matcher: Matcher, class_texts: Array, class_keys: Array, texts: Array, keys: Array) -> Facts:
    """`texts` and `keys` are the experts' (M, n). An absent field passes every check."""
    checked = (class_keys != "") & (class_keys != ABSENT)
    passed, entries, nearness = [], None, None
    if matcher.notation:
        passed.append(_each(matcher.parses, checked, class_keys))
    if matcher.valid:
        passed.append(_is_valid(matcher, checked, class_texts, class_keys, texts, keys))
    if matcher.known_list:
        entries, nearness = nearest_entries(matcher.known_list, class_keys)
        passed.append(entries == class_keys)
    failed = checked & ~np.array(passed, bool).reshape(len(passed), *checked.shape)
    return Facts(failed, entries, nearness, None if matcher.absent is None else class_keys == ABSENT)


def nearest_entries(known: KnownList, keys: Array) -> tuple[Array, Floats]:
    """For an array of keys, the keys of the nearest entries and the likeness to them."""
    entries, nearness = np.full(keys.shape, "", object), np.zeros(keys.shape)
    given = (keys != "") & (keys != ABSENT)
    if given.any():
        entries[given], nearness[given] = zip(*map(known.nearest, keys[given].tolist()), strict=True)
    return entries, nearness


def _each(test: Callable[..., Any], where: Bools, *arguments: Array) -> Bools:
    found = np.zeros(where.shape, bool)
    found[where] = list(map(test, *(values[where].tolist() for values in arguments)))
    return found


def _is_valid(
    matcher: Matcher, checked: Bools, class_texts: Array, class_keys: Array, texts: Array, keys: Array
) -> Bools:
    """A number or a date is tested as its value. Of other equal answers, one valid spelling is enough."""
    assert matcher.valid
    passes = matcher.valid.passes
    if matcher.notation:
        return _each(lambda key: matcher.parses(key) and passes(key), checked, class_keys)
    valid = _each(passes, checked, class_texts)
    for own_texts, own_keys in zip(texts, keys, strict=True):
        respelt = checked & ~valid & (class_keys == own_keys) & (class_texts != own_texts)
        valid |= _each(passes, respelt, np.broadcast_to(own_texts, valid.shape))
    return valid
