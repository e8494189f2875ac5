"""Each kind of model is served as `mes predict` decides, and its log is scored as its table is."""

import base64
import csv
import json
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq
import pytest
from sklearn.linear_model import LogisticRegression

import mes
from mes.adapters.view import as_texts
from mes.serving.limits import Refusal
from mes.serving.request_samples import RequestSamples
from mes.tables import Source, read
from tests.mes.life_cycle.world import COSTS, columns, outputs, period
from tests.mes.serving.in_process import as_samples, decide, nearly, sent, served
from tests.simulation import blobs, recorded_table, write_csv

pytestmark = pytest.mark.filterwarnings("ignore::mes.MesWarning")
CONFIGS = Path(__file__).parents[3] / "configs"
FIGURES = ("n", "error_rate", "reject_rate", "zero_reject_accuracy", "excess_cost", "experts")


def rows_of(name):
    with (CONFIGS / "data" / name).open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def predicted(cli, *tables):
    assert (result := cli("predict", "model.mes", *tables, "-o", "out.parquet", "--trust")).code == 0, (
        result.err
    )
    return pq.read_table("out.parquet").to_pylist()


def assert_same(decisions, written, but=()):
    assert len(decisions) == len(written) > 0
    for decision, row in zip(decisions, written, strict=True):
        own, other = ({key: cell for key, cell in one.items() if key not in but} for one in (decision, row))
        assert own == nearly(other)


def assert_scored_alike(cli, labels, *tables):
    write_csv("labels.csv", labels)
    logged = cli("evaluate", "model.mes", "log.jsonl", "labels.csv", "--json", "--trust").json
    direct = cli("evaluate", "model.mes", *tables, "--json", "--trust").json
    assert [logged[key] for key in FIGURES] == [pytest.approx(direct[key]) for key in FIGURES]


def refusal(service, samples):
    with pytest.raises(Refusal) as caught:
        decide(service, samples)
    return caught.value


@pytest.mark.parametrize(
    ("spec", "table", "truth"),
    [
        ("receipts", "receipts.csv", "truth"),
        ("cascade", "answers.csv", "digit"),
        ("tabular", "loans.csv", "repaid"),
    ],
)
def test_cells_of_a_csv_file_as_text(cli, spec, table, truth):
    assert cli("fit", CONFIGS / f"{spec}.yaml", "-o", "model.mes").code == 0
    rows, service = rows_of(table)[:60], served("model.mes", Path("log.jsonl"))
    write_csv("new.csv", {name: [row[name] for row in rows] for name in rows[0]})
    decisions = decide(service, rows[:5], 1) + decide(service, rows[5:])
    assert_same(decisions, predicted(cli, "new.csv"), but=["id"])
    assert_scored_alike(
        cli, {"id": [own["id"] for own in decisions], truth: [row[truth] for row in rows]}, "new.csv"
    )


def test_a_crowd_sends_only_the_votes_that_were_cast(cli):
    assert cli("fit", CONFIGS / "crowd.yaml", "-o", "model.mes").code == 0
    tasks = {}
    for vote in rows_of("votes.csv"):
        tasks.setdefault(vote["task"], {"task": vote["task"]})[f"worker_{vote['worker']}"] = vote["label"]
    service, samples = served("model.mes", Path("log.jsonl")), list(tasks.values())
    decisions = decide(service, samples[:3], 1) + decide(service, samples[3:])
    assert_same(decisions, predicted(cli, CONFIGS / "data/votes.csv"))
    gold = {name: [row[name] for row in rows_of("gold.csv")] for name in ("task", "label")}
    assert_scored_alike(cli, gold, CONFIGS / "data/votes.csv", CONFIGS / "data/gold.csv")
    Path("log.jsonl").unlink()
    decide(service, samples[:1])  # most workers have no column in this log
    assert_same(decisions[:1], predicted(cli, "log.jsonl"))


def test_images_come_as_bytes_and_never_as_paths(cli):
    assert cli("fit", CONFIGS / "images.yaml", "-o", "model.mes").code == 0
    folder, service = CONFIGS / "data/digits", served("model.mes", Path("log.jsonl"))
    written = predicted(cli, folder)
    files = [folder / row["path"] for row in written]
    samples = [{"path": base64.b64encode(file.read_bytes()).decode()} for file in files]
    samples[0]["path"] = "data:image/png;base64," + samples[0]["path"]
    decisions = decide(service, samples, 40)
    assert_same(decisions, written, but=["id", "path"])
    assert_scored_alike(
        cli, {"id": [own["id"] for own in decisions], "digit": [own.parent.name for own in files]}, folder
    )

    Path("abcd").write_bytes(files[0].read_bytes())  # a name that is base64 too
    cut = base64.b64encode(files[0].read_bytes()[:60]).decode()
    for cell in (str(files[0]), files[0].as_uri(), "abcd", 7, cut, None):
        refused = refusal(service, [samples[0], {"path": cell}])
        assert (refused.status, refused.sample, refused.column) == (422, 1, "path")
        assert "mes-" not in refused.detail


def test_a_model_of_a_bare_array_takes_its_columns_by_position():
    X, y = blobs()
    experts = {"all": LogisticRegression(), "some": {"estimator": LogisticRegression(), "features": [2, 0]}}
    model = mes.Ensemble(experts, foreign="auto").fit(X, y)
    X[0] = 40
    samples = [{str(at): row[at] for at in (3, 1, 0, 2)} | {"note": "x"} for row in X[:9].tolist()]
    decisions = decide(served(model), samples)
    assert_same(decisions, model.decide(X[:9]).to_records())
    assert decisions[0]["reason"] == "foreign"
    refused = refusal(served(model), [samples[0], samples[1] | {"1": None}])
    assert (refused.status, refused.sample, refused.column) == (422, 1, "1")


def test_an_engine_takes_each_experts_output():
    def given(table):
        return {"a": table["a"], "sure": (table["b"], table["net_ant"]), "net": values(table)}

    def values(table):
        return list(zip(*(table[f"net_{name}"].tolist() for name in ("ant", "bee", "cat")), strict=True))

    old, new = recorded_table(), recorded_table(20, seed=1)
    engine = mes.Engine(costs=COSTS).fit(given(old), old["truth"])
    samples = [
        {"a": row["a"], "sure": [row["b"], row["net_ant"]], "net": list(net)}
        for row, net in zip(as_samples(new), values(new), strict=True)
    ]
    samples[1]["net"] = dict(zip(("cat", "bee", "ant"), samples[1]["net"][::-1], strict=True))
    service = served(engine)
    assert_same(decide(service, samples), engine.decide(given(new)).to_records())
    assert decide(service, [dict.fromkeys(samples[0])])[0]["reason"] == "no_evidence"
    assert decide(service, [samples[0] | {"reviewer": "bee"}])[0]["reviewed"]
    assert service.explain(sent(samples[:1])) == [engine.explain(given(new))[0].to_dict()]
    for change in (
        {"a": "dog"},
        {"net": [1, 0]},
        {"net": [3, 2, 1]},
        {"sure": ["ant", "very"]},
        {"sure": [1]},
    ):
        refused = refusal(service, [samples[0], samples[1] | change])
        assert (refused.status, refused.sample, refused.column) == (422, 1, *change)


@pytest.mark.parametrize("is_engine", [False, True])
def test_a_pending_sample_is_decided_when_it_comes_back(is_engine):
    table, new = period(1500, 0.3, 0), period(60, 0.6, 1)
    if is_engine:
        model = mes.Engine(costs=COSTS, cascade="auto", prices={"c": 0.4}).fit(outputs(table), table["truth"])
        samples = [{"a": [own["a"], own["a_sure"]], "b": own["b"], "c": own["c"]} for own in as_samples(new)]
    else:
        model = mes.Ensemble(columns(c=0.4), costs=COSTS, cascade="auto").fit(table, table["truth"])
        samples = as_samples(new)
    whole = model.decide(outputs(new) if is_engine else new).to_records()
    first = decide(served(model), [{key: cell for key, cell in own.items() if key != "c"} for own in samples])
    assert [own["needs"] == "c" for own in first] == ["c" in own["asked"] for own in whole]
    assert {own["reason"] == "pending" for own in first} == {False, True}
    needed = [own if told["needs"] else {**own, "c": None} for own, told in zip(samples, first, strict=True)]
    assert_same(decide(served(model), needed), whole)


def test_a_reviewers_answer_makes_the_decision_final_and_does_not_count_as_drift():
    table, new = period(800, 0.15, 0), period(200, 1.0, 1)
    model = mes.Ensemble(columns(), costs=COSTS, data={"reviewer": "look"})
    service = served(model.fit(table | {"look": table["c"]}, table["truth"]))
    assert set(service.outputs) - set(service.sure_outputs) == {"reviewed", "disputed"}
    looked = new | {"look": new["truth"]}
    assert_same(decide(service, as_samples(looked)), model.resolve(looked).to_records())
    assert not service.drift()
    decide(service, as_samples(new))
    assert service.drift()


def test_equal_samples_without_ids_get_a_random_share_of_marks():
    engine = mes.Engine().fit([["a", "a"], ["b", "b"]] * 20, ["a", "b"] * 20)
    decisions = decide(served(engine, audit=0.5), [{"0": "a", "1": "a"}] * 200, 1)
    assert 50 < sum(own["audit"] for own in decisions) < 150  # seven standard deviations
    assert len({json.dumps(own["id"]) for own in decisions}) == 200


@pytest.mark.parametrize("seed", range(5))
def test_a_request_is_read_as_a_json_file_is(tmp_path, seed):
    rng = np.random.default_rng(seed)
    labels = [None, "", " ", "cat", " cat ", "3", 3, 3.0, 2.5, True, 1, "007", 2**60, "é"]
    numbers = [None, "", 0.25, 1, " 2 ", "1e-3", "NaN", "n/a", "-inf", 2**60]
    rows = [
        {"label": labels[one], "number": numbers[other]}
        for one, other in rng.integers([len(labels), len(numbers)], size=(1 + 8 * seed, 2))
    ]
    (tmp_path / "rows.json").write_text(json.dumps(rows))
    table = read([Source(path=tmp_path / "rows.json")])
    request = RequestSamples(rows, range(len(rows)), table.names, {}, False)
    assert as_texts(request, "label").tolist() == as_texts(table, "label").tolist()
    np.testing.assert_array_equal(request.numbers(["number"]), table.numbers(["number"]))
    assert not request.is_text("number")
