import numpy as np
import pytest
from sklearn.metrics import roc_auc_score

from mes.errors import MesError
from mes.metrics.foreign import foreign_measures, roc

NAMES = (
    "strict_accuracy",
    "accuracy",
    "native_precision",
    "foreign_precision",
    "native_sensitivity",
    "foreign_sensitivity",
    "native_f_measure",
    "foreign_f_measure",
)


@pytest.mark.parametrize(
    ("accepted", "correct", "false", "printed"),
    [
        (9502, 9180, 1146, (90.17, 91.78, 89.24, 94.67, 95.02, 88.54, 92.04, 91.50)),
        (7776, 7521, 383, (85.69, 86.97, 95.31, 81.22, 77.76, 96.17, 85.64, 88.06)),
        (9931, 9595, 1, (97.97, 99.65, 99.99, 99.31, 99.31, 99.99, 99.65, 99.65)),
        (9831, 9508, 2152, (86.78, 88.39, 82.04, 97.89, 98.31, 78.48, 89.44, 87.12)),
    ],
)
def test_set_a_columns_of_homendas_table_2(accepted, correct, false, printed):
    measures = foreign_measures(
        natives=10_000,
        accepted_natives=accepted,
        correct_natives=correct,
        foreigners=10_000,
        accepted_foreigners=false,
    )
    assert [100 * measures[name] for name in NAMES] == pytest.approx(printed, abs=0.011)
    rates = [measures[name] for name in ("tar", "far", "performance")]
    assert rates == pytest.approx(np.array([accepted, false, correct]) / 10_000)


def test_zero_over_zero_is_none():
    measures = foreign_measures(
        natives=4, accepted_natives=4, correct_natives=3, foreigners=0, accepted_foreigners=0
    )
    undefined = {name for name, value in measures.items() if value is None}
    assert undefined == {"far", "foreign_precision", "foreign_sensitivity", "foreign_f_measure"}


def test_impossible_counts_are_refused():
    with pytest.raises(MesError, match="were accepted"):
        foreign_measures(
            natives=4, accepted_natives=2, correct_natives=3, foreigners=1, accepted_foreigners=0
        )


def test_roc_matches_brute_force_and_scikit_learn_on_ties():
    rng = np.random.default_rng(0)
    natives, foreigners = rng.integers(2, 9, 60), rng.integers(0, 6, 40)
    correct, weight = rng.random(60) < 0.8, rng.random(60)
    curve = roc(natives, foreigners, correct, native_weight=weight)
    cuts = np.arange(9, -1, -1)[:, None]
    assert curve.far == pytest.approx((foreigners >= cuts).mean(axis=1))
    assert curve.performance == pytest.approx(((natives >= cuts) & correct) @ weight / weight.sum())
    area = roc_auc_score(
        np.arange(100) < 60, np.r_[natives, foreigners], sample_weight=np.r_[weight, np.ones(40)]
    )
    assert np.trapezoid(curve.tar, curve.far) == pytest.approx(area)


@pytest.mark.parametrize("arguments", [([], [1]), ([1], []), ([np.nan], [1]), ([1, 2], [1], [True])])
def test_roc_refuses_what_it_cannot_draw(arguments):
    with pytest.raises(MesError):
        roc(*arguments)
