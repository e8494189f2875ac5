"""Honest fitting, retuning and guards, on samples."""

import concurrent.futures
import multiprocessing
import threading

import numpy as np
import pytest
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.ensemble import RandomForestClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.naive_bayes import GaussianNB
from sklearn.neighbors import KNeighborsClassifier

import mes
from tests.simulation import COSTS, assert_same, blobs, recorded_table, write_csv

FITS, LEAKS = [], []


class Spy(ClassifierMixin, BaseEstimator):
    """The last feature is the row's group."""

    def fit(self, X, y, sample_weight=None):
        self.inner_, self.groups_ = GaussianNB().fit(X[:, :-1], y), set(X[:, -1])
        FITS.append((self.groups_, sample_weight))
        return self

    def predict(self, X):
        LEAKS.append(self.groups_ & set(X[:, -1]))
        return self.inner_.predict(X[:, :-1])


@pytest.fixture
def grouped():
    FITS.clear()
    LEAKS.clear()
    X, y = blobs(400)
    return np.column_stack((X, np.arange(400) // 20)), y


def test_nearest_neighbour_on_random_labels_looks_like_chance():
    rng = np.random.default_rng(0)
    X, y = rng.random((600, 3)), rng.integers(3, size=600)
    ensemble = mes.Ensemble(
        {"nn": {"estimator": KNeighborsClassifier(1), "output": "label"}}, costs=COSTS
    ).fit(X, y)
    by_answer = np.exp(ensemble.combiner_.evidence_.tables[0, :3])
    assert np.ptp(by_answer, axis=1).max() < 0.1  # an answer is as likely under every class
    assert ensemble.decide(X).rejected.all()


def test_groups_and_weights_reach_the_experts(grouped):
    X, y = grouped
    mes.Ensemble({"spy": Spy()}, costs=COSTS).fit(X, y, groups=X[:, -1], sample_weight=1 + np.arange(400) % 2)
    assert [len(groups) for groups, _ in FITS] == [20, 16, 16, 16, 16, 16]
    assert all(np.allclose(np.unique(weight), [2 / 3, 4 / 3]) for _, weight in FITS)
    assert [set()] * 5 == LEAKS


def test_a_promise_is_checked_on_rows_that_no_expert_saw(grouped):
    X, y = grouped
    rule = {"rule": "guarantee", "max_error": 0.6}
    ensemble = mes.Ensemble({"spy": Spy()}, reject=rule).fit(X, y, groups=X[:, -1])
    held = set(X[ensemble.model_.record.held, -1])
    assert len(held) == 10
    assert not any(groups & held for groups, _ in FITS)
    assert "on 10 independent groups of 200 held-out rows" in ensemble.summary()["reject"]
    with pytest.warns(mes.MesWarning, match="only approximate"):
        assert "caveat" in mes.Ensemble({"spy": Spy()}).fit(X, y).retune(reject=rule).summary()


def test_a_calibration_set_takes_the_place_of_the_folds(grouped):
    X, y = grouped
    ensemble = mes.Ensemble({"spy": Spy()}, costs=COSTS).fit(X[:200], y[:200], calibration=(X[200:], y[200:]))
    assert len(FITS) == 1
    answers = GaussianNB().fit(X[:200, :-1], y[:200]).predict(X[:, :-1])[:, None]
    assert_same(ensemble.decide(X), mes.Engine(costs=COSTS).fit(answers[200:], y[200:]).decide(answers))


def test_retuning_equals_fitting_anew_and_trains_nothing(grouped):
    X, y = grouped
    experts, dear = {"spy": Spy(), "linear": LogisticRegression(max_iter=500)}, {"reject": 1, "error": 100}
    ensemble = mes.Ensemble(experts, costs=COSTS).fit(X, y)
    before, fits = ensemble.decide(X), len(FITS)
    retuned = ensemble.retune(costs=dear, combiner="mean")
    assert len(FITS) == fits
    assert_same(retuned.decide(X), mes.Ensemble(experts, costs=dear, combiner="mean").fit(X, y).decide(X))
    assert_same(before, ensemble.decide(X))
    assert retuned.decide(X).rejected.sum() > before.rejected.sum()


def test_the_seed_fixes_the_result_for_any_number_of_processes():
    X, y = blobs()

    def fitted(seed, n_jobs):
        return mes.Ensemble({"forest": RandomForestClassifier(5)}, costs=COSTS, seed=seed, n_jobs=n_jobs).fit(
            X, y
        )

    assert_same(fitted(0, 1).decide(X), fitted(0, 2).decide(X))
    assert (fitted(0, 1).decide(X).psi_a != fitted(1, 1).decide(X).psi_a).any()


def test_a_fitted_ensemble_serves_threads_and_processes_and_one_row_opens_nothing(monkeypatch):
    X, y = blobs()
    ensemble = mes.Ensemble({"a": GaussianNB(), "b": LogisticRegression()}, costs=COSTS, foreign="auto").fit(
        X, y
    )
    wanted = ensemble.decide(X)
    with concurrent.futures.ThreadPoolExecutor(4) as pool:
        for decision in pool.map(ensemble.decide, [X] * 8):
            assert_same(decision, wanted)
    with concurrent.futures.ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        assert_same(pool.submit(ensemble.decide, X).result(), wanted)
    with monkeypatch.context() as patch:
        patch.setattr(threading.Thread, "start", None)
        patch.setattr("builtins.open", None)
        label = ensemble.decide(X[:1]).label
    assert label == wanted.label[0]


def test_a_guard_stands_beside_the_reject_rule_and_is_saved(tmp_path):
    X, y = blobs(400)
    far = np.random.default_rng(1).standard_normal((100, 4)) + np.array([9, 0, 0, 9])
    guard = {"rule": "auto", "accept": 0.95}
    mes.Ensemble({"l": LogisticRegression()}, costs=COSTS, foreign=guard).fit(X, y).save(tmp_path / "m.mes")
    ensemble, (new, new_y) = mes.load(tmp_path / "m.mes"), blobs(1000, seed=1)
    assert set(ensemble.decide(far).reason) == {"foreign"}
    reasons, result = ensemble.decide(new).reason, ensemble.evaluate(new, new_y, foreign=far)
    assert {"foreign", "ambiguous", ""} <= set(reasons)
    assert result.foreign["far"] == 0
    assert result.foreign["tar"] == pytest.approx(np.mean(reasons != "foreign"))
    assert result.foreign["tar"] == pytest.approx(0.95, abs=0.03)


def test_retuning_leaves_the_guard_the_posteriors_that_it_was_fitted_on(tmp_path):
    X, y = blobs(400)
    experts = {"a": GaussianNB(), "b": LogisticRegression()}
    ensemble = mes.Ensemble(experts, foreign={"rule": "threshold", "accept": 0.9}).fit(X, y)
    ensemble.retune(combiner="mean").retune(combiner="min").save(tmp_path / "m.mes")
    foreign = [model.decide(X).reason == "foreign" for model in (ensemble, mes.load(tmp_path / "m.mes"))]
    assert 0.05 < foreign[0].mean() < 0.15
    assert (foreign[0] == foreign[1]).all()


def test_a_test_table_inside_the_training_folder_gets_a_warning(tmp_path):
    (tmp_path / "parts").mkdir()
    for name in "ab":
        write_csv(tmp_path / "parts" / f"{name}.csv", recorded_table(40))
    data = {"train": str(tmp_path / "parts"), "test": str(tmp_path / "parts/a.csv"), "label": "truth"}
    with pytest.warns(mes.MesWarning, match="flatter"):
        mes.Ensemble({"a": {"column": "a"}}, data=data).fit().evaluate()


def test_a_failure_in_training_names_the_expert():
    X, y = blobs()
    X[3, 1] = np.nan
    with pytest.raises(mes.MesError, match=r"expert 'linear' failed in training.*NaN"):
        mes.Ensemble({"linear": LogisticRegression()}).fit(X, y)


def test_samples_of_another_width_are_refused():
    X, y = blobs()
    ensemble = mes.Ensemble({"nb": GaussianNB()}).fit(X, y)
    for samples, words in (
        (X[:, :3], "3 columns.*fitted on 4"),
        (X[0], "one flat row"),
        ({"a": [1]}, "array of 4"),
    ):
        with pytest.raises(mes.MesError, match=words):
            ensemble.decide(samples)
