"""`mes serve` as a process of its own, on a free port of loopback."""

import http.client
import json
import os
import re
import subprocess
import sys
import time
from contextlib import closing, contextmanager
from pathlib import Path
from typing import NamedTuple

from prometheus_client.parser import text_string_to_metric_families

ROOT = Path(__file__).parents[3]
PATIENCE = 120  # seconds, which only a fault uses up


def until(condition):
    """What `condition` returns, once that is true."""
    end = time.monotonic() + PATIENCE
    while not (found := condition()):
        assert time.monotonic() < end, "it never happened"
        time.sleep(0.02)
    return found


class Reply(NamedTuple):
    status: int
    text: str
    headers: object

    @property
    def json(self):
        return json.loads(self.text)


class Server:
    def __init__(self, process, messages, token):
        self.process, self._messages = process, messages
        self.headers = {"Authorization": f"Bearer {token}"} if token else {}
        until(lambda: "serving:" in self.messages or process.poll() is not None)
        assert process.poll() is None, self.messages
        self.port = int(re.search(r"at http://127\.0\.0\.1:(\d+)", self.messages)[1])
        self.url = f"http://127.0.0.1:{self.port}"

    @property
    def messages(self):
        return self._messages.read_text("utf-8")

    def connection(self):
        return closing(http.client.HTTPConnection("127.0.0.1", self.port, timeout=PATIENCE))

    def ask(self, route, body=None, headers=None):
        with self.connection() as connection:
            headers = self.headers if headers is None else headers
            connection.request("GET" if body is None else "POST", route, body, headers)
            reply = connection.getresponse()
            return Reply(reply.status, reply.read().decode(), reply.headers)

    def post(self, samples, route="/decide"):
        return self.ask(route, json.dumps({"samples": samples}))

    def metric(self, name, **labels):
        """The sum of the series that have these labels."""
        families = text_string_to_metric_families(self.ask("/metrics").text)
        named = (sample for family in families for sample in family.samples if sample.name == name)
        return sum(sample.value for sample in named if labels.items() <= sample.labels.items())


@contextmanager
def serving(folder, *arguments, token=None):
    environment = os.environ | {"MES_TOKEN": token or "", "PYTHONPATH": str(ROOT)}
    command = [sys.executable, "-m", "mes", "serve", *map(str, arguments), "--port", "0"]
    with (messages := folder / "messages.txt").open("wb") as file:
        process = subprocess.Popen(command, cwd=folder, env=environment, stderr=file)
    try:
        yield Server(process, messages, token)
    finally:
        process.kill()
        process.wait()
