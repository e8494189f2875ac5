"""Calling an expert that may be slow, fail or charge: batches, workers, retries, the cache and the bill."""
