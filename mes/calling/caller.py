"""The one way in which an expert is called."""

import threading
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from mes.arrays import Ints
from mes.calling.backlog import Backlog, in_batches
from mes.calling.bill import Bill, Meter
from mes.calling.breaker import GRAVE, Breaker
from mes.calling.cache import Cache
from mes.calling.failures import Failure, GarbledReply, backoff, failure_of
from mes.calling.options import Limits
from mes.calling.replies import from_text, to_text
from mes.calling.threads import together, within
from mes.errors import MesError
from mes.system.progress import Advance, lengthy

Parts = list[tuple[Ints, Any]]
"""Some rows, and the expert's reply to them."""


@dataclass(frozen=True)
class Request:
    """Rows to ask an expert about, which are known by their positions."""

    expert: str
    count: int
    send: Callable[[Ints], Any]
    """Makes one call. Where there are `keys`, it returns a list with one reply a row."""
    price: float = 0.0
    tolerant: bool = False
    """Whether to go on after a row has failed."""
    keys: list[bytes] | None = None
    """Each row's key in the cache."""
    connect: Callable[[], object] = lambda: None
    """Runs before the first call, if one is needed. Its errors are not those of a call."""


@dataclass
class CallOutcome:
    sent: Ints
    """(n,) how often each row was sent."""
    parts: Parts = field(default_factory=list)
    failure: Failure | None = None
    """Why some rows have no reply."""
    stopped: bool = False
    """Whether that failure ended the work."""
    gave_up: bool = False
    """Whether it did so because the expert keeps failing."""


class Caller:
    """Calls one expert, for all the threads that share it. A copy in another process starts afresh."""

    def __init__(self, limits: Limits, cache: Path | None = None) -> None:
        self.limits = limits
        self.cache = Cache(cache) if cache else None
        self.meter = Meter()
        self.breaker = Breaker()
        self.slots: AbstractContextManager[Any] = (
            threading.Semaphore(limits.workers) if limits.workers else nullcontext()
        )

    def call(self, request: Request) -> CallOutcome:
        """Get a reply for each row that can have one. The expert's errors are returned, and not raised."""
        with self.cache.opened() if self.cache else nullcontext():
            return _Asking(self, request).run()

    def __reduce__(self) -> tuple[Any, ...]:
        return Caller, (self.limits, self.cache and self.cache.path)


class _Asking:
    """One request, while it is worked on."""

    def __init__(self, caller: Caller, request: Request) -> None:
        self._request, self._limits, self._slots = request, caller.limits, caller.slots
        self._meter, self._breaker = caller.meter, caller.breaker
        self._cache, self._keys = caller.cache, request.keys or []
        self._texts: dict[bytes, str] = {}
        """With a cache, the replies so far."""
        self._outcome = CallOutcome(np.zeros(request.count, np.intp))
        self._stop = threading.Event()

    def run(self) -> CallOutcome:
        rows = self._uncached(self._distinct()) if self._cache else np.arange(self._request.count)
        if len(rows):
            self._buy(rows)
        outcome = self._outcome
        if self._cache:
            self._share_replies()
        if outcome.failure:
            answered = sum(len(own) for own, _ in outcome.parts)
            self._meter.add(Bill(unanswered=self._request.count - answered))
        return outcome

    def _buy(self, rows: Ints) -> None:
        self._request.connect()
        if self._cache:
            self._cache.check_writable()
        batches = in_batches(rows, self._limits.batch)
        backlog, workers = Backlog(batches), min(self._limits.workers or 1, len(rows))
        with lengthy(f"Asking {self._request.expert}", len(rows), self._spending) as advance:
            together(workers, lambda: self._work(backlog, advance), self._stop)

    def _spending(self) -> str:
        return f"{self._meter.read().spent:,.6g} spent" if self._request.price else ""

    def _work(self, backlog: Backlog, advance: Advance) -> None:
        while not self._stop.is_set() and (rows := backlog.take(self._is_probing())) is not None:
            again: list[Ints] = []
            try:
                again = self._settle(rows)
            finally:
                backlog.finish(again)
            advance(len(rows) - sum(map(len, again)))

    def _is_probing(self) -> bool:
        return self._request.tolerant and self._breaker.is_suspicious

    def _settle(self, rows: Ints) -> list[Ints]:
        """Send a batch until it is answered or has failed for good. Return the parts to send apart."""
        epoch, attempts = self._breaker.epoch, 0
        while True:
            with self._slots:
                if not self._may_call():
                    return []
                if self._cache:  # another process, or a call that was late, may have answered by now
                    rows = self._uncached(rows)
                failure = self._attempt(rows) if len(rows) else None
            attempts += 1
            if failure is None:
                return []
            if attempts > self._limits.retries or not failure.may_pass:
                return self._after(failure, rows, attempts, epoch)
            self._stop.wait(0 if self._breaker.has_given_up else backoff(attempts))

    def _may_call(self) -> bool:
        """Wait for as long as the service has asked, unless the work ends."""
        while (seconds := self._breaker.wait) > 0 and not self._stop.is_set():
            self._stop.wait(seconds)
        if self._breaker.has_given_up:
            self._end(self._breaker.last_failure, gave_up=True)
        return not self._stop.is_set()

    def _attempt(self, rows: Ints) -> Failure | None:
        request = self._request
        self._outcome.sent[rows] += 1
        self._meter.add(Bill(calls=1, sent=len(rows), spent=request.price * len(rows)))
        try:
            reply = within(
                self._limits.timeout, lambda: request.send(rows), lambda late: self._store(rows, late)
            )
        except MemoryError:
            raise
        except Exception as error:
            failure = failure_of(error)
            self._meter.add(Bill(failures=1))
            self._breaker.hold(failure)
            return failure
        self._breaker.succeeded()
        if self._cache:
            self._texts.update(self._store(rows, reply))
        else:
            self._outcome.parts.append((rows, reply))
        return None

    def _after(self, failure: Failure, rows: Ints, attempts: int, epoch: int) -> list[Ints]:
        """Split a batch that has failed, so that no row's answer depends on another; or lose its rows."""
        is_grave = attempts > 1 or failure.is_grave
        if self._request.tolerant and len(rows) > 1:
            # Halving takes the fewest calls, but sends a row again at each level.
            is_cheap = not (self._request.price or is_grave)
            return in_batches(rows, (len(rows) + 1) // 2 if is_cheap else 1)
        counts = self._limits.may_be_remote or failure.is_outage
        if counts and self._breaker.failed(failure, GRAVE if is_grave else 1, epoch):
            self._end(failure, gave_up=True)
        elif self._request.tolerant or isinstance(failure.error, GarbledReply):
            self._outcome.failure = self._outcome.failure or failure
        else:
            self._end(failure, gave_up=False)
        return []

    def _end(self, failure: Failure | None, gave_up: bool) -> None:
        outcome = self._outcome
        if not outcome.stopped:
            outcome.stopped, outcome.failure, outcome.gave_up = True, failure, gave_up
        self._stop.set()

    def _distinct(self) -> Ints:
        """The first row with each key."""
        first = {key: row for row, key in reversed(list(enumerate(self._keys)))}
        return np.array(sorted(first.values()), np.intp)

    def _uncached(self, rows: Ints) -> Ints:
        """Take what the cache holds of these rows, and return the others."""
        assert self._cache
        keys = [self._keys[row] for row in rows]
        found = self._cache.get(keys)
        self._texts.update(found)
        return rows[np.array([key not in found for key in keys], bool)]

    def _store(self, rows: Ints, replies: Any) -> dict[bytes, str]:
        if not self._cache:
            return {}
        try:
            texts = {self._keys[row]: to_text(reply) for row, reply in zip(rows, replies, strict=True)}
        except TypeError as error:
            raise MesError(f"expert {self._request.expert!r}: {error}.") from error
        self._cache.put(texts)
        return texts

    def _share_replies(self) -> None:
        """Give each row the reply under its key. A new one is read as a cached one is, so reruns agree."""
        rows = np.array([row for row, key in enumerate(self._keys) if key in self._texts], np.intp)
        self._meter.add(Bill(cached=int((self._outcome.sent[rows] == 0).sum())))
        if len(rows):
            self._outcome.parts = [(rows, [from_text(self._texts[self._keys[row]]) for row in rows])]
