"""The cost of the whole system, the person's errors included, beside the simpler ways to work."""

from typing import Any

import numpy as np

from mes.arrays import Bools, Floats, Ints
from mes.costs import Losses
from mes.reliability import Belief
from mes.reviewing.outcomes import ReviewOutcome, after_look, outcome_of, resolve
from mes.reviewing.resolving import as_class, true_class
from mes.reviewing.reviewer import Reviewer

_SUMS = (
    *("all", "with_answers", "rejected", "looks", "error_costs"),
    *("wrong", "loss", "rejected_wrong", "rejected_loss", "final_wrong", "final_loss"),
    *("seen", "seen_wrong", "seen_cost", "seen_rejects", "seen_rejects_wrong", "disputed"),
)


class ReviewTally:
    """Weighted sums over labelled rows."""

    def __init__(self, reviewer: Reviewer | None, losses: Losses | None) -> None:
        self._reviewer, self._losses = reviewer, losses
        self._sums = dict.fromkeys(_SUMS, 0.0)

    def final(self, belief: Belief, label: Ints, y: Ints, said: Ints | None) -> ReviewOutcome:
        """What each row comes to if it is rejected. Where the person has left one out, the label stands."""
        otherwise = None if said is None else outcome_of(label, y, self._losses)
        return after_look(self._reviewer, self._losses, belief, label, y, said, otherwise)

    def paid(self, belief: Belief, label: Ints, rejected: Bools, y: Ints, said: Ints | None) -> Floats:
        """(n,) the whole loss of each row."""
        final = self.final(belief, label, y, said)
        return np.where(rejected, self._look(y, label) + final.loss, outcome_of(label, y, self._losses).loss)

    def _look(self, y: Ints, label: Ints) -> Floats:
        return self._losses.of_look(y) if self._losses else np.zeros(len(label))

    def add(
        self,
        belief: Belief,
        decided: tuple[Ints, Bools],
        y: Ints,
        said: Ints | None,
        weight: Floats,
        final: ReviewOutcome | None = None,
    ) -> None:
        """`decided` are the labels and the rejects. `final` is given where each fold has its own reviewer."""
        label, rejected = decided
        own, final = outcome_of(label, y, self._losses), final or self.final(belief, label, y, said)
        error_costs = self._losses.mean_errors[y] if self._losses else 0
        self._count(weight, all=1, with_answers=said is not None, wrong=own.wrong, loss=own.loss)
        self._count(weight * rejected, rejected=1, looks=self._look(y, label), error_costs=error_costs)
        self._count(weight * rejected, rejected_wrong=own.wrong, rejected_loss=own.loss)
        self._count(weight * rejected, final_wrong=final.wrong, final_loss=final.loss)
        if said is not None and len(rows := np.flatnonzero(said != len(belief.support))):
            self._add_looks(belief.take(rows), label[rows], rejected[rows], y[rows], said[rows], weight[rows])

    def _add_looks(
        self, belief: Belief, label: Ints, rejected: Bools, y: Ints, said: Ints, weight: Floats
    ) -> None:
        truth, is_open = true_class(belief, said, y), belief.exists is not None
        person = outcome_of(as_class(belief, said), truth, self._losses, is_open)
        self._count(weight, seen=1, seen_wrong=person.wrong, seen_cost=self._look(y, label) + person.loss)
        self._count(weight, disputed=resolve(self._reviewer, belief, label, said).disputed)
        self._count(weight * rejected, seen_rejects=1, seen_rejects_wrong=person.wrong)

    def _count(self, weight: Floats, **values: Any) -> None:
        for name, value in values.items():
            self._sums[name] += float((weight * value).sum())

    def unpriced_loss(self) -> float:
        """The summed loss of the rejected rows that `Losses.rejected` does not hold."""
        stated = self._losses.reviewer_error if self._losses else 0.0
        return self._sums["final_loss"] - stated * self._sums["error_costs"]

    def result(self) -> dict[str, Any] | None:
        """`Evaluation.review`."""
        sums, basis = self._sums, self._basis()
        if basis == "perfect" and self._losses is None:
            return None
        accepted_wrong = sums["wrong"] - sums["rejected_wrong"]
        if_perfect = sums["loss"] - sums["rejected_loss"] + sums["looks"]
        rejects_error = _share(sums["seen_rejects_wrong"], sums["seen_rejects"])
        return {
            "basis": basis,
            "system": self._way(accepted_wrong + sums["final_wrong"], if_perfect + sums["final_loss"]),
            "model_alone": self._way(sums["wrong"], sums["loss"]),
            "person_alone": self._way(sums["seen_wrong"], sums["seen_cost"], "seen")
            if sums["seen"]
            else None,
            "perfect_person": self._way(accepted_wrong, if_perfect),
            "reviewer_error": self._losses.reviewer_error
            if basis == "stated" and self._losses
            else rejects_error,
            "break_even_error": _share(sums["rejected_loss"] - sums["looks"], sums["error_costs"]),
            "reviewed": sums["seen"] / sums["all"],
            "unanswered": _share(
                sums["rejected"] - sums["seen_rejects"], sums["rejected"] * (basis == "answers")
            ),
            "disputed": _share(sums["disputed"], sums["seen"]),
        }

    def _basis(self) -> str:
        """What the figures know of the person."""
        if self._sums["with_answers"]:
            return "answers"
        if self._reviewer:
            return "learned"
        return "stated" if self._losses and self._losses.reviewer_error else "perfect"

    def _way(self, wrong: float, cost: float, rows: str = "all") -> dict[str, float | None]:
        total = self._sums[rows]
        return {"error_rate": wrong / total, "excess_cost": cost / total if self._losses else None}


def _share(part: float, whole: float) -> float | None:
    return part / whole if whole > 0 else None
