"""Everything that can be known about a document's spec short of fitting it."""

from typing import Any

from mes.adapters import running
from mes.documents.options import Notes
from mes.documents.plan import DocumentPlan
from mes.documents.preparing import ask_shared, prepare_fields
from mes.documents.rows import Rows
from mes.ensemble.checking import TRIED_ROWS, check_prepared
from mes.ensemble.expert_setup import at_expert
from mes.ensemble.model import meters_of
from mes.ensemble.saving import check_saveable


def check(plan: DocumentPlan) -> dict[str, Any]:
    """How the data and each field's experts are read; whatever is wrong with them is raised."""
    tables = plan.tables
    train, calibration = spec_rows(plan)
    test = plan.rows(tables.test()) if tables.has_test() else None
    prepared = prepare_fields(plan, train, calibration)
    shared = {name: own.expert for name, own in plan.shared.items()}
    for called in running(shared).values():
        if called.is_costly:
            called.only_try(TRIED_ROWS)
    for name, expert in shared.items():
        with at_expert(name):
            check_saveable(expert)
    ask_shared(plan, prepared)
    fields, bills = {}, dict[str, Any]()
    with Notes(plan.options) as notes:
        for name, own in prepared.items():
            with notes.at_field(name):
                facts = check_prepared(plan.fields[name], own, tables, test[name] if test else None)
            labelled = int((own.fitting.labels.codes >= 0).sum())
            fields[name] = {"classes": facts["classes"], "labelled": labelled, "experts": facts["experts"]}
            bills |= {f"{name}.{expert}": bill for expert, bill in facts["bill"].items()}
    bills |= {name: meter.read() for name, meter in meters_of(shared).items()}
    return {"rows": facts["rows"], "files": facts["files"], "fields": fields, "bill": bills}


def spec_rows(plan: DocumentPlan) -> tuple[Rows, Rows | None]:
    """The spec's training documents, and any for calibration."""
    calibration = plan.tables.calibration()
    return plan.rows(plan.tables.train()), None if calibration is None else plan.rows(calibration)
