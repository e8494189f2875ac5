"""What a model makes of documents, beside their truth. Fitting, scoring and updating all read this."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from mes.arrays import Bools, Floats, Ints
from mes.documents.across import any_field, every_field
from mes.documents.choice import JointChoice
from mes.documents.model import Batches, DocumentModel
from mes.documents.options import naming
from mes.engine.batch import Batch
from mes.engine.path import Observer, Part, parts
from mes.monitoring.audit import AuditTally


class Outlook(NamedTuple):
    """(F, n) arrays; for one field, (n,)."""

    chances: Floats
    """Of being right, by the field's own model."""
    forced: Bools
    """Rejected whatever the other fields."""
    known: Bools
    """Whether there is a true label."""
    wrong: Bools
    """Known to be wrong."""

    @classmethod
    def stacked(cls, fields: Iterable["Outlook"]) -> "Outlook":
        return cls._make(map(np.array, zip(*fields, strict=True)))

    def add_to(
        self, audit: AuditTally, choice: JointChoice, weight: Floats, groups: Ints | None, rows: Ints
    ) -> None:
        """Count some of the documents, each as checked if it has every true label."""
        audit.add(
            every_field(self.known)[rows],
            any_field(choice.rejected)[rows],
            any_field(self.wrong)[rows],
            np.exp(-choice.hazard[rows]),
            weight[rows],
            None if groups is None else groups[rows],
        )


def follow_fields(
    model: DocumentModel, batches: Batches, observers: Mapping[str, Observer] | None = None
) -> dict[str, list[Part]]:
    """Take each field's rows along the path."""
    followed = {}
    for name, field in model.fields.items():
        with naming(name):
            followed[name] = list(parts(field.decider, batches[name].source))
        if observers:
            for rows, hearing, decided in followed[name]:
                observers[name](rows, hearing, decided.verdicts.reliability, decided.doubted)
    return followed


def outlook_of(model: DocumentModel, batches: Batches, followed: Mapping[str, list[Part]]) -> Outlook:
    return Outlook.stacked(_of_field(model, name, batches[name], own) for name, own in followed.items())


def _of_field(model: DocumentModel, name: str, batch: Batch, followed: list[Part]) -> Outlook:
    with naming(name):
        truth = batch.scored_truth(model.fields[name].decider.panel)
    outlook = Outlook(np.empty(len(batch)), *np.empty((3, len(batch)), bool))
    for rows, _, (outputs, _, verdicts, _, _) in followed:
        y = outputs.codes_of(truth[rows], verdicts.label)
        outlook.chances[rows], outlook.forced[rows] = verdicts.psi_a, model.forced(name, verdicts.reason)
        outlook.known[rows] = y < outputs.n_classes
        outlook.wrong[rows] = outlook.known[rows] & (y != verdicts.label)
    return outlook
