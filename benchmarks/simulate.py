"""Simulated experts of known quality."""

import numpy as np


def label_experts(rows, experts, classes=10, seed=0):
    """Independent experts, right 70% to 90% of the time; and the truth."""
    rng = np.random.default_rng(seed)
    truth = rng.integers(classes, size=rows)
    right = rng.random((rows, experts)) < np.linspace(0.7, 0.9, experts)
    mistaken = (truth[:, None] + rng.integers(1, classes, size=(rows, experts))) % classes
    return np.where(right, truth[:, None], mistaken), truth


def posterior_experts(rows, experts, classes=10, seed=0):
    """Independent, calibrated experts; and the truth."""
    rng = np.random.default_rng(seed)
    truth = rng.integers(classes, size=rows)
    evidence = rng.standard_normal((rows, experts, classes))
    evidence[np.arange(rows), :, truth] += 1.5
    np.exp(1.5 * evidence, out=evidence)
    evidence /= evidence.sum(axis=2, keepdims=True)
    return evidence, truth
