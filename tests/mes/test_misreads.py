"""Experts' outputs that are easy to misread."""

import warnings

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import mes
from benchmarks.simulate import label_experts, posterior_experts
from tests.simulation import COSTS, assert_same

FILLERS = [-100, -9999, -1e9, np.finfo(float).min, -np.inf]


@pytest.mark.parametrize("sign", [1, -1], ids=["scores", "distances"])
@pytest.mark.parametrize("kept", [2, 5])
def test_any_filler_for_a_class_that_is_ruled_out_gives_the_same(kept, sign):
    values, y = posterior_experts(3000, 1, 6)
    ranks = (-values).argsort(axis=2).argsort(axis=2)
    found = []
    for filler in FILLERS:
        scores = sign * np.where(ranks < kept, np.log(values), filler)
        found.append(mes.Engine(kinds="scores").fit(scores, y).posteriors(scores))
    np.testing.assert_allclose(found, [found[0]] * len(found), atol=1e-9)
    assert np.abs(found[0] - values[:, 0]).mean() < 0.04


def test_infinite_log_odds_and_fillers_that_fitting_never_met():
    values, y = posterior_experts(2000, 1, 2)
    odds = np.log(values[:, 0, 1] / values[:, 0, 0])
    clipped = np.where(np.abs(odds) > 5, np.sign(odds) * np.inf, odds)
    for known in (odds, clipped):
        engine = mes.Engine(kinds="scores").fit({"s": known}, y)
        assert np.abs(engine.posteriors({"s": clipped}) - values[:, 0]).mean() < 0.02
    assert engine.decide({"s": [[-np.inf, -np.inf]]}).reason.tolist() == ["no_evidence"]


def test_a_filler_among_confidences_is_no_confidence():
    values, y = posterior_experts(2000, 1, 4)
    labels, confidence = values[:, 0].argmax(axis=1), values[:, 0].max(axis=1)
    found = []
    for filler in (np.nan, 9999, *FILLERS):
        outputs = {"ocr": (labels, np.where(np.arange(2000) % 7, confidence, filler))}
        found.append(mes.Engine().fit(outputs, y).posteriors(outputs))
    np.testing.assert_allclose(found, [found[0]] * len(found), atol=1e-9)


def test_one_low_confidence_in_fitting_does_not_make_fillers_of_other_low_ones():
    values, y = posterior_experts(400, 1, 4)
    labels, confidence = values[:, 0].argmax(axis=1), 0.98 + 0.02 * values[:, 0].max(axis=1)
    confidence[0] = 0.4
    engine = mes.Engine().fit({"ocr": (labels, confidence)}, y)
    lowest, *lower = (engine.posteriors({"ocr": (labels, np.full(400, value))}) for value in (0.98, 0.6, 0.2))
    np.testing.assert_allclose(lower, [lowest] * 2)


def rules(rows, sides, seed):
    """Each names its one class, on 40% of that class's rows and 4% of the other's."""
    rng = np.random.default_rng(seed)
    y = rng.integers(2, size=rows)
    return np.where(rng.random((rows, len(sides))) < np.where(y[:, None] == sides, 0.4, 0.04), sides, -1), y


def accuracy(combiner, sides, labelled=True):
    (known, y), (new, truth) = rules(1000, sides, 0), rules(4000, sides, 1)
    engine = mes.Engine(combiner=combiner, missing=-1).fit(known, y if labelled else None)
    return np.mean(engine.decide(new).label == truth)


@pytest.mark.parametrize(
    "combiner", ["bayes", "dawid_skene", "weighted_bayes", "decision_templates", "dempster_shafer", "auto"]
)
def test_rules_that_name_one_class_or_abstain_do_as_well_as_the_vote(combiner):
    sides = np.arange(10) % 2
    assert accuracy(combiner, sides) > accuracy("majority", sides, False) - 0.015 > 0.9


@pytest.mark.parametrize(("combiner", "labelled"), [("bayes", True), ("auto", True), ("dawid_skene", False)])
def test_their_silence_counts_where_most_name_the_same_class(combiner, labelled):
    sides = (np.arange(10) < 2).astype(int)
    assert accuracy(combiner, sides, labelled) > 0.92 > 0.8 > accuracy("majority", sides)


def test_who_was_asked_does_not_become_a_class():
    labels, y = label_experts(1000, 12, 2)
    labels[(np.arange(1000)[:, None] < 500) == (np.arange(12) < 6)] = -1
    assert (
        np.mean(mes.Engine(combiner="dawid_skene", missing=-1).fit(labels).decide(labels).label == y) > 0.92
    )


@pytest.mark.parametrize("shuffled", ["b", "confidence", "y", "groups", "sample_weight"])
def test_one_index_in_two_orders_gets_a_warning(shuffled):
    labels, y = label_experts(60, 2, 2)
    columns = {"a": labels[:, 0], "b": labels[:, 1], "y": y, "confidence": np.linspace(0, 1, 60)}
    frame = pd.DataFrame(columns | {"groups": np.arange(60) // 5, "sample_weight": 1})
    parts = dict(frame.items()) | {shuffled: frame[shuffled][::-1]}
    outputs = {"a": (parts["a"], parts["confidence"]), "b": parts["b"]}
    rest = {key: parts[key] for key in ("y", "groups", "sample_weight")}
    with pytest.warns(mes.MesWarning) as caught:
        mes.Engine().fit(outputs, **rest)
        if shuffled in rest:
            mes.Ensemble({"all": {"column": "*"}}).fit(frame[["a", "b"]], **rest)
    assert sum("different orders" in str(note.message) for note in caught) == 1 + (shuffled in rest)


def test_a_shuffled_frame_and_its_own_column_get_none():
    labels, y = label_experts(60, 2, 2)
    frame = pd.DataFrame({"a": labels[:, 0], "b": labels[:, 1], "y": y}).sample(frac=1, random_state=0)
    with warnings.catch_warnings(action="error"):
        known, new = frame[:40], frame[40:]
        assert mes.Engine().fit(known[["a", "b"]], known.y).evaluate(new[["a", "b"]], new.y).n == 20


@pytest.mark.parametrize(
    "form",
    [
        lambda p: {"net": pd.DataFrame({"fraud": p})},
        lambda p: {"net": pd.Series(p, name="P(fraud)")},
        lambda p: pd.DataFrame({"fraud": p}),
        lambda p: {"p_fraud": p},
        lambda p: {"net": pd.DataFrame({"ok": 1 - p})},
        lambda p: {"not_fraud": 1 - p},
    ],
)
def test_one_column_speaks_for_the_class_that_it_is_named_after(form):
    values, y = posterior_experts(100, 1, 2)
    engine = mes.Engine().fit(form(values[:, 0, 0]), np.array(["fraud", "ok"])[y])
    assert engine.posteriors(form(np.array([0.9])))[0].tolist() == pytest.approx([0.9, 0.1])


def test_a_column_keeps_its_class_when_it_comes_without_its_name():
    values, y = posterior_experts(100, 1, 2)
    engine = mes.Engine().fit({"net": pd.DataFrame({"fraud": values[:, 0, 0]})}, np.array(["fraud", "ok"])[y])
    assert engine.posteriors({"net": [0.9]})[0, 0] == pytest.approx(0.9)
    assert engine.posteriors({"net": pd.DataFrame({"ok": [0.9]})})[0, 0] == pytest.approx(0.1)


def test_hundreds_of_spellings_get_one_warning():
    names = np.array([f"class{at}" for at in range(300)] * 3)
    with pytest.warns(
        mes.MesWarning, match=r"300 spellings.*'CLASS(\d+)' is read as the class 'class\1'"
    ) as caught:
        mes.Engine(combiner="majority").fit({"a": np.char.upper(names), "b": names}, names)
    assert len(caught) == 1


@pytest.mark.parametrize("combiner", ["majority", "mean", "product", "min", "max", "median", "borda"])
def test_a_rule_that_learns_nothing_needs_no_labels(combiner):
    labels, y = label_experts(50, 3, 3)
    table = {name: labels[:, at] for at, name in enumerate("abc")}
    wanted = mes.Engine(combiner=combiner, reliability="top").fit(table, y).decide(table)
    with warnings.catch_warnings(action="error"):
        assert_same(mes.Engine(combiner=combiner).fit(table).decide(table), wanted)
        assert_same(
            mes.Ensemble({"all": {"column": "*"}}, combiner=combiner).fit(table).decide(table), wanted
        )


def test_a_rule_that_learns_says_that_it_needs_labels():
    with pytest.raises(mes.MesError, match=r"combiner bayes learns from them.*majority"):
        mes.Engine().fit(label_experts(50, 3, 3)[0])


@pytest.mark.parametrize("combiner", ["bayes", "auto"])
def test_an_engine_saves_and_loads(tmp_path, combiner):
    values, y = posterior_experts(200, 2, 3)
    outputs = {"a": np.where(np.arange(200) % 9, values[:, 0].argmax(axis=1), -1), "s": np.log(values[:, 1])}
    engine = mes.Engine(combiner=combiner, costs=COSTS, kinds={"s": "scores"}, missing=-1).fit(outputs, y)
    engine.save(tmp_path / "engine.mes")
    loaded = mes.load(tmp_path / "engine.mes")
    assert isinstance(loaded, mes.Engine)
    assert loaded.summary() == engine.summary()
    assert_same(loaded.decide(outputs), engine.decide(outputs))
    assert_same(loaded.fit(outputs, y).decide(outputs), engine.decide(outputs))


def test_a_functions_one_named_column_speaks_for_that_class():
    values, y = posterior_experts(100, 1, 2)
    ensemble = mes.Ensemble({"f": lambda X: pd.DataFrame({"fraud": X[:, 0]})})
    ensemble.fit(values[:, 0], np.array(["fraud", "ok"])[y])
    assert ensemble.posteriors([[0.9, 0.1]])[0, 0] == pytest.approx(0.9)


def test_an_empty_cell_of_an_arrow_dictionary_is_no_answer():
    engine = mes.Engine().fit({"a": ["x", "y"] * 5}, ["x", "y"] * 5)
    column = pa.chunked_array([pa.array(["x", None, "y"]).dictionary_encode()])
    assert engine.decide(pa.table({"a": column})).reason.tolist() == ["", "no_evidence", ""]


def test_a_map_that_gives_one_answer_two_meanings_is_refused():
    with pytest.raises(mes.MesError, match="two meanings"):
        mes.Ensemble({"a": {"column": "a", "map": {"1": "x", "1.0": "y"}}})
