"""What comes before any table: the conclusion, what must not be missed, and what to do next."""

from mes.cli.show.model import show_model
from mes.cli.terminal import say, say_item, say_verbatim
from mes.comparison.results import Comparison
from mes.metrics.results import Estimate, Evaluation
from mes.monitoring.findings import CONSEQUENCE
from mes.presentation.cautions import audit_finding, drift_findings, promises
from mes.presentation.conclusion import conclude
from mes.presentation.instructions import Step


def show_conclusion(result: Evaluation | Estimate | Comparison) -> None:
    headline, paragraphs = conclude(result)
    say(headline, bold=True)
    say()
    for paragraph in paragraphs:
        say(f"{paragraph}\n")


def show_cautions(result: Evaluation | Estimate, details: bool) -> None:
    if result.drift:
        say(f"{CONSEQUENCE} Since fitting:", bold=True)
        for finding in drift_findings(result.drift):
            say_item(finding)
        say()
    if promised := promises(result):
        show_model(promised, result.traits, details)
        say()
    if finding := audit_finding(result):
        say(f"{finding}\n")


def show_steps(steps: list[Step]) -> None:
    say("What to do next", bold=True)
    for step in steps:
        say_item(step.words)
        for command in step.commands:
            say_verbatim(f"    {command}")
    say()
