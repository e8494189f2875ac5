"""Columns that look like an expert's, and that the fitting rows did not have."""

import difflib
import fnmatch
import re
from collections.abc import Mapping
from itertools import takewhile

import numpy as np

from mes.adapters import Expert
from mes.adapters.recorded import Columns
from mes.ensemble.layout import Layout
from mes.errors import MesError, listing, warn
from mes.samples import Samples, folded
from mes.tables import Table

_NEAR = 0.8
_ROLES = {
    "label": "the truth",
    "reviewer": "the reviewer's answer",
    "group": "the group",
    "weight": "the weight",
}


def check_new_columns(samples: Samples, experts: Mapping[str, Expert], layout: Layout) -> None:
    """Warn of new voters and classes; and stop where an expert prefers a class that the model lacks."""
    may_grow = layout.patterns or any(isinstance(expert, Columns) for expert in experts.values())
    if layout.columns is None or not may_grow:
        return
    known = {folded(str(name)) for name in (*layout.columns, *layout.roles.role_columns())}
    new = [name for name in samples.names if folded(name) not in known]
    if not new:
        return
    if voters := [name for name in new if _fits_any(name, layout.patterns)]:
        warn(f"the votes of {listing(voters)} are ignored: the model was fitted without them.")
    for name, expert in experts.items():
        if isinstance(expert, Columns) and (columns := _further_classes(samples, expert, new)):
            _check_classes(samples, name, expert, columns)


def _fits_any(name: str, patterns: list[str]) -> bool:
    return any(fnmatch.fnmatchcase(folded(name), folded(pattern)) for pattern in patterns)


def _further_classes(samples: Samples, expert: Columns, new: list[str]) -> list[str]:
    """The new columns that are named as this expert's are, such as score_4 beside score_0 to score_3."""
    own = list(filter(None, map(samples.lookup, expert.reads())))
    shape = _shape([_full_name(samples, name) for name in own])
    if shape is None or len(own) < len(expert.reads()):
        return []
    named = [name for name in new if name not in own and shape.fullmatch(_full_name(samples, name))]
    return [name for name in named if not samples.is_text(name)]


def _full_name(samples: Samples, name: str) -> str:
    """In a join, a column that one file alone has goes without that file's name."""
    if isinstance(samples, Table) and len(samples.origins) > 1:
        return f"{samples.origin_of(name).name}.{samples.column_origins[name].name}"
    return name


def _shape(names: list[str]) -> re.Pattern[str] | None:
    """What these names share, around a slot for the class; None where any name would fit.

    >>> _shape(["p_cat", "p_cow"]).pattern, _shape(["s10", "s11"]).pattern, _shape(["cat", "cow"])
    ('p_.+', 's\\\\d+', None)
    """
    if len(names) < 2:
        return None
    around_numbers = {re.sub(r"\d+(?=\D*$)", "\0", name) for name in names}
    if len(around_numbers) == 1:
        before, _, after = around_numbers.pop().partition("\0")
        return re.compile(rf"{re.escape(before)}\d+{re.escape(after)}")
    pieces = [re.findall(r"[^\W_]+|.", name) for name in names]
    before = "".join(_shared_start(pieces))
    after = "".join(reversed(_shared_start([own[::-1] for own in pieces])))
    return re.compile(f"{re.escape(before)}.+{re.escape(after)}") if before or after else None


def _shared_start(lists: list[list[str]]) -> list[str]:
    places = takewhile(lambda items: len(set(items)) == 1, zip(*lists, strict=False))
    return [items[0] for items in places]


def _check_classes(samples: Samples, name: str, expert: Columns, columns: list[str]) -> None:
    new = samples.numbers(columns)
    known = samples.numbers([samples.find(column) for column in expert.reads()])
    preferred = new > known.max(axis=1, keepdims=True)
    # Posteriors that lack a class no longer add up to 1, which is refused where they are read.
    if expert.output == "scores" and expert.unknown != "ignore" and preferred.any():
        row, column = map(int, np.argwhere(preferred)[0])
        raise MesError(
            f"{samples.where(row, columns[column])}: expert {name!r} prefers this column, which is of no "
            f"class that the model was fitted on ({preferred.any(axis=1).sum():,} such rows). Fit again on "
            "rows that have it, or leave those rows out; if it is no class, rename it."
        )
    if not np.isnan(new).all():
        warn(f"these columns of expert {name!r} are new since fitting, and ignored: {listing(columns)}.")


def warn_of_misspelt_roles(samples: Samples, layout: Layout, lacking: Mapping[str, str]) -> None:
    """A table may lack the column of a role, but then it should have no new column of nearly that name."""
    if not lacking:
        return
    known = {folded(name) for name in (*(layout.columns or ()), *layout.roles.role_columns())}
    new = {folded(name): name for name in samples.names if folded(name) not in known}
    for role, wanted in lacking.items():
        for near in difflib.get_close_matches(folded(wanted), new, n=1, cutoff=_NEAR):
            warn(f"{samples.origin} has no column {wanted!r}. If {new[near]!r} is {_ROLES[role]}, rename it.")
