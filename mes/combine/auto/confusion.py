"""What a vote says about each class, under four models of its expert, from the plainest to the fullest."""

from typing import NamedTuple

import numpy as np

from mes.arrays import Floats, Ints, safe_log
from mes.combine.utils.answer_tables import AnswerTables

MODELS = VOTE, ACCURACY, PANEL_MATRIX, OWN_MATRIX = range(4)

# How many imagined answers draw each estimate towards the plainer one before it.
_TO_PANEL_ACCURACY = 6.0
_TO_EVEN_ERRORS = 1.0  # for each class
_TO_PANEL_MATRIX = 8.0
_FULL_SAY = 10.0  # answers, at which an expert has half of its say in the typical accuracy


class LeftOut(NamedTuple):
    """The weight that a fitting row itself put into the counts of its true class."""

    expert: Floats | float = 0.0
    """Into one expert's counts. The others are the panel's: for that answer, for the truth, and in all."""
    alike: Floats | float = 0.0
    right: Floats | float = 0.0
    met: Floats | float = 0.0


def typical_accuracy(right: Floats, met: Floats, n_classes: int) -> float:
    """The accuracy to expect of an expert with no record: that of the others, and better than chance.

    Each expert has about one say, so that a few busy guessers do not speak for a whole crowd.
    """
    say, hopeful = 1 / (met + _FULL_SAY), (1 + 1 / n_classes) / 2
    return float((right @ say + hopeful) / (met @ say + 1))


def log_odds(accuracy: Floats, n_classes: int) -> Floats:
    """What a vote adds to its class, if the errors are spread evenly."""
    return safe_log(accuracy * (n_classes - 1)) - safe_log(1 - accuracy)


def shrunk(count: Floats, total: Floats, towards: Floats | float, strength: float) -> Floats:
    return (count + strength * towards) / (total + strength)


class Confusions:
    """The experts' (L, K, K) confusion counts, from which a fitting row's own part can be left out."""

    def __init__(self, counts: Floats) -> None:
        self.counts, self._panel = counts, counts.sum(axis=0)
        self._usual = (self._panel.trace() + 1) / (self._panel.sum() + 2)
        self.right = np.einsum("mkk->m", counts)
        self.met = counts.sum(axis=(1, 2))
        self._typical = typical_accuracy(self.right, self.met, counts.shape[1])

    def weighted(self, weights: Floats) -> AnswerTables:
        """The evidence on new rows, with each expert's models summed by (L, 4) weights."""
        experts, classes, _ = self.counts.shape
        tables = np.zeros((experts, classes + 1, classes))
        for expert, table in enumerate(tables):
            table[:-1] = np.tensordot(weights[expert], self.tables(expert), 1).T
        return AnswerTables(tables)

    def tables(self, expert: int) -> Floats:
        """(4, K classes, K answers) evidence on new rows."""
        classes = np.arange(len(self._panel))
        return self._evidence(expert, classes[:, None], classes, self._accuracy(expert, 0.0, 0.0), LeftOut())

    def left_out(self, expert: int, answers: Ints, y: Ints, own: Floats, votes: Floats) -> Floats:
        """(4, K, n) evidence of the expert's answers to fitting rows, whose (K, n) `votes` are given.

        Each row is scored by the counts of the others. `own` is the weight that is left out.
        """
        classes, rows = len(self._panel), np.arange(len(y))
        # The other classes feel the row through the accuracy alone, so each kind of row is worked out once.
        kinds, kind = np.unique(2 * answers.astype(np.intp) + (answers == y), return_inverse=True)
        accuracy = self._accuracy(expert, own.mean() * (kinds % 2), own.mean())
        evidence = self._evidence(expert, np.arange(classes)[:, None], kinds // 2, accuracy, LeftOut())
        evidence = evidence.take(kind, axis=2)
        part = LeftOut(own, own * votes[answers, rows], own * votes[y, rows], own * votes.sum(axis=0))
        evidence[:, y, rows] = self._evidence(expert, y, answers, accuracy[kind], part)
        return evidence

    def _accuracy(self, expert: int, right: Floats | float, met: float) -> Floats:
        """Without `met` of the expert's answers, of which `right` were right."""
        right, met = np.maximum(self.right[expert] - right, 0.0), self.met[expert] - met
        return shrunk(right, met, self._typical, _TO_PANEL_ACCURACY)

    def _evidence(self, expert: int, true: Ints, answer: Ints, accuracy: Floats, own: LeftOut) -> Floats:
        """The four models' evidence for pairs of a true class and an answer."""
        classes, hit = len(self._panel), true == answer
        pooled, recall = self._of_panel(true, answer, own)

        # The panel's matrix, with the odds of its diagonal moved by this expert's skill.
        better = accuracy * (1 - self._usual)
        worse = (1 - accuracy) * self._usual
        row_total = recall * better + (1 - recall) * worse + 1e-300
        expected = pooled * np.where(hit, better, worse) / row_total

        counts = self.counts[expert]
        met = counts.sum(axis=1)[true] - own.expert
        fitted = shrunk(counts[true, answer] - own.expert, met, expected, _TO_PANEL_MATRIX)

        # The factors bring the four to about one size, so that one prior suits their weights.
        odds = log_odds(accuracy, classes)
        return np.array([2.0 * hit, hit * odds / 2, safe_log(pooled) / 2, safe_log(fitted) / 2])

    def _of_panel(self, true: Ints, answer: Ints, own: LeftOut) -> tuple[Floats, Floats]:
        """Over all the experts: the chance of this answer for the true class, and of the right one."""
        panel, usual = self._panel, self._usual
        strength = _TO_EVEN_ERRORS * len(panel)
        met = panel.sum(axis=1)[true] - own.met
        even = np.where(true == answer, usual, (1 - usual) / (len(panel) - 1))
        pooled = shrunk(panel[true, answer] - own.alike, met, even, strength)
        recall = shrunk(panel[true, true] - own.right, met, usual, strength)
        return pooled, recall
