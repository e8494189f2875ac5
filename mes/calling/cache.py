"""Replies in an SQLite file, which threads and processes may share."""

import sqlite3
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from mes.errors import MesError

FORMAT = 1
"""Covers the table, the making of keys, and the text of a reply. A later release must read each format."""
_APPLICATION_ID = int.from_bytes(b"MESc")
_TABLE = "CREATE TABLE replies (key BLOB PRIMARY KEY, reply TEXT NOT NULL) WITHOUT ROWID"
_HEADER = """SELECT application_id, user_version, (SELECT count(*) FROM sqlite_master)
    FROM pragma_application_id, pragma_user_version"""
_BUSY_SECONDS = 60
_KEYS_A_QUERY = 500
_MOUNTS = Path("/proc/mounts")
_NETWORK_FILE_SYSTEMS = ("nfs", "cifs", "smb", "fuse", "ceph", "lustre", "gpfs", "beegfs")


class Cache:
    """The file is open only while an expert is asked, so nothing is held across a fork or left to close."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._lock = threading.Lock()
        self._database: sqlite3.Connection | None = None
        self._users = 0

    def get(self, keys: Sequence[bytes]) -> dict[bytes, str]:
        """The replies that it holds, of those with these keys."""
        found: dict[bytes, str] = {}
        with self.opened() as database, self._alone():
            for start in range(0, len(keys), _KEYS_A_QUERY):
                some = keys[start : start + _KEYS_A_QUERY]
                marks = ", ".join("?" * len(some))
                found.update(database.execute(f"SELECT key, reply FROM replies WHERE key IN ({marks})", some))
        return found

    def put(self, replies: Mapping[bytes, str]) -> None:
        """Once this returns, the replies outlive the process."""
        with self.opened() as database, self._alone(), database:
            database.execute("BEGIN IMMEDIATE")
            database.executemany("INSERT OR IGNORE INTO replies VALUES (?, ?)", replies.items())

    def check_writable(self) -> None:
        """Raise now what `put` would raise after an answer has been paid for."""
        with self.opened() as database, self._alone(), database:
            database.execute("BEGIN IMMEDIATE")
            database.execute(f"PRAGMA user_version = {FORMAT}")

    @contextmanager
    def opened(self) -> Iterator[sqlite3.Connection]:
        """Keep the file open. Closing it after a write waits for the disk."""
        with self._alone():
            database = self._database = self._database or self._connect()
            self._users += 1
        try:
            yield database
        finally:
            with self._alone():
                self._users -= 1
                if not self._users:
                    self._database = None
                    database.close()

    @contextmanager
    def _alone(self) -> Iterator[None]:
        try:
            with self._lock:
                yield
        except (sqlite3.Error, OSError) as error:
            raise MesError(
                f"cannot use {self.path} as a cache ({error}). Give the expert's `cache` a file of its own, "
                "in a folder that can be written to and has room."
            ) from error

    def _connect(self) -> sqlite3.Connection:
        self.path.parent.mkdir(parents=True, exist_ok=True)
        database = sqlite3.connect(self.path, _BUSY_SECONDS, isolation_level=None, check_same_thread=False)
        try:
            if _is_empty(database):
                _set_up(database, logged=not _is_on_network(self.path))
            self._check_format(database)
            database.execute("PRAGMA synchronous = NORMAL")
        except BaseException:
            database.close()
            raise
        return database

    def _check_format(self, database: sqlite3.Connection) -> None:
        application, version, _ = database.execute(_HEADER).fetchone()
        if application != _APPLICATION_ID:
            raise sqlite3.DatabaseError("it is another program's database")
        if version > FORMAT:
            raise MesError(
                f"{self.path} is a cache of format {version}, and this release reads up to {FORMAT}. Upgrade "
                "mes, or name another file."
            )


def _is_empty(database: sqlite3.Connection) -> bool:
    return not any(database.execute(_HEADER).fetchone())


def _set_up(database: sqlite3.Connection, logged: bool) -> None:
    """With a write-ahead log, a write does not wait for the disk. Machines cannot share such a log."""
    if logged:
        with suppress(sqlite3.OperationalError):  # another process is doing the same
            database.execute("PRAGMA journal_mode = WAL")
    with database:
        database.execute("BEGIN IMMEDIATE")
        if _is_empty(database):
            database.execute(_TABLE)
            database.execute(f"PRAGMA application_id = {_APPLICATION_ID}")
            database.execute(f"PRAGMA user_version = {FORMAT}")


def _is_on_network(path: Path) -> bool:
    """As far as Linux's table of mounts tells."""
    mounts = _MOUNTS.read_text(errors="replace").splitlines() if _MOUNTS.exists() else []
    kinds = {Path(place): kind for _, place, kind, *_ in map(str.split, mounts)}
    nearest = next((kinds[folder] for folder in path.resolve().parents if folder in kinds), "")
    return nearest.startswith(_NETWORK_FILE_SYSTEMS)
