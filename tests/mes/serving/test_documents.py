"""Documents go through the service and its log as single labels do."""

import json
from pathlib import Path

import pytest

from mes.serving.limits import Refusal
from mes.serving.metrics import Metrics
from mes.serving.model_file import ModelFile
from mes.serving.schema import openapi
from mes.serving.served import ServingOptions
from tests.mes.documents.simulated import EXPERTS, FIELDS, as_checked, documents, ensemble, without_truth
from tests.mes.documents.test_shared_experts import with_replies
from tests.mes.serving.in_process import LIMITS, as_samples, decide, nearly, sent, served
from tests.simulation import write_csv

pytestmark = pytest.mark.filterwarnings("ignore::mes.MesWarning")
LOG = Path("log.jsonl")
asked = []


def parse(replies):
    asked.extend(replies)
    return list(map(json.loads, replies))


@pytest.mark.parametrize(
    "b",
    [EXPERTS["b"], {"column": "reply"}, {"callable": parse, "features": "reply"}],
    ids=["columns", "json", "function"],
)
def test_documents_from_the_request_to_the_update(cli, b):
    model, week = (
        ensemble(experts=EXPERTS | {"b": b}).fit(with_replies(documents(600, 0))),
        with_replies(documents(300, 1)),
    )
    model.save("model.mes")
    service, samples = served("model.mes", LOG, audit=0.4), as_samples(without_truth(week))
    if b == {"column": "reply"}:
        samples[0]["reply"] = json.loads(samples[0]["reply"])
    decisions, decision = decide(service, samples, 299), model.decide(week, audit=0.4)
    assert decisions == [
        {"id": id, **nearly(own)} for id, own in zip(week["id"], decision.to_records(), strict=True)
    ]
    assert set(json.loads(LOG.read_text().splitlines()[0])["answers"]) == {
        f"{f}.{e}" for f in FIELDS for e in "ab"
    }
    assert list(service.explain(sent(samples[:1]))[0]["fields"]) == list(FIELDS)
    schemas = openapi(service, LIMITS, False)["components"]["schemas"]
    assert list(schemas["Decision"]["properties"]) == list(decisions[0])
    assert {"size_a", "size_sure", b.get("features") or b["column"].format(field="size")} < set(
        schemas["Sample"]["required"]
    )

    checked = as_checked(week, decision)
    write_csv("labels.csv", {name: checked[name] for name in ("id", *(f"{field}_truth" for field in FIELDS))})
    write_csv("week.csv", without_truth(week))
    for command, *flags in (["evaluate"], ["update", "-o", "next.mes"]):
        asked.clear()
        logged = cli(command, "model.mes", LOG, "labels.csv", *flags, "--json", "--trust").json
        assert not asked
        direct = cli(command, "model.mes", "week.csv", "labels.csv", *flags, "--json", "--trust").json
        assert logged | {"bill": None} == direct | {"bill": None}

    with pytest.raises(Refusal) as caught:
        decide(service, [samples[1], samples[2] | {"size_a": "dog"}])
    assert (caught.value.status, caught.value.sample, caught.value.column) == (422, 1, "size_a")


def test_the_metrics_count_documents_and_fields_apart(tmp_path):
    ensemble().fit(documents(600, 0)).save(tmp_path / "model.mes")
    file = ModelFile(tmp_path / "model.mes", False, ServingOptions())
    metrics, decisions = Metrics(file), decide(file.served, as_samples(documents(200, 1, poor=0.8)))
    metrics.add_decisions(decisions)
    lines = dict(line.rsplit(" ", 1) for line in metrics.text().decode().splitlines())
    rejects = sum(float(count) for name, count in lines.items() if name.startswith("mes_rejects_total{"))
    assert rejects == sum(own["rejected"] for own in decisions) > 0
    assert float(lines['mes_field_rejects_total{field="size"}']) == sum(
        own["size.rejected"] for own in decisions
    )
    assert any(name.startswith("mes_drift_finding{finding=\"Field 'size': ") for name in lines)
