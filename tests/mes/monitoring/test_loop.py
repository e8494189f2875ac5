"""From predicting to updating: audits, updates, explanations and dropping an expert."""

import re
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import ks_2samp

import mes
from mes.combine import COMBINERS
from mes.engine import updating
from mes.monitoring.audit import _distance
from mes.presentation.conclusion import conclude
from tests.mes.cascade.worlds import SKILLS, cascade, excess_costs, some_rows, world
from tests.simulation import COSTS, read_csv, write_csv

pytestmark = pytest.mark.filterwarnings("ignore::mes.MesWarning")
BEFORE, AFTER = {"a": 1.5, "b": 1.8, "vendor": 2.6}, {"a": 1.5, "b": 1.8, "vendor": 0.5}


def table(rows, seed, skills=BEFORE, kind="labels"):
    columns, truth = world(rows, seed, kind, skills)
    if kind == "open":
        columns = {name: own[0] for name, own in columns.items()}
    return columns | {"id": np.arange(rows)}, truth


def fit(rows=2000, kind="labels", names=BEFORE, **options):
    columns, truth = table(rows, 0, kind=kind)
    experts = {name: {"column": name} for name in names}
    data = {"label": "truth", "id": "id"}
    return mes.Ensemble(experts, costs=COSTS, data=data, **options).fit(columns | {"truth": truth})


def checked(model, columns, truth, share=0.1, seed=0):
    chosen = np.random.default_rng(seed).random(len(truth)) < share
    return np.where(model.decide(columns).rejected | chosen, truth, None)


def cost(model, columns, truth):
    return excess_costs(model.decide(columns), truth).mean()


@pytest.fixture(scope="module")
def model():
    return fit()


def test_the_manuals_loop_runs(model, cli, tmp_path):
    page = (Path(__file__).parents[3] / "docs/monitoring.md").read_text("utf-8")
    lines = re.findall(r"^mes (.*)", page, re.MULTILINE)
    columns, truth = table(2000, 1, AFTER)
    model.save(tmp_path / "model.mes")
    write_csv(tmp_path / "week.csv", columns)
    assert "'vendor'" in cli(*lines[0].split()).err
    written = {key: np.array(values) == "true" for key, values in read_csv("decisions.csv").items()}
    assert not (written["audit"] & written["rejected"]).any()
    assert written["audit"][~written["rejected"]].mean() == pytest.approx(0.05, abs=0.015)
    labels = np.where(written["audit"] | written["rejected"], truth, "")
    write_csv(tmp_path / "checked.csv", columns | {"truth": labels})
    said = ["may no longer hold", "ψ", "95% interval", "Learned from", "without_vendor.mes"]
    for line, words in zip(lines[1:], said, strict=True):
        outcome = cli(*line.split())
        assert outcome.code == 0, outcome.err
        assert words in " ".join((outcome.out + outcome.err).split()), line
    assert mes.load("without_vendor.mes").experts_ == ("a", "b")

    told = cli("explain", "model.mes", "week.csv", "--id", "17", "--json").json
    assert told["experts"]["a"]["answer"] == columns["a"][17]
    for name in ("week.csv", "checked.csv"):
        assert cli("evaluate", "model.mes", name, "--report", "page.html").code == 0
        assert "differ from the fitting ones" in Path("page.html").read_text("utf-8")
    old = Path("model.mes").read_bytes()
    assert "--overwrite" in cli("update", "model.mes", "checked.csv", "-o", "model.mes").err
    assert Path("model.mes").read_bytes() == old
    assert cli("update", "model.mes", "checked.csv", "-o", "model.mes", "--overwrite").code == 0
    assert Path("model.mes").read_bytes() != old


@pytest.mark.parametrize("copies", [1, 8])
def test_the_audits_interval_covers(model, copies):
    true = model.evaluate(*table(100_000, 1, AFTER))
    covered, errors = [], []
    for seed in range(2, 62):
        columns, truth = table(800, seed, AFTER)
        rows = np.repeat(np.arange(800), copies)
        labels = checked(model, columns, truth, 0.2, seed)[rows]
        groups = rows if copies > 1 else None
        result = model.evaluate(some_rows(columns, rows), labels, groups=groups)
        low, high = result.audit["accepted_error_interval"]
        covered.append(low <= true.accepted_error <= high and high - low < 0.25)
        errors.append(result.error_rate)
        assert result.audit["looks_random"]
    assert np.mean(covered) >= 0.9
    assert np.mean(errors) == pytest.approx(true.error_rate, rel=0.1)


def test_labels_that_another_model_chose_are_called_biased(model):
    columns, truth = table(3000, 1, AFTER)
    labels = checked(model, columns, truth)
    assert model.evaluate(columns, labels).audit["looks_random"]
    updated = model.update(columns, labels)
    with pytest.warns(mes.MesWarning, match="no random share"):
        result = updated.evaluate(columns, labels)
    assert not result.audit["looks_random"]
    assert "biased" in conclude(result).headline
    with pytest.warns(mes.MesWarning, match="no random share"):
        updated.update(columns, labels)


def test_a_biased_audit_gives_no_verdict_on_a_guarantee():
    model, (columns, truth) = fit(reject={"rule": "guarantee", "max_error": 0.08}), table(4000, 3)
    decision = model.decide(columns)
    surest = decision.psi_a >= np.median(decision.psi_a[~decision.rejected])
    assert (
        model.evaluate(columns, np.where(surest | decision.rejected, truth, None)).audit["guarantee_holds"]
        is None
    )


def test_the_distance_of_checked_from_unchecked_is_scipys():
    first, second = np.random.default_rng(0).integers(6, size=(2, 80)) + np.array([[0], [1]])
    found = _distance(*(np.bincount(own, minlength=7).astype(float) for own in (first, second[:20])))
    assert found == pytest.approx(4 * ks_2samp(first, second[:20]).statistic)


def test_an_audits_conclusion_says_what_is_estimated(model):
    columns, truth = table(1000, 1)
    result = model.evaluate(columns, checked(model, columns, truth))
    words = " ".join(conclude(result).paragraphs)
    assert f"of 1,000 samples, as estimated from the {result.n} that were checked" in words
    assert "to go on" not in words


@pytest.mark.parametrize(
    "change", [{"drop": "vendor"}, {"combiner": "bayes"}, {"prices": {"b": 0.2}, "cascade": "auto"}]
)
def test_retuning_an_updated_model_keeps_its_period_and_forgets_its_gain(model, change, tmp_path):
    columns, truth = table(3000, 1, AFTER)
    model.update(columns, checked(model, columns, truth)).save(tmp_path / "next.mes")
    retuned = mes.load(tmp_path / "next.mes").retune(**change)
    assert retuned.estimate(table(3000, 2, AFTER)[0]).drift == []
    assert retuned.estimate(table(3000, 2, AFTER | {"a": 0.5})[0]).drift
    assert "update" not in retuned.summary()


def test_an_update_without_an_audit_says_which_rows_its_figures_are_about(model):
    columns, truth = table(3000, 1, AFTER)
    assert (
        "rejected rows alone" in model.update(columns, checked(model, columns, truth, 0)).summary()["update"]
    )


def test_a_misnamed_label_column_is_pointed_out(model, cli, tmp_path):
    columns, truth = table(100, 1)
    model.save(tmp_path / "model.mes")
    write_csv(tmp_path / "week.csv", columns)
    write_csv(tmp_path / "labels.csv", {"id": columns["id"], "Checked": truth})
    assert "Checked' is the truth" in " ".join(
        cli("evaluate", "model.mes", "week.csv", "labels.csv").err.split()
    )
    assert "is the truth" not in cli("evaluate", "model.mes", "week.csv").err


def test_prices_without_a_cascade_are_said_to_be_unused(model):
    assert "not used" in model.retune(prices={"vendor": 0.3}).summary()["prices"]
    assert "prices" not in model.summary()


def test_the_rejected_alone_cannot_tell(model):
    columns, truth = table(1000, 1)
    with pytest.raises(mes.MesError, match="cannot tell"):
        model.evaluate(columns, checked(model, columns, truth, 0))


@pytest.mark.parametrize("kind", ["labels", "open"])
def test_an_update_wins_back_most_of_a_shift(kind):
    options = {"classes": "open"} if kind == "open" else {}
    model, (columns, truth) = fit(kind=kind, **options), table(3000, 1, AFTER, kind)
    later = table(5000, 2, AFTER, kind)
    stale, ideal = cost(model, *later), cost(model.__sklearn_clone__().fit(columns, truth), *later)
    updated = model.update(columns, checked(model, columns, truth))
    assert stale - cost(updated, *later) > 2 / 3 * (stale - ideal) > 0
    assert cost(model, *later) == stale
    assert updated.estimate(later[0]).drift == []


def test_needless_updates_lose_little_and_stay_bounded(model, monkeypatch):
    monkeypatch.setattr(updating, "MOST_ROWS", 1500)
    updated, later = model, table(20_000, 9)
    for seed in (1, 2, 3):
        columns, truth = table(2000, seed)
        updated = updated.update(columns, checked(updated, columns, truth))
        assert len(updated.model_.record.data) <= 1500
    assert cost(updated, *later) < 1.02 * cost(model, *later)


def test_a_broken_guarantee_is_seen_then_restated_or_withdrawn():
    model = fit(reject={"rule": "guarantee", "max_error": 0.08})
    calm, (columns, truth) = table(4000, 3), table(6000, 1, AFTER)
    assert model.evaluate(calm[0], checked(model, *calm, 0.5)).audit["guarantee_holds"] is True
    labels = checked(model, columns, truth, 0.5)
    assert model.evaluate(columns, labels).audit["guarantee_holds"] is False
    later = model.update(columns, labels).evaluate(*table(20_000, 2, AFTER))
    assert later.accepted_error < 0.08
    assert later.recognition_rate > 0.2
    with pytest.warns(mes.MesWarning, match="withdrawn"):
        scant = model.update(columns, np.where(np.arange(6000) < 30, truth, None))
    assert "no promise" in scant.summary()["reject"]
    with pytest.warns(mes.MesWarning, match="withdrawn"):
        retuned = scant.retune(costs=COSTS)
    assert "no promise" in retuned.summary()["reject"]
    assert retuned.decide(columns).rejected.mean() == pytest.approx(
        scant.decide(columns).rejected.mean(), abs=0.1
    )
    assert "Promise:" in model.update(columns, labels).retune(costs=COSTS).summary()["reject"]


def test_rows_of_several_periods_make_no_exact_promise(model):
    columns, truth = table(3000, 1, AFTER)
    promising = model.update(columns, checked(model, columns, truth)).retune(
        reject={"rule": "guarantee", "max_error": 0.1}
    )
    assert promising.retune(combiner="weighted_bayes").summary()["caveat"] == promising.summary()["caveat"]


def test_dropping_an_expert_equals_never_having_it(model):
    columns = table(500, 1)[0]
    del columns["vendor"]
    dropped, never = model.retune(drop=["vendor"]).decide(columns), fit(names=["a", "b"]).decide(columns)
    np.testing.assert_allclose(dropped.reliability, never.reliability)


@pytest.mark.parametrize("combiner", list(COMBINERS.rules))
def test_each_combiner_explains_its_own_decisions(combiner):
    engine = mes.Engine(combiner=combiner, costs=COSTS).fit(*world(300, 0, "posteriors"))
    outputs = world(30, 1, "posteriors")[0]
    told, decision = engine.explain(outputs), engine.decide(outputs)
    assert [(one.label, one.reason) for one in told] == list(
        zip(decision.label, decision.reason, strict=True)
    )
    assert all(one.sentence.startswith("Rejected" if one.rejected else "Accepted") for one in told)
    assert np.isfinite([[own["weight"] for own in one.experts.values()] for one in told]).all()


def test_weights_are_log_likelihood_ratios_under_the_bayesian_rule():
    outputs, truth = world(20_000, 0, "labels")
    engine = mes.Engine(combiner="bayes").fit(outputs, truth)
    for one in engine.explain(some_rows(outputs, np.arange(20))):
        for name, own in one.experts.items():
            first, second = (
                np.mean(outputs[name][truth == label] == own["answer"])
                for label in (one.label, one.runner_up)
            )
            assert own["weight"] == pytest.approx(np.log(first / second), abs=0.05)


@pytest.mark.parametrize("kind", ["confidences", "open"])
def test_a_cascade_explains_only_what_it_asked(kind):
    engine, outputs = cascade(kind).fit(*world(600, 0, kind)), world(60, 1, kind)[0]
    told, decision = engine.explain(outputs), engine.decide(outputs)
    assert [one.label for one in told] == decision.label.tolist()
    asked = np.array([[one.experts[name]["asked"] for name in SKILLS] for one in told])
    weights = np.array([[one.experts[name]["weight"] for name in SKILLS] for one in told])
    np.testing.assert_array_equal(asked, decision.asked)
    assert not asked.all()
    assert not weights[~asked].any()
