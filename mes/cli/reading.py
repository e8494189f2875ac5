"""Reading the user's tables as a fitted model expects them."""

import dataclasses
import difflib
from collections.abc import Iterator, Sequence

import numpy as np

from mes.adapters.computed import Computed
from mes.classes import spelling
from mes.documents.model import DocumentModel
from mes.ensemble.model import EnsembleModel
from mes.errors import MesError, listing, warn
from mes.samples import Samples, folded
from mes.spec.datasets import Dataset
from mes.system.progress import track
from mes.tables import Source, Table, count_rows, read, stream

TableModel = EnsembleModel | DocumentModel


def image_column(model: TableModel) -> str | None:
    """The column of paths that the model's experts read, if there is just one."""
    views = (expert.view_ for expert in model.experts.values() if isinstance(expert, Computed))
    columns = {view.images["column"] for view in views if view.images}
    return columns.pop() if len(columns) == 1 else None


def batches(model: TableModel, sources: Sequence[Source], title: str | None = None) -> Iterator[Table]:
    roles = model.layout.roles
    tables = stream(sources, id=roles.id, label=roles.label)
    for table in track(tables, title, count_rows(sources), len) if title else tables:
        if table.lists_images and (column := image_column(model)) and table.lookup(column) is None:
            table = table.renamed("path", column)
        model.layout.fit(table)
        yield table


def whole_table(model: TableModel, sources: Sequence[Source]) -> Table:
    return read(sources, id=model.layout.roles.id, label=model.layout.roles.label)


def find_sample(model: TableModel, sources: Sequence[Source], wanted: str) -> Table:
    """The first row with this id; in a table without ids, the row of this number."""
    key, passed = model.layout.roles.id or image_column(model), 0
    for table in batches(model, sources):
        if column := key and table.lookup(key):
            values, codes = table.categories(column)
            rows = np.flatnonzero(
                np.isin(codes, [at for at, own in enumerate(values) if spelling(own) == spelling(wanted)])
            )
        else:
            rows = np.flatnonzero((passed + 1 + np.arange(len(table))).astype(str) == wanted)
        if len(rows):
            return table.take(rows[:1])
        passed += len(table)
    raise MesError(f"no row of {sources[0].path} has the {key or 'number'} {wanted!r}. Check --id.")


def with_truth(model: EnsembleModel, samples: Samples) -> Dataset:
    """The samples with their true labels, where they have a column of them."""
    roles = model.layout.roles
    if not roles.label:
        return Dataset.of(samples, dataclasses.replace(roles, label=_usual_label(model, samples)))
    if samples.lookup(roles.label) is None:
        known = {folded(name) for name in (*(model.layout.columns or ()), *roles.role_columns()) if name}
        spare = [name for name in samples.names if folded(name) not in known]
        if spare := difflib.get_close_matches(roles.label, spare, n=1) or spare:
            which = repr(spare[0]) if len(spare) == 1 else f"one of {listing(spare)}"
            warn(f"{samples.origin} has no column {roles.label!r}. If {which} is the truth, rename it.")
    return Dataset.of(samples, roles)


def _usual_label(model: EnsembleModel, samples: Samples) -> str | None:
    """The label column for a model that has no name for it, as it was fitted on a loader or on arrays."""
    # In a join, NAME.label may be an expert's.
    taken = {folded(name.rpartition(".")[2]) for name in model.layout.columns or ()}
    return next((name for name in ("label", "target") if name not in taken and samples.lookup(name)), None)
