"""The commands and their flags. Each imports what it needs when it runs, so that `--help` is quick."""

from importlib import metadata
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from mes.cli.output_paths import check_destination
from mes.cli.terminal import say, show_json
from mes.errors import MesError

app = typer.Typer(
    no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None
)

SpecPath = Annotated[Path, Argument(metavar="SPEC", help="A YAML spec.")]
ModelPath = Annotated[Path, Argument(metavar="MODEL", help="A model that `mes fit` wrote.")]
Tables = Annotated[
    list[str], Argument(metavar="TABLE...", help="PATH or NAME=PATH; several are joined on id.")
]
Output = Annotated[Path, Option("--output", "-o", help="The file to write.")]
Json = Annotated[bool, Option("--json", help="Print JSON in place of tables.")]
Details = Annotated[bool, Option("--details", help="Also print the fitted weights and the papers' measures.")]
Trust = Annotated[bool, Option("--trust", help="Let a model or pickle file run the code that it names.")]
Jobs = Annotated[int, Option("--jobs", "-j", help="Processes for training; -1 is one a core.")]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Work on this Dask cluster.")]
Report = Annotated[Path | None, Option(metavar="FILE.html", help="Also write a report.")]
AuditShare = Annotated[
    float | None,
    Option(metavar="SHARE", min=0, max=1, help="Mark this random share of the accepted for checking."),
]
Seed = Annotated[int, Option(min=0, help="With --audit: seeds the choice.")]
Read = Annotated[
    list[str] | None,
    Option("--read", metavar="KEY=VALUE", help="Set a table option, such as encoding=cp1252."),
]


def _version(asked: bool) -> None:
    if asked:
        say(f"mes {metadata.version('mes-engine')}")
        raise typer.Exit


@app.callback()
def root(
    version: Annotated[
        bool, Option("--version", callback=_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Combine several classifiers into one decision, and reject where that is cheaper than an error."""


@app.command()
def init(
    folder: Annotated[Path, Argument(metavar="DIR", help="The folder for spec.yaml.")],
    more: Annotated[
        list[str] | None, Argument(metavar="[TABLE...]", help="More tables, as after `--from *.csv`.")
    ] = None,
    tables: Annotated[
        list[str] | None,
        Option("--from", metavar="TABLE", help="Write the spec for this table or folder; may be repeated."),
    ] = None,
    label: Annotated[str | None, Option(help="With --from: the column of true classes.")] = None,
    id: Annotated[str | None, Option(help="With --from: the column that identifies a sample.")] = None,
    read: Read = None,
) -> None:
    """Write a starter spec that runs as it is."""
    from mes.cli.arguments import named_sources
    from mes.cli.init import write_starter

    write_starter(folder, named_sources([*(tables or ()), *(more or ())], [], read), label, id)


@app.command()
def check(spec: SpecPath, as_json: Json = False, trust: Trust = False) -> None:
    """Validate a spec and its data, and show how they are read."""
    from mes.cli import documents
    from mes.cli.models import read_spec
    from mes.cli.show.bill import bill_facts, show_bill
    from mes.cli.show.check import show_check
    from mes.documents import DocumentEnsemble
    from mes.ensemble.checking import check

    if isinstance(ensemble := read_spec(spec, trust), DocumentEnsemble):
        documents.check(ensemble, as_json)
        return
    facts = check(ensemble.recipe)
    show_bill(bills := facts.pop("bill"))
    (show_json if as_json else show_check)(facts | bill_facts(bills))


@app.command()
def fit(
    spec: SpecPath,
    output: Output,
    details: Details = False,
    as_json: Json = False,
    trust: Trust = False,
    jobs: Jobs = -1,
    scheduler: Scheduler = None,
) -> None:
    """Train the experts, fit the engine and save the model."""
    from mes.cli.cluster import training_on
    from mes.cli.models import fit_spec, save_and_show

    with training_on(scheduler):
        ensemble = fit_spec(spec, output, trust, jobs, to_save=True)
    save_and_show(ensemble, output, as_json, details)


@app.command()
def retune(
    model: ModelPath,
    output: Output,
    costs: Annotated[str | None, Option(help="CORRECT,REJECT,ERROR, or as in a spec.")] = None,
    reject: Annotated[str | None, Option(help="As in a spec, such as '{rule: chow, t: 0.2}'.")] = None,
    candidates: Annotated[str | None, Option(help="As in a spec; null for none.")] = None,
    reliability: Annotated[str | None, Option(help="As in a spec.")] = None,
    combiner: Annotated[str | None, Option(help="As in a spec.")] = None,
    cascade: Annotated[str | None, Option(help="As in a spec; null for none.")] = None,
    budget: Annotated[str | None, Option(help="A cascade's mean price a sample; null for none.")] = None,
    known: Annotated[
        str | None, Option(help="A file of known answers, or as in a spec; null for none.")
    ] = None,
    price: Annotated[list[str] | None, Option(metavar="EXPERT=PRICE", help="May be repeated.")] = None,
    drop: Annotated[
        list[str] | None, Option(metavar="EXPERT", help="Do without it; may be repeated.")
    ] = None,
    field: Annotated[
        list[str] | None,
        Option(metavar="NAME", help="Of a document: change this field alone; may be repeated."),
    ] = None,
    details: Details = False,
    as_json: Json = False,
    trust: Trust = False,
) -> None:
    """Change a model's costs, rules or prices, without training."""
    from mes.cli.arguments import prices_from, setting
    from mes.cli.models import load_ensemble, save_and_show

    given = {
        "costs": costs,
        "reject": reject,
        "candidates": candidates,
        "reliability": reliability,
        "combiner": combiner,
        "cascade": cascade,
        "budget": budget,
        "known": known,
    }
    changes = {key: setting(key, text) for key, text in given.items() if text is not None}
    check_destination(output)  # the model itself may be replaced: retuning loses nothing
    changes |= {"prices": prices_from(price), "drop": drop or ()}
    retuned = load_ensemble(model, trust).retune(
        **({"fields": dict.fromkeys(field, changes)} if field else changes)
    )
    save_and_show(retuned, output, as_json, details)


@app.command()
def predict(
    model: ModelPath,
    tables: Tables,
    output: Annotated[Path, Option("--output", "-o", help="A .csv, .csv.gz, .tsv or .parquet file.")],
    verbatim: Annotated[bool, Option("--verbatim", help="In CSV, write formula-like text as it is.")] = False,
    audit: AuditShare = None,
    seed: Seed = 0,
    read: Read = None,
    as_json: Json = False,
    trust: Trust = False,
    scheduler: Scheduler = None,
) -> None:
    """Write one decision a sample, in input order."""
    from mes.cli.arguments import named_sources
    from mes.cli.models import load_ensemble
    from mes.cli.predict import Audit, predict_tables
    from mes.cli.show.bill import bill_facts, show_bill
    from mes.cli.show.predictions import show_written, warn_of_drift

    ensemble = load_ensemble(model, trust)
    fitted = ensemble.model_
    sources = named_sources(tables, fitted.layout.sources, read)
    check_destination(output, [model, *(source.path for source in sources)])
    totals = predict_tables(fitted, sources, output, verbatim, scheduler, Audit(audit, seed))
    warn_of_drift(totals["drift"])
    show_bill(ensemble.bill())
    if as_json:
        show_json({"path": str(output), **totals, **bill_facts(ensemble.bill())})
    else:
        show_written(output, totals)


@app.command()
def serve(
    model: ModelPath,
    host: Annotated[str, Option(help="Any address but loopback needs a token in MES_TOKEN.")] = "127.0.0.1",
    port: Annotated[int, Option(min=0, max=65535, help="0 takes any free one.")] = 8000,
    log: Annotated[Path | None, Option(metavar="FILE.jsonl", help="Append a line for each sample.")] = None,
    audit: AuditShare = None,
    seed: Seed = 0,
    max_body: Annotated[int, Option(metavar="MIB", min=1, help="The size of a request.")] = 8,
    max_samples: Annotated[int, Option(min=1, help="The samples in a request.")] = 10_000,
    max_requests: Annotated[int, Option(min=1, help="The requests under way at a time.")] = 128,
    insecure: Annotated[bool, Option("--insecure", help="Listen on any address without a token.")] = False,
    trust: Trust = False,
) -> None:
    """Decide samples over HTTP. A new model in the file takes over by itself."""
    from mes.cli.serve import serve
    from mes.serving.limits import MIB, RequestLimits

    limits = RequestLimits(max_body * MIB, max_samples, max_requests)
    serve(
        model,
        host=host,
        port=port,
        insecure=insecure,
        trust=trust,
        log=log,
        audit=audit,
        seed=seed,
        limits=limits,
    )


@app.command()
def evaluate(
    subject: Annotated[Path, Argument(metavar="SPEC|MODEL", help="A spec to fit, or a saved model.")],
    tables: Annotated[
        list[str] | None,
        Argument(metavar="[TABLE...]", help="The rows to score; by default the spec's test data."),
    ] = None,
    foreign: Annotated[
        list[str] | None, Option(metavar="TABLE", help="Samples of no class; may be repeated.")
    ] = None,
    by: Annotated[
        str | None, Option(metavar="COLUMN", help="Also score each kind of sample in this column.")
    ] = None,
    report: Report = None,
    details: Details = False,
    read: Read = None,
    as_json: Json = False,
    trust: Trust = False,
    jobs: Jobs = -1,
    scheduler: Scheduler = None,
) -> None:
    """Score a spec or a model, and say what to do next. Without true labels, estimate the error rate."""
    from mes.cli import documents
    from mes.cli.cluster import training_on
    from mes.cli.evaluate import score_tables
    from mes.cli.models import fit_spec, load_ensemble
    from mes.cli.show.bill import show_bill
    from mes.cli.show.evaluation import show_evaluation
    from mes.documents import DocumentEnsemble
    from mes.presentation.instructions import Subject
    from mes.store.archive import looks_like_model
    from mes.tables.saved_layout import parse_argument

    named = [*(tables or ()), *(foreign or ())]
    check_destination(report, [subject, *(parse_argument(text).path for text in named)])
    if is_saved := looks_like_model(subject):
        ensemble = load_ensemble(subject, trust)
        if not tables:
            raise MesError(f"{subject} is a model, which has no test data. Run: mes evaluate {subject} TABLE")
    else:
        with training_on(scheduler):
            ensemble = fit_spec(subject, report, trust, jobs, to_score=not tables)
    if isinstance(ensemble, DocumentEnsemble):
        documents.evaluate(ensemble, tables or [], foreign or [], read, by, report, as_json, details)
        return
    result = score_tables(ensemble, tables or [], foreign or [], read, by)
    show_bill(ensemble.bill())
    label = ensemble.model_.layout.roles.label
    evaluated = Subject(subject, is_saved, tables or (), read or (), trust, label)
    if report is not None:
        from mes.report.page import write_page  # only those who draw wait for Matplotlib

        write_page(result, report, evaluated)
    if as_json:
        show_json(result.to_dict())
    else:
        show_evaluation(result, evaluated, details)


@app.command()
def update(
    model: ModelPath,
    tables: Tables,
    output: Output,
    overwrite: Annotated[bool, Option("--overwrite", help="Let the output replace MODEL.")] = False,
    read: Read = None,
    details: Details = False,
    as_json: Json = False,
    trust: Trust = False,
) -> None:
    """Learn from a period's rows, labelled where people checked them."""
    from mes.cli.arguments import named_sources
    from mes.cli.models import load_ensemble, save_and_show
    from mes.cli.reading import whole_table, with_truth
    from mes.documents import DocumentEnsemble

    ensemble = load_ensemble(model, trust)
    sources = named_sources(tables, ensemble.model_.layout.sources, read)
    if not overwrite and output.exists() and output.samefile(model):
        raise MesError(f"{output} is the old model. Name another file, or pass --overwrite to replace it.")
    check_destination(output, [source.path for source in sources])
    table = whole_table(ensemble.model_, sources)
    if isinstance(ensemble, DocumentEnsemble):
        save_and_show(ensemble.update(table), output, as_json, details)
        return
    period = with_truth(ensemble.model_, table)
    # Labels that are read from their column are known by their own file and line.
    labels = None if ensemble.model_.layout.roles.label else period.labels
    save_and_show(ensemble.update(period.samples, labels), output, as_json, details)


@app.command()
def explain(
    model: ModelPath,
    tables: Tables,
    id: Annotated[str, Option(help="The sample's id; without an id column, its row, counted from 1.")],
    read: Read = None,
    as_json: Json = False,
    trust: Trust = False,
) -> None:
    """Say why one sample is accepted or rejected."""
    from mes.cli.arguments import named_sources
    from mes.cli.models import load_ensemble
    from mes.cli.reading import find_sample
    from mes.cli.show.bill import show_bill
    from mes.cli.show.documents import show_document
    from mes.cli.show.explanation import show_explanation
    from mes.documents.explanation import DocumentExplanation

    ensemble = load_ensemble(model, trust)
    sources = named_sources(tables, ensemble.model_.layout.sources, read)
    told = ensemble.explain(find_sample(ensemble.model_, sources, id))[0]
    show_bill(ensemble.bill())
    if as_json:
        show_json({"id": id, **told.to_dict()})
    elif isinstance(told, DocumentExplanation):
        show_document(told)
    else:
        show_explanation(told)


@app.command()
def compare(
    spec: SpecPath,
    costs: Annotated[
        list[str] | None, Option(help="CORRECT,REJECT,ERROR in place of the spec's; repeat it for a sweep.")
    ] = None,
    combiner: Annotated[list[str] | None, Option(help="Compare only this one; may be repeated.")] = None,
    every_operator: Annotated[bool, Option("--all", help="Show every operator of each combiner.")] = False,
    report: Report = None,
    details: Details = False,
    as_json: Json = False,
    trust: Trust = False,
    jobs: Jobs = -1,
    scheduler: Scheduler = None,
) -> None:
    """Rank the ways to combine a spec's experts. They are trained once, and scored out of fold."""
    from mes import comparison
    from mes.cli.arguments import setting
    from mes.cli.cluster import training_on
    from mes.cli.models import fit_spec
    from mes.cli.show.bill import show_bill
    from mes.cli.show.comparison import show_comparison
    from mes.ensemble import Ensemble

    sweep = [setting("costs", text) for text in costs or ()]
    rules = [setting("combiner", text) for text in combiner or ()]
    with training_on(scheduler):
        ensemble = fit_spec(spec, report, trust, jobs, to_compare=True)
        assert isinstance(ensemble, Ensemble)
        result = comparison.compare(ensemble, combiners=rules, costs=sweep)
    show_bill(ensemble.bill())
    if report is not None:
        from mes.report import write_report

        write_report(result, report)
    if as_json:
        show_json(result.to_dict())
    else:
        show_comparison(result, every_operator, details)


@app.command()
def export(
    model: ModelPath,
    output: Output,
    trust: Trust = False,
    reason: Annotated[
        bool, Option("--reason", help="Add an output that says why a row is rejected.")
    ] = False,
    described: Annotated[
        Path | None,
        Option("--metadata", metavar="FILE.json", help="Also write the classes, inputs and outputs as JSON."),
    ] = None,
) -> None:
    """Write a model as one standard ONNX graph."""
    from mes.ensemble import load
    from mes.export import export_onnx

    check_destination(output, [model])
    check_destination(described, [model])
    export_onnx(load(model, trust=trust), output, reason=reason, metadata=described)
    say(f"Wrote {output} and {described}." if described else f"Wrote {output}.")


@app.command()
def schema() -> None:
    """Print the JSON Schema of a spec, for editors."""
    from mes.documents.schema import schema as build

    show_json(build())
