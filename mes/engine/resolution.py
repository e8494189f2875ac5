"""The last step of the path, for rows that the person has looked at: the final answer."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mes.arrays import Array, Bools, Floats, Ints, never_alone
from mes.cell_values import cell_text
from mes.decision import ACCEPTED
from mes.engine.decider import Decider, Verdicts
from mes.open_answers.coding import OpenAnswers
from mes.outputs import Outputs
from mes.reliability import Belief
from mes.reviewing.doubt import at
from mes.reviewing.outcomes import resolve
from mes.validation.panel import Panel
from mes.validation.truth import Looks


class Reviewed(NamedTuple):
    """The person's answer to each row."""

    said: Array
    """As `Panel.reviewed` gives them."""
    texts: Array

    @classmethod
    def of(cls, looks: Looks, panel: Panel) -> "Reviewed":
        texts = np.array([*(cell_text(value).strip() for value in looks.answers.values), ""], object)
        return cls(panel.reviewed(*looks), texts[looks.answers.codes])

    def take(self, rows: slice) -> "Reviewed":
        return Reviewed(self.said[rows], self.texts[rows])


class Resolved(NamedTuple):
    verdicts: Verdicts
    answers: OpenAnswers | None
    """The rows' open answers, with the person's in place of "none of them"."""
    reviewed: Bools
    disputed: Bools


def resolved(
    decider: Decider, outputs: Outputs, belief: Belief, verdicts: Verdicts, person: Reviewed
) -> Resolved:
    """A row that the person has answered gets its final label, and is no longer rejected."""
    said = outputs.reviewer_codes(person.said)
    reviewed, disputed = said != outputs.n_classes, np.zeros(len(said), bool)
    rows = never_alone(np.flatnonzero(reviewed))
    label, logs, disputed[rows] = resolve(
        decider.reviewer, belief.take(rows), verdicts.label[rows], said[rows]
    )

    final = Verdicts._make(np.array(column) for column in verdicts)
    final.label[rows] = np.minimum(label, outputs.n_classes - 1)
    final.rejected[rows], final.reason[rows] = False, ACCEPTED
    final.psi_a[rows], final.psi_b[rows] = (1.0, 1.0) if logs is None else _psis(np.exp(logs), label)
    final.reliability[rows] = final.psi_a[rows]
    return Resolved(final, outputs.open and _with_new_answers(outputs.open, person), reviewed, disputed)


def _psis(posteriors: Floats, label: Ints) -> tuple[Floats, Floats]:
    """ψa and ψb of the final label."""
    own = at(posteriors, label)
    rival = np.where(np.arange(len(posteriors))[:, None] == label, 0.0, posteriors).max(axis=0)
    return own, 1 - np.minimum(rival, own) / own


def _with_new_answers(answers: OpenAnswers, person: Reviewed) -> OpenAnswers:
    texts, keys = answers.class_texts.copy(), answers.class_keys.copy()
    texts[-1], keys[-1] = person.texts, person.said
    return replace(answers, class_texts=texts, class_keys=keys)
