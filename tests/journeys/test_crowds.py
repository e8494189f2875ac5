"""Crowds: the files that MTurk and Label Studio give, as they are downloaded."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest

from mes.spec.guess import guess_spec
from mes.tables import Source
from tests.journeys.steps import accuracy, answers, predict, predict_in_a_new_process, start
from tests.simulation import NAMES, write_csv

TRUTH = np.random.default_rng(0).integers(3, size=180)
VOTES = [NAMES[answers(TRUTH, skill, 3, at + 1)] for at, skill in enumerate((0.9, 0.85, 0.8, 0.75, 0.6))]
HEADER = ["HITId", "HITTypeId", "Title", "AssignmentId", "WorkerId", "AssignmentStatus", "WorkTimeInSeconds"]
HEADER += ["Input.item", "Input.text", "Answer.animal.label", "Answer.comment", "Approve", "Reject"]


def voters(task):
    return [(task + step) % 5 for step in range(3)]


def batch(path, tasks):
    """Its rows lack the last two cells, and the comment too where there is none."""
    with open(path, "w", newline="") as file:
        writer = csv.writer(file, quoting=csv.QUOTE_ALL)
        writer.writerow(HEADER)
        for task in tasks:
            hit, inputs = [f"3H{task}", "3T", "Name it, please"], [f"i{task}", f'Line one\nof "{task}"']
            for worker in voters(task):
                comment = [f"thanks {task}"] * (task % 7 == 0)
                vote = VOTES[worker][task]
                writer.writerow(
                    [*hit, f"3A{task}{worker}", f"A{worker}X", "Approved", 9, *inputs, vote, *comment]
                )
            writer.writerow([*hit, f"3A{task}S", "ASPAM", "Rejected", 1, *inputs, "ant"])
    return path


def test_mturk_batches_are_stacked_and_vote(cli):
    said = start(
        cli, batch("Batch_1_batch_results.csv", range(60)), batch("Batch_2.csv", range(60, 120))
    ).prose
    assert '{"id": "HITId", "expert": "WorkerId", "label": "Answer.animal.label"}' in said
    facts = cli("check", "work/spec.yaml", "--json").json
    assert (facts["rows"], list(facts["experts"])) == (
        {"train": 120},
        [f"WorkerId_A{at}X" for at in range(5)],
    )
    assert cli("evaluate", "m.mes", "Batch_2.csv", "--json").json["estimated_error_rate"] < 0.15
    decided = predict_in_a_new_process(batch("b3.csv", range(120, 150)), batch("b4.csv", range(150, 180)))
    assert decided["HITId"] == [f"3H{task}" for task in range(120, 180)]
    assert accuracy(decided["label"], NAMES[TRUTH[120:]]) > 0.8


def test_a_model_of_an_unreviewed_batch_leaves_out_later_rejections(cli):
    lines = Path(batch("all.csv", range(60))).read_text().replace('"Rejected"', '"Submitted"')
    Path("fresh.csv").write_text(lines.replace('"Approved"', '"Submitted"'))
    start(cli, "fresh.csv")
    later = Path(batch("later.csv", [61]))
    later.write_text(
        later.read_text().replace('"Approved"', '"Rejected"', 3)
        + Path(batch("b.csv", [62])).read_text().split("\n", 1)[1]
    )
    assert predict(cli, "later.csv")["HITId"] == ["3H62"]


def test_mturk_votes_meet_their_truth_by_the_uploaded_id(cli):
    write_csv("gold.csv", {"item": [f"i{task}" for task in range(120)], "label": NAMES[TRUTH[:120]]})
    start(cli, batch("batch.csv", range(120)), "gold.csv")
    assert 0.8 < cli("evaluate", "m.mes", "batch.csv", "gold.csv", "--json").json["zero_reject_accuracy"] < 1
    assert predict(cli, batch("new.csv", range(120, 123)))["item"] == ["i120", "i121", "i122"]


@pytest.mark.parametrize(
    "fields",
    [
        lambda vote: {f"Answer.pet.{name}": str(vote == name).lower() for name in NAMES},
        lambda vote: {f"Answer.{name}.on": str(vote == name).lower() for name in NAMES},
        lambda vote: {"Answer.taskAnswers": json.dumps([{"category": {"label": vote}}])},
        lambda vote: {"Answer.taskAnswers": json.dumps([{"pet": {n: n == vote for n in NAMES.tolist()}}])},
        lambda vote: {"annotation_id": 1, "lead_time": ord(vote[0]), "sentiment": vote},
    ],
)
def test_each_form_of_answer_becomes_the_vote(tmp_path, fields):
    rows = [
        {"HITId": f"h{task}", "WorkerId": f"A{worker}"} | fields(str(VOTES[worker][task]))
        for task in range(20)
        for worker in range(2)
    ]
    path = write_csv(tmp_path / "batch.csv", {name: [row[name] for row in rows] for name in rows[0]})
    draft = guess_spec([Source(path=path)], None, None)
    assert draft.table.column("WorkerId_A1").to_pylist() == VOTES[1][:20].tolist()
    assert "other questions" not in " ".join(draft.notes)


def export(path, tasks, gold):
    def annotation(who, choice, **more):
        result = {"value": {"choices": [choice]}, "from_name": "animal", "to_name": "text", "type": "choices"}
        return {"completed_by": who, "result": [result], "was_cancelled": False, "ground_truth": False} | more

    rows = [
        {
            "id": task,
            "annotations": [annotation(worker + 1, VOTES[worker][task]) for worker in voters(task)]
            + [annotation(9, NAMES[TRUTH[task]], ground_truth=True)] * gold,
            "predictions": [],
            "data": {"text": f"text {task}"},
        }
        for task in tasks
    ]
    Path(path).write_text(json.dumps(rows))
    return path


def test_a_label_studio_export_with_ground_truth(cli):
    assert "label: 'gold_animal'" in start(cli, export("project-1.json", range(120), gold=True)).prose
    result = cli("evaluate", "m.mes", "project-1.json", "--json").json
    assert list(result["experts"]) == [f"annotator_{at}" for at in range(1, 6)]
    assert 0.75 < result["zero_reject_accuracy"] < 1
    decided = predict(cli, export("project-2.json", range(120, 180), gold=False))
    assert decided["id"] == [str(task) for task in range(120, 180)]
    assert accuracy(decided["label"], NAMES[TRUTH[120:]]) > 0.8


def test_label_studio_exports_without_any_truth(cli):
    files = export("a.json", range(90), gold=False), export("b.json", range(90, 180), gold=False)
    assert "Dawid-Skene" in start(cli, *files).prose
    assert accuracy(predict(cli, *files)["label"], NAMES[TRUTH]) > 0.8


@pytest.mark.parametrize("tool", ["mturk", "label studio"])
def test_transcriptions_are_open_answers(cli, tool):
    heard = [f"gate {task} opens at {task % 12} sharp" for task in range(40)]
    said = [(task, who, heard[task] + " uh" * (task % 4 == who)) for task in range(40) for who in (1, 2, 3)]
    if tool == "mturk":
        path = write_csv(
            "batch.csv",
            dict(zip(("HITId", "WorkerId", "Answer.words"), zip(*said, strict=True), strict=True)),
        )
    else:
        path, tasks = "export.json", [{"id": task, "data": {}, "annotations": []} for task in range(40)]
        for task, who, text in said:
            result = {"from_name": "words", "type": "textarea", "value": {"text": [text]}}
            tasks[task]["annotations"].append({"completed_by": who, "result": [result]})
        Path(path).write_text(json.dumps(tasks))
    start(cli, path)
    assert predict(cli, path)["label"] == heard
