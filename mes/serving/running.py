"""The service's process: Uvicorn, and a thread that watches the model file and the drift."""

import itertools
import signal
import socket
import threading
from collections.abc import Callable

import uvicorn

from mes.errors import MesError
from mes.serving.address import url_of
from mes.serving.metrics import subject_of
from mes.serving.routes import HttpService

Tell = Callable[[str, str], None]
"""Takes the kind of a message, and its words."""
_WATCH_SECONDS = 0.25
_LOOKS_A_DRIFT_CHECK = 40


def run(service: HttpService, listener: socket.socket, tell: Tell) -> None:
    """Serve until SIGTERM or SIGINT, and then finish the requests that are under way."""
    config = uvicorn.Config(
        service.app(), lifespan="off", ws="none", log_level="warning", access_log=False, server_header=False
    )
    server, stopped = uvicorn.Server(config), threading.Event()
    # Uvicorn raises the signal again once it has finished, and that is no failure.
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda *_: setattr(server, "should_exit", True))
    watcher = threading.Thread(target=_watch, args=(service, stopped, tell), daemon=True)
    watcher.start()
    tell("serving", f"model {service.file.served.id} at {url_of(listener)}")
    try:
        server.run([listener])
    finally:
        stopped.set()
        watcher.join()


def _watch(service: HttpService, stopped: threading.Event, tell: Tell) -> None:
    told: set[str] = set()
    for look in itertools.count(1):
        if stopped.wait(_WATCH_SECONDS):
            return
        _swap(service, tell)
        if look % _LOOKS_A_DRIFT_CHECK == 0:
            findings = {subject_of(finding): finding for finding in service.file.served.drift()}
            for subject in findings.keys() - told:
                tell("drift", findings[subject])
            told = set(findings)


def _swap(service: HttpService, tell: Tell) -> None:
    try:
        if service.file.refresh():
            service.metrics.swaps.labels("done").inc()
            service.metrics.add_bills(service.file.served)
            tell("serving", f"model {service.file.served.id}, as {service.file.path} has changed")
    except MesError as error:
        service.metrics.swaps.labels("failed").inc()
        tell("error", str(error))
