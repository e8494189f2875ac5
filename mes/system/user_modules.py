"""Finding a user's own modules, which lie beside a spec or a model."""

import importlib
import importlib.util
import sys
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

_LIBRARY = ("mes", "experts")  # in a checkout, these lie in the working folder too


class _Source(NamedTuple):
    folder: Path
    file: Path
    digest: int | None


_folders: set[Path] = set()
_sources: dict[str, _Source] = {}
"""By name, the user's modules that `importing_from` imported."""


@contextmanager
def importing_from(*folders: Path | None) -> Iterator[None]:
    """Import from these folders first.

    They stay at the end of the path afterwards, so that worker processes can restore the user's objects.
    """
    wanted = [folder.resolve() for folder in folders if folder is not None]
    if wanted:
        _forget_clashing_modules(wanted)
        _folders.update(wanted)
        importlib.invalidate_caches()
    entries = [str(folder) for folder in wanted]
    sys.path[:0] = entries
    imported = set(sys.modules)
    try:
        yield
    finally:
        if wanted:
            _note_sources(set(sys.modules) - imported, wanted)
        for entry in entries:
            sys.path.remove(entry)
            if entry not in sys.path:
                sys.path.append(entry)


def _forget_clashing_modules(wanted: list[Path]) -> None:
    """Two specs may each have their own module of one name."""
    others = _folders - set(wanted)
    if not others:
        return
    for name in {file.stem for folder in wanted for file in folder.glob("*.py")} - {"__main__"}:
        file = getattr(sys.modules.get(name), "__file__", None)
        if file and Path(file).parent in others:
            del sys.modules[name]


def forget_changed_modules(*folders: Path) -> None:
    """Let the user's modules in these folders be imported anew, if one has changed since it was imported.

    A process that opens a redeployed model then runs the redeployed code, as a new process would. Models
    that are open already keep the functions that they have.
    """
    homes = {folder.resolve() for folder in folders}
    own = {name: source for name, source in _sources.items() if source.folder in homes}
    if all(_digest(source.file) == source.digest for source in own.values()):
        return
    for name, source in own.items():
        sys.modules.pop(name, None)
        del _sources[name]
        # Python takes a file of the same size, written in the same second, for the one that it compiled.
        with suppress(OSError):
            Path(importlib.util.cache_from_source(str(source.file))).unlink()


def _note_sources(names: set[str], folders: list[Path]) -> None:
    """Remember what those of these modules hold that were found directly in one of the folders."""
    for name in names:
        file = Path(getattr(sys.modules.get(name), "__file__", None) or "")
        depth = name.count(".") + (file.stem == "__init__")
        is_users = file.suffix == ".py" and name.partition(".")[0] not in _LIBRARY
        if is_users and depth < len(file.parents) and file.parents[depth] in folders:
            _sources[name] = _Source(file.parents[depth], file, _digest(file))


def _digest(file: Path) -> int | None:
    try:
        return zlib.crc32(file.read_bytes())
    except OSError:
        return None
