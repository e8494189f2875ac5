"""Simulated documents whose fields err together."""

import numpy as np

import mes

COSTS = {"document": 2, "reject": 0.5, "error": 20}
CLASSES = np.array(["ant", "bee", "cat"], object)
FIELDS = ("kind", "size", "name")
EXPERTS = {name: {"column": f"{{field}}_{name}"} for name in "ab"}
EXPERTS["a"]["confidence"] = "{field}_sure"
TRUTH = {"label": "{field}_truth", "id": "id"}


def documents(count, seed, fields=FIELDS, swapped=0.0, poor=0.15):
    """A share `poor` of the scans is hard in every field, and `a` knows it.

    In a share `swapped`, both experts read another page, and are as sure as ever.
    """
    rng = np.random.default_rng(seed)
    is_poor, is_swapped = rng.random(count) < poor, rng.random(count) < swapped
    table = {"id": np.array([f"{seed}-{row}" for row in range(count)], object)}
    for field in fields:
        y = rng.integers(3, size=count)
        sure = np.where(is_poor, rng.uniform(0.4, 0.95, count), rng.uniform(0.93, 1, count))
        table |= {f"{field}_truth": CLASSES[y], f"{field}_sure": sure}
        for name, chance in (("a", sure), ("b", np.where(is_poor, 0.7, 0.95))):
            errors = (rng.random(count) > chance) * rng.integers(1, 3, count)
            table[f"{field}_{name}"] = CLASSES[(y + is_swapped + errors) % 3]
    return table


def ensemble(fields=FIELDS, **options):
    return mes.DocumentEnsemble(fields, **{"experts": EXPERTS, "data": TRUTH, "costs": COSTS} | options)


def some(table, rows):
    return {name: column[rows] for name, column in table.items()}


def without_truth(table):
    return {name: column for name, column in table.items() if not name.endswith("_truth")}


def outcomes(decision, table):
    """(F, n) which fields are rejected, and which are wrong."""
    fields = decision.fields.items()
    rejected = np.array([own.rejected for _, own in fields])
    return rejected, np.array([own.label != table[f"{name}_truth"] for name, own in fields])


def cost(decision, table):
    rejected, wrong = outcomes(decision, table)
    looks = COSTS["document"] * rejected.any(axis=0) + COSTS["reject"] * rejected.sum(axis=0)
    return np.mean(looks + COSTS["error"] * (wrong & ~rejected).any(axis=0))


def as_checked(table, decision):
    """With the truths that people find: of the rejected fields, and of the audited documents."""
    found = {
        f"{name}_truth": np.where(own.rejected | decision.audit, table[f"{name}_truth"], None)
        for name, own in decision.fields.items()
    }
    return table | found
