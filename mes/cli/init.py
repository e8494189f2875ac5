"""`mes init`: a spec to start from."""

import json
import os
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from importlib import resources
from pathlib import Path
from typing import Any

from mes.cli.models import read_spec
from mes.cli.terminal import say_item, say_verbatim
from mes.documents import DocumentEnsemble, checking
from mes.documents.guess import guess_fields
from mes.documents.schema import schema
from mes.ensemble import Ensemble
from mes.ensemble.checking import check, screen_context
from mes.errors import MesError
from mes.spec.guess import context, guess_spec
from mes.spec.guess.draft import Draft
from mes.spec.writing import to_yaml
from mes.system.files import atomic, refuse_overlap
from mes.tables import Source

_SCHEMA = "mes.schema.json"
_HEADER = f"# yaml-language-server: $schema={_SCHEMA}\n"
_COSTS = """\
# What a right answer gains, and what a reject and an error cost. Put your own here.
costs: {correct: 1, reject: 3, error: 18}
"""
_DOCUMENT_COSTS = """\
# What it costs to open a document, to review each field, and to accept any wrong one. Put your own here.
costs: {document: 2, reject: 0.5, error: 20}
"""
_NO_COSTS = """\
# Without true labels nothing says when a reject pays. To reject where the experts are split, add:
# reject: {rule: chow, t: 0.4}
"""
_FEW_ROWS = 30
"""Below this, a fold may be too small for an expert or a rule, and a whole fit is quick."""


def write_starter(folder: Path, sources: Sequence[Source], label: str | None, id: str | None = None) -> None:
    spec = folder / "spec.yaml"
    if spec.exists():
        raise MesError(f"{spec} exists already. Name another folder, or remove it first.")
    if not sources and (label, id) != (None, None):
        raise MesError("--label and --id name columns of a table. Give the table with --from.")
    for output in (spec, folder / _SCHEMA):
        refuse_overlap(output, (source.path for source in sources))
    draft = _guess(sources, label, id) if sources else None
    _write(spec, draft)
    for note in [*draft.notes, *draft.unused()] if draft else ():
        say_item(note, marker="")
    step = f"fit {spec} -o model.mes" if draft and "test_size" not in draft.data else f"evaluate {spec}"
    say_verbatim(f"Wrote {spec}. Next: mes {step}")


def _guess(sources: Sequence[Source], label: str | None, id: str | None) -> Draft:
    return (guess_fields(sources, id) if label is None else None) or guess_spec(sources, label, id)


def _write(spec: Path, draft: Draft | None) -> None:
    """The spec and its schema, or nothing if the spec would fail."""
    folder, starter = spec.parent, resources.files("mes.cli").joinpath("starter.yaml")
    text = _text(draft, folder) if draft else starter.read_text("utf-8")
    with _made(folder), atomic(spec) as trial:
        trial.write_text(_HEADER + text, "utf-8")
        if draft and (silent := _check(trial, draft).get("silent_rows")):
            _decide_silent_rows(draft, silent["share"])
            trial.write_text(_HEADER + _text(draft, folder), "utf-8")
        if draft and draft.spare:
            _choose_context(draft, trial)
        with atomic(folder / _SCHEMA) as file:
            file.write_text(json.dumps(schema()), "utf-8")


def _decide_silent_rows(draft: Draft, share: float) -> None:
    draft.rules["combiner"] = {"rule": "auto", "silence": "evidence"}
    draft.notes.append(
        f"No expert answers {share:.0%} of the rows, and deciding those costs less than rejecting them. "
        "If that silence is an outage, remove `silence: evidence`."
    )


def _choose_context(draft: Draft, trial: Path) -> None:
    """Try the spare columns as a context, and leave the spec with those that help."""
    draft.data["context"] = draft.spare
    trial.write_text(_HEADER + _text(draft, trial.parent), "utf-8")
    with warnings.catch_warnings(action="ignore"):
        context.adopt(draft, *screen_context(Ensemble.from_yaml(trial).recipe))
    trial.write_text(_HEADER + _text(draft, trial.parent), "utf-8")


def _text(draft: Draft, folder: Path) -> str:
    tables = [_entry(source, folder) for source in draft.sources]
    data = {"train": tables if len(tables) > 1 else tables[0], **draft.data}
    is_plain_vote = "label" not in data and draft.rules["combiner"] != "dawid_skene"
    costs = _DOCUMENT_COSTS if "fields" in draft.rules else _NO_COSTS if is_plain_vote else _COSTS
    return to_yaml({"data": data, "experts": draft.experts, **draft.rules}) + costs


def _entry(source: Source, folder: Path) -> Any:
    path = Path(source.path)
    # A link keeps its own name, which the table is called after.
    real = path.resolve() if path.name in ("", "..") else path.parent.resolve() / path.name
    path = path if path.is_absolute() else Path(os.path.relpath(real, folder.resolve()))
    usual = Source(path="").options()
    options = {key: value for key, value in source.options().items() if value != usual[key]}
    return options | {"path": path.as_posix()} if len(options) > 1 else path.as_posix()


@contextmanager
def _made(folder: Path) -> Iterator[None]:
    """Make a folder, and remove it again if the block fails."""
    new = [path for path in (folder, *folder.parents) if not path.exists()]
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise MesError(f"cannot make the folder {folder}: {error.strerror}. Name another.") from error
    try:
        yield
    except BaseException:
        with suppress(OSError):
            for path in new:
                path.rmdir()
        raise


def _check(trial: Path, draft: Draft) -> dict[str, Any]:
    """What `mes check` finds."""
    try:
        with warnings.catch_warnings(action="ignore"):  # those on the tables have been shown
            made = read_spec(trial, trust=False, jobs=1)
            facts = checking.check(made.plan()) if isinstance(made, DocumentEnsemble) else check(made.recipe)
            if len(draft.table) < _FEW_ROWS:
                made.fit()
    except MesError as error:
        cause = str(error).partition(": ")[2] if str(error).startswith(str(trial)) else str(error)
        roles = ", ".join(f"{role} {draft.data[role]!r}" for role in ("label", "id") if role in draft.data)
        raise MesError(
            f"no spec is written, as it would fail: {cause.replace(f'{trial.parent}{os.sep}..{os.sep}', '')}"
            + (f" (The guess was {roles}; --label and --id name others.)" if roles else "")
        ) from error
    return facts
