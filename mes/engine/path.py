"""The one path from samples to decisions.

    source ─▶ policy ─▶ combiner ─▶ ψ ─▶ reject rule ─▶ guard ─▶ Decision ─▶ observers

`follow` takes some rows along it. Deciding, scoring, explaining and updating all go through `follow`.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from mes.arrays import Array, Bools, Floats, Ints
from mes.asking.hearing import Hearing
from mes.asking.source import AnswerSource
from mes.decision import FOREIGN, NO_EVIDENCE, PENDING, Decision
from mes.engine.decider import Decider, Verdicts
from mes.engine.resolution import Reviewed, resolved
from mes.outputs import Outputs
from mes.reliability import Belief
from mes.utils.blocks import block_rows, blocks, for_blocks

_SCORED_BLOCKS = 8  # at a time, since a tally has some work to do for each part
_LOOKED_UP_ROWS = block_rows(4)
_FIELDS = ("label", "rejected", "psi_a", "psi_b", "reliability", "_reason_code", "candidates")
"""The field of a `Decision` for each of `Verdicts`."""

Columns = dict[str, Array]
Observer = Callable[[slice, Hearing, Floats, Bools], None]
"""Takes some rows, their answers, their reliability, and which of them the reject rule turned away."""
_Work = Callable[[Decider, AnswerSource, slice, Observer | None, Columns | None], Columns]


class Decided(NamedTuple):
    """Rows at the end of the path."""

    outputs: Outputs
    """The answers that the decisions rest on."""
    belief: Belief
    verdicts: Verdicts
    doubted: Bools
    """The rows that the reject rule turned away, whatever the guard says."""
    margin: Floats | None
    """The guard's, if there is one."""

    def take(self, rows: Ints) -> "Decided":
        margin = None if self.margin is None else self.margin[rows]
        parts = self.outputs.take(rows), self.belief.take(rows), self.verdicts.take(rows)
        return Decided(*parts, self.doubted[rows], margin)


class Part(NamedTuple):
    """Some of a source's rows."""

    rows: slice
    hearing: Hearing
    decided: Decided


def follow(decider: Decider, source: AnswerSource, rows: slice) -> Part:
    """Take some rows from the source to their verdicts."""
    hearing = decider.policy.hear(decider.panel, source, rows, decider.believe)
    belief = decider.believe(hearing.outputs)
    verdicts = decider.judge(belief)
    doubted = verdicts.rejected
    margin = source.margins(rows, hearing.outputs, belief)
    if margin is not None:
        verdicts = _rejecting(verdicts, (margin <= 0) & (verdicts.reason != NO_EVIDENCE), FOREIGN)
    if hearing.pending is not None:
        verdicts = _rejecting(verdicts, hearing.pending, PENDING)
    return Part(rows, hearing, Decided(hearing.outputs, belief, verdicts, doubted, margin))


def _rejecting(verdicts: Verdicts, rows: Bools, reason: int) -> Verdicts:
    reasons = np.where(rows, np.int8(reason), verdicts.reason)
    return verdicts._replace(rejected=verdicts.rejected | rows, reason=reasons)


def parts(decider: Decider, source: AnswerSource) -> Iterator[Part]:
    """All the source's rows, in parts that suit a tally."""
    step = decider.panel.block * max(decider.policy.blocks_a_call, _SCORED_BLOCKS)
    return (follow(decider, source, rows) for rows in blocks(source.count, step))


def answered_parts(decider: Decider, source: AnswerSource) -> Iterator[Part]:
    """As `parts`, for work that has no place for a pending row."""
    for part in parts(decider, source):
        part.hearing.require_answers()
        yield part


def decide(
    decider: Decider,
    source: AnswerSource,
    n_jobs: int | None = None,
    observer: Observer | None = None,
    person: Reviewed | None = None,
) -> Decision:
    """One decision for each of the source's rows, which is final where the `person` has answered.

    An observer sees the model's own decisions, in order.
    """
    looks_up = decider.table is not None and not source.guarded and person is None
    work: _Work = _look_up if looks_up else partial(_work_out, person)
    step = _LOOKED_UP_ROWS if looks_up else decider.panel.block * decider.policy.blocks_a_call
    columns = first = work(decider, source, slice(0, min(step, source.count)), observer, None)
    if source.count > step:
        columns = {name: np.empty((source.count, *own.shape[1:]), own.dtype) for name, own in first.items()}
        _write(first, columns, slice(0, step))

        def work_on_rest(rows: slice) -> None:
            work(decider, source, slice(step + rows.start, step + rows.stop), observer, columns)

        threads = n_jobs if observer is None and _suits_threads(decider, source) else 1
        for_blocks(work_on_rest, source.count - step, step, threads)
    decider.panel.classes.flush_warnings()
    fields: dict[str, Any] = columns
    return Decision(**fields, _classes=decider.panel.class_names, _experts=decider.panel.names)


def _suits_threads(decider: Decider, source: AnswerSource) -> bool:
    """Threads do not speed up work on text, and the user's own experts and guards may not bear them."""
    return not (decider.is_open or decider.cascade or source.guarded)


def _work_out(
    person: Reviewed | None,
    decider: Decider,
    source: AnswerSource,
    rows: slice,
    observer: Observer | None,
    into: Columns | None,
) -> Columns:
    """The fields of a `Decision` for some rows; they are also written `into` those of all the rows."""
    _, hearing, decided = follow(decider, source, rows)
    if observer:
        observer(rows, hearing, decided.verdicts.reliability, decided.doubted)
    verdicts, answers, columns = decided.verdicts, decided.outputs.open, hearing.columns()
    if person:
        final = resolved(decider, decided.outputs, decided.belief, verdicts, person.take(rows))
        verdicts, answers, columns["reviewed"], columns["disputed"] = final
    columns, label = columns | _fields(decider, verdicts), verdicts.label
    if answers:
        columns["label"] = answers.class_texts[label, np.arange(len(label))]
        columns["answers"], columns["value"] = answers.listed(), answers.values(label)
    else:
        columns["label"] = decider.panel.classes.names.take(label)
    if into:
        _write(columns, into, rows)
    return columns


def _look_up(
    decider: Decider, source: AnswerSource, rows: slice, observer: Observer | None, into: Columns | None
) -> Columns:
    """As `_work_out`, by the shortcut: the table holds the end of the path for every joint answer."""
    assert decider.table is not None
    hearing = decider.policy.hear(decider.panel, source, rows, decider.believe)
    patterns = decider.places_in_table(hearing.outputs)
    columns = {
        name: values.take(patterns, 0, into[name][rows] if into else None, "clip")
        for name, values in _fields(decider, decider.table).items()
    }
    if observer:
        observer(rows, hearing, columns["reliability"], columns["rejected"])
    return columns


def _fields(decider: Decider, verdicts: Verdicts) -> Columns:
    columns = dict(zip(_FIELDS, verdicts, strict=True))
    if decider.candidates is None:
        del columns["candidates"]
    return columns


def _write(columns: Columns, into: Columns, rows: slice) -> None:
    for name, values in columns.items():
        into[name][rows] = values


def posteriors(decider: Decider, source: AnswerSource, n_jobs: int | None = None) -> Floats:
    """(n, K) the belief that each row's decision rests on."""
    result = np.empty((source.count, len(decider.panel.classes)))

    def work(rows: slice) -> None:
        hearing = decider.policy.hear(decider.panel, source, rows, decider.believe)
        hearing.require_answers()
        result[rows] = np.exp(decider.believe(hearing.outputs).log_posteriors).T

    step = decider.panel.block * decider.policy.blocks_a_call
    for_blocks(work, source.count, step, n_jobs if _suits_threads(decider, source) else 1)
    decider.panel.classes.flush_warnings()
    return result
