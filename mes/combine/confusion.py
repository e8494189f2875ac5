"""What a vote says about each class, under four models of its expert, from the plainest to the fullest."""

import numpy as np

from mes.arrays import Floats, Ints, safe_log
from mes.combine.answers import confusion_counts
from mes.combine.votes import count_votes

MODELS = VOTE, ACCURACY, PANEL_MATRIX, OWN_MATRIX = range(4)

# How many imagined answers draw each estimate towards the plainer one before it.
_TO_PANEL_ACCURACY = 6.0
_TO_EVEN_ERRORS = 1.0  # for each class
_TO_PANEL_MATRIX = 8.0


class Confusions:
    """The experts' confusion counts, from which a fitting row's own part can be left out."""

    def __init__(self, votes: Ints, y: Ints, weight: Floats, n_classes: int) -> None:
        self.counts = confusion_counts(votes, y, weight, n_classes)
        self._panel = self.counts.sum(axis=0)

    def tables(self, expert: int) -> Floats:
        """(4, K classes, K answers) evidence on new rows."""
        classes = len(self._panel)
        nothing = np.zeros((classes, classes))
        return self.evidence(expert, np.arange(classes), nothing, nothing)

    def evidence(self, expert: int, answers: Ints, own: Floats, votes: Floats) -> Floats:
        """(4, K, n) evidence of the expert's answers, without each row's own part in the counts.

        `own` (K, n) is the weight of that part, at the row's true class; `votes` (K, n) counts its votes.
        """
        counts, panel, classes = self.counts[expert], self._panel, len(self._panel)
        hit = answers == np.arange(classes)[:, None]
        panel_right = panel.diagonal()[:, None] - own * votes
        panel_met = panel.sum(axis=1)[:, None] - own * votes.sum(axis=0)
        panel_cells = panel[:, answers] - own * (votes * hit).sum(axis=0)
        met = counts.sum(axis=1)[:, None] - own

        usual = (panel_right.sum(axis=0) + 1) / (panel_met.sum(axis=0) + 2)
        right = counts.trace() - (own * hit).sum(axis=0)
        accuracy = _shrunk(right, met.sum(axis=0), usual, _TO_PANEL_ACCURACY)

        even = np.where(hit, usual, (1 - usual) / (classes - 1))
        pooled = _shrunk(panel_cells, panel_met, even, _TO_EVEN_ERRORS * classes)
        # The panel's matrix, with the odds of its diagonal moved by this expert's skill.
        recall = _shrunk(panel_right, panel_met, usual, _TO_EVEN_ERRORS * classes)
        better, worse = accuracy * (1 - usual), (1 - accuracy) * usual
        expected = pooled * np.where(hit, better, worse) / (recall * better + (1 - recall) * worse + 1e-300)
        fitted = _shrunk(counts[:, answers] - own, met, expected, _TO_PANEL_MATRIX)

        odds = safe_log(accuracy * (classes - 1)) - safe_log(1 - accuracy)
        # The factors bring the four to about one size, so that one prior suits their weights.
        return np.array([2.0 * hit, hit * odds / 2, safe_log(pooled) / 2, safe_log(fitted) / 2])


def left_out(votes: Ints, y: Ints, weight: Floats, n_classes: int) -> tuple[Floats, Floats]:
    """`own` and `votes` for `Confusions.evidence`. Of a row that stands for many, one is left out."""
    return (y == np.arange(n_classes)[:, None]) * np.minimum(weight, 1.0), count_votes(votes, n_classes)


def _shrunk(count: Floats, total: Floats, towards: Floats, strength: float) -> Floats:
    return (count + strength * towards) / (total + strength)
