"""A document's description, checked; and its fields' experts with their columns."""

import fnmatch
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import numpy as np

from mes.adapters import Expert, running
from mes.adapters.base import Setting
from mes.adapters.called import Called
from mes.adapters.recorded import Columns, LabelColumn, Recorded
from mes.documents.options import SLOT, Notes, Options
from mes.documents.replies import SharedExpert
from mes.documents.rows import Rows, by_field, first
from mes.documents.rules import Rules, engine_options
from mes.documents.share import Share
from mes.documents.sharing import find_shared
from mes.ensemble.dry_run import in_any_form
from mes.ensemble.expert_setup import at_expert, warn_of_uncached
from mes.ensemble.fitting import Plan, Prepared, prepare
from mes.ensemble.recipe import Home, Recipe, TestShare
from mes.errors import MesError, OptionError, listing
from mes.samples import Samples, folded
from mes.spec.datasets import Dataset, Tables
from mes.validation.open_panel import OpenClasses


@dataclass(frozen=True)
class DocumentPlan:
    options: Options
    rules: Rules
    fields: dict[str, Plan]
    shared: dict[str, SharedExpert]
    home: Home

    @classmethod
    def of(cls, options: Options, home: Home, n_jobs: int | None) -> Self:
        """The options, checked as far as that needs no data."""
        rules, sharing, fields = Rules.of(options), find_shared(options), {}
        for place, name in enumerate(options.fields):
            own = options.of_field(name)
            own |= engine_options(own, rules.tariff, place) | {"n_jobs": n_jobs}
            with options.at_field(name):
                plan = Recipe(own, replace(home, document=None), TestShare()).plan()
            fields[name] = replace(plan, experts=plan.experts | sharing.shares[name])
        _refuse_shared_truth(fields)
        if any(_says_absent_by_empty(plan) for plan in fields.values()):
            sources = [replace(source, keep_empty=True) for source in next(iter(fields.values())).sources]
            fields = {name: replace(plan, sources=sources) for name, plan in fields.items()}
        return cls(options, rules, fields, sharing.experts, home)

    @property
    def first(self) -> Plan:
        """For what all the fields have in common."""
        return next(iter(self.fields.values()))

    @cached_property
    def tables(self) -> Tables:
        """The spec's data, which is read once for all the fields."""
        keep_empty = any(map(_says_absent_by_empty, self.fields.values()))
        return Tables(self.first.data, self.first.folder or Path(), self.first.settings.seed, keep_empty)

    def rows(self, whole: Dataset, y: Any = None) -> Rows:
        """Rows to fit on or to check. Each field has its truth in `y`, or in the column that it names."""
        roles = {name: plan.data for name, plan in self.fields.items()}
        if not whole.weight.all() and whole.weight.any():
            rows, counted = (
                self.rows(replace(whole, weight=np.ones(len(whole))), y),
                np.flatnonzero(whole.weight),
            )
            samples, weight = whole.samples.take(counted), whole.weight[counted]
            return {
                name: replace(own.take(counted), samples=samples, weight=weight) for name, own in rows.items()
            }
        rows = by_field(whole, roles, {name: plan.matcher for name, plan in self.fields.items()}, y)
        for name, own in rows.items():
            if (label := roles[name].label) and not own.has_truth:
                with self.options.at_field(name):
                    _require_column(whole.samples, label)
        return rows

    def prepare(self, train: Rows, calibration: Rows | None) -> dict[str, Prepared]:
        """Each field's experts with their columns. No document is left out for a missing truth."""
        fitting, prepared = calibration or train, {}
        samples = first(fitting).samples
        claims = {name: list(self._claims(name, samples)) for name in self.fields}
        claimed = dict.fromkeys(column for own in claims.values() for column in own)
        for shared in self.shared.values():
            self._prepare_shared(shared, samples, [*self.truth_columns(samples), *claimed])
        with Notes(self.options) as notes:
            for name, plan in self.fields.items():
                own = set(claims[name])
                taken = [*self.truth_columns(samples), *(column for column in claimed if column not in own)]
                with notes.at_field(name):
                    ready = prepare(
                        replace(plan, taken=taken), train[name], calibration[name] if calibration else None
                    )
                    self._refuse_truths(ready.experts, samples)
                prepared[name] = replace(
                    ready, fitting=fitting[name], train=ready.train if calibration else train[name]
                )
        return prepared

    def ask_shared(self, prepared: Mapping[str, Prepared]) -> None:
        """Get the shared experts' replies to the fitting rows, from which each field learns their form."""
        samples = next(iter(prepared.values())).fitting.samples
        for shared in self.shared.values():
            _first_replies(shared, samples)
        for own in prepared.values():
            for expert in own.experts.values():
                if isinstance(expert, Share):
                    expert.learn_form(samples, own.classes)

    def truth_columns(self, samples: Samples) -> list[str]:
        found = (samples.lookup(plan.data.label) for plan in self.fields.values() if plan.data.label)
        return [column for column in found if column]

    def _claims(self, name: str, samples: Samples) -> Iterator[str]:
        """The columns of a field's recorded answers. Those of `total_tax` are not among those of `total`."""
        longer = [folded(other) for other in self.fields if folded(name) in folded(other) and other != name]
        for expert in self.fields[name].experts.values():
            for pattern in _column_names(expert):
                if found := samples.lookup(pattern):
                    yield found
                    continue
                matched = (own for own in samples.names if fnmatch.fnmatchcase(folded(own), folded(pattern)))
                yield from (own for own in matched if not any(other in folded(own) for other in longer))

    def _prepare_shared(self, shared: SharedExpert, samples: Samples, taken: list[str]) -> None:
        plan, expert = self.first, shared.expert
        roles = filter(None, map(samples.lookup, plan.data.role_columns()))
        others = [column for own in self.shared.values() for column in _columns_of(own, samples)]
        taken = [*taken, *roles, *others]
        setting = Setting(
            samples, OpenClasses.of(1), taken, plan.folder or Path(), plan.trust, plan.settings.seed
        )
        with at_expert(shared.name):
            if isinstance(expert, Called):
                expert.prepare(setting)
            elif isinstance(expert, LabelColumn) and not _columns_of(shared, samples):
                samples.find(str(expert.column))
        self._refuse_truths({shared.name: expert}, samples)
        warn_of_uncached({shared.name: expert})

    def _refuse_truths(self, experts: dict[str, Expert], samples: Samples) -> None:
        truths = set(map(folded, self.truth_columns(samples)))
        reads = {name: own.reads() for name, own in experts.items() if isinstance(own, Recorded)}
        for name, own in running(experts).items():
            reads[name] = [*reads.get(name, ()), *(own.view_.names or ())]
        for name, columns in reads.items():
            if read := [column for column in columns if folded(column) in truths]:
                message = f"it would read {listing(read)}, the truth of a field. Name other columns."
                raise OptionError(message, "experts", name)


def _says_absent_by_empty(plan: Plan) -> bool:
    return plan.matcher is not None and plan.matcher.absent == ""


def _require_column(samples: Samples, label: str) -> None:
    try:
        samples.find(label)
    except MesError as error:
        raise OptionError(str(error), "data", "label") from error


def _refuse_shared_truth(fields: Mapping[str, Plan]) -> None:
    owners: dict[str, str] = {}
    for name, plan in fields.items():
        if plan.data.label and (owner := owners.setdefault(folded(plan.data.label), name)) != name:
            raise OptionError(
                f"the fields {owner!r} and {name!r} would both take {plan.data.label!r} for their truth. "
                f'Write {SLOT} in the name, as in "{SLOT}_truth".',
                "data",
                "label",
            )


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
