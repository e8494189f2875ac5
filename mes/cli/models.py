"""Getting a model from a file or a spec, and saving one."""

from pathlib import Path

from mes.cli import documents
from mes.cli.output_paths import check_destination, spec_inputs
from mes.cli.show.bill import bill_facts, show_bill
from mes.cli.show.model import show_model
from mes.cli.terminal import say, show_json
from mes.comparison import NO_COMPARISON
from mes.documents import DocumentEnsemble
from mes.ensemble import Ensemble, load
from mes.ensemble.checking import check_before_buying
from mes.errors import MesError, listing

AnyEnsemble = Ensemble | DocumentEnsemble


def read_spec(spec: Path, trust: bool, jobs: int | None = None) -> AnyEnsemble:
    return Ensemble.from_yaml(spec, trust=trust, n_jobs=jobs)


def load_ensemble(path: Path, trust: bool) -> AnyEnsemble:
    if not isinstance(model := load(path, trust=trust), AnyEnsemble):
        raise MesError(f"{path} holds an Engine, which knows of no table. Use it from Python, or fit a spec.")
    return model


def fit_spec(
    spec: Path,
    output: Path | None,
    trust: bool,
    jobs: int,
    to_score: bool = False,
    to_save: bool = False,
    to_compare: bool = False,
) -> AnyEnsemble:
    ensemble = read_spec(spec, trust, jobs)
    if isinstance(ensemble, DocumentEnsemble):
        if to_compare:
            raise MesError(NO_COMPARISON)
        documents.check_before_fitting(ensemble, spec, output, to_score)
        return ensemble.fit()
    check_destination(output, spec_inputs(spec, ensemble))
    if to_score and not ensemble.recipe.tables.has_test():
        ensemble.recipe.test_rows()  # says what is missing, before any training
    if to_save:
        check_before_buying(ensemble.recipe)
    return ensemble.fit()


def save_and_show(ensemble: AnyEnsemble, output: Path, as_json: bool, details: bool) -> None:
    show_bill(ensemble.bill())
    ensemble.save(output)
    if isinstance(ensemble, DocumentEnsemble):
        documents.show_saved(ensemble, output, as_json, details)
    elif as_json:
        facts = {"path": str(output), "classes": ensemble.classes_.tolist(), "experts": ensemble.experts_}
        show_json(
            facts
            | {"threshold": ensemble.threshold_, "model": ensemble.summary()}
            | bill_facts(ensemble.bill())
        )
    else:
        show_model(ensemble.summary(), ensemble.model_.traits(), details)
        classes = f"{len(ensemble.classes_)} classes" if len(ensemble.classes_) else "open answers"
        say(f"Saved {output}: {classes}, from {listing(ensemble.experts_, 4)}.")
