"""A real Dask cluster on loopback gives the single-process result, also when it loses a worker."""

import os

import dask
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from distributed import LocalCluster, get_worker

import mes
from mes.cli.cluster import training_on
from mes.system.parallel import run_all
from tests.mes.documents.simulated import documents, ensemble
from tests.simulation import assert_same, blobs, write_csv

# Each call in a worker is logged. Once armed, the fourth ends its process, as a lost machine would.
OWN_CODE = """\
import os, pathlib
from sklearn.naive_bayes import GaussianNB
HERE = pathlib.Path(__file__).parent
def tick():
    if str(os.getpid()) == (HERE / "client").read_text():
        return
    with (HERE / "calls").open("a") as log:
        log.write(f"{os.getpid()}\\n")
    if len((HERE / "calls").read_text().split()) >= 4:
        try:
            (HERE / "armed").unlink()
        except FileNotFoundError:
            return
        os._exit(1)
class Mortal(GaussianNB):
    def predict_proba(self, X):
        tick()
        return super().predict_proba(X)
"""
LOOPBACK = {
    "host": "127.0.0.1",
    "dashboard_address": None,
    "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},
    "silence_logs": 50,
}
SPEC = """\
data: {train: train.csv, label: y, id: id}
experts:
  own: {estimator: mortal.Mortal}
  forest: {estimator: sklearn.ensemble.RandomForestClassifier, params: {n_estimators: 5}}
costs: {correct: 1, reject: 3, error: 18}
cv: 8
"""


def columns(rows, seed):
    X, y = blobs(rows, seed=seed)
    return {"id": range(seed * rows, (seed + 1) * rows), "y": y} | {
        f"x{at}": column for at, column in enumerate(X.T)
    }


@pytest.fixture
def cluster(tmp_path, monkeypatch):
    (tmp_path / "mortal.py").write_text(OWN_CODE)
    (tmp_path / "client").write_text(str(os.getpid()))
    monkeypatch.syspath_prepend(tmp_path)
    # By default a worker that takes 15 seconds to restart, as on a busy machine, is given up.
    patience = dask.config.set({"distributed.deploy.lost-worker-timeout": "10m"})
    with patience, LocalCluster(n_workers=2, threads_per_worker=1, **LOOPBACK) as running:
        yield running.scheduler_address


@pytest.mark.filterwarnings("ignore:Port|Large object")
def test_training_and_predicting_on_two_workers(cli, cluster, tmp_path):
    (tmp_path / "spec.yaml").write_text(SPEC)
    write_csv(tmp_path / "train.csv", columns(300, 0))
    (tmp_path / "parts").mkdir()
    for part in range(12):
        pq.write_table(pa.table(columns(50, part)), tmp_path / "parts" / f"part.{part}.parquet")
    assert cli("fit", "spec.yaml", "-o", "alone.mes").code == 0
    assert cli("predict", "alone.mes", "parts", "-o", "alone.parquet", "--trust").code == 0
    alone, wanted = mes.load("alone.mes", trust=True).decide("parts"), pq.read_table("alone.parquet")
    assert wanted["id"].to_pylist() == list(range(600))

    def on_cluster(lose_a_worker, *arguments):
        (tmp_path / "calls").write_text("")
        if lose_a_worker:
            (tmp_path / "armed").touch()
        outcome = cli(*arguments, "--scheduler", cluster)
        assert outcome.code == 0, outcome.err
        assert len((tmp_path / "calls").read_text().split()) >= 8
        assert not (tmp_path / "armed").exists()

    for lose_a_worker in (False, True):
        on_cluster(lose_a_worker, "fit", "spec.yaml", "-o", "far.mes", "--jobs", "-1")
        assert_same(mes.load("far.mes", trust=True).decide("parts"), alone)
        on_cluster(lose_a_worker, "predict", "far.mes", "parts", "-o", "far.parquet", "--trust")
        assert pq.read_table("far.parquet").equals(wanted)


@pytest.mark.filterwarnings("ignore:Port")
def test_a_cluster_without_workers_is_not_waited_for(cli, spec, monkeypatch):
    monkeypatch.setattr("mes.cli.cluster.FIRST_WORKER_SECONDS", 0.5)
    monkeypatch.setattr("mes.cli.cluster.NEXT_WORKER_SECONDS", 0.5)
    with LocalCluster(n_workers=1, threads_per_worker=1, processes=False, protocol="tcp", **LOOPBACK) as idle:
        address = idle.scheduler_address
        with pytest.raises(mes.MesError, match="has had no workers for"), training_on(address):
            idle.scale(0)
            idle.sync(idle._correct_state)
            run_all("", abs, [(1,), (2,)], 2)
        outcome = cli("fit", spec, "-o", "m.mes", "--scheduler", address)
    assert (outcome.code, f"`dask worker {address}`" in outcome.err) == (2, True)


@pytest.mark.filterwarnings("ignore:Port")
def test_a_cluster_of_one_thread_gets_the_work():
    with LocalCluster(n_workers=1, threads_per_worker=1, processes=False, protocol="tcp", **LOOPBACK) as one:
        with training_on(one.scheduler_address):
            places = run_all("", lambda: get_worker().address, [(), ()], -1)
        assert places == [one.workers[0].address] * 2


@pytest.mark.filterwarnings("ignore:Port")
def test_where_keeps_the_same_rows_on_a_cluster(cli, tmp_path):
    labels = ["ant", "bee"] * 20
    table = pa.table({"id": range(40), "y": labels, "a": labels, "b": labels, "day": [1] * 20 + [2] * 20})
    pq.write_to_dataset(table, tmp_path / "days", partition_cols=["day"])
    (tmp_path / "spec.yaml").write_text(
        "{data: {train: days, label: y, id: id}, experts: {all: {column: '[ab]'}}, combiner: majority}"
    )
    assert cli("fit", "spec.yaml", "-o", "m.mes").code == 0
    with LocalCluster(n_workers=1, threads_per_worker=1, processes=False, protocol="tcp", **LOOPBACK) as one:
        command = "predict", "m.mes", "days", "-o", "out.parquet", "--scheduler", one.scheduler_address
        assert cli(*command, "--read", "where={day: 2}").code == 0
        assert "no row has the values" in cli(*command, "--read", "where={day: 3}").err
    assert pq.read_table("out.parquet")["id"].to_pylist() == list(range(20, 40))


@pytest.mark.filterwarnings("ignore:Port")
def test_documents_are_decided_alike_on_a_cluster(cli, tmp_path):
    ensemble().fit(documents(300, 0)).save(tmp_path / "m.mes")
    table = pa.table(documents(200, 1) | {"day": [1] * 120 + [2] * 80})
    pq.write_to_dataset(table, tmp_path / "days", partition_cols=["day"])
    alone = cli("predict", "m.mes", "days", "-o", "out.csv", "--audit", 0.2, "--json").json
    wanted = (tmp_path / "out.csv").read_text()
    with LocalCluster(n_workers=1, threads_per_worker=1, processes=False, protocol="tcp", **LOOPBACK) as one:
        flags = "--audit", 0.2, "--json", "--scheduler", one.scheduler_address
        assert cli("predict", "m.mes", "days", "-o", "out.csv", *flags).json == alone
    assert (tmp_path / "out.csv").read_text() == wanted and alone["n"] == 200
