"""Rows that score, or that certify a promise, shape nothing."""

import dataclasses
import json

import numpy as np
import pytest

import mes
from benchmarks.simulate import label_experts, posterior_experts
from mes.beliefs.cross_fitting import out_of_fold
from mes.beliefs.expert_calibration import cross_calibrated
from mes.combine import COMBINERS
from mes.comparison import ranking, runs
from mes.comparison.intervals import CostDifference
from mes.engine.retuning import reserved_rows
from tests.simulation import COSTS, write_csv

pytestmark = pytest.mark.filterwarnings("ignore::mes.MesWarning")
ALL = {"all": {"column": "e*"}}
GUARANTEE = {"rule": "guarantee", "max_error": 0.1}


def table(rows, seed, experts=3, classes=3):
    labels, y = label_experts(rows, experts, classes, seed)
    return {f"e{at}": column for at, column in enumerate(labels.T)}, y


def spoilt(data, rows):
    """The same rows, some with wrong labels."""
    y = data.y.copy()
    y[rows] = (y[rows] + 1) % len(data.classes)
    return type(data)(**vars(data) | {"y": y})


@pytest.mark.parametrize("name", [name for name in COMBINERS.rules if name != "auto"])
def test_a_folds_own_labels_do_not_reach_its_belief(name):
    data = mes.Ensemble(ALL, combiner=name).fit(*table(100, 0)).model_.record.data
    own = np.flatnonzero(data.folds == 0)
    beliefs = []
    for rows in (data, spoilt(data, own)):
        belief, order = out_of_fold(COMBINERS.build(name), [], rows, True, True)
        beliefs.append(belief.take(np.argsort(order)[own]).support)
    np.testing.assert_array_equal(*beliefs)


def test_a_folds_own_labels_do_not_reach_its_calibration():
    columns, y = table(100, 0)
    experts = {"ocr": {"column": "e0", "confidence": "sure"}}
    model = mes.Ensemble(experts).fit(columns | {"sure": np.linspace(0, 1, 100)}, y).model_
    data = model.record.data
    own = data.folds == 0
    first, second = (
        cross_calibrated(model.decider.calibrators, rows).posteriors for rows in (data, spoilt(data, own))
    )
    np.testing.assert_array_equal(first[..., own], second[..., own])
    assert not np.allclose(first[..., ~own], second[..., ~own])


def overconfident(rows, seed):
    """Two experts' posteriors that need calibrating, each as three columns."""
    values, y = posterior_experts(rows, 2, 3, seed)
    values = values**3 / (values**3).sum(axis=2, keepdims=True)
    return {f"{name}_{code}": values[:, at, code] for at, name in enumerate("ab") for code in range(3)}, y


def soft_experts(**options):
    return {name: {"columns": name + "_{class}", "output": "posteriors", **options} for name in "ab"}


def test_the_rows_of_a_promise_calibrate_no_expert():
    columns, y = overconfident(200, 0)
    ensemble = mes.Ensemble(soft_experts(calibrate=True), reject=GUARANTEE)
    groups = np.arange(200) // 2
    wanted = ensemble.fit(columns, y, groups=groups).posteriors(columns)
    ensemble.fit(columns, np.where(reserved_rows(ensemble.model_), (y + 1) % 3, y), groups=groups)
    np.testing.assert_array_equal(ensemble.posteriors(columns), wanted)


@pytest.mark.parametrize(
    "options",
    [
        {"combiner": "bayes"},
        {"combiner": "mean", "reliability": "max"},
        {"combiner": "mean", "reject": "chow"},
    ],
    ids=str,
)
def test_the_rows_of_a_promise_fit_nothing_else(options):
    (columns, y), groups = table(400, 0, 6), np.arange(400) // 4
    rules = {"costs": COSTS, "candidates": {"rule": "conformal", "coverage": 0.9}} | options
    ensemble = mes.Ensemble(ALL, **rules).fit(columns, y, groups=groups)
    held = reserved_rows(ensemble.model_)
    assert not set(groups[held]) & set(groups[~held])
    assert "50 independent groups of 200" in ensemble.summary()["candidates"]
    misled = mes.Ensemble(ALL, **rules).fit(columns, np.where(held, (y + 1) % 3, y), groups=groups)
    np.testing.assert_array_equal(ensemble.posteriors(columns), misled.posteriors(columns))
    assert (ensemble.threshold_, ensemble.reliability_) == (misled.threshold_, misled.reliability_)
    assert misled.decide(columns).candidates.sum() > ensemble.decide(columns).candidates.sum()


@pytest.mark.parametrize("start", ["bayes", "mean"])
def test_the_rows_of_a_promise_choose_no_combiner(start):
    (columns, y), groups = table(600, 0), np.arange(600) // 2
    ensemble = mes.Ensemble(ALL, combiner=start, costs=COSTS, reject=GUARANTEE).fit(columns, y, groups=groups)
    misled = ensemble.__sklearn_clone__().fit(
        columns, np.where(reserved_rows(ensemble.model_), 0, y), groups=groups
    )
    first, second = (mes.compare(one, combiners=["bayes", "majority"]) for one in (ensemble, misled))
    assert [entry.out_of_fold for entry in first.ranking] == [entry.out_of_fold for entry in second.ranking]
    retuned = ensemble.retune(combiner="majority")
    assert first.n == 300
    assert "of 300 held-out rows" in retuned.summary()["reject"]
    assert "caveat" not in retuned.summary()


def test_a_promise_made_together_with_a_pick_is_stated_as_weak():
    ensemble = mes.Ensemble(ALL, costs=COSTS).fit(*table(600, 0))
    assert "weak" in ensemble.retune(combiner="majority", reject=GUARANTEE).summary()["caveat"]


def test_a_released_promise_that_took_groups_for_rows_is_withdrawn(tmp_path, monkeypatch):
    columns, y = table(600, 0)
    ensemble = mes.Ensemble(ALL, reject=GUARANTEE | {"max_error": 0.3}).fit(
        columns, y, groups=np.arange(600) // 2
    )
    ensemble.rejector_.rows_ = 300.0
    with monkeypatch.context() as patch:
        patch.setattr("mes.store.archive.FORMAT", 1)
        ensemble.save(tmp_path / "old.mes")
    old = mes.load(tmp_path / "old.mes")
    assert "makes no promise" in old.summary()["reject"]
    assert "Promise:" in old.retune().summary()["reject"]


class TestTestShare:
    @pytest.fixture
    def ensemble(self, tmp_path):
        """Half of the rows have a class of their own, which the experts read."""
        columns, y = table(200, 0)
        rare = np.arange(200) % 2 == 1
        columns = {
            name: np.where(rare, 10 + np.arange(200), own) for name, own in (columns | {"truth": y}).items()
        }
        write_csv(tmp_path / "t.csv", columns | {"writer": np.arange(200) // 10})
        data = {"train": str(tmp_path / "t.csv"), "label": "truth", "group": "writer", "test_size": 0.4}
        return mes.Ensemble(ALL, data=data, costs=COSTS, candidates={"rule": "top_n", "n": 2}).fit()

    def test_it_splits_no_group(self, ensemble):
        tables = ensemble.recipe.tables
        train, test = (
            set(part.samples.numbers(["writer"]).ravel()) for part in (tables.train(), tables.test())
        )
        assert (len(train), len(test), train & test) == (12, 8, set())

    def test_its_labels_make_no_classes_and_count_as_errors_or_rejects(self, ensemble):
        assert len(ensemble.classes_) == 3 + 60
        with pytest.warns(mes.MesWarning, match="knows no such class as the true label"):
            result = ensemble.evaluate()
        assert result.n == 80
        assert 0.4 < result.zero_reject_accuracy <= 0.5
        assert max(result.experts.values()) <= 0.5 >= result.candidates["coverage"]
        assert result.excess_cost == pytest.approx(19 * result.error_rate + 4 * result.reject_rate)
        assert result.reasons["no_evidence"] == 0.5
        tested = mes.compare(ensemble, combiners=["majority"]).ranking[0].test
        assert tested.excess_cost == pytest.approx(19 * tested.error_rate + 4 * tested.reject_rate)
        assert tested.accuracy <= 0.5

    def test_check_bears_them_too(self, ensemble, cli, tmp_path):
        (tmp_path / "s.yaml").write_text(json.dumps({"experts": ALL, "data": ensemble.data}))
        assert "are valid" in cli("check", "s.yaml").out

    def test_labels_without_samples_are_refused(self, ensemble):
        for work in (
            lambda: ensemble.evaluate(y=[0]),
            lambda: ensemble.evaluate(sample_weight=[1]),
            lambda: mes.compare(ensemble, y=[0]),
        ):
            with pytest.raises(mes.MesError, match="without samples"):
                work()


class TestCompare:
    def test_each_fold_is_decided_by_a_threshold_from_the_others(self):
        # A reject saves nothing on average, so only a threshold that has seen its rows finds a saving.
        costs, gains = {"reject": 1, "error": 2}, []
        for seed in range(12):
            rng = np.random.default_rng(seed)
            ensemble = mes.Ensemble({"p": {"column": "p"}}, costs=costs)
            ensemble.fit({"p": 0.5 + rng.random(100) / 2}, np.arange(100) % 2)
            gains.append(1 - mes.compare(ensemble, combiners=["mean"]).ranking[0].out_of_fold.excess_cost)
        assert np.mean(gains) < 0.025

    @pytest.mark.parametrize("size", [1, 15])
    def test_intervals_cover_the_gap_on_new_rows(self, size):
        (new, truth), covered = table(6000, 999, 4, 4), []
        for seed in range(12):
            columns, y = table(150, seed, 4, 4)
            rows = np.arange(150).repeat(size)
            ensemble = mes.Ensemble(ALL, costs=COSTS)
            ensemble.fit({name: own[rows] for name, own in columns.items()}, y[rows], groups=rows)
            result = mes.compare(ensemble, new, truth, combiners=["bayes", "majority", "bks"])
            for entry in [*result.ranking[1:], *result.references]:
                low, high = entry.out_of_fold.behind
                covered.append(low <= entry.test.excess_cost - result.ranking[0].test.excess_cost <= high)
        assert np.mean(covered) >= 0.94

    def test_it_leaves_auto_only_on_clear_evidence(self):
        outrun = 0
        for seed in range(3):
            ensemble = mes.Ensemble(ALL, costs=COSTS).fit(*table(150, seed))
            result = mes.compare(ensemble, combiners=["auto", "bayes", "weighted_vote", "bks"])
            assert result.recommendation == "combiner: auto\nreliability: top\n"
            outrun += result.ranking[1].out_of_fold.excess_cost < result.ranking[0].out_of_fold.excess_cost
        assert outrun

    def test_clear_evidence_does_lead_away_from_auto(self):
        class Parity(mes.Combiner):
            def log_support(self, outputs):
                return 5.0 * (outputs.labels.sum(axis=0) % 2 == np.arange(2)[:, None])

        bits = np.random.default_rng(0).integers(2, size=(10, 150))
        ensemble = mes.Ensemble(ALL, costs=COSTS, cv=2)
        ensemble.fit({f"e{at}": row for at, row in enumerate(bits)}, bits.sum(axis=0) % 2)
        assert "Parity" in mes.compare(ensemble, combiners=["auto", Parity()]).recommendation

    def test_the_risk_of_leaving_auto_is_shared_among_the_combiners(self, monkeypatch):
        monkeypatch.setattr(
            ranking, "cost_difference", lambda entry, usual: CostDifference(entry - usual, 1.0, 1000)
        )
        pair = {("lucky", "top"): -2.2, ("auto", "top"): 0.0}  # in standard errors
        assert ranking._leader(pair)[0] == "lucky"
        assert ranking._leader(pair | {(name, "top"): 1.0 for name in "abcdefgh"})[0] == "auto"

    @pytest.mark.parametrize(("rule", "calibrate"), [("mean", True), ("decision_templates", False)])
    def test_no_belief_has_met_the_labels_that_score_it(self, rule, calibrate):
        model = mes.Ensemble(soft_experts(calibrate=calibrate)).fit(*overconfident(100, 0)).model_
        data, own = model.record.data, model.record.data.folds == 0

        def run(known, test):
            return runs.run(COMBINERS.build(rule), model.decider.calibrators, known, test, True)

        honest, misled = run(data, data), spoilt(data, own)
        np.testing.assert_array_equal(run(misled, None).unseen.support[:, own], honest.unseen.support[:, own])
        np.testing.assert_array_equal(run(data, misled).test.support, honest.test.support)

    def test_each_fold_is_recalibrated_by_the_others(self):
        data = mes.Ensemble(soft_experts()).fit(*overconfident(600, 0)).model_.record.data
        run, own = runs.run(COMBINERS.build("product"), [None, None], data, None, True), data.folds == 0
        costs = mes.Costs(reject=3, error=18, matrix={0: {1: 50}})
        first, second = (
            runs.decide_folds(dataclasses.replace(run, data=rows), "top", costs)[0].belief.support
            for rows in (data, spoilt(data, own))
        )
        np.testing.assert_array_equal(first[:, own], second[:, own])
        assert not np.allclose(first[:, ~own], second[:, ~own])

    def test_copies_within_a_group_narrow_no_interval_on_the_test_rows(self, tmp_path):
        def intervals(copies):
            for name, seed, size in (("train", 0, 1), ("test", 1, copies)):
                columns, y = table(80, seed)
                columns |= {"truth": y, "writer": np.arange(80)}
                write_csv(tmp_path / f"{name}.csv", {key: own.repeat(size) for key, own in columns.items()})
            data = {name: str(tmp_path / f"{name}.csv") for name in ("train", "test")}
            ensemble = mes.Ensemble(ALL, data=data | {"label": "truth", "group": "writer"}, costs=COSTS).fit()
            return [entry.test.behind for entry in mes.compare(ensemble, combiners=["majority"]).references]

        np.testing.assert_allclose(intervals(10), intervals(1))

    def test_intervals_are_about_the_weighted_gap(self):
        ensemble = mes.Ensemble(ALL, costs=COSTS).fit(*table(100, 0), sample_weight=np.arange(100) % 7 + 1)
        result = mes.compare(ensemble, combiners=["majority"])
        least = result.ranking[0].out_of_fold.excess_cost
        for entry in result.references:
            assert np.mean(entry.out_of_fold.behind) == pytest.approx(entry.out_of_fold.excess_cost - least)
