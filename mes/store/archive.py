"""The zip file around a model: its format version, its size limit and its damage."""

import hashlib
import io
import json
import os
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import metadata
from pathlib import Path
from typing import Any

from mes.errors import MesError
from mes.system.files import atomic

FORMAT = 3
HEADER = "mes.json"
MAX_BYTES = 2 << 30
MAX_JSON_BYTES = 128 << 20
_ID_DIGITS = 16
_LIBRARIES = ("mes-engine", "numpy", "scikit-learn", "skops")
_OUT_OF_MEMORY = ("memoryerror", "allocate", "bad_alloc", "out of memory", "failed to map segment")


def versions() -> dict[str, str]:
    found = {}
    for name in _LIBRARIES:
        try:
            found[name] = metadata.version(name)
        except metadata.PackageNotFoundError:
            found[name] = "unknown"
    return found


def check_size(sizes: dict[str, int], path: object) -> None:
    """Refuse, before unpacking any of it, an archive that would fill the memory."""
    text = sum(size for name, size in sizes.items() if name.endswith(".json"))
    if sum(sizes.values()) > MAX_BYTES or text > MAX_JSON_BYTES:
        raise MesError(
            f"{path} unpacks to {sum(sizes.values()) / 2**20:,.0f} MiB, and the limit is {MAX_BYTES >> 20:,} "
            f"MiB ({MAX_JSON_BYTES >> 20} MiB of it JSON). Fit smaller experts, or on fewer calibration rows."
        )


def unpacked_sizes(members: dict[str, bytes]) -> dict[str, int]:
    """The size of each member, looking inside those that are archives themselves."""
    sizes: dict[str, int] = {}
    for name, data in members.items():
        if name.endswith(".skops"):
            with zipfile.ZipFile(io.BytesIO(data)) as inner:
                sizes |= {f"{name}/{at}/{i.filename}": i.file_size for at, i in enumerate(inner.infolist())}
        else:
            sizes[name] = len(data)
    return sizes


def write(path: str | os.PathLike[str], header: dict[str, Any], members: dict[str, bytes]) -> None:
    text = json.dumps({"format": FORMAT, "versions": versions(), **header}, indent=1)
    members = {HEADER: text.encode(), **members}
    check_size(unpacked_sizes(members), "the model")
    with atomic(path) as draft, zipfile.ZipFile(draft, "w") as archive:
        for name, data in members.items():
            archive.writestr(zipfile.ZipInfo(name), data, zipfile.ZIP_DEFLATED, 1)


def looks_like_model(path: Path) -> bool:
    """Whether a file is meant as a model and not as a spec, even if it is damaged."""
    try:
        with path.open("rb") as file:
            return path.suffix == ".mes" or file.read(4) == b"PK\x03\x04"
    except OSError:
        return path.suffix == ".mes"


def model_id(path: str | os.PathLike[str]) -> str:
    """Give the id of a saved model, which follows from the file's content alone.

    Parameters
    ----------
    path : str or path
        The model file.

    Returns
    -------
    str
        The first 16 hexadecimal digits of the file's SHA-256.

    Examples
    --------
    >>> import tempfile
    >>> import mes
    >>> truth = ["cat", "dog"] * 100
    >>> outputs = {"ann": truth, "bob": truth}
    >>> engine = mes.Engine(costs={"reject": 1, "error": 10}).fit(outputs, truth)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     engine.save(f"{folder}/pets.mes")
    ...     len(mes.model_id(f"{folder}/pets.mes"))
    16
    """
    with _opened(path) as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:_ID_DIGITS]


def _opened(path: str | os.PathLike[str]) -> io.BufferedReader:
    try:
        return open(path, "rb")
    except OSError as error:
        raise MesError(f"cannot read {path}: {error.strerror}. Name a model that `mes fit` wrote.") from error


def read(path: str | os.PathLike[str]) -> tuple[dict[str, Any], dict[str, bytes]]:
    """The header and the other members, their checksums verified."""
    with _opened(path) as file, load_errors(path), zipfile.ZipFile(file) as archive:
        entries = archive.infolist()
        check_size({f"{at}/{entry.filename}": entry.file_size for at, entry in enumerate(entries)}, path)
        header = json.loads(_member(archive, archive.getinfo(HEADER)))
        if type(header["format"]) is not int or header["format"] < 1:
            raise ValueError("its format is no version")
        if header["format"] > FORMAT:
            raise MesError(
                f"{path} has model format {header['format']}, and this release of mes reads formats up to "
                f"{FORMAT}. Upgrade mes to open it."
            )
        members = {entry.filename: _member(archive, entry) for entry in entries}
        check_size(unpacked_sizes(members), path)
    return header, members


def _member(archive: zipfile.ZipFile, entry: zipfile.ZipInfo) -> bytes:
    if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise ValueError(f"{entry.filename} is packed in an unknown way")
    with archive.open(entry) as member:
        return member.read(entry.file_size + 1)  # never more than it declares


@contextmanager
def load_errors(path: object, note: str = "", kind: str = "a mes model") -> Iterator[None]:
    """Word a failure to read a model. `note` says that it comes from another scikit-learn."""
    try:
        yield
    except MesError:
        raise
    except Exception as error:
        raise MesError(_load_failure(error, path, note, kind)) from error


def _load_failure(error: Exception, path: object, note: str, kind: str) -> str:
    first_line = str(error).strip().partition("\n")[0]
    cause = f"{type(error).__name__}: {first_line[:200]}"
    if isinstance(error, MemoryError) or any(words in cause.lower() for words in _OUT_OF_MEMORY):
        return f"out of memory while opening {path}. Free some, or use a machine that has more."
    module = (error.name or "").partition(".")[0] if isinstance(error, ModuleNotFoundError) else ""
    if module not in ("", "sklearn", "_loss"):
        return f"{path} needs the module {module!r}. Install it, or put it beside the file."
    if note:
        return f"{note}It does not open in this one ({cause}). Install that version, or fit it again."
    return f"{path} is damaged, cut short or not {kind} ({cause}). Copy it again, or fit and save it anew."
