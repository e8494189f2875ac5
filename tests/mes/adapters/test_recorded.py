"""Experts whose answers stand in a table."""

import numpy as np
import pytest

import mes
from benchmarks.simulate import label_experts, posterior_experts
from tests.simulation import NAMES, recorded_table, write_csv


def fitted(path, experts, **options):
    return mes.Ensemble(experts, data={"train": str(path), "label": "truth"}, **options).fit()


def test_odd_names_are_classes_and_only_an_empty_cell_is_missing(tmp_path):
    names = ["-1", "NA", "None", "007", "7"]
    path = write_csv(tmp_path / "t.csv", {"truth": names * 4, "a": [*names * 3, *names[:4], ""]})
    decision = fitted(path, {"a": {"column": "a"}}).decide(path)
    assert decision.label[:5].tolist() == names
    assert np.flatnonzero(decision.rejected).tolist() == [19]


def test_floats_and_letter_case_meet_the_truth(tmp_path):
    path = write_csv(tmp_path / "t.csv", {"truth": [3, 10] * 6, "a": ["3.0", "10.0"] * 5 + ["", "10.0"]})
    assert fitted(path, {"a": {"column": "a"}}).decide(path).label[:2].tolist() == [3, 10]
    path = write_csv(tmp_path / "t.csv", {"truth": ["cat", "dog"] * 6, "a": ["Cat ", "dog"] * 6})
    with pytest.warns(mes.MesWarning, match="'Cat' is read as the class 'cat'"):
        assert fitted(path, {"a": {"column": "a"}}).classes_.tolist() == ["cat", "dog"]


def test_a_strange_answer_is_refused_mapped_or_ignored(tmp_path):
    path = write_csv(
        tmp_path / "t.csv", {"truth": ["cat", "dog"] * 6, "a": ["cat", "dog"] * 5 + ["kitten", "dog"]}
    )
    with pytest.raises(mes.MesError, match=r"expert 'a', .*t\.csv, line 12: 'kitten'.*`map`"):
        fitted(path, {"a": {"column": "a"}})
    for keys, reason in (
        ({"map": {"kitten": "cat"}}, ""),
        ({"map": {"kitten": None}}, "no_evidence"),
        ({"unknown": "ignore"}, "no_evidence"),
    ):
        assert fitted(path, {"a": {"column": "a", **keys}}).decide(path).reason[10] == reason


def test_every_way_to_name_posterior_columns_agrees(tmp_path):
    values, truth = posterior_experts(100, 1, 3)
    own = dict(zip(["formica", "apis", "felis"], values[:, 0].T, strict=True))
    columns = {
        f"net_{name}": column for name, column in reversed(list(zip(NAMES, own.values(), strict=True)))
    }
    latin = {f"latin_{name}": column for name, column in own.items()}
    path = write_csv(
        tmp_path / "t.csv",
        {"truth": NAMES[truth], **columns, "net_seconds": values[:, 0].max(axis=1), **latin},
    )
    for expert in (
        {"columns": "net_{class}"},
        {"columns": ["net_ant", "net_bee", "net_cat"]},
        {"columns": list(columns)},
        {"columns": list(latin)},
        {"columns": list(columns), "classes": ["cat", "bee", "ant"]},
        {"columns": {"cat": "net_cat", "ant": "net_ant", "bee": "net_bee"}},
        {"columns": "latin_{class}", "map": dict(zip(own, NAMES.tolist(), strict=True))},
    ):
        np.testing.assert_allclose(fitted(path, {"net": expert}).posteriors(path), values[:, 0], atol=1e-5)


def test_a_class_that_only_an_expert_knows_keeps_its_column(tmp_path):
    values, truth = posterior_experts(100, 1, 3)
    columns = {f"p_{code}": values[truth < 2, 0, code] for code in range(3)}
    path = write_csv(tmp_path / "t.csv", {"truth": truth[truth < 2], **columns})
    with pytest.warns(mes.MesWarning, match="no labelled row is of class '2'"):
        assert fitted(path, {"p": {"columns": "p_{class}"}}).classes_.tolist() == [0, 1, 2]


def test_a_binary_models_single_column(tmp_path):
    values, truth = posterior_experts(100, 1, 2)
    path = write_csv(
        tmp_path / "t.csv",
        {"truth": np.array(["ham", "spam"])[truth], "p_ham": values[:, 0, 0], "risk": values[:, 0, 1]},
    )
    for expert in (
        {"column": "risk"},
        {"columns": "p_{class}"},
        {"column": "p_ham"},
        {"columns": ["p_ham"]},
        {"column": "p_ham", "classes": ["spam", "ham"]},
    ):
        np.testing.assert_allclose(fitted(path, {"m": expert}).posteriors(path), values[:, 0], atol=1e-5)


def test_a_pattern_makes_an_expert_of_each_free_column(tmp_path):
    path = write_csv(tmp_path / "t.csv", recorded_table())
    experts = {"all": {"column": "*"}, "net": {"columns": "net_{class}"}}
    ensemble = mes.Ensemble(experts, data={"train": str(path), "label": "truth", "id": "id"}).fit()
    assert ensemble.experts_ == ("a", "b", "c", "net")
    with pytest.raises(mes.MesError, match="would read 'truth', the true label"):
        fitted(path, {"cheat": {"column": "truth"}})


def test_confidences_decide_between_two_experts(tmp_path):
    values, truth = posterior_experts(2000, 2, 3)
    columns = {"truth": truth}
    for at, name in enumerate(("ocr_a", "ocr_b")):
        columns |= {
            name: values[:, at].argmax(axis=1),
            f"{name}_conf": np.round(100 * values[:, at].max(axis=1)),
        }
    path = write_csv(tmp_path / "t.csv", columns)
    bare = fitted(path, {"ocr": {"column": "ocr_?"}}).evaluate(path)
    informed = fitted(path, {"ocr": {"column": "ocr_*", "confidence": "ocr_*_conf"}}).evaluate(path)
    assert list(informed.experts) == ["ocr_a", "ocr_b"]
    assert informed.zero_reject_accuracy > bare.zero_reject_accuracy + 0.04


def test_files_are_joined_on_id_and_a_duplicate_is_refused(cli, tmp_path):
    labels, truth = label_experts(60, 2, 3)
    order = np.random.default_rng(0).permutation(60)
    write_csv(tmp_path / "truth.csv", {"id": range(60), "label": truth})
    write_csv(tmp_path / "a.csv", {"id": order, "label": labels[order, 0]})
    write_csv(tmp_path / "b.csv", {"id": range(60), "label": labels[:, 1]})
    (tmp_path / "s.yaml").write_text(
        "data: {train: [truth.csv, a.csv, b.csv], id: id, label: truth.label}\n"
        "experts: {a: {column: a.label}, b: {column: b.label}}\n"
    )
    assert cli("fit", "s.yaml", "-o", "m.mes").code == 0
    found = cli("evaluate", "m.mes", "b.csv", "truth.csv", "a.csv", "--json").json["experts"]
    assert list(found.values()) == pytest.approx((labels == truth[:, None]).mean(axis=0))
    assert "estimated_error_rate" in cli("evaluate", "m.mes", "a.csv", "b.csv", "--json").json
    write_csv(tmp_path / "a.csv", {"id": [1, 1, 2], "label": [0, 1, 2]})
    refusal = cli("fit", "s.yaml", "-o", "m.mes")
    assert refusal.code == 2
    assert "a.csv, line 3" in refusal.err


def test_votes_in_long_form_with_workers_who_come_and_go(cli, tmp_path):
    labels, _ = label_experts(200, 4, 3)
    votes = {"task": np.arange(200).repeat(4), "worker": np.tile(np.arange(4), 200), "label": labels.ravel()}
    write_csv(tmp_path / "votes.csv", votes)
    write_csv(tmp_path / "new.csv", {"task": [7, 7, 8], "worker": [3, 99, 99], "label": [2, 0, 1]})
    (tmp_path / "s.yaml").write_text(
        "data: {train: {path: votes.csv, long: {expert: worker, label: label}}, id: task}\n"
        "experts: {crowd: {column: 'worker_*'}}\ncombiner: dawid_skene\n"
    )
    assert cli("fit", "s.yaml", "-o", "m.mes").code == 0
    assert "'worker_99' are ignored" in cli("predict", "m.mes", "new.csv", "-o", "out.csv").err
    lines = (tmp_path / "out.csv").read_text().splitlines()
    assert lines[1].startswith("7,2,false,")
    assert "true,no_evidence" in lines[2]
