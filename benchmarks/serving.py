"""The rate of `mes serve` on single samples, over that of a bare FastAPI route that calls `decide`.

With --memory N, the service's memory over N requests instead. The servers listen on loopback, and this
process sends the load: a few connections, each with one request at a time.
"""

import argparse
import csv
import http.client
import itertools
import json
import os
import re
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from pathlib import Path

import psutil
import uvicorn
from fastapi import FastAPI

import mes
from mes.serving.address import listening, url_of

CONFIGS = Path(__file__).parents[1] / "configs"
TABLES = {"recorded": "answers.csv", "cascade": "answers.csv", "receipts": "receipts.csv"}
CONNECTIONS, REQUESTS, ROUNDS = 4, 400, 5
READINGS = 10


def bare(path):
    """What a user would write for themselves: no checks, no drift, no metrics."""
    model, app = mes.load(path), FastAPI()

    @app.post("/decide")
    def decide(body: dict):
        decision = model.decide(body["samples"])
        return {"label": decision.label.tolist(), "rejected": decision.rejected.tolist()}

    with listening("127.0.0.1", 0) as listener:
        print(url_of(listener), file=sys.stderr, flush=True)
        uvicorn.Server(uvicorn.Config(app, log_level="warning", access_log=False)).run([listener])


@contextmanager
def started(*arguments) -> Iterator[tuple[int, psutil.Process]]:
    command = [sys.executable, "-m", *map(str, arguments)]
    environment = os.environ | {"MES_TOKEN": ""}
    with tempfile.NamedTemporaryFile() as messages:
        process = subprocess.Popen(command, stderr=messages, env=environment)
        try:
            while not (found := re.search(r"127\.0\.0\.1:(\d+)\n", Path(messages.name).read_text())):
                if process.poll() is not None:
                    sys.exit(Path(messages.name).read_text())
                time.sleep(0.1)
            yield int(found[1]), psutil.Process(process.pid)
        finally:
            process.terminate()
            process.wait()


def bodies(model, table):
    """Single samples without end, each with a new id, and with numbers as numbers."""
    kinds = {own.name: own.kind for own in mes.load(model).inputs() if own.role == "answer"}
    with (CONFIGS / "data" / table).open(newline="", encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    for id, row in enumerate(itertools.cycle(rows)):
        cells = {
            name: float(row[name]) if kind == "number" and row[name] else row[name] or None
            for name, kind in kinds.items()
        }
        yield json.dumps({"samples": [{"id": id, **cells}]}).encode()


def send(port, load):
    """The requests a second."""

    def one_by_one(some):
        with closing(http.client.HTTPConnection("127.0.0.1", port)) as connection:
            for body in some:
                connection.request("POST", "/decide", body, {"Content-Type": "application/json"})
                reply = connection.getresponse()
                if (text := reply.read()) and reply.status != 200:
                    sys.exit(text.decode())

    start = time.perf_counter()
    with ThreadPoolExecutor(CONNECTIONS) as pool:
        list(pool.map(one_by_one, (load[first::CONNECTIONS] for first in range(CONNECTIONS))))
    return len(load) / (time.perf_counter() - start)


def race(model, table, logging):
    """The servers take turns, so that a busy machine slows them alike."""
    load = list(itertools.islice(bodies(model, table), REQUESTS))
    serve = "mes", "serve", model, "--port", 0
    with (
        started("benchmarks.serving", "--bare", model) as (plain, _),
        started(*serve) as (ours, _),
        started(*serve, *logging) as (logged, _),
    ):
        rounds = [[send(port, load) for port in (plain, ours, logged)] for _ in range(ROUNDS + 1)][1:]
    ratios = (statistics.median(rates[at] / rates[0] for rates in rounds) for at in (1, 2))
    rate = statistics.median(rates[0] for rates in rounds)
    print(
        "{}: bare {:.0f} a second; serve {:.2f} of that, with a log {:.2f}".format(model.stem, rate, *ratios)
    )


def memory(model, table, logging, requests):
    stream, step = bodies(model, table), requests // READINGS
    with started("mes", "serve", model, "--port", 0, *logging) as (port, process):
        for reading in range(1, READINGS + 1):
            send(port, list(itertools.islice(stream, step)))
            print(f"{reading * step:,} requests: {process.memory_info().rss / 2**20:.1f} MiB", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--specs", nargs="+", choices=list(TABLES), default=list(TABLES))
    parser.add_argument("--memory", type=int, metavar="N")
    parser.add_argument("--bare", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.bare:
        return bare(arguments.bare)
    with tempfile.TemporaryDirectory() as folder:
        logging = "--log", Path(folder, "log.jsonl"), "--audit", 0.05
        for spec in arguments.specs:
            model = Path(folder, f"{spec}.mes")
            mes.Ensemble.from_yaml(CONFIGS / f"{spec}.yaml").fit().save(model)
            if arguments.memory:
                memory(model, TABLES[spec], logging, arguments.memory)
            else:
                race(model, TABLES[spec], logging)
    return None


if __name__ == "__main__":
    main()
