"""The time of `update` on a period of 20,000 checked rows, over that of a fit on the same rows."""

import time
import warnings

from threadpoolctl import threadpool_limits

import mes
from benchmarks.simulate import label_experts, posterior_experts

COSTS = mes.Costs(correct=1, reject=3, error=18)
ROWS, EXPERTS, RUNS, TARGET = 20_000, 5, 3, 5


def seconds(work, *arguments):
    """The least processor time of a few runs."""
    times = []
    for _ in range(RUNS):
        start = time.process_time()
        work(*arguments)
        times.append(time.process_time() - start)
    return min(times)


def race(combiner, simulate):
    """The experts change places in the period, so the update has something to learn."""
    old, (outputs, truth) = simulate(ROWS, EXPERTS, seed=0), simulate(ROWS, EXPERTS, seed=1)
    period = outputs[:, ::-1], truth
    options = {"combiner": combiner, "costs": COSTS, "n_jobs": 1}
    fitting = seconds(mes.Engine(**options).fit, *period)
    updating = seconds(mes.Engine(**options).fit(*old).update, *period)
    kind = simulate.__name__.partition("_")[0]
    verdict = "  MISSED" if updating > TARGET * fitting else ""
    times = f"{fitting:.2f} s | {updating:.2f} s | {updating / fitting:.1f}×"
    print(f"| `{combiner}` | {kind}s | {times} |{verdict}")


def main():
    print("| Combiner | Outputs | `fit` | `update` | Ratio |\n|---|---|---|---|---|")
    with threadpool_limits(1), warnings.catch_warnings(action="ignore", category=mes.MesWarning):
        for combiner in ("auto", "bayes"):
            for simulate in (label_experts, posterior_experts):
                race(combiner, simulate)


if __name__ == "__main__":
    main()
