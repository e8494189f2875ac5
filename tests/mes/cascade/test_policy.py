"""What the policy costs on new rows, against the exact optimum and against fixed sets of experts."""

import functools
import itertools
import math
import warnings

import numpy as np
import pytest

import mes
from mes.cascade import learning
from mes.cascade.guarantee import Certification
from mes.cascade.induction import Induction
from tests.mes.cascade.worlds import (
    PRICES,
    SKILLS,
    assert_same,
    cascade,
    each_part,
    excess_costs,
    language_models,
    posteriors,
    some_rows,
    total_cost,
    world,
)
from tests.simulation import COSTS, NAMES

pytestmark = pytest.mark.filterwarnings("ignore::mes.MesWarning")
ACCURACIES = {"cheap": 0.75, "fair": 0.82, "dear": 0.93}


def chance(answers, truth):
    """Of this true class together with these answers, in a world of three classes."""
    each = (ACCURACIES[e] if a == truth else (1 - ACCURACIES[e]) / 2 for e, a in answers.items())
    return math.prod(each) / 3


def least_cost(answers):
    """By dynamic programming: the least cost from here on, times the chance of getting here."""
    chances = [chance(answers, truth) for truth in range(3)]
    ways = [4 * sum(chances), 19 * (sum(chances) - max(chances))] if answers else []
    for expert in ACCURACIES.keys() - answers.keys():
        ways.append(PRICES[expert] * sum(chances) + sum(least_cost(answers | {expert: a}) for a in range(3)))
    return min(ways)


@pytest.mark.parametrize("combiner", ["bayes", "auto"])
def test_a_tiny_world_is_solved_nearly_exactly(combiner):
    joint = np.array(list(itertools.product(range(3), repeat=4)))
    chances = np.array([chance(dict(zip(ACCURACIES, row[1:], strict=True)), row[0]) for row in joint])
    drawn = joint[np.random.default_rng(0).choice(len(joint), 3000, p=chances)]
    engine = cascade(combiner=combiner).fit(dict(zip(ACCURACIES, drawn.T[1:], strict=True)), drawn[:, 0])
    decision = engine.decide(dict(zip(ACCURACIES, joint.T[1:], strict=True)))
    cost = chances @ (excess_costs(decision, joint[:, 0]) + decision.price)
    assert least_cost({}) - 1e-9 <= cost <= 1.03 * least_cost({})


@functools.cache
def fixed_sets(kind, rows, seed, **skills):
    """The excess cost of each set of experts, fitted by itself."""
    (outputs, truth), (new, later) = world(rows, seed, kind, skills), world(3000, 99, kind, skills)
    costs = {}
    for size in range(len(skills)):
        for some in itertools.combinations(skills, size + 1):
            engine = cascade(kind, cascade=None, prices=None).fit({e: outputs[e] for e in some}, truth)
            costs[some] = excess_costs(engine.decide({e: new[e] for e in some}), later).mean()
    return costs


@pytest.mark.parametrize(
    ("kind", "rows", "skills", "prices", "most"),
    [
        ("labels", 1500, SKILLS, PRICES, 1.0),
        ("confidences", 1000, SKILLS, PRICES, 0.9),
        ("posteriors", 1000, SKILLS, PRICES, 0.9),
        ("open", 1000, SKILLS, PRICES, 0.95),
        ("posteriors", 200, SKILLS, PRICES, 1.05),
        ("labels", 200, SKILLS, PRICES, 1.05),
        ("confidences", 1000, {"a": 1.8, "b": 2.4}, {"a": 0.02, "b": 0.4}, 1.0),
        ("posteriors", 1000, {"a": 0.01, "b": 2.4, "c": 0.01}, {"a": 0, "b": 0.3, "c": 0.1}, 1.05),
        ("confidences", 1000, SKILLS, dict.fromkeys(SKILLS, 0), 1.05),
    ],
    ids=["labels", "confidences", "posteriors", "open", "few", "few labels", "two", "useless", "free"],
)
def test_it_is_not_clearly_worse_than_the_best_fixed_set(kind, rows, skills, prices, most):
    new, ours, fixed = world(3000, 99, kind, skills), 0, 0
    for seed in range(2 if rows < 1000 else 1):
        engine = cascade(kind, prices=prices).fit(*world(rows, seed, kind, skills))
        ours += total_cost(engine.decide(new[0]), new[1])
        costs = fixed_sets(kind, rows, seed, **skills)
        fixed += min(cost + sum(map(prices.get, some)) for some, cost in costs.items())
    assert ours <= most * fixed


def test_thirty_experts():
    skills = {f"e{at:02}": skill for at, skill in enumerate(np.linspace(0.6, 2.0, 30))}
    prices = {name: 0.05 * skill**2 for name, skill in skills.items()}
    engine = cascade(prices=prices).fit(*world(500, 0, "labels", skills))
    new, truth = world(2000, 1, "labels", skills)
    result = engine.evaluate(new, truth).cascade
    assert result["total_cost"] < min(result["best_fixed"]["total_cost"], result["ask_all"]["total_cost"] / 2)
    # Whoever is left, a row finds its way to them.
    for left in ("e00", "e17"):
        alone = {name: own[:20] if name == left else [None] * 20 for name, own in new.items()}
        assert "no_evidence" not in engine.decide(alone).reason


@pytest.mark.parametrize(("rows", "budget"), [(200, 0.1), (200, 0.3), (1500, 0.05), (1500, 0.2)])
def test_the_budget_holds_on_new_rows(rows, budget):
    new, truth = world(8000, 99, "posteriors")
    for seed in range(2):
        engine = cascade(costs=None, cascade={"rule": "auto", "budget": budget})
        decision = engine.fit(*world(rows, seed, "posteriors")).decide(new)
        assert 0.3 * budget < decision.price.mean() <= 1.03 * budget
        assert np.mean(decision.label == truth) > np.mean(NAMES[new["cheap"].argmax(axis=1)] == truth)


@pytest.mark.parametrize("seed", range(6))
def test_rows_that_are_all_alike_break_no_budget_and_raise_no_alarm(seed):
    engine = cascade("open", prices={"dear": 0.5}, cascade={"rule": "auto", "budget": 0.19})
    new = language_models(3000, 99)[0]
    price = engine.fit(*language_models(630, seed)).decide(new).price.mean()
    assert price <= 1.03 * 0.19
    assert float(engine.summary()["cascade"].split("price is ")[1].split(",")[0]) == pytest.approx(
        price, abs=0.02
    )
    assert engine.estimate(new).drift == []


def test_a_budget_counts_a_group_as_one_sample():
    (outputs, truth), new = world(200, 0), world(4000, 99)[0]
    copies = np.arange(200).repeat(10)
    engine = cascade(costs=None, cascade={"rule": "auto", "budget": 0.1})
    once = engine.fit(outputs, truth).decide(new).price.mean()
    engine.fit(some_rows(outputs, copies), truth[copies], groups=copies)
    assert engine.decide(new).price.mean() == pytest.approx(once, abs=0.02)
    assert engine.fit(some_rows(outputs, copies), truth[copies]).decide(new).price.mean() > once + 0.02


def test_a_budget_follows_the_weights():
    """Doubtful rows, which ask on, are five times as common in use as among the fitting rows."""
    (outputs, truth), (new, _) = world(2000, 0), world(8000, 99)
    weight, in_use = (np.where(own["cheap"][1] < 0.7, 5.0, 1.0) for own in (outputs, new))
    engine = cascade(costs=None, cascade={"rule": "auto", "budget": 0.1})
    weighted = engine.fit(outputs, truth, sample_weight=weight).decide(new).price
    plain = engine.fit(outputs, truth).decide(new).price
    assert np.average(weighted, weights=in_use) <= 0.103 < np.average(plain, weights=in_use)


def plain_labels(rows, seed):
    """The free two are wrong on 3.6% of the rows on which they agree: too near 4% to be certified."""
    rng = np.random.default_rng(seed)
    truth = rng.integers(2, size=rows)
    return {
        name: truth ^ (rng.random(rows) > right)
        for name, right in zip(SKILLS, (0.8, 0.87, 0.93), strict=True)
    }, truth


@pytest.mark.parametrize("seed", range(4))
def test_a_cascade_asks_enough_for_its_guarantee(seed):
    engine = cascade(reject={"rule": "guarantee", "max_error": 0.04}, prices={"fair": 0.1, "dear": 0.4})
    new, truth = plain_labels(4000, 99)
    assert total_cost(engine.fit(*plain_labels(2000, seed)).decide(new), truth) < 1.5


@pytest.mark.parametrize(("rows", "max_error"), [(400, 0.05), (2000, 0.02), (2000, 0.08)])
def test_the_coverage_that_a_guarantee_will_certify_is_foreseen(rows, max_error):
    doubts, coverages = np.linspace(0, 0.7, rows) ** 3, []
    for seed in range(40):
        wrong = np.random.default_rng(seed).random(rows) < doubts
        said = np.column_stack((1 - doubts, doubts))[:, None]
        engine = mes.Engine(combiner="mean", reject={"rule": "guarantee", "max_error": max_error})
        with warnings.catch_warnings(action="ignore"):
            coverages.append(1 - engine.fit(said, 1 * wrong).decide(said).rejected.mean())
    foreseen = Certification(max_error, 0.05, rows).acceptance(1 - doubts, doubts, np.ones(rows))
    assert foreseen.mean() == pytest.approx(np.mean(coverages), abs=0.08)


def test_the_promises_hold():
    (new, truth), errors, coverages = world(4000, 99, "posteriors"), [], []
    rules = {
        "reject": {"rule": "guarantee", "max_error": 0.06, "confidence": 0.9},
        "candidates": {"rule": "conformal", "coverage": 0.97},
    }
    for seed in range(12):
        engine = cascade(costs=None, cascade={"rule": "auto", "budget": 0.2}, **rules)
        decision = engine.fit(*world(1200, seed, "posteriors")).decide(new)
        assert len(np.unique(decision.price)) > 1
        errors.append((decision.label != truth)[~decision.rejected])
        coverages.append(decision.candidates[truth[:, None] == NAMES].mean())
    assert sum(len(own) and own.mean() > 0.06 for own in errors) <= 2
    assert np.mean([len(own) for own in errors]) > 1500
    assert 0.964 < np.mean(coverages) < 0.985


def stops_on_noise(monkeypatch):
    """The mean loss at which the reject rule's rows end, where every loss is noise around 1."""
    rng, seen = np.random.default_rng(0), []
    summaries, cross_fitted = learning._StageSummaries.of, learning._cross_fitted

    def noise(*given):
        real = summaries(*given)
        features = [np.vstack([own, rng.standard_normal((100, 300))]) for own in real.features]
        return real._replace(features=features, losses=rng.random(real.losses.shape) * 2)

    def watched(problem, choice, data):
        ends = cross_fitted(problem, choice, data)
        seen.append(problem.losses[ends, np.arange(len(ends))].mean())
        return ends

    with monkeypatch.context() as patch:
        patch.setattr(learning._StageSummaries, "of", noise)
        patch.setattr("mes.cascade.policy.Policy.next_stage", lambda *_: -1)  # such a policy cannot be run
        patch.setattr(learning, "_cross_fitted", watched)
        cascade(prices=dict.fromkeys(SKILLS, 0.001)).fit(*world(300, 0, "labels"))
    return seen[0]


def test_the_regressions_are_out_of_fold(monkeypatch):
    assert stops_on_noise(monkeypatch) > 0.9

    def in_sample(problem: Induction, choice, data):
        return problem.plan(choice.multiplier).ends[choice.first]

    monkeypatch.setattr(learning, "_cross_fitted", in_sample)
    assert stops_on_noise(monkeypatch) < 0.85


@pytest.fixture(scope="module", params=["labels", "confidences", "posteriors", "open"])
def fitted(request):
    combiner = "auto" if request.param in ("confidences", "open") else "bayes"
    engine = cascade(request.param, combiner=combiner).fit(*world(300, 0, request.param))
    new, truth = world(300, 1, request.param)
    return engine, new, truth, engine.decide(new)


def test_an_unasked_answer_has_no_effect(fitted):
    engine, new, _, decision = fitted
    asked = dict(zip(engine.experts_, decision.asked.T, strict=True))
    assert not decision.asked.all()

    def swapped(name, part):
        return np.where(asked[name], part.T, np.roll(part, 1, axis=0).T).T

    def spoilt(name, part):
        return np.where(asked[name], part.T, -np.inf if part.dtype.kind == "f" else "no class" * 2000).T

    assert_same(engine.decide(each_part(new, swapped)), decision)
    assert_same(engine.decide(each_part(new, spoilt)), decision)
    for changed in (each_part(new, swapped), each_part(new, spoilt)):
        np.testing.assert_array_equal(engine.posteriors(changed), engine.posteriors(new))
        assert engine.estimate(changed).to_dict() == engine.estimate(new).to_dict()


def test_a_row_does_not_depend_on_its_batch(fitted):
    engine, new, _, decision = fitted
    for rows in [*np.arange(8)[:, None], np.arange(300)[::-7], np.arange(0)]:
        own = engine.decide(some_rows(new, rows))
        for name in ("label", "rejected", "reliability", "asked"):
            np.testing.assert_array_equal(getattr(own, name), getattr(decision, name)[rows], err_msg=name)


def test_evaluate_gives_the_decisions_own_figures(fitted):
    engine, new, truth, decision = fitted
    weight = np.random.default_rng(0).random(len(truth))
    found, share = engine.evaluate(new, truth, sample_weight=weight).cascade, weight / weight.sum()
    np.testing.assert_allclose(decision.price, decision.asked @ [PRICES[name] for name in engine.experts_])
    assert found["asked"] == pytest.approx(dict(zip(engine.experts_, share @ decision.asked, strict=True)))
    assert found["mean_price"] == pytest.approx(share @ decision.price)
    assert found["total_cost"] == pytest.approx(share @ (excess_costs(decision, truth) + decision.price))
    assert found["ask_all"]["mean_price"] == pytest.approx(0.65)
    assert found["best_fixed"]["mean_price"] == sum(map(PRICES.get, found["best_fixed"]["experts"]))


def test_the_figures_of_asking_all_and_of_each_alone():
    (outputs, truth), new = world(2000, 0, "posteriors"), world(6000, 1, "posteriors")
    found = cascade().fit(outputs, truth).evaluate(*new).cascade
    plain = mes.Engine(costs=COSTS).fit(outputs, truth).evaluate(*new)
    assert found["ask_all"]["excess_cost"] == pytest.approx(plain.excess_cost, abs=0.04)
    alone = {name: np.mean(NAMES[own.argmax(axis=1)] != truth) for name, own in outputs.items()}
    assert found["out_of_fold"]["experts"] == pytest.approx(alone, abs=0.01)


def test_an_engine_is_saved(fitted, tmp_path):
    engine, new, _, decision = fitted
    engine.save(tmp_path / "engine.mes")
    loaded = mes.load(tmp_path / "engine.mes")
    assert_same(loaded.decide(new), decision)
    assert loaded.summary() == engine.summary()


def test_estimate_foretells_the_error():
    engine, new = cascade().fit(*world(1500, 0, "posteriors")), world(6000, 1, "posteriors")
    foretold, met = engine.estimate(new[0]), engine.evaluate(*new)
    assert foretold.reject_rate == pytest.approx(met.reject_rate)
    assert foretold.estimated_error_rate == pytest.approx(met.error_rate, abs=0.008)


def test_an_array_of_outputs():
    outputs, truth = posteriors(400)
    stacked = np.stack(list(outputs.values()), axis=1)
    by_place = cascade(prices={str(at): price for at, price in enumerate(PRICES.values())})
    assert_same(by_place.fit(stacked, truth).decide(stacked), cascade().fit(outputs, truth).decide(outputs))
