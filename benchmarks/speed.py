"""The Bayesian engine's speed beside scikit-learn and NumPy, as ratios from one run."""

import timeit
import tracemalloc

import numpy as np
from sklearn.naive_bayes import CategoricalNB

import mes
from benchmarks.simulate import label_experts, posterior_experts


def engine():
    return mes.Engine(combiner="bayes", reliability="max", costs=mes.Costs(correct=1, reject=3, error=18))


def whole_array(posteriors):
    support = np.log(np.clip(posteriors, 1e-6, None)).sum(axis=1)
    shares = np.exp(support - support.max(axis=1, keepdims=True))
    shares /= shares.sum(axis=1, keepdims=True)
    return shares.argmax(axis=1), np.partition(shares, -2, axis=1)[:, -2:]


def race(name, ours, theirs, target, calls=1):
    """The best of five alternating runs of each."""
    times = [[timeit.timeit(work, number=calls) / calls for work in (ours, theirs)] for _ in range(5)]
    mine, other = np.min(times, axis=0)
    verdict = "" if other / mine >= target else "  MISSED"
    print(
        f"| {name} | {1e3 * mine:.4g} ms | {1e3 * other:.4g} ms | {other / mine:.1f}× | {target}× |{verdict}"
    )


def race_labels(name, rows, experts, target, calls=1):
    known, truth = label_experts(100_000, experts, seed=1)
    ours, theirs = engine().fit(known, truth), CategoricalNB(alpha=0.5).fit(known, truth)
    new = label_experts(rows, experts)[0]
    race(name, lambda: ours.decide(new), lambda: theirs.predict_proba(new), target, calls)


def working_memory(fitted, outputs):
    """Megabytes that `decide` takes beyond its input and its result."""
    tracemalloc.start()
    decision = fitted.decide(outputs)
    kept, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    del decision
    return (peak - kept) / 1e6


def main():
    print("| Work | mes | Beside | Ratio | Target |\n|---|---|---|---|---|")
    race_labels("decide, labels, 1M × 5", 1_000_000, 5, 10)
    race_labels("decide, labels, 300k × 30", 300_000, 30, 5)
    race_labels("decide, one row × 5", 1, 5, 4, calls=500)
    labels, truth = label_experts(1_000_000, 5)
    peer = CategoricalNB(alpha=0.5)
    race("fit, labels, 1M × 5", lambda: engine().fit(labels, truth), lambda: peer.fit(labels, truth), 1)
    fitted = engine().fit(*posterior_experts(20_000, 5, seed=1))
    new = posterior_experts(1_000_000, 5)[0]
    race("decide, posteriors, 1M × 5", lambda: fitted.decide(new), lambda: whole_array(new), 3)
    small, large = working_memory(fitted, new[:100_000]), working_memory(fitted, new)
    print(f"\nWorking memory of decide on posteriors: {small:.1f} MB at 100k rows, {large:.1f} MB at 1M.")


if __name__ == "__main__":
    main()
