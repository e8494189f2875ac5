"""Promises and figures for each kind of sample."""

from pathlib import Path

import numpy as np
import pytest
from scipy.stats import binomtest

import mes
from tests.simulation import COSTS, write_csv

pytestmark = pytest.mark.filterwarnings("ignore::mes.MesWarning")
LANGUAGES = np.array(["en", "de", "sw"], object)
OVERCONFIDENCE = np.array([1.0, 1.0, 3.0])


def world(rows, seed):
    """One expert's probability of class 1, which is too sure in the rarest language; and the true one."""
    rng = np.random.default_rng(seed)
    kind = rng.choice(3, rows, p=[0.5, 0.3, 0.2])
    odds = rng.normal(0, 5, rows)
    truer = 1 / (1 + np.exp(-odds / OVERCONFIDENCE[kind]))
    return {"net": 1 / (1 + np.exp(-odds))}, (rng.random(rows) < truer).astype(int), kind, truer


NEW, TRUTH, KIND, TRUER = world(20_000, 999)
CONTEXT = {"language": LANGUAGES[KIND]}


def fitted(seed, rows=4000, **options):
    outputs, y, kind, _ = world(rows, seed)
    return mes.Engine(combiner="mean", **options).fit(outputs, y, context={"language": LANGUAGES[kind]})


def worst_error(engine):
    decision = engine.decide(NEW, context=CONTEXT)
    risk = np.where(decision.label == 1, 1 - TRUER, TRUER)
    return max(risk[own].mean() if (own := ~decision.rejected & (at == KIND)).any() else 0 for at in range(3))


def test_a_guarantee_per_kind_holds_for_every_kind_at_once():
    rule = {"rule": "guarantee", "max_error": 0.13, "confidence": 0.8}
    each = np.array([worst_error(fitted(seed, reject=rule | {"per": "language"})) for seed in range(60)])
    assert np.mean(each > 0.13) <= 0.2
    assert np.median(each) > 0.1
    assert worst_error(fitted(0, reject=rule)) > 0.2


@pytest.mark.parametrize("per_class", [False, True])
def test_lists_per_kind_cover_every_kind(per_class):
    def coverage(engine):
        listed = engine.decide(NEW, context=CONTEXT).candidates[np.arange(len(TRUTH)), TRUTH]
        return [listed[at == KIND].mean() for at in range(3)]

    rule = {"rule": "conformal", "coverage": 0.95, "per_class": per_class}
    each = np.mean(
        [coverage(fitted(seed, 2000, candidates=rule | {"per": "language"})) for seed in range(15)], 0
    )
    np.testing.assert_allclose(each, 0.953, atol=0.009)
    assert coverage(fitted(0, candidates=rule))[2] < 0.9


def test_an_unseen_kind_gets_no_promise_that_was_not_checked():
    rules = {
        "reject": {"rule": "guarantee", "max_error": 0.15, "per": "language"},
        "candidates": {"rule": "conformal", "coverage": 0.9, "per": "language"},
    }
    engine = fitted(0, **rules)
    decision = engine.decide({"net": [0.9999] * 2}, context={"language": ["en", "nl"]})
    assert decision.rejected.tolist() == [False, True]
    assert decision.candidates.sum(axis=1).tolist() == [1, 2]
    assert "of each language" in engine.summary()["reject"]


def test_per_needs_its_column():
    outputs, y, _, _ = world(200, 0)
    with pytest.raises(mes.MesError, match=r"reject\.per: .* no column 'language'"):
        mes.Engine(reject={"rule": "guarantee", "max_error": 0.1, "per": "language"}).fit(outputs, y)


def test_each_kind_gets_the_figures_of_its_own_rows():
    engine = mes.Engine(combiner="mean", costs=COSTS).fit(*world(3000, 0)[:2])
    found = engine.evaluate(NEW, TRUTH, context=CONTEXT, by="language").by["kinds"]
    for at, language in enumerate(LANGUAGES):
        own = engine.evaluate({"net": NEW["net"][at == KIND]}, TRUTH[at == KIND])
        for name in ("n", "accepted_error", "reject_rate", "excess_cost"):
            assert found[language][name] == pytest.approx(getattr(own, name))
        exact = binomtest(round(own.error_rate * own.n), round((1 - own.reject_rate) * own.n)).proportion_ci()
        assert found[language]["accepted_error_interval"] == pytest.approx(list(exact))
    assert [kind for kind, own in found.items() if own["clearly_worse"]] == ["sw"]


def test_kinds_that_are_alike_are_seldom_called_worse():
    engine = mes.Engine(combiner="mean", costs=COSTS).fit(*world(3000, 0)[:2])

    def any_worse(seed):
        context = {"batch": np.random.default_rng([seed, 1]).integers(30, size=2000)}
        found = engine.evaluate(*world(2000, seed)[:2], context=context, by="batch")
        return any(own["clearly_worse"] for own in found.by["kinds"].values())

    assert np.mean([any_worse(seed) for seed in range(1, 41)]) <= 0.05


def test_the_commands(cli):
    for name, seed in (("train.csv", 0), ("new.csv", 1)):
        outputs, y, kind, _ = world(4000, seed)
        votes = {
            f"vote_{at}": (outputs["net"] > edge).astype(int) for at, edge in enumerate((0.05, 0.5, 0.95))
        }
        write_csv(name, votes | {"truth": y, "language": LANGUAGES[kind]})
    spec = "data: {train: train.csv, label: truth%s}\ncombiner: auto\nexperts: {all: {column: '%s'}}\n"
    Path("plain.yaml").write_text(spec % ("", "vote_*") + "costs: {correct: 1, reject: 3, error: 18}\n")
    said = cli("evaluate", "plain.yaml", "new.csv", "--by", "language", "--report", "page.html").prose
    assert "sw (worse)" in said
    assert "context: [language]" in said
    assert "sw (worse)" in Path("page.html").read_text("utf-8")

    promise = "reject: {rule: guarantee, max_error: 0.15, per: language}\n"
    Path("told.yaml").write_text(spec % (", context: lang*", "*") + promise)
    assert cli("fit", "told.yaml", "-o", "model.mes").code == 0
    assert mes.load("model.mes").experts_ == ("vote_0", "vote_1", "vote_2")
    assert list(cli("evaluate", "model.mes", "new.csv", "--json").json["by"]["kinds"]) == ["en", "de", "sw"]
    assert cli("compare", "told.yaml", "--combiner", "auto", "--combiner", "bayes").code == 0
    write_csv("bare.csv", votes)
    assert "bare.csv lacks 'language'" in cli("predict", "model.mes", "bare.csv", "-o", "out.csv").err

    Path("leak.yaml").write_text(spec % (", context: truth", "vote_*"))
    assert "line 1: data.context: 'truth' holds the answer" in cli("check", "leak.yaml").err


@pytest.mark.parametrize(("rows", "is_certified"), [(43, False), (44, True)])
def test_the_kinds_share_the_guarantees_risk(rows, is_certified):
    """At 10% errors, n rows are all right with the chance 0.9ⁿ. That is below 5% / 5 kinds from n = 44."""
    truth, context = np.arange(5 * rows) % 2, {"desk": np.arange(5).repeat(rows)}
    engine = mes.Engine(combiner="majority", reject={"rule": "guarantee", "max_error": 0.1, "per": "desk"})
    decision = engine.fit(truth[:, None], truth, context=context).decide(truth[:, None], context=context)
    assert (decision.rejected != is_certified).all()
