"""Costs, reject rules, candidate lists and measures on open answers; and what is refused."""

import numpy as np
import pytest
from sklearn.naive_bayes import GaussianNB

import mes
from tests.mes.open_answers.simulated import COSTS, by_expert, engine, fitted_auto, readers

KNOWN, (NEW, TRUTH) = readers(3000), readers(3000, seed=1)


def bayes(**settings):
    return engine(combiner="bayes", **settings).fit(*KNOWN)


def lists(decision):
    return [set(row[kept]) for row, kept in zip(decision.answers, decision.candidates, strict=True)]


def test_evaluate_counts_what_decide_gives():
    weight = np.random.default_rng(0).integers(1, 4, len(TRUTH))
    decision, result = fitted_auto().decide(NEW), fitted_auto().evaluate(NEW, TRUTH, sample_weight=weight)
    wrong = (decision.label != TRUTH) & ~decision.rejected
    hits = np.array(list(NEW.values())) == TRUTH
    figures = result.error_rate, result.reject_rate, result.excess_cost, result.any_expert_right
    counted = wrong, decision.rejected, 19 * wrong + 4 * decision.rejected, hits.any(axis=0)
    assert figures == pytest.approx(np.average(counted, axis=1, weights=weight))
    assert list(result.experts.values()) == pytest.approx(np.average(hits, axis=1, weights=weight))


def test_estimate_foretells_the_error():
    estimate, result = fitted_auto().estimate(NEW), fitted_auto().evaluate(NEW, TRUTH)
    assert estimate.reject_rate == pytest.approx(result.reject_rate)
    assert estimate.estimated_error_rate == pytest.approx(result.error_rate, abs=0.015)


def test_dearer_errors_mean_more_rejects():
    rates = [bayes(costs=COSTS | {"error": cost}).decide(NEW).rejected.mean() for cost in (4, 18, 300)]
    assert rates[0] < rates[1] < rates[2]


@pytest.mark.parametrize("rule", ["cost", "chow", "wr", "wd"])
def test_rejecting_pays(rule):
    result = bayes(reject=rule, costs=COSTS | {"error": 40}).evaluate(NEW, TRUTH)
    assert result.excess_cost < result.zero_reject_excess_cost


def test_none_chow_and_reject_rate_do_as_they_say():
    assert not bayes(reject="none", costs=COSTS).decide(NEW).rejected.any()
    decision = bayes(reject={"rule": "chow", "t": 0.2, "calibrate": False}).decide(NEW)
    assert (decision.rejected == (decision.psi_a < 0.8)).all()
    assert 0.1 < bayes(reject={"rule": "reject_rate", "max_reject": 0.2}).decide(NEW).rejected.mean() < 0.22


def test_the_guarantee_holds():
    rule = {"rule": "guarantee", "max_error": 0.03, "confidence": 0.9}
    fits = (engine(combiner="bayes", reject=rule).fit(*readers(1000, seed=10 + seed)) for seed in range(30))
    decisions = [fitted.decide(NEW) for fitted in fits]
    errors = [np.mean((d.label != TRUTH)[~d.rejected]) for d in decisions if not d.rejected.all()]
    assert len(errors) > 15
    assert np.sum(np.array(errors) > 0.03) <= 5


def test_top_n_lists_only_answers_that_were_given():
    decision = bayes(candidates={"rule": "top_n", "n": 2}).decide(NEW)
    for own, label, *row in zip(lists(decision), decision.label, *NEW.values(), strict=True):
        assert label in own
        assert own <= set(row)
        assert len(own) == min(2, len(set(row)))


def test_ha_lists_what_is_likelier_than_t():
    fitted = bayes(candidates={"rule": "ha", "t": 0.1, "calibrate": False})
    assert (fitted.decide(NEW).candidates == (fitted.posteriors(NEW) > 0.1)).all()


def test_conformal_lists_hold_the_truth_or_say_none_of_them():
    decision = bayes(candidates={"rule": "conformal", "coverage": 0.98}).decide(NEW)
    rows = zip(lists(decision), TRUTH, decision.answers, strict=True)
    assert np.mean([(true if true in given else None) in own for own, true, given in rows]) > 0.97


def test_weights_say_which_rows_matter():
    outputs = by_expert(*[(f"a{at}", f"b{at}") for at in range(200)])
    y, second = np.append(outputs["e0"][:120], outputs["e1"][120:]), np.arange(200) >= 120
    for weight, winner in ((None, "x"), (1 + 9.0 * second, "y")):
        fitted = engine(combiner="weighted_vote").fit(outputs, y, sample_weight=weight)
        assert fitted.decide(by_expert(("x", "y"))).label[0] == winner


def test_no_fold_splits_a_group():
    outputs, y = readers(200)
    groups, experts = np.arange(200) // 10, {name: {"column": name} for name in outputs}
    model = mes.Ensemble(experts, classes="open", combiner="bayes", n_jobs=1).fit(outputs, y, groups=groups)
    assert not np.ptp(model.model_.record.data.folds.reshape(20, 10), axis=1).any()


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        *(({"combiner": name}, f"{name} needs a list") for name in ("bks", "dawid_skene", "mean", "product")),
        ({"combiner": {"rule": "bayes", "priors": {"a": 1.0}}}, "priors need a list"),
        ({"costs": {"reject": 1, "matrix": [[0, 5], [9, 0]]}}, "cost by class needs a list"),
        ({"costs": COSTS, "reject": "least_cost"}, "least_cost needs a list"),
        ({"reject": {"rule": "guarantee", "max_error": 0.1, "per_class": True}}, "per_class needs a list"),
        ({"candidates": {"rule": "conformal", "coverage": 0.9, "per_class": True}}, "per_class needs a list"),
        ({"match": "numbers"}, "no match 'numbers'.*number"),
        ({"classes": None, "match": "text"}, "classes: open"),
    ],
)
def test_settings_that_need_a_list_are_refused(settings, words):
    with pytest.raises(mes.MesError, match=words):
        engine(**settings).fit(*readers(50))


@pytest.mark.parametrize(
    ("expert", "foreign", "words"),
    [
        ({"column": "e0"}, "auto", "a guard needs a list"),
        (GaussianNB(), None, "expert needs a list"),
        ({"columns": "p_{class}"}, None, "expert needs a list"),
    ],
)
def test_guards_trained_experts_and_posteriors_are_refused(expert, foreign, words):
    with pytest.raises(mes.MesError, match=words):
        mes.Ensemble({"one": expert}, classes="open", foreign=foreign, n_jobs=1).fit(*readers(50))


def test_an_engine_refuses_posteriors():
    with pytest.raises(mes.MesError, match="'net' gives posteriors"):
        engine().fit({"net": np.full((50, 2), 0.5)}, readers(50)[1])


def test_an_answer_may_have_five_thousand_characters():
    assert fitted_auto().decide(by_expert(("x" * 5000,) * 4)).label[0] == "x" * 5000


def test_long_answers_that_differ_only_at_their_ends_are_different():
    one, other = ("word " * 990 + end for end in ("one", "other"))
    decision = fitted_auto().decide(by_expert((one, other, other, other)))
    assert decision.answers[0, :2].tolist() == [other, one]


def test_longer_answers_count_as_none_with_one_warning():
    rows = [("a",) * 4] + [("a", "x" * 5001, "x" * 5001, None)] * 6000  # more than one block
    with pytest.warns(mes.MesWarning, match=r"5,000 characters.*12,000.*'e1', row 1\b.*extract") as caught:
        decision = fitted_auto().decide(by_expert(*rows))
    assert len(caught) == 1
    assert set(decision.label) == {"a"}


def test_a_longer_truth_is_refused():
    with pytest.raises(mes.MesError, match=r"row 0, the true label has over 5,000"):
        fitted_auto().evaluate(by_expert(("a",) * 4), ["x" * 5001])


def test_a_closed_model_points_to_open_classes():
    closed = mes.Engine(combiner="majority", cv=None).fit(by_expert(("1", "1"), ("2", "2")), ["1", "2"])
    with pytest.raises(mes.MesError, match="classes: open"):
        closed.decide(by_expert(("1260", "1260")))


@pytest.mark.filterwarnings("error", "ignore:.*figures are optimistic")
def test_an_answer_beyond_a_rows_sixteen_still_counts_for_its_expert():
    truth = np.array([f"true {row}" for row in range(40)])
    outputs = {f"e{at}": [f"guess {at}"] * 40 for at in range(19)}
    outputs["last"] = np.where(np.arange(40) < 30, truth, "another guess")
    result = mes.Engine(classes="open", combiner="majority").fit(outputs, truth).evaluate(outputs, truth)
    assert set(result.answer_rates.values()) == {1.0}
    assert result.experts["last"] == result.any_expert_right == 0.75
    assert result.experts["e18"] == 0
