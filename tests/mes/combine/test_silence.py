"""`silence: evidence`: rows that no expert answers are decided, and fitting says where that pays."""

import re
import warnings

import numpy as np
import pytest

import mes
from benchmarks.simulate import label_experts
from tests.simulation import COSTS

EVIDENCE = {"rule": "auto", "silence": "evidence"}
FIRES = np.array([[0.01, 0.5], [0.01, 0.6], [0.02, 0.7]])  # by rule, then by true class
SILENT_ROW = [[-1, -1, -1]]


def rules(rows, seed, share=0.25):
    """Three independent rules that name class 1 or abstain. That class has this `share` of the rows."""
    rng = np.random.default_rng(seed)
    y = (rng.random(rows) < share).astype(int)
    return np.where(rng.random((rows, 3)) < FIRES.T[y], 1, -1), y


def engine(**options):
    return mes.Engine(**{"combiner": EVIDENCE, "costs": COSTS, "missing": -1, "cv": 3} | options)


def advice(votes, y, **options):
    """The warnings of a fit that name the option."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        engine(**{"combiner": "auto"} | options).fit(votes, y)
    return [str(one.message) for one in caught if "silence: evidence" in str(one.message)]


@pytest.mark.parametrize(("share", "reason"), [(0.25, ""), (0.93, "ambiguous")])
def test_a_silent_row_gets_its_true_posterior_and_is_judged_by_it(share, reason):
    model = engine().fit(*rules(20_000, 0, share))
    joint = np.array([1 - share, share]) * (1 - FIRES).prod(axis=0)
    assert model.posteriors(SILENT_ROW)[0] == pytest.approx(
        joint / joint.sum(), abs=0.03 if reason else 0.005
    )
    assert model.model_.decider.table is not None
    assert model.decide(SILENT_ROW).reason.tolist() == [reason]
    (told,) = model.explain(SILENT_ROW)
    assert told.reason == reason
    assert "No expert answered, and their silence is the evidence." in told.sentence


def test_silence_may_stand_for_a_rare_class_that_no_expert_names():
    votes, y = label_experts(1500, 3, 3)
    votes[::10], y[::10] = -1, 3
    decision = engine().fit(votes, y).decide(SILENT_ROW)
    assert (decision.label.tolist(), decision.reason.tolist()) == ([3], [""])


@pytest.mark.filterwarnings("ignore::mes.MesWarning")
def test_retune_turns_it_on_and_off():
    model = engine(combiner="auto").fit(*rules(1000, 0))
    assert model.decide(SILENT_ROW).reason.tolist() == ["no_evidence"]
    model = model.retune(combiner=EVIDENCE)
    assert model.decide(SILENT_ROW).reason.tolist() == [""]
    assert model.retune(combiner="auto").decide(SILENT_ROW).reason.tolist() == ["no_evidence"]


@pytest.mark.filterwarnings("ignore::mes.MesWarning")
@pytest.mark.parametrize(("share", "is_accepted"), [(0.25, True), (0.7, False)])
def test_a_guarantee_counts_the_errors_on_silent_rows(share, is_accepted):
    """They are wrong on 2% of those rows, or on 13%."""
    model = engine(reject={"rule": "guarantee", "max_error": 0.035}).fit(*rules(8000, 0, share))
    votes, y = rules(20_000, 1, share)
    decision = model.decide(votes)
    assert (decision.rejected[(votes < 0).all(axis=1)] != is_accepted).all()
    assert np.mean((decision.label != y)[~decision.rejected]) < 0.035


def test_an_expert_that_was_not_asked_is_not_silent():
    decider = engine().fit(*rules(3000, 0)).model_.decider
    asked = np.arange(3)[:, None] < np.arange(4)  # nobody, then one expert more in each row
    belief = decider.believe(decider.panel.silence(4).asking(asked))
    assert belief.eligible.tolist() == [False, True, True, True]
    odds = np.cumprod((1 - FIRES[:, 1]) / (1 - FIRES[:, 0])) / 3
    assert np.exp(belief.log_posteriors[1, 1:]) == pytest.approx(odds / (1 + odds), abs=0.03)


@pytest.mark.filterwarnings("ignore::mes.MesWarning")
def test_a_cascade_asks_on_when_an_expert_that_always_answers_is_down():
    rng = np.random.default_rng(0)
    y = (rng.random(3000) < 0.015).astype(int)
    outputs = {"free": np.where(rng.random(3000) < 0.95, y, 1 - y), "paid": y}
    model = engine(cascade="auto", prices={"paid": 0.5}).fit(outputs, y)
    decision = model.decide({"free": [0, -1], "paid": [1, 1]})
    assert decision.asked.tolist() == [[True, False], [True, True]]
    assert decision.label.tolist() == [0, 1]


@pytest.mark.parametrize("combiner", ["auto", "bayes"])
def test_fitting_names_the_option_and_what_it_saves(combiner):
    (told,) = advice(*rules(4000, 0), combiner=combiner)
    new = rules(20_000, 1)
    with warnings.catch_warnings(action="ignore"):
        costs = [engine(combiner=rule).fit(*rules(4000, 0)).evaluate(*new) for rule in ("auto", EVIDENCE)]
    saving = float(re.search(r"excess cost by ([\d.]+\d)", told)[1])
    assert saving == pytest.approx(costs[0].excess_cost - costs[1].excess_cost, rel=0.05)


@pytest.mark.parametrize(
    ("rows", "share", "options"),
    [
        (2000, 0.25, {"combiner": EVIDENCE}),
        (2000, 0.93, {}),
        (12, 0.25, {}),
        (2000, 0.25, {"costs": None}),
        (2000, 0.5, {"reject": {"rule": "guarantee", "max_error": 0.02}}),
    ],
    ids=["it is set", "the rows are mixed", "too few rows", "no costs", "a guarantee forbids it"],
)
def test_fitting_says_nothing_where_it_would_not_pay(rows, share, options):
    assert not advice(*rules(rows, 0, share), **options)
