"""Combine several classifiers into one decision, and reject where that is cheaper than an error."""

from mes.costs import Costs
from mes.decision import Decision
from mes.engine import Engine
from mes.errors import MesError, MesWarning

__all__ = ["Costs", "Decision", "Engine", "MesError", "MesWarning"]
