"""Experts, a guard and an engine, on samples."""

from mes.ensemble.ensemble import Ensemble
from mes.ensemble.loading import load

__all__ = ["Ensemble", "load"]
