"""`mes init` finds votes by their structure, and takes no other table for votes."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from mes.spec.guess import guess_spec
from mes.tables import Source
from tests.journeys.steps import accuracy, predict, start
from tests.simulation import NAMES, recorded_table, write_csv

TASKS = 80
TRUTH = NAMES[np.random.default_rng(0).integers(3, size=TASKS)]
PHRASES = np.array([f"parcel {task} left at gate {task % 7}" for task in range(TASKS)])


def votes(voters=12, each=4, skill=0.85, truth=TRUTH):
    """Rows of task, voter and vote."""
    rng = np.random.default_rng(1)

    def slip(task):
        return f"{truth[task]} {rng.integers(99)}" if truth is PHRASES else rng.choice(truth)

    return [
        (task, int(voter), str(truth[task] if rng.random() < skill else slip(task)))
        for task in range(TASKS)
        for voter in rng.permutation(voters)[:each]
    ]


def save(path, rows):
    return write_csv(path, {name: [row[name] for row in rows] for name in rows[0]})


def save_lines(path, rows):
    Path(path).write_text("\n".join(map(json.dumps, rows)))
    return path


@pytest.fixture
def guess(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda path, label=None: guess_spec([Source(path=path)], label, None)


def cast(draft):
    """The votes that a draft's table holds, as `votes` gives them."""
    tasks = draft.table.column(draft.data["id"]).to_pylist()
    return sorted(
        (int(task), int(name.rpartition("_")[2]), vote)
        for name in draft.voters
        for task, vote in zip(tasks, draft.table.column(name).to_pylist(), strict=True)
        if vote is not None
    )


@pytest.mark.parametrize("truth", [TRUTH, PHRASES], ids=["labels", "text"])
@pytest.mark.parametrize(("voters", "each"), [(3, 3), (12, 4), (30, 8)])
@pytest.mark.parametrize(
    "names", [("p", "q", "r"), ("Bild", "Person", "Urteil"), ("_unit_id", "who", "pick")]
)
def test_votes_are_found_under_any_names_among_other_columns(guess, names, voters, each, truth):
    rng, given = np.random.default_rng(2), votes(voters, each, truth=truth)
    task, voter, vote = names
    rows = [
        {"n": at, vote: said, "took": rng.integers(5, 40), voter: who, "site": "ab"[who % 2], task: item}
        | {"shown": f"picture-{item}.png"}
        for at, (item, who, said) in enumerate(given)
    ]
    draft = guess(save("t.csv", [rows[at] for at in rng.permutation(len(rows))]))
    assert draft.sources[0].long == {"id": task, "expert": voter, "label": vote}
    assert cast(draft) == sorted(given)
    assert (draft.rules.get("classes") == "open") == (truth is PHRASES)


def test_where_it_is_unsure_init_gives_the_option_that_settles_it(cli):
    """Among so many voters, none would come twice on a task by chance either."""
    save("t.csv", [{"p": task, "q": who, "r": said} for task, who, said in votes(voters=90, each=3)])
    long = json.dumps({"id": "p", "expert": "q", "label": "r"})
    assert f"--read 'long={long}'" in " ".join(cli("init", "work", "--from", "t.csv").err.split())
    start(cli, "t.csv", "--read", f"long={long}")
    assert len(predict(cli, "t.csv")["label"]) == TASKS


def as_cell(given):
    rows = [
        {"n": at, "who": who, "marks": json.dumps([{"task": "T0", "value": said}]), "subject_ids": task}
        for at, (task, who, said) in enumerate(given)
    ]
    return save("t.csv", rows)


def as_cell_of_two_questions(given):
    rows = [
        {"user_id": who, "subject_ids": task}
        | {"marks": json.dumps([{"task": "T0", "value": said}, {"task": "T1", "value": [str(at % 2)]}])}
        for at, (task, who, said) in enumerate(given)
    ]
    return save("t.csv", rows)


def as_lists_of_one(given):
    rows = [
        {"uid": task, "options": [{"id": name} for name in NAMES], "accept": [said], "answer": "accept"}
        | {"_annotator_id": who, "_session_id": f"s{who}"}
        for task, who, said in given
    ]
    skipped = [row | {"_annotator_id": 99, "_session_id": "s99", "answer": "ignore"} for row in rows[:9:4]]
    return save_lines("t.jsonl", rows + skipped)


def by_task(given):
    return [
        {"key": task, "work": [{"by": who, "said": said} for item, who, said in given if item == task]}
        for task in range(TASKS)
    ]


def as_lines(given):
    return save_lines("t.jsonl", by_task(given))


def as_array(given):
    Path("t.json").write_text(json.dumps(by_task(given), indent=1))
    return "t.json"


def as_one_object(given):
    Path("t.json").write_text(json.dumps({"version": 2, "tools": [{"name": "pen"}], "items": by_task(given)}))
    return "t.json"


def as_folder(given):
    Path("t").mkdir()
    for task in by_task(given):
        Path(f"t/{task['key']}.json").write_text(json.dumps(task, indent=1))
    return "t"


def as_printed_by_python(given):
    return save("t.csv", [task | {"work": str(task["work"])} for task in by_task(given)])


def as_parquet(given):
    pd.DataFrame(by_task(given)).to_parquet("t.parquet")
    return "t.parquet"


NESTED = [as_cell, as_cell_of_two_questions, as_lists_of_one, as_lines, as_array, as_one_object, as_folder]


@pytest.mark.parametrize("write", [*NESTED, as_printed_by_python, as_parquet])
def test_nested_votes_are_read_alike_from_any_container(guess, write):
    draft = guess(write(votes()))
    assert (cast(draft), draft.truth) == (sorted(votes()), "")


@pytest.mark.parametrize("write", [as_cell, as_folder])
def test_a_saved_model_reads_nested_votes_again(cli, write):
    path = write(votes())
    start(cli, path)
    assert accuracy(predict(cli, path)["label"], TRUTH) > 0.9


def test_samples_under_their_ids_are_refused_with_a_remedy(cli):
    Path("t.json").write_text(json.dumps({f"k{task['key']}": task for task in by_task(votes())}))
    assert "write them as a list" in " ".join(cli("init", "work", "--from", "t.json").err.split())


def test_a_vote_of_several_choices_is_kept_whole(guess):
    given = [(task, who, f"{said}|wild" if task % 2 else said) for task, who, said in votes()]
    rows = [{"item": task, "rater": who, "tags": said.split("|")[::-1]} for task, who, said in given]
    assert cast(guess(save_lines("t.jsonl", rows))) == sorted(given)


def test_one_of_several_questions_is_voted_on(guess):
    rows = [
        {"item": task, "rater": who, "criterion": criterion, "rating": answer}
        for task, who, said in votes()
        for criterion, answer in (("animal", said), ("sharp", "yn"[(task + who) % 2]))
    ]
    draft = guess(save("t.csv", rows))
    assert cast(draft) == sorted(votes())
    assert """--read 'where={"criterion": "sharp"}'""" in " ".join(draft.notes)


@pytest.mark.parametrize("name", ["ref_answer", "GoldLabel", "expected", "correct_choice", "gt"])
def test_a_truth_beside_the_votes_is_found(guess, name):
    rows = [{"model": who, "id": task, name: TRUTH[task], "answer": said} for task, who, said in votes(3, 3)]
    draft = guess(save("t.csv", rows))
    assert (draft.truth, cast(draft)) == (name, sorted(votes(3, 3)))


@pytest.mark.parametrize("names", [("!amt_worker_ids", "orig_id", "response"), ("p", "q", "r")])
def test_votes_that_are_guesses_are_never_scored_on_tasks_that_were_fitted_on(guess, names):
    voter, task, vote = names
    rows = [
        {voter: f"w{who}", task: item, vote: said, "gold": TRUTH[item], "text": PHRASES[item]}
        for item, who, said in votes(20, 8, skill=0)
    ]
    draft = guess(save("t.csv", rows))
    assert draft.data.get("id" if draft.voters else "group") == task
    assert draft.voters or json.dumps({"id": task, "expert": voter})[:-1] in " ".join(draft.notes)


def test_pages_of_documents_are_samples_and_stay_together(guess):
    rng = np.random.default_rng(0)
    truth = np.where(rng.random(4 * TASKS) < 0.7, TRUTH.repeat(4), rng.choice(NAMES, 4 * TASKS))
    experts = {name: np.where(rng.random(len(truth)) < 0.8, truth, "ant") for name in "ab"}
    pages = {"doc_id": np.arange(TASKS).repeat(4), "page": np.tile(range(4), TASKS)}
    draft = guess(write_csv("t.csv", pages | experts | {"truth": truth}))
    assert (list(draft.experts), draft.data["group"]) == (["a", "b"], "doc_id")


def test_sentences_of_documents_are_samples(guess):
    rows = [
        {
            "doc": task,
            "place": place,
            "text": f"{PHRASES[task]}, and then came {said} number {place}",
            "tag": said,
        }
        for task, place, said in votes(4, 4)
    ]
    draft = guess(save("t.csv", rows), label="tag")
    assert (draft.voters, draft.data["group"]) == ([], "doc")


def test_measurements_and_probabilities_that_repeat_are_neither_tasks_nor_voters(guess):
    table = recorded_table(1000)
    rng = np.random.default_rng(0)
    counts = {f"x{at}": rng.poisson(40 + 20 * (table["truth"] == "cat")) * (at + 1) for at in range(9)}
    rounded = {name: np.round(cells, 3) for name, cells in table.items() if name.startswith("net_")}
    for columns in (table | rounded, counts | {"label": table["truth"]}):
        draft = guess(write_csv("t.csv", columns))
        assert "group" not in draft.data
        assert "one vote a row" not in " ".join(draft.notes)


def test_visits_of_patients_are_samples(guess):
    rng = np.random.default_rng(0)
    ill = (rng.random(TASKS).repeat(3) + rng.normal(0, 0.2, 3 * TASKS) > 0.5).astype(int)
    visits = {"patient": np.arange(TASKS).repeat(3), "visit": np.tile(range(3), TASKS)}
    draft = guess(write_csv("t.csv", visits | {"pulse": rng.normal(70 + 9 * ill, 5).round(1), "label": ill}))
    assert (draft.voters, draft.truth, draft.data["group"]) == ([], "label", "patient")


def test_rejected_work_and_what_a_vote_cannot_keep_are_told_of(guess):
    rows = [
        {"in": task, "worker_id": who, "out": said, "sure": at / 999, "work_status": "APPROVED"}
        for at, (task, who, said) in enumerate(votes())
    ]
    spam = [row | {"worker_id": 99, "work_status": "REJECTED"} for row in rows[::4]]
    draft = guess(save("t.csv", rows + spam))
    assert cast(draft) == sorted(votes())
    assert "submitted" in draft.sources[0].where["work_status"]
    assert (
        "leaves out 80 of 400 rows; left out, as they differ between a task's votes: 'sure'" in draft.notes[0]
    )


def test_a_changed_vote_is_settled_and_counted(cli):
    rows = [{"task": task, "worker": who, "label": said} for task, who, said in votes(each=1)]
    rows += [row | {"worker": 20} for row in rows[1:]]
    changed = rows[0] | {"label": next(name for name in NAMES if name != rows[0]["label"])}
    outcome = start(cli, save("t.csv", [*rows, changed]))
    assert "The last in the file counts, which leaves out 1 of the 160 votes" in " ".join(outcome.err.split())
    assert predict(cli, "t.csv")["label"][0] == changed["label"]


@pytest.mark.parametrize("truth", [TRUTH, PHRASES], ids=["labels", "text"])
@pytest.mark.parametrize("has_truth", [True, False])
def test_a_runaway_answer_does_not_stop_a_table(cli, truth, has_truth):
    rows = [
        {"model": who, "id": task, "answer": said} | ({"truth": truth[task]} if has_truth else {})
        for task, who, said in votes(3, 3, truth=truth)
    ]
    rows[7]["answer"] = "so on and " * 600
    start(cli, save("t.csv", rows))
    assert accuracy(predict(cli, "t.csv")["label"], truth) > 0.85
