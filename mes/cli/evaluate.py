"""Scoring a model on the tables that `mes evaluate` names, or on its spec's own."""

from collections.abc import Iterator, Sequence

from mes.cli.arguments import named_sources
from mes.cli.reading import batches, with_truth
from mes.engine.batch import Batch
from mes.engine.scoring import evaluate, evaluate_or_estimate
from mes.ensemble import Ensemble
from mes.metrics.results import Estimate, Evaluation
from mes.tables import Table


def score_tables(
    ensemble: Ensemble,
    tables: Sequence[str],
    foreign: Sequence[str],
    options: Sequence[str] | None,
    by: str | None,
) -> Evaluation | Estimate:
    if not tables and not foreign:
        return ensemble.evaluate(by=by)
    model = ensemble.model_

    def reading(arguments: Sequence[str], title: str) -> Iterator[Table]:
        return batches(model, named_sources(arguments, model.layout.sources, options), title)

    def labelled() -> Iterator[Batch]:
        if not tables:
            return iter([model.batch_of(ensemble.recipe.test_rows())])
        return (model.batch_of(with_truth(model, table)) for table in reading(tables, "Scoring"))

    if not foreign:
        return evaluate_or_estimate(model, labelled, by)
    outliers = (model.source(table) for path in foreign for table in reading([path], "Reading outliers"))
    return evaluate(model, labelled(), outliers, by)
