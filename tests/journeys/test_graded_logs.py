"""Logs that grade themselves are read as they were scored, or not at all."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import mes
from tests.journeys.steps import predict, start

ROWS, MODELS = 80, ("small", "medium", "large")


def logs(folder, row_of):
    """Write a log a model. `row_of` gets a question's number, its generator, and the model's."""
    rows = {}
    for at, model in enumerate(MODELS):
        rows[model] = [
            {"doc_id": n, "filter": "none"}
            | row_of(n, np.random.default_rng(n), np.random.default_rng([at + 1, n + 1]))
            for n in range(ROWS)
        ]
        Path(folder, model).mkdir(parents=True)
        Path(folder, model, "samples_quiz_2025-01-01T00-00-00.jsonl").write_text(
            "\n".join(map(json.dumps, rows[model]))
        )
    return rows


def asked(target, requests, scores):
    return {
        "target": str(target),
        "arguments": {f"gen_args_{at}": {"arg_0": a, "arg_1": b} for at, (a, b) in enumerate(requests)},
        "filtered_resps": [[str(score), "False"] for score in scores],
    }


def leaning(model, true, count):
    return model.normal(-9, 1, count) + 2 * (np.arange(count) == true)


def by_length(n, question, model, count=4):
    true, lengths = question.integers(4), question.integers(10, 90, count)
    rates = leaning(model, true, count)
    requests = [("Q", " " + f"{n}-{at}".ljust(size, "x")) for at, size in enumerate(lengths)]
    grades = {"acc": float((rates * lengths).argmax() == true), "acc_norm": float(rates.argmax() == true)}
    return asked(true, requests, rates * lengths) | grades


def by_length_of_uneven_choices(n, question, model):
    return by_length(n, question, model, 4 + (n % 9 == 0))


def by_mutual_information(n, question, model):
    true, alone = question.integers(4), question.normal(-20, 4, 4)
    gains = leaning(model, true, 4)
    requests = [(context, f" c{n}{at}") for context in ("Q", "") for at in range(4)]
    return asked(true, requests, [*(alone + gains), *alone]) | {
        "acc_mutual_info": float(gains.argmax() == true)
    }


def by_context(n, question, model):
    true = question.integers(2)
    scores = leaning(model, true, 2)
    requests = [(f"The {thing}", f" broke {n}.") for thing in ("cup", "pot")]
    return asked(f"broke {n}.", requests, scores) | {"acc": float(scores.argmax() == true)}


def lettered(spell):
    def row(n, question, model):
        true = question.choice(list("ABCD"))
        said = true if model.random() < 0.7 else model.choice(list("ABCD"))
        return {"target": true, "filtered_resps": [spell(said, model)], "exact_match": float(said == true)}

    return row


def with_aliases(write):
    def row(n, question, model):
        names = [f"town {n}", f"old town {n}", f"burgh {n}"][: question.integers(1, 4)]
        said = model.choice(names) if model.random() < 0.7 else f"ford {model.integers(999)}"
        return {"target": write(names), "filtered_resps": [said], "exact_match": float(said in names)}

    return row


GRADED = {
    "length": (by_length, "acc_norm"),
    "uneven": (by_length_of_uneven_choices, "acc_norm"),
    "mutual information": (by_mutual_information, "acc_mutual_info"),
    "contexts": (by_context, "acc"),
    "full stops": (lettered(lambda said, model: said + model.choice(["", "."])), "exact_match"),
    "brackets": (lettered(lambda said, model: model.choice([said.lower(), f"({said})"])), "exact_match"),
    "aliases": (with_aliases(list), "exact_match"),
    "printed aliases": (with_aliases(str), "exact_match"),
}


@pytest.mark.parametrize(("row_of", "metric"), GRADED.values(), ids=GRADED)
def test_each_model_scores_what_its_log_says(cli, row_of, metric):
    rows = logs("logs", row_of)
    start(cli, "logs")
    own = {model: np.mean([row[metric] for row in rows[model]]) for model in MODELS}
    result = cli("evaluate", "m.mes", "logs", "--json").json
    # The scores of two classes are calibrated with an offset, which may turn a near tie.
    assert result["experts"] == pytest.approx(own, abs=0.02 if row_of is by_context else 1e-9)
    assert result["zero_reject_accuracy"] >= min(own.values())


def test_requests_without_context_are_no_further_choices(cli):
    logs("logs", by_mutual_information)
    start(cli, "logs")
    assert mes.load("m.mes").classes_.tolist() == list("0123")


@pytest.mark.parametrize(("row_of", "metric"), [GRADED["mutual information"], GRADED["full stops"]])
def test_grades_that_cannot_be_reproduced_stop_init(cli, row_of, metric):
    logs("logs", lambda n, *dice: row_of(n, *dice) | {metric: float(n % 2)})
    outcome = cli("init", "work", "--from", "logs")
    assert outcome.code == 2
    assert "the file's own grade is not what" in " ".join(outcome.err.split())


@pytest.mark.parametrize("models", [1, 3])
def test_a_later_fifth_choice_never_passes_for_one_of_four(cli, models):
    logs("logs", by_length)
    start(cli, "logs")
    logs("later", by_length)
    for model in MODELS[:models]:
        (path,) = Path("later", model).iterdir()
        fifth = {"doc_id": 0} | asked(4, [("Q", f" c{at}") for at in range(5)], [-6, -9, -9, -9, -1])
        path.write_text("\n".join([json.dumps(fifth), *path.read_text().splitlines()[1:]]))
    said = " ".join(cli("predict", "m.mes", "later", "-o", "out.csv").err.split())
    assert "line 1, column 'acc_norm_score_4': expert" in said
    assert len(predict(cli, "logs")["label"]) == ROWS


@pytest.mark.parametrize("is_long", [True, False])
def test_any_table_with_grades_is_matched_as_it_was_graded(cli, is_long):
    rng = np.random.default_rng(0)
    table = pd.DataFrame(
        [(n, "ABC"[n % 3], model) for n in range(ROWS) for model in MODELS], columns=["id", "gold", "model"]
    )
    said = table["gold"].where(rng.random(len(table)) < 0.7, "A")
    table["answer"] = said + rng.choice(["", "."], len(table), p=[0.7, 0.3])
    table["correct"] = said == table["gold"]
    own = table.groupby("model")["correct"].mean()
    if not is_long:
        table = table.pivot(index=["id", "gold"], columns="model")
        table.columns = [f"{model}_{name}" for name, model in table.columns]
    table.to_csv("t.csv", index=not is_long)
    start(cli, "t.csv")
    scores = cli("evaluate", "m.mes", "t.csv", "--json").json["experts"]
    assert list(scores.values()) == pytest.approx(own.tolist())
