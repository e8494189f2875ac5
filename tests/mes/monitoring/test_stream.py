"""Deciding batch after batch: the records, the drift over them all, and the model's id."""

import hashlib
import pickle
from concurrent.futures import ThreadPoolExecutor

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import mes
from mes.engine.drift import DriftMonitor
from tests.mes.life_cycle.world import COSTS, columns, outputs, period, some


def singly(stream, table):
    for row in range(len(table["id"])):
        stream.decide(outputs(some(table, slice(row, row + 1))))


@pytest.fixture(scope="module")
def engine():
    table = period(2000, 0.15, 0)
    return mes.Engine(costs=COSTS).fit(outputs(table), table["truth"])


def test_single_samples_add_up_to_the_findings_of_one_batch(engine):
    table, stream = period(300, 0.7, 1), engine.stream()
    with ThreadPoolExecutor(3) as pool:
        list(pool.map(singly, [stream] * 3, (some(table, slice(start, None, 3)) for start in range(3))))
    assert sorted(stream.drift()) == sorted(engine.estimate(outputs(table)).drift) != []


def test_a_window_shows_a_change_that_a_long_run_hides_and_forgets_it_again(engine):
    whole, recent = engine.stream(), engine.stream(window=400)

    def feed(batches, hard):
        for seed in batches:
            for stream in (whole, recent):
                stream.decide(outputs(period(100, hard, seed)))

    feed(range(1, 200), 0.15)
    feed(range(200, 204), 0.8)
    assert recent.drift() and not whole.drift()
    feed(range(204, 209), 0.15)
    assert not recent.drift()


def test_a_monitor_goes_to_another_process_with_the_rows_that_wait_in_it(engine):
    model, table = engine.model_, outputs(period(60, 1.0, 1))
    worker, total = DriftMonitor(model.decider), DriftMonitor(model.decider)
    mes.Stream(model, None, 0, worker).decide(table)
    total.absorb(pickle.loads(pickle.dumps(worker)))
    assert total.result()["drift"] == engine.estimate(table).drift != []


@pytest.mark.parametrize("window", [0, 2.5, "many"])
def test_a_bad_window_is_refused(engine, window):
    with pytest.raises(mes.MesError, match="window must be a whole number"):
        engine.stream(window=window)


@pytest.mark.parametrize("classes", [None, "open"])
def test_records_are_the_rows_that_predict_writes(cli, classes):
    table, new = (period(rows, 0.3, rows, classes == "open") for rows in (1500, 50))
    options = {"cascade": "auto", "candidates": {"rule": "ha", "mean_classes": 1.3}, "classes": classes}
    model = mes.Ensemble(columns(c=0.4), data={"id": "id", "label": "truth"}, costs=COSTS, **options)
    model.fit(table).save("model.mes")
    del new["c"]
    pq.write_table(pa.table(new), "new.parquet")
    assert cli("predict", "model.mes", "new.parquet", "-o", "out.parquet", "--audit", 0.5).code == 0
    records = model.decide(new, audit=0.5).to_records()
    assert pq.read_table("out.parquet").drop_columns("id").to_pylist() == records
    waiting = next(record for record in records if record["reason"] == "pending")
    assert (waiting["asked"], waiting["needs"]) == (["a", "b"], "c")
    assert all(record["label"] in record["candidates"] for record in records if not record["rejected"])


def test_a_models_id_follows_from_its_content(engine, tmp_path):
    engine.save(one := tmp_path / "one.mes")
    engine.retune(costs={"reject": 1, "error": 100}).save(other := tmp_path / "other.mes")
    assert mes.model_id(one) == hashlib.sha256(one.read_bytes()).hexdigest()[:16] != mes.model_id(other)
    with pytest.raises(mes.MesError, match="cannot read"):
        mes.model_id(tmp_path / "none.mes")
