"""Measurements of speed, decision cost and the papers' experiments. Run as `python -m benchmarks.NAME`."""
