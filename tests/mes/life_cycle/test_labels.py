"""The labels that people bring back, and the marks that tell them which samples to check."""

import warnings

import numpy as np
import pytest

import mes
from tests.mes.life_cycle.world import COSTS, columns, outputs, period, some
from tests.simulation import read_csv, write_csv

KNOWN, NEW = period(600, 0.2, 0), period(600, 0.2, 1)
UNLABELLED = {name: column for name, column in NEW.items() if name != "truth"}


@pytest.fixture(scope="module")
def model():
    known = {"label" if name == "truth" else name: column for name, column in KNOWN.items()}
    return mes.Ensemble(columns(), costs=COSTS, data={"id": "id", "label": "label"}).fit(known)


@pytest.fixture
def files(model, cli, tmp_path):
    model.save(tmp_path / "model.mes")
    write_csv("week.csv", UNLABELLED)


@pytest.mark.parametrize("with_ids", [True, False])
def test_audit_marks_are_spread_evenly_over_batches_of_one_and_repeat(model, with_ids):
    engine = mes.Engine().fit(outputs(KNOWN), KNOWN["truth"])

    def marks(rows):
        table = some(UNLABELLED, rows)
        return model.decide(table, audit=0.2) if with_ids else engine.decide(outputs(table), audit=0.2)

    whole = marks(slice(300))
    alone = np.concatenate([marks(slice(row, row + 1)).audit for row in range(300)])
    np.testing.assert_array_equal(alone, whole.audit)
    assert alone[~whole.rejected].mean() == pytest.approx(0.2, abs=0.06)
    assert not alone[whole.rejected].any()


def test_samples_with_the_same_answers_do_not_share_one_mark():
    engine = mes.Engine().fit(outputs(KNOWN, "bc"), KNOWN["truth"])
    marks = engine.decide({"b": ["ant"] * 2000, "c": ["ant"] * 2000}, audit=0.1).audit
    assert marks.mean() == pytest.approx(0.1, abs=0.025)


def test_predict_marks_the_samples_that_decide_marks(model, files, cli):
    assert cli("predict", "model.mes", "week.csv", "-o", "out.csv", "--audit", "0.2").code == 0
    written = np.array(read_csv("out.csv")["audit"]) == "true"
    np.testing.assert_array_equal(written, model.decide(UNLABELLED, audit=0.2).audit)


def test_a_class_that_the_model_never_knew_is_scored_as_an_error(model):
    truth = np.where(np.arange(600) < 20, "moth", NEW["truth"])
    decision = model.decide(UNLABELLED)
    with pytest.warns(mes.MesWarning, match="no such class as the true label 'moth', of 20 rows"):
        found = model.evaluate(UNLABELLED, truth)
    assert found.error_rate == pytest.approx(np.mean((decision.label != truth) & ~decision.rejected))


def test_an_update_refuses_such_a_label_at_its_own_file_and_line(files, cli):
    write_csv("labels.csv", {"id": NEW["id"][::-1], "label": np.append("atn", NEW["truth"][::-1][1:])})
    outcome = cli("update", "model.mes", "week.csv", "labels.csv", "-o", "next.mes")
    assert outcome.code == 2
    assert "labels.csv, line 2" in outcome.err


def test_a_models_own_decisions_do_not_pass_for_the_truth(files, cli):
    assert cli("predict", "model.mes", "week.csv", "-o", "decisions.csv").code == 0
    assert "Unless people have corrected it" in cli("evaluate", "model.mes", "week.csv", "decisions.csv").err


@pytest.mark.filterwarnings("error")
def test_scoring_the_rows_that_were_learned_from_gets_a_warning(model):
    model.evaluate(UNLABELLED, NEW["truth"])
    with pytest.warns(mes.MesWarning, match="optimistic"):
        model.evaluate(some(KNOWN, slice(None, None, -1)), KNOWN["truth"][::-1])
    with pytest.warns(mes.MesWarning, match="optimistic"):
        model.update(UNLABELLED, NEW["truth"]).evaluate(UNLABELLED, NEW["truth"])


@pytest.mark.parametrize(("match", "stray"), [("number", "unchecked"), ("text", "NA"), ("exact", "-")])
def test_a_placeholder_for_an_unchecked_open_answer_gets_a_warning(match, stray):
    known, new = period(300, 0.2, 0, open_answers=True), period(300, 0.2, 1, open_answers=True)
    engine = mes.Engine(classes="open", match=match).fit(outputs(known), known["truth"])
    partly = np.where(np.arange(300) % 2, new["truth"], stray)
    for work in (engine.evaluate, engine.update):
        with pytest.warns(mes.MesWarning, match=f"50% of the true labels are '{stray}'"):
            work(outputs(new), partly)
    with pytest.warns(mes.MesWarning, match=f"50% of the reviewer's answers are '{stray}'"):
        engine.resolve(outputs(new), reviewer=partly)


@pytest.mark.parametrize(
    ("role", "column"), [("reviewer", "person"), ("group", "writer"), ("weight", "importance")]
)
def test_a_misspelt_column_of_a_role_gets_a_warning(role, column):
    model = mes.Ensemble(columns(), costs=COSTS, data={"label": "truth", role: column}).fit(KNOWN)
    misspelt = {column[:-1] if name == column else name: values for name, values in NEW.items()}
    with pytest.warns(mes.MesWarning, match=f"no column '{column}'. If '{column[:-1]}' is"):
        model.update(misspelt)
    with warnings.catch_warnings(action="error"):
        model.evaluate({name: values for name, values in NEW.items() if name != column})
