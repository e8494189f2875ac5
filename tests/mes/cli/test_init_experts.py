"""Which columns `mes init` lets vote: all that say something about the truth, and no truth or other field."""

import json
from pathlib import Path

import numpy as np
import pytest

from mes.errors import MesError, MesWarning
from mes.spec.guess import guess_spec
from mes.tables import Source
from tests.journeys.steps import accuracy, answers, predict, start
from tests.simulation import NAMES, write_csv

ROWS = 300


@pytest.fixture
def guess(tmp_path):
    def run(columns, label=None):
        return guess_spec([Source(path=write_csv(tmp_path / "t.csv", columns))], label, None)

    return run


@pytest.mark.parametrize(
    "odd",
    [lambda y: y - 1, lambda y: y + 1, lambda y: y - 2, lambda y: 6 - y],
    ids=["harsher", "kinder", "far harsher", "upside down"],
)
def test_a_judge_on_a_scale_of_its_own_is_kept(guess, odd):
    rng = np.random.default_rng(0)
    truth = rng.integers(1, 6, ROWS)

    def graded(grades):
        return np.clip(np.rint(rng.normal(grades, 0.5)), 1, 5).astype(int)

    judges = {"one": graded(truth), "two": graded(truth), "odd": graded(odd(truth))}
    draft = guess(judges | {"weekday": rng.integers(1, 6, ROWS), "truth": truth})
    assert list(draft.experts) == list(judges)


def two_fields(pattern, truth, size):
    """Three readers' answers for two fields, each with `size` possible values."""
    columns = {}
    for seed, field in enumerate(("date", "total")):
        true = np.random.default_rng(seed).integers(size, size=ROWS)
        readers = {who: answers(true, 0.85, size, [seed, ord(who)]) for who in "abc"}
        for who, values in (readers | ({truth: true} if truth else {})).items():
            columns[pattern.format(field=field, who=who)] = np.char.add("v", values.astype(str))
    return columns


@pytest.mark.parametrize("size", [3, 5000])
@pytest.mark.parametrize(("pattern", "truth"), [("{field}_{who}", "truth"), ("{who}.{field}", "gold")])
def test_two_fields_never_vote_together(guess, pattern, truth, size):
    columns = two_fields(pattern, truth, size)
    with pytest.raises(MesError, match="several fields"):
        guess(columns)
    draft = guess(columns, label=pattern.format(field="total", who=truth))
    assert list(draft.experts) == [pattern.format(field="total", who=who) for who in "abc"]
    unlabelled = guess(two_fields(pattern, None, size))
    assert list(unlabelled.experts) == [pattern.format(field="date", who=who) for who in "abc"]


def test_a_second_truth_is_no_expert(guess):
    truth = np.random.default_rng(0).integers(3, size=ROWS)
    skills = {"a": 0.8, "b": 0.8, "gold_v2": 0.97}
    columns = {
        name: NAMES[answers(truth, skill, 3, at + 1)] for at, (name, skill) in enumerate(skills.items())
    }
    assert list(guess(columns | {"truth": NAMES[truth]}).experts) == ["a", "b"]


def test_batch_outputs_are_joined_on_the_id_that_they_share(cli):
    rng = np.random.default_rng(0)
    truth = rng.integers(3, size=60)
    for at, model in enumerate("sml"):
        said = NAMES[answers(truth, 0.9, 3, at + 1)]
        rows = (
            {"id": f"call-{model}{place}", "custom_id": f"r{row}"}
            | {"response": {"status": 200, "choices": [{"message": {"role": "bot", "content": said[row]}}]}}
            for place, row in enumerate(rng.permutation(60))
        )
        Path(f"{model}.jsonl").write_text("\n".join(map(json.dumps, rows)))
    files = [f"{model}.jsonl" for model in "sml"]
    start(cli, *files)
    decided = predict(cli, *files)
    assert accuracy(decided["label"], NAMES[truth[[int(id[1:]) for id in decided["custom_id"]]]]) > 0.9


@pytest.mark.parametrize("twin", ["Cat", "cat.", "\uff43\uff41\uff54"])
def test_a_second_spelling_of_a_class_is_told_of(guess, twin):
    truth = NAMES[np.arange(ROWS) % 3]
    with pytest.warns(MesWarning, match="which count as different classes"):
        guess({"a": NAMES[answers(np.arange(ROWS) % 3, 0.8, 3, 0)], "truth": [twin, *truth[1:]]})
