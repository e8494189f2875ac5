"""A truth may be a list of accepted answers, of which any is right."""

import json

import numpy as np
import pandas as pd
import pytest

import mes
from mes.errors import MesError
from tests.journeys.steps import start
from tests.simulation import write_csv

ROWS = 150
ACCEPTED = [[f"Port {row}", f"Harbour {row}", f"Dock {row}"][: 1 + row % 3] for row in range(ROWS)]


def said(skill, seed, accepted=ACCEPTED):
    rng = np.random.default_rng(seed)
    return [str(rng.choice(own)) if rng.random() < skill else f"Moor {rng.integers(99)}" for own in accepted]


ANSWERS = {"a": said(0.5, 1), "b": said(0.6, 2), "c": said(0.9, 3)}


def right(answers):
    return np.mean([answer in own for answer, own in zip(answers, ACCEPTED, strict=True)])


@pytest.mark.parametrize("combiner", ["majority", "auto"])
@pytest.mark.parametrize("form", [list, pd.Series, lambda lists: list(map(set, lists))])
def test_scores_count_any_accepted_answer(combiner, form):
    engine = mes.Engine(classes="open", combiner=combiner).fit(ANSWERS, form(ACCEPTED))
    result = engine.evaluate(ANSWERS, form(ACCEPTED))
    assert result.experts == pytest.approx({name: right(own) for name, own in ANSWERS.items()})
    assert result.zero_reject_accuracy == pytest.approx(right(engine.decide(ANSWERS).label))


def test_a_decision_is_right_though_more_experts_give_another_accepted_answer():
    own = [f"Port {row}" for row in range(ROWS)]
    other = [f"Moor {row}" for row in range(ROWS)]
    answers = {"a": other, "b": other, "c": own}
    engine = mes.Engine(classes="open", combiner="auto").fit(answers, own)
    assert engine.decide(answers).label.tolist() == own
    assert engine.evaluate(answers, list(zip(own, other, strict=True))).zero_reject_accuracy == 1


def test_each_accepted_answer_is_matched_by_itself():
    answers = {"a": ["1,200", "0.5"] * 10, "b": ["7", "3"] * 10}
    truth = [["1200.00", "12"], ["3.0", ".50"]] * 10
    engine = mes.Engine(classes="open", match="number", combiner="majority").fit(answers, truth)
    assert engine.evaluate(answers, truth).experts == {"a": 1, "b": 0.5}


def test_classes_refuse_a_list():
    with pytest.raises(MesError, match="several accepted answers, which needs `classes: open`"):
        mes.Engine().fit({"a": list("xyxy"), "b": list("xyyy")}, [["x"], ["y"], ["x", "y"], ["y"]])


@pytest.mark.parametrize("spell", [json.dumps, str])
@pytest.mark.parametrize("is_long", [False, True])
def test_init_reads_lists_in_cells(cli, spell, is_long):
    table = pd.DataFrame({"id": range(ROWS), "gold": list(map(spell, ACCEPTED))} | ANSWERS)
    if is_long:
        table = table.melt(["id", "gold"], var_name="model", value_name="answer")
    start(cli, write_csv("t.csv", table.to_dict("list")))
    scores = cli("evaluate", "m.mes", "t.csv", "--json").json["experts"]
    assert list(scores.values()) == pytest.approx(list(map(right, ANSWERS.values())))
