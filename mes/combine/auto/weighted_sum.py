"""The weighted sum of `auto`'s members, laid out for speed.

A matrix product adds its terms in an order that depends on the batch. So whatever enters one here is first
rounded to a grid on which every sum is exact, and a row's result is the same in any batch and any runtime.
"""

from typing import NamedTuple, TypedDict

import numpy as np

from mes.arrays import Array, Bools, Floats, floored
from mes.combine.auto.evidence import Evidence
from mes.combine.auto.evidence_terms import TALLY_SMOOTHING
from mes.combine.auto.kernel import Kernel
from mes.combine.auto.stacker import Stacker
from mes.combine.auto.transforms import transforms
from mes.combine.utils.answer_tables import AnswerTables
from mes.combine.utils.votes import vote_tally, votes_of
from mes.outputs import Outputs

ROOT_STEPS = 256.0
KERNEL_STEPS = 2.0**20
_LEAST_STEPS = 512  # for the stacker's weights; with fewer, single precision is not used
_LARGEST_EXACT = 2**24  # single precision holds every whole number up to this
_LARGEST_POSTERIOR_SUM = 1.2  # rounded posteriors may add up to more than 1


class Members(TypedDict):
    evidence: Evidence
    stacker: Stacker | None
    kernel: Kernel | None


def on_grid(values: Floats) -> Floats:
    """Rounded so that sums of them, each times a small whole number, are exact."""
    return np.rint(values * KERNEL_STEPS) / KERNEL_STEPS


def _exact_steps(n_posteriors: int, classes: int) -> int:
    """The largest whole weight whose product with any row's roots is exact in single precision."""
    # The K roots of posteriors that add up to s add up to √(s K) at most, and rounding adds under 1 to each.
    largest_sum = ROOT_STEPS * np.sqrt(_LARGEST_POSTERIOR_SUM * classes) + classes
    return int(_LARGEST_EXACT / max(n_posteriors * largest_sum, 1))


class Prototypes(NamedTuple):
    """The kernel is (start + step · (2 · overlap − voices))⁸; the overlap is in units of ROOT_STEPS²."""

    labels: AnswerTables
    start: Floats
    step: float
    weights: Floats


class WeightedSum:
    """The members' supports, each times its weight, gathered into as few tables as will hold them.

        support(k) = bias(k) + Σ experts m  votes(m, m's vote, k)
                   + tally(0, votes for k) + tally(1, votes against k)
                   + Σ silent experts m  absence(k, m)
                   + Σ posterior experts m Σ readings r  exponents(r, m) · reading r(m's posterior of k)
                   + unit · (matrix @ roots)(k)
                   + Σ prototypes j  weights(k, j) · kernel(j)

    The roots are the square roots of all the posteriors, as whole numbers of 1 / ROOT_STEPS. The first rows
    of `matrix` are the stacker's weights and the others the prototypes' roots, so one product serves both.

    Parameters
    ----------
    members
        The fitted members.
    weights
        Those of the evidence, the stacker and the kernel. A member of weight 0 does not run.
    """

    def __init__(self, members: Members, weights: Floats) -> None:
        evidence_weight, stacker_weight, kernel_weight = weights
        n_posteriors, classes = members["evidence"]["centres"].shape
        steps = _exact_steps(n_posteriors, classes)
        self.stacked = False
        self.unit = 0.0
        self.prototypes: Prototypes | None = None

        self._start_with_evidence(members["evidence"], evidence_weight)
        matrix_rows = [np.empty((0, n_posteriors * classes))]
        if stacker_weight and members["stacker"]:
            matrix_rows.append(self._add_stacker(members["stacker"], stacker_weight, steps))
        if kernel_weight and members["kernel"]:
            matrix_rows.append(self._add_kernel(members["kernel"], kernel_weight))
        precision = np.float32 if steps >= _LEAST_STEPS else np.float64
        self.matrix = np.concatenate(matrix_rows).astype(precision)

    def _start_with_evidence(self, evidence: Evidence, weight: float) -> None:
        if_silent, if_answered = weight * evidence["presence"]
        n_experts = len(if_silent)
        n_label_experts = n_experts - len(evidence["centres"])
        if_answered[n_label_experts:] -= weight * evidence["centres"]
        # The bias takes every expert to have answered, so that a full row needs no more.
        self.bias = weight * evidence["bias"] + if_answered.sum(axis=0)
        self.absence = on_grid(if_silent - if_answered).T
        """(K, M) what an expert's silence adds, in place of its answer's constant part."""
        self.silence = on_grid(if_silent).T
        self.exponents = weight * evidence["exponents"]
        log_tallies = np.log(np.arange(n_experts + 1) + TALLY_SMOOTHING)
        self.tally = weight * evidence["tally"][:, None] * log_tallies
        self.votes = type(evidence["votes"])(weight * evidence["votes"].tables)

    def _add_stacker(self, stacker: Stacker, weight: float, steps: int) -> Floats:
        """Its rows of the matrix are returned: its weights of the roots, as whole numbers."""
        n_label_experts = len(stacker["votes"])
        self.votes.tables[:n_label_experts] += weight * stacker["votes"]
        self.bias += weight * stacker["bias"]
        largest = np.abs(stacker["roots"]).max(initial=0.0) or 1.0
        step = largest / max(steps, _LEAST_STEPS)
        self.stacked = True
        self.unit = weight * step / ROOT_STEPS
        return np.rint(stacker["roots"] / step)

    def _add_kernel(self, kernel: Kernel, weight: float) -> Floats:
        """Its rows of the matrix are returned: the prototypes' roots, as whole numbers."""
        self.bias += weight * kernel["bias"]
        answers = np.append(np.arange(len(self.bias)), -1)  # silence agrees with no prototype
        agrees = kernel["labels"][:, None] == answers[:, None]
        count_type = np.min_scalar_type(len(kernel["labels"]))
        self.prototypes = Prototypes(
            labels=AnswerTables(agrees.astype(count_type)),
            start=1 - kernel["sharpness"] * kernel["voices"][:, None],
            step=kernel["sharpness"],
            weights=on_grid(weight * kernel["weights"]) / KERNEL_STEPS,
        )
        return np.rint(kernel["roots"] * ROOT_STEPS)

    def support(self, outputs: Outputs, present: Bools | None) -> Floats:
        """(K, n) log support. `present` is who answered, or None where all did."""
        n_posteriors, classes, count = outputs.posteriors.shape
        votes = votes_of(outputs)
        voices = len(votes) if present is None else present.sum(axis=0)
        votes_for = vote_tally(votes, classes)
        support = self.votes.total(votes)
        support += self.tally[0].take(votes_for)
        support += self.tally[1].take(voices - votes_for)
        support += self.bias[:, None]
        if present is not None:
            support += self.absence @ ~present
        products = None
        if n_posteriors:
            values = transforms(outputs.posteriors)
            support += np.einsum("r,rkn->kn", self.exponents.ravel(), values.reshape(-1, classes, count))
            if len(self.matrix):
                roots = np.rint(np.multiply(values[1], ROOT_STEPS, out=values[1]), out=values[1])
                products = self.matrix @ roots.reshape(-1, count).astype(self.matrix.dtype, copy=False)
            if products is not None and self.stacked:
                support += np.multiply(products[:classes], self.unit, dtype=float)
        if self.prototypes:
            support += self._near(self.prototypes, outputs, products, voices)
        return support

    @staticmethod
    def _near(
        prototypes: Prototypes, outputs: Outputs, products: Array | None, voices: Array | int
    ) -> Floats:
        """(K, n) the kernel member's support. Every step works in place, for speed."""
        labels, start, step, weights = prototypes
        if products is None:
            kernel = labels.total(outputs.labels) * (2 * step)
        else:
            kernel = np.multiply(products[-len(start) :], 2 * step / ROOT_STEPS**2, dtype=float)
            if len(outputs.labels):
                kernel += labels.total(outputs.labels) * (2 * step)
        kernel += start - step * voices
        floored(kernel, 0.0, kernel)
        for _ in range(3):  # the eighth power
            kernel *= kernel
        kernel *= KERNEL_STEPS
        return weights @ np.rint(kernel, out=kernel)

    def unasked(self, asked: Bools) -> Floats:
        """(K, n) what takes back the evidence of silence for the experts that were not asked."""
        return -(self.silence @ ~asked)
