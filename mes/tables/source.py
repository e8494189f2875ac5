"""Where a table is and how it is laid out."""

import io
import json
import os
import re
from pathlib import Path
from typing import Any, Literal

from mes.errors import OptionError, suggestion
from mes.utils.rule import Rule, option

_SPLIT = re.compile(r"(train(ing)?|learn|test(ing)?|t10k|val(id(ation)?)?|dev|cal(ib(ration)?)?)", re.I)
_LONG = ("expert", "label", "id")
Format = Literal[
    "csv", "tsv", "parquet", "jsonl", "json", "label-studio", "xlsx", "npy", "npz", "idx", "images"
]


class Source(Rule):
    """A table on disk. Whatever is left out is guessed from the file."""

    path: str = option(
        doc="The file; a folder of images; or a folder or pattern of files, which are stacked."
    )
    format: Format | None = option(
        default=None, doc="The file's format; guessed from its first bytes and its suffix."
    )
    encoding: str | None = option(default=None, doc="The text encoding, such as utf-8, utf-16 or cp1252.")
    delimiter: str | None = option(
        default=None, doc='The character between cells; "\\t" is a tab, and " " any run of spaces.'
    )
    decimal: Literal[".", ","] | None = option(default=None, doc="The decimal mark.")
    header: bool | None = option(default=None, doc="Whether the first row holds the column names.")
    skip: int | None = option(default=None, ge=0, doc="The number of lines above the header or first row.")
    names: list[str] | None = option(
        default=None, doc="Column names, for a file without a header or in place of its own."
    )
    sheet: str | int | None = option(default=None, doc="A workbook's sheet, by name or by number from 1.")
    name: str | None = option(
        default=None,
        doc="The NAME in NAME.column; by default the file's stem without words such as train and test.",
    )
    long: dict[str, str] | None = option(
        default=None,
        doc="For one vote a row: {expert: COLUMN, label: COLUMN}, and id: COLUMN unless that is data.id.",
    )
    nested: dict[str, Literal["columns", "rows", "all", "any"]] | None = option(
        default=None,
        doc="How to read each named list or object, also as JSON in a cell: as columns, as rows, as one "
        "label of all its items, or as a truth of which any item is right.",
    )
    where: dict[str, Any] | None = option(
        default=None, doc="Keep only the rows that have these values: {COLUMN: VALUE}, or a list of values."
    )
    keep_empty: bool = option(
        default=False,
        doc='Whether a row of empty cells is a sample, in a table without ids. `absent: ""` sets it.',
    )
    stack: bool = option(
        default=False, doc="Put its rows below those of the table before it, in place of joining the two."
    )

    def __post_init__(self) -> None:
        if isinstance(self.path, os.PathLike):
            self.path = os.fspath(self.path)
        super().__post_init__()
        if self.delimiter in ("\\t", "tab"):
            self.delimiter = "\t"
        if self.delimiter is not None and not re.fullmatch(r"[\x01-\t -!#-~]", self.delimiter):
            raise OptionError(
                f'delimiter must be one ASCII character, such as ";", not {self.delimiter!r}.', "delimiter"
            )
        if self.encoding is not None:
            try:
                io.TextIOWrapper(io.BytesIO(), self.encoding)
            except (LookupError, ValueError):
                raise OptionError(
                    f"there is no encoding {self.encoding!r}. Try utf-8, utf-16 or cp1252.", "encoding"
                ) from None
        if self.long is not None:
            for key in self.long:
                if key not in _LONG:
                    raise OptionError(f"long has no key {key!r}. {suggestion(key, _LONG)}", "long", key)
            if not {"expert", "label"} <= set(self.long):
                raise OptionError("write long: {expert: COLUMN, label: COLUMN}.", "long")


def suffix(path: str) -> str:
    """The suffix that tells the format, which is not that of gzip."""
    return Path(Path(path).name.lower().removesuffix(".gz")).suffix


def qualifier(source: Source) -> str:
    """The name of a source, which the files of one expert's several splits share.

    >>> [qualifier(Source(path=path)) for path in ("a_train.csv", "test-a.csv.gz", "runs/a/val.csv")]
    ['a', 'a', 'a']
    """
    if source.name is not None:
        return source.name
    path = Path(source.path)
    for stem in (Path(re.sub(r"(?i)\.gz$", "", path.name)).stem, path.parent.name):
        words = re.findall(r"([-_. ]*)([^-_. ]+)", re.sub(r"[*?]", "", stem))
        if kept := "".join(gap + word for gap, word in words if not _SPLIT.fullmatch(word)):
            return kept.lstrip("-_. ")
    return "table"


def settings(source: Source, *notes: str, **found: Any) -> str:
    """One line on how a file was read, in the keys that would set it."""
    found = {"name": qualifier(source), **found}
    given = {key: value for key, value in source.options().items() if value is not None}
    groups = {
        "set": {key: given[key] for key in (*found, "long", "nested", "where") if key in given},
        "guessed": {key: value for key, value in found.items() if key not in given},
    }
    parts = [
        f"{verb} " + ", ".join(f"{key}: {_yaml(value)}" for key, value in group.items())
        for verb, group in groups.items()
        if group
    ]
    return f"{source.path}: " + "; ".join([*parts, *notes])


def _yaml(value: Any) -> str:
    plain = isinstance(value, str) and re.fullmatch(r"[^\W\d][\w-]*", value)
    return value if plain else json.dumps(value, ensure_ascii=False, default=str)
