"""Running totals of what an expert was asked, and of what that cost."""

import operator
import threading
from typing import Any, NamedTuple


class Bill(NamedTuple):
    """What has been asked of one expert.

    Attributes
    ----------
    calls : int
        The calls that were made, failed and repeated ones included.
    sent : int
        The rows in those calls. A row that was sent twice counts twice.
    spent : float
        The expert's price for each row that was sent.
    cached : int
        The rows that the cache answered, for nothing.
    failures : int
        The calls that failed.
    unanswered : int
        The rows that got no reply, as their calls failed or the expert was given up on.
    unreadable : int
        The replies of a chat model that were refusals, or held no answer that could be read.
    """

    calls: int = 0
    sent: int = 0
    spent: float = 0.0
    cached: int = 0
    failures: int = 0
    unanswered: int = 0
    unreadable: int = 0


class Meter:
    """A bill that any thread may add to or read. A copy in another process starts at nothing."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._bill = Bill()

    def add(self, more: Bill) -> None:
        with self._lock:
            self._bill = Bill(*map(operator.add, self._bill, more))

    def read(self) -> Bill:
        return self._bill

    def take(self) -> Bill:
        """The bill so far, after which the meter starts again."""
        with self._lock:
            bill, self._bill = self._bill, Bill()
        return bill

    def __reduce__(self) -> tuple[Any, ...]:
        return Meter, ()
