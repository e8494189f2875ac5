"""Progress, on standard error: bars where that is a terminal."""

import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any, TypeVar

T = TypeVar("T")
Advance = Callable[[int], None]
SECONDS_BEFORE_A_BAR, SECONDS_BETWEEN_LINES = 1.0, 10.0


def _on_terminal() -> bool:
    return bool(sys.stderr and sys.stderr.isatty())


class _Bars:
    """One display for all the bars, since two would write over each other."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._display: Any = None

    @contextmanager
    def bar(self, title: str, total: int | None) -> Iterator[Callable[..., None]]:
        """Gives a function that takes the keywords of rich's `Progress.update`, and a `note`."""
        with self._lock:
            display = self._display = self._display or _new_display()
            task = display.add_task(title, total=total, note="")
            display.start()
        try:
            yield lambda **changes: display.update(task, **changes)
        finally:
            with self._lock:
                if len(display.tasks) == 1:
                    display.stop()
                    self._display = None
                display.remove_task(task)


def _new_display() -> Any:
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress, TextColumn

    title, note = (TextColumn(text, markup=False) for text in ("{task.description}", "{task.fields[note]}"))
    columns = title, *Progress.get_default_columns()[1:], MofNCompleteColumn(), note
    return Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False)


_bars = _Bars()


def track(
    items: Iterable[T], title: str, total: int | None, size: Callable[[T], int] = lambda _: 1
) -> Iterator[T]:
    if not _on_terminal():
        yield from items
        return
    with _bars.bar(title, total) as update:
        for item in items:
            yield item
            update(advance=size(item))


class _Lengthy(ExitStack):
    def __init__(self, title: str, total: int, note: Callable[[], str]) -> None:
        super().__init__()
        self._title, self._total, self._note = title, total, note
        self._done, self._since = 0, time.monotonic()
        self._update: Callable[..., None] | None = None
        self._lock = threading.Lock()

    def advance(self, count: int) -> None:
        with self._lock:
            self._done += count
            if self._done < self._total:
                self._show(time.monotonic() - self._since)

    def _show(self, waited: float) -> None:
        if not self._update and waited >= SECONDS_BEFORE_A_BAR and _on_terminal():
            self._update = self.enter_context(_bars.bar(self._title, self._total))
        if self._update:
            self._update(completed=self._done, note=self._note())
        elif waited >= SECONDS_BETWEEN_LINES and sys.stderr:
            self._since = time.monotonic()
            words = filter(None, [f"{self._done:,} of {self._total:,}", self._note()])
            with suppress(OSError):
                print(f"{self._title}: {', '.join(words)}", file=sys.stderr, flush=True)


@contextmanager
def lengthy(title: str, total: int, note: Callable[[], str]) -> Iterator[Advance]:
    """Gives a function that any thread may tell of work done. Only work that lasts is shown: as a bar, or
    in a log as a line now and then."""
    with _Lengthy(title, total, note) as work:
        yield work.advance
