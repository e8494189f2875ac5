"""The result of deciding."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from mes.arrays import Array, Bools, Floats

REASONS = ("", "low_confidence", "ambiguous", "no_evidence", "foreign", "pending")
ACCEPTED, LOW_CONFIDENCE, AMBIGUOUS, NO_EVIDENCE, FOREIGN, PENDING = range(len(REASONS))


@dataclass(frozen=True, eq=False)
class Decision:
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
