"""What `auto` learns from the context, against an oracle that knows each kind's law."""

import re

import numpy as np
import pandas as pd
import pytest

import mes
from mes.export import export_onnx
from tests.mes.cascade.worlds import excess_costs
from tests.simulation import COSTS

KINDS = np.array(["de", "en", "fr"], object)
RIGHT = np.array([[0.95, 0.5, 0.6], [0.5, 0.95, 0.6], [0.6, 0.6, 0.9]])
"""By kind, then by expert."""
EVEN, SKEWED = np.full((3, 3), 1 / 3), np.array([[0.8, 0.1, 0.1], [0.1, 0.8, 0.1], [0.1, 0.1, 0.8]])


def world(rows, seed, right=RIGHT, priors=EVEN):
    """The experts' labels, the truth, each row's kind, and the oracle's posteriors."""
    rng = np.random.default_rng(seed)
    kind = rng.integers(3, size=rows)
    y = (priors[kind].cumsum(axis=1) < rng.random((rows, 1))).sum(axis=1).clip(max=2)
    wrong = (y[:, None] + rng.integers(1, 3, (rows, 3))) % 3
    labels = np.where(rng.random((rows, 3)) < right[kind], y[:, None], wrong)
    own = right[kind][..., None]
    joint = priors[kind] * np.where(labels[..., None] == np.arange(3), own, (1 - own) / 2).prod(axis=1)
    return labels, y, kind, joint / joint.sum(axis=1, keepdims=True)


def engine(**options):
    return mes.Engine(**{"combiner": "auto", "costs": COSTS} | options)


def cost(decision, posteriors):
    """Expected under the oracle."""
    risk = 1 - posteriors[np.arange(len(posteriors)), decision.label.astype(int)]
    return np.where(decision.rejected, 4, 19 * risk).mean()


def least_cost(posteriors):
    return np.minimum(4, 19 * (1 - posteriors.max(axis=1))).mean()


def in_words(kind, rng):
    fillers = rng.integers(300, size=(len(kind), 5))
    return [f"Ticket w{a} w{b}, {KINDS[own]}! w{c}" for own, (a, b, c, *_) in zip(kind, fillers, strict=True)]


FORMS = {
    "category": lambda kind, rng: {"language": KINDS[kind]},
    "pandas category": lambda kind, rng: pd.DataFrame({"language": pd.Categorical(KINDS[kind])}),
    "records": lambda kind, rng: [{"language": own} for own in KINDS[kind]],
    "code": lambda kind, rng: kind * 7,
    "number": lambda kind, rng: {"size": np.exp(3 * kind + 0.5 * rng.normal(size=len(kind)))},
    "free text": lambda kind, rng: {"text": in_words(kind, rng)},
    "embedding": lambda kind, rng: {"vector": np.eye(12)[kind] + 0.15 * rng.normal(size=(len(kind), 12))},
}


@pytest.mark.parametrize("form", FORMS)
def test_it_learns_whom_to_trust_from_any_form_of_column(form):
    (labels, y, kind, _), (new, _, new_kind, oracle) = world(3000, 0), world(5000, 1)
    rng = np.random.default_rng(2)
    fitted = engine().fit(labels, y, context=FORMS[form](kind, rng))
    assert cost(fitted.decide(new, context=FORMS[form](new_kind, rng)), oracle) < 1.2 * least_cost(oracle)
    assert cost(engine().fit(labels, y).decide(new), oracle) > 1.5 * least_cost(oracle)
    assert "whom to trust" in fitted.summary()["context"]


def test_it_learns_what_the_kind_says_of_the_class():
    law = {"right": np.full((3, 3), 0.6), "priors": SKEWED}
    (labels, y, kind, _), (new, _, new_kind, oracle) = world(2000, 0, **law), world(5000, 1, **law)
    fitted = engine().fit(labels, y, context={"topic": KINDS[kind]})
    assert cost(fitted.decide(new, context={"topic": KINDS[new_kind]}), oracle) < 1.03 * least_cost(oracle)
    assert "tells of the class" in fitted.summary()["context"]


@pytest.mark.parametrize("form", ["category", "free text", "embedding"])
def test_a_context_that_says_nothing_changes_nothing(form):
    (labels, y, *_), (new, *_) = world(800, 0), world(800, 1)
    noise = [FORMS[form](rng.integers(3, size=800), rng) for rng in map(np.random.default_rng, (2, 3))]
    fitted = engine().fit(labels, y, context=noise[0])
    plain = engine().fit(labels, y).decide(new)
    np.testing.assert_array_equal(fitted.decide(new, context=noise[1]).reliability, plain.reliability)
    assert "added nothing" in fitted.summary()["context"]


@pytest.fixture(scope="module")
def told():
    labels, y, kind, _ = world(3000, 0)
    return engine().fit(labels, y, context={"language": KINDS[kind]})


@pytest.mark.parametrize("stranger", ["nl", None])
def test_an_unseen_category_falls_back_to_the_whole(told, stranger):
    new, truth, *_ = world(5000, 1)
    whole = excess_costs(engine().fit(*world(3000, 0)[:2]).decide(new), truth).mean()
    decision = told.decide(new, context={"language": [stranger] * 5000})
    assert excess_costs(decision, truth).mean() < 1.1 * whole


def test_the_table_holds_what_the_path_works_out(told):
    new, _, kind, _ = world(500, 1)
    context = {"language": np.where(np.arange(500) % 7, KINDS[kind], [None, "nl"] * 250)}
    assert told.model_.decider.table is not None
    decision, worked_out = (
        told.decide(new, context=context),
        told.resolve(new, reviewer=[None] * 500, context=context),
    )
    np.testing.assert_array_equal(decision.reliability, worked_out.reliability)
    assert [one.rejected for one in told.explain(new, context=context)] == decision.rejected.tolist()


def test_explain_says_what_the_kind_counts_for(told):
    """The first expert is the one to trust in German, and the second in English."""
    german, english = told.explain([[0, 1, None], [0, 1, None]], context={"language": ["de", "en"]})
    assert (german.label, english.label) == (0, 1)
    for one in (german, english):
        owed = float(re.search(r"context counts (\S+) in log odds for the label", one.sentence)[1])
        assert owed == pytest.approx(np.log(0.95 * 0.25 / (0.025 * 0.5)), abs=1)


def test_a_fitted_combiner_can_be_given_to_another_model(told):
    labels, y, *_ = world(300, 1)
    again = engine(combiner=told.combiner_).fit(labels, y)
    assert again.summary() == engine().fit(labels, y).summary()


def test_a_missing_or_broken_column_is_an_error(told):
    new, y, kind, _ = world(200, 1)
    with pytest.raises(mes.MesError, match="fitted with the context 'language', and no `context` is given"):
        told.decide(new)
    with pytest.raises(mes.MesError, match="context lacks 'language'"):
        told.decide(new, context={"tongue": KINDS[kind]})
    with pytest.raises(mes.MesError, match=r"'language' has shape \(3,\), for 200 samples"):
        told.decide(new, context={"language": KINDS})
    with pytest.raises(mes.MesError, match="fitted without a context"):
        engine().fit(new, y).decide(new, context={"language": KINDS[kind]})
    with pytest.raises(mes.MesError, match="Give the columns themselves"):
        engine().fit(new, y, context="language")
    sized = engine().fit(new, y, context={"size": kind + 0.5})
    with pytest.raises(mes.MesError, match="context column 'size', row 1: 'big' is no number"):
        sized.decide(new[:2], context={"size": [1.5, "big"]})


def test_another_combiner_and_a_column_that_leaks_get_a_warning():
    labels, y, kind, _ = world(600, 0)
    with pytest.warns(mes.MesWarning, match="only auto reads"):
        engine(combiner="bayes").fit(labels, y, context={"language": KINDS[kind]})
    with pytest.warns(mes.MesWarning, match="gives the true class away"):
        engine().fit(labels, y, context={"folder": KINDS[y]})


def test_open_answers_are_weighed_by_the_kind_too():
    def spelt(codes, rows):
        return np.char.add(
            codes.astype(str), np.arange(rows).astype(str).reshape(rows, *[1] * (codes.ndim - 1))
        )

    (labels, y, kind, _), (new, truth, new_kind, _) = world(2000, 0), world(4000, 1)
    known, new, truth = (spelt(labels, 2000), spelt(y, 2000)), spelt(new, 4000), spelt(truth, 4000)
    fitted = engine(classes="open").fit(*known, context={"language": KINDS[kind]})
    own = excess_costs(fitted.decide(new, context={"language": KINDS[new_kind]}), truth).mean()
    assert own < 0.75 * excess_costs(engine(classes="open").fit(*known).decide(new), truth).mean()


def test_an_update_learns_a_new_kind(told):
    swapped = RIGHT[[2, 0, 1]]
    (labels, y, kind, _), (new, _, new_kind, oracle) = world(2000, 2, swapped), world(4000, 3, swapped)
    fresh = told.update(labels, y, context={"language": KINDS[kind] + "-CH"})
    assert cost(fresh.decide(new, context={"language": KINDS[new_kind] + "-CH"}), oracle) < 1.1 * least_cost(
        oracle
    )


def test_another_mix_of_kinds_is_drift(told):
    new, _, kind, _ = world(3000, 1)
    assert not told.estimate(new, context={"language": KINDS[kind]}).drift
    with pytest.warns(mes.MesWarning, match="cannot be relied on"):
        drift = told.estimate(new, context={"language": np.where(kind, KINDS[kind], "nl")}).drift
    assert any("'language' is new" in finding for finding in drift)


def test_export_refuses_it_by_name(told, tmp_path):
    pytest.importorskip("onnx")
    with pytest.raises(mes.MesError, match="cannot export a model with a `context`"):
        export_onnx(told, tmp_path / "model.onnx")
