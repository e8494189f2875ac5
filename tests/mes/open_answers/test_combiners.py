"""The four combiners, against plain code that does the same."""

import dataclasses
import math
from collections import Counter

import numpy as np
import pytest
from scipy.special import softmax

import mes
from mes.combine.open_answers import auto
from tests.mes.open_answers.simulated import COSTS, by_expert, engine, fitted_auto, readers, voted


def rows_of(outputs):
    return list(zip(*outputs.values(), strict=True))


def chance_of_label(fitted, outputs):
    decision = fitted.decide(outputs)
    return decision.label, decision.psi_a


@pytest.mark.parametrize("combiner", ["auto", "bayes", "majority", "weighted_vote"])
def test_an_answer_that_fitting_never_saw_wins(combiner):
    outputs, y = readers(200, (0.8,) * 4)
    y[0] = outputs["e3"][0] = "180"
    fitted = engine(combiner=combiner).fit(outputs, y)
    assert fitted.decide(by_expert((1260, 1260, 1260, 180))).label.tolist() == ["1260"]


def test_majority_without_labels_is_a_counter():
    rows = rows_of(readers(300, (0.4,) * 5, wrong_answers=3)[0])
    decision = voted(*rows)
    for at, row in enumerate(rows):
        (winner, most), (_, second), *_ = [*Counter(row).most_common(), (None, 0)]
        assert decision.label[at] == winner
        assert (decision.psi_a[at], decision.psi_b[at]) == pytest.approx((most / 5, 1 - second / most))


def test_stated_weights_are_a_weighted_counter():
    outputs, y = readers(200)
    weights = {"e0": 1.1, "e1": 2.3, "e2": 0.7, "e3": 0.9}
    fitted = engine(combiner={"rule": "weighted_vote", "weights": weights}).fit(outputs, y)
    for row, label in zip(rows_of(outputs), fitted.decide(outputs).label, strict=True):
        assert label == max(
            row, key=lambda a: sum(w for w, b in zip(weights.values(), row, strict=True) if a == b)
        )


def test_bayes_is_the_posterior_over_every_possible_answer():
    accuracies, wrong = (0.9, 0.75, 0.6, 0.6), 8
    fitted = engine(combiner="bayes").fit(*readers(20_000, accuracies, wrong_answers=wrong))
    new = readers(100, accuracies, seed=1)[0]
    decision = fitted.decide(new)
    for at, row in enumerate(rows_of(new)):
        possible = [*set(row), *range(wrong + 1 - len(set(row)))]
        chances = {
            truth: math.prod(
                a if said == truth else (1 - a) / wrong for said, a in zip(row, accuracies, strict=True)
            )
            for truth in possible
        }
        best, second = sorted([0, *(chances[answer] for answer in set(row))])[:-3:-1]
        assert chances[decision.label[at]] == pytest.approx(best)
        assert decision.psi_a[at] == pytest.approx(best / sum(chances.values()), abs=0.02)
        assert decision.psi_b[at] == pytest.approx(1 - second / best, abs=0.06)


def test_a_row_without_answers_is_rejected():
    decision = fitted_auto().decide(by_expert((None, "", np.nan, " ")))
    assert (decision.label[0], decision.reason[0]) == ("", "no_evidence")


@pytest.mark.parametrize("absent", [(), ("e0",), ("e0", "e1"), ("e1", "e2", "e3")])
def test_auto_is_calibrated_also_in_an_outage(absent):
    outputs, y = readers(4000, seed=1)
    label, chance = chance_of_label(fitted_auto(), outputs | {name: np.full(len(y), None) for name in absent})
    for half in np.array_split(np.argsort(chance), 2):
        assert chance[half].mean() == pytest.approx((label == y)[half].mean(), abs=0.06)


def sometimes_silent(rows, seed):
    outputs, y = readers(rows, (0.9, 0.75, 0.7, 0.7, 0.6, 0.6), seed)
    rng = np.random.default_rng(seed + 10)
    return {name: np.where(rng.random(rows) < 0.08, None, own) for name, own in outputs.items()}, y


def test_auto_is_calibrated_in_an_outage_of_experts_that_are_often_silent():
    fitted = engine(combiner="auto", cv=2).fit(*sometimes_silent(1500, 0))
    outputs, y = sometimes_silent(3000, 1)
    for out in (3, 5):
        label, chance = chance_of_label(fitted, outputs | {f"e{at}": [None] * len(y) for at in range(out)})
        assert chance.mean() == pytest.approx(np.mean(label == y), abs=0.05)


def test_silence_that_marks_the_hard_rows_still_counts():
    outputs, y = readers(1500, (0.9, 0.8, 0.8, 0.8))
    for name in ("e1", "e2", "e3"):
        outputs[name][::50] = None
    y[::50] = readers(30, seed=1)[1]
    fitted = engine(combiner="auto", cv=2).fit(outputs, y)
    assert fitted.decide(by_expert(("222222", None, None, None))).psi_a[0] < 0.3


def test_auto_learns_a_strict_format():
    """Every error breaks the format, so one answer in it outweighs three that are not."""
    rng = np.random.default_rng(0)
    y = rng.integers(100_000, 999_000, 400).astype(str).astype(object)
    outputs = {f"e{at}": np.where(rng.random(400) < 0.7, y, [f"{t[:5]}x" for t in y]) for at in range(4)}
    decision = engine(combiner="auto", cv=2).fit(outputs, y).decide(by_expert(("12345x",) * 3 + ("123456",)))
    assert decision.label[0] == "123456"
    assert decision.psi_a[0] > 0.95


def test_auto_follows_the_expert_that_is_sure():
    rng = np.random.default_rng(0)
    outputs, y = readers(500, (0.6, 0.6), wrong_answers=100)
    sure = {name: (own, (own == y) + rng.normal(0, 0.2, len(y))) for name, own in outputs.items()}
    new = {"e0": (["111111"] * 2, [1.0, 0.0]), "e1": (["111112"] * 2, [0.0, 1.0])}
    assert engine(combiner="auto").fit(sure, y).decide(new).label.tolist() == ["111111", "111112"]


def test_auto_counts_experts_that_err_together_once():
    outputs, y = readers(600, (0.85, 0.6))
    fitted = engine(combiner="auto").fit(outputs | {"e2": outputs["e1"], "e3": outputs["e1"]}, y)
    assert fitted.decide(by_expert(("111111", "111112", "111112", "111112"))).label[0] == "111111"


def test_a_rows_decision_does_not_depend_on_its_batch():
    rows = [*rows_of(readers(20, seed=2)[0]), ("a b c", "a b d", "e b c", None), (None, None, "7", None)]
    together = fitted_auto().decide(by_expert(*rows))
    for at, row in enumerate(rows):
        alone = fitted_auto().decide(by_expert(row))
        assert (alone.label[0], alone.rejected[0]) == (together.label[at], together.rejected[at])
        assert alone.reliability[0] == together.reliability[at]


def odd_forms(rows, seed):
    """Two coin-tossing experts, whose every answer is a new word with a new shape."""
    rng = np.random.default_rng(seed)
    first, second = (["".join(own) for own in rng.choice(list("aA1$+"), (rows, 12))] for _ in range(2))
    return {"e0": first, "e1": second}, np.where(rng.random(rows) < 0.5, first, second)


@pytest.mark.parametrize(
    ("counts", "arguments", "place"), [("word_evidence", 2, np.s_[:5]), ("shape_evidence", 3, np.s_[-2:])]
)
def test_a_fitting_row_is_no_evidence_about_itself(counts, arguments, place, monkeypatch):
    def reliance():
        fitted = engine(combiner="auto", cv=2).fit(*odd_forms(300, 0))
        return abs(fitted.combiner_.whole_["weights"][place]).max()

    assert reliance() < 0.4
    # The planted fault: counts that keep the row foretell its truth.
    honest = getattr(auto, counts)
    monkeypatch.setattr(auto, counts, lambda *given: honest(*given[:arguments]))
    assert reliance() > 0.6


def test_the_out_of_fold_support_knows_nothing_of_its_rows():
    outputs, y = odd_forms(200, 0)
    experts = {name: {"column": name} for name in outputs}
    model = mes.Ensemble(experts, classes="open", combiner="majority", cv=2, n_jobs=1).fit(outputs, y)
    data = model.model_.record.data
    unseen, support = next(auto.OpenAuto().cross_fit(data))
    truth = data.truth.copy()
    truth[unseen] = data.outputs.open.keys[0, unseen]
    changed = dataclasses.replace(data, truth=truth).replace(data.outputs)
    rows = data.outputs.take(unseen)
    assert (next(auto.OpenAuto().cross_fit(changed))[1](rows) == support(rows)).all()


def test_fitting_rows_can_be_decided_as_if_they_were_new():
    """Some truths recur, so the lexicon is trusted; and it holds the truth of every fitting row."""

    def fitted(seed):
        rng = np.random.default_rng(seed)
        y, errors = rng.integers(10_000, 10_400, 600), rng.integers(10_000, 99_000, (2, 600))
        outputs = {f"e{at}": np.where(rng.random(600) < 0.6, y, errors[at]) for at in range(2)}
        model = mes.Ensemble({name: {"column": name} for name in outputs}, classes="open", combiner="auto")
        return model.fit(outputs, y).combiner_, model.model_.record.data

    def sureness(rule, outputs):
        support = np.where(outputs.open.exists, rule.log_support(outputs), -np.inf)
        return softmax(support, axis=0)[:2].max(axis=0).mean()

    (rule, data), (_, new) = fitted(0), fitted(1)
    rehearsed = [sureness(own, data.outputs.take(rows)) for rows, own in rule._as_on_new_rows(data)]
    assert np.mean(rehearsed) == pytest.approx(sureness(rule, new.outputs), abs=0.04)
    assert sureness(rule, data.outputs) > sureness(rule, new.outputs) + 0.08


@pytest.mark.filterwarnings("ignore:expert .* gave no answer")
def test_of_more_than_sixteen_answers_the_least_voted_are_left_out():
    decision = voted((*(f"lone{at}" for at in range(20)), "twice", "twice"))
    assert decision.answers[0].tolist() == ["twice", *(f"lone{at}" for at in range(15)), "", None]
    assert decision.label[0] == "twice"


@pytest.mark.parametrize("combiner", ["auto", "bayes"])
def test_two_hundred_workers_who_each_answer_a_few_rows(combiner):
    outputs, y = readers(700, [0.95, 0.3] * 100, wrong_answers=3)
    asked = np.random.default_rng(0).random((200, 700)).argsort(axis=0) < 5
    table = np.where(asked, list(outputs.values()), None).T
    fitted = engine(combiner=combiner, costs=COSTS, cv=2).fit(table[:400], y[:400])
    vote = [Counter(filter(None, row)).most_common(1)[0][0] for row in table[400:]]
    assert np.mean(fitted.decide(table[400:]).label == y[400:]) > np.mean(vote == y[400:]) + 0.02


def with_confidence(outputs, y, unstated, filler):
    """The first expert states a telling confidence, but for the `unstated` rows."""
    confidence = 0.5 * (outputs["e0"] == y) + np.random.default_rng(0).random(len(y))
    return outputs | {"e0": (outputs["e0"], np.where(unstated, filler, confidence))}


@pytest.mark.parametrize(
    ("in_fitting", "fillers"), [(True, [np.inf, -np.inf, 9999, -9999]), (False, [np.inf, -np.inf])]
)
def test_a_filler_among_confidences_is_no_confidence(in_fitting, fillers):
    outputs, y = readers(300)
    unstated, found = np.arange(300) % 7 == 0, []
    for filler in (np.nan, *fillers):
        fitted = engine(combiner="auto").fit(with_confidence(outputs, y, unstated & in_fitting, filler), y)
        found.append(fitted.decide(with_confidence(outputs, y, unstated, filler)).psi_a)
    np.testing.assert_allclose(found, [found[0]] * len(found), atol=1e-9)


def test_a_confidence_that_is_left_out_of_wrong_answers_counts_against_them():
    outputs, y = readers(1500, (0.7, 0.7))
    unstated = (outputs["e0"] != y) & (np.arange(1500) % 2 == 0)
    fitted = engine(combiner="auto").fit(with_confidence(outputs, y, unstated, -9999), y)
    new, truth = readers(1000, (0.7, 0.7), seed=1)
    wrong = new["e0"] != truth
    decision = fitted.decide(with_confidence(new, truth, wrong, -9999))
    agreed = wrong & (new["e0"] == new["e1"])
    assert agreed.sum() > 5
    assert decision.psi_a[agreed].max() < 0.7
    assert (decision.label == truth)[wrong & (new["e1"] == truth)].mean() > 0.95


def test_one_low_confidence_in_fitting_does_not_make_fillers_of_other_low_ones():
    outputs, y = readers(400)
    confidence = 0.98 + 0.01 * (outputs["e0"] == y) + 0.01 * np.random.default_rng(0).random(400)
    confidence[0] = 0.4
    fitted = engine(combiner="auto").fit(outputs | {"e0": (outputs["e0"], confidence)}, y)
    lowest, *lower = (
        fitted.decide(outputs | {"e0": (outputs["e0"], np.full(400, value))}).psi_a
        for value in (0.98, 0.6, 0.2)
    )
    np.testing.assert_allclose(lower, [lowest] * 2)
