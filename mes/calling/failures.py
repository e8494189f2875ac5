"""What a failed call says about the next one. The errors of the usual HTTP clients are read alike."""

import email.utils
import math
import random
import re
import time
from collections.abc import Mapping
from contextlib import suppress
from http import HTTPStatus
from typing import NamedTuple

FIRST_BACKOFF, LONGEST_BACKOFF = 0.5, 30.0
_MOST_DOUBLINGS = 20
_PASSING = (HTTPStatus.REQUEST_TIMEOUT, HTTPStatus.CONFLICT, HTTPStatus.TOO_MANY_REQUESTS)
_DENIED = (HTTPStatus.UNAUTHORIZED, HTTPStatus.PAYMENT_REQUIRED, HTTPStatus.FORBIDDEN)
_ERROR_STATUSES = range(400, 600)
# requests, httpx, urllib and the vendors' clients each have classes of their own.
_NETWORK_ERROR = re.compile(r"Connect|Timeout|URLError|TransportError")
_jitter = random.SystemRandom()  # processes that were seeded alike must not retry in step


class ServiceError(Exception):
    """A service's refusal of a request."""

    def __init__(self, message: str, status: int, headers: Mapping[str, str]) -> None:
        super().__init__(message)
        self.status, self.headers = status, headers


class GarbledReply(Exception):
    """A reply that does not follow the service's protocol. It costs its row an answer, and stops nothing."""


class Failure(NamedTuple):
    """An error, and what it says of the expert."""

    error: Exception
    status: int | None
    retry_after: float | None
    """The seconds for which the service asked to be left alone."""

    @property
    def is_outage(self) -> bool:
        """Whether the service or the way to it is at fault, and not the rows."""
        if self.status is not None:
            return self.may_pass or self.status in _DENIED
        kinds = type(self.error).__mro__
        return GarbledReply in kinds or any(_NETWORK_ERROR.search(kind.__name__) for kind in kinds)

    @property
    def may_pass(self) -> bool:
        """Whether the same call could succeed later."""
        return self.status is None or self.status in _PASSING or self.status >= 500

    @property
    def is_grave(self) -> bool:
        """Whether more such calls would be slow, or would meet the same denial."""
        return isinstance(self.error, TimeoutError) or self.status in _DENIED


def failure_of(error: Exception) -> Failure:
    holders = error, getattr(error, "response", None)
    codes = (getattr(holder, name, None) for holder in holders for name in ("status_code", "status"))
    status = next((code for code in codes if isinstance(code, int) and code in _ERROR_STATUSES), None)
    waits = [_seconds(getattr(error, "retry_after", None))]
    for holder in holders:
        if hasattr(headers := getattr(holder, "headers", {}), "items"):
            named = {str(name).lower(): value for name, value in headers.items()}
            waits.append(_seconds(named.get("retry-after")))
    return Failure(error, status, next((wait for wait in waits if wait is not None), None))


def _seconds(value: object) -> float | None:
    """The value of a Retry-After header, which is a number of seconds or a date."""
    with suppress(ValueError):
        seconds = float(str(value))
        return None if math.isnan(seconds) else max(seconds, 0.0)
    with suppress(ValueError, OverflowError):
        if date := email.utils.parsedate_tz(str(value)):
            return max(email.utils.mktime_tz(date) - time.time(), 0.0)
    return None


def backoff(attempts: int) -> float:
    """The seconds to wait after so many failed attempts."""
    longest = min(FIRST_BACKOFF * 2 ** min(attempts - 1, _MOST_DOUBLINGS), LONGEST_BACKOFF)
    return _jitter.uniform(longest / 2, longest)


def cause_of(error: BaseException) -> str:
    """An error in one line. Some libraries add a stack trace or pages of advice."""
    return f"{type(error).__name__}: {str(error).strip().partition(chr(10))[0].rstrip('.')}"
