"""An expert that returns all the fields at once is asked and paid once a document."""

import json

import numpy as np
import pandas as pd
import pytest

import mes
from benchmarks.mock_chat import serving
from tests.mes.documents.simulated import EXPERTS, FIELDS, TRUTH, documents, ensemble, some

pytestmark = pytest.mark.filterwarnings("ignore::mes.MesWarning")
ASKED = []


def with_replies(table, spelt=json.dumps):
    replies = [
        spelt({field: table[f"{field}_b"][row] for field in FIELDS}) for row in range(len(table["id"]))
    ]
    return table | {"reply": np.array(replies, object)}


def parse(replies):
    ASKED.extend(replies)
    return list(map(json.loads, replies))


def parse_with_confidence(rows):
    return [{field: (own[2 * at], own[2 * at + 1]) for at, field in enumerate(FIELDS)} for own in rows]


def with_b(description, **options):
    return ensemble(experts=EXPERTS | {"b": description}, **options)


def assert_as_recorded(model, table):
    assert model.decide(table).to_records() == ensemble().fit(table).decide(table).to_records()


def test_a_function_is_asked_and_paid_once_a_document(tmp_path):
    table = with_replies(documents(300, 0))
    ASKED.clear()
    model = with_b({"callable": parse, "features": "reply", "price": 0.5}).fit(table)
    assert len(ASKED) == 300
    for work in (model.decide, model.evaluate, model.explain, model.update):
        work(some(table, slice(100)))
    assert len(ASKED) == 700
    assert {name: (own.sent, own.spent) for name, own in model.bill().items()} == {"b": (700, 350)}
    model.retune(prices={"b": 2}).save(tmp_path / "model.mes")
    with pytest.raises(mes.MesError, match="trust"):
        mes.load(tmp_path / "model.mes")
    loaded = mes.load(tmp_path / "model.mes", trust=True)
    assert_as_recorded(loaded, table)
    assert loaded.bill()["b"].spent == 600
    assert loaded.retune(drop="b").bill() == {}


def test_a_function_may_give_confidences():
    table, features = documents(300, 0), [f"{field}_{part}" for field in FIELDS for part in ("a", "sure")]
    model = ensemble(experts=EXPERTS | {"a": {"callable": parse_with_confidence, "features": features}})
    assert_as_recorded(model.fit(table), table)


def test_a_chat_model_gets_one_request_a_document_and_its_cache_serves_the_next(tmp_path):
    table = with_replies(documents(40, 0))
    with serving(lambda prompt, _: f"Here it is:\n```json\n{prompt.partition(' ')[2]}\n```") as server:
        chat = {"url": server.url, "model": "small", "prompt": "{id} {reply}"}
        model = with_b({"chat": chat, "cache": str(tmp_path / "answers.db")}).fit(table)
        assert_as_recorded(model, table)
    assert len(server.requests) == model.bill()["b"].sent == model.bill()["b"].cached == 40


@pytest.mark.parametrize(
    ("spelt", "keys"),
    [
        (json.dumps, {}),
        (lambda reply: {key.upper(): {"value": value} for key, value in reply.items()}, {}),
        (
            lambda reply: "; ".join(f"{key}: {value}" for key, value in reply.items()),
            {"extract": r"{field}: (\w+)"},
        ),
    ],
)
def test_a_column_may_hold_all_the_fields(spelt, keys):
    table = with_replies(documents(300, 0), spelt)
    assert_as_recorded(with_b({"column": "reply"} | keys).fit(table), table)


@pytest.mark.parametrize("name", ["table.jsonl", "table.parquet"])
def test_the_objects_of_a_file_are_read_as_replies(tmp_path, name):
    table, path = documents(300, 0), tmp_path / name
    frame = pd.DataFrame(with_replies(table, dict))
    frame.to_parquet(path) if name.endswith("parquet") else frame.to_json(path, orient="records", lines=True)
    found = with_b({"column": "reply"}, data=TRUTH | {"train": str(path)}).fit().decide(path)
    np.testing.assert_allclose(found.reliability, ensemble().fit(table).decide(table).reliability, atol=1e-6)


@pytest.mark.parametrize("by_class", [False, True])
def test_tags_may_come_as_probabilities(by_class):
    rng = np.random.default_rng(0)
    chances = rng.beta(0.2, 0.4, (2, 400)).round(3)
    table = {f"{tag}_truth": 1 * (rng.random(400) < own) for tag, own in zip("xy", chances, strict=True)}
    entries = [[{"0": 1 - p, "1": p} if by_class else p for p in row] for row in chances.T.tolist()]
    table |= {"x_net": chances[0], "y_net": chances[1]}
    table["reply"] = [json.dumps(dict(zip("xy", row, strict=True))) for row in entries]
    found, wanted = (
        ensemble(["x", "y"], experts={"net": {"column": column}}).fit(table).decide(table).reliability
        for column in ("reply", "{field}_net")
    )
    np.testing.assert_allclose(found, wanted, atol=1e-6)


def test_a_reply_that_cannot_be_read_is_no_answer_and_a_field_left_out_may_be_absent():
    table = documents(300, 0)
    table["kind_truth"] = np.where(table["kind_truth"] == "cat", "", table["kind_truth"])
    table = with_replies(
        table, lambda reply: json.dumps({key: own for key, own in reply.items() if own != "cat"})
    )
    fields = {"kind": {"classes": "open", "absent": ""}, "size": {}}
    model = ensemble(fields, experts={"b": {"column": "reply"}}, combiner="auto").fit(table)
    with pytest.warns(mes.MesWarning, match="count as no answer: 1, such as 'I cannot.'"):
        decision = model.decide({"reply": ['{"size": "ant"}', "I cannot."]})
    assert (decision.fields["kind"].reason == "no_evidence").tolist() == [False, True]
    assert decision.fields["kind"].value[0] == ""


@pytest.mark.parametrize(
    ("expert", "options", "message"),
    [
        ({"column": "kind_b"}, {}, "experts.b: is the same for .* none of its replies maps"),
        ({"column": "*_b"}, {}, "every field would read the same answers"),
        (
            {"column": "{field}_b", "live": parse},
            {},
            "each field would call this function with the same input",
        ),
        ({"callable": parse, "price": 1}, {"cascade": "auto"}, "one reply of expert 'b' serves all fields"),
        ({"callable": parse, "features": "kind_truth"}, {}, "the truth of a field"),
    ],
)
def test_what_cannot_be_shared_is_refused_by_name(expert, options, message):
    with pytest.raises(mes.MesError, match=message):
        with_b(expert, **options).fit(documents(50, 0))
