"""Fitting `auto`: the members once for each fold, and the rest on their out-of-fold support.

A fold is decided by members that never saw it, under a blend that was fitted on the other folds' rows.
"""

import functools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mes.arrays import Floats, Ints, log_normalise
from mes.combine.auto.blend import Blend, fit_blend
from mes.combine.auto.counts import Counts
from mes.combine.auto.evidence import fit_evidence
from mes.combine.auto.kernel import fit_kernel
from mes.combine.auto.missing_experts import (
    Subsets,
    base_support,
    outage_chances,
    random_subsets,
    usually_present,
)
from mes.combine.auto.model import Model, Scorer
from mes.combine.auto.single_expert import SingleExpert, each_evidence, fit_single_experts
from mes.combine.auto.stacker import fit_stacker
from mes.combine.auto.subset_fitting import MaskedRows, fit_subsets
from mes.combine.auto.transforms import transforms
from mes.combine.auto.weighted_sum import Members, WeightedSum
from mes.combine.base import Support
from mes.combine.utils.subsampling import subsample
from mes.combine.utils.votes import votes_of
from mes.outputs import Labelled, Outputs

_HIDDEN_ROWS = 4000
_HIDDEN_CELLS = 1 << 21


class _Fit(NamedTuple):
    members: Members
    alone: SingleExpert | None
    offset: Floats
    weights: Floats


class CrossFit:
    def __init__(self, data: Labelled) -> None:
        self._all, known = data, data.y < len(data.classes)
        self._data = data if known.all() else data.take(np.flatnonzero(known))
        self._unlabelled = (
            None if known.all() else subsample(data.take(np.flatnonzero(~known)), len(data.classes))
        )
        self._rows, self._regular = np.flatnonzero(known), usually_present(data.outputs.present())
        self._whole = self._fit(self._data, None)
        self._splits = list(self._data.splits())
        # The start only saves rounds: the search ends where the rows at hand put the optimum.
        self._fits = [self._fit(self._data.take(rows), self._whole.weights) for rows, _ in self._splits]
        width = 8 * len(self._splits) * len(data.classes)
        self._parts = [subsample(self._data.take(rows), width) for _, rows in self._splits]
        self._voices = np.concatenate([part.outputs.present().sum(axis=0) for part in self._parts])
        self._y = np.concatenate([part.y for part in self._parts])
        self._weight = np.concatenate([part.weight for part in self._parts])
        self._fold = np.arange(len(self._parts)).repeat([len(part) for part in self._parts])
        self._supports = np.concatenate(list(map(_each_member, self._fits, self._parts)), axis=2)
        self._blends = [self._blend(self._fold != fold) for fold in range(len(self._parts))]
        self._of_folds = [self._support(fold) for fold in range(len(self._parts))]

    def _fit(self, data: Labelled, start: Floats | None) -> _Fit:
        counts, outputs = Counts.of(data, self._unlabelled), data.outputs
        evidence = fit_evidence(data, counts, start)
        width = len(outputs.labels) + outputs.n_classes * (len(outputs.posteriors) + 4)
        members = Members(
            evidence=evidence.state,
            stacker=fit_stacker(subsample(data, width), counts.offset),
            kernel=fit_kernel(evidence.rows, evidence.support),
        )
        alone = fit_single_experts(data, counts) if self._regular.any() else None
        return _Fit(members, alone, counts.offset, evidence.weights)

    def _blend(self, rows: Ints | bool) -> Blend:
        weight, experts = self._weight * rows, len(self._regular)
        return fit_blend(self._supports, self._voices, experts, self._y, weight, self._whole.offset)

    @functools.cached_property
    def _hidden(self) -> MaskedRows:
        """Each fold's rows with experts hidden at random."""
        rng, parts = np.random.default_rng(self._data.seed), []
        cells = len(self._regular) * len(self._data.classes)
        count = max(min(_HIDDEN_ROWS, _HIDDEN_CELLS // cells) // len(self._parts), 20)
        for fold, (fit, blend, part) in enumerate(zip(self._fits, self._blends, self._parts, strict=True)):
            assert fit.alone
            drawn = np.resize(rng.permutation(len(part)), min(count, 4 * len(part)))
            rows = part.take(drawn)
            asked = random_subsets(self._regular, len(rows), rng)
            outputs = rows.outputs.asking(asked)
            # A row that is drawn several times is still one row's evidence.
            weight = rows.weight / np.bincount(drawn)[drawn]
            scorer = Scorer(Model(members=fit.members, blend=blend, alone=None, subsets=None))
            supports = (
                scorer(outputs),
                base_support(fit.alone, outputs),
                np.array(list(each_evidence(fit.alone, outputs))),
            )
            parts.append((*supports, outputs.present(), asked, rows.y, weight, np.full(len(rows), fold)))
        return MaskedRows(*(np.concatenate(column, axis=-1) for column in zip(*parts, strict=True)))

    def _subsets(self, without_fold: int) -> Subsets | None:
        if not self._regular.any():
            return None
        rows = self._hidden
        weight = rows.weight * (rows.fold != without_fold)
        return fit_subsets(rows, self._regular, weight, self._whole.offset, outage_chances(self._data))

    def model(self) -> Model:
        whole = self._whole
        return Model(
            members=whole.members, blend=self._blend(True), alone=whole.alone, subsets=self._subsets(-1)
        )

    def folds(self) -> Iterator[tuple[Ints, Support]]:
        """Each fold's rows with their support. Unlabelled rows go with the first fold."""
        rest = np.setdiff1d(np.arange(len(self._all)), self._rows) if self._unlabelled else self._rows[:0]
        for fold, (_, rows) in enumerate(self._splits):
            yield np.append(self._rows[rows], rest[: len(rest) * (fold == 0)]), self._of_folds[fold]

    def _support(self, fold: int) -> Support:
        members, alone = self._fits[fold][:2]
        scorer = Scorer(Model(members=members, blend=self._blends[fold], alone=alone, subsets=None))

        def log_support(outputs: Outputs) -> Floats:
            # Most panels are never short of an expert, and need not wait for this fit.
            if not scorer.model["subsets"] and not outputs.present()[self._regular].all():
                scorer.model["subsets"] = self._subsets(fold)
            return scorer(outputs)

        return log_support

    def log_losses(self) -> dict[str, float]:
        """Out of fold. That of the blend is of the whole rule, as it decides new rows."""
        folds = zip(self._of_folds, self._parts, strict=True)
        blended = np.hstack([log_support(part.outputs) for log_support, part in folds])
        scored = {"the blend": blended, "weighted evidence": self._supports[0]}
        scored |= {"stacking": self._supports[1]} if self._whole.members["stacker"] else {}
        truth = self._y, np.arange(len(self._y))
        return {
            name: float(np.average(-log_normalise(s)[truth], weights=self._weight))
            for name, s in scored.items()
        }

    def influence(self) -> dict[str, float]:
        """How much each expert's evidence favours the true class over the mean class, in a mean row."""
        state, classes = self._whole.members["evidence"], len(self._data.classes)
        data = subsample(self._data, 8 * classes)
        lean = ((data.y == np.arange(classes)[:, None]) - 1 / classes) * data.weight / data.weight.sum()
        totals = [(state["votes"].of(at, own) * lean).sum() for at, own in enumerate(votes_of(data.outputs))]
        for at, given in enumerate(data.outputs.posteriors):
            terms = np.tensordot(state["exponents"][:, at], transforms(given), 1)
            totals[len(data.outputs.labels) + at] += (terms * lean).sum()
        return dict(zip(data.outputs.experts, map(float, totals), strict=True))


def _each_member(fit: _Fit, data: Labelled) -> Floats:
    """(3, K, n); zero for a member that was left out."""
    present = data.outputs.present()
    return np.array(
        [WeightedSum(fit.members, weights).support(data.outputs, present) for weights in np.eye(3)]
    )
