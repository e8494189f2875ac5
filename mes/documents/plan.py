"""A document's description, checked, and the rows that it names."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Self

from mes.documents.options import SLOT, Options
from mes.documents.replies import SharedExpert
from mes.documents.rows import Rows, by_field, with_weight
from mes.documents.rules import Rules, engine_options
from mes.documents.sharing import find_shared
from mes.ensemble.fitting import Plan
from mes.ensemble.recipe import Home, Recipe, TestShare
from mes.errors import MesError, OptionError
from mes.samples import Samples, folded
from mes.spec.datasets import Dataset, Tables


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
        rows = by_field(whole, roles, {name: plan.matcher for name, plan in self.fields.items()}, y)
        for name, own in rows.items():
            if (label := roles[name].label) and not own.has_truth:
                with self.options.at_field(name):
                    _require_column(whole.samples, label)
        return with_weight(rows)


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
