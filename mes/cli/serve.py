"""Starting the service, and its messages on standard error."""

import threading
import time
import warnings
from pathlib import Path
from typing import Any

from mes.cli.terminal import complain
from mes.errors import missing_extra
from mes.serving.address import listening, token_for
from mes.serving.limits import RequestLimits
from mes.serving.log import Log
from mes.serving.model_file import ModelFile
from mes.serving.served import ServingOptions

_PERIOD_SECONDS = 60
_MOST_WARNINGS = 20  # in a period


def serve(
    model: Path,
    *,
    host: str,
    port: int,
    insecure: bool,
    trust: bool,
    log: Path | None,
    audit: float | None,
    seed: int,
    limits: RequestLimits,
) -> None:
    token = token_for(host, insecure)
    try:
        from mes.serving.routes import HttpService
        from mes.serving.running import run
    except ModuleNotFoundError as error:
        raise missing_extra("serve", "mes serve") from error
    # By default Python remembers each warning, and those that quote requests would fill the memory.
    warnings.simplefilter("always", UserWarning)
    warnings.showwarning = _FewWarnings()
    options = ServingOptions(audit, seed, None if log is None else Log(log))
    service = HttpService(ModelFile(model, trust, options), options.log, limits, token)
    with listening(host, port) as listener:
        run(service, listener, complain)


class _FewWarnings:
    """Shows each warning once in a period, and only so many."""

    def __init__(self) -> None:
        self._shown: set[str] = set()
        self._since = time.monotonic()
        self._lock = threading.Lock()

    def __call__(self, message: Warning | str, *_: Any, **__: Any) -> None:
        with self._lock:
            if time.monotonic() > self._since + _PERIOD_SECONDS:
                self._shown, self._since = set(), time.monotonic()
            if str(message) in self._shown or len(self._shown) >= _MOST_WARNINGS:
                return
            self._shown.add(str(message))
            complain("warning", str(message))
            if len(self._shown) == _MOST_WARNINGS:
                complain("warning", "further warnings are left out for up to a minute.")
