"""What is watched of the context: the mix of its kinds, and the ranks of a few of its numbers."""

from collections.abc import Iterator
from typing import TypedDict

import numpy as np

from mes.classes import occurring
from mes.context import EMPTY, UNSEEN, Context
from mes.monitoring.indicators import MODEL, Indicator, quantiles, ranks

_MOST_KINDS, _MOST_NUMBERS = 8, 8
_FREE_TEXT = 0.05  # with more distinct values a row, new ones are to be expected


class Watched(TypedDict):
    """One column of the context."""

    column: str
    kinds: list[str]
    """Those of the fitting rows, the commonest first; none for a column of numbers."""
    knots: list[float]


def columns_to_watch(context: Context | None) -> list[Watched]:
    if context is None:
        return []
    watched = []
    for name in context.columns.texts:
        values, codes = occurring(context.column(name))
        if len(values) <= max(_FREE_TEXT * len(codes), _MOST_KINDS):
            counts = np.bincount(codes % (len(values) + 1), minlength=len(values) + 1)
            kinds = [[*values, EMPTY][at] for at in np.argsort(-counts, kind="stable") if counts[at]]
            watched.append(Watched(column=name, kinds=kinds, knots=[]))
    for name, numbers in zip(context.columns.numbers[:_MOST_NUMBERS], context.numbers, strict=False):
        watched.append(Watched(column=name, kinds=[], knots=quantiles(numbers).tolist()))
    return watched


def of_context(context: Context | None, watched: list[Watched]) -> Iterator[Indicator]:
    """In place of an expert, each has a number below MODEL, from which `watched_by` finds its column."""
    for at, own in enumerate(watched):
        assert context is not None
        subject = MODEL - 1 - at
        if not own["kinds"]:
            numbers = context.numbers[context.columns.numbers.index(own["column"])]
            yield Indicator(subject, "size", ranks(numbers, np.array(own["knots"])))
            continue
        places = context.places(own["column"], own["kinds"])
        yield Indicator(subject, "novelty", (places == UNSEEN).astype(float))
        for place in range(min(len(own["kinds"]), _MOST_KINDS)):
            yield Indicator(subject, "kind", (places == place).astype(float), place)


def watched_by(subject: int, watched: list[Watched]) -> Watched:
    return watched[MODEL - 1 - subject]
