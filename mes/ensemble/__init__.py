"""Experts, a guard and an engine, on samples."""

from mes.ensemble.ensemble import Ensemble, load

__all__ = ["Ensemble", "load"]
