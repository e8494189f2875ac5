import json

import pytest

from mes.errors import MesError, MesWarning
from mes.tables import read, records, stream

ROWS = [{"id": row, "text": 'a "], {\n' * row, "p": [0.5, {"q": None}]} for row in range(1, 60)]


@pytest.mark.parametrize("file", ["t.json", "t.jsonl", "t.txt"])
@pytest.mark.parametrize(("indent", "encoding"), [(None, "utf-8"), (2, "utf-8-sig"), (2, "utf-16")])
def test_an_array_reads_as_its_lines_do(source, cells, monkeypatch, file, indent, encoding):
    monkeypatch.setattr(records, "BLOCK", 50)
    table = read([source(json.dumps(ROWS, indent=indent).encode(encoding), file)])
    assert cells(table) == cells(read([source("\n".join(map(json.dumps, ROWS)), "lines.jsonl")]))
    assert table.where(58).endswith(f"line {2 + 58 * 10 if indent else 1}")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('[{"a": 1},\n{"a": 2}', "line 2 .*truncated"),
        ('[{"a": 1},\n{"a":\n?}]', "line 3 .*Expecting value"),
        ('[{"a": 1},\n2]', "line 2 .*an object is expected"),
        ('[{"a": 1}]\n[{"a": 2}]', "line 2 .*more after its end"),
    ],
)
def test_a_fault_in_an_array_is_placed(source, text, message):
    with pytest.raises(MesError, match=message):
        read([source(text, "t.json")])


def test_flattened_names_stay_apart(source, cells):
    text = '{"doc": {"id": "q2", "n": 1}}\n{"doc_id": 3, "doc": {"id": "q3"}}\n'
    file = source(text, "t.jsonl")
    assert cells(read([file])) == {"doc.id": ["q2", "q3"], "doc_n": [1, None], "doc_id": [None, 3]}
    assert next(stream([file], rows=1)).names == ["doc.id", "doc_n", "doc_id"]


def test_label_studio_gives_each_annotators_latest_vote(source, cells):
    def said(who, *choices, **more):
        box = {"from_name": "part", "value": {"x": 1, "choices": ["tail"]}}
        return {
            "completed_by": who,
            "result": [box, {"from_name": "pet", "value": {"choices": choices}}],
            **more,
        }

    annotations = [
        [
            said(1, "dog", updated_at="2024-02"),
            said(1, "cat", updated_at="2024-01"),
            said({"id": 2}, "dog", "cat"),
        ],
        [said(1, "cat", was_cancelled=True), said(2, "cat"), said(3, "dog", ground_truth=True)],
        [],
    ]
    tasks = [{"id": id, "annotations": own, "data": {"text": f"t{id}"}} for id, own in enumerate(annotations)]
    file = source(json.dumps(tasks), "export.json", long={"expert": "annotator", "label": "answer_pet"})
    with pytest.warns(MesWarning, match="region: 5; annotations that a later one replaces: 1; skipped .*: 1"):
        table = read([file], id="id")
    assert cells(table) == {
        "id": [0, 1, 2],
        "data_text": ["t0", "t1", "t2"],
        "gold_pet": [None, "dog", None],
        "annotator_1": ["dog", None, None],
        "annotator_2": ["cat|dog", "cat", None],
    }
    with pytest.raises(MesError, match="no choice, rating or taxonomy"):
        read([source(json.dumps(tasks[2:]), "export.json", format="label-studio")])
