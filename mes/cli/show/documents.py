"""What the commands print about documents."""

from typing import Any

from mes.cli.show.explanation import show_explanation
from mes.cli.terminal import figure, say, say_item, show_table
from mes.documents import DocumentEvaluation
from mes.documents.explanation import DocumentExplanation
from mes.errors import listing
from mes.monitoring.findings import CONSEQUENCE
from mes.presentation import documents, kinds
from mes.presentation.cautions import drift_findings

_BRIEF_STEPS = ("reject", "documents", "caveat", "update", "cascade", "candidates", "foreign")


def show_check(facts: dict[str, Any]) -> None:
    for line in facts["files"]:
        say_item(line, marker="")
    say("Documents: " + ", ".join(f"{count:,} {key}" for key, count in facts["rows"].items()) + "\n")
    rows = (
        (name, listing(own["classes"], 4) or "open", _sources(own["experts"]), f"{own['labelled']:,}")
        for name, own in facts["fields"].items()
    )
    show_table(("Field", "Classes", "Experts", "Labelled"), rows, words=3)
    say("The spec and its data are valid.")


def _sources(experts: dict[str, Any]) -> str:
    return ", ".join(f"{name} ({own['output']})" for name, own in experts.items())


def show_model(summary: dict[str, str], details: bool) -> None:
    for step, words in summary.items():
        if details or step.rpartition(".")[2] in _BRIEF_STEPS:
            say_item(f"{step}: {words}", marker="")


def show_evaluation(result: DocumentEvaluation, details: bool) -> None:
    say(f"{documents.headline(result)}\n", bold=True)
    for paragraph in documents.paragraphs(result):
        say(f"{paragraph}\n")
    show_table(documents.FIELD_HEADS, documents.field_rows(result))
    if result.by:
        show_table(kinds.heads(result.by), kinds.rows(result.by))
    if result.drift:
        say(f"{CONSEQUENCE} Since fitting:", bold=True)
        for finding in drift_findings(result.drift):
            say_item(finding)
    if details:
        show_model(result.model, details)


def show_document(told: DocumentExplanation) -> None:
    """All the fields in a line each, and then the experts' answers to the rejected ones."""
    say(f"{told.sentence}\n", bold=True)
    rows = (
        (name, own.label, "review" if own.rejected else "accept", figure(own.reliability, ".4g"))
        for name, own in told.fields.items()
    )
    show_table(("Field", "Label", "Decision", "Reliability"), rows, words=3)
    for name, own in told.fields.items():
        if own.rejected:
            say(f"Field {name!r}")
            show_explanation(own)
            say()
