"""The result of deciding."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mes.arrays import Array, Bools, Floats
from mes.columns import Column, Columnar, Lists
from mes.samples import Categories

REASONS = ("", "low_confidence", "ambiguous", "no_evidence", "foreign", "pending")
ACCEPTED, LOW_CONFIDENCE, AMBIGUOUS, NO_EVIDENCE, FOREIGN, PENDING = range(len(REASONS))
MARKS = ("reviewed", "disputed", "audit")
"""The columns of booleans that only some decisions have."""
_NONE_OF_THEM = "(none of them)"


@dataclass(frozen=True, eq=False)
class Decision(Columnar):
    """One entry a sample, in input order.

    `label` is the winning class even where `rejected` is true. `candidates` is (n, K) in the order of
    `classes_`, or None where no candidate rule is set.
    """

    label: Array
    rejected: Bools
    psi_a: Floats
    psi_b: Floats
    reliability: Floats
    _reason_code: NDArray[np.int8]
    candidates: Bools | None = None
    answers: Array | None = field(default=None, kw_only=True)
    """For open answers: (n, K) what each column of `candidates` and of `posteriors` stands for in each row.
    An unused column has "", and the last has None, for "none of them"."""
    value: Array | None = field(default=None, kw_only=True)
    """For open answers: the label's canonical form, as text. That is the entry of the `known` list, the
    shortest number, the ISO date, or else the label; "" for an absent field and for what does not parse."""
    asked: Bools | None = field(default=None, kw_only=True)
    """Under a cascade: (n, M) who was asked, in the order of `experts_`."""
    price: Floats | None = field(default=None, kw_only=True)
    """Under a cascade: what each sample's answers cost. A cached one is free, and a repeated call counts."""
    needs: Array | None = field(default=None, kw_only=True)
    """Under a cascade: the expert whose answer a pending row waits for, else empty."""
    audit: Bools | None = field(default=None, kw_only=True)
    """Where `decide` was given a share to `audit`: the accepted samples that people should check."""
    reviewed: Bools | None = field(default=None, kw_only=True)
    """From `resolve`: the samples that the person has answered. Those are no longer rejected."""
    disputed: Bools | None = field(default=None, kw_only=True)
    """From `resolve`: the samples on which the person contradicts a confident panel, for a second look."""
    expert_answers: list[dict[str, Any]] | None = field(default=None, kw_only=True, repr=False)
    """From a `Stream`, on request: for each sample, what each expert that was asked said. That is a label,
    a list of a label and its confidence, a mapping from class to value, or None."""
    _classes: Array = field(kw_only=True, repr=False)
    _experts: tuple[str, ...] = field(kw_only=True, repr=False)

    def __len__(self) -> int:
        return len(self.label)

    @property
    def reason_code(self) -> NDArray[np.int8]:
        """`reason` as its place in the list "", low_confidence, ambiguous, no_evidence, foreign, pending."""
        return self._reason_code

    @cached_property
    def reason(self) -> Array:
        """Empty where accepted, else low_confidence, ambiguous, no_evidence, foreign or pending."""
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
