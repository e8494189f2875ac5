"""`decide`'s time under `auto` with one categorical column of context, over that without it."""

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import mes
from benchmarks.auto_speed import COSTS, best_times
from benchmarks.simulate import label_experts, posterior_experts

CLASSES, TARGET = 10, 2
KINDS = np.array([f"topic {at}" for at in range(CLASSES)], object)


CASES = [
    # The outputs, their rows and experts, and whether the column is text or a pandas category.
    (posterior_experts, 200_000, 5, "text"),
    (label_experts, 200_000, 30, "text"),
    (label_experts, 200_000, 3, "category"),
    (label_experts, 200_000, 3, "text"),
    (label_experts, 200_000, 3, "text, as the labels are"),
    (posterior_experts, 1, 5, "text"),
]


def with_context(simulate, rows, experts, form, seed):
    """The kind of sample hints at the class. In one kind, the first third of the experts answer at random."""
    outputs, truth = simulate(rows, experts, CLASSES, seed)
    rng = np.random.default_rng([seed, 1])
    kind = np.where(rng.random(rows) < 0.5, truth, rng.integers(CLASSES, size=rows))
    outputs[kind < 3, : 1 + experts // 3] = simulate(rows, experts, CLASSES, seed + 9)[0][
        kind < 3, : 1 + experts // 3
    ]
    if form.endswith("labels are"):
        outputs, truth = KINDS[outputs], KINDS[truth]
    return (
        outputs,
        truth,
        {"topic": pd.Series(KINDS[kind], dtype="category" if form == "category" else object)},
    )


def race(simulate, rows, experts, form):
    known, truth, told = with_context(simulate, 5000, experts, form, 1)
    new, _, context = with_context(simulate, rows, experts, form, 0)
    options = {"combiner": "auto", "costs": COSTS, "n_jobs": 1}
    plain, informed = (
        mes.Engine(**options).fit(known, truth),
        mes.Engine(**options).fit(known, truth, context=told),
    )
    works = [lambda: plain.decide(new), lambda: informed.decide(new, context=context)]
    without, ours = best_times(works, 300 if rows == 1 else 1)
    steps = informed.summary()["context"].partition("tells of ")[2].partition(".")[0]
    name = f"{simulate.__name__.partition('_')[0]}s, {rows:,} × {experts}"
    verdict = "  MISSED" if ours > TARGET * without else ""
    print(f"| {name} | {form} | {steps} | {1e3 * without:.3g} ms | {ours / without:.2f}× |{verdict}")


def main():
    print("| Outputs | Column | It tells of | Without | Ratio |\n|---|---|---|---|---|")
    with threadpool_limits(1):
        for case in CASES:
            race(*case)


if __name__ == "__main__":
    main()
