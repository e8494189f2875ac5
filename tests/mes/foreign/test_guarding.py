"""What an ensemble hands to its guard."""

import numpy as np
import pytest
from sklearn.neighbors import KNeighborsClassifier

import mes


class Listener(mes.Guard):
    def fit(self, lesson):
        self.lesson_ = lesson


def lesson_of(experts, *data, options=None, **more):
    ensemble = mes.Ensemble(experts, foreign=Listener(), **(options or {})).fit(*data, **more)
    return ensemble.model_.guard.lesson_


def assert_no_better_than_chance(lesson):
    assert (lesson.natives.winner == lesson.y).mean() < 0.25
    assert lesson.natives.posteriors[np.arange(len(lesson.y)), lesson.y].mean() < 0.25


@pytest.mark.filterwarnings("ignore::mes.errors.MesWarning")
@pytest.mark.parametrize("copies", [1, 4])
def test_the_combiner_has_seen_neither_a_row_nor_its_group(copies):
    """Twenty experts guess among ten classes, which is enough for confusion matrices to learn by heart."""
    rng, writer = np.random.default_rng(0), np.arange(200) // copies
    table = {f"e{i}": rng.integers(10, size=200)[writer] for i in range(20)}
    experts = {name: {"column": name} for name in table}
    y = rng.integers(10, size=200)[writer]
    assert_no_better_than_chance(lesson_of(experts, table, y, groups=writer if copies > 1 else None))


@pytest.mark.filterwarnings("ignore::mes.errors.MesWarning")
def test_a_trained_expert_has_not_seen_the_row():
    rng = np.random.default_rng(0)
    x, y = rng.random((200, 3)), rng.integers(10, size=200)
    assert_no_better_than_chance(
        lesson_of({"1nn": KNeighborsClassifier(1)}, x, y, options={"combiner": "mean"})
    )


def test_rows_keep_their_posteriors_and_weights_and_a_writer_has_one_code():
    rng = np.random.default_rng(0)
    y, weight = rng.integers(3, size=90), rng.random(90)
    natives = {"x": y + rng.random(90) / 2, "said": y, "writer": np.tile(["bo", "cy", "di"], 30)}
    outliers = {"x": [7.0, 8, 9], "said": [0, 1, 2], "writer": ["al", "di", "bo"]}
    options = {"data": {"group": "writer"}}
    lesson = lesson_of(
        {"said": {"column": "said"}}, natives, y, options=options, sample_weight=weight, foreign=outliers
    )
    assert lesson.natives.winner.tolist() == lesson.y.tolist() == y.tolist()
    assert lesson.weight / lesson.weight.sum() == pytest.approx(weight / weight.sum())
    bo, cy, di = lesson.groups[:3]
    assert lesson.outlier_groups[1:].tolist() == [di, bo]
    assert len({bo, cy, di, lesson.outlier_groups[0]}) == 4


@pytest.mark.parametrize(("rows", "folds"), [(200, 20), (500, 10), (2000, 5)])
def test_few_rows_get_more_folds(rows, folds):
    y = np.arange(rows) % 2
    assert lesson_of({"said": {"column": "said"}}, {"said": y}, y).cv == folds


@pytest.mark.parametrize("rows", [200, 1000])
def test_amtl2_keeps_its_rate_on_ten_classes_whatever_the_unit_of_the_weights(rows):
    rng = np.random.default_rng(0)
    y, weight = rng.integers(10, size=rows + 3000), rng.integers(1, 4, rows)
    x = 1.5 * rng.normal(size=(10, 8))[y] + rng.normal(size=(len(y), 8))
    ensemble = mes.Ensemble({"e": {"estimator": "sklearn.naive_bayes.GaussianNB"}}, foreign="amtl2")
    whole, scaled = (
        ensemble.fit(x[:rows], y[:rows], sample_weight=unit * weight).decide(x[rows:]).reason != "foreign"
        for unit in (1, 1e-3)
    )
    assert 0.87 <= whole.mean() <= 0.95
    assert whole.tolist() == scaled.tolist()


def test_a_threshold_on_posteriors_holds_where_the_engine_recalibrates_them():
    rng = np.random.default_rng(0)
    y = rng.integers(3, size=3000)
    scores = np.exp(2 * np.eye(3)[y] + rng.normal(size=(3000, 3)))
    shares = scores / scores.sum(axis=1, keepdims=True)
    # Six copies of one expert make a product that is far too sure.
    learn, new = (
        {f"{name}_{k}": shares[rows, k] for name in "abcdef" for k in range(3)}
        for rows in (slice(1000), slice(1000, None))
    )
    experts = {name: {"columns": f"{name}_{{class}}"} for name in "abcdef"}
    costs = {"correct": 1, "reject": 3, "error": 18}
    ensemble = mes.Ensemble(experts, reject="chow", costs=costs, foreign="threshold").fit(learn, y[:1000])
    assert ensemble.model_.decider.recalibration
    assert (ensemble.decide(new).reason != "foreign").mean() == pytest.approx(0.9, abs=0.03)
