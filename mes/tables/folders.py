"""The files that a folder or a pattern stands for, in reading order."""

import dataclasses
import glob
import os
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path

from mes.errors import MesError, listing, warn
from mes.system.files import natural, split_pattern, walk
from mes.tables.source import Source, qualifier, suffix
from mes.utils.rule import option

IMAGES = (".png", ".jpg", ".jpeg")
_KINDS = {
    **dict.fromkeys(IMAGES, "images"),
    **{f".{kind}": kind for kind in ("jsonl", "csv", "tsv", "json", "xlsx")},
    ".ndjson": "jsonl",
}
_PARQUET = (".parquet", ".parq", ".pq")
_MAYBE_PARQUET = re.compile(r"|\.(pqt|gzip|gz|snappy|zstd?|lz4|br|brotli|c?\d+)")
_BOOKKEEPING = re.compile(r"_(SUCCESS|(common_)?metadata|(started|committed)_.*)|Thumbs\.db|desktop\.ini")
_HARNESS_SUMMARY = re.compile(r"results_\d{4}-\d\d-\d\dT[\d.-]+\.json")
# These keep overwritten and deleted rows on disk, and only their log says which files count.
_LOGS = {
    "_delta_log": "a Delta",
    ".hoodie": "a Hudi",
    "metadata/v[0-9]*.metadata.json*": "an Iceberg",
    "metadata/[0-9]*-*.metadata.json*": "an Iceberg",
    "snapshot/snapshot-[0-9]*": "a Paimon",
}


class Partition(Source):
    """One file of a folder or a pattern."""

    root: str = option(doc="The folder or pattern. Subfolders named column=value add a column to the file.")


def is_many(source: Source) -> bool:
    return os.path.isdir(source.path) or split_pattern(source.path) is not None


def partitions(source: Source) -> list[Source]:
    """A source for each file of a folder or a pattern. A file is its own only partition, as are images."""
    if not is_many(source) or kind_of_folder(source) == "images":
        return [source]
    whole = Partition(**dataclasses.replace(source, name=qualifier(source)).options(), root=source.path)
    return [dataclasses.replace(whole, path=str(file)) for file in members(source)]


def base_of(path: str) -> Path:
    """The folder itself, or the one that a pattern starts from."""
    pattern = split_pattern(path)
    return pattern[0] if pattern else Path(path)


def kind_of_folder(source: Source) -> str | None:
    """Parquet where there is any, else the commonest format. None for a pattern of tables."""
    if not os.path.isdir(source.path):
        return "images" if all(_kind(file) == "images" for file in _matches(source.path)) else None
    if source.format is not None:
        return "json" if source.format == "label-studio" else source.format
    counts: Counter[str | None] = Counter()
    for file in _visible(Path(source.path)):
        if (kind := _kind(file)) == "parquet":
            return kind
        counts[kind] += 1
    return max(_KINDS.values(), key=counts.__getitem__) if counts.keys() - {None} else "parquet"


def members(source: Source, *, quiet: bool = False) -> Iterator[Path]:
    """The files that are read. Unless `quiet`, a warning at the end names a folder's other files."""
    root = Path(source.path)
    if not root.is_dir():
        files = _matches(source.path)
        _refuse_logs(file for file in files if _kind(file) == "parquet")
        yield from files
        return
    wanted = kind_of_folder(source)
    found, left_out, parquet = False, [], []
    for file in _visible(root):
        relative = file.relative_to(root)
        if _kind(file) != wanted or (wanted != "images" and _is_private(relative)):
            left_out += [] if _HARNESS_SUMMARY.fullmatch(file.name) else [relative.as_posix()]
            continue
        found = True
        if wanted == "parquet":
            parquet.append(file)
        yield file
    if not found:
        raise MesError(
            f"{root} is a folder without Parquet files, other tables or PNG and JPEG images that can be "
            "read. Name a table's file, or a pattern such as FOLDER/*.txt."
        )
    _refuse_logs(parquet)
    if left_out and not quiet:
        _warn_of_left_out(root, wanted, left_out)


def _warn_of_left_out(root: Path, kind: str | None, names: list[str]) -> None:
    shown = names[:20]
    more = f" and {len(names) - len(shown):,} more" if len(names) > len(shown) else ""
    warn(
        f"{root} is read as {kind}, which leaves out {listing(shown, 20)}{more}. Convert or rename "
        "any that belong to the table, and move the others."
    )


def _visible(root: Path) -> Iterator[Path]:
    try:
        yield from (file for file in walk(root, _is_hidden) if not _BOOKKEEPING.fullmatch(file.name))
    except OSError as error:
        raise MesError(f"cannot read {error.filename}: {error.strerror}. Check its rights.") from error


def _is_hidden(name: str) -> bool:
    return name.startswith(".") or name == "__MACOSX"


def _is_private(relative: Path) -> bool:
    """Spark and Hive keep unfinished work under names such as _temporary."""
    return any(part.startswith("_") and "=" not in part for part in relative.parts)


def _kind(file: Path) -> str | None:
    ending = file.suffix.lower()
    if not os.path.isfile(file):
        return None
    if ending in _PARQUET:
        return "parquet"
    if _MAYBE_PARQUET.fullmatch(ending) and os.access(file, os.R_OK):
        with file.open("rb") as stream:
            start = stream.read(4)
        if start == b"PAR1":
            return "parquet"
        if file.name.isdecimal() and start.startswith(b"{"):  # a storage may name an object by its id alone
            return "json"
    return _KINDS.get(ending) or _KINDS.get(suffix(file.name))


def _matches(path: str) -> list[Path]:
    base, pattern = split_pattern(path) or (Path(), glob.escape(path))
    found = (base / name for name in glob.glob(pattern, root_dir=base, recursive=True))
    files = [file for file in found if not file.is_dir() and not _BOOKKEEPING.fullmatch(file.name)]
    if not files:
        raise MesError(f"no file matches {path!r}. Check the path.")
    return sorted(files, key=lambda file: [natural(part) for part in file.parts])


def _refuse_logs(files: Iterable[Path]) -> None:
    """Refuse Parquet files that belong to a table with a log, however far above them its root lies."""
    # A link may lead into such a table, or out of one.
    parents = {path.parent for file in files for path in (Path(os.path.abspath(file)), file.resolve())}
    for folder in sorted({folder for parent in parents for folder in (parent, *parent.parents)}):
        for mark, kind in _LOGS.items():
            if glob.glob(mark, root_dir=folder):
                raise MesError(
                    f"{folder} is {kind} table, whose files include overwritten and deleted rows. Read it "
                    "with its own library, and write the rows to plain Parquet in another folder."
                )
