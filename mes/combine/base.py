"""What a combiner is."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import ClassVar, Self

import numpy as np

from mes.arrays import Floats, Ints
from mes.outputs import Labelled, Outputs
from mes.utils.rule import Rule

Support = Callable[[Outputs], Floats]


class Combiner(Rule, ABC):
    """The base class of rules that turn the experts' outputs into support for each class.

    To write your own, declare its options with `option` and define `log_support`. If it learns, define `fit`
    too. Give an instance as `combiner`, or its dotted path in a spec. Each row's support must depend on that
    row alone.

    Attributes
    ----------
    calibrated : bool
        Set it on your class if the normalised support is fitted to be the probability of each class.
    uses_unlabelled : bool
        Set it if `fit` wants the rows that have no true label, too.
    needs_labels : bool
        Set it if a rule that uses unlabelled rows needs some labelled ones all the same.
    weighs_jointly : bool
        Set it if what an expert counts for depends on the others, so that a part of the panel is better
        served by a fit of its own.

    Examples
    --------
    A vote in which each expert counts by its accuracy.

    >>> import numpy as np
    >>> import mes
    >>> class ByAccuracy(mes.Combiner):
    ...     power: float = mes.option(default=1.0, gt=0, doc="The power to which accuracies are raised.")
    ...
    ...     def fit(self, data):
    ...         right = data.outputs.votes() == data.y
    ...         self.weights_ = np.average(right, axis=1, weights=data.weight) ** self.power
    ...
    ...     def log_support(self, outputs):
    ...         return np.log(np.tensordot(self.weights_, outputs.profile(), axes=1) + 1e-9)
    >>> engine = mes.Engine(combiner=ByAccuracy(power=2))
    >>> engine = engine.fit([["cat", "cat"], ["cat", "dog"]] * 50, ["cat", "dog"] * 50)
    >>> engine.combiner_.weights_.tolist(), engine.decide([["cat", "dog"]]).label.tolist()
    ([0.25, 1.0], ['dog'])
    """

    calibrated: ClassVar[bool] = False
    uses_unlabelled: ClassVar[bool] = False
    needs_labels: ClassVar[bool] = False
    weighs_jointly: ClassVar[bool] = False

    def fits_without_labels(self, outputs: Outputs) -> bool:
        """Tell whether the rule can be fitted where no row has a true label.

        Parameters
        ----------
        outputs : Outputs
            The experts' answers, as class codes and posteriors.

        Returns
        -------
        bool
            By default, true if it learns nothing, or if `uses_unlabelled` is set and `needs_labels` is not.
        """
        return not self.learns_from(outputs) or (self.uses_unlabelled and not self.needs_labels)

    def learns_from(self, outputs: Outputs) -> bool:
        """Tell whether the support of such outputs depends on the rows that are given to `fit`.

        Parameters
        ----------
        outputs : Outputs
            The experts' answers, as class codes and posteriors.

        Returns
        -------
        bool
            True by default. A fixed rule returns False, and then needs no labels.
        """
        return True

    def least_margin(self) -> float:
        """Give the lead in log support below which a row is rejected, whatever the reject rule.

        Returns
        -------
        float
            0 by default, which rejects nothing.
        """
        return 0.0

    def decides_silent_rows(self) -> bool:
        """Tell whether a row that no expert answers is decided like any other.

        Returns
        -------
        bool
            False by default, so that such a row is rejected.
        """
        return False

    def stated_priors(self) -> Floats | None:
        """Give the class shares that the fitted rule assumes in place of the fitting rows' own.

        Returns
        -------
        ndarray of shape (n_classes,) or None
            None by default.
        """
        return None

    def fit(self, data: Labelled) -> None:
        """Learn from labelled rows, into attributes whose names end in `_`. By default it does nothing.

        Parameters
        ----------
        data : Labelled
            The experts' `outputs`, the true class codes `y`, and each row's `weight`. Equal rows may have
            been merged into one heavier row, so use the weights.
        """
        return

    @abstractmethod
    def log_support(self, outputs: Outputs) -> Floats:
        """Give each class's support in each row.

        Parameters
        ----------
        outputs : Outputs
            The experts' answers, which must not be changed. `outputs.profile()` has them all as posteriors,
            and `outputs.votes()` as class codes.

        Returns
        -------
        ndarray of shape (n_classes, n_samples)
            Finite logarithms of the support, which need not be normalised. Note that the classes come first.
        """

    def cross_fit(self, data: Labelled) -> Iterator[tuple[Ints, Support]]:
        """Fit a copy without each fold in turn, and at the end fit this rule on all the rows.

        Override it only where the folds can share their work.

        Parameters
        ----------
        data : Labelled
            The fitting rows, with their folds.

        Yields
        ------
        rows : ndarray of int
            The rows of one fold.
        log_support : callable
            The `log_support` of a copy that was fitted without them.
        """
        for known, unseen in data.splits():
            of_fold = copy.deepcopy(self)
            of_fold.fit(data.take(known))
            yield unseen, of_fold.log_support
        self.fit(data)

    def _as_on_new_rows(self, data: Labelled) -> Iterator[tuple[Ints, Self]]:
        """Yield the fitting rows in parts, each with this fitted rule less what it remembers of that part."""
        yield np.arange(len(data)), self
