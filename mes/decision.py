"""The result of deciding."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mes.arrays import Array, Bools, Floats
from mes.columns import Column, Columnar, Lists
from mes.errors import counted
from mes.samples import Categories

REASONS = ("", "low_confidence", "ambiguous", "no_evidence", "foreign", "pending")
ACCEPTED, LOW_CONFIDENCE, AMBIGUOUS, NO_EVIDENCE, FOREIGN, PENDING = range(len(REASONS))
MARKS = ("reviewed", "disputed", "audit")
"""The columns of booleans that only some decisions have."""
_NONE_OF_THEM = "(none of them)"


@dataclass(frozen=True, eq=False, repr=False)
class Decision(Columnar):
    """What a model decided: arrays with one entry for each sample, in input order.

    A model's `decide` and `resolve` make one. `to_frame` turns it into a data frame. An attribute that does
    not apply to the model is None.

    Attributes
    ----------
    label : ndarray of shape (n_samples,)
        The decided class or open answer. A rejected sample has its best guess here too.
    rejected : ndarray of bool
        Whether the sample should not go through as it is.
    reason : ndarray of str
        Why it is rejected, or "" where it is accepted: "low_confidence" (no class is likely enough),
        "ambiguous" (the runner-up is too close), "no_evidence" (no expert answered), "foreign" (the guard
        takes it for no class) or "pending" (a cascade waits for an answer).
    reliability : ndarray of float
        From 0 to 1, higher where the label is safer. It joins `psi_a` and `psi_b`, and in general it is no
        probability.
    psi_a : ndarray of float
        The winner's posterior.
    psi_b : ndarray of float
        The winner's lead: 1 minus the ratio of the runner-up's posterior to the winner's.
    candidates : ndarray of bool, of shape (n_samples, n_classes)
        Under a candidate rule, the classes on each sample's short list, in the order of `classes_`.
    answers : ndarray of shape (n_samples, n_classes)
        For open answers, what each column of `candidates` and of the posteriors stands for in each row. An
        unused column has "", and the last has None, for "none of them".
    value : ndarray of str
        For open answers, the label in one standard form: the entry of the `known` list, the shortest number,
        the ISO date, or else the label. It is "" for an absent field and for what does not parse.
    asked : ndarray of bool, of shape (n_samples, n_experts)
        Under a cascade, who was asked, in the order of `experts_`.
    price : ndarray of float
        Under a cascade, what the sample's answers cost. A cached one is free, and a repeated call counts.
    needs : ndarray of str
        Under a cascade, the expert whose answer a pending sample waits for, or else "".
    audit : ndarray of bool
        Where `decide` was given a share to `audit`, the accepted samples that people should check.
    reviewed : ndarray of bool
        From `resolve`, the samples that the person has answered. Those are no longer rejected.
    disputed : ndarray of bool
        From `resolve`, the samples on which the person contradicts a confident panel, for a second look.
    expert_answers : list of dict
        From a `Stream`, on request: for each sample, what each expert that was asked said. That is a label,
        a list of a label and its confidence, a mapping from class to value, or None.

    Examples
    --------
    >>> import mes
    >>> truth = ["cat", "dog"] * 100
    >>> outputs = {"ann": truth, "bob": truth}
    >>> engine = mes.Engine(costs={"reject": 1, "error": 10}).fit(outputs, truth)
    >>> decision = engine.decide({"ann": ["cat", "dog", None], "bob": ["cat", "dog", None]})
    >>> decision
    <Decision: 3 samples, 2 accepted, 1 no_evidence>
    >>> decision.label[~decision.rejected].tolist()
    ['cat', 'dog']
    """

    label: Array
    rejected: Bools
    psi_a: Floats
    psi_b: Floats
    reliability: Floats
    _reason_code: NDArray[np.int8]
    candidates: Bools | None = None
    answers: Array | None = field(default=None, kw_only=True)
    value: Array | None = field(default=None, kw_only=True)
    asked: Bools | None = field(default=None, kw_only=True)
    price: Floats | None = field(default=None, kw_only=True)
    needs: Array | None = field(default=None, kw_only=True)
    audit: Bools | None = field(default=None, kw_only=True)
    reviewed: Bools | None = field(default=None, kw_only=True)
    disputed: Bools | None = field(default=None, kw_only=True)
    expert_answers: list[dict[str, Any]] | None = field(default=None, kw_only=True, repr=False)
    _classes: Array = field(kw_only=True, repr=False)
    _experts: tuple[str, ...] = field(kw_only=True, repr=False)

    def __len__(self) -> int:
        return len(self.label)

    def __repr__(self) -> str:
        counts = np.bincount(self._reason_code, minlength=len(REASONS))
        parts = [counted(len(self), "sample"), f"{counts[ACCEPTED]:,} accepted"]
        parts += [f"{count:,} {why}" for why, count in zip(REASONS, counts, strict=True) if why and count]
        return f"<Decision: {', '.join(parts)}>"

    @property
    def reason_code(self) -> NDArray[np.int8]:
        """`reason` as a number: 0 if accepted, and else 1 to 5, in the order of the reasons listed above."""
        return self._reason_code

    @cached_property
    def reason(self) -> Array:
        """Why each sample is rejected, or "" where it is accepted."""
        # As text this is larger than all the other arrays together, so it is made when asked for.
        return np.array(REASONS).take(self._reason_code)

    def _columns(self) -> dict[str, Column]:
        columns: dict[str, Column] = {
            "label": _of_one_type(self.label),
            "rejected": self.rejected,
            "reason": Categories(list(REASONS), self._reason_code),
            "reliability": self.reliability,
        }
        if self.value is not None:
            columns["value"] = self.value
        if self.candidates is not None:
            columns["candidates"] = self._listed(self.candidates)
        if self.asked is not None:
            assert self.price is not None and self.needs is not None
            asked = Lists.marked(self.asked, np.array(self._experts, object))
            columns |= {"asked": asked, "price": self.price, "needs": self.needs}
        return columns | {name: marks for name in MARKS if (marks := getattr(self, name)) is not None}

    def _listed(self, candidates: Bools) -> Lists:
        if self.answers is None:
            return Lists.marked(candidates, _of_one_type(self._classes))
        texts = [_NONE_OF_THEM if answer is None else answer for answer in self.answers[candidates]]
        return Lists(np.array(texts, object), candidates.sum(axis=1))


def _of_one_type(labels: Array) -> Array:
    """Labels of mixed types become text, as a column has one type."""
    return np.array(list(map(str, labels)), object) if labels.dtype == object else labels
