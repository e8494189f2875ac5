"""The answers that `known` names: a list, a text file with one a line, or a column of a table."""

import codecs
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from mes.errors import MesError, OptionError, listing
from mes.samples import Samples, folded
from mes.tables import Source, read
from mes.utils.rule import construct, under


def is_file(known: Any) -> bool:
    return isinstance(known, str | os.PathLike | Mapping)


def known_file(known: Any, folder: Path | None = None) -> tuple[Source, str | None]:
    """The table and the column that `known` names. Nothing is read yet."""
    options = dict(known) if isinstance(known, Mapping) else {"path": known}
    column = options.pop("column", None)
    with under("known"):
        source = construct(Source, options, "a table")
    source.path = str((folder or Path()) / source.path)
    return source, None if column is None else str(column)


def read_known(known: Any, folder: Path | None, label: str | None) -> Any:
    """The entries of a file, or else `known` as it is. `label` is the name of the truth's column."""
    if not is_file(known):
        return known
    source, column = known_file(known, folder)
    try:
        if source.path.lower().endswith(".txt") and not isinstance(known, Mapping):
            entries = _lines(Path(source.path))
        else:
            table = read([source], label=column)
            entries = table.categories(table.find(column or _likely_column(table, label))).values
    except MesError as error:
        raise OptionError(str(error), "known") from error
    if not entries:
        raise OptionError(f"{source.path} has no entries. Name a list that has some.", "known")
    return entries


def _lines(path: Path) -> list[str]:
    try:
        data = path.read_bytes()
        is_wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        text = data.decode("utf-16" if is_wide else "utf-8-sig")
    except OSError as error:
        raise MesError(f"cannot read {path}: {error.strerror}. Check the path.") from error
    except UnicodeDecodeError as error:
        raise MesError(f"{path} is not in UTF-8 or UTF-16. Save it as UTF-8.") from error
    return [line for line in text.splitlines() if line.strip()]


def _likely_column(table: Samples, label: str | None) -> str:
    """The only column, or the one that the truth is named after, as vendor_truth is after vendor."""
    if len(table.names) == 1:
        return table.names[0]
    truth = folded(label or "")
    named = [
        name for name in table.names if re.search(rf"(^|[\W_]){re.escape(folded(name))}($|[\W_])", truth)
    ]
    if len(named) != 1:
        raise MesError(
            f"{table.origin} has the columns {listing(table.names)}. Name one, as in {{path: FILE, column: "
            "NAME}; or give a .txt file with one entry a line."
        )
    return named[0]
