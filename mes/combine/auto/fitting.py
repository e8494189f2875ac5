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
from mes.combine.auto.model import AutoModel, Scorer
from mes.combine.auto.single_expert import SingleExpert, each_evidence, fit_single_experts
from mes.combine.auto.stacker import fit_stacker
from mes.combine.auto.subset_fitting import MaskedRows, fit_subsets
from mes.combine.auto.transforms import transforms
from mes.combine.auto.weighted_sum import Members, WeightedSum
from mes.combine.base import Support
from mes.combine.utils.subsampling import subsample
from mes.combine.utils.votes import votes_of
from mes.outputs import Labelled, Outputs

# Bounds on the rows from which experts are hidden.
_MOST_HIDDEN_ROWS = 4000
_MOST_HIDDEN_CELLS = 1 << 21
_LEAST_HIDDEN_ROWS = 20  # of a fold
_MOST_DRAWS = 4  # of one row

_WORKING_ARRAYS = 8  # about so many (K, n) arrays are held at once, which bounds the rows in memory
_NO_FOLD = -1


class _Fit(NamedTuple):
    """The members, fitted on some rows."""

    members: Members
    alone: SingleExpert | None
    offset: Floats
    weights: Floats
    """Of the evidence."""


class CrossFit:
    """All the fits of `auto`: on every labelled row, and without each fold in turn."""

    def __init__(self, data: Labelled) -> None:
        classes = len(data.classes)
        is_labelled = data.y < classes
        self._rows, self._unlabelled_rows = np.flatnonzero(is_labelled), np.flatnonzero(~is_labelled)
        self._data, self._unlabelled = data, None
        if len(self._unlabelled_rows):
            self._data = data.take(self._rows)
            self._unlabelled = subsample(data.take(self._unlabelled_rows), classes)
        self._regular = usually_present(data.outputs.present())

        self._whole = self._fit(self._data, None)
        self._splits = list(self._data.splits())
        # The start only saves rounds: the search ends where the rows at hand put the optimum.
        self._fits = [self._fit(self._data.take(rows), self._whole.weights) for rows, _ in self._splits]

        # The folds' own rows, end to end, and what the members that never saw them make of them.
        folds = range(len(self._splits))
        width = _WORKING_ARRAYS * len(folds) * classes
        self._parts = [subsample(self._data.take(rows), width) for _, rows in self._splits]
        self._voices = np.concatenate([part.outputs.present().sum(axis=0) for part in self._parts])
        self._y = np.concatenate([part.y for part in self._parts])
        self._weight = np.concatenate([part.weight for part in self._parts])
        self._fold = np.repeat(folds, [len(part) for part in self._parts])
        self._supports = np.concatenate(list(map(_each_member, self._fits, self._parts)), axis=2)

        self._blends = [self._blend(without_fold=fold) for fold in folds]
        self._subsets_without: dict[int, Subsets] = {}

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

    def _blend(self, without_fold: int) -> Blend:
        weight = self._weight * (self._fold != without_fold)
        experts = len(self._regular)
        return fit_blend(self._supports, self._voices, experts, self._y, weight, self._whole.offset)

    @functools.cached_property
    def _hidden(self) -> MaskedRows:
        """Rows of every fold, with experts hidden at random."""
        rng, folds = np.random.default_rng(self._data.seed), len(self._parts)
        cells_a_row = len(self._regular) * len(self._data.classes)
        in_all = min(_MOST_HIDDEN_ROWS, _MOST_HIDDEN_CELLS // cells_a_row)
        count = max(in_all // folds, _LEAST_HIDDEN_ROWS)
        parts = [self._hidden_in(fold, count, rng) for fold in range(folds)]
        return MaskedRows(*(np.concatenate(column, axis=-1) for column in zip(*parts, strict=True)))

    def _hidden_in(self, fold: int, count: int, rng: np.random.Generator) -> MaskedRows:
        part, alone = self._parts[fold], self._fits[fold].alone
        assert alone
        drawn = np.resize(rng.permutation(len(part)), min(count, _MOST_DRAWS * len(part)))
        rows = part.take(drawn)
        asked = random_subsets(self._regular, len(rows), rng)
        outputs = rows.outputs.asking(asked)
        return MaskedRows(
            blend=self._blend_scorer(fold)(outputs),
            base=base_support(alone, outputs),
            evidence=np.array(list(each_evidence(alone, outputs))),
            present=outputs.present(),
            asked=asked,
            y=rows.y,
            weight=rows.weight / np.bincount(drawn)[drawn],  # a row counts once, however often it is drawn
            fold=np.full(len(rows), fold),
        )

    def _subsets(self, without_fold: int) -> Subsets:
        if without_fold not in self._subsets_without:
            rows, outage = self._hidden, outage_chances(self._data)
            weight = rows.weight * (rows.fold != without_fold)
            found = fit_subsets(rows, self._regular, weight, self._whole.offset, outage)
            self._subsets_without[without_fold] = found
        return self._subsets_without[without_fold]

    def model(self) -> AutoModel:
        """The model for new rows."""
        return AutoModel(
            members=self._whole.members,
            blend=self._blend(without_fold=_NO_FOLD),
            alone=self._whole.alone,
            subsets=self._subsets(without_fold=_NO_FOLD) if self._regular.any() else None,
        )

    def folds(self) -> Iterator[tuple[Ints, Support]]:
        """Each fold's rows with their support. Unlabelled rows go with the first fold."""
        for fold, (_, own) in enumerate(self._splits):
            rows = self._rows[own]
            if fold == 0:
                rows = np.append(rows, self._unlabelled_rows)
            yield rows, self._support(fold)

    def _blend_scorer(self, fold: int) -> Scorer:
        """A fold's members and blend, still without the rule for missing experts."""
        fit = self._fits[fold]
        return Scorer(AutoModel(members=fit.members, blend=self._blends[fold], alone=fit.alone, subsets=None))

    def _support(self, fold: int) -> Support:
        scorer = self._blend_scorer(fold)

        def log_support(outputs: Outputs) -> Floats:
            # Most panels are never short of an expert, and need not wait for this fit.
            if not scorer.model["subsets"] and not outputs.present()[self._regular].all():
                scorer.model["subsets"] = self._subsets(without_fold=fold)
            return scorer(outputs)

        return log_support

    def log_losses(self) -> dict[str, float]:
        """Out of fold. That of the blend is of the whole rule, as it decides new rows."""
        blended = np.hstack([self._support(fold)(part.outputs) for fold, part in enumerate(self._parts)])
        evidence, stacked, _ = self._supports
        losses = {"the blend": self._log_loss(blended), "weighted evidence": self._log_loss(evidence)}
        if self._whole.members["stacker"]:
            losses["stacking"] = self._log_loss(stacked)
        return losses

    def _log_loss(self, support: Floats) -> float:
        of_truth = log_normalise(support)[self._y, np.arange(len(self._y))]
        return float(np.average(-of_truth, weights=self._weight))

    def influence(self) -> dict[str, float]:
        """How much each expert's evidence favours the true class over the mean class, in a mean row."""
        state, classes = self._whole.members["evidence"], len(self._data.classes)
        data = subsample(self._data, _WORKING_ARRAYS * classes)
        is_true = data.y == np.arange(classes)[:, None]
        lean = (is_true - 1 / classes) * data.weight / data.weight.sum()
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
