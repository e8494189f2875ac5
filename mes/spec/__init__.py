"""Specs: reading YAML as it is written, checking it, and finding its data."""
