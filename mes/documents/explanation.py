"""Why one document goes straight through, or which fields a person should review."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mes.arrays import Bools, Floats
from mes.decision import REASONS
from mes.documents.calibration import risk_of
from mes.documents.choice import JointRule
from mes.documents.model import Batches, DocumentModel, joint_reasons, sources_of
from mes.documents.outlook import follow_fields, outlook_of
from mes.engine.explanation import Explanation, explained
from mes.engine.path import Part
from mes.errors import listing
from mes.metrics.results import Result
from mes.reliability import psi


@dataclass(frozen=True, repr=False)
class DocumentExplanation(Result):
    """Why one document was decided as it was.

    Attributes
    ----------
    rejected : bool
        Whether any field is rejected.
    reliability : float
        The chance that every field is right.
    fields : dict of Explanation
        What each field's experts said and counted for.
    sentence : str
        All this in words. Printing the explanation shows it.
    """

    rejected: bool
    reliability: float
    fields: dict[str, Explanation]
    sentence: str

    def __repr__(self) -> str:
        to_review = [name for name, own in self.fields.items() if own.rejected]
        outcome = f"review {listing(to_review, 3)}" if to_review else "straight through"
        return f"<DocumentExplanation: {outcome}>"

    def __str__(self) -> str:
        return self.sentence

    def to_dict(self) -> dict[str, Any]:
        """The same as plain values, ready for JSON."""
        return super().to_dict() | {"fields": {name: own.to_dict() for name, own in self.fields.items()}}


def explain(model: DocumentModel, batches: Batches) -> list[DocumentExplanation]:
    followed = follow_fields(model, batches)
    outlook = outlook_of(model, batches, followed)
    kinds = model.kinds(sources_of(batches))
    rejected, hazard = model.rule.choose(outlook.chances, outlook.forced, kinds)
    limits = psi(np.maximum(model.rule.limits(len(hazard), kinds), 0))
    fields = {
        name: _of_field(model, name, followed[name], rejected[place], outlook.forced[place])
        for place, name in enumerate(model.fields)
    }
    hazards, names = model.rule.calibration.hazards(outlook.chances), np.array(list(fields), object)
    return [
        DocumentExplanation(
            bool(rejected[:, row].any()),
            float(np.exp(-hazard[row])),
            {name: own[row] for name, own in fields.items()},
            _sentence(model.rule, names, hazards[:, [row]], rejected[:, [row]], limits[row]),
        )
        for row in range(len(hazard))
    ]


def _of_field(
    model: DocumentModel, name: str, parts: list[Part], rejected: Bools, forced: Bools
) -> list[Explanation]:
    """A field's own sentence stands only where its own verdict does."""
    found = []
    for rows, hearing, decided in parts:
        hearing.require_answers()
        verdicts = decided.verdicts
        reasons = joint_reasons(verdicts.reason, verdicts.psi_a, verdicts.psi_b, rejected[rows])
        alone = explained(model.fields[name].decider, decided)
        for told, reason, chance, stands in zip(alone, reasons, verdicts.psi_a, forced[rows], strict=True):
            words = "Rejected: " if reason else "Accepted: "
            words += f"{str(told.label)!r} is right with a chance of {chance:.4g}."
            joint = replace(
                told, rejected=bool(reason), reason=REASONS[reason], threshold=None, sentence=words
            )
            found.append(told if stands else joint)
    return found


def _sentence(rule: JointRule, names: Any, hazards: Floats, rejected: Bools, limit: float) -> str:
    """For the (F, 1) fields of one document."""
    before, after = (float(np.exp(-rule.calibration.joint(hazards, own))[0]) for own in (None, ~rejected))
    if not rejected.any():
        words = f"Goes straight through: every field is right with a chance of {before:.4g}."
    else:
        words = (
            f"Review {listing(names[rejected[:, 0]])}: the chance of a wholly right document rises from "
            f"{before:.4g} to {after:.4g}."
        )
    if rule.threshold is not None:
        return f"{words} A document needs more than {limit:.4g}."
    assert rule.tariff
    tariff, own_risks = rule.tariff, rule.tariff.own_errors * risk_of(hazards[:, 0])
    unreviewed = tariff.error * (1 - before) + own_risks.sum()
    if not rejected.any():
        return (
            f"{words} Its errors are expected to cost {unreviewed:.3g}, and no review would save its price."
        )
    looks = tariff.document + tariff.rejects @ rejected[:, 0]
    reviewed = looks + tariff.error * (1 - after) + own_risks @ ~rejected[:, 0]
    return f"{words} It is then expected to cost {reviewed:.3g}, and {unreviewed:.3g} unreviewed."
