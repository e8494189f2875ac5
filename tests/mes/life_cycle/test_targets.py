"""After an update or a retune, each rule is at its target on the present period, or the model says so."""

import warnings

import numpy as np
import pytest

import mes
from mes.combine.bayes import Bayes
from tests.mes.life_cycle.world import CLASSES, COSTS, checked, outputs, period

pytestmark = pytest.mark.filterwarnings("ignore::mes.MesWarning")
A_TENTH = {"rule": "reject_rate", "max_reject": 0.1}


def fitted(rows=2000, hard=0.1, **options):
    table = period(rows, hard, 0)
    return mes.Engine(**{"combiner": "auto"} | options).fit(outputs(table), table["truth"])


def after_a_period(engine, rows, hard, audit=0.1):
    table = period(rows, hard, 1)
    return engine.update(outputs(table), checked(table, engine.decide(outputs(table), audit=audit)))


def on_new_rows(engine, hard):
    """The decisions, and the error rate among the accepted."""
    table = period(10_000, hard, 2)
    decision = engine.decide(outputs(table))
    return decision, np.mean((decision.label != table["truth"])[~decision.rejected])


@pytest.mark.parametrize(("combiner", "outcome"), [("auto", "Learned"), ("mean", "The combiner stays")])
def test_a_cap_on_rejects_holds_on_a_harder_period(combiner, outcome):
    stale = fitted(combiner=combiner, reject=A_TENTH)
    fresh = after_a_period(stale, 3000, 0.6)
    assert outcome in fresh.summary()["update"]
    assert on_new_rows(stale, 0.6)[0].rejected.mean() > 0.25
    assert on_new_rows(fresh, 0.6)[0].rejected.mean() == pytest.approx(0.1, abs=0.02)


def test_a_cap_that_is_set_after_an_update_is_not_set_on_the_checked_rows():
    """Those are mostly rejects, so a tenth of them is far less than a tenth of all."""
    engine = after_a_period(fitted(costs=COSTS), 8000, 0.1, audit=0.05).retune(reject=A_TENTH)
    assert on_new_rows(engine, 0.1)[0].rejected.mean() == pytest.approx(0.1, abs=0.02)


def test_a_withdrawn_guarantee_still_aims_at_its_error():
    stale = fitted(3000, 0.05, reject={"rule": "guarantee", "max_error": 0.03})
    fresh = after_a_period(stale, 500, 0.9, audit=0.2)
    assert "withdrawn" in fresh.summary()["caveat"]
    assert on_new_rows(stale, 0.9)[1] > 0.09
    assert on_new_rows(fresh, 0.9)[1] < 0.06


class ByHeart(Bayes):
    """Sure and right on the rows that it was fitted on."""

    def fit(self, data):
        super().fit(data)
        self.seen_ = dict(zip(map(bytes, data.outputs.labels.T), data.y, strict=True))

    def log_support(self, outputs):
        known = np.array([self.seen_.get(bytes(row), -1) for row in outputs.labels.T])
        return super().log_support(outputs) + 50 * (known == np.arange(3)[:, None])


def test_a_restated_promise_rests_on_rows_that_the_combiner_never_saw():
    """With so many experts every row is a pattern of its own, which the combiner learns by heart."""

    def votes(rows, right, seed):
        rng = np.random.default_rng(seed)
        y = rng.integers(3, size=rows)
        wrong = (y[:, None] + rng.integers(1, 3, (rows, len(right)))) % 3
        return CLASSES[np.where(rng.random(wrong.shape) < right, y[:, None], wrong)], CLASSES[y]

    before, after = np.repeat([0.8, 0.1], 8), np.repeat([0.3, 0.55], 8)
    engine = mes.Engine(combiner=ByHeart(), reject={"rule": "guarantee", "max_error": 0.1})
    engine = engine.fit(*votes(1000, before, 0)).update(*votes(3000, after, 1))
    new, truth = votes(20_000, after, 2)
    decision = engine.decide(new)

    assert engine.summary()["update"].startswith("Learned")
    assert "withdrawn" not in engine.summary().get("caveat", "")
    assert np.mean(~decision.rejected) > 0.1
    assert np.mean((decision.label != truth)[~decision.rejected]) < 0.1


def test_auto_is_calibrated_for_the_rows_that_carry_the_weight():
    """An update gives old rows little weight, so no part of `auto` may count rows instead."""
    present, old = period(1000, 0.5, 0), period(3000, 0.5, 1)
    old["truth"] = np.random.default_rng(0).permutation(old["truth"])
    table = {name: np.concatenate([present[name], old[name]]) for name in present}
    weight = np.repeat([1, 0.001], [1000, 3000])
    engine = mes.Engine(combiner="auto").fit(outputs(table), table["truth"], sample_weight=weight)
    decision, error = on_new_rows(engine, 0.5)
    assert decision.psi_a.mean() == pytest.approx(1 - error, abs=0.03)


@pytest.mark.parametrize("through_a_retune", [False, True])
def test_a_budget_holds_on_a_harder_period(through_a_retune):
    stale = fitted(4000, costs=COSTS, prices={"c": 0.4}, budget=0.08)
    table = period(1500, 0.6, 1)
    if through_a_retune:
        fresh = stale.retune(cascade=None).update(outputs(table), table["truth"]).retune(budget=0.08)
    else:
        fresh = stale.update(outputs(table), table["truth"])
    assert on_new_rows(stale, 0.6)[0].price.mean() > 0.1
    assert 0.05 < on_new_rows(fresh, 0.6)[0].price.mean() < 0.088


def test_an_update_without_an_audit_withdraws_the_promise():
    stale = fitted(reject={"rule": "guarantee", "max_error": 0.01})
    with pytest.warns(mes.MesWarning, match="no accepted row of the period was checked"):
        fresh = after_a_period(stale, 3000, 0.5, audit=0.0)
    assert "withdrawn" in fresh.summary()["caveat"]


def test_drift_is_measured_against_the_last_period():
    engine = after_a_period(fitted(costs=COSTS), 3000, 0.6)
    with warnings.catch_warnings(action="ignore"):
        assert not engine.estimate(outputs(period(3000, 0.6, 5))).drift
        assert engine.estimate(outputs(period(3000, 0.1, 5))).drift


def test_an_update_on_many_rows_compares_its_recipes_on_a_sample_and_still_forgets():
    old, new = period(6000, 0.3, 0), period(6000, 0.3, 1)
    old["b"], old["c"] = old["truth"], np.roll(old["c"], 1)  # `b` was perfect, and `c` guessed
    fresh = mes.Engine(costs=COSTS).fit(outputs(old), old["truth"]).update(outputs(new), new["truth"])
    refitted = mes.Engine(costs=COSTS).fit(outputs(new), new["truth"])
    later = period(10_000, 0.3, 2)
    costs = [engine.evaluate(outputs(later), later["truth"]).excess_cost for engine in (fresh, refitted)]
    assert "each older row now has a weight of 0.05" in fresh.summary()["update"]
    assert costs[0] < 1.15 * costs[1]
