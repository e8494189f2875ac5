"""The experiment that chose the `auto` guard: leave classes and writers out, and see what gets in.

    python -m benchmarks.guard_selection --data FOLDER

Each trial splits the classes into natives, known outliers and unseen outliers. Of UNIPEN it reads the two
learning files alone. Every candidate is measured where it accepts 90% of the trial's held-out natives; the
last line is the rate that `auto`'s own threshold reaches on them.
"""

import argparse
import csv
import gzip
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from sklearn.datasets import load_digits
from sklearn.neighbors import NearestNeighbors
from sklearn.neural_network import MLPClassifier
from sklearn.svm import SVC

from mes.arrays import Array, Bools, Floats, Ints
from mes.foreign import Lesson, Seen
from mes.foreign.acceptance import cut_for
from mes.foreign.auto import AutoGuard
from mes.foreign.evidence import evidence
from mes.foreign.scaling import fit_ranges, in_ranges
from mes.utils.folds import assign_folds

ACCEPT = 0.9


@dataclass(frozen=True)
class Trial:
    name: str
    x: Floats
    y: Array
    natives: Array
    known: Array
    held: Bools
    groups: Ints | None = None


def unipen(data: Path) -> Iterator[Trial]:
    """Four trials, each without a quarter of the writers and a quarter of the letters a to m."""
    table = []
    for name in ("digits_learn.csv", "letters_am_learn.csv"):
        with (data / "unipen" / name).open(newline="") as file:
            table += list(csv.reader(file))[1:]
    cells = np.array(table)
    writers = np.unique(cells[:, 1], return_inverse=True)[1]
    fold = assign_folds(writers, writers, 4, 0)
    letters = np.random.default_rng(0).permutation(list("abcdefghijklm"))
    digits = np.array(list("0123456789"))
    for index in range(4):
        known = np.setdiff1d(letters, letters[index::4])
        yield Trial("unipen", cells[:, 2:].astype(float), cells[:, 0], digits, known, fold == index, writers)


def ten_class_sets(data: Path) -> Iterator[tuple[str, Floats, Ints, Bools]]:
    """Name, features, classes and held-out rows."""
    learn, other = (
        np.loadtxt(data / "pendigits" / f"pendigits.{end}", delimiter=",") for end in ("tra", "tes")
    )
    pen = np.vstack([other[:2000], learn[:4000]])
    yield "pendigits", pen[:, :-1], pen[:, -1].astype(int), np.arange(len(pen)) < 2000
    x, y = load_digits(return_X_y=True)
    yield "8×8 digits", x, y, np.arange(len(y)) > 900
    pixels, labels = (
        np.frombuffer(gzip.decompress((data / "mnist" / f"t10k-{name}-ubyte.gz").read_bytes()), np.uint8)
        for name in ("images-idx3", "labels-idx1")
    )
    yield "MNIST", pixels[16:].reshape(-1, 784)[:4500] / 255, labels[8:4508], np.arange(4500) > 3000
    rng = np.random.default_rng(0)
    y = rng.integers(10, size=3000)
    signal = rng.normal(0, 1.6, (10, 8))[y] + rng.normal(size=(3000, 8))
    noise = [rng.normal(size=(3000, 10)), rng.lognormal(size=(3000, 3)), rng.random((3000, 3)) < 0.1]
    yield "mixed units", np.hstack([signal, *noise]) * 10 ** rng.uniform(-2, 3, 24), y, np.arange(3000) > 1800


def trials(data: Path) -> Iterator[Trial]:
    yield from unipen(data)
    rng = np.random.default_rng(0)
    for name, x, y, held in ten_class_sets(data):
        for _ in range(2):
            classes = rng.permutation(10)
            yield Trial(name, x, y, classes[:5], classes[5:7], held)


def seen(x: Floats) -> Seen:
    """`auto` reads the features alone."""
    return Seen(x, np.zeros(len(x), int), np.ones((len(x), 1)))


def candidates(trial: Trial, x: Floats) -> dict[str, Floats]:
    """Each candidate's scores for the rows `x`."""
    native, known = (np.isin(trial.y, classes) & ~trial.held for classes in (trial.natives, trial.known))
    y = np.unique(trial.y[native], return_inverse=True)[1]
    groups, outlier_groups = (None if trial.groups is None else trial.groups[own] for own in (native, known))
    lesson = Lesson(
        seen(trial.x[native]), y, np.ones(len(y)), groups, seen(trial.x[known]), outlier_groups, seen, 5, 0
    )
    guard, alone = AutoGuard(accept=ACCEPT), AutoGuard(accept=ACCEPT)
    guard.fit(lesson)
    alone.fit(replace(lesson, outliers=None, outlier_groups=None))
    kernel, patch = evidence(guard.model_, x).T

    ends = fit_ranges(trial.x[native])
    natives, outliers, new = (in_ranges(ends, rows) for rows in (trial.x[native], trial.x[known], x))
    is_native = np.arange(len(natives) + len(outliers)) < len(natives)
    mlp = MLPClassifier(learning_rate_init=0.01, max_iter=1000, random_state=0).fit(natives, y)
    return {
        "MLP's top posterior": -np.log(np.sort(mlp.predict_proba(new))[:, :-1].sum(axis=1) + 1e-300),
        "3-nearest-neighbour distance": -NearestNeighbors().fit(natives).kneighbors(new, 3)[0].mean(axis=1),
        "Two-class SVM": SVC(C=8).fit(np.vstack([natives, outliers]), is_native).decision_function(new),
        "Kernel sign alone": kernel,
        "Patch sign alone": patch,
        "`auto`, no known outliers": alone.margin(seen(x)),
        "`auto`": guard.margin(seen(x)),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--data", type=Path, required=True, help="holds unipen/, pendigits/ and mnist/")
    rates: dict[str, dict[str, list[list[float]]]] = defaultdict(lambda: defaultdict(list))
    reached = defaultdict(list)
    for trial in trials(parser.parse_args().data):
        scored = trial.held | ~np.isin(trial.y, [*trial.natives, *trial.known])
        y = trial.y[scored]
        native, known = np.isin(y, trial.natives), np.isin(y, trial.known)
        scores = candidates(trial, trial.x[scored])
        for name, score in scores.items():
            accepted = score > cut_for(ACCEPT, score[native], np.ones(native.sum()))
            unseen = [accepted[y == label].mean() for label in np.unique(y[~native & ~known])]
            rates[name][trial.name].append([accepted[known].mean(), float(np.mean(unseen))])
        reached[trial.name].append([(scores["`auto`"][native] > 0).mean()])
    print("| FAR, known / unseen |", " | ".join(reached), "|\n" + "|---" * (len(reached) + 1) + "|")
    for name, row in {**rates, "TAR at `auto`'s own threshold": reached}.items():
        cells = (" / ".join(f"{rate:.3f}" for rate in np.mean(runs, axis=0)) for runs in row.values())
        print(f"| {name} |", " | ".join(cells), "|")


if __name__ == "__main__":
    main()
