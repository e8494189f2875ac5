"""Class names and their integer codes. Names become codes here, once, however they are spelt."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from mes.arrays import Array, Ints
from mes.cell_values import cell_text, cell_value, cell_values
from mes.errors import MesError, OptionError, listing, warn
from mes.samples import Categories

MAX_CLASSES = 5000
UNKNOWN = -1
OPEN_HINT = "If the answers come from no list, as amounts and names do, set `classes: open`."
_PADDED = re.compile(r"(-?\d+)[.,]0+|(\d{4}-\d\d-\d\d) 00:00:00")
_OF_A_CLASS = re.compile(r"(?i)(?:p|pr|prob|proba|probability|score)[\W_]+(.+?)\W*")
_LOOKUP_SPAN = 1 << 16
_LARGEST_FLOAT32 = float(np.finfo(np.float32).max)


def is_blank(value: Any) -> bool:
    """None, NaN, pandas' NA and empty text are no label."""
    try:
        return value is None or bool(value != value) or (isinstance(value, str) and not value.strip())
    except TypeError:
        return True


def spelling(value: Any) -> str:
    """The text that identifies a label, so that 3, 3.0, "3" and "3.0 " are one class.

    >>> [spelling(value) for value in (3.0, "3.0 ", "007", True)]
    ['3', '3', '007', 'True']
    """
    text = cell_text(value)
    padded = _PADDED.fullmatch(text)
    return (padded[1] or padded[2]) if padded else unicodedata.normalize("NFC", text)


def categories_of(column: Any) -> Categories:
    """The distinct values of a 1-D array, without the blanks."""
    if isinstance(column, Categories):
        return column
    values = np.asarray(column)
    if values.dtype.kind in "iu" and values.size and int(values.max()) - int(values.min()) < _LOOKUP_SPAN:
        low = int(values.min())
        offsets = values.astype(np.intp, copy=False) - low if values.dtype != np.uint64 else values - low
        seen = np.bincount(offsets.astype(np.intp, copy=False)) > 0
        codes = offsets if seen.all() else (seen.cumsum() - 1)[offsets]
        return Categories([low + offset for offset in np.flatnonzero(seen).tolist()], codes)
    if values.dtype == object:
        cells = values.tolist()
        try:
            index = {value: place for place, value in enumerate(dict.fromkeys(cells))}
            codes = np.fromiter(map(index.__getitem__, cells), np.intp, len(cells))
        except TypeError as error:
            raise MesError(f"a label must be one number or text ({error}). Give one a row.") from error
        found = list(map(cell_value, index))
    else:
        unique, codes = np.unique(values, return_inverse=True)
        found = cell_values(unique)
    kept = np.array([not is_blank(value) for value in found], bool)
    codes = codes if kept.all() else np.where(kept, kept.cumsum() - 1, -1)[codes]
    return Categories([value for value, keep in zip(found, kept, strict=True) if keep], codes)


def occurring(column: Categories) -> Categories:
    """The same rows, without the values that none of them has."""
    if len(column.values) > 4 * len(column.codes):  # a few rows of a long column
        kept, codes = np.unique(np.append(column.codes, -1), return_inverse=True)
        return Categories([column.values[at] for at in kept[1:].tolist()], codes[:-1] - 1)
    used = np.bincount(column.codes.astype(np.intp) + 1, minlength=len(column.values) + 1)[1:] > 0
    if used.all():
        return column
    values = [value for value, kept in zip(column.values, used, strict=True) if kept]
    return Categories(values, np.append(used.cumsum() - 1, -1)[column.codes])


def typed(names: Sequence[Any]) -> list[Any]:
    """Names read from text: integers where every one is written as an integer, else as they are."""
    whole = all(isinstance(name, str) and re.fullmatch(r"0|-?[1-9]\d{0,17}", name) for name in names)
    return [int(name) for name in names] if whole else list(names)


def ordered(values: Iterable[Any]) -> list[Any]:
    """Sorted labels, one for each spelling."""
    values = list(values)
    try:
        values.sort()
    except TypeError:
        values.sort(key=str)
    chosen: dict[str, Any] = {}
    for value in values:
        if spelling(value) not in chosen or str(value) == spelling(value):
            chosen[spelling(value)] = value
    return list(chosen.values())


def _is_float32(name: Any) -> bool:
    return isinstance(name, float) and abs(name) < _LARGEST_FLOAT32 and float(np.float32(name)) == name


class Classes:
    """The classes in order. Code k is `names[k]`; code `len(classes)` is "no answer"."""

    def __init__(self, names: Sequence[Any] | Array, missing: Any = None, dtype: Any = None) -> None:
        if isinstance(names, str) or not isinstance(names, Iterable):
            raise MesError(f"classes must be a list of names, not {names!r}.")
        listed = list(map(cell_value, names))
        if len(listed) > MAX_CLASSES:
            raise MesError(
                f"there are {len(listed):,} classes ({listing(listed, 3)}), and the limit is "
                f"{MAX_CLASSES:,}. Check that the label column is not an id or a measurement. " + OPEN_HINT
            )
        if any(map(is_blank, listed)) or len({spelling(name) for name in listed}) < len(listed):
            raise MesError(f"classes has a blank or a repeat: {listing(listed, 20)}. List each class once.")
        if missing is not None and spelling(missing) in map(spelling, listed):
            raise MesError(f"{missing!r} is both a class and `missing`. Use another label for no answer.")
        mixed = len({type(name) for name in listed}) > 1
        self.names: Array = np.array(listed, dtype=object if mixed else dtype)
        self.missing = cell_value(missing)

    def __len__(self) -> int:
        return len(self.names)

    @cached_property
    def code_type(self) -> np.dtype[Any]:
        """The narrowest integer type that holds every code."""
        return np.min_scalar_type(len(self))

    @cached_property
    def _exact(self) -> dict[Any, int]:
        names = self.names.tolist()
        known = {key: code for code, name in enumerate(names) for key in (name, spelling(name))}
        # A class that a float32 column gave has more digits here than its cells print with.
        known = {spelling(np.float32(name)): known[name] for name in names if _is_float32(name)} | known
        if self.missing is not None:
            known |= {self.missing: len(self), spelling(self.missing): len(self)}
        return known

    @cached_property
    def _folded(self) -> dict[str, int]:
        codes: dict[str, int] = {}
        for code, name in enumerate(self.names.tolist()):
            key = spelling(name).casefold()
            codes[key] = UNKNOWN if key in codes else code
        return codes

    def code(self, value: Any, *, quiet: bool = False) -> int:
        """The code of one label, or UNKNOWN. Letter case is forgiven where only one class fits."""
        if is_blank(value):
            return len(self)
        code = self._exact.get(value, self._exact.get(spelling(value)))
        if code is None:
            code = self._folded.get(spelling(value).casefold(), UNKNOWN)
            if code != UNKNOWN and not quiet:
                self._recased.setdefault(value, False)
        return code

    @cached_property
    def _recased(self) -> dict[Any, bool]:
        """The labels whose letter case was forgiven, and whether the user has heard of each."""
        return {}

    def flush_warnings(self) -> None:
        """One warning for all that was forgiven since the last one: here, the letter case of labels."""
        new = sorted(value for value, told in list(self._recased.items()) if not told)
        if not new:
            return
        self._recased.update(dict.fromkeys(new, True))
        shown = [f"{value!r} is read as the class {str(self.names[self.code(value)])!r}" for value in new[:3]]
        if len(new) == 1:
            warn(f"{shown[0]}.")
        else:
            warn(f"{len(new):,} spellings differ from a class in letter case alone: {', '.join(shown)}.")

    def named_by(self, header: Any) -> int | None:
        """The class that a column of probabilities is named after, as in fraud, p_fraud or P(fraud)."""
        if header is None:
            return None
        found = _OF_A_CLASS.fullmatch(spelling(header))
        codes = (self.code(name, quiet=True) for name in (header, found and found[1]))
        return next((code for code in codes if 0 <= code < len(self)), None)

    def by_code(self, mapping: Mapping[Any, Any], *key: str) -> dict[int, Any]:
        """A setting's values by class code. `key` is the setting's place."""
        names: dict[int, Any] = {}
        for name in mapping:
            code = self.code(name)
            if not 0 <= code < len(self):
                raise OptionError(
                    f"{name!r} is not a class. The classes are {listing(self.names, 20)}.", *key
                )
            if code in names:
                raise OptionError(f"{names[code]!r} and {name!r} are one class. Keep one of them.", *key)
            names[code] = name
        self.flush_warnings()
        return {code: mapping[name] for code, name in names.items()}

    def encode(self, labels: Any, refuse: Callable[[tuple[int, ...], Any], MesError]) -> Ints:
        """Codes for an array of labels of any shape. `refuse` words the error for an unknown one."""
        if not isinstance(labels, Categories):
            codes = self._quickly(labels)
            if codes is not None:
                return codes
        values, index = labels if isinstance(labels, Categories) else categories_of(labels.ravel())
        codes = np.array([*map(self.code, values), len(self)], np.intp).take(index)
        codes = codes if isinstance(labels, Categories) else codes.reshape(labels.shape)
        if codes.size and codes.min() == UNKNOWN:
            first = int(codes.argmin())
            raise refuse(tuple(map(int, np.unravel_index(first, codes.shape))), values[index[first]])
        return codes

    def _quickly(self, labels: Array) -> Ints | None:
        """Codes by array operations alone, where every label is spelt exactly; else None."""
        if not labels.size:
            return np.zeros(labels.shape, np.intp)
        if labels.dtype.kind == "U":
            texts, codes = self._texts
            at = np.minimum(np.searchsorted(texts, labels), len(texts) - 1)
            return codes[at] if (texts[at] == labels).all() else None
        if labels.dtype.kind not in "iu" or self._integers is None:
            return None
        start, table, plain = self._integers
        low, high = int(labels.min()), int(labels.max())
        if low >= 0 and high < plain:
            return labels.astype(np.intp, copy=False)
        if low < start or high >= start + len(table):
            return None
        codes = table.take(labels.astype(np.intp, copy=False) - start)
        return codes if codes.min() != UNKNOWN else None

    @cached_property
    def _texts(self) -> tuple[Array, Ints]:
        texts = sorted({"", *(key for key in self._exact if isinstance(key, str))})
        return np.array(texts), np.array([self.code(text) for text in texts])

    @cached_property
    def _integers(self) -> tuple[int, Ints, int] | None:
        """A table from integer labels to codes, its first label, and how many labels are their own code."""
        keys = [key for key in self._exact if isinstance(key, int)]
        if not keys or max(keys) - min(keys) >= _LOOKUP_SPAN or max(map(abs, keys)) >= 1 << 62:
            return None
        table = np.array([self._exact.get(key, UNKNOWN) for key in range(min(keys), max(keys) + 1)])
        plain = next((key for key in range(len(self)) if self._exact.get(key) != key), len(self))
        return min(keys), table, plain
