"""Combine several classifiers into one decision, and reject where that is cheaper than an error.

Start with `help(mes.Engine)` if you already have the classifiers' answers, or with `help(mes.Ensemble)` to
have them trained or called on your samples. `load` opens a saved model, and `compare` ranks the ways of
combining. `DocumentEnsemble` decides documents of several fields, `mes.report` draws results, and
`mes.export` writes a model as ONNX.
"""

import importlib
from typing import TYPE_CHECKING, Any

from mes.combine import Combiner
from mes.costs import Costs
from mes.decision import Decision
from mes.engine.stream import Stream
from mes.errors import MesError, MesWarning
from mes.facade.engine import Engine
from mes.inputs import InputColumn
from mes.metrics.results import Estimate, Evaluation
from mes.reject import CandidateRule, Rejector
from mes.spec.kinds import KINDS as _KINDS
from mes.utils.rule import option

if TYPE_CHECKING:
    from mes.classifier import EnsembleClassifier, excess_cost_scorer
    from mes.comparison import Comparison, compare
    from mes.documents import DocumentEnsemble
    from mes.ensemble import Ensemble, load
    from mes.foreign import Guard
    from mes.store.archive import model_id

# These bring in pyarrow or scikit-learn, which a program that only needs an Engine should not wait for.
_LAZY = {
    "Comparison": "mes.comparison",
    "DocumentEnsemble": "mes.documents",
    "Ensemble": "mes.ensemble",
    "EnsembleClassifier": "mes.classifier",
    "Guard": "mes.foreign",
    "compare": "mes.comparison",
    "excess_cost_scorer": "mes.classifier",
    "load": "mes.ensemble",
    "model_id": "mes.store.archive",
}
_KINDS["fields"] = "mes.documents:DocumentEnsemble"

__all__ = [
    "CandidateRule",
    "Combiner",
    "Comparison",
    "Costs",
    "Decision",
    "DocumentEnsemble",
    "Engine",
    "Ensemble",
    "EnsembleClassifier",
    "Estimate",
    "Evaluation",
    "Guard",
    "InputColumn",
    "MesError",
    "MesWarning",
    "Rejector",
    "Stream",
    "compare",
    "excess_cost_scorer",
    "load",
    "model_id",
    "option",
]


if not TYPE_CHECKING:  # a type checker that saw this function would accept any misspelt name

    def __getattr__(name: str) -> Any:
        if name not in _LAZY:
            raise AttributeError(f"module 'mes' has no attribute {name!r}")
        return getattr(importlib.import_module(_LAZY[name]), name)


def __dir__() -> list[str]:
    return __all__
