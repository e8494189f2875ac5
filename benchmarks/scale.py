"""Time and memory as the rows, experts and classes grow, and of the streaming commands beside pyarrow."""

import argparse
import subprocess
import sys
import tempfile
import time
import tracemalloc
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv

from benchmarks.simulate import label_experts, posterior_experts
from benchmarks.speed import engine

SPEC = """\
data: {train: train.csv, label: truth, id: id}
experts: {recorded: {column: "e*"}}
costs: {correct: 1, reject: 3, error: 18}
"""
PYARROW = """\
import numpy as np, pyarrow as pa, pyarrow.csv, pyarrow.parquet
table = pyarrow.csv.read_csv("rows.csv")
code = table["e0"].to_numpy() * 100 + table["e1"].to_numpy() * 10 + table["e2"].to_numpy()
reason = pa.array(["", "ambiguous"]).take(pa.array((code < 100).view("i1")))
columns = {"id": table["id"], "label": table["e0"], "rejected": code < 100, "reason": reason}
pyarrow.parquet.write_table(pa.table({**columns, "reliability": code / 1000}), "plain.parquet")
"""
# A child starts with its parent's high-water mark, so a fresh interpreter starts each command.
METER = """\
import resource, subprocess, sys, time
start = time.perf_counter()
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def measured(work):
    """The best of three times in seconds, and the peak of new memory in megabytes."""
    times = []
    for _ in range(3):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    return min(times), peak


def grow(name, simulate, rows, experts, classes):
    outputs, truth = simulate(rows, experts, classes)
    fitted = engine().fit(outputs, truth)
    figures = (*measured(lambda: engine().fit(outputs, truth)), *measured(lambda: fitted.decide(outputs)))
    print(
        f"| {name} | {rows:,} × {experts} × {classes} |",
        "{:.3f} s | {:.0f} MB | {:.3f} s | {:.0f} MB |".format(*figures),
    )


def write_rows(path, rows):
    parts = []
    for start in range(0, rows, 1_000_000):
        labels, truth = label_experts(min(rows - start, 1_000_000), 5, seed=rows + start)
        columns = {"id": start + np.arange(len(truth)), "truth": truth}
        parts.append(pa.table(columns | {f"e{at}": answers for at, answers in enumerate(labels.T)}))
    pyarrow.csv.write_csv(pa.concat_tables(parts), path)


def command(folder, *arguments):
    """The best of two runs in seconds, start-up included, and the peak resident megabytes."""
    line = [sys.executable, "-c", METER, sys.executable, *arguments]
    seconds, peak = min(
        tuple(map(float, subprocess.check_output(line, cwd=folder).split())) for _ in range(2)
    )
    return seconds, peak / (1e6 if sys.platform == "darwin" else 1e3)


def stream(most):
    print("\n| Rows | predict | Peak | pyarrow | Ratio | evaluate | Peak |\n|---|---|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "spec.yaml").write_text(SPEC)
        write_rows(Path(folder, "train.csv"), 50_000)
        command(folder, "-m", "mes", "fit", "spec.yaml", "-o", "model.mes")
        for rows in (most // 10, most):
            write_rows(Path(folder, "rows.csv"), rows)
            ours, peak = command(folder, "-m", "mes", "predict", "model.mes", "rows.csv", "-o", "out.parquet")
            theirs, _ = command(folder, "-c", PYARROW)
            scoring = "{:.1f} s | {:.0f} MB".format(
                *command(folder, "-m", "mes", "evaluate", "model.mes", "rows.csv")
            )
            print(
                f"| {rows:,} | {ours:.1f} s | {peak:.0f} MB |",
                f"{theirs:.1f} s | {ours / theirs:.1f}× | {scoring} |",
            )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=10_000_000, help="the rows of the larger streamed table")
    rows = parser.parse_args().rows
    print("| Outputs | Rows × experts × classes | fit | Peak | decide | Peak |\n|---|---|---|---|---|---|")
    for name, simulate in (("labels", label_experts), ("posteriors", posterior_experts)):
        for shape in ((100_000, 5, 10), (1_000_000, 5, 10), (100_000, 50, 10), (100_000, 5, 100)):
            grow(name, simulate, *shape)
    stream(rows)


if __name__ == "__main__":
    main()
