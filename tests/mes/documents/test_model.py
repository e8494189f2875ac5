"""A document model from Python."""

import pickle

import numpy as np
import pandas as pd
import pytest

import mes
from mes.export import export_onnx
from tests.mes.documents.simulated import (
    COSTS,
    EXPERTS,
    FIELDS,
    TRUTH,
    as_checked,
    cost,
    documents,
    ensemble,
    outcomes,
    some,
    without_truth,
)

pytestmark = pytest.mark.filterwarnings("ignore::mes.MesWarning")
GUARANTEE = {"rule": "guarantee", "max_error": 0.05}


@pytest.fixture(scope="module")
def model():
    return ensemble().fit(documents(2000, 0))


@pytest.fixture(scope="module")
def new():
    return documents(4000, 1)


def test_choosing_together_costs_less_than_a_model_for_each_field(model, new):
    known, decision = documents(2000, 0), model.decide(without_truth(new))
    alone = {}
    for field in FIELDS:
        experts = {
            "a": {"column": f"{field}_a", "confidence": f"{field}_sure"},
            "b": {"column": f"{field}_b"},
        }
        own = mes.Ensemble(experts, costs={"reject": 2.5, "error": 20}, reject="chow")
        alone[field] = own.fit(known, known[f"{field}_truth"]).decide(new)
        assert np.mean(alone[field].label == decision.fields[field].label) > 0.995
    separate = type(decision)(alone, decision.rejected, decision.reliability)
    assert cost(decision, new) < 0.97 * cost(separate, new)
    assert (decision.rejected == outcomes(decision, new)[0].any(axis=0)).all()
    assert ((decision.reason != "") == decision.rejected).all()


def test_the_chance_of_a_right_document_allows_for_fields_that_err_together():
    model, new = (
        ensemble(combiner="auto").fit(documents(2000, 0, swapped=0.08)),
        documents(6000, 1, swapped=0.08),
    )
    decision = model.decide(new)
    right = np.mean(~outcomes(decision, new)[1].any(axis=0))
    product = np.prod([own.psi_a for own in decision.fields.values()], axis=0).mean()
    assert decision.reliability.mean() == pytest.approx(right, abs=0.02)
    assert product < right - 0.08
    assert "err together" in model.summary()["documents"]


def test_the_guarantee_holds_for_whole_documents_whose_fields_err_together():
    new, errors, shares = documents(15_000, 99, swapped=0.01, poor=0.5), [], []
    rule = GUARANTEE | {"confidence": 0.8}
    for seed in range(25):
        decision = ensemble(reject=rule).fit(documents(1200, seed, swapped=0.01, poor=0.5)).decide(new)
        through = ~decision.rejected
        errors.append(outcomes(decision, new)[1].any(axis=0)[through].sum() / max(through.sum(), 1))
        shares.append(through.mean())
    assert np.mean(np.array(errors) > 0.05) <= 0.2
    assert np.median(errors) > 0.025 and np.median(shares) > 0.3


def test_the_documents_of_a_promise_teach_nothing_else():
    table = documents(600, 0)
    first = ensemble(reject=GUARANTEE).fit(table)
    held = first.model_.record.held
    changed = {
        name: np.where(held, np.roll(own, 1), own) for name, own in table.items() if name.endswith("sure")
    }
    second = ensemble(reject=GUARANTEE).fit(table | changed)
    assert held.mean() == 0.5
    np.testing.assert_array_equal(first.decide(table).reliability, second.decide(table).reliability)


def test_all_fields_share_one_split_that_keeps_groups_whole():
    table = documents(300, 0) | {"batch": np.arange(300) // 5}
    kept = ensemble(data=TRUTH | {"group": "batch"}, reject=GUARANTEE).fit(table).model_
    folds = [own.record.data.folds for own in kept.fields.values()]
    assert (np.ptp(folds, axis=0) == 0).all() and len(set(folds[0])) == 5
    assert (np.ptp(np.reshape([folds[0], kept.record.held], (-1, 5)), axis=1) == 0).all()
    ungrouped = ensemble().fit(table).model_.fields.values()
    assert (np.ptp([own.record.data.folds for own in ungrouped], axis=0) == 0).all()


def test_a_reject_rate_caps_the_documents_that_are_opened(model, new):
    capped = model.retune(reject={"rule": "reject_rate", "max_reject": 0.1})
    assert capped.decide(new).rejected.mean() == pytest.approx(0.1, abs=0.02)
    assert not model.retune(reject="none").decide(new).rejected.any()


def test_a_missing_truth_loses_the_row_for_that_field_alone(model, new):
    table = documents(2000, 0)
    table["size_truth"] = np.where(np.arange(2000) % 2, table["size_truth"], None)
    with pytest.warns(mes.MesWarning, match="field 'size': rows without a true label are left out: 1,000"):
        partial = ensemble().fit(table)
    found, wanted = (own.decide(new).fields for own in (partial, model))
    assert np.abs(found["kind"].psi_a - wanted["kind"].psi_a).mean() < 0.002
    assert [own["labelled"] for own in partial.evaluate(table).fields.values()] == [2000, 1000, 2000]


def test_a_field_with_its_own_error_cost_is_reviewed_more(model, new):
    dear = model.retune(fields={"size": {"costs": {"error": 100}}})
    before, after = (outcomes(own.decide(new), new) for own in (model, dear))
    assert after[0][1].mean() > 1.1 * before[0][1].mean()
    own_errors = 100 * np.mean(after[1][1] & ~after[0][1])
    assert dear.evaluate(new).cost == pytest.approx(cost(dear.decide(new), new) + own_errors)


def test_the_evaluation_is_what_the_decisions_give(model, new):
    decision, result = model.decide(new), model.evaluate(new)
    rejected, wrong = outcomes(decision, new)
    assert result.straight_through == pytest.approx(np.mean(~decision.rejected))
    assert result.accepted_error == pytest.approx(wrong.any(axis=0)[~decision.rejected].mean())
    assert result.error_rate == pytest.approx((wrong & ~rejected).any(axis=0).mean())
    assert (result.cost, result.cost_by_hand) == pytest.approx((cost(decision, new), 3.5))
    assert result.cost_unreviewed == pytest.approx(20 * wrong.any(axis=0).mean())
    assert result.fields["size"] == pytest.approx(
        {
            "reject_rate": rejected[1].mean(),
            "alone": np.mean(rejected[1] & (rejected.sum(axis=0) == 1)),
            "accepted_error": wrong[1][~rejected[1]].mean(),
            "zero_reject_accuracy": 1 - wrong[1].mean(),
            "labelled": 4000,
        }
    )


def test_an_audit_or_no_truth_at_all_gives_nearly_the_same_figures(model, new):
    decision, whole = model.decide(new, audit=0.4), model.evaluate(new)
    assert not (decision.audit & decision.rejected).any()
    audited, blind = model.evaluate(as_checked(new, decision)), model.evaluate(without_truth(new))
    low, high = audited.accepted_error_interval
    assert low < whole.accepted_error < high
    assert blind.accepted_error is None and blind.estimated and not whole.estimated
    assert [audited.cost, blind.cost] == pytest.approx([whole.cost] * 2, rel=0.2)


def test_an_update_learns_that_an_expert_has_failed_in_one_field(model):
    def period(seed):
        table = documents(3000, seed)
        return table | {"size_a": np.roll(table["size_a"], 1)}

    stream = model.stream(audit=0.2)
    updated = model.update(as_checked(period(2), stream.decide(period(2))))
    assert stream.drift() and all(finding.startswith("Field 'size'") for finding in stream.drift())
    assert cost(updated.decide(period(3)), period(3)) < 0.8 * cost(model.decide(period(3)), period(3))
    assert "in 'size'" in updated.summary()["update"] and "'kind'" not in updated.summary()["update"]


@pytest.mark.parametrize(("audit", "words"), [(0.5, "Promise: at most 5%"), (0, "The promise is withdrawn")])
def test_an_update_restates_a_guarantee_or_withdraws_it(model, new, audit, words):
    promised, period = model.retune(reject=GUARANTEE), documents(3000, 2, poor=0.5)
    updated = promised.update(as_checked(period, promised.decide(period, audit=audit)))
    assert words in " ".join(updated.summary().values())
    assert updated.evaluate(documents(4000, 3, poor=0.5)).accepted_error < 0.05 or not audit


def test_a_saved_or_pickled_model_decides_and_retunes_alike(model, new, tmp_path):
    model.save(tmp_path / "model.mes")
    dearer, table = {"costs": COSTS | {"error": 50}}, pd.DataFrame(some(new, slice(300)))
    for other in (mes.load(tmp_path / "model.mes"), pickle.loads(pickle.dumps(model))):
        assert other.decide(table).to_records() == model.decide(table).to_records()
        assert (
            other.retune(**dearer).decide(table).to_records()
            == model.retune(**dearer).decide(table).to_records()
        )


def test_an_explanation_agrees_with_the_decision(model, new):
    table = some(new, slice(60))
    table["name_a"], table["name_b"] = (np.append(None, table[key][1:]) for key in ("name_a", "name_b"))
    decision, told = model.decide(table), model.explain(table)
    assert [own.rejected for own in told] == decision.rejected.tolist()
    for name, field in decision.fields.items():
        assert [own.fields[name].reason for own in told] == field.reason.tolist()
    assert decision.reason[0] == "no_evidence" and "'name'" in told[0].sentence
    assert str(told[decision.rejected.argmin()]).startswith("Goes straight through")


def test_the_truth_may_come_beside_the_table_and_a_weight_of_zero_drops_a_document(new):
    table, weight = documents(500, 0), np.arange(500) % 5 > 0
    y = pd.DataFrame({field: table[f"{field}_truth"] for field in FIELDS})
    beside = ensemble(data={}).fit(without_truth(table), y, sample_weight=1.0 * weight)
    within = ensemble().fit(some(table, weight))
    np.testing.assert_allclose(beside.decide(new).reliability, within.decide(new).reliability)


def test_a_trained_expert_sees_no_truth_and_no_recorded_answer_of_any_field():
    table = documents(300, 0) | {"x": np.random.default_rng(0).normal(size=300)}
    table["size_truth"] = np.where(np.arange(300) % 9, table["size_truth"], None)
    model = ensemble(experts=EXPERTS | {"nb": {"estimator": "sklearn.naive_bayes.GaussianNB"}}).fit(table)
    assert [own.experts["nb"].view_.names for own in model.model_.fields.values()] == [["x"]] * 3
    assert "approximate" in model.retune(reject=GUARANTEE).summary()["caveat"]
    with pytest.raises(mes.MesError, match="'size_truth', the truth of a field"):
        ensemble({"kind": {"experts": {"a": {"column": "size_truth"}}}, "size": {}}).fit(table)
    with pytest.raises(mes.MesError, match="context: 'size_truth' is the truth of a field"):
        ensemble({"kind": {"data": {"context": "size_truth"}}, "size": {}}).fit(table)


def test_a_pattern_does_not_take_the_columns_of_a_field_with_a_longer_name():
    table = {name: own for name, own in documents(200, 0, ("tax", "tax_rate")).items() if "sure" not in name}
    model = ensemble(["tax", "tax_rate"], experts={"all": {"column": "{field}_*"}}).fit(table)
    assert list(model.model_.fields["tax"].experts) == ["tax_a", "tax_b"]


def test_fields_without_any_truth_vote():
    table = without_truth(documents(200, 0))
    experts = {name: {"column": f"{{field}}_{name}"} for name in "ab"}
    decision = ensemble(experts=experts, data={}, combiner="majority").fit(table).decide(table)
    assert (decision.fields["kind"].rejected >= (table["kind_a"] != table["kind_b"])).all()


@pytest.mark.parametrize(
    ("fields", "options", "message"),
    [
        ([], {}, "fields: give a list of names"),
        (["a", "A"], {}, "there twice"),
        ({"a": {"error": 3}}, {}, "fields.a.error: .* under `costs`"),
        ({"a": {"seed": 1}}, {}, "fields.a.seed: is the same for all fields"),
        ({"a": {"data": {"train": "a.csv"}}}, {}, "fields.a.data.train: is the same for all fields"),
        ({"a": {"match": "date"}}, {}, "fields.a.match: is for answers that come from no list"),
        ({"a": {"costs": {"error": 1}}}, {"costs": None}, "Give `costs` at the top"),
        ({"a": {"reject": GUARANTEE}}, {"reject": GUARANTEE}, "fields.a.reject: .* Keep only one"),
        (["a"], {"data": {"train": "{field}.csv"}}, "data.train: is the same for all fields"),
        (["a"], {"data": {"loader": "a:b"}}, "data.loader: gives one label a sample"),
        (["a", "b"], {"data": {"label": "truth"}}, "would both take 'truth'"),
        (["a"], {"costs": {"correct": 1, "reject": 3, "error": 18}}, "costs.correct: a right document"),
        (["a"], {"costs": COSTS | {"reviewer_error": 0.1}}, "costs.reviewer_error: is not for documents"),
        (["a"], {"reject": "wr"}, "reject: wr reads the classes of one field"),
        (["a"], {"reject": GUARANTEE | {"per_class": True}}, "reject.per_class: is not for whole documents"),
        (["a"], {"reject": "cost", "costs": None}, "cost needs costs"),
        (["a"], {"reliability": "min"}, "reliability: .* needs a `reject` rule in the field"),
    ],
)
def test_what_cannot_apply_is_refused_by_name(fields, options, message):
    with pytest.raises(mes.MesError, match=message):
        ensemble(fields, **options)


def test_what_a_fitted_model_cannot_do_is_refused_by_name(model, new, tmp_path):
    with pytest.raises(mes.MesError, match="compare ranks the combiners of one field"):
        mes.compare(model)
    with pytest.raises(mes.MesError, match="cannot export a model with `fields`"):
        export_onnx(model, tmp_path / "model.onnx")
    with pytest.raises(mes.MesError, match=r"no field 'sise'. Did you mean 'size'"):
        model.retune(fields={"sise": {}})
    with pytest.raises(mes.MesError, match=r"field 'name': .* no column 'name_b'"):
        model.decide({name: own for name, own in new.items() if name != "name_b"})


def test_each_kind_of_document_may_get_its_own_promise_and_its_own_figures():
    def table(seed):
        good, bad = documents(2500, seed), documents(2500, seed + 1, swapped=0.2)
        return {name: np.append(good[name], bad[name]) for name in good} | {
            "source": np.repeat(["mail", "fax"], 2500)
        }

    model = ensemble(data=TRUTH | {"context": "source"}, reject=GUARANTEE | {"per": "source"}).fit(table(0))
    decision, kinds = model.decide(table(2)), model.evaluate(table(2), by="source").by["kinds"]
    assert kinds["fax"]["reject_rate"] == 1 and kinds["fax"]["excess_cost"] == COSTS["document"] + 1.5
    assert kinds["mail"]["reject_rate"] == pytest.approx(decision.rejected[:2500].mean())
    assert kinds["mail"]["reject_rate"] < 0.3 and kinds["mail"]["accepted_error"] < 0.05
    with pytest.raises(mes.MesError, match=r"Fit with it in `data\.context`"):
        model.retune(reject=GUARANTEE | {"per": "language"})
