"""A cascade through its spec and the commands."""

import numpy as np
import pyarrow.parquet as pq
import pytest

import mes
from mes.cli import predict as predict_module
from mes.export import export_onnx
from tests.mes.cascade.worlds import PRICES, assert_same, table, without
from tests.simulation import COSTS, read_csv, write_csv

pytestmark = pytest.mark.filterwarnings("ignore::mes.MesWarning")
NEW = table(400, 1)[0]
SPEC = """\
data: {train: train.csv, label: truth, id: id}
experts:
  fair: {column: fair, price: 0.2}
  dear:
    column: dear
    price: 0.5
costs: {correct: 1, reject: 3, error: 18}
cascade:
  rule: auto
  budget: 0.3
"""


def fit(columns, experts):
    return mes.Ensemble(experts, costs=COSTS, cascade="auto", data={"label": "truth", "id": "id"}).fit(
        columns
    )


@pytest.fixture(scope="module")
def model():
    return fit(*table(1000))


@pytest.fixture
def predict(model, cli, tmp_path):
    model.save(tmp_path / "model.mes")

    def run(*tables):
        files = [write_csv(tmp_path / f"part{at}.csv", columns) for at, columns in enumerate(tables)]
        outcome = cli("predict", "model.mes", *files, "-o", "out.csv")
        assert outcome.code == 0, outcome.err
        return {key: np.array(values) for key, values in read_csv("out.csv").items()}

    return run


def test_asked_and_price_are_written(model, predict, cli, monkeypatch):
    decision, batches = model.decide(NEW), predict_module.batches
    asked = [np.array(model.experts_)[row].tolist() for row in decision.asked]
    whole = predict(NEW)
    assert whole["asked"].tolist() == list(map("|".join, asked))
    np.testing.assert_allclose(whole["price"].astype(float), decision.price)

    def in_pieces(*given):
        return (part.slice(at, min(at + 70, 400)) for part in batches(*given) for at in range(0, 400, 70))

    monkeypatch.setattr(predict_module, "batches", in_pieces)
    assert cli("predict", "model.mes", "part0.csv", "-o", "out.parquet").code == 0
    streamed = pq.read_table("out.parquet").to_pydict()
    assert (streamed["asked"], streamed["price"]) == (asked, decision.price.tolist())
    assert streamed["label"] == decision.label.tolist()


def test_a_bad_cell_matters_only_where_it_is_asked_for(model, predict):
    asked, whole = model.decide(NEW).asked[:, 2], predict(NEW)
    spoilt = {key: np.where(asked, NEW[key].astype(str), "oops") for key in ("dear", "dear_sure")}
    np.testing.assert_equal(predict(NEW | spoilt), whole)
    row = np.flatnonzero(asked)[-1]
    with pytest.raises(mes.MesError, match=rf"line {row + 2}\b"):
        model.decide(write_csv("bad.csv", NEW | {"dear": np.where(NEW["id"] == row, "oops", NEW["dear"])}))


def test_a_missing_column_leaves_its_rows_pending(model, predict):
    whole, found, needed = predict(NEW), predict(without(NEW, "dear")), model.decide(NEW).asked[:, 2]
    assert 0 < needed.mean() < 1
    np.testing.assert_array_equal(found["reason"] == "pending", needed)
    np.testing.assert_array_equal(found["needs"], np.where(needed, "dear", ""))
    np.testing.assert_array_equal(found["reliability"][~needed], whole["reliability"][~needed])
    assert set(found["rejected"][needed]) == {"true"}
    bought = {key: np.where(needed, NEW[key].astype(str), "") for key in ("dear", "dear_sure")}
    np.testing.assert_equal(predict(NEW | bought), whole)
    with pytest.raises(mes.MesError, match="lacks the answers of 'dear'"):
        model.estimate(without(NEW, "dear"))


@pytest.mark.parametrize("joined", [False, True])
def test_buying_from_several_experts_in_rounds(model, predict, joined):
    """A row may need an expert later that other rows needed first."""
    bought = {name: np.zeros(400, bool) for name in ("fair", "dear")}
    for _ in range(3):
        tables = [without(NEW, *bought)]
        for name, rows in bought.items():
            keys = name, f"{name}_sure"
            if rows.any() and joined:
                tables.append({key: NEW[key][rows] for key in ("id", *keys)})
            elif rows.any():
                tables[0] |= {key: np.where(rows, NEW[key].astype(str), "") for key in keys}
        found = predict(*tables)
        bought = {name: rows | (found["needs"] == name) for name, rows in bought.items()}
    np.testing.assert_equal(found, predict(NEW))
    np.testing.assert_array_equal(np.transpose(list(bought.values())), model.decide(NEW).asked[:, 1:])


@pytest.mark.parametrize("shown_by", ["fitting rows", "map"])
def test_an_empty_cell_can_be_the_experts_own_silence(shown_by):
    columns, experts = table(400, 0, "labels")
    if shown_by == "map":
        experts["cheap"]["map"] = {"": None}
    else:
        columns["cheap"] = np.where(columns["id"] % 10, columns["cheap"], None)
    decision = fit(columns, experts).decide(NEW | {"cheap": [None] * 400})
    assert not {"pending", "no_evidence"} & set(decision.reason)


def test_retune_is_a_fit_with_other_prices(model, cli):
    columns, experts = table(1000)
    experts["dear"]["price"] = 0.1
    model.save("model.mes")
    assert cli("retune", "model.mes", "--price", "dear=0.1", "-o", "cheaper.mes").code == 0
    assert_same(mes.load("cheaper.mes").decide(NEW), fit(columns, experts).decide(NEW))
    assert cli("retune", "model.mes", "--budget", "0.05", "-o", "thrifty.mes").code == 0
    assert 0 < mes.load("thrifty.mes").decide(NEW).price.mean() <= 0.0515 < model.decide(NEW).price.mean()
    assert model.retune(cascade=None).decide(NEW).asked is None
    assert model.evaluate(NEW).cascade["prices"] == PRICES


def test_evaluate_and_compare(model, cli):
    model.save("model.mes")
    found = cli("evaluate", "model.mes", write_csv("new.csv", NEW), "--json").json["cascade"]
    assert found["total_cost"] == pytest.approx(model.evaluate(NEW).cascade["total_cost"])
    assert "Asking all" in cli("evaluate", "model.mes", "new.csv").out
    assert mes.compare(model, NEW, combiners=["bayes", "mean"]).ranking


def test_export_is_refused_by_name(model, tmp_path):
    pytest.importorskip("onnx")
    with pytest.raises(mes.MesError, match="cannot export a cascade"):
        export_onnx(model, tmp_path / "model.onnx")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"price: 0.5": "price: -1"}, "line 6: experts.dear.price"),
        ({"budget: 0.3": "budget: 0.1"}, "line 10: cascade.budget: is below the cheapest expert's price"),
        ({", price: 0.2": "", "price: 0.5": ""}, "line 8: cascade: needs prices"),
    ],
)
def test_a_bad_setting_gets_its_line(cli, tmp_path, changes, message):
    text = SPEC
    for old, new in changes.items():
        text = text.replace(old, new)
    write_csv("train.csv", NEW)
    (tmp_path / "spec.yaml").write_text(text)
    outcome = cli("fit", "spec.yaml", "-o", "model.mes")
    assert outcome.code
    assert message in " ".join(outcome.err.split())
