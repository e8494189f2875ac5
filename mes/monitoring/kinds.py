"""A result for each kind of sample, since a good mean can hide a bad kind."""

from collections import defaultdict
from typing import Any

import numpy as np

from mes.arrays import Bools, Floats, Ints
from mes.classes import spelling
from mes.context import EMPTY
from mes.errors import MesError
from mes.monitoring.audit import AuditTally
from mes.samples import Categories

_MOST_KINDS = 300
_RISK = 0.05  # of calling any kind clearly worse by chance


class KindTally:
    """In each kind, the checked rows stand for its others, the accepted and the rejected apart."""

    def __init__(self, column: str) -> None:
        self._column = column
        self._audits: dict[str, AuditTally] = defaultdict(AuditTally)
        self._sums: dict[str, Floats] = defaultdict(lambda: np.zeros((2, 2)))
        """Of the checked rows, by whether they are rejected: the weight of the wrong ones, and the loss."""

    def add(
        self,
        kinds: Categories,
        outcomes: tuple[Bools, Bools, Bools, Floats],
        loss: Floats,
        weight: Floats,
        groups: Ints | None,
    ) -> None:
        """`outcomes` are as `AuditTally.add` takes them: checked, rejected, wrong, and ψa."""
        checked, rejected, wrong, _ = outcomes
        for code in np.unique(kinds.codes).tolist():
            rows, kind = kinds.codes == code, EMPTY if code < 0 else spelling(kinds.values[code])
            own = checked[rows], rejected[rows], wrong[rows], outcomes[-1][rows]
            self._audits[kind].add(*own, weight[rows], None if groups is None else groups[rows])
            for column, values in enumerate((wrong.astype(float), loss)):
                self._sums[kind][:, column] += np.bincount(
                    rejected[rows], (weight * checked * values)[rows], 2
                )
            if len(self._audits) > _MOST_KINDS:
                raise MesError(
                    f"{self._column!r} has more than {_MOST_KINDS} kinds of sample, too many to score one by "
                    "one. Name a coarser column."
                )

    def result(self, accepted_error: float | None, has_costs: bool) -> dict[str, Any]:
        """`Evaluation.by`, given the error among all the accepted. The kinds with most rows come first."""
        kinds = sorted(self._audits, key=lambda kind: (-self._audits[kind].rows.sum(), kind))
        return {
            "column": self._column,
            "kinds": {kind: self._figures(kind, accepted_error, has_costs) for kind in kinds},
        }

    def _figures(self, kind: str, usual_error: float | None, has_costs: bool) -> dict[str, Any]:
        audit, (wrong, loss) = self._audits[kind], self._sums[kind].T
        by_verdict, checked = audit.weights.sum(axis=1), audit.weights[:, 1]
        is_known = bool(((checked > 0) | (by_verdict == 0)).all())
        least_error = audit.interval(_RISK / len(self._audits))[0] if checked[0] else 0.0
        return {
            "n": int(audit.rows.sum()),
            "accepted_error": float(wrong[0] / checked[0]) if checked[0] else None,
            "accepted_error_interval": list(audit.interval()) if checked[0] else None,
            "reject_rate": float(by_verdict[1] / by_verdict.sum()),
            "excess_cost": float(audit.factors() @ loss / by_verdict.sum())
            if has_costs and is_known
            else None,
            "clearly_worse": bool(least_error > (usual_error or 0.0)),
        }
