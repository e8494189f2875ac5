"""How well foreign samples are told from native ones."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mes.arrays import Floats
from mes.errors import MesError
from mes.utils.ties import running, tally


def foreign_measures(
    *,
    natives: float,
    accepted_natives: float,
    correct_natives: float,
    foreigners: float,
    accepted_foreigners: float,
) -> dict[str, float | None]:
    """Measure how well a guard tells natives, which belong to some class, from foreigners, which do not.

    The arguments are counts or sums of weights.

    Parameters
    ----------
    natives : float
        All the natives.
    accepted_natives : float
        The natives that the guard lets pass.
    correct_natives : float
        The natives that pass and get the right class.
    foreigners : float
        All the foreigners.
    accepted_foreigners : float
        The foreigners that the guard lets pass.

    Returns
    -------
    dict
        Fractions, or None for 0/0. "tar" and "far" are the shares of the natives and of the foreigners that
        pass, and "performance" is the share of the natives that pass with the right class (Mouchère and
        Anquetil). The other eight are those of Homenda et al., section 2.4.

    Examples
    --------
    >>> from mes.metrics.foreign import foreign_measures
    >>> measures = foreign_measures(
    ...     natives=100, accepted_natives=90, correct_natives=85, foreigners=50, accepted_foreigners=10
    ... )
    >>> measures["tar"], measures["far"], measures["performance"]
    (0.9, 0.2, 0.85)
    """
    slack = 1e-9 * (natives + foreigners)  # sums of weights taken in different orders
    if not (
        0 <= correct_natives <= accepted_natives + slack
        and accepted_natives <= natives + slack
        and 0 <= accepted_foreigners <= foreigners + slack
    ):
        raise MesError(
            "the counts must satisfy 0 ≤ correct_natives ≤ accepted_natives ≤ natives and "
            "0 ≤ accepted_foreigners ≤ foreigners. Count as correct only the natives that were accepted."
        )
    tp, fn = accepted_natives, max(natives - accepted_natives, 0)
    fp, tn = accepted_foreigners, max(foreigners - accepted_foreigners, 0)
    ratios = {
        "strict_accuracy": (correct_natives + tn, natives + foreigners),
        "accuracy": (tp + tn, natives + foreigners),
        "native_precision": (tp, tp + fp),
        "foreign_precision": (tn, tn + fn),
        "native_sensitivity": (tp, natives),
        "foreign_sensitivity": (tn, foreigners),
        "native_f_measure": (2 * tp, 2 * tp + fp + fn),
        "foreign_f_measure": (2 * tn, 2 * tn + fp + fn),
        "tar": (tp, natives),
        "far": (fp, foreigners),
        "performance": (correct_natives, natives),
    }
    return {name: float(part / whole) if whole else None for name, (part, whole) in ratios.items()}


class Roc(NamedTuple):
    """A guard's ROC curve: a point for each distinct margin, from rejecting everything to accepting it.

    Attributes
    ----------
    far : ndarray
        The share of the foreigners that is accepted.
    tar : ndarray
        The share of the natives that is accepted.
    performance : ndarray
        The share of the natives that is accepted and given the right class.
    """

    far: Floats
    tar: Floats
    performance: Floats

    @classmethod
    def of(cls, totals: Floats) -> "Roc":
        """From the foreigners, natives and rightly labelled natives at each margin, highest first: (3, L)."""
        false, true, right = running(totals)
        return cls(false / false[-1], true / true[-1], right / true[-1])


def roc(
    native_margins: ArrayLike,
    foreign_margins: ArrayLike,
    native_correct: ArrayLike | None = None,
    *,
    native_weight: ArrayLike | None = None,
) -> Roc:
    """Give the ROC curve of a guard's margins, which are higher for more native samples.

    Parameters
    ----------
    native_margins : array-like of shape (n_natives,)
        The natives' margins.
    foreign_margins : array-like of shape (n_foreigners,)
        The foreigners' margins.
    native_correct : array-like of bool, optional
        Whether each native gets the right class. By default all do.
    native_weight : array-like of shape (n_natives,), optional
        How much each native matters.

    Returns
    -------
    Roc
        The arrays `far`, `tar` and `performance`.

    Examples
    --------
    >>> from mes.metrics.foreign import roc
    >>> roc([3.0, 1.0], [2.0]).tar
    array([0. , 0.5, 0.5, 1. ])
    """
    natives, foreigners = np.asarray(native_margins, float), np.asarray(foreign_margins, float)
    if natives.ndim != 1 or foreigners.ndim != 1 or not len(natives) or not len(foreigners):
        raise MesError("a ROC curve needs margins of both natives and foreigners. Give a flat list of each.")
    margins = np.concatenate([natives, foreigners])
    if np.isnan(margins).any():
        raise MesError("a margin is NaN, so it has no place on a ROC curve. Leave that sample out.")
    correct, weight = (
        np.ones(len(natives)) if given is None else np.asarray(given, float)
        for given in (native_correct, native_weight)
    )
    if correct.shape != natives.shape or weight.shape != natives.shape or not weight.sum() > 0:
        raise MesError(
            f"give native_correct and native_weight one value for each of the {len(natives)} natives, "
            "with some weight above 0."
        )
    padding = (0, len(foreigners))
    is_foreign = np.arange(len(margins)) >= len(natives)
    _, totals = tally(-margins, is_foreign, np.pad(weight, padding), np.pad(weight * correct, padding))
    return Roc.of(totals)
