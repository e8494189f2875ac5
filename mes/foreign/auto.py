"""The default guard: good on outliers like the known ones and on unseen kinds, and in need of neither."""

from dataclasses import replace

import numpy as np

from mes.arrays import Floats
from mes.foreign.acceptance import GuardWithTarget
from mes.foreign.base import Lesson, Seen
from mes.foreign.evidence import evidence, fit_evidence, sample
from mes.foreign.preprocessing import described, learning_steps, stateless_steps, transformed
from mes.foreign.rows import GuardRows, gather, out_of_fold
from mes.utils.rule import option

_MOST_NATIVES = 12_000
_MOST_OUTLIERS = 6_000
_SHARES = np.array([1.0, 2.0])
"""What the kernel score and the patch score count, each in standard deviations of the held-out natives."""


class AutoGuard(GuardWithTarget):
    """Kernel class scores and local patch distances, with a threshold set on out-of-fold natives.

    Both fall away from the natives, which is what rejects unseen kinds. Known outliers only push them
    down further where those outliers lie.
    """

    accept: float = option(default=0.9, gt=0, le=1, doc="The share of natives to accept.")

    def reads_outputs(self) -> bool:
        return False

    def fit(self, lesson: Lesson) -> None:
        self.descriptors_ = stateless_steps(self.steps, lesson.seed)
        steps = learning_steps(self.steps, self.descriptors_)
        has_outliers = lesson.outliers is not None and len(lesson.outliers.winner) > 1
        # Descriptors that are still to be computed wait until the rows are subsampled.
        shared = all(seen.described is not None for seen in (lesson.natives, lesson.outliers) if seen)
        rows = gather(lesson, self.descriptors_ if shared else [], "known" if has_outliers else None)
        rows = _subsampled(rows, lesson.seed)
        if not shared:
            rows = replace(rows, features=transformed(self.descriptors_, rows.features))
        scores = out_of_fold(
            rows,
            lesson,
            lambda known, held: evidence(fit_evidence(steps, known, lesson.seed), held.features),
            rows.native,
        )
        weight = rows.weight[rows.native]
        mean = np.average(scores, axis=0, weights=weight)
        variance = np.average((scores - mean) ** 2, axis=0, weights=weight)
        self.model_ = fit_evidence(steps, rows, lesson.seed)
        self.factors_ = _SHARES / np.maximum(np.sqrt(variance), 0.01)
        self._set_cut(self.accept, scores @ self.factors_, rows.natives(), lesson.seed)
        self.counts_ = [len(weight), int((~rows.native).sum())]

    def margin(self, seen: Seen) -> Floats:
        if not len(seen.winner):
            return np.zeros(0)
        return evidence(self.model_, described(self.descriptors_, seen)) @ self.factors_ - self.cut_

    def summary(self) -> str:
        natives, outliers = self.counts_
        return (
            f"Kernel scores and patch distances, from {natives:,} natives and {outliers:,} known outliers. "
            + self._describe_rate(self.accept)
        )


def _subsampled(rows: GuardRows, seed: int) -> GuardRows:
    """A sample that bounds time and memory, in which each native class keeps its share of the weight."""
    kept = rows.take(sample(rows, _MOST_NATIVES, _MOST_OUTLIERS, seed))
    y, weight = kept.y[kept.native], kept.weight.copy()
    before = np.bincount(rows.y[rows.native], rows.weight[rows.native])
    weight[kept.native] *= before[y] / np.bincount(y, weight[kept.native])[y]
    weight[kept.native] /= weight[kept.native].mean()
    return replace(kept, weight=weight)
