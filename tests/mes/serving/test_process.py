"""The service as callers meet it: a process on loopback."""

import json
import os
import shutil
import signal
import socket
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import jsonschema
import pyarrow.parquet as pq
import pytest

import mes
from mes.serving import address
from tests.mes.serving.in_process import as_samples, nearly
from tests.mes.serving.process import serving, until
from tests.simulation import COSTS, recorded_table, write_csv

TOKEN = "a-token-for-tests"
EXPERTS = {name: {"column": name} for name in "ac"} | {
    "second": {"column": "b"},
    "net": {"columns": "net_{class}"},
}
SAMPLES = as_samples(recorded_table(seed=1))
GATED = '''
import time
from pathlib import Path


def vendor(cells):
    """It waits for a file that the test makes, if the sample says so."""
    (cell,) = cells
    if cell == "down":
        raise RuntimeError("out of order")
    if cell.startswith("wait"):
        Path(cell).touch()
        while not Path("go").exists():
            time.sleep(0.01)
    return [cell.rpartition(" ")[2]]
'''


def fitted(**options):
    data = {"id": "id", "label": "truth"}
    return mes.Ensemble(EXPERTS, data=data, **{"costs": COSTS} | options).fit(recorded_table(600))


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    folder = tmp_path_factory.mktemp("service")
    fitted(candidates={"rule": "ha", "mean_classes": 1.3}).save(folder / "model.mes")
    shutil.copy(folder / "model.mes", folder / "first.mes")
    return folder


@pytest.fixture(scope="module")
def server(home):
    flags = "--log", "log.jsonl", "--audit", 0.3, "--max-body", 1, "--max-samples", 400
    with serving(home, "model.mes", *flags, token=TOKEN) as server:
        yield server


def test_a_request_gets_what_predict_writes(server, home, cli):
    write_csv("new.csv", recorded_table(seed=1))
    assert cli("predict", home / "first.mes", "new.csv", "-o", "out.parquet", "--audit", 0.3).code == 0
    written = pq.read_table("out.parquet").to_pylist()
    assert server.post(SAMPLES).json == {"model": mes.model_id(home / "first.mes"), "decisions": written}
    assert server.post(SAMPLES[7:8]).json["decisions"] == [nearly(written[7])]
    assert server.post([]).json["decisions"] == []
    told = cli("explain", home / "first.mes", "new.csv", "--id", "0007", "--json").json
    assert server.post(SAMPLES[7:8], "/explain").json["explanations"] == [told]


def test_the_schema_has_this_models_columns(server):
    schemas = server.ask("/openapi.json").json["components"]["schemas"]
    assert set(schemas["Sample"]["required"]) == {"a", "b", "c", "net_ant", "net_bee", "net_cat"}
    decision = server.post(SAMPLES[:1]).json["decisions"][0]
    assert list(schemas["Decision"]["properties"]) == list(decision)
    jsonschema.validate(decision, schemas["Decision"])


def test_schemathesis_finds_no_fault(server, tmp_path):
    # The schema cannot say that posteriors sum to 1, so a sample that fits it may be refused.
    checks = "--checks", "all", "--exclude-checks", "positive_data_acceptance"
    bounds = "--seed", "1", "--max-examples", "25", "--phases", "fuzzing", "--generation-database", "none"
    command = [
        sys.executable,
        "-m",
        "schemathesis.cli",
        "run",
        f"{server.url}/openapi.json",
        *checks,
        *bounds,
    ]
    command += ["--header", f"Authorization: Bearer {TOKEN}", "--suppress-health-check", "all"]
    environment = os.environ | {"NO_PROXY": "127.0.0.1", "no_proxy": "127.0.0.1"}
    result = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr
    assert "Tested: 4" in result.stdout


@pytest.mark.parametrize(
    ("change", "column"),
    [
        ({"b": "dog"}, "b"),
        ({"net_bee": "much"}, "net_bee"),
        ({"net_bee": 7}, "net_ant"),
        ({"a": ["ant"]}, "a"),
        ({"a": "\ud800"}, "a"),
        ({"net_cat": float("inf")}, "net_cat"),
        ({"id": True}, "id"),
    ],
)
def test_a_bad_cell_is_named(server, change, column):
    reply = server.post([*SAMPLES[:2], SAMPLES[2] | change])
    assert (reply.status, reply.json["sample"], reply.json["column"]) == (422, 2, column)
    assert "samples[2]" in reply.json["detail"] and repr(column) in reply.json["detail"]


def test_a_missing_column_is_not_taken_for_silence(server):
    misspelt = {name.replace("net_bee", "net_be"): cell for name, cell in SAMPLES[1].items()}
    detail = server.post([SAMPLES[0], misspelt]).json["detail"]
    assert detail.startswith("samples[1], column 'net_bee': it is missing. Is it misspelt as 'net_be'?")


@pytest.mark.parametrize(
    ("body", "status", "words"),
    [
        (b"", 400, "not JSON"),
        (b"\xff", 400, "UTF-8"),
        (b'{"samples": [{"a": 1, "a": 2}]}', 400, "'a' comes twice"),
        (b"[]", 422, "a list of samples"),
        (b'{"samples": [3]}', 422, "samples[0]: this is no object"),
        (b'{"samples": [{"x": ' + b"[" * 14 + b"]" * 14 + b"}]}", 422, "over 16 deep"),
        (b"[" * 500_000, 422, "over 16 deep"),
        (json.dumps({"samples": [{}] * 401}), 422, "the limit is 400"),
        (b" " * (2**20 + 1), 413, "limit of 1,048,576 bytes"),
        ([b" " * 2**16] * 17, 413, "limit of 1,048,576 bytes"),  # in chunks, with no length
    ],
    ids=range(10),
)
def test_a_bad_body_is_refused(server, body, status, words):
    reply = server.ask("/decide", body)
    assert reply.status == status and words in reply.json["detail"] and reply.json["model"]


def test_a_body_that_is_too_large_is_refused_before_it_is_sent(server):
    assert server.ask("/decide", b"", server.headers | {"Content-Length": str(2**40)}).status == 413


def test_the_token_guards_every_route_but_health(server):
    for headers in (
        {},
        {"Authorization": "Bearer wrong"},
        {"Authorization": TOKEN},
        {"Authorization": "Bearer é"},
    ):
        for route, body in (
            ("/decide", b"{}"),
            ("/explain", b"{}"),
            ("/metrics", None),
            ("/openapi.json", None),
        ):
            assert server.ask(route, body, headers).status == 401
        assert server.ask("/health", None, headers).status == 200
    assert TOKEN not in server.messages + server.ask("/openapi.json").text


@pytest.mark.parametrize("host", ["0.0.0.0", "::", "192.0.2.1", "example.invalid", ""])
def test_another_address_without_a_token_is_refused_before_it_is_bound(cli, monkeypatch, home, host):
    monkeypatch.setattr(socket.socket, "bind", lambda *_: pytest.fail("it was bound"))
    monkeypatch.setenv("MES_TOKEN", " ")
    result = cli("serve", home / "first.mes", "--host", host)
    assert result.code == 2 and "Set MES_TOKEN" in result.err
    assert address.token_for(host, insecure=True) is None
    monkeypatch.setenv("MES_TOKEN", TOKEN)
    assert address.token_for(host, insecure=False) == TOKEN


def test_a_port_that_is_taken_is_named(server):
    with pytest.raises(mes.MesError, match=f"cannot listen on localhost, port {server.port}"):
        address.listening("localhost", server.port)


@pytest.mark.skipif(sys.platform != "linux", reason="it needs prlimit")
def test_a_full_disk_is_reported_and_leaves_whole_lines(server, home):
    import resource

    assert server.post(SAMPLES).status == 200
    before = (home / "log.jsonl").read_bytes()
    usual = resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE)
    resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, (len(before) + 1000, usual[1]))
    try:
        reply = server.post(SAMPLES[:20])
    finally:
        resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, usual)
    assert reply.status == 507 and "decisions" not in reply.json
    assert (home / "log.jsonl").read_bytes() == before
    assert "No decisions are given until it can be written" in server.messages
    assert server.ask("/health").json["problems"] == ["the log cannot be written"]
    assert server.metric("mes_log_failures_total") == 1
    (decision,) = server.post(SAMPLES[:1]).json["decisions"]
    line = json.loads((home / "log.jsonl").read_bytes()[len(before) :])
    assert {"id": line["id"], **line["decision"]} == decision
    assert server.ask("/health").json["problems"] == []


def test_a_new_model_takes_over_under_load_and_a_damaged_one_does_not(server, home):
    path, stop = home / "model.mes", threading.Event()
    old, careful = mes.load(path), fitted(costs={"reject": 0.01, "error": 1000})
    rejects = {mes.model_id(path): old.decide(SAMPLES[:30]).rejected.tolist()}

    def call():
        replies = []
        while not stop.is_set():
            replies.append(server.post(SAMPLES[:30]))
        return replies

    with ThreadPoolExecutor(2) as pool:
        callers = [pool.submit(call) for _ in range(2)]
        try:
            path.write_bytes(path.read_bytes()[:500])
            until(lambda: f"Model {next(iter(rejects))} stays in service" in server.messages)
            assert "does not open" in server.ask("/health").json["problems"][0]
            careful.save(path)
            rejects[mes.model_id(path)] = careful.decide(SAMPLES[:30]).rejected.tolist()
            until(lambda: server.ask("/health").json == {"model": mes.model_id(path), "problems": []})
            served = server.metric("mes_samples_total")
            until(lambda: server.metric("mes_samples_total") > served + 90)
        finally:
            stop.set()
    replies = [reply for caller in callers for reply in caller.result()]
    assert {reply.status for reply in replies} == {200}
    assert {reply.json["model"] for reply in replies} == set(rejects)
    assert len(set(map(tuple, rejects.values()))) == 2
    for reply in replies:
        assert [own["rejected"] for own in reply.json["decisions"]] == rejects[reply.json["model"]]
    assert "candidates" not in server.ask("/openapi.json").text
    shutil.copy(home / "first.mes", path)
    until(lambda: server.ask("/health").json["model"] == mes.model_id(path))


def test_single_samples_add_up_in_the_metrics(server, home):
    before = (
        server.metric("mes_requests_total", route="/decide", status="200"),
        server.metric("mes_rejects_total"),
    )
    silent = server.metric("mes_rejects_total", reason="no_evidence")
    samples = [sample | {"a": None} for sample in SAMPLES[:100]] + [dict.fromkeys(SAMPLES[0])]
    rejected = sum(server.post([sample]).json["decisions"][0]["rejected"] for sample in samples)
    assert server.metric("mes_requests_total", route="/decide", status="200") == before[0] + len(samples)
    assert server.metric("mes_rejects_total") == before[1] + rejected
    assert server.metric("mes_rejects_total", reason="no_evidence") == silent + 1
    assert server.metric("mes_request_seconds_count", route="/decide") >= len(samples)
    finding = "Expert 'a': the share of samples without its answer rose"
    assert server.metric("mes_drift_findings") >= server.metric("mes_drift_finding", finding=finding) == 1


@pytest.mark.skipif(sys.platform == "win32", reason="it sends SIGTERM")
def test_a_slow_expert_blocks_nothing_and_sigterm_waits_for_it(tmp_path, cli):
    (tmp_path / "gated.py").write_text(GATED)
    write_csv(tmp_path / "train.csv", recorded_table(100))
    (tmp_path / "spec.yaml").write_text(
        "data: {train: train.csv, label: truth}\n"
        "experts: {a: {column: a}, vendor: {callable: gated.vendor, features: b, batch: 1, price: 0.5}}\n"
    )
    assert cli("fit", "spec.yaml", "-o", "model.mes").code == 0
    with (
        serving(tmp_path, "model.mes", "--trust", "--max-requests", 2) as server,
        ThreadPoolExecutor(2) as pool,
    ):

        def waiting(name):
            reply = pool.submit(server.post, [{"a": "cat", "b": name}])
            until((tmp_path / name).exists)
            return reply

        try:
            first = waiting("wait cat")
            assert server.post([{"a": "ant", "b": "ant"}]).json["decisions"][0]["label"] == "ant"
            assert server.post([{"a": "ant", "b": "down"}]).status == 502
            assert server.metric("mes_expert_failures_total", expert="vendor") == 1
            assert server.metric("mes_expert_spent_total", expert="vendor") >= 1
            assert server.ask("/decide", b"{}", {"Origin": "null"}).status == 403

            second = waiting("wait 2 cat")
            refused = server.post([{"a": "ant", "b": "ant"}])
            assert (refused.status, refused.headers["Retry-After"]) == (503, "1")
            assert server.ask("/health").status == 200

            server.process.send_signal(signal.SIGTERM)
            with pytest.raises(ConnectionError):
                until(lambda: not server.ask("/health"))
        finally:
            (tmp_path / "go").touch()
        assert [own.result().json["decisions"][0]["label"] for own in (first, second)] == ["cat", "cat"]
        assert server.process.wait(60) == 0
