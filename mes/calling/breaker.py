"""A circuit breaker: an expert that keeps failing, or that asks for a pause, is left alone for a while."""

import threading
from time import monotonic

from mes.calling.failures import Failure

PATIENCE = 30
"""The strikes in a row after which an expert is given up on. A row that fails is one strike."""
GRAVE = 6
"""The strikes for a row that failed in spite of retries, or whose failure is grave."""
FIRST_PAUSE, LONGEST_PAUSE = 5.0, 120.0
_SUSPICIOUS = 3
_MORE_PATIENCE = 3
_LONGEST_HOLD, _LONGEST_BAN = 120.0, 3600.0


class Breaker:
    """Shared by every thread that calls the expert."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self.epoch = 0
        """Moves on with each success, and with giving up. A call that began before then is no news."""
        self.last_failure: Failure | None = None
        self._strikes = 0
        self._longest_run = 0
        """The most strikes in a row that a success has followed."""
        self._pause: float | None = None
        """Since the expert was given up on; None while it works."""
        self._held_until = self._given_up_until = 0.0

    @property
    def has_given_up(self) -> bool:
        return monotonic() < self._given_up_until

    @property
    def is_suspicious(self) -> bool:
        """Whether enough rows have failed in a row to wonder if any would succeed."""
        return self._strikes >= _SUSPICIOUS

    @property
    def wait(self) -> float:
        """The seconds until the service wants to be called again."""
        return self._held_until - monotonic()

    def hold(self, failure: Failure) -> None:
        """Obey a Retry-After, in every thread. Nobody is kept waiting for a very long one."""
        seconds = failure.retry_after or 0.0
        with self._lock:
            if seconds > _LONGEST_HOLD:
                self._given_up_until, self.last_failure = monotonic() + min(seconds, _LONGEST_BAN), failure
            else:
                self._held_until = max(self._held_until, monotonic() + seconds)

    def succeeded(self) -> None:
        with self._lock:
            if self._pause is None:
                self._longest_run = max(self._longest_run, self._strikes)
            self.epoch += 1
            self._strikes, self._pause = 0, None

    def failed(self, failure: Failure, strikes: int, epoch: int) -> bool:
        """Count a failure whose first attempt began in `epoch`, and say whether to give up now."""
        with self._lock:
            if epoch != self.epoch:
                return False
            self._strikes += strikes
            # An expert that often fails on its rows, and yet works, is borne with for longer.
            patience = PATIENCE + _MORE_PATIENCE * self._longest_run
            if self._strikes < patience:
                return False
            self._pause = self._next_pause(failure)
            self._given_up_until = max(self._given_up_until, monotonic() + self._pause)
            self.epoch += 1
            self._strikes, self.last_failure = patience - GRAVE, failure
            return True

    def _next_pause(self, failure: Failure) -> float:
        if self._pause is None and not failure.is_outage:
            return 0.0  # the fault may lie with these rows, so the next ones are tried at once
        return min(max(2 * (self._pause or 0.0), FIRST_PAUSE), LONGEST_PAUSE)
