"""ψa, ψb and the operators that join them (Cordella et al. 1998, eq. 5 and section 4).

A product of many experts rounds π1 to 1, so everything here works on the *score* −log(1 − ψ), which
rises with ψ and keeps the order of samples that ψ itself can no longer tell apart.
"""

import dataclasses
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from mes.arrays import TIE, TINY, Bools, Floats, Ints, first_true, floored, log_normalise
from mes.context import Context, join_contexts

if TYPE_CHECKING:
    from mes.costs import Losses


def psi(score: Floats) -> Floats:
    """ψ from its score."""
    return -np.expm1(-score)


def score_of(value: float) -> float:
    """The score of a ψ in [0, 1]."""
    return -math.log1p(-value) if value < 1 else math.inf


def _mean(a: Floats, b: Floats) -> Floats:
    return np.minimum(a, b) + math.log(2) - np.log1p(np.exp(-np.abs(a - b)))


def _sym(a: Floats, b: Floats) -> Floats:
    """The symmetric sum adds the log odds of ψa and ψb. At (0, 1) and (1, 0), its 0/0, it is ½."""
    with np.errstate(divide="ignore", invalid="ignore"):
        odds = a + np.log(psi(a)) + b + np.log(psi(b))
    odds[np.isnan(odds)] = 0.0
    return np.maximum(odds, 0) + np.log1p(np.exp(-np.abs(odds)))


OPERATORS: dict[str, Callable[[Floats, Floats], Floats]] = {
    "min": np.minimum,
    "mean": _mean,
    "max": np.maximum,
    "sym": _sym,
    "top": lambda a, b: a,  # ψa alone: the best order there is when the posteriors are calibrated
}
PAPER_OPERATORS = ("max", "sym", "mean", "min")
_EMPTY = 70.0  # below the least real class
_ARRAYS = ("winner", "a", "b", "evidence", "support", "raw")


@dataclass(frozen=True)
class Belief:
    """What the combination thinks of some rows. It is all that a reject or candidate rule sees.

    A *score* is a reliability ψ on the scale −log(1 − ψ), which keeps apart values that would round to 1.
    `log_posteriors`, `score` and `decided` are derived from the attributes.

    Attributes
    ----------
    winner : ndarray of shape (n_samples,)
        The code of the best class, and of equals the first.
    a : ndarray of shape (n_samples,)
        The score of ψa = π1, the winner's posterior.
    b : ndarray of shape (n_samples,)
        The score of ψb = 1 − π2/π1, where π2 is the runner-up's posterior.
    evidence : ndarray of bool
        Whether any expert answered; where silence is evidence, whether any was asked.
    support : ndarray of shape (n_classes, n_samples)
        The log posteriors, up to a constant for each row.
    raw : ndarray of shape (n_classes, n_samples)
        A lone expert's outputs before any normalising. Otherwise its shape is (0, n_samples).
    operator : str
        The reliability operator that joins `a` and `b` into `score`.
    least_margin : float
        A row whose `b` is lower is rejected, whatever the reject rule.
    losses : Losses or None
        The costs, where they differ by class and so bear on which class is decided.
    exists : ndarray of bool, of shape (n_classes, n_samples), or None
        For open answers, the classes that are not empty. The last, "none of them", never wins.
    context : Context or None
        What kind of sample each row is.
    """

    winner: Ints
    a: Floats
    b: Floats
    evidence: Bools
    support: Floats
    raw: Floats
    operator: str = "top"
    least_margin: float = 0.0
    losses: "Losses | None" = None
    exists: Bools | None = None
    context: Context | None = None

    @cached_property
    def eligible(self) -> Bools:
        """False for the rows that are rejected whatever the reject rule."""
        return self.evidence & (self.b >= self.least_margin) if self.least_margin else self.evidence

    def ranked(self, scores: Floats) -> Floats:
        """These rows' scores, with −∞ for the rows that are not eligible."""
        return np.where(self.eligible, scores, -np.inf)

    @cached_property
    def score(self) -> Floats:
        """The score of ψ."""
        return OPERATORS[self.operator](self.a, self.b)

    @cached_property
    def log_posteriors(self) -> Floats:
        return log_normalise(self.support)

    @cached_property
    def _risks(self) -> tuple[Floats, Floats]:
        """The (K, n) expected cost of deciding each class, and the (n,) expected cost of a reject."""
        assert self.losses is not None
        posteriors = np.exp(self.log_posteriors)
        return self.losses.decided.T @ posteriors, self.losses.rejected @ posteriors

    @cached_property
    def decided(self) -> Ints:
        """The class of least expected cost, which is the winner unless costs differ by class."""
        if self.losses is None:
            return self.winner
        risks = self._risks[0]
        return first_true(risks <= risks.min(axis=0) + TIE)

    @cached_property
    def worth(self) -> Floats:
        """With costs by class, the score of a ψ that is ½ where a reject costs as much as deciding."""
        risks, rejecting = self._risks
        return np.log1p(np.maximum(rejecting, TINY) / np.maximum(risks.min(axis=0), TINY))

    def under(self, operator: str) -> Self:
        return dataclasses.replace(self, operator=operator)

    def take(self, rows: Ints) -> Self:
        return type(self)(
            winner=self.winner.take(rows),
            a=self.a.take(rows),
            b=self.b.take(rows),
            evidence=self.evidence.take(rows),
            support=self.support.take(rows, axis=-1),
            raw=self.raw.take(rows, axis=-1),
            operator=self.operator,
            least_margin=self.least_margin,
            losses=self.losses,
            exists=None if self.exists is None else self.exists.take(rows, axis=-1),
            context=self.context and self.context.take(rows),
        )

    @property
    def _arrays(self) -> tuple[str, ...]:
        return _ARRAYS if self.exists is None else (*_ARRAYS, "exists")

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        joined: Any = {
            name: np.concatenate([getattr(part, name) for part in parts], axis=-1)
            for name in parts[0]._arrays
        }
        return dataclasses.replace(
            parts[0], **joined, context=join_contexts([part.context for part in parts])
        )


def top_two(support: Floats) -> tuple[Ints, Floats, Floats]:
    """The winner and the scores of ψa and ψb, from finite (K, n) log support."""
    count = support.shape[1]
    rivals = np.subtract(support, support.max(axis=0), order="C")
    winner = first_true(rivals >= -TIE)
    rivals.ravel()[winner * count + np.arange(count)] = -np.inf
    second = rivals.max(axis=0)
    rivals -= second
    # Below this exp() only yields subnormal numbers, which are slow and vanish beside the runner-up's 1.
    floored(rivals, -700.0, rivals)
    against = second + np.log(np.exp(rivals, out=rivals).sum(axis=0))  # log((1 − π1) / π1)
    return winner, np.log1p(np.exp(against)) - against, np.where(second < -TIE, -second, 0.0)


def top_two_answers(support: Floats, exists: Bools) -> tuple[Ints, Floats, Floats, Floats]:
    """`top_two` for open answers, and the support with next to none left on the empty classes.

    "None of them" lowers ψa. It is neither the winner nor the runner-up.
    """
    support = np.where(exists, support, np.where(exists, support, np.inf).min(axis=0) - _EMPTY)
    winner, a, b = top_two(support[:-1])
    against = np.logaddexp(-a - np.log(psi(a)), support[-1] - support[:-1].max(axis=0))
    return winner, np.logaddexp(0.0, -against), b, support
