"""The final answers, and what the whole system is reported to cost."""

from pathlib import Path

import numpy as np
import pytest

import mes
from mes.export import export_onnx
from mes.presentation.conclusion import conclude
from tests.mes.life_cycle.world import outputs as answers_of
from tests.mes.life_cycle.world import period
from tests.mes.reviewing.people import ERROR, costs, engine, world
from tests.simulation import read_csv, write_csv

KNOWN, (OUTPUTS, TRUTH, SAID, _) = world(3000, 0), world(8000, 1)


@pytest.fixture(scope="module")
def told():
    return engine().fit(*KNOWN[:2], reviewer=KNOWN[2])


def words(result):
    return " ".join(conclude(result).paragraphs)


def test_only_the_rows_that_were_looked_at_change_in_a_batch_of_any_size(told):
    seen = np.arange(8000) % 3 == 0
    before, after = told.decide(OUTPUTS), told.resolve(OUTPUTS, reviewer=np.where(seen, SAID, None))
    for name in ("label", "rejected", "reason", "reliability"):
        np.testing.assert_array_equal(getattr(after, name)[~seen], getattr(before, name)[~seen])
    np.testing.assert_array_equal(after.reviewed, seen)
    assert not after.rejected[seen].any()
    assert after.reliability[seen].mean() == pytest.approx(np.mean((after.label == TRUTH)[seen]), abs=0.02)
    alone = told.resolve({name: own[:1] for name, own in OUTPUTS.items()}, reviewer=SAID[:1])
    assert (alone.label[0], alone.reliability[0]) == (after.label[0], after.reliability[0])
    assert not told.resolve(OUTPUTS, reviewer=[None] * 8000).reviewed.any()


def test_evaluate_gives_each_way_to_work_its_own_cost(told):
    decision, found = told.decide(OUTPUTS), told.evaluate(OUTPUTS, TRUTH, reviewer=SAID)
    final = told.resolve(OUTPUTS, reviewer=np.where(decision.rejected, SAID, None)).label
    ways = {
        "system": (decision.rejected, final),
        "model_alone": (False, decision.label),
        "person_alone": (True, SAID),
        "perfect_person": (decision.rejected, np.where(decision.rejected, TRUTH, decision.label)),
    }
    for name, (looked, label) in ways.items():
        wrong = np.mean(label != TRUTH)
        expected = {"error_rate": wrong, "excess_cost": 2 * np.mean(looked) + ERROR * wrong}
        assert found.review[name] == pytest.approx(expected), name
    assert found.excess_cost == pytest.approx(found.review["system"]["excess_cost"])
    assert found.effectiveness == pytest.approx(found.zero_reject_excess_cost - found.excess_cost)
    assert found.review["reviewer_error"] == pytest.approx(np.mean((SAID != TRUTH)[decision.rejected]))


def test_without_their_answers_the_cost_is_estimated_and_not_flattered(told):
    estimated = told.evaluate(OUTPUTS, TRUTH)
    assert estimated.excess_cost == pytest.approx(
        told.evaluate(OUTPUTS, TRUTH, reviewer=SAID).excess_cost, 0.05
    )
    assert "as estimated from the fitting rows" in words(estimated)


def test_rejects_that_the_person_never_saw_keep_their_label_with_a_warning(told):
    with pytest.warns(mes.MesWarning, match="no answer for 100% of the rejected rows"):
        found = told.evaluate(OUTPUTS, TRUTH, reviewer=[None] * 8000)
    assert found.excess_cost == pytest.approx(found.zero_reject_excess_cost + 2 * found.reject_rate)


def test_a_model_that_knows_no_person_says_at_what_error_rate_rejecting_stops_paying():
    plain = engine().fit(*KNOWN[:2])
    found = plain.evaluate(OUTPUTS, TRUTH)
    rate = found.review["break_even_error"]
    assert found.excess_cost + found.reject_rate * rate * ERROR == pytest.approx(
        found.zero_reject_excess_cost
    )
    assert f"wrong on more than {rate:.1%}" in words(found)
    guesses = np.random.default_rng(0).integers(3, size=8000)
    assert "cost more than they save" in words(plain.evaluate(OUTPUTS, TRUTH, reviewer=guesses))


def test_a_stated_error_rate_is_in_the_cost():
    found = engine(costs=costs(2, reviewer_error=0.1)).fit(*KNOWN[:2]).evaluate(OUTPUTS, TRUTH)
    wrong = found.error_rate + 0.1 * found.reject_rate
    assert found.review["system"] == pytest.approx({"error_rate": wrong, "excess_cost": found.excess_cost})
    assert found.excess_cost == pytest.approx(2 * found.reject_rate + ERROR * wrong)


def test_where_a_look_never_pays_it_says_so():
    dear = engine(15).fit(*KNOWN[:2], reviewer=KNOWN[2])
    assert "a look never pays" in words(dear.evaluate(OUTPUTS, TRUTH, reviewer=SAID))


@pytest.mark.parametrize("knows_the_person", [True, False])
def test_typing_slips_in_an_audit_are_marked_for_a_second_look(knows_the_person):
    def with_slips(seed):
        table, rng = period(4000, 0.1, seed), np.random.default_rng(seed + 10)
        return table, np.where(rng.random(4000) < 0.08, np.roll(table["truth"], 1), table["truth"])

    (known, typed), (new, audited) = with_slips(0), with_slips(1)
    fitted = engine(4).fit(answers_of(known), known["truth"], reviewer=typed if knows_the_person else None)
    decision, final = fitted.decide(answers_of(new)), fitted.resolve(answers_of(new), reviewer=audited)
    assert final.disputed[(audited != new["truth"]) & ~decision.rejected].mean() > 0.95
    assert final.disputed[audited == new["truth"]].mean() < 0.02
    assert (final.label == audited).all() != knows_the_person


def test_an_open_answer_that_no_expert_gave_can_be_the_final_one():
    def typed(table, seed):
        slips = np.random.default_rng(seed + 10).random(len(table["truth"])) < 0.01
        return np.where(slips, table["truth"] + "0", table["truth"])

    known, new = period(2000, 0.6, 0, True), period(3000, 0.6, 1, True)
    fitted = engine(1, classes="open", match="number")
    fitted.fit(answers_of(known), known["truth"], reviewer=typed(known, 0))
    decision, said = fitted.decide(answers_of(new)), typed(new, 1)
    final = fitted.resolve(answers_of(new), reviewer=np.where(decision.rejected, said, None))
    nobody_right = np.all([new[name] != new["truth"] for name in "abc"], axis=0)
    assert np.mean((final.label == new["truth"])[nobody_right & decision.rejected]) > 0.5
    np.testing.assert_array_equal(final.value, final.label)
    found = fitted.evaluate(answers_of(new), new["truth"], reviewer=said)
    assert found.excess_cost == pytest.approx(
        np.mean(decision.rejected + ERROR * (final.label != new["truth"]))
    )
    assert found.excess_cost < 0.8 * min(found.zero_reject_excess_cost, 1 + 0.01 * ERROR)


def test_explain_says_what_a_look_is_worth(told):
    one = told.explain({name: own[:20] for name, own in OUTPUTS.items()})
    savings = [float(own.sentence.split("expected to save ")[1].split(",")[0]) for own in one]
    assert [saving > 2 for saving in savings] == [own.rejected for own in one]


def test_export_refuses_the_rule_by_name(told, tmp_path):
    pytest.importorskip("onnx")
    with pytest.raises(mes.MesError, match="learned from a `reviewer`"):
        export_onnx(told, tmp_path / "model.onnx")


def test_the_commands(cli):
    def table(outputs, truth, said):
        columns = {f"{name}_{at}": own[:, at] for name, own in outputs.items() for at in range(3)}
        return columns | {"truth": truth, "second_look": said}

    write_csv("train.csv", table(*world(1200, 0)[:3]))
    write_csv("new.csv", table(*world(600, 1)[:3]))
    Path("spec.yaml").write_text(
        "data: {train: train.csv, test: new.csv, label: truth, reviewer: second_look}\n"
        "experts: {a: {columns: 'a_{class}'}, b: {columns: 'b_{class}'}}\n"
        "costs: {correct: 1, reject: 1, error: 18}\n"
    )
    assert cli("fit", "spec.yaml", "-o", "model.mes").code == 0
    assert "The person alone" in cli("evaluate", "model.mes", "new.csv", "--report", "page.html").prose
    assert "The person who gets the rejects" in Path("page.html").read_text("utf-8")
    assert "has answered 600" in cli("predict", "model.mes", "new.csv", "-o", "final.csv").prose
    written, final = read_csv("final.csv"), mes.load("model.mes").resolve("new.csv")
    assert written["label"] == list(map(str, final.label))
    np.testing.assert_array_equal(np.array(written["disputed"]) == "true", final.disputed)

    arguments = "compare", "spec.yaml", "--combiner", "bayes", "--combiner", "mean"
    compared = cli(*arguments, "--json").json
    assert compared["review"]["system"]["excess_cost"] == pytest.approx(
        compared["ranking"][0]["out_of_fold"]["excess_cost"]
    )
    assert compared["ranking"][0]["test"]["excess_cost"] == pytest.approx(
        compared["evaluation"]["excess_cost"], 0.05
    )
    assert "If the person never erred" in cli(*arguments, "--report", "page.html").prose
    assert "The person who gets the rejects" in Path("page.html").read_text("utf-8")


def test_the_reviewers_column_is_no_expert_and_not_the_truth():
    table = {"a": KNOWN[1], "person": KNOWN[2], "truth": KNOWN[1]}
    model = mes.Ensemble({"all": {"column": "*"}}, data={"label": "truth", "reviewer": "person"}).fit(table)
    assert model.experts_ == ("a",)
    with pytest.raises(mes.MesError, match="cannot show the person's errors"):
        mes.Ensemble({"a": {"column": "a"}}, data={"label": "truth", "reviewer": "truth"})
