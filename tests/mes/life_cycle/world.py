"""A simulated task whose periods differ in how many of their samples are hard."""

import numpy as np

CLASSES = np.array(["ant", "bee", "cat"], object)
COSTS = {"correct": 1, "reject": 3, "error": 18}
EXPERTS = ("a", "b", "c")


def period(rows, hard, seed, open_answers=False):
    """A table with every column that some feature reads. A share `hard` of its samples is hard.

    `a` gives a label with an honest confidence, `b` a label, and `c` a better one.
    """
    rng = np.random.default_rng(seed)
    is_hard = rng.random(rows) < hard
    count = 900 if open_answers else len(CLASSES)
    names = np.arange(100, 1000).astype(str).astype(object) if open_answers else CLASSES
    y = rng.integers(count, size=rows)

    def answers(chance):
        return names[np.where(rng.random(rows) < chance, y, (y + rng.integers(1, 3, rows)) % count)]

    sure = np.where(is_hard, rng.uniform(0.35, 0.8, rows), rng.uniform(0.85, 1, rows))
    return {
        "id": np.array([f"{seed}-{row}" for row in range(rows)], object),
        "truth": names[y],
        "a": answers(sure),
        "a_sure": sure,
        "b": answers(np.where(is_hard, 0.6, 0.9)),
        "c": answers(np.where(is_hard, 0.8, 0.98)),
        "writer": np.arange(rows) // 2,
        "importance": rng.uniform(0.5, 2, rows),
        "height": rng.normal(size=rows),
        "width": rng.normal(size=rows),
        "source": np.where(is_hard ^ (np.random.default_rng([seed, 1]).random(rows) < 0.1), "scan", "photo"),
        "person": answers(np.where(is_hard, 0.85, 0.97)),
    }


def with_silent_rows(table):
    """No expert answers every eighth sample, and all of those are cats."""
    silent = np.arange(len(table["truth"])) % 8 == 0
    answers = {name: np.where(silent, None, table[name]) for name in EXPERTS}
    sure = np.where(silent, np.nan, table["a_sure"])
    return table | answers | {"a_sure": sure, "truth": np.where(silent, "cat", table["truth"])}


def with_sources(table):
    """Expert `b` is always right on scans, and answers for another sample on photos."""
    is_scan = np.arange(len(table["b"])) % 3 == 0
    b = np.where(is_scan, table["truth"], np.roll(table["b"], 1))
    return table | {"source": np.where(is_scan, "scan", "photo"), "b": b}


def some(table, rows):
    return {name: column[rows] for name, column in table.items()}


def outputs(table, experts=EXPERTS):
    """The experts' answers as an Engine takes them."""
    return {name: (table["a"], table["a_sure"]) if name == "a" else table[name] for name in experts}


def columns(**prices):
    """The experts as an Ensemble describes them."""
    experts = {name: {"column": name} for name in EXPERTS}
    experts["a"]["confidence"] = "a_sure"
    return {name: own | ({"price": prices[name]} if name in prices else {}) for name, own in experts.items()}


def checked(table, decision):
    """The true labels that people find: of the rejected samples, and of those marked for an audit."""
    return np.where(decision.rejected | decision.audit, table["truth"], None)
