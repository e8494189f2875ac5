"""Ranking combiners on the outputs that a fitted ensemble has kept."""

import dataclasses
import json
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from mes.arrays import Floats
from mes.beliefs.expert_calibration import Calibrators, own_answers
from mes.combine import COMBINERS, Combiner
from mes.combine.context import for_context
from mes.combine.open_answers import for_open_answers
from mes.comparison.results import Comparison, Entry
from mes.comparison.runs import (
    Decisions,
    Run,
    ScoredDecisions,
    cost_difference,
    decide_folds,
    oracle,
    run,
    standing,
)
from mes.costs import Costs, losses
from mes.errors import MesError
from mes.metrics.agreement import ExpertTally
from mes.outputs import Labelled
from mes.reliability import PAPER_OPERATORS
from mes.system.parallel import run_all
from mes.utils.rule import stated_options

_FEW_EXPERTS = 10
_QUICK = "weighted_bayes"
_USUAL = ("auto", "top")


@dataclass(frozen=True)
class Ranking:
    data: Labelled
    test: Labelled | None
    calibrators: Calibrators
    names: Sequence[str]
    """The experts, in the spec's order."""
    combiners: dict[str, Combiner]
    costs: Sequence[Costs]
    """The ranking is at the first."""
    n_jobs: int | None

    def _runs(self, title: str, entries: Sequence[tuple[Combiner, Sequence[str]]]) -> list[Run | str]:
        """Run each combiner on its experts; for one that cannot run, the reason."""
        by_class = any(losses(costs, self.data.classes).by_class for costs in self.costs)
        keep_support = by_class or self.data.has_looks()
        shared = self.calibrators, self.data, self.test, keep_support
        return run_all(title, _attempt, [(*entry, *shared) for entry in entries], self.n_jobs)

    def _table(self, runs: dict[str, Run], costs: Costs) -> dict[tuple[str, str], Decisions]:
        """Every combiner under every operator: the recommended one, and then the rest by their cost."""
        table = {
            (name, operator): decide_folds(result, operator, costs)
            for name, result in runs.items()
            for operator in (("top",) if result.calibrated else ()) + PAPER_OPERATORS
        }
        ranked = dict(sorted(table.items(), key=lambda item: round(item[1].out_of_fold.cost(), 12)))
        leader = _leader({key: decisions.out_of_fold for key, decisions in ranked.items()})
        return {leader: ranked[leader]} | ranked

    def rank(self) -> Comparison:
        runs, skipped = self._run_combiners()
        table = self._table(runs, self.costs[0])
        (leader, operator), best = next(iter(table.items()))
        references = [*self._single_experts(best), self._oracle(best)]
        # Refitting a blend once for each of many experts would take longer than all the rest.
        slow = len(self.names) > _FEW_EXPERTS and _QUICK in runs and leader in ("auto", "stacking")
        drop_combiner = _QUICK if slow else leader
        drop_costs = self._drop_costs(self.combiners[drop_combiner], runs[drop_combiner], operator)
        experts, correlation = self._expert_figures(drop_costs)
        sweep = [_sweep_row(self.costs[0], table)]
        sweep += [_sweep_row(costs, self._table(runs, costs)) for costs in self.costs[1:]]
        return Comparison(
            n=len(self.data),
            n_test=None if self.test is None else len(self.test),
            costs=_plain(self.costs[0]),
            ranking=[_entry("combiner", *key, own, best, runs[key[0]].seconds) for key, own in table.items()],
            references=references,
            skipped=skipped,
            recommendation=f"combiner: {_as_yaml(self.combiners[leader])}\nreliability: {operator}\n",
            sweep=sweep,
            experts=experts,
            error_correlation=correlation,
            drop_combiner=drop_combiner,
            evaluation=None,
            review=best.out_of_fold.review(),
        )

    def _run_combiners(self) -> tuple[dict[str, Run], dict[str, str]]:
        """By name, the runs of the combiners, and the reasons of those that could not run."""
        tried = self._runs("Comparing combiners", [(rule, self.names) for rule in self.combiners.values()])
        results = dict(zip(self.combiners, tried, strict=True))
        runs = {name: result for name, result in results.items() if isinstance(result, Run)}
        skipped = {name: result for name, result in results.items() if isinstance(result, str)}
        if not runs:
            raise MesError(f"no combiner could run. {' '.join(skipped.values())}")
        return runs, skipped

    def _single_experts(self, best: Decisions) -> list[Entry]:
        """Each expert alone, the cheapest first."""
        rule = "auto" if self.data.outputs.open else "bayes"  # the one that reads a lone expert's confidence
        results = self._runs("Scoring each expert", [(COMBINERS.build(rule), [name]) for name in self.names])
        entries = [
            _entry("expert", name, "top", decide_folds(result, "top", self.costs[0]), best, result.seconds)
            for name, result in zip(self.names, results, strict=True)
            if isinstance(result, Run)
        ]
        return sorted(entries, key=lambda e: (round(e.out_of_fold.excess_cost, 12), -e.out_of_fold.accuracy))

    def _oracle(self, best: Decisions) -> Entry:
        tested = oracle(self.test, self.costs[0], self.calibrators) if self.test else None
        decisions = Decisions(oracle(self.data, self.costs[0], self.calibrators), tested)
        return _entry("oracle", "oracle", None, decisions, best, 0.0)

    def _drop_costs(self, combiner: Combiner, with_all: Run, operator: str) -> list[float | None]:
        """What doing without each expert adds to the out-of-fold cost; None where the others cannot run."""
        if len(self.names) == 1:
            return [None]

        def cost(result: Run) -> float:
            return decide_folds(result, operator, self.costs[0]).out_of_fold.cost()

        baseline = cost(with_all)
        entries = [(combiner, [other for other in self.names if other != name]) for name in self.names]
        results = dataclasses.replace(self, test=None)._runs("Dropping each expert", entries)
        return [cost(result) - baseline if isinstance(result, Run) else None for result in results]

    def _expert_figures(self, drop_costs: list[float | None]) -> tuple[dict[str, Any], list[Any]]:
        """`Comparison.experts` and `Comparison.error_correlation`."""
        data = self.data
        tally = ExpertTally(len(self.names), len(data.classes))
        tally.add(own_answers(self.calibrators, data.outputs), data.y, data.weight)
        order = [data.outputs.experts.index(name) for name in self.names]
        correlation = tally.error_correlation()
        if correlation.size:
            correlation = correlation[np.ix_(order, order)]
        experts = {}
        for index, name in enumerate(self.names):
            other = _most_correlated(correlation, index)
            experts[name] = {
                "accuracy": float(tally.right[order[index]] / tally.total),
                "most_alike": None if other is None else self.names[other],
                "error_correlation": None if other is None else float(correlation[index, other]),
                "drop_cost": drop_costs[index],
            }
        return experts, np.where(np.isnan(correlation), np.array(None), correlation).tolist()


def _entry(
    kind: str, name: str, operator: str | None, own: Decisions, best: Decisions, seconds: float
) -> Entry:
    tested = standing(own.test, best.test) if own.test and best.test else None
    return Entry(kind, name, operator, standing(own.out_of_fold, best.out_of_fold), tested, seconds)


def _most_correlated(correlation: Floats, expert: int) -> int | None:
    """The other expert whose errors are most like this one's, if any correlation is known."""
    if not correlation.size:
        return None
    others = np.where(np.arange(len(correlation)) == expert, np.nan, correlation[expert])
    return int(np.nanargmax(others)) if np.isfinite(others).any() else None


def _leader(ranked: dict[tuple[str, str], ScoredDecisions]) -> tuple[str, str]:
    """`auto`, unless another is clearly cheaper. The cheapest of many on few rows is mostly the luckiest."""
    if _USUAL not in ranked:
        return next(iter(ranked))
    risk = 0.1 / len({name for name, _ in ranked})
    clear = (
        key for key, entry in ranked.items() if cost_difference(entry, ranked[_USUAL]).interval(risk)[1] < 0
    )
    return next(clear, _USUAL)


def _attempt(
    combiner: Combiner,
    names: Sequence[str],
    calibrators: Calibrators,
    data: Labelled,
    test: Labelled | None,
    keep_support: bool,
) -> Run | str:
    """Run a combiner on the experts `names`; if it cannot run, give the reason."""
    keep = np.isin(data.outputs.experts, names)
    keep_soft = keep[len(data.outputs.labels) :]
    own = [calibrator for calibrator, kept in zip(calibrators, keep_soft, strict=True) if kept]
    if not keep.all():
        data, test = data.replace(data.outputs.only(keep)), test and test.replace(test.outputs.only(keep))
    try:
        if data.outputs.open:
            combiner = for_open_answers(combiner, COMBINERS.name_of(combiner))
        with warnings.catch_warnings(action="ignore"):
            return run(for_context(combiner, data.outputs), own, data, test, keep_support)
    except MesError as error:
        return str(error)


def _plain(costs: Costs) -> dict[str, Any]:
    options = {"correct": costs.correct} | stated_options(costs)
    return {key: np.asarray(value).tolist() for key, value in options.items()}


def _as_yaml(combiner: Combiner) -> str:
    """A combiner as a spec writes it."""
    defaults = {field.name: field.default for field in dataclasses.fields(combiner)}
    options = {key: np.asarray(value).tolist() for key, value in combiner.options().items()}
    changed = "".join(
        f", {key}: {json.dumps(value)}" for key, value in options.items() if value != defaults[key]
    )
    name = COMBINERS.name_of(combiner)
    return f"{{rule: {json.dumps(name)}{changed}}}" if changed else name


def _sweep_row(costs: Costs, table: dict[tuple[str, str], Decisions]) -> dict[str, Any]:
    (leader, operator), (crossed, tested) = next(iter(table.items()))
    return {
        "costs": _plain(costs),
        "normalized_cost": costs.normalized,
        "combiner": leader,
        "reliability": operator,
        "excess_cost": crossed.cost(),
        "reject_rate": float(np.average(crossed.rejected, weights=crossed.data.weight)),
        "test_excess_cost": tested.cost() if tested else None,
        "combiners": {
            name: min(own.out_of_fold.cost() for key, own in table.items() if key[0] == name)
            for name, _ in table
        },
    }
