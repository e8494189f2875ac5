"""Appending to the decision log, such that it holds whole requests only."""

import io
import os
import sys
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from mes.errors import MesError, warn
from mes.system.files import atomic
from mes.tables.decision_log import MARK, LogEntry, entry_of, line_of

_BLOCK = 1 << 16


class LogFailed(Exception):
    """A request's decisions could not be logged, and none of them is."""


class Log:
    """The file is opened anew for each request, so it may be renamed at any time to start another."""

    def __init__(self, path: Path) -> None:
        self.path = path.absolute()
        self._images = self.path.with_name(f"{path.name}.images")
        self._lock = threading.Lock()
        self.is_failing = False
        try:
            with self._opened() as file:
                self._check_kind(file)
                self._end_last_line(file)
        except OSError as error:
            raise MesError(f"cannot write {path}: {error.strerror}. Name another file for --log.") from error

    def image_path(self, name: str) -> str:
        """Where an image is kept, from the log's own folder."""
        return f"{self._images.name}/{name}"

    def append(self, entries: Sequence[LogEntry], images: Mapping[str, bytes]) -> None:
        lines = b"".join(map(line_of, entries))
        try:
            for name, data in images.items():
                self._keep(name, data)
            with self._opened() as file:
                self._end_last_line(file)
                _write_all_or_nothing(file, lines)
        except (OSError, MesError) as error:
            self.is_failing = True
            cause = getattr(error.__cause__ or error, "strerror", None) or str(error)
            warn(f"cannot write {self.path}: {cause}. No decisions are given until it can be written.")
            raise LogFailed(cause) from error
        self.is_failing = False

    def _keep(self, name: str, data: bytes) -> None:
        if not (self._images / name).exists():
            self._images.mkdir(exist_ok=True)
            with atomic(self._images / name) as draft:
                draft.write_bytes(data)

    @contextmanager
    def _opened(self) -> Iterator[io.FileIO]:
        with self._lock, open(self.path, "a+b", buffering=0) as file:
            if sys.platform != "win32":
                import fcntl

                fcntl.flock(file, fcntl.LOCK_EX)  # other processes may share the log
            yield file

    def _check_kind(self, file: io.FileIO) -> None:
        if _size(file):
            file.seek(0)
            if not MARK.startswith(file.read(len(MARK))):
                raise MesError(f"{self.path} is no decision log, and would be spoilt. Name another file.")

    def _end_last_line(self, file: io.FileIO) -> None:
        """A crash may have cut it, and the next line must not be stuck to that."""
        if not (size := _size(file)):
            return
        file.seek(size - 1)
        if file.read(1) == b"\n":
            return
        file.seek(start := _start_of_last_line(file, size))
        if entry_of(file.readall(), str(self.path)):
            file.write(b"\n")
        else:
            file.truncate(start)
            warn(f"the last line of {self.path} was cut short, as after a crash, and is removed.")


def _size(file: io.FileIO) -> int:
    return os.fstat(file.fileno()).st_size


def _start_of_last_line(file: io.FileIO, size: int) -> int:
    for end in range(size, 0, -_BLOCK):
        start = file.seek(max(end - _BLOCK, 0))
        if (found := file.read(end - start).rfind(b"\n")) >= 0:
            return start + found + 1
    return 0


def _write_all_or_nothing(file: io.FileIO, data: bytes) -> None:
    size, rest = _size(file), memoryview(data)
    try:
        while rest:  # a disk that is nearly full takes a part
            rest = rest[file.write(rest) :]
    except OSError:
        with suppress(OSError):  # else the next request removes the cut line
            file.truncate(size)
        raise
