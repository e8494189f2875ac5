"""From a path to bytes or text: gzip, the format, the encoding, and the errors of all three."""

import codecs
import csv
import gzip
import io
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, cast

import pyarrow as pa

from mes.errors import MesError, MesWarning, suggestion, warn
from mes.system.files import marked_encoding
from mes.tables.folders import is_many, kind_of_folder, partitions
from mes.tables.source import Source, suffix

JSON_FORMATS = ("json", "jsonl", "label-studio")
_SAMPLE = 1 << 20
_MAGIC = {rb"PAR1\x15": "parquet", rb"\x93NUMPY": "npy", rb"\0\0[\x08\x09\x0b-\x0e][\x01-\x08]": "idx"}
_SUFFIXES = {".parquet": "parquet", ".npy": "npy", ".jsonl": "jsonl", ".ndjson": "jsonl", ".json": "json"}
_UNSUPPORTED = {
    rb"\xd0\xcf\x11\xe0": "an old or password-protected Excel workbook. Save it as plain .xlsx or as CSV",
    rb"BZh\d1AY|\xfd7zXZ|\x28\xb5\x2f\xfd|7z\xbc\xaf|PK\x03\x04": "an archive other than gzip. Unpack it",
    rb"\x89PNG|\xff\xd8\xff": "an image. Name its folder, or a table with a column of paths",
    rb"\x80[\x02-\x05]": "a pickle, which could run code. Save it as CSV or Parquet",
}
_LABEL_STUDIO = (
    rb'"annotations"\s*:\s*\[|"task"\s*:\s*\{',
    rb'"data"\s*:\s*\{',
    rb'"result"\s*:\s*\[|"total_annotations"',
)
_DAMAGE = (EOFError, zlib.error, csv.Error, pa.ArrowException, UnicodeError)


@contextmanager
def read_errors(path: str, kind: str, *also: type[Exception]) -> Iterator[None]:
    """Turn the complaints of the system and of a parser into an error that names the file."""
    try:
        yield
    except (MesError, MesWarning):
        raise
    except (OSError, *_DAMAGE, *also) as error:
        if isinstance(error, OSError) and error.errno:
            raise MesError(f"cannot read {path}: {error.strerror}. Check the path and its rights.") from error
        raise MesError(
            f"{path} is damaged, truncated or not {kind} ({str(error).strip()[:200] or repr(error)}). "
            "Copy or export it again, or set its `format` or `encoding`."
        ) from error


@contextmanager
def binary(path: str) -> Iterator[IO[bytes]]:
    """A file's bytes, unpacked if they are gzip whatever the name says."""
    with open(path, "rb") as file:
        if file.peek(2)[:2] != b"\x1f\x8b":
            yield file
        else:
            with gzip.GzipFile(fileobj=file) as unpacked:
                yield cast(IO[bytes], unpacked)


@contextmanager
def text(path: str, encoding: str) -> Iterator[IO[str]]:
    """A file's text with plain line ends. Bad bytes are kept, so that `utf8` can name their line."""
    codec = "utf-8-sig" if codecs.lookup(encoding).name == "utf-8" else encoding
    with binary(path) as file, io.TextIOWrapper(file, codec, errors="surrogateescape") as decoded:
        yield decoded


def utf8(block: str, path: str, line: int) -> bytes:
    """Text that starts at `line`, as UTF-8; bytes that were not text are an error."""
    try:
        position = block.find("\0")
        if position < 0:
            return block.encode()
    except UnicodeEncodeError as error:
        position = error.start
    line += block.count("\n", 0, position)
    raise MesError(
        f"{path}, line {line}: the byte 0x{ord(block[position]) & 0xFF:02x} is not text in the file's "
        "encoding. Set its `encoding` (such as cp1252 or utf-16), or save it again as UTF-8."
    )


def format_of(source: Source) -> str:
    """The format that is set, else the one that the content or, failing that, the suffix shows."""
    with read_errors(source.path, "a table", ValueError):
        if source.path and is_many(source):
            return source.format or kind_of_folder(source) or format_of(partitions(source)[0])
        _check_is_file(source.path)
        if source.format is not None:
            return source.format
        with binary(source.path) as file:
            head = file.read(4096)
    return _binary_format(head, source.path) or _text_format(head, source)


def _check_is_file(name: str) -> None:
    path = Path(name)
    if not name or not path.exists():
        siblings = [file.name for file in path.parent.iterdir()] if path.parent.is_dir() else []
        remedy = suggestion(path.name, sorted(siblings)) if siblings else "Check the path."
        raise MesError(f"there is no file {name!r}. {remedy}")
    if not path.is_file():
        raise MesError(f"{path} is a pipe or a device. Save the table to a file and name that.")


def _binary_format(head: bytes, path: str) -> str | None:
    """The format that a file's first bytes mark; None for text."""
    for magic, name in _MAGIC.items():
        if re.match(magic, head):
            return name
    if head.startswith(b"PK\x03\x04"):
        ending = suffix(path)
        if ending == ".npz" or b".npy" in head[:256]:
            return "npz"
        if ending in (".xlsx", ".xlsm") or re.search(rb"xl/|docProps/|_rels/|\[Content_Types]", head):
            return "xlsx"
    for magic, what in _UNSUPPORTED.items():
        if re.match(magic, head):
            raise MesError(f"{Path(path)} is {what}.")
    return None


def _text_format(head: bytes, source: Source) -> str:
    ending = suffix(source.path)
    # Without the zero bytes, ASCII reads the same in every Unicode encoding.
    start = head.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe")
    is_array, is_object = re.match(rb'\s*\[\s*\{\s*"', start), re.match(rb'\s*\{\s*"', start)
    # Outside its usual array, a spec that asks for no votes may name the objects' own keys.
    if (is_array or (is_object and source.long)) and is_label_studio(source):
        return "label-studio"
    if is_array:
        return "json"
    if is_object and ending not in _SUFFIXES:
        return "jsonl"
    return _SUFFIXES.get(ending, "tsv" if ending == ".tsv" else "csv")


def is_label_studio(source: Source) -> bool:
    """Whether a JSON file has its tasks with their annotations, or an annotation with its task."""
    with read_errors(source.path, "JSON"), binary(source.path) as file:
        head = file.read(_SAMPLE).replace(b"\0", b"")
    return all(re.search(mark, head) for mark in _LABEL_STUDIO)


def encoding_of(source: Source) -> str:
    """The encoding that the file marks, else the one that is set, else a guess."""
    with binary(source.path) as file:
        head = file.read(_SAMPLE)
    return marked_encoding(head) or source.encoding or _guess_encoding(head, source.path)


def _guess_encoding(head: bytes, path: str) -> str:
    """UTF-16 where every other byte tends to be zero; else UTF-8, unless only Windows-1252 fits."""
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > max(len(head) / 8, 4 * min(even, odd)):
        return "utf-16-be" if even > odd else "utf-16-le"
    decoded = codecs.utf_8_decode(head, "surrogateescape", len(head) < _SAMPLE)[0]
    if head.isascii() or b"\0" in head:
        return "utf-8"
    bad = re.search("[\udc80-\udcff]", decoded)
    # Good UTF-8 beside the bad bytes means damage or a mixture, which no code page would mend.
    if not bad or re.search("[^\0-\x7f\udc80-\udcff]", decoded):
        return "utf-8"
    near = head[max(bad.start() - 10, 0) : bad.start() + 10].decode("cp1252", "replace")
    warn(
        f"{path} is not UTF-8, and is read as Windows-1252: {near!r}. "
        "Set `encoding: cp1252` if that is right, or else the file's own `encoding`."
    )
    return "cp1252"
