"""Every rule under onnxruntime against `decide`."""

import dataclasses

import numpy as np
import onnx
import pytest

import mes
from mes.combine import COMBINERS
from mes.engine.fit_inputs import read_all
from mes.reject import CANDIDATES, REJECTORS
from mes.reliability import OPERATORS
from mes.validation.answers import collect

pytestmark = pytest.mark.filterwarnings("ignore::mes.MesWarning")

COSTS = {"correct": 1, "reject": 2, "error": 7}
PANELS = {
    "labels": ["label"] * 3,
    "posteriors": ["posteriors"] * 3,
    "mixed": ["posteriors", "label", "confidence", "scores", "bounded"],
}
VARIANTS = [
    {"rule": "majority", "absolute": True},
    {"rule": "bayes", "smoothing": 0, "priors": [0.7, 0.3, 0.0], "floor": 1e-300},
]
OPTIONS = {
    "reject_rate": {"max_reject": 0.3},
    "guarantee": {"max_error": 0.3, "confidence": 0.6},
    "ha": {"mean_classes": 1.5},
    "top_n": {"n": 2},
    "conformal": {"coverage": 0.9, "per_class": True},
}


def both_samples(export, recorded, kinds, count=3, **options):
    """Check the rows that set the threshold, and new ones."""
    outputs, y, feed, stated = recorded(kinds, count)
    exported = export(mes.Engine(kinds=stated, **{"costs": COSTS, "cv": None} | options).fit(outputs, y))
    new, _, new_feed, _ = recorded(kinds, count, seed=1)
    exported.check(new, new_feed)
    return exported.model, exported.check(outputs, feed)


@pytest.mark.parametrize("panel", PANELS)
@pytest.mark.parametrize("combiner", [*COMBINERS.rules, *VARIANTS], ids=str)
def test_each_combiner_under_each_operator(export, recorded, combiner, panel):
    outputs, y, feed, stated = recorded(PANELS[panel])
    engine = mes.Engine(combiner=combiner, kinds=stated, cv=None).fit(outputs, y)
    decider = engine.model_.decider
    belief = decider.believe(read_all(decider.panel, collect(outputs)))
    for operator in OPERATORS:
        # One fit serves all the operators. The threshold is put on a score that rows really have.
        scores = belief.under(operator).score[belief.eligible]
        decider.rejector.threshold_ = np.quantile(scores, 0.5, method="lower")
        engine._model = dataclasses.replace(
            engine.model_, decider=dataclasses.replace(decider, operator=operator)
        )
        export(engine).check(outputs, feed)


@pytest.mark.parametrize("count", [2, 5])
@pytest.mark.parametrize("combiner", COMBINERS.rules)
def test_other_numbers_of_classes_with_temperatures(export, recorded, combiner, count):
    both_samples(export, recorded, PANELS["mixed"], count, combiner=combiner, calibrate=True)


@pytest.mark.parametrize(
    "kinds", [PANELS["labels"], PANELS["mixed"], ["posteriors"], ["bounded"], ["confidence"]], ids=str
)
@pytest.mark.parametrize("rule", REJECTORS.rules)
def test_each_reject_rule(export, recorded, rule, kinds):
    _, decision = both_samples(export, recorded, kinds, reject={"rule": rule, **OPTIONS.get(rule, {})})
    assert decision.rejected[0]
    assert not decision.rejected.all() or len(kinds) == 1


@pytest.mark.parametrize("combiner", ["bayes", "majority", "mean"])
@pytest.mark.parametrize("rule", CANDIDATES.rules)
def test_each_candidate_rule(export, recorded, rule, combiner):
    candidates = {"rule": rule, **OPTIONS[rule]}
    _, decision = both_samples(export, recorded, PANELS["mixed"], 5, combiner=combiner, candidates=candidates)
    assert 1 < decision.candidates.sum(axis=1).mean() < 5


@pytest.mark.parametrize("t", [0, 0.25, 0.5, 1])
def test_a_posterior_equal_to_chows_threshold(export, recorded, t):
    options = {
        "combiner": "mean",
        "reject": {"rule": "chow", "t": t},
        "candidates": {"rule": "ha", "t": t / 2},
    }
    both_samples(export, recorded, ["posteriors"], **options)


def test_least_cost_may_decide_another_class_than_the_likeliest(export, recorded):
    costs = {"reject": 3, "matrix": [[0, 30, 30], [4, 0, 4], [4, 4, 0]]}
    engine, decision = both_samples(export, recorded, PANELS["mixed"], reject="least_cost", costs=costs)
    assert (decision.label != engine.posteriors(recorded(PANELS["mixed"])[0]).argmax(axis=1)).any()


@pytest.mark.parametrize("operator", OPERATORS)
def test_rows_whose_psi_is_saturated_keep_their_order(export, recorded, operator):
    reject = {"rule": "reject_rate", "max_reject": 0.5}
    _, decision = both_samples(
        export,
        recorded,
        ["posteriors"] * 12,
        combiner={"rule": "product", "floor": 1e-30},
        reliability=operator,
        reject=reject,
    )
    assert set(decision.rejected[decision.reliability == 1]) == {False, True}


@pytest.mark.parametrize("combiner", ["borda", "majority"])
def test_a_temperature_splits_no_tie_in_a_single_row(export, recorded, combiner):
    outputs, y, feed, stated = recorded(["scores", "bounded", "posteriors"], 5)
    for name in stated:  # many different values to round, in the outputs and the feed alike
        outputs[name] *= np.random.default_rng(0).uniform(0.5, 1, (len(y), 1))
    exported = export(mes.Engine(combiner=combiner, kinds=stated, calibrate=True).fit(outputs, y))
    rows = ({name: values[[row]] for name, values in feed.items()} for row in range(len(y)))
    found = [exported.run(row)["reliability"][0] for row in rows]
    np.testing.assert_allclose(found, exported.model.decide(outputs).reliability, atol=1e-9)


def test_bks_with_more_joint_answers_than_an_integer_counts(export, recorded):
    both_samples(export, recorded, ["label"] * 30, 5, combiner="bks")


def test_the_graph_is_standard(export, recorded):
    outputs, y, _, stated = recorded(PANELS["mixed"])
    exported = export(
        mes.Engine(kinds=stated, candidates={"rule": "top_n", "n": 2}).fit(outputs, y), reason=False
    )
    onnx.checker.check_model(exported.proto, full_check=True)
    assert exported.proto.ir_version == 8
    assert {entry.domain: entry.version for entry in exported.proto.opset_import} == {"": 17, "ai.onnx.ml": 3}
    assert exported.types == {
        "posteriors0": ("tensor(double)", ["N", 3]),
        "label1": ("tensor(int64)", ["N"]),
        "confidence2": ("tensor(int64)", ["N"]),
        "confidence2_confidence": ("tensor(double)", ["N"]),
        "scores3": ("tensor(double)", ["N", 3]),
        "bounded4": ("tensor(double)", ["N", 3]),
    }
    assert [(entry.name, entry.type, entry.shape) for entry in exported.session.get_outputs()] == [
        ("label", "tensor(int64)", ["N"]),
        ("rejected", "tensor(bool)", ["N"]),
        ("reliability", "tensor(double)", ["N"]),
        ("candidates", "tensor(bool)", ["N", 3]),
    ]


@pytest.mark.parametrize("combiner", ["product", {"rule": "majority", "absolute": True}], ids=str)
@pytest.mark.parametrize("rule", [*REJECTORS.rules, "per_class"])
def test_costs_by_class_on_recalibrated_posteriors(export, recorded, rule, combiner):
    options = OPTIONS | {
        "chow": {"t": 0.3},
        "per_class": {"rule": "guarantee", "max_error": 0.5, "per_class": True},
    }
    model, decision = both_samples(
        export,
        recorded,
        PANELS["posteriors"],
        combiner=combiner,
        costs={"reject": [1, 2, 3], "error": 7, "matrix": {0: {1: 40}}},
        reject={"rule": rule, **options.get(rule, {})},
        candidates={"rule": "ha", "t": 0.3},
    )
    assert {"posteriors", "label"} <= set(model.summary())
    assert not decision.rejected.all()


@pytest.mark.parametrize("filler", [-9999, -np.inf])
def test_fillers(export, recorded, filler):
    outputs, y, feed, stated = recorded(["scores", "confidence"])
    outputs["scores0"][outputs["scores0"] == -5] = filler
    feed["confidence1_confidence"][::7] = filler
    engine = mes.Engine(kinds=stated, costs=COSTS).fit(outputs, y)
    assert engine.model_.decider.calibrators[0].widest_ < 100
    export(engine).check(outputs, feed)


def test_auto_with_too_many_classes_for_matrices(export, recorded, monkeypatch):
    monkeypatch.setattr("mes.combine.auto.counts._MOST_CELLS", 0)
    monkeypatch.setattr("mes.combine.auto.stacker._MOST_WEIGHTS", 0)
    both_samples(export, recorded, PANELS["mixed"], combiner="auto")
