"""The time of deciding documents, over the sum of the times of one ordinary model a field."""

import warnings

import numpy as np
from threadpoolctl import threadpool_limits

import mes
from benchmarks.update_speed import seconds

COSTS = {"document": 2, "reject": 0.5, "error": 20}
EXPERTS, FITTING_ROWS, TARGET = "abc", 1000, 1.3
ROUNDS = 3  # in which the two take turns, so that a busy moment slows both
CASES = [("labels", 4, 200_000), ("labels", 100, 10_000), ("posteriors", 6, 50_000), ("open", 4, 10_000)]


def simulate(kind, fields, rows, seed):
    """A tenth of the documents are hard in every field."""
    rng, table = np.random.default_rng(seed), {}
    error_rate = np.where(rng.random(rows) < 0.1, 0.25, 0.02)
    names = np.arange({"labels": 5, "posteriors": 2, "open": 5000}[kind]).astype(str).astype(object)
    for field in fields:
        y = rng.integers(len(names), size=rows)
        table[f"{field}_truth"] = names[y]
        for expert in EXPERTS:
            said = (y + (rng.random(rows) < error_rate)) % len(names)
            soft = np.abs(said - rng.uniform(0, 0.4, rows))
            table[f"{field}_{expert}"] = soft if kind == "posteriors" else names[said]
    return table


def race(kind, count, rows):
    fields = [f"f{place}" for place in range(count)]
    known, new = simulate(kind, fields, FITTING_ROWS, 0), simulate(kind, fields, rows, 1)
    options = {"classes": "open"} if kind == "open" else {}
    truth = {field: known[f"{field}_truth"] for field in fields}

    def experts(field):
        return {expert: {"column": f"{field}_{expert}"} for expert in EXPERTS}

    together = mes.DocumentEnsemble(fields, experts=experts("{field}"), costs=COSTS, **options).fit(
        known, truth
    )
    apart = []
    for field in fields:
        # Each is given its own columns alone, as it would be in use.
        old, own = (
            {e["column"]: table[e["column"]] for e in experts(field).values()} for table in (known, new)
        )
        model = mes.Ensemble(experts(field), costs={"reject": 2.5, "error": 20}, reject="chow", **options)
        apart.append((model.fit(old, truth[field]), own))
    runs = [
        (seconds(together.decide, new), seconds(lambda: [model.decide(own) for model, own in apart]))
        for _ in range(ROUNDS)
    ]
    return np.min(runs, axis=0)


def main():
    warnings.simplefilter("ignore")
    for case in CASES:
        together, apart = race(*case)
        words = "{1} fields of {0}, {2:,} documents".format(*case)
        print(f"{words}: {together:.3f} s against {apart:.3f} s, {together / apart:.2f} (at most {TARGET})")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
