"""The cost and speed of every combiner's decisions on recorded outputs, beside other libraries.

    python -m benchmarks.decisions --data FOLDER [--peers PYTHON]

PYTHON is the interpreter of another environment that holds any of DESlib, pusion and crowd-kit.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
import warnings
from collections import defaultdict
from pathlib import Path

import numpy as np
import pyarrow.csv
from threadpoolctl import threadpool_limits

import mes
from benchmarks import peers
from benchmarks.simulate import label_experts, posterior_experts
from mes.combine import COMBINERS


def columns_of(path):
    table = pyarrow.csv.read_csv(path)
    return {name: table[name].to_numpy() for name in table.column_names if name != "id"}


def posterior_set(path):
    """Columns id, truth, then EXPERT_CLASS."""
    columns = columns_of(path)
    truth = columns.pop("truth").astype(str)
    experts, classes = (sorted({name.rsplit("_", 1)[part] for name in columns}) for part in (0, 1))
    outputs = np.array([[columns[f"{expert}_{label}"] for label in classes] for expert in experts], float)
    return np.ascontiguousarray(outputs.transpose(2, 0, 1)), np.searchsorted(classes, truth)


def label_set(path):
    """Columns id, truth, then one for each expert; no answer becomes −1."""
    columns = columns_of(path)
    classes, y = np.unique(columns.pop("truth").astype(str), return_inverse=True)
    answers = np.column_stack(list(columns.values())).astype(str)
    return np.where(np.isin(answers, classes), np.searchsorted(classes, answers), -1), y


def crowd_set(votes_path, truth_path):
    """Columns task, worker, label; and task, label."""
    votes, truth = columns_of(votes_path), columns_of(truth_path)
    classes, y = np.unique(truth["label"], return_inverse=True)
    row_of = {task: row for row, task in enumerate(truth["task"])}
    workers, worker = np.unique(votes["worker"], return_inverse=True)
    answers = np.full((len(y), len(workers)), -1)
    answers[[row_of[task] for task in votes["task"]], worker] = np.searchsorted(classes, votes["label"])
    return answers, y


def read_sets(folder):
    sets = {name: posterior_set(folder / f"{name}.csv.gz") for name in ("cifar10", "fashion", "mfeat")}
    sets["mmlu_pro"] = label_set(folder / "mmlu_pro.csv.gz")
    sets["dogs"] = crowd_set(folder / "dogs_votes.csv", folder / "dogs_truth.csv")
    return sets


def as_posteriors(outputs, y):
    return outputs if outputs.ndim == 3 else np.eye(y.max() + 2)[outputs][..., :-1]


def ours(rule, outputs, y, new, truth):
    engine = mes.Engine(combiner=rule, costs=peers.COSTS, missing=-1, n_jobs=1)
    with warnings.catch_warnings(action="ignore", category=mes.MesWarning):
        start = time.process_time()
        engine.fit(outputs, y)
        fitted = time.process_time()
        decision = engine.decide(new)
    cost = peers.excess_cost(decision.label != truth, decision.rejected)
    return cost, fitted - start, time.process_time() - fitted


def theirs(python, split):
    results = peers.measure("sklearn", **split)
    if python:
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "split.npz")
            np.savez(path, **split)
            for library in ("deslib", "pusion", "crowdkit"):
                command = [python, peers.__file__, library, path]
                results |= json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)
    return results


def compare(outputs, y, python, splits, rows):
    """Each method's mean excess cost, seconds to fit, and microseconds to decide a row."""
    dense, results = as_posteriors(outputs, y), defaultdict(list)
    for split in range(splits):
        order = np.random.default_rng([split, len(y)]).permutation(len(y))
        known, new = order[::2][:rows], order[1::2]
        found = {
            f"`{rule}`": ours(rule, outputs[known], y[known], outputs[new], y[new])
            for rule in COMBINERS.rules
        }
        found |= theirs(python, {"outputs": dense[known], "y": y[known], "new": dense[new], "truth": y[new]})
        for name, (cost, fit, decide) in found.items():
            results[name].append((cost, fit, 1e6 * decide / len(new)))
    return {name: np.mean(runs, axis=0) for name, runs in results.items()}


def print_table(header, rows):
    for cells in (header, ["---"] + ["---:"] * (len(header) - 1), *rows):
        print("|", " | ".join(cells), "|")
    print(flush=True)


def print_costs(results):
    names = list(next(iter(results.values())))
    costs, fit, decide = np.array([[found[name] for found in results.values()] for name in names]).transpose(
        2, 0, 1
    )
    against = np.exp(np.log(costs / costs[names.index("`auto`")]).mean(axis=1))
    rows = []
    for at in against.argsort():
        marks = np.where(costs[at] == costs.min(axis=0), "**", "")
        cells = [f"{mark}{cost:.3f}{mark}" for cost, mark in zip(costs[at], marks, strict=True)]
        rows.append(
            [names[at], *cells, f"{against[at]:.2f}", f"{fit[at].mean():.2f}", f"{decide[at].mean():.1f}"]
        )
    print_table(["Method", *results, "Against `auto`", "Fit, s", "Decide, µs"], rows)


def print_fit_times():
    rows = []
    for kind, simulate in (("labels", label_experts), ("posteriors", posterior_experts)):
        outputs, y = simulate(10_000, 30)
        auto = ours("auto", outputs, y, outputs[:10], y[:10])[1]
        dense, start = as_posteriors(outputs, y), time.process_time()
        peers.fit_with_threshold(peers.logistic_stacking, dense, y)
        stacking = time.process_time() - start
        rows.append([kind, f"{auto:.1f}", f"{stacking:.1f}", f"{auto / stacking:.1f}"])
    print_table(["10,000 × 30 × 10", "`auto`, s", "Five-fold stacking, s", "Ratio"], rows)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--data", type=Path, required=True, help="the folder that holds outputs/")
    parser.add_argument("--peers", metavar="PYTHON", help="the interpreter that runs the other libraries")
    parser.add_argument("--splits", type=int, default=3, help="random halvings of each set")
    parser.add_argument("--rows", type=int, default=3000, help="the most rows to fit on")
    arguments = parser.parse_args()
    results = {}
    with threadpool_limits(1):
        for name, (outputs, y) in read_sets(arguments.data / "outputs").items():
            print(name, file=sys.stderr)
            results[name] = compare(outputs, y, arguments.peers, arguments.splits, arguments.rows)
        print_costs(results)
        print_fit_times()


if __name__ == "__main__":
    main()
