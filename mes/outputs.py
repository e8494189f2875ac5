"""Experts' outputs as every rule sees them: coded, checked, and with the rows on the last axis."""

import dataclasses
import functools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from mes.arrays import Array, Bools, Floats, Ints, first_true
from mes.classes import Classes
from mes.context import Context, join_contexts
from mes.open_answers.coding import OpenAnswers, code
from mes.open_answers.matching import Matcher
from mes.utils.folds import assign_folds

Rows = slice | Ints
_FEW_ROWS = 64


def along_rows(values: Array, rows: Rows) -> Array:
    """`values[..., rows]`, without the transposed layout that fancy indexing leaves."""
    return values[..., rows] if isinstance(rows, slice) else values.take(rows, axis=-1)


@dataclass(frozen=True)
class Outputs:
    """What a combiner sees: the answers of L label experts and P posterior experts to n rows, over K classes.

    A class is known by its code, from 0 to K − 1. `profile` and `votes` give all M = L + P experts in one
    array.

    Attributes
    ----------
    experts : tuple of str
        The M names, label experts first. Every axis of experts has this order.
    labels : ndarray of shape (L, n)
        Class codes, of any integer type. K is no answer.
    posteriors : ndarray of shape (P, K, n)
        The posteriors, all zero where there is no answer.
    answered : ndarray of bool, of shape (P, n)
        Where the posterior experts answered.
    asked : ndarray of bool, of shape (M, n), or None
        Who was asked, unless all were. An expert that was not gives no answer, and that is no evidence.
    open : OpenAnswers or None
        Where the answers come from no list, what each row's classes stand for. All experts then give labels.
    context : Context or None
        What kind of sample each row is.
    """

    experts: tuple[str, ...]
    labels: Ints
    posteriors: Floats
    answered: Bools
    asked: Bools | None = None
    open: OpenAnswers | None = None
    context: Context | None = None

    def __len__(self) -> int:
        return self.labels.shape[1]

    @property
    def n_classes(self) -> int:
        return self.posteriors.shape[1]

    def take(self, rows: Rows) -> Self:
        labels, posteriors = along_rows(self.labels, rows), along_rows(self.posteriors, rows)
        asked = None if self.asked is None else along_rows(self.asked, rows)
        return type(self)(
            self.experts,
            labels,
            posteriors,
            along_rows(self.answered, rows),
            asked,
            self.open and self.open.take(rows),
            self.context and self.context.take(rows),
        )

    def given(self, context: Context | None) -> Self:
        """The outputs with their rows' context, if there is one."""
        return self if context is None else dataclasses.replace(self, context=context)

    def asking(self, asked: Bools) -> Self:
        """The outputs with only the (M, n) marked answers."""
        if self.open:
            return self._recoded(self.experts, slice(None), asked)
        hard, soft = asked[: len(self.labels)], asked[len(self.labels) :]
        labels = np.where(hard, self.labels, self.labels.dtype.type(self.n_classes))
        posteriors = np.where(soft[:, None], self.posteriors, 0.0)
        return type(self)(self.experts, labels, posteriors, self.answered & soft, asked, context=self.context)

    def only(self, keep: Bools) -> Self:
        """The outputs of the marked experts."""
        hard, soft = keep[: len(self.labels)], keep[len(self.labels) :]
        names = tuple(name for name, kept in zip(self.experts, keep, strict=True) if kept)
        if self.open:
            return self._recoded(names, keep, None)
        return type(self)(
            names, self.labels[hard], self.posteriors[soft], self.answered[soft], context=self.context
        )

    def matched_by(self, matcher: Matcher) -> Self:
        """Open answers under a matcher that gives the same keys, and may know other entries."""
        assert self.open
        outputs = dataclasses.replace(self, open=dataclasses.replace(self.open, matcher=matcher))
        return outputs._recoded(self.experts, slice(None), self.asked)

    def _recoded(self, experts: tuple[str, ...], keep: Bools | slice, asked: Bools | None) -> Self:
        """Open answers that are left out must not even be classes."""
        assert self.open
        shown = True if asked is None else asked
        texts, keys = (np.where(shown, values[keep], "") for values in (self.open.texts, self.open.keys))
        confidence = np.where(shown, self.open.confidence[keep], np.nan)
        labels, answers = code(self.open.matcher, texts, keys, confidence, self.n_classes)
        return type(self)(experts, labels, self.posteriors, self.answered, asked, answers, self.context)

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        """The rows of all the parts, in order."""

        def joined(name: str) -> Array:
            return np.concatenate([getattr(part, name) for part in parts], axis=-1)

        asked = None if parts[0].asked is None else joined("asked")
        texts = [part.open for part in parts if part.open]
        answers = functools.reduce(OpenAnswers.followed_by, texts) if texts else None
        arrays = joined("labels"), joined("posteriors"), joined("answered")
        return cls(parts[0].experts, *arrays, asked, answers, join_contexts([part.context for part in parts]))

    def put(self, expert: int, rows: Ints, own: "Outputs") -> None:
        """Write in one expert's answers. Open ones are coded anew by `asking`."""
        if self.open and own.open:
            self.open.texts[expert, rows], self.open.keys[expert, rows] = own.open.texts[0], own.open.keys[0]
            self.open.confidence[expert, rows] = own.open.confidence[0]
        elif (slot := expert - len(self.labels)) < 0:
            self.labels[expert, rows] = own.labels[0]
        else:
            self.posteriors[slot][:, rows], self.answered[slot, rows] = own.posteriors[0], own.answered[0]

    def codes_of(self, truth: Array, decided: Ints | None = None) -> Ints:
        """The rows' true classes, from what `Panel.truth` gives. See `OpenAnswers.codes_of`."""
        return self.open.codes_of(truth, decided) if self.open else truth

    def reviewer_codes(self, said: Array, truth: Array | None = None, y: Ints | None = None) -> Ints:
        """The classes of the person's answers, from what `Panel.reviewed` gives; K where they did not look.

        An open answer that no expert gave is "none of them". Given the `truth` and its classes `y`, a right
        answer has the true class, and a wrong new one has −1.
        """
        return self.open.reviewer_codes(said, truth, y) if self.open else said

    def present(self) -> Bools:
        """(M, n): who answered."""
        return np.concatenate((self.labels != self.n_classes, self.answered))

    def any_answer(self) -> Bools:
        """(n,): the rows that some expert answered."""
        answered = np.asarray(self.answered.any(axis=0))
        if len(self.labels):
            answered |= self.labels.min(axis=0) < self.n_classes
        return answered

    def any_asked(self) -> Bools:
        """(n,): the rows about which some expert was asked."""
        return np.ones(len(self), bool) if self.asked is None else np.asarray(self.asked.any(axis=0))

    def gave_answer(self) -> Bools:
        """As `present`, but also where an open answer was too rare in its row to be kept as a class."""
        return np.asarray(self.open.keys != "") if self.open else self.present()

    def votes(self) -> Ints:
        """(M, n): each expert's best class, the first of equals; K is no answer."""
        if len(self) < _FEW_ROWS:
            best = self.posteriors.argmax(axis=1)
        else:
            best = first_true((self.posteriors == self.posteriors.max(axis=1, keepdims=True)).swapaxes(0, 1))
        best = np.where(self.answered, best, self.n_classes)
        return np.concatenate((self.labels, best), dtype=np.intp) if len(self.labels) else best

    def profile(self) -> Floats:
        """(M, K, n): every expert's posteriors, a label counting as certainty."""
        certain = self.labels[:, None, :] == np.arange(self.n_classes)[:, None]
        return np.concatenate((certain, self.posteriors), dtype=float)


@dataclass(frozen=True)
class Labelled:
    """What a combiner learns from: the experts' outputs on n rows, with their true classes.

    Attributes
    ----------
    outputs : Outputs
        The experts' answers.
    y : ndarray of shape (n,)
        The true class codes. The code after the last class is an unlabelled row, which only rules with
        `uses_unlabelled` meet.
    weight : ndarray of shape (n,)
        The number of rows that each stands for, as equal rows may have been merged.
    folds : ndarray of shape (n,)
        Each row's fold.
    groups : ndarray of shape (n,) or None
        Equal codes mark related rows.
    classes : Classes
        The classes. Code k stands for `classes.names[k]`.
    seed : int
        The seed for anything random.
    blind_spots : dict
        By expert, the classes that it has no column for.
    weighted : bool
        Whether the weights differ by importance. Each row is then one sample, and their sum is the effective
        number of rows.
    truth : ndarray or None
        For open answers, the true keys, since `y` depends on which answers there are.
    reviewer : ndarray or None
        The person's answers, as `Panel.reviewed` gives them.
    """

    outputs: Outputs
    y: Ints
    weight: Floats
    folds: Ints
    groups: Ints | None
    classes: Classes
    seed: int
    blind_spots: dict[str, list[int]] = dataclasses.field(default_factory=dict)
    weighted: bool = False
    truth: Array | None = None
    reviewer: Array | None = None

    def __len__(self) -> int:
        return len(self.y)

    def take(self, rows: Rows) -> Self:
        groups = None if self.groups is None else self.groups[rows]
        parts = self.outputs.take(rows), self.y[rows], self.weight[rows], self.folds[rows], groups
        truth = None if self.truth is None else self.truth[rows]
        reviewer = None if self.reviewer is None else self.reviewer[rows]
        return type(self)(*parts, self.classes, self.seed, self.blind_spots, self.weighted, truth, reviewer)

    def reviewer_codes(self) -> Ints | None:
        if self.reviewer is None:
            return None
        return self.outputs.reviewer_codes(self.reviewer, self.truth, self.y)

    def has_looks(self) -> bool:
        """Whether the person has answered some row that has a true label."""
        said, count = self.reviewer_codes(), len(self.classes)
        return said is not None and bool(((said != count) & (self.y < count)).any())

    def replace(self, outputs: Outputs) -> Self:
        y = self.y if self.truth is None else outputs.codes_of(self.truth)
        return dataclasses.replace(self, outputs=outputs, y=y)

    def sample_weights(self) -> Floats:
        """(n,) the weight of one sample of each row, which is what leaving a sample out takes away."""
        return self.weight if self.weighted else np.minimum(self.weight, 1.0)

    def class_counts(self) -> Floats:
        """(K,) weight of each true class."""
        return np.bincount(self.y, self.weight, len(self.classes) + 1)[:-1].astype(float)

    def splits(self) -> Iterator[tuple[Ints, Ints]]:
        """Rows to fit and rows to score, for each fold. Groups stay whole, also in a split of a split."""
        folds = self.folds
        if folds.min() == folds.max():
            if len(self) < 2 or (self.groups is not None and self.groups.min() == self.groups.max()):
                yield np.arange(len(self)), np.arange(len(self))  # nothing can be held out
                return
            folds = assign_folds(self.y, self.groups, 3, self.seed)
        for fold in np.flatnonzero(np.bincount(folds)):
            yield np.flatnonzero(folds != fold), np.flatnonzero(folds == fold)
