"""`mes init --from` tells open answers from classes."""

import json
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pytest
import yaml

from tests.mes.open_answers.simulated import readers, write_table

RECEIPTS = Path(__file__).parents[3] / "configs/data/receipts.csv"
WORDS = str.maketrans("0123456789", "abcdefghij")


@pytest.fixture
def init(cli):
    def run(*tables):
        paths = [t if isinstance(t, Path) else f"table{at}.csv" for at, t in enumerate(tables)]
        for path, table in zip(paths, tables, strict=True):
            if path is not table:
                write_table(path, table)
        shown = cli("init", "new", *(word for path in paths for word in ("--from", path)))
        assert shown.code == 0, shown.err
        return yaml.safe_load(Path("new/spec.yaml").read_text()), shown.out

    return run


def test_the_receipts_keep_every_engine_and_confidence(init):
    spec, _ = init(RECEIPTS)
    assert (spec["classes"], spec["match"]) == ("open", "exact")
    confidences = {name: expert.get("confidence") for name, expert in spec["experts"].items()}
    sure = {name: f"{name}_conf" for name in ("tesseract", "tesseract_binarized")}
    assert confidences == sure | {"ocrad": None, "gocr": None}


@pytest.mark.parametrize(
    ("true", "said", "match", "why"),
    [
        (str, lambda text: f"${int(text):,}.00", "number", "are numbers"),
        (lambda text: text.translate(WORDS), lambda text: text.translate(WORDS).title(), "text", "in case"),
        (lambda text: text.zfill(8), lambda text: text.zfill(8), "exact", "leading zeros"),
    ],
)
def test_the_match_fits_and_has_a_reason(init, true, said, match, why):
    outputs, y = readers(100, (0.9, 0.7, 0.15))
    spec, shown = init(
        {"truth": list(map(true, y))} | {n: list(map(said, own)) for n, own in outputs.items()}
    )
    assert (spec["match"], list(spec["experts"])) == (match, list(outputs))
    assert why in shown


def test_what_is_no_answer_is_no_expert(init):
    outputs, y = readers(200, (0.8, 0.7, 0.6))
    others = {"truth_aliases": [json.dumps([t]) for t in y], "checked": y, "question": "what is " + y}
    others |= {"correct": outputs["e2"] == y, "writer": np.arange(200) % 10}
    spec, _ = init({"truth": y} | outputs | others)
    assert (list(spec["experts"]), spec["data"]["group"]) == (list(outputs), "writer")


def test_near_perfect_experts_are_all_kept(init):
    outputs, y = readers(200, (1.0, 0.99, 0.98))
    spec, shown = init({"truth": y} | outputs)
    assert (spec["classes"], list(spec["experts"])) == ("open", list(outputs))
    assert "Never wrong: 'e0'" in shown


def test_without_a_truth_they_vote(init):
    spec, _ = init(readers(100)[0])
    assert (spec["classes"], spec["combiner"], len(spec["experts"])) == ("open", "majority", 4)


def test_one_answer_a_row(init):
    outputs, y = readers(60)
    votes = {"task_id": [*range(60)] * 4, "worker": np.repeat(list(outputs), 60)}
    spec, _ = init(
        votes | {"answer": np.concatenate(list(outputs.values()))}, {"task_id": range(60), "truth": y}
    )
    assert (spec["classes"], spec["combiner"]) == ("open", "auto")


def test_logs_of_generated_answers(init, tmp_path):
    outputs, y = readers(60, (0.9, 0.7))
    for name, own in outputs.items():
        rows = ({"doc_id": at, "target": y[at], "filtered_resps": [own[at]]} for at in range(60))
        (tmp_path / f"{name}.jsonl").write_text("\n".join(map(json.dumps, rows)))
    spec, _ = init(*(tmp_path / f"{name}.jsonl" for name in outputs))
    assert (spec["classes"], list(spec["experts"])) == ("open", list(outputs))


@pytest.mark.parametrize(
    ("rows", "names"),
    [
        (300, [f"kind{at}" for at in range(100)]),
        (400, [str(at) for at in range(400)]),
        (30, list("abcdefghijklmnopqrstuvwxyz")),
    ],
)
def test_many_classes_stay_closed(init, rows, names):
    rng = np.random.default_rng(0)
    y = rng.choice(names, rows)
    experts = {name: np.where(rng.random(rows) < 0.8, y, rng.choice(names, rows)) for name in "abc"}
    assert init({"truth": y} | experts)[0].get("classes") != "open"


def test_so_do_classes_whose_expert_rambles(init):
    y = np.array(list("ABCDEFGHIJKL") * 20, object) + "x"
    rambling = np.where(np.arange(240) % 5, y, [f"I am not sure {at}" for at in range(240)])
    assert "classes" not in init({"truth": y, "answer": rambling})[0]


@pytest.mark.parametrize("forms", [("%Y-%m-%d", "%m/%d/%Y", "%b %d, %Y"), ("%d.%m.%y", "%d %B %Y", "%Y%m%d")])
def test_no_expert_is_dropped_for_its_way_of_writing_dates(init, forms):
    outputs, y = readers(300, (0.9, 0.8, 0.8))

    def written(numbers, form):
        return [format(date(2019, 1, 1) + timedelta(int(number) % 2000), form) for number in numbers]

    table = {name: written(own, form) for (name, own), form in zip(outputs.items(), forms, strict=True)}
    spec, _ = init(table | {"truth": written(y, "%Y-%m-%d")})
    assert (spec["match"], list(spec["experts"])) == ("date", list(outputs))


def test_no_expert_is_dropped_for_its_way_of_writing_amounts(init):
    outputs, y = readers(300, (0.9, 0.8, 0.8))
    forms = {"e0": "RM{:,.2f}", "e1": "{:.2f} EUR", "e2": "{:_.2f} €"}
    table = {name: [forms[name].format(int(text) / 100) for text in own] for name, own in outputs.items()}
    table["e2"] = [text.replace(".", ",").replace("_", ".") for text in table["e2"]]
    spec, _ = init(table | {"truth": [int(text) / 100 for text in y]})
    assert (spec["match"], list(spec["experts"])) == ("number", list(outputs))
