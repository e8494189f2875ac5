"""What a reader must not miss: promises, what weakens them, audits and drift."""

from mes.metrics.results import Estimate, Evaluation
from mes.monitoring.audit import describe_audit
from mes.monitoring.findings import CONSEQUENCE

_MOST_FINDINGS = 8


def promises(result: Evaluation | Estimate) -> dict[str, str]:
    """The lines of a model's summary that make a promise, fail to make it or weaken it."""
    steps = (*result.traits.promising, "caveat")
    return {step: words for step, words in result.model.items() if step in steps}


def audit_finding(result: Evaluation | Estimate) -> str:
    if isinstance(result, Evaluation) and result.audit and result.accepted_error is not None:
        return describe_audit(result.audit, result.accepted_error)
    return ""


def drift_findings(drift: list[str]) -> list[str]:
    """The first few, without the consequence that each of them ends with."""
    lines = [finding.removesuffix(CONSEQUENCE).strip() for finding in drift[:_MOST_FINDINGS]]
    if len(drift) > len(lines):
        lines.append(f"{len(drift) - len(lines)} more are in --json.")
    return lines
