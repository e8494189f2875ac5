"""The command line. Results go to standard output; progress and warnings to standard error."""

import os
import signal
import sys
import warnings
from typing import Any

from mes.cli.commands import app
from mes.cli.terminal import complain
from mes.errors import MesError


def main() -> None:
    shown = set()

    def show(message: Warning | str, *_: Any) -> None:
        if str(message) not in shown:
            shown.add(str(message))
            complain("warning", str(message))

    warnings.showwarning = show  # type: ignore[assignment]
    # As an exception, a request to stop removes the half-written file like any other failure.
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    try:
        app(prog_name="mes")
    except MesError as error:
        complain("error", str(error))
        sys.exit(2)
    except MemoryError:
        complain("error", "out of memory. Use fewer rows, classes or --jobs.")
        sys.exit(2)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(141)
