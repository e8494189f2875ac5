"""Documents of several fields: one ordinary ensemble a field, and one joint choice of what to review."""

from mes.documents.decision import DocumentDecision
from mes.documents.ensemble import DocumentEnsemble
from mes.documents.scoring import DocumentEvaluation

__all__ = ["DocumentDecision", "DocumentEnsemble", "DocumentEvaluation"]
