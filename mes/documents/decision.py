"""The result of deciding documents."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mes.arrays import Array, Bools, Floats
from mes.columns import Column, Columnar, columns_of
from mes.decision import REASONS, Decision
from mes.errors import counted
from mes.samples import Categories


@dataclass(frozen=True, eq=False, repr=False)
class DocumentDecision(Columnar):
    """What a `DocumentEnsemble` decided, with one entry for each document, in input order.

    Attributes
    ----------
    fields : dict of Decision
        By field. Its `rejected` says whether a person should review that field.
    rejected : ndarray of bool
        Whether any field is rejected. The other documents go straight through.
    reliability : ndarray of float
        The chance that every field is right, before any review.
    audit : ndarray of bool, or None
        Where `decide` was given a share to audit, the documents that go straight through and that people
        should check whole.
    expert_answers : list of dict, or None
        From a stream, on request: as in a `Decision`, with each expert as FIELD.NAME.
    """

    fields: dict[str, Decision]
    rejected: Bools
    reliability: Floats
    audit: Bools | None = None
    expert_answers: list[dict[str, Any]] | None = None

    def __len__(self) -> int:
        return len(self.rejected)

    def __repr__(self) -> str:
        passed = np.count_nonzero(~self.rejected)
        return f"<DocumentDecision: {counted(len(self), 'document')}, {passed:,} straight through>"

    @cached_property
    def reason_code(self) -> NDArray[np.int8]:
        """The highest of the fields' `reason_code`."""
        return np.asarray(np.max([own.reason_code for own in self.fields.values()], axis=0))

    @cached_property
    def reason(self) -> Array:
        """Empty where a document goes straight through, else the gravest of its fields' reasons."""
        return np.array(REASONS).take(self.reason_code)

    def _columns(self) -> dict[str, Column]:
        columns: dict[str, Column] = {
            "rejected": self.rejected,
            "reason": Categories(list(REASONS), self.reason_code),
            "reliability": self.reliability,
            **self._of_cascades(),
        }
        if self.audit is not None:
            columns["audit"] = self.audit
        for name, own in self.fields.items():
            columns |= columns_of(own, f"{name}.")
        return columns

    def _of_cascades(self) -> dict[str, Column]:
        """What the fields' cascades paid together, and the first answer that a pending document waits for."""
        price, needs, has_any = np.zeros(len(self)), np.full(len(self), "", object), False
        for name, own in reversed(self.fields.items()):
            if own.price is not None and own.needs is not None:
                price, has_any = price + own.price, True
                for row in np.flatnonzero(own.needs != ""):
                    needs[row] = f"{name}.{own.needs[row]}"
        return {"price": price, "needs": needs} if has_any else {}
