"""The context as a matrix of numbers, in which a row of any one column has a length of about 1."""

import functools
import re
from collections import Counter
from collections.abc import Callable
from typing import Any, TypedDict

import numpy as np

from mes.arrays import Floats
from mes.classes import occurring
from mes.context import Context

_MOST_FEATURES = 5000  # of one column
_FREE_TEXT = 0.2  # a column with this many distinct texts a row is read word by word too
FEW_NUMBERS = 8  # columns, each of which gets a curve of its own
_KNOTS = np.linspace(0.02, 0.98, 6)
_ONE_UNIT = 10.0  # where most columns' spreads differ by less, they are one vector, such as an embedding
_WIDEST = 50.0  # times the median spread, for one entry of such a vector
_FURTHEST = 6.0  # standard deviations
_UNSPACED = "\u0e00-\u0eff\u1000-\u109f\u1780-\u17ff\u3040-\u30ff\u3400-\u9fff"
_WORD = re.compile(rf"(?=([{_UNSPACED}]{{2}}))|([^\W_{_UNSPACED}]+|[^\w\s])")


class Texts(TypedDict):
    """How one column of categories or free text is read."""

    kinds: list[str]
    """Those that occur twice or more."""
    words: list[str]
    rarity: Floats
    """Each word's inverse document frequency."""


class Design(TypedDict):
    texts: dict[str, Texts]
    centre: Floats
    spread: Floats
    scale: Floats
    """Of each column of numbers, after it is standardised."""
    knots: list[Floats]
    """For each of a few columns of numbers, where its curve may bend."""


def words_of(text: str) -> set[str]:
    """Words and signs; and pairs of letters in the scripts that have no spaces."""
    return {pair or word for pair, word in _WORD.findall(text.casefold())}


def fit_design(context: Context) -> Design:
    """It reads no label, so the folds can share it."""
    known = np.ma.masked_invalid(context.numbers)
    centre, spread = known.mean(axis=1).filled(0.0), known.std(axis=1).filled(0.0)
    has_curves = len(spread) <= FEW_NUMBERS
    return Design(
        texts={name: _fit_texts(context, name) for name in context.columns.texts},
        centre=centre,
        spread=np.where(spread > 0, spread, 1.0),
        scale=_scales(spread),
        knots=[_knots(own.compressed()) for own in known] if has_curves else [],
    )


def _scales(spread: Floats) -> Floats:
    """The entries of a vector keep their proportions. Columns in different units count alike."""
    sizes, varying = np.ones(len(spread)), spread[spread > 0]
    if len(varying) > FEW_NUMBERS:
        low, middle, high = np.quantile(varying, [0.1, 0.5, 0.9])
        sizes = np.minimum(spread, _WIDEST * middle) if high < _ONE_UNIT * low else sizes
    return np.asarray(sizes / (np.linalg.norm(sizes) or 1.0))


def _knots(numbers: Floats) -> Floats:
    return np.unique(np.quantile(numbers, _KNOTS)) if len(numbers) else np.zeros(1)


def _fit_texts(context: Context, name: str) -> Texts:
    values, codes = occurring(context.column(name))
    counts = np.bincount(codes + 1, minlength=len(values) + 1)[1:]
    commonest = np.argsort(-counts, kind="stable")[:_MOST_FEATURES]
    rows_with: Counter[str] = Counter()
    if len(values) > _FREE_TEXT * len(codes) and name not in context.columns.numbers:
        for value, count in zip(values, counts.tolist(), strict=True):
            rows_with.update(dict.fromkeys(sorted(words_of(value)), count))
    words = [word for word, count in rows_with.most_common(_MOST_FEATURES) if count > 1]
    rarity = 1 + np.log(len(codes) / np.array([rows_with[word] for word in words], float))
    return Texts(kinds=sorted(values[at] for at in commonest if counts[at] > 1), words=words, rarity=rarity)


def matrix_of(design: Design, context: Context) -> Any:
    """(n, 1 + F), sparse. The first column is all ones; an unseen category and an empty cell add nothing."""
    from scipy import sparse

    count = context.count
    blocks: list[Any] = [sparse.csr_array(np.ones((count, 1)))]
    for name, texts in design["texts"].items():
        places = context.places(name, texts["kinds"])
        is_known = places >= 0
        one_hot = np.ones(is_known.sum()), places[is_known], np.append(0, is_known.cumsum())
        blocks.append(sparse.csr_array(one_hot, shape=(count, len(texts["kinds"]))))
        if texts["words"]:
            values, codes = occurring(context.column(name))
            blocks.append(_bags_of_words([*values, ""], texts)[codes])
    if len(context.numbers):
        blocks.append(sparse.csr_array(_numbers(design, context.numbers).T))
    return sparse.hstack(blocks, format="csr")


def multiplier(design: Design, context: Context) -> Callable[[Floats], Floats]:
    """From (1 + F, W) weights to their (W, n) product with the matrix. For categories it is a look-up."""
    if len(context.numbers) or any(texts["words"] for texts in design["texts"].values()):
        matrix = matrix_of(design, context)
        return lambda weights: np.ascontiguousarray((matrix @ weights).T)
    columns = [
        (len(own["kinds"]), context.places(name, own["kinds"])) for name, own in design["texts"].items()
    ]

    def look_up(weights: Floats) -> Floats:
        parts, start, constant = [], 1, weights[0]
        for size, places in columns:
            table = np.vstack([weights[start : start + size] + constant, constant])  # the last is for UNSEEN
            parts.append(table.T.take(places, axis=1, mode="wrap"))
            start, constant = start + size, 0 * constant
        return functools.reduce(np.add, parts)

    return look_up


def _bags_of_words(values: list[str], texts: Texts) -> Any:
    from scipy import sparse

    place = {word: at for at, word in enumerate(texts["words"])}
    bags = [sorted(place[word] for word in words_of(value) if word in place) for value in values]
    sizes = np.array([len(bag) for bag in bags])
    columns = np.array([at for bag in bags for at in bag], np.intp)
    rows, weights = np.arange(len(bags)).repeat(sizes), texts["rarity"][columns]
    weights = weights / np.sqrt(np.bincount(rows, weights**2, len(bags)))[rows]
    return sparse.csr_array((weights, columns, np.append(0, sizes.cumsum())), shape=(len(bags), len(place)))


def _numbers(design: Design, numbers: Floats) -> Floats:
    """(F, n): the numbers standardised, and for a few columns a tent around each knot."""
    standard = ((numbers - design["centre"][:, None]) / design["spread"][:, None]).clip(-_FURTHEST, _FURTHEST)
    tents = [
        np.interp(own, knots, peak)
        for own, knots in zip(numbers, design["knots"], strict=False)
        for peak in np.eye(len(knots))
    ]
    return np.nan_to_num(np.vstack([standard * design["scale"][:, None], *tents]))
