"""What a model expects of itself on rows without labels."""

from collections.abc import Iterable

import numpy as np

from mes.arrays import Floats
from mes.engine.batch import Batch
from mes.engine.drift import DriftMonitor
from mes.engine.model import Model
from mes.engine.path import Decided, answered_parts
from mes.errors import MesError, warn
from mes.metrics.results import Estimate


def estimate(model: Model, batches: Iterable[Batch]) -> Estimate:
    """Ha's estimates (1996, eq. 13 and 36), which integrate t over the steps of the reject function.

    On a sample each step is one row, or one class left off a list. So the integrals are the sums of 1 − π1
    and of the dropped posteriors.
    """
    decider = model.decider
    monitor, count, weight, sums = DriftMonitor(decider), 0, 0.0, np.zeros(5)
    for batch in batches:
        observe = monitor.observer(batch)
        for rows, hearing, decided in answered_parts(decider, batch.source):
            observe(rows, hearing, decided.verdicts.reliability, decided.doubted)
            sums += _expected(decided) @ batch.weight[rows]
        count += len(batch)
        weight += batch.weight.sum()
    if not weight:
        raise MesError("there are no rows to estimate from. Give a table with some.")
    rejected, errors, forced_errors, listed, missed = (sums / weight).tolist()
    decider.panel.classes.flush_warnings()
    found = monitor.result()
    if doubts := " ".join(filter(None, (decider.doubts, *found["drift"][:1]))):
        warn(f"this estimate cannot be relied on. {doubts}")
    return Estimate(
        n=count,
        reject_rate=rejected,
        estimated_recognition_rate=1 - rejected - errors,
        estimated_error_rate=errors,
        estimated_zero_reject_accuracy=1 - forced_errors,
        mean_classes=listed if decider.candidates else None,
        estimated_candidate_error=missed if decider.candidates else None,
        warning=doubts or None,
        model=model.summary(),
        traits=model.traits(),
        **found,
    )


def _expected(decided: Decided) -> Floats:
    """(5, n): whether a row is rejected; its chance of being accepted and wrong, and of being wrong; the
    length of its list, and the chance that the list misses the truth."""
    verdicts, posteriors = decided.verdicts, np.exp(decided.belief.log_posteriors)
    risk = 1 - posteriors[verdicts.label, np.arange(len(verdicts.label))]
    kept = verdicts.candidates.T
    missed = (posteriors * ~kept).sum(axis=0) if len(kept) else np.zeros(len(risk))
    return np.array([verdicts.rejected, risk * ~verdicts.rejected, risk, kept.sum(axis=0), missed])
