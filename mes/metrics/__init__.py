"""Rates, effectiveness and curves."""
