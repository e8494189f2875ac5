"""Write the small tables that the example specs read.

The digits are scikit-learn's copy of Alpaydin and Kaynak's "Optical Recognition of Handwritten Digits" (UCI,
CC BY 4.0). The answers to them are models' predictions, and the crowd is simulated.
"""

import csv
from pathlib import Path

import numpy as np
from sklearn.datasets import load_digits
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import KFold, cross_val_predict
from sklearn.neighbors import KNeighborsClassifier
from sklearn.svm import SVC

from mes.foreign.generators import overlapped, rotated


def write(name, columns):
    with Path(__file__).with_name(name).open("w", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows([columns, *zip(*columns.values(), strict=True)])


def answers(digits):
    """Out-of-fold answers of three models that each see a part of the image."""
    pixels, truth, folds = digits.data / 16, digits.target, KFold(5, shuffle=True, random_state=0)
    ocr = cross_val_predict(KNeighborsClassifier(9), pixels[:, :32], truth, cv=folds, method="predict_proba")
    net = cross_val_predict(
        LogisticRegression(max_iter=500), pixels[:, ::2], truth, cv=folds, method="predict_proba"
    )
    vendor = cross_val_predict(SVC(), pixels[:, 32:], truth, cv=folds).astype(object)
    vendor[::25] = ""
    columns = {"id": range(len(truth)), "digit": truth, "vendor": vendor, "ocr": ocr.argmax(axis=1)}
    columns["ocr_confidence"] = np.round(100 * ocr.max(axis=1)).astype(int)
    write(
        "answers.csv",
        columns | {f"net_{digit}": [f"{p:.3g}" for p in net[:, digit].round(3)] for digit in range(10)},
    )


def crowd(rng):
    """Five of twenty workers, who are right 40% to 95% of the time, vote on each of 400 tasks."""
    names, skill = np.array(["cat", "dog", "fox"]), np.linspace(0.4, 0.95, 20)
    truth, task = rng.integers(3, size=400), np.arange(400).repeat(5)
    worker = np.concatenate([rng.choice(20, 5, replace=False) for _ in truth])
    slip = (rng.random(len(task)) > skill[worker]) * rng.integers(1, 3, size=len(task))
    write("votes.csv", {"task": task, "worker": worker, "label": names[(truth[task] + slip) % 3]})
    write("gold.csv", {"task": range(400), "label": names[truth]})


def outliers(digits, rng):
    some, others = digits.data[rng.choice(len(digits.data), (2, 150), replace=False)]
    for name, images in (("overlapped.csv", overlapped(some, seed=0)), ("rotated.csv", rotated(others))):
        write(name, dict(zip(digits.feature_names, images.astype(int).T, strict=True)))


if __name__ == "__main__":
    answers(load_digits())
    crowd(np.random.default_rng(0))
    outliers(load_digits(), np.random.default_rng(0))
