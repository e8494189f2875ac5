"""What a guard is, what it learns from and what it sees."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from mes.arrays import Floats, Ints
from mes.utils.rule import Rule, option


@dataclass(frozen=True)
class Seen:
    """What a guard sees of some rows.

    Attributes
    ----------
    features : array or sparse matrix of shape (n_samples, n_features)
        The raw numbers. NaN is a missing value.
    winner : ndarray of shape (n_samples,)
        The ensemble's class code.
    posteriors : ndarray of shape (n_samples, n_classes)
        The ensemble's combined posteriors.
    described : array or None
        The features after the guard's leading stateless `steps`, where an expert has computed them.
    """

    features: Any
    winner: Ints
    posteriors: Floats
    described: Any = None

    def take(self, rows: Ints) -> "Seen":
        described = None if self.described is None else self.described[rows]
        return Seen(self.features[rows], self.winner[rows], self.posteriors[rows], described)


@dataclass(frozen=True)
class Lesson:
    """What a guard learns from.

    Attributes
    ----------
    natives : Seen
        The ordinary samples. Their winners and posteriors are out-of-fold.
    y : ndarray of int
        The natives' true class codes.
    weight : ndarray
        The natives' weights.
    groups : ndarray of int or None
        Equal codes mark related natives.
    outliers : Seen or None
        Known outliers, which have no labels.
    outlier_groups : ndarray of int or None
        Their groups, coded like `groups`.
    observe : callable
        Runs the ensemble on made-up rows of features, and returns a `Seen`. It raises a `MesError` if the
        experts need other columns.
    cv : int
        The number of folds to use.
    seed : int
        The seed for anything random.
    """

    natives: Seen
    y: Ints
    weight: Floats
    groups: Ints | None
    outliers: Seen | None
    outlier_groups: Ints | None
    observe: Callable[[Any], Seen]
    cv: int
    seed: int


class Guard(Rule):
    """The base class of rules that tell samples of the known classes (natives) from all else (foreigners).

    To write your own, declare its options with `option`, and define `fit` and `margin`. Give an instance to
    an `Ensemble` as `foreign`, or its dotted path in a spec.

    Examples
    --------
    A guard that knows the range of each feature.

    >>> import numpy as np
    >>> import mes
    >>> from sklearn.datasets import load_iris
    >>> from sklearn.naive_bayes import GaussianNB
    >>> class InRange(mes.Guard):
    ...     def fit(self, lesson):
    ...         features = lesson.natives.features
    ...         self.low_, self.high_ = features.min(axis=0) - 0.5, features.max(axis=0) + 0.5
    ...
    ...     def margin(self, seen):
    ...         return np.minimum(seen.features - self.low_, self.high_ - seen.features).min(axis=1)
    >>> model = mes.Ensemble({"bayes": GaussianNB()}, foreign=InRange()).fit(*load_iris(return_X_y=True))
    >>> model.decide([[5.0, 3.4, 1.5, 0.2], [50.0, 3.4, 1.5, 0.2]]).reason.tolist()
    ['', 'foreign']
    """

    features: str | list[str] | None = option(
        default=None, doc="The columns that the guard reads: names or a pattern. Default: every feature."
    )
    steps: list[Any] | None = option(default=None, doc="Descriptors applied to those columns, in order.")

    def reads_outputs(self) -> bool:
        """Tell whether `margin` reads the winners or the posteriors, and not only the features.

        Returns
        -------
        bool
            True by default. A guard that returns False can go with a cascade, and stays valid when an expert
            is dropped.
        """
        return True

    def fit(self, lesson: Lesson) -> None:
        """Learn what natives are like, into attributes whose names end in `_`.

        Parameters
        ----------
        lesson : Lesson
            The `natives` with their classes `y`, and any known `outliers`.
        """
        raise NotImplementedError

    def margin(self, seen: Seen) -> Floats:
        """Tell how native each row is, whatever else is in the batch.

        Parameters
        ----------
        seen : Seen
            The rows' `features`, and the ensemble's `winner` and `posteriors`.

        Returns
        -------
        ndarray of shape (n_samples,)
            Higher for more native rows. A row at or below 0 is foreign.
        """
        raise NotImplementedError
