"""A period in use, whose rows are labelled only where people checked them.

People check the rejected rows and a random share of the accepted ones. So a checked row stands for all the
period's rows of its kind, accepted or rejected.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from mes.arrays import Array, Bools, Floats
from mes.engine.batch import Batch
from mes.engine.decider import Decider
from mes.engine.drift import some_rows
from mes.engine.fit_inputs import warn_of_looks
from mes.engine.path import parts
from mes.errors import MesError, listing, warn
from mes.monitoring.audit import AuditTally
from mes.open_answers.matching import ABSENT
from mes.outputs import Labelled, Outputs

_LEAST_CHECKED = 10
_MOST_SAMPLED = 5000
_MOST_MISSED = 0.2  # the share of the accepted answers whose field may in truth be absent
_FEW_LACKING = 0.05  # a share of the checked rows that can be left out without much bias


@dataclass(frozen=True)
class Period:
    """All its rows have every expert's answer."""

    count: int
    """How many rows the period has."""
    sample: Labelled
    """Weighted rows that stand for the whole period, checked or not."""
    checked: Labelled
    """With the user's weights."""
    factors: Floats
    """How many rows each checked one stands for."""
    audited: bool
    """Whether the accepted rows have checked ones to stand for them."""


class _Heard(NamedTuple):
    """A period's rows, as the model in use decided them."""

    outputs: Outputs
    lacking: Bools
    """(M, n) the answers that could not be had."""
    rejected: Bools
    psi_a: Floats


def read_period(decider: Decider, batch: Batch, like: Labelled, most_checked: int) -> Period:
    """`decider` made the period's decisions, and `like` are rows that it was fitted on."""
    truth, groups = batch.truth(decider.panel), batch.group_codes()
    counted = batch.weight > 0
    labelled = counted & (batch.labels.codes >= 0)
    _require_labels(batch, labelled)
    heard = _hear(decider, batch, labelled)
    y = heard.outputs.codes_of(truth)
    if decider.matcher and decider.matcher.absent == "":
        refuse_unchecked_as_absent(truth, heard.outputs, heard.rejected, batch)
    checked = _with_every_answer(counted & (y < len(like.classes)), heard, batch)
    _require_labels(batch, checked)

    weight = batch.weight / batch.weight[counted].mean()
    audit = AuditTally()
    kinds = checked[counted], heard.rejected[counted], np.zeros(counted.sum(), bool), heard.psi_a[counted]
    audit.add(*kinds, weight[counted], None if groups is None else groups[counted])
    audit.warn_unless_random()
    factors = audit.factors()[heard.rejected.astype(np.intp)]
    audited = bool(audit.rows[0, 1] or not audit.rows[0, 0])

    folds, keys = np.zeros(len(y), np.intp), truth if heard.outputs.open else None
    rows = replace(
        like, outputs=heard.outputs, y=y, weight=weight, folds=folds, groups=groups, weighted=True, truth=keys
    )
    rows = replace(rows, reviewer=batch.reviewed(decider.panel))
    warn_of_looks(rows)
    kept = np.sort(np.random.default_rng(like.seed).permutation(np.flatnonzero(checked))[:most_checked])
    if not heard.lacking[:, counted].any():
        sample = rows.take(np.flatnonzero(counted))
    elif audited:
        sample = replace(rows.take(kept), weight=(weight * factors)[kept])
    else:
        raise MesError(
            "no accepted row was checked, and the unchecked rows lack the answers that the cascade did not "
            "ask for, so no rows stand for the period. Have people check those that `--audit 0.05` marks."
        )
    if not audited:
        warn("no accepted row was checked, so an update can learn little. Use `mes predict --audit 0.05`.")
    sample = some_rows(sample, _MOST_SAMPLED)
    return Period(int(counted.sum()), sample, rows.take(kept), factors[kept], audited)


def _require_labels(batch: Batch, checked: Bools) -> None:
    if checked.sum() < _LEAST_CHECKED:
        raise MesError(
            f"{batch.source.origin}: {checked.sum()} rows have a true label, and an update needs "
            f"{_LEAST_CHECKED}. Give the labels that people found, for the rejected and the audited rows."
        )


def refuse_unchecked_as_absent(truth: Array, outputs: Outputs, rejected: Bools, batch: Batch) -> None:
    """Empty labels are no absent fields if they stand beside many answers that the model was sure of."""
    assert outputs.open
    found = ~rejected & (outputs.open.class_keys[0] != ABSENT)
    if (truth[found] == ABSENT).sum() > _MOST_MISSED * found.sum() and (truth != "").all():
        raise MesError(
            f'{batch.source.origin}: under `absent: ""` an empty label says that there is no such field, '
            f"and these look like rows that nobody checked. Write {ABSENT} where a field is absent; empty "
            "labels then count as unchecked."
        )


def _hear(decider: Decider, batch: Batch, labelled: Bools) -> _Heard:
    """Every answer is bought for the labelled rows. The others get those that cost nothing."""
    outputs, columns = [], list[tuple[Array, ...]]()
    for rows, hearing, decided in parts(decider, batch.source):
        hearing.from_everyone(np.flatnonzero(labelled[rows]))
        everyone, lacking = hearing.from_everyone(np.arange(len(decided.outputs)), buy=False)
        outputs.append(everyone)
        columns.append((lacking, decided.verdicts.rejected, decided.verdicts.psi_a))
    return _Heard(Outputs.join(outputs), *(np.concatenate(own, -1) for own in zip(*columns, strict=True)))


def _with_every_answer(checked: Bools, heard: _Heard, batch: Batch) -> Bools:
    """The checked rows that lack no answer. If many do, the rest are the hard rows, and would mislead."""
    lacking = heard.lacking & checked
    incomplete = lacking.any(axis=0)
    if not incomplete.any():
        return checked
    experts = listing(np.array(heard.outputs.experts)[lacking.any(axis=1)])
    problem = (
        f"{incomplete.sum():,} of the {checked.sum():,} checked rows lack the answer of {experts}, the first "
        f"being {batch.source.where(int(incomplete.argmax()))}."
    )
    if incomplete.sum() > _FEW_LACKING * checked.sum():
        raise MesError(
            f"{problem} A cascade learns from rows that every expert answered. Buy those answers for the "
            "checked rows alone, add them to the table, and update again."
        )
    warn(f"{problem} They are left out.")
    return checked & ~incomplete
