"""The objects in JSON files, one at a time: from an array, from one a line, or from one a file."""

import itertools
import json
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import IO, Any

import numpy as np

from mes.arrays import Ints
from mes.errors import MesError
from mes.tables.opening import JSON_FORMATS, encoding_of, format_of, read_errors, text, utf8
from mes.tables.source import Source, qualifier, settings
from mes.tables.table import Origin, StackedFile

Records = Iterator[tuple[int, dict[str, Any]]]
"""Objects, each with the line on which it starts."""

BLOCK = 1 << 20
_FILLED = re.compile(r"\S")
_OPEN_FIRST_LINE = re.compile(r"\s*\{(.*[\[{,:])?[ \t]*\n")


class Documents:
    """The objects of a source's files, whose lines are counted as if they were one file."""

    def __init__(self, source: Source, files: Sequence[Source]) -> None:
        self.path, self._name, self._files = source.path, qualifier(source), files
        self._parts: dict[int, StackedFile] = {}
        self._encodings = [_encoding(file) for file in files]
        self.guess = settings(source, format=format_of(files[0]), encoding=self._encodings[0])

    def __iter__(self) -> Records:
        before = 0
        for file, encoding in zip(self._files, self._encodings, strict=True):
            self._parts[before] = StackedFile(before, file.path, None)
            line = 0
            for line, record in _records(file, encoding):
                yield before + line, record
            before += line

    def origin(self, lines: Ints) -> Origin:
        return Origin(self.path, self._name, lines, "line", files=tuple(self._parts.values()))

    def place(self, line: int) -> str:
        return self.origin(np.array([line])).place(0)


def hold_one_object_each(files: Sequence[Source]) -> bool:
    """Whether these files are the rows of one table, to judge by the first few."""

    def is_one(file: Source) -> bool:
        if format_of(file) not in JSON_FORMATS:
            return False
        return len(list(itertools.islice(_records(file, _encoding(file)), 2))) == 1

    return len(files) > 1 and all(map(is_one, files[:3])) and is_one(files[-1])


def _encoding(file: Source) -> str:
    with read_errors(file.path, "JSON"):
        return encoding_of(file)


def _records(source: Source, encoding: str) -> Records:
    decoder = strict_decoder()
    with read_errors(source.path, "JSON"), text(source.path, encoding) as file:
        line = 1 + sum(1 for _ in itertools.islice(file, source.skip or 0))
        head = file.read(4096)
        if head.lstrip().startswith("["):
            yield from _of_array(_Window(head, file, source.path, line), decoder)
        elif _OPEN_FIRST_LINE.match(head):
            yield from _of_indented(_Window(head, file, source.path, line), decoder)
        else:
            lines = itertools.chain((head + file.readline()).removesuffix("\n").split("\n"), file)
            yield from _of_lines(enumerate(lines, line), source.path, decoder)


def strict_decoder() -> json.JSONDecoder:
    """One that refuses a repeated key, where Python's own would drop a value."""
    return json.JSONDecoder(object_pairs_hook=_object, parse_constant=_constant)


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(found := dict(pairs)) < len(pairs):
        ((key, _),) = Counter(key for key, _ in pairs).most_common(1)
        raise ValueError(f"the key {key!r} comes twice")
    return found


def _constant(word: str) -> float | None:
    """NaN is how Python writes an empty cell, also among text."""
    return None if word == "NaN" else float(word)


def _of_lines(lines: Iterator[tuple[int, str]], path: str, decoder: json.JSONDecoder) -> Records:
    for line, record in lines:
        if not record or record.isspace():
            continue
        utf8(record, path, line)
        try:
            row = decoder.decode(record.strip().lstrip("\ufeff"))
            if not isinstance(row, dict):
                raise ValueError("not an object")
        except (ValueError, RecursionError) as error:
            raise MesError(
                f"{path}, line {line} is not JSON Lines ({getattr(error, 'msg', error)}). Write one whole "
                'object a line, such as {"id": 1, "label": "cat"}, or one array of such objects.'
            ) from error
        yield line, row


class _Window:
    """The part of a file that is being parsed, so that an array of any length takes little memory."""

    def __init__(self, head: str, file: IO[str], path: str, line: int) -> None:
        utf8(head, path, line)
        self.text, self.file, self.path, self.line, self.at = head, file, path, line, 0

    def widen(self) -> bool:
        rest = self.text[self.at :]
        if not (more := self.file.read(max(BLOCK, len(rest)))):
            return False
        self.text, self.at = rest + more, 0
        utf8(self.text, self.path, self.line)
        return True

    def move(self, to: int) -> None:
        self.line += self.text.count("\n", self.at, to)
        self.at = to

    def peek(self) -> str:
        """Go to the next character that is no space; at the end of the file there is none."""
        while not (found := _FILLED.search(self.text, self.at)):
            if not self.widen():
                return ""
        self.move(found.start())
        return found[0]

    def skip(self, mark: str) -> bool:
        if found := self.peek() == mark:
            self.at += 1
        return found

    def fault(self, cause: object) -> MesError:
        return MesError(
            f"{self.path}, line {self.line} is not part of a JSON object or array ({cause}). Write "
            '[{"id": 1, "label": "cat"}, ...]; or the file is truncated.'
        )


def _of_array(window: _Window, decoder: json.JSONDecoder) -> Records:
    window.skip("[")
    more = window.peek() != "]"
    while more:
        yield _next_object(window, decoder)
        more = window.skip(",")
    if not window.skip("]"):
        raise window.fault("a comma or ] is expected")
    if window.peek():
        raise window.fault("there is more after its end")


def _of_indented(window: _Window, decoder: json.JSONDecoder) -> Records:
    while window.peek():
        yield _next_object(window, decoder)


def _next_object(window: _Window, decoder: json.JSONDecoder) -> tuple[int, dict[str, Any]]:
    if window.peek() != "{":
        raise window.fault("an object is expected")
    line = window.line
    while True:
        try:
            row, end = decoder.raw_decode(window.text, window.at)
        except json.JSONDecodeError as error:
            if not window.widen():
                window.move(error.pos)
                raise window.fault(error.msg) from error
        except (ValueError, RecursionError) as error:
            raise window.fault(error) from error
        else:
            window.move(end)
            return line, row
