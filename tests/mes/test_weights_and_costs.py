"""Weights add no evidence, and costs by class get the probabilities that they need."""

import numpy as np
import pytest

import mes
from benchmarks.simulate import label_experts, posterior_experts
from mes.combine import COMBINERS
from mes.reject import REJECTORS
from tests.simulation import COSTS

pytestmark = pytest.mark.filterwarnings("ignore::mes.MesWarning")


def mixed(rows, seed=0):
    values, y = posterior_experts(rows, 4, 3, seed)
    outputs = {"label": values[:, 0].argmax(axis=1), "net": values[:, 1], "svm": np.log(values[:, 2])}
    return outputs | {"ocr": (values[:, 3].argmax(axis=1), values[:, 3].max(axis=1))}, y


@pytest.mark.parametrize("combiner", COMBINERS.rules)
def test_the_unit_of_the_weights_changes_nothing(combiner):
    (outputs, y), uneven = mixed(120), np.arange(120) % 4 + 1.0

    def outcome(weight):
        engine = mes.Engine(combiner=combiner, costs=COSTS, kinds={"svm": "scores"}, cv=2)
        engine.fit(outputs, y, sample_weight=weight)
        return np.append(engine.posteriors(outputs), engine.threshold_)

    np.testing.assert_array_equal(outcome(None), outcome(np.full(120, 1 / 120)))
    np.testing.assert_allclose(outcome(uneven), outcome(1000 * uneven), atol=1e-6)


def test_uneven_weights_count_as_kishs_number_of_rows():
    weight = np.array([1.0, 1.0, 1.0, 9.0])
    engine = mes.Engine(combiner={"rule": "bayes", "smoothing": 1}, cv=None)
    engine.fit([[0], [0], [1], [1]], [0, 0, 1, 1], sample_weight=1000 * weight)
    first = 2 / 12 * weight.sum() ** 2 / (weight @ weight)  # class 0's share of the effective rows
    assert np.exp(engine.combiner_.evidence_.tables[0, 0, 0]) == pytest.approx((first + 1) / (first + 2))


@pytest.mark.parametrize("combiner", ["auto", "weighted_bayes"])
def test_a_heavy_row_is_left_out_whole(combiner):
    rng = np.random.default_rng(0)
    noise, y = rng.integers(3, size=(600, 40)), rng.integers(3, size=600)
    engine = mes.Engine(combiner=combiner, cv=2)
    engine.fit(noise[:300], y[:300], sample_weight=np.where(np.arange(300) % 10, 1, 12))
    assert engine.decide(noise[300:]).psi_a.mean() < 0.55


def test_leaving_a_weighted_sample_out_takes_all_of_its_weight():
    labels, y = label_experts(40, 1, 2)
    ensemble = mes.Ensemble({"a": {"column": "a"}})
    data = ensemble.fit({"a": labels[:, 0]}, y, sample_weight=np.arange(40) + 1).model_.record.data
    part = data.take(np.arange(20, 40))
    assert part.weight.max() > 1
    np.testing.assert_array_equal(part.sample_weights(), part.weight)


def correlated(rows, seed):
    labels, y = label_experts(rows, 3, 4, seed)
    return labels[:, [0, 0, 0, 1, 1, 1, 2, 2]], y


@pytest.mark.parametrize("combiner", ["bayes", "majority", "product", "borda", "decision_templates"])
def test_restating_the_error_cost_as_a_matrix_costs_no_more(combiner):
    matrix = (19 * (1 - np.eye(4)) - 1).tolist()
    plain, restated, least = (
        mes.Engine(combiner=combiner, costs=costs, reject=reject)
        .fit(*correlated(3000, 0))
        .evaluate(*correlated(10_000, 1))
        for costs, reject in [
            (COSTS, None),
            *(({"reject": 3, "matrix": matrix}, r) for r in (None, "least_cost")),
        ]
    )
    assert restated.excess_cost == plain.excess_cost
    assert least.excess_cost < 1.08 * plain.excess_cost
    assert least.calibration_error < 0.6 * plain.calibration_error


def test_posteriors_that_are_calibrated_stay_as_they_are():
    outputs, y = posterior_experts(2000, 3, 4)
    plain, chow = (mes.Engine(reject=rule, costs=COSTS).fit(outputs, y) for rule in ("cost", "chow"))
    np.testing.assert_array_equal(plain.posteriors(outputs), chow.posteriors(outputs))


def test_calibration_keeps_stated_priors():
    outputs, y = correlated(3000, 0)
    rule = {"rule": "bayes", "priors": [0.85, 0.05, 0.05, 0.05]}
    engine = mes.Engine(combiner=rule, reject="chow", costs=COSTS).fit(outputs, y)
    assert "posteriors" in engine.summary()
    shares = np.array(rule["priors"])[y]
    assert np.average(engine.posteriors(outputs)[:, 0], weights=shares) == pytest.approx(0.85, abs=0.02)


@pytest.mark.parametrize(
    ("rows", "labelled", "words"), [(500, False, "No true labels"), (12, True, "too few")]
)
def test_where_nothing_can_calibrate_them_it_says_so(rows, labelled, words):
    labels, y = label_experts(rows, 3, 2)
    with pytest.warns(mes.MesWarning, match=f"read the posteriors as probabilities.*{words}"):
        mes.Engine(combiner="majority", reject="chow", costs=COSTS).fit(labels, y if labelled else None)


@pytest.mark.parametrize("rule", REJECTORS.rules)
def test_the_label_is_the_cheapest_class_under_every_reject_rule(rule):
    options = {"chow": {"t": 0.3}, "reject_rate": {"max_reject": 0.1}, "guarantee": {"max_error": 0.4}}
    engine = mes.Engine(
        costs={"matrix": [[0, 1], [50, 0]], "reject": 0.7},
        reject={"rule": rule, **options.get(rule, {})},
        candidates={"rule": "ha", "t": 0.5},
    ).fit(*posterior_experts(400, 1, 2))
    decision = engine.decide([[[0.8, 0.2]], [[0.99, 0.01]]])
    assert decision.label.tolist() == [1, 0]
    assert decision.candidates[0].all()


def test_with_costs_by_class_the_thresholds_follow_the_decided_class():
    costs, new = {"matrix": [[0, 4], [40, 0]], "reject": 1}, posterior_experts(20_000, 1, 2, seed=1)

    def scored(reject):
        return mes.Engine(costs=costs, reject=reject).fit(*posterior_experts(6000, 1, 2)).evaluate(*new)

    assert scored("cost").excess_cost < 1.03 * scored("least_cost").excess_cost
    promised = scored({"rule": "guarantee", "max_error": 0.1})
    assert promised.accepted_error < 0.1 < promised.recognition_rate


@pytest.mark.parametrize(
    "options",
    [
        {"costs": {"error": 9, "reject": 1, "matrix": {"1": {"0": 900}, "1.0": {"0": 2}}}},
        {"costs": {"error": 9, "reject": 1, "matrix": {1: {0: 900, "0": 2}}}},
        {"costs": {"error": 9, "reject": {0: 1, 1: 2, "1": 3}}},
        {"combiner": {"rule": "bayes", "priors": {0: 1, 1: 2, "1.0": 3}}},
    ],
)
def test_a_class_that_a_setting_names_twice_is_refused(options):
    with pytest.raises(mes.MesError, match="are one class"):
        mes.Engine(**options).fit(*label_experts(50, 2, 2))


def test_evaluate_shows_each_experts_cost_and_says_why_accuracy_falls(cli, spec):
    plain = cli("evaluate", spec).out
    spec.write_text(spec.read_text().replace("error: 18", "error: 18, matrix: {cat: {ant: 200}}"))
    shown, result = cli("evaluate", spec, "--report", "r.html").out, cli("evaluate", spec, "--json").json
    table = np.genfromtxt(spec.parent / "test.csv", str, delimiter=",", skip_header=1)
    truth, said = table[:, 1], table[:, 2]
    wanted = np.where((truth == "cat") & (said == "ant"), 201, 19 * (truth != said)).mean()
    assert result["expert_costs"]["a"] == pytest.approx(wanted)
    assert f"{wanted:.3f}" in shown
    for text in (shown, (spec.parent / "r.html").read_text()):
        assert "cheapest class and not the likeliest" in text
    assert "cheapest class" not in plain
