"""The parts of a result that several sentences, plots and tables share."""

from typing import Any, NamedTuple

import numpy as np

from mes.arrays import Floats
from mes.comparison.results import Comparison, Entry
from mes.errors import MesError
from mes.metrics.results import Evaluation

Scored = Evaluation | Comparison


def evaluation_of(result: Scored) -> Evaluation:
    """The evaluation itself, or a comparison's recommended setting on the test rows."""
    found = result.evaluation if isinstance(result, Comparison) else result
    if not isinstance(found, Evaluation):
        raise MesError(
            "this plot needs decisions scored against true labels. Give it the result of evaluate, or of "
            "compare with test rows."
        )
    return found


def comparison_of(result: Comparison) -> Comparison:
    if not isinstance(result, Comparison):
        raise MesError("this plot needs a comparison. Give it the result of mes.compare.")
    return result


def accuracies(result: Scored) -> dict[str, float]:
    """Each expert's accuracy, best first: out of fold for a comparison."""
    if isinstance(result, Comparison):
        found = {name: own["accuracy"] for name, own in result.experts.items()}
    else:
        found = evaluation_of(result).experts
    return dict(sorted(found.items(), key=lambda item: -item[1]))


def best_first(result: Scored, pairs: Any) -> Floats:
    """A table of pairs of experts in the order of `accuracies`, with NaN on its diagonal."""
    if not len(pairs):
        raise MesError("pairs of experts are not measured for so many experts. Use plot_experts.")
    names = list(result.experts)
    order = [names.index(name) for name in accuracies(result)]
    table = np.array(pairs, float)[np.ix_(order, order)]
    np.fill_diagonal(table, np.nan)
    return table


def best_per_combiner(result: Comparison) -> list[Entry]:
    """Each combiner under its best operator, the cheapest first."""
    best: dict[str, Entry] = {}
    for entry in result.ranking:
        best.setdefault(entry.name, entry)
    return list(best.values())


def single_experts(result: Comparison) -> list[Entry]:
    """Each expert alone, the cheapest first. Those that reject everything tie, so accuracy comes next."""
    experts = (entry for entry in result.references if entry.kind == "expert")
    return sorted(experts, key=lambda e: (round(e.out_of_fold.excess_cost, 12), -e.out_of_fold.accuracy))


class Mistake(NamedTuple):
    true: Any
    decided: Any
    weight: float
    share: float
    """Of the true class."""


def commonest_mistakes(confusion: Floats, classes: list[Any], most: int) -> list[Mistake]:
    wrong = confusion[:, :-1] * ~np.eye(len(classes), dtype=bool)
    cells = np.flatnonzero(wrong)
    cells = cells[np.argsort(-wrong.ravel()[cells], kind="stable")[:most]]
    return [
        Mistake(classes[row], classes[column], wrong[row, column], wrong[row, column] / confusion[row].sum())
        for row, column in zip(*np.unravel_index(cells, wrong.shape), strict=True)
    ]
