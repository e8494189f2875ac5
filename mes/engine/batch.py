"""Samples together with what is known of them: true labels, weights and groups."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from mes.arrays import Array, Floats, Ints
from mes.asking.fingerprints import hash_labels
from mes.asking.source import AnswerSource
from mes.classes import UNKNOWN, occurring
from mes.errors import MesError, listing, warn
from mes.samples import Categories
from mes.validation.answers import Where
from mes.validation.open_panel import OpenPanel
from mes.validation.panel import Panel
from mes.validation.truth import Looks, read_groups, read_labels, read_looks, read_weights

_FEW_STRANGERS = 5


@dataclass(frozen=True)
class Batch:
    """Rows to score, to watch or to learn from."""

    source: AnswerSource
    labels: Categories
    """Empty where nobody has checked a row."""
    weight: Floats
    groups: Categories | None
    where_label: Where
    """The place of a row's true label, which may be in another file than its answers."""
    test_share: bool = False
    """Whether these rows were split off at random from the fitting rows' table."""
    looks: Looks | None = None

    @classmethod
    def of(
        cls, source: AnswerSource, y: Any = None, groups: Any = None, weight: Any = None, reviewer: Any = None
    ) -> Self:
        """From arrays with one entry for each of the source's rows."""
        labels = read_labels(y, source.count)[0]
        named = None if groups is None else read_labels(groups, source.count, "groups")[0]
        weights = read_weights(weight, source.count, source.where)
        looks = read_looks(reviewer, source.count, source.where)
        return cls(source, labels, weights, named, source.where, looks=looks)

    def __len__(self) -> int:
        return self.source.count

    def truth(self, panel: Panel) -> Array:
        """As `Panel.truth`. A label that is no class is an error."""
        panel.check_answers(self.labels, "the true labels")
        return panel.truth(self.labels, self.where_label)

    def scored_truth(self, panel: Panel) -> Array:
        panel.check_answers(self.labels, "the true labels")
        return scored_truth(self.labels, panel, self.where_label, self.test_share)

    def kinds(self, column: str) -> Categories:
        """Each row's kind of sample, by a column of the samples or of their context."""
        if (samples := self.source.samples) is None:
            raise MesError(f"there is no column {column!r} to score by. Give it in `context`.")
        return samples.categories(samples.find(column))

    def reviewed(self, panel: Panel) -> Array | None:
        """As `Panel.reviewed`; None without the person's answers."""
        return self.looks and panel.reviewed(*self.looks)

    def group_codes(self) -> Ints | None:
        return read_groups(self.groups, len(self), self.source.where)

    def group_hashes(self) -> Ints | None:
        """A number for each row's group that is the same in any batch."""
        return None if self.groups is None else hash_labels(self.groups).astype(np.int64)


def unknown_labels(labels: Categories, panel: Panel) -> list[Any]:
    """The true labels that are no class."""
    if isinstance(panel, OpenPanel):
        return []
    return [label for label in occurring(labels).values if panel.classes.code(label, quiet=True) == UNKNOWN]


def scored_truth(labels: Categories, panel: Panel, where: Where, test_share: bool) -> Array:
    """As `Panel.truth`, but a class that the model never knew gets the code −1, which no decision has."""
    strangers = unknown_labels(labels, panel)
    if not strangers:
        return panel.truth(labels, where)
    codes = np.array([*map(panel.classes.code, labels.values), len(panel.classes)])[labels.codes]
    unknown = codes == UNKNOWN
    if not test_share and unknown.sum() > _FEW_STRANGERS and 2 * unknown.sum() > (labels.codes >= 0).sum():
        return panel.truth(labels, where)  # most are no class, so this is another column or spelling
    warn(
        f"the model knows no such class as the true label {listing(strangers)}, of {unknown.sum():,} rows, "
        f"the first being {where(int(unknown.argmax()))}. Those count as errors or rejects. Correct a "
        "misspelt label; for a new class, list it in `classes` and fit again."
    )
    return codes
