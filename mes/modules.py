"""Finding a user's own modules, which lie beside a spec or a model."""

import importlib
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

_folders: set[Path] = set()


@contextmanager
def beside(*folders: Path | None) -> Iterator[None]:
    """Import from these folders first.

    They stay at the end of the path afterwards, so that worker processes can restore the user's objects.
    """
    wanted = [folder.resolve() for folder in folders if folder is not None]
    for name, module in list(sys.modules.items()) if _folders - set(wanted) else []:
        # Two specs may each have their own module of one name.
        file = getattr(module, "__dict__", {}).get("__file__")
        stale = isinstance(file, str) and Path(file).parent in _folders - set(wanted)
        if stale and name != "__main__" and any((folder / f"{name}.py").exists() for folder in wanted):
            del sys.modules[name]
    _folders.update(wanted)
    importlib.invalidate_caches()
    entries = [str(folder) for folder in wanted]
    sys.path[:0] = entries
    try:
        yield
    finally:
        for entry in entries:
            sys.path.remove(entry)
            if entry not in sys.path:
                sys.path.append(entry)
