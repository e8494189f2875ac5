"""YAML as its author meant it, with the line of every key.

Scalars follow YAML 1.2, so `1e-3` is a number while `no` and `010` are text. Under the keys that hold names
of classes or columns, everything stays as it is written.
"""

import re
from pathlib import Path
from typing import Any

import yaml

from mes.errors import MesError
from mes.spec.kinds import KINDS
from mes.system.files import marked_encoding

MAX_BYTES = 1 << 20
MAX_DEPTH = 40
MAX_REPEATS = 100_000

Key = tuple[str | int, ...]
Entries = dict[str, tuple[yaml.ScalarNode, yaml.Node]]
_NAMES = {"classes", "label", "id", "group", "weight", "column", "columns", "confidence", "features"}
_NAMES |= {"names", "map", "name"}
_WORDS = {"true": True, "false": False, "null": None, "~": None, "": None}
_INTEGER = re.compile(r"[-+]?(0|[1-9](_?\d){0,30})")
_REAL = re.compile(r"[-+]?((\d+\.\d*|\.\d+)([eE][-+]?\d+)?|\d+[eE][-+]?\d+)")


def read_text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise MesError(
            f"cannot read {path}: {error.strerror}. Name a spec; `mes init DIR` writes one."
        ) from error
    if data.startswith(b"PK\x03\x04"):
        raise MesError(f"{path} is an archive, such as a saved model. Name a YAML spec here.")
    if len(data) > MAX_BYTES:
        raise MesError(
            f"{path} is over the limit of {MAX_BYTES >> 20} MiB for a spec. Use patterns for long lists."
        )
    try:
        return data.decode(_encoding(data)).removeprefix("\ufeff")
    except UnicodeDecodeError as error:
        line = len(data[: error.start + 1].splitlines())
        raise MesError(
            f"{path}, line {line}: the encoding is not UTF-8 or UTF-16. Save it as UTF-8."
        ) from error


def _encoding(data: bytes) -> str:
    if marked := marked_encoding(data):
        return marked
    if b"\0" in data[:2]:
        return "utf-16-be" if data[0] == 0 else "utf-16-le"
    return "utf-8"


class Document:
    """`value` is the parsed text, and `line` finds a key in it."""

    def __init__(self, text: str, origin: object) -> None:
        self.origin, self._lines, self._repeats = origin, dict[Key, int](), 0
        self._seen: set[int] = set()
        try:
            self._check_depth(text)
            root = yaml.compose(text, yaml.BaseLoader)
        except yaml.MarkedYAMLError as error:
            raise self._syntax_error(error) from error
        except (yaml.YAMLError, ValueError, OverflowError) as error:
            raise MesError(f"{origin} is not YAML text ({error}). Save it as plain UTF-8.") from error
        self.value: Any = None if root is None else self._build(root, (), verbatim=False)

    def line(self, key: Key) -> int:
        """The line of a key, or of the nearest key above it that the text has."""
        return next(
            (self._lines[key[:size]] for size in range(len(key), 0, -1) if key[:size] in self._lines), 1
        )

    def _error(self, line: int, message: str) -> MesError:
        return MesError(f"{self.origin}, line {line + 1}: {message}")

    def _syntax_error(self, error: yaml.MarkedYAMLError) -> MesError:
        mark = error.problem_mark or error.context_mark
        words = " ".join(filter(None, (error.context, error.problem)))
        remedy = "Check indentation, brackets and quotes."
        if "\\t" in words:
            remedy = "Indent with spaces, not tabs."
        if "alias" in words or "{" in words:
            remedy += ' Quote a pattern, as in "*_answer" or "net_{class}".'
        return self._error(mark.line if mark else 0, f"this is not valid YAML ({words}). {remedy}")

    def _too_deep(self, line: int) -> MesError:
        return self._error(
            line, f"nested past the limit of {MAX_DEPTH} levels, or an alias holds itself. Flatten it."
        )

    def _check_depth(self, text: str) -> None:
        depth = 0
        for event in yaml.parse(text, yaml.BaseLoader):
            depth += isinstance(event, yaml.CollectionStartEvent) - isinstance(event, yaml.CollectionEndEvent)
            if depth > MAX_DEPTH:
                raise self._too_deep(event.start_mark.line if event.start_mark else 0)

    def _check_limits(self, node: yaml.Node, depth: int) -> None:
        self._repeats += id(node) in self._seen
        self._seen.add(id(node))
        if depth > MAX_DEPTH:
            raise self._too_deep(node.start_mark.line)
        if self._repeats > MAX_REPEATS:
            raise self._error(
                node.start_mark.line, f"aliases expand past the limit of {MAX_REPEATS:,} values. Use fewer."
            )

    def _build(self, node: yaml.Node, key: Key, verbatim: bool) -> Any:
        self._check_limits(node, len(key))
        if node.tag.rpartition(":")[2] not in ("str", "seq", "map"):
            raise self._error(node.start_mark.line, f"the tag {node.tag} is not supported. Remove it.")
        if isinstance(node, yaml.ScalarNode):
            return _scalar(node, key, verbatim)
        if isinstance(node, yaml.SequenceNode):
            self._lines |= {(*key, index): item.start_mark.line + 1 for index, item in enumerate(node.value)}
            return [self._build(item, (*key, index), verbatim) for index, item in enumerate(node.value)]
        mapping = {}
        for name, (label, value) in self._entries(node, 0).items():
            self._lines[(*key, name)] = label.start_mark.line + 1
            own = _scalar(label, key, False) if _in_params(key) else name
            mapping[own] = self._build(value, (*key, name), verbatim or _holds_names(key, name))
        return mapping

    def _entries(self, node: yaml.Node, depth: int) -> Entries:
        """A mapping's pairs, with those that `<<` merges in."""
        if not isinstance(node, yaml.MappingNode):
            raise self._error(node.start_mark.line, "<< merges a mapping. Give it an alias of one.")
        merged: Entries = {}
        own: Entries = {}
        for label, value in node.value:
            self._check_limits(label, depth)
            if not isinstance(label, yaml.ScalarNode):
                raise self._error(label.start_mark.line, "a key must be a plain name. Put it in quotes.")
            if label.value == "<<":
                for source in reversed(value.value) if isinstance(value, yaml.SequenceNode) else [value]:
                    merged |= self._entries(source, depth + 1)
            elif label.value in own:
                first = own[label.value][0].start_mark.line + 1
                raise self._error(
                    label.start_mark.line,
                    f"{label.value!r} is already a key on line {first}. Rename or remove one.",
                )
            else:
                own[label.value] = label, value
        return merged | own


def _in_own_spec(key: Key) -> Key:
    """A key without the way to the entry that it lies in, where that entry takes a spec's keys."""
    return key[2:] if key and key[0] in KINDS else key


def _holds_names(key: Key, name: str) -> bool:
    """Whether the entry `name` of the mapping at `key` holds names of classes or columns."""
    if len(key) == 1 and key[0] in KINDS:
        return False
    key = _in_own_spec(key)
    # An expert or a class may itself be called `label`; a rule's `confidence` is a number.
    by_class_or_expert = key in (("experts",), ("costs", "reject")) or {"matrix", "priors", "weights"} & set(
        key
    )
    return name in _NAMES and not (by_class_or_expert or key[:1] == ("reject",) or _in_params(key))


def _in_params(key: Key) -> bool:
    """Whether a key lies among an estimator's parameters. An expert may itself be called `params`."""
    key = _in_own_spec(key)
    return "params" in key[2 if key[:1] == ("experts",) else 0 :] or "steps" in key[1:]


def _scalar(node: yaml.ScalarNode, key: Key, verbatim: bool) -> Any:
    text = node.value
    if node.style:
        return text
    if verbatim:
        is_class = "classes" in key and isinstance(key[-1], int)
        return None if text in ("", "~", "null") and not is_class else text
    if text.lower() in _WORDS or (text == "None" and _in_params(key)):
        return _WORDS.get(text.lower())
    if _INTEGER.fullmatch(text):
        return int(text)
    if _REAL.fullmatch(text) or text.lower().lstrip("+-") in (".inf", ".nan"):
        return float(text.lower().replace(".inf", "inf").replace(".nan", "nan"))
    return text
