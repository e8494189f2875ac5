"""Filling the templates."""

import os
from collections.abc import Iterator

import jinja2
import numpy as np
from matplotlib.colors import to_hex

from mes.arrays import Floats
from mes.comparison.results import Comparison
from mes.documents import DocumentEvaluation
from mes.errors import MesError, counted
from mes.metrics.results import Estimate, Evaluation, Result
from mes.monitoring.audit import describe_audit
from mes.monitoring.findings import CONSEQUENCE
from mes.presentation import documents, formatting, kinds, review, selection
from mes.presentation.conclusion import conclude
from mes.presentation.instructions import InPython, Instructions
from mes.presentation.next_steps import next_steps
from mes.report import bars, curves, data_uris, densities, matrices, prices, style
from mes.system.files import atomic

_TEMPLATES = {
    Evaluation: "evaluation.html",
    Estimate: "estimate.html",
    Comparison: "comparison.html",
    DocumentEvaluation: "documents.html",
}


def write_report(
    result: Evaluation | Estimate | Comparison | DocumentEvaluation, path: str | os.PathLike[str]
) -> None:
    """Write a result as one HTML page, which needs no other file, no network and no script.

    Parameters
    ----------
    result : Evaluation, Estimate, Comparison or DocumentEvaluation
        What `evaluate`, `estimate` or `compare` gave.
    path : str or path
        The file to write. If writing fails, an earlier file of this name stays whole.

    Examples
    --------
    >>> import tempfile
    >>> import mes.report
    >>> engine = mes.Engine().fit([["cat", "cat"], ["dog", "dog"]] * 50, ["cat", "dog"] * 50)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     mes.report.write_report(engine.estimate([["cat", "dog"]]), f"{folder}/report.html")
    """
    write_page(result, path, InPython())


def write_page(result: Result | Comparison, path: str | os.PathLike[str], instructions: Instructions) -> None:
    """Write the report, with its next steps worded by `instructions`."""
    if type(result) not in _TEMPLATES:
        kind = type(result).__name__
        raise MesError(f"cannot make a report of a {kind}. Give the result of evaluate, estimate or compare.")
    template = _environment().get_template(_TEMPLATES[type(result)])
    page = template.render(result=result, instructions=instructions)
    with atomic(path) as draft:
        draft.write_bytes(page.encode(errors="replace"))


def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("mes.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    filters = (
        formatting.amount,
        formatting.cost,
        counted,
        formatting.number,
        formatting.percent,
        formatting.prices,
    )
    environment.filters.update({function.__name__: function for function in filters})
    environment.globals.update(
        bars=bars,
        curves=curves,
        densities=densities,
        documents=documents,
        matrices=matrices,
        data_uris=data_uris,
        prices=prices,
        kinds=kinds,
        review=review,
        selection=selection,
        conclude=conclude,
        next_steps=next_steps,
        describe_audit=describe_audit,
        CONSEQUENCE=CONSEQUENCE,
        MOST_NAMED=style.MOST_NAMED,
        known=lambda values: bool(np.isfinite(np.array(values, float)).any()),
        shaded=_shaded,
        most_alike=_most_alike,
    )
    return environment


def _shaded(confusion: Floats) -> Iterator[list[tuple[float, str, bool]]]:
    """For each cell of each row: its weight, its colour, and whether that is dark."""
    for weights, colors in zip(confusion, matrices.tints(confusion), strict=True):
        yield [
            (weight, to_hex(color), matrices.dark(color)) if weight else (0, "", False)
            for weight, color in zip(weights, colors, strict=True)
        ]


def _most_alike(result: Evaluation) -> dict[str, tuple[str, float]]:
    """For each expert, the one whose errors are most like its own, and their correlation."""
    if not len(result.details.error_correlation):
        return {}
    names = list(selection.accuracies(result))
    pairs = selection.best_first(result, result.details.error_correlation)
    return {
        name: (names[np.nanargmax(row)], np.nanmax(row))
        for name, row in zip(names, pairs, strict=True)
        if np.isfinite(row).any()
    }
