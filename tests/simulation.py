"""Small simulated data that the tests share."""

import csv

import numpy as np

import mes
from benchmarks.simulate import label_experts, posterior_experts

COSTS = mes.Costs(correct=1, reject=3, error=18)
NAMES = np.array(["ant", "bee", "cat"])


def write_csv(path, columns):
    with open(path, "w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(columns)
        writer.writerows(zip(*columns.values(), strict=True))
    return path


def read_csv(path):
    with open(path, newline="", encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    return {key: [row[key] for row in rows] for key in rows[0]}


def recorded_table(rows=300, seed=0):
    """An id, the truth, three label experts and one posterior expert, over three named classes."""
    labels, truth = label_experts(rows, 3, 3, seed)
    posteriors = posterior_experts(rows, 1, 3, seed)[0][:, 0]
    columns = {"id": [f"{row:04}" for row in range(rows)], "truth": NAMES[truth]}
    columns |= {name: NAMES[answers] for name, answers in zip("abc", labels.T, strict=True)}
    return columns | {f"net_{name}": values for name, values in zip(NAMES, posteriors.T, strict=True)}


def blobs(rows=150, classes=3, seed=0, spread=1.0):
    rng = np.random.default_rng(seed)
    y = rng.integers(classes, size=rows)
    return 2.5 * np.eye(classes, 4)[y] + spread * rng.standard_normal((rows, 4)), y


def assert_same(one, other):
    for name in ("label", "rejected", "reason", "psi_a", "psi_b", "reliability", "candidates"):
        np.testing.assert_array_equal(getattr(one, name), getattr(other, name), err_msg=name)
