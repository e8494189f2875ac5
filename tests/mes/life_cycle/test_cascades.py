"""A cascade where it meets the other features."""

import numpy as np
import pytest

import mes
from tests.mes.life_cycle.world import COSTS, checked, columns, outputs, period
from tests.simulation import read_csv, write_csv

KNOWN, NEW = period(2000, 0.2, 0), period(1000, 0.2, 1)
UNBOUGHT = NEW | {"c": np.full(1000, None)}
SENT = []


def vendor(ids):
    SENT.extend(np.ravel(ids))
    return [NEW["c"][int(one.split("-")[1])] for one in np.ravel(ids)]


def ensemble(live=None, **options):
    experts = columns(c=0.4)
    experts["c"] |= {"live": live, "features": ["id"]} if live else {}
    usual = {"combiner": "auto", "costs": COSTS, "cascade": "auto", "data": {"id": "id", "label": "truth"}}
    return mes.Ensemble(experts, **usual | options).fit(KNOWN)


@pytest.fixture(scope="module")
def model():
    return ensemble()


def test_an_answer_that_is_not_bought_leaves_its_row_pending_and_unpaid_on_both_facades(model):
    engine = mes.Engine(combiner="auto", costs=COSTS, prices={"c": 0.4}, cascade="auto")
    engine.fit(outputs(KNOWN), KNOWN["truth"])
    wanted = model.decide(NEW).asked[:, 2]
    for decision in (engine.decide(outputs(UNBOUGHT)), model.decide(UNBOUGHT)):
        np.testing.assert_array_equal(decision.reason == "pending", wanted)
        assert not decision.price.any()


def test_a_live_expert_with_an_empty_column_is_asked_for_what_is_charged():
    live = ensemble(f"{__name__}:vendor")
    SENT.clear()
    decision = live.decide(UNBOUGHT)
    assert SENT == NEW["id"][decision.asked[:, 2]].tolist() != []
    np.testing.assert_array_equal(decision.label, live.decide(NEW).label)


def test_an_update_asks_a_live_expert_about_the_checked_rows_once():
    live = ensemble(f"{__name__}:vendor")
    decision = live.decide(NEW, audit=0.2)
    labels = checked(NEW, decision)
    SENT.clear()
    live.update(UNBOUGHT, labels)
    assert sorted(SENT) == sorted(NEW["id"][decision.asked[:, 2] | decision.rejected | decision.audit])


def test_an_update_names_the_answers_that_its_checked_rows_lack(model):
    bought = NEW | {"c": np.where(model.decide(NEW).asked[:, 2], NEW["c"], None)}
    with pytest.raises(mes.MesError, match=r"checked rows lack the answer of 'c', the first being .*row"):
        model.update(bought, NEW["truth"])


def test_asking_all_is_not_priced_from_answers_that_were_never_bought(model):
    bought = NEW | {"c": np.where(model.decide(NEW).asked[:, 2], NEW["c"], None)}
    with pytest.warns(mes.MesWarning, match="lack the answer of 'c'"):
        part = model.evaluate(bought)
    assert part.cascade["ask_all"]["total_cost"] is None
    assert part.cascade["total_cost"] == pytest.approx(model.evaluate(NEW).cascade["total_cost"])


@pytest.mark.parametrize("combiner", ["auto", "weighted_bayes", "stacking"])
def test_where_nobody_is_worth_asking_a_cascade_is_its_free_experts_together(combiner):
    options = {"combiner": combiner, "costs": COSTS, "reject": "none"}
    cascade = mes.Engine(prices={"c": 100}, cascade="auto", **options).fit(outputs(KNOWN), KNOWN["truth"])
    free = mes.Engine(**options).fit(outputs(KNOWN, "ab"), KNOWN["truth"])
    decision, told = cascade.decide(outputs(NEW)), cascade.explain(outputs(NEW))[0]
    assert not decision.price.any()
    assert np.mean(decision.label == free.decide(outputs(NEW, "ab")).label) > 0.99
    assert told.experts["a"]["weight"] == pytest.approx(
        free.explain(outputs(NEW, "ab"))[0].experts["a"]["weight"]
    )


def test_predict_says_when_the_budget_is_exceeded(cli, tmp_path):
    experts = {name: own | {"map": {"": None}} for name, own in columns(c=0.4).items()}
    mes.Ensemble(experts, costs=COSTS, budget=0.05).fit(KNOWN, KNOWN["truth"]).save(tmp_path / "model.mes")
    silent = np.full(1000, "")
    write_csv("down.csv", NEW | {"a": silent, "a_sure": silent, "b": silent})
    outcome = cli("predict", "model.mes", "down.csv", "-o", "out.csv")
    assert np.array(read_csv("out.csv")["price"], float).mean() > 0.3
    assert "budget" in outcome.err


def test_taking_the_budget_away_starts_no_cascade_and_ends_none():
    plain = ensemble(cascade=None)
    assert plain.retune(budget=None).decide(NEW).asked is None
    assert plain.retune(budget=0.1).retune(cascade=None, budget=None).decide(NEW).asked is None
    assert plain.retune(budget=0.01).retune(budget=None).decide(NEW).price.mean() > 0.02


def test_a_guard_on_features_goes_with_a_cascade_and_a_dropped_expert():
    guarded = ensemble(foreign={"rule": "auto", "features": ["height", "width"]})
    far = NEW | {"height": NEW["height"] + 30}
    for one in (guarded, guarded.retune(drop=["b"])):
        assert np.mean(one.decide(far).reason == "foreign") > 0.95
        assert np.mean(one.decide(NEW).reason == "foreign") < 0.1


def test_a_guard_on_outputs_is_refused_with_a_cascade_and_with_a_dropped_expert():
    with pytest.raises(mes.MesError, match=r"reads the experts' combined answer.*cascade"):
        ensemble(foreign="threshold")
    with pytest.raises(mes.MesError, match="cannot drop an expert: the guard 'threshold' reads"):
        ensemble(foreign="threshold", cascade=None).retune(drop=["b"])
