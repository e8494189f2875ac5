"""With `absent`, "there is no such field" is an answer like any other."""

import numpy as np
import pytest

import mes
from tests.mes.open_answers.simulated import COSTS, by_expert, engine, read_rows, readers, write_table

pytestmark = pytest.mark.filterwarnings("error", "ignore:.*figures are optimistic")

ROWS = by_expert(("",) * 4, ("123456", "", "", ""), ("123456",) * 4)


def documents(rows=400, seed=0, absent="", silence=""):
    """Two in five lack the field, and there each expert invents one time in ten."""
    rng, (outputs, y) = np.random.default_rng(seed), readers(rows, (0.9,) * 4, seed)
    lacks = rng.random(rows) < 0.4
    invented = {name: rng.integers(100_000, 999_999, rows).astype(str) for name in outputs}
    found = {name: np.where(rng.random(rows) < 0.1, invented[name], silence) for name in outputs}
    return {name: np.where(lacks, found[name], own) for name, own in outputs.items()}, np.where(
        lacks, absent, y
    )


@pytest.fixture(scope="module")
def model():
    return engine(combiner="auto", costs=COSTS, absent="", missing="?").fit(*documents())


def test_without_it_the_warning_on_empty_truths_names_it():
    with pytest.warns(mes.MesWarning, match='left out: .*`absent: ""`'):
        engine().fit(*documents())


@pytest.mark.parametrize("match", ["exact", "text", "number"])
@pytest.mark.parametrize(("absent", "silence"), [("", ""), ("none", ""), ("none", "none")])
def test_a_lone_invention_loses_to_absence(match, absent, silence):
    model = engine(combiner="auto", costs=COSTS, match=match, absent=absent)
    model.fit(*documents(250, 0, absent, silence))
    decision = model.decide({name: np.where(own == "", silence, own) for name, own in ROWS.items()})
    assert decision.label.tolist() == [absent, absent, "123456"]
    assert decision.value.tolist() == ["", "", "123456"]
    assert not decision.rejected.any()


def test_absent_rows_are_scored_but_none_beside_them_is_unchecked(model):
    assert model.evaluate(ROWS, [None, np.nan, "1"]).zero_reject_accuracy == pytest.approx(2 / 3)
    assert model.evaluate(ROWS, [""] * 3).zero_reject_accuracy == pytest.approx(2 / 3)
    for y in (["", None, "1"], ["(absent)", "", "1"]):
        with pytest.warns(mes.MesWarning):
            assert model.evaluate(ROWS, y).zero_reject_accuracy == 0.5


def test_missing_is_still_no_answer(model):
    assert model.decide(by_expert(("?",) * 4)).reason[0] == "no_evidence"


def test_an_update_does_not_take_unchecked_rows_for_absent(model):
    outputs, y = documents(seed=1)
    decision = model.decide(outputs, audit=0.3)
    checked = decision.rejected | decision.audit
    assert (
        f"{checked.sum()} checked rows"
        in model.update(outputs, np.where(checked, y, None)).summary()["update"]
    )
    assert "400 checked rows" in model.update(outputs, y).summary()["update"]
    with pytest.raises(mes.MesError, match=r"nobody checked. Write \(absent\)"):
        model.update(outputs, np.where(checked, y, ""))


def test_in_a_cascade_empty_text_is_an_answer_and_none_is_not_bought():
    prices = dict.fromkeys(ROWS, 0.1)
    model = engine(combiner="auto", costs=COSTS, absent="", prices=prices, cascade="auto").fit(*documents())
    decision = model.decide(by_expert(("",) * 4, (None,) * 4))
    assert decision.reason.tolist() == ["", "pending"]


def reader(rows):
    answers = np.asarray(rows)[:, 0]
    if -1 in answers:
        raise ConnectionError
    return answers


def test_an_expert_that_fails_does_not_say_absent():
    outputs, y = documents()
    experts = {"called": {"callable": reader, "features": ["e0"], "on_error": "ignore"}}
    model = mes.Ensemble(experts, classes="open", absent="", n_jobs=1).fit(outputs, y)
    with pytest.warns(mes.MesWarning, match="ConnectionError"):
        decision = model.decide(by_expert(("",) * 4, ("-1",) * 4))
    assert decision.reason.tolist() == ["", "no_evidence"]


def test_from_files_to_files(cli, tmp_path):
    outputs, y = documents()
    write_table("train.csv", outputs | {"truth": y})
    write_table("new.csv", ROWS | {"id": "abc"})
    (tmp_path / "spec.yaml").write_text(
        'data: {train: train.csv, label: truth, test_size: 0.3}\nclasses: open\nabsent: ""\n'
        'experts: {all: {column: "e?"}}\ncombiner: auto\ncosts: {reject: 3, error: 18}\n'
    )
    scored = cli("evaluate", "spec.yaml", "--json").json  # rows that are empty all through count too
    assert (scored["n"], scored["zero_reject_accuracy"] > 0.95) == (120, True)
    assert cli("fit", "spec.yaml", "-o", "model.mes").code == 0
    assert cli("predict", "model.mes", "new.csv", "-o", "out.csv").code == 0
    decided = [(row["label"], row["rejected"]) for row in read_rows("out.csv")]
    assert decided == [("", "false"), ("", "false"), ("123456", "false")]


def test_an_explanation_shows_an_absent_field_as_an_answer(model):
    (told,) = model.explain(by_expert(("123456", "", "", "?")))
    assert [own["answer"] for own in told.experts.values()] == ["123456", "", "", None]
