"""The part of each command that differs for a model of documents."""

from collections.abc import Sequence
from pathlib import Path

from mes.cli.arguments import named_sources
from mes.cli.output_paths import check_destination, named_files
from mes.cli.reading import batches
from mes.cli.show import documents as show
from mes.cli.show.bill import bill_facts, show_bill
from mes.cli.terminal import say, show_json
from mes.documents import DocumentEnsemble, DocumentEvaluation, checking, scoring
from mes.errors import MesError, listing
from mes.spec.known import is_file, known_file


def check(ensemble: DocumentEnsemble, as_json: bool) -> None:
    plan = ensemble.plan()
    with plan.home.placed():
        facts = checking.check(plan)
    show_bill(bills := facts.pop("bill"))
    (show_json if as_json else show.show_check)(facts | bill_facts(bills))


def check_before_fitting(ensemble: DocumentEnsemble, spec: Path, output: Path | None, to_score: bool) -> None:
    plan = ensemble.plan()
    inputs: list[str | Path] = [spec, *plan.tables.paths()]
    for own in map(plan.options.of_field, plan.fields):
        inputs += named_files(spec, own["experts"])
        inputs += [known_file(own["known"], spec.parent)[0].path] if is_file(own["known"]) else []
    check_destination(output, inputs)
    if to_score and not plan.tables.has_test():
        with plan.home.placed():
            plan.tables.test()  # says what is missing, before any training


def show_saved(ensemble: DocumentEnsemble, output: Path, as_json: bool, details: bool) -> None:
    if as_json:
        facts = {"path": str(output), "fields": ensemble.fields_, "model": ensemble.summary()}
        show_json(facts | bill_facts(ensemble.bill()))
    else:
        show.show_model(ensemble.summary(), details)
        say(f"Saved {output}: documents with the fields {listing(ensemble.fields_)}.")


def evaluate(
    ensemble: DocumentEnsemble,
    tables: Sequence[str],
    foreign: Sequence[str],
    options: Sequence[str] | None,
    by: str | None,
    report: Path | None,
    as_json: bool,
    details: bool,
) -> None:
    result = _scored(ensemble, tables, foreign, options, by)
    show_bill(ensemble.bill())
    if report is not None:
        from mes.report import write_report  # only those who draw wait for Matplotlib

        write_report(result, report)
    if as_json:
        show_json(result.to_dict())
    else:
        show.show_evaluation(result, details)


def _scored(
    ensemble: DocumentEnsemble,
    tables: Sequence[str],
    foreign: Sequence[str],
    options: Sequence[str] | None,
    by: str | None,
) -> DocumentEvaluation:
    if foreign:
        raise MesError("--foreign names samples of no class, and a document has no one class. Leave it out.")
    if not tables:
        return ensemble.evaluate(by=by)
    model = ensemble.model_
    read = batches(model, named_sources(tables, model.layout.sources, options), "Scoring")
    return scoring.evaluate(model, map(model.rows, read), by)
