"""What models and results show of themselves: their reprs, and a decision as a data frame."""

import sys

import numpy as np
import pandas as pd
import pytest

import mes

COSTS = {"correct": 1, "reject": 3, "error": 18}
TRUTH = np.random.default_rng(0).integers(3, size=600)


def answers(count):
    rng = np.random.default_rng(1)
    right = rng.random((count, len(TRUTH))) < 0.7
    labels = np.where(right, TRUTH, rng.integers(3, size=right.shape))
    return {f"expert {number}": column for number, column in enumerate(labels)}


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"candidates": {"rule": "ha", "t": 0.1}},
        {"candidates": {"rule": "top_n", "n": 2}, "classes": "open"},
        {"cascade": "auto", "prices": {"expert 2": 0.3}},
    ],
    ids=["plain", "candidates", "open", "cascade"],
)
def test_a_frame_holds_the_records(options):
    engine = mes.Engine(costs=COSTS, **options).fit(answers(3), TRUTH)
    decision = engine.decide(answers(3), audit=0.1)
    assert decision.to_frame().to_dict("records") == decision.to_records()
    empty = engine.decide({name: [] for name in answers(3)}, audit=0.1).to_frame()
    assert (len(empty), list(empty)) == (0, list(decision.to_records()[0]))


def test_a_frame_takes_an_index_by_position():
    outputs = pd.DataFrame(answers(3))
    engine, shuffled = mes.Engine(candidates={"rule": "top_n", "n": 1}), outputs.sample(50, random_state=0)
    whole = engine.fit(outputs, TRUTH).decide(outputs).to_frame()
    decision = engine.decide(shuffled)
    pd.testing.assert_frame_equal(decision.to_frame(index=shuffled.index), whole.loc[shuffled.index])
    with pytest.raises(mes.MesError, match="index has 2 entries for 50 samples"):
        decision.to_frame(index=[1, 2])


def test_a_frame_is_a_copy():
    decision = mes.Engine().fit(answers(3), TRUTH).decide(answers(3))
    frame = decision.to_frame()
    frame.loc[:, "rejected"], frame.loc[:, "reason"] = True, "foreign"
    assert not decision.rejected.any() and not decision.reason_code.any()


def test_without_pandas_the_remedy_is_named(monkeypatch):
    decision = mes.Engine().fit(answers(3), TRUTH).decide(answers(3))
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(mes.MesError, match="pip install pandas"):
        decision.to_frame()


def test_reprs_stay_on_one_line_however_large_the_model():
    table = answers(40)
    model = mes.Ensemble({"all": {"column": "*"}}, costs=COSTS)
    assert repr(model) == "<Ensemble: not fitted>"
    assert (
        repr(model.fit(table, TRUTH)) == "<Ensemble: 40 experts, 3 classes, combiner='bayes', reject='cost'>"
    )
    with pytest.warns(mes.MesWarning):  # these are the fitting rows
        evaluation = model.evaluate(table, TRUTH)
    results = [model.decide(table), model.estimate(table), model.explain(table)[0], model.stream()]
    results += [evaluation, evaluation.details, mes.compare(model, combiners=["mean"])]
    for result in results:
        assert repr(result).startswith(f"<{type(result).__name__}: ") and len(repr(result)) < 160
