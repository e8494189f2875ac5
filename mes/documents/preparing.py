"""Each field's experts with their columns, kept from the other fields' truths and answers."""

import fnmatch
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path

from mes.adapters import Expert, running
from mes.adapters.base import Setting
from mes.adapters.called import Called
from mes.adapters.recorded import Columns, LabelColumn, Recorded
from mes.documents.options import SLOT, Notes
from mes.documents.plan import DocumentPlan
from mes.documents.replies import SharedExpert
from mes.documents.rows import Rows, first
from mes.documents.share import Share
from mes.ensemble.dry_run import in_any_form
from mes.ensemble.expert_setup import at_expert, warn_of_uncached
from mes.ensemble.fitting import Prepared, prepare
from mes.errors import OptionError, listing
from mes.samples import Samples, folded
from mes.validation.open_panel import OpenClasses


def prepare_fields(plan: DocumentPlan, train: Rows, calibration: Rows | None) -> dict[str, Prepared]:
    """Each field's experts with their columns. No document is left out for a missing truth."""
    fitting, prepared = calibration or train, {}
    samples = first(fitting).samples
    claims = {name: list(_claims(plan, name, samples)) for name in plan.fields}
    truths = truth_columns(plan, samples)
    replies = [column for shared in plan.shared.values() for column in _columns_of(shared, samples)]
    taken = list(dict.fromkeys([*truths, *replies, *(column for own in claims.values() for column in own)]))
    for shared in plan.shared.values():
        _prepare_shared(plan, shared, samples, taken)
    with Notes(plan.options) as notes:
        for name, field in plan.fields.items():
            own = set(claims[name]) - set(truths)
            field = replace(field, taken=[column for column in taken if column not in own])
            with notes.at_field(name):
                ready = prepare(field, train[name], calibration[name] if calibration else None)
                _refuse_truths(truths, ready.experts)
                if read := [column for column in truths if ready.context and column in ready.context.names]:
                    raise OptionError(
                        f"{listing(read)} is the truth of a field. Remove it.", "data", "context"
                    )
            rows = ready.train if calibration else train[name]
            prepared[name] = replace(ready, fitting=fitting[name], train=rows)
    return prepared


def ask_shared(plan: DocumentPlan, prepared: Mapping[str, Prepared]) -> None:
    """Get the shared experts' replies to the fitting rows, from which each field learns their form."""
    samples = next(iter(prepared.values())).fitting.samples
    for shared in plan.shared.values():
        _first_replies(shared, samples)
    for own in prepared.values():
        for expert in own.experts.values():
            if isinstance(expert, Share):
                expert.learn_form(samples, own.classes)


def truth_columns(plan: DocumentPlan, samples: Samples) -> list[str]:
    found = (samples.lookup(own.data.label) for own in plan.fields.values() if own.data.label)
    return [column for column in found if column]


def _claims(plan: DocumentPlan, name: str, samples: Samples) -> Iterator[str]:
    """The columns of a field's recorded answers. Those of `total_tax` are not among those of `total`."""
    longer = [folded(other) for other in plan.fields if folded(name) in folded(other) and other != name]
    for expert in plan.fields[name].experts.values():
        for pattern in _column_names(expert):
            if found := samples.lookup(pattern):
                yield found
                continue
            matched = (own for own in samples.names if fnmatch.fnmatchcase(folded(own), folded(pattern)))
            yield from (own for own in matched if not any(other in folded(own) for other in longer))


def _prepare_shared(plan: DocumentPlan, shared: SharedExpert, samples: Samples, taken: list[str]) -> None:
    common, expert = plan.first, shared.expert
    roles = filter(None, map(samples.lookup, common.data.role_columns()))
    taken = [*taken, *roles]
    setting = Setting(
        samples, OpenClasses.of(1), taken, common.folder or Path(), common.trust, common.settings.seed
    )
    with at_expert(shared.name):
        if isinstance(expert, Called):
            expert.prepare(setting)
        elif isinstance(expert, LabelColumn) and not _columns_of(shared, samples):
            samples.find(str(expert.column))
    _refuse_truths(truth_columns(plan, samples), {shared.name: expert})
    warn_of_uncached({shared.name: expert})


def _refuse_truths(columns: list[str], experts: dict[str, Expert]) -> None:
    truths = set(map(folded, columns))
    reads = {name: own.reads() for name, own in experts.items() if isinstance(own, Recorded)}
    for name, own in running(experts).items():
        reads[name] = [*reads.get(name, ()), *(own.view_.names or ())]
    for name, names in reads.items():
        if read := [column for column in names if folded(column) in truths]:
            message = f"it would read {listing(read)}, the truth of a field. Name other columns."
            raise OptionError(message, "experts", name)


def _column_names(expert: Expert) -> list[str]:
    """The names and patterns of the columns that a recorded expert may read."""
    if isinstance(expert, LabelColumn):
        return expert.reads()
    if not isinstance(expert, Columns):
        return []
    if isinstance(expert.columns, str):
        return [expert.columns.replace("{class}", "*")]
    return list(map(str, expert.columns.values() if isinstance(expert.columns, dict) else expert.columns))


def _columns_of(shared: SharedExpert, samples: Samples) -> list[str]:
    whole = isinstance(shared.expert, LabelColumn) and samples.lookup(str(shared.expert.column))
    return [whole] if whole else list(shared.unpacked_columns(samples).values())


def _first_replies(shared: SharedExpert, samples: Samples) -> None:
    expert = shared.expert
    if isinstance(expert, Called):
        replies = in_any_form(expert, samples, lambda: shared.replies(samples))
    else:
        replies = shared.replies(samples)
    if not shared.takes_text and not any(isinstance(reply, dict) for reply in replies):
        raise OptionError(
            f"is the same for {listing(shared.fields)}, and none of its replies maps those fields to "
            f"answers. Have it give one JSON object or mapping each, or write {SLOT} where it differs.",
            "experts",
            shared.name,
        )
