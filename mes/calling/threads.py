"""Threads for calls. They are daemons, so that a call that hangs cannot keep the process from ending."""

import contextvars
import threading
from collections.abc import Callable
from concurrent.futures import FIRST_EXCEPTION, Future, wait
from typing import TypeVar

T = TypeVar("T")


def _started(work: Callable[[], T]) -> Future[T]:
    future: Future[T] = Future()

    def run() -> None:
        try:
            future.set_result(work())
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=contextvars.copy_context().run, args=(run,), daemon=True).start()
    return future


def within(seconds: float | None, work: Callable[[], T], late: Callable[[T], object]) -> T:
    """What `work` returns, or a TimeoutError. A thread cannot be stopped, so `late` gets it afterwards."""
    if seconds is None:
        return work()
    future = _started(work)
    if wait([future], seconds).done:
        return future.result()
    future.add_done_callback(lambda done: done.exception() or late(done.result()))
    raise TimeoutError(f"no reply within {seconds:g} s")


def together(count: int, work: Callable[[], None], stop: threading.Event) -> None:
    """Run `work` in so many threads; for one, in this thread. An error or an interrupt sets `stop`."""
    if count == 1:
        return work()
    futures = [_started(work) for _ in range(count)]
    try:
        wait(futures, return_when=FIRST_EXCEPTION)
    finally:
        stop.set()
    wait(futures)  # the calls under way are paid for
    for future in futures:
        future.result()
    return None
