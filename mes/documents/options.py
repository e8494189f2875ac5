"""From the options of a document to those of each field."""

import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import MISSING, dataclass
from typing import Any, Self

from mes.documents.costs import CHECKED_IS_RIGHT
from mes.errors import MesError, MesWarning, OptionError, listing, suggestion, warn
from mes.samples import folded
from mes.spec.keys import TABLE_KEYS, Spec
from mes.utils.rule import declared, under

SLOT = "{field}"
NOT_INHERITED = ("costs", "reject")
"""At the top these are about whole documents."""
FOR_ALL = ("cv", "seed")
DATA_FOR_ALL = (*TABLE_KEYS, "test_size", "loader", "id", "group", "weight", "counts")
_SAME_ROWS = "is the same for all fields, which share one reading of the table and one split."
_NO_OUTLIERS = "holds samples that are of no class, and a document has no one class. Remove it."
_REFUSED_DATA = {
    "loader": "gives one label a sample, and a document has one a field. Give a table as `train`.",
    "foreign": _NO_OUTLIERS,
    "foreign_test": _NO_OUTLIERS,
    "reviewer": f"is not for documents. {CHECKED_IS_RIGHT} Remove it.",
}


@dataclass(frozen=True)
class Options:
    """A document's options, as they were stated."""

    top: dict[str, Any]
    fields: dict[str, dict[str, Any]]

    @classmethod
    def of(cls, fields: Any, top: Mapping[str, Any]) -> Self:
        _check_keys(top, "a spec")
        _check_data(top.get("data"), is_own=False)
        named = _named(fields)
        for name, own in named.items():
            with under("fields", name):
                _check_keys(own, "a field")
                _check_data(own.get("data"), is_own=True)
                if stated := [key for key in FOR_ALL if key in own]:
                    raise OptionError(f"{_SAME_ROWS} Give it at the top.", stated[0])
        return cls(dict(top), named)

    def of_field(self, name: str) -> dict[str, Any]:
        """Every key of a spec. A field's own key replaces the top level's, but `data` adds to it."""
        usual = {key: field.default for key, (field, _) in declared(Spec).items()}
        usual = {key: None if default is MISSING else default for key, default in usual.items()}
        inherited = {key: value for key, value in self.top.items() if key not in NOT_INHERITED}
        own = self.fields[name]
        data = {**(self.top.get("data") or {}), **(own.get("data") or {})}
        return {key: filled(value, name) for key, value in (usual | inherited | own | {"data": data}).items()}

    def changed(self, top: Mapping[str, Any], fields: Mapping[str, Mapping[str, Any]]) -> Self:
        own = {name: {**stated, **fields.get(name, {})} for name, stated in self.fields.items()}
        return self.of(own, {**self.top, **top})

    @contextmanager
    def at_field(self, name: str) -> Iterator[None]:
        """Place a bad setting where it was written, and name the field in any other error."""
        try:
            with naming(name):
                yield
        except OptionError as error:
            if self._states(name, error.key):
                raise OptionError(error.message, "fields", name, *error.key) from error.__cause__
            raise OptionError(f"(field {name!r}) {error.message}", *error.key) from error.__cause__

    def _states(self, name: str, key: tuple[str | int, ...]) -> bool:
        own = self.fields[name]
        if key[:1] == ("data",) and len(key) > 1:
            return key[1] in (own.get("data") or {})
        return bool(key) and (key[0] in own or key[0] in NOT_INHERITED or key[0] not in self.top)


@contextmanager
def naming(field: str) -> Iterator[None]:
    """Name the field in an error about its data."""
    try:
        yield
    except OptionError:
        raise
    except MesError as error:
        raise MesError(f"field {field!r}: {error}") from error.__cause__


class Notes:
    """The warnings of work on many fields, each given once with the fields that it is about."""

    def __init__(self, options: Options) -> None:
        self._options, self._fields = options, dict[str, dict[str, None]]()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for message, fields in self._fields.items():
            warn(f"field{'s' * (len(fields) > 1)} {listing(fields)}: {message}")

    @contextmanager
    def at_field(self, name: str) -> Iterator[None]:
        with (
            warnings.catch_warnings(record=True, action="always", category=MesWarning) as caught,
            self._options.at_field(name),
        ):
            yield
        for note in caught or ():
            if issubclass(note.category, MesWarning):
                self._fields.setdefault(str(note.message), {})[name] = None
            else:
                warnings.warn_explicit(note.message, note.category, note.filename, note.lineno)


def filled(value: Any, name: str) -> Any:
    """A setting with the field's name in each slot.

    >>> filled({"column": "{field}_ocr", "columns": ["{field}_{class}"]}, "total")
    {'column': 'total_ocr', 'columns': ['total_{class}']}
    """
    if isinstance(value, str):
        return value.replace(SLOT, name)
    if type(value) is dict:
        return {filled(key, name): filled(part, name) for key, part in value.items()}
    return [filled(part, name) for part in value] if type(value) is list else value


def _named(fields: Any) -> dict[str, dict[str, Any]]:
    if isinstance(fields, list | tuple) and not any(isinstance(name, Mapping | list) for name in fields):
        entries = [(str(name), None) for name in fields]
    else:
        entries = [(str(name), own) for name, own in fields.items()] if isinstance(fields, Mapping) else []
    if not entries:
        raise OptionError("give a list of names, or each field's keys under its name.", "fields")
    named: dict[str, dict[str, Any]] = {}
    for name, own in entries:
        if not name.strip() or folded(name) in map(folded, named):
            raise OptionError(f"{name!r} is empty, or there twice. Give each field its own name.", "fields")
        if not isinstance(own, Mapping | None):
            raise OptionError("must be a mapping, such as {classes: open} or {}.", "fields", name)
        named[name] = dict(own or {})
    return named


def _check_keys(options: Mapping[str, Any], what: str) -> None:
    for key in options:
        if key not in declared(Spec):
            remedy = "Write it under `costs`." if key == "error" else suggestion(key, declared(Spec))
            raise OptionError(f"{what} has no key {key!r}. {remedy}", key)


def _check_data(data: Any, is_own: bool) -> None:
    if not isinstance(data, Mapping | None):
        raise OptionError("must be a mapping, such as {label: total_truth}.", "data")
    for key, value in (data or {}).items():
        if key in _REFUSED_DATA and value is not None:
            raise OptionError(_REFUSED_DATA[key], "data", key)
        if key in DATA_FOR_ALL and (is_own or filled(value, "") != value):
            raise OptionError(f"{_SAME_ROWS} Give it at the top, without {SLOT}.", "data", key)
