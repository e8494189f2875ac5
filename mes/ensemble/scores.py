"""Evaluating an ensemble on batches of samples."""

import itertools
from collections.abc import Iterable, Iterator

from mes.engine.scoring import Forecast, Scorecard
from mes.ensemble.model import Model
from mes.intake.truth import code_labels
from mes.metrics.results import Estimate, Evaluation
from mes.samples import Samples
from mes.spec.datasets import Dataset


def evaluate(
    model: Model, datasets: Iterable[Dataset], foreigners: Iterable[Samples] = (), unlabelled: int = 0
) -> Evaluation:
    card = Scorecard(model.decider)
    card.unlabelled = unlabelled
    for dataset in datasets:
        y = code_labels(dataset.labels, model.decider.panel.classes, dataset.samples.where)
        for rows, outputs, margin in model.batches(dataset.samples):
            card.add(outputs, y[rows], dataset.weight[rows], margin)
    for samples in foreigners:
        for _, outputs, margin in model.batches(samples):
            card.add_foreign(outputs, margin)
    return card.result(model.summary())


def estimate(model: Model, dataset: Dataset) -> Estimate:
    forecast = Forecast(model.decider)
    _foretell(model, forecast, dataset)
    return forecast.result(model.summary())


def evaluate_or_estimate(model: Model, datasets: Iterator[Dataset]) -> Evaluation | Estimate:
    """An evaluation if any row has a label, else an estimate; in one pass."""
    forecast = Forecast(model.decider)
    for dataset in datasets:
        if dataset.labels.values:
            return evaluate(model, itertools.chain([dataset], datasets), unlabelled=forecast.rows)
        _foretell(model, forecast, dataset)
    return forecast.result(model.summary())


def _foretell(model: Model, forecast: Forecast, dataset: Dataset) -> None:
    for rows, outputs, margin in model.batches(dataset.samples):
        forecast.add(outputs, dataset.weight[rows], margin)
