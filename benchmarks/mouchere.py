"""The four figures of Mouchère and Anquetil (2006) on UNIPEN, and the auto guard beside their methods.

    python -m benchmarks.mouchere --data FOLDER

A is the letters a to m, of which a guard may learn some; B is n to z, which no guard sees. The figures
show AMTL as the paper has it; the tables also have it with one threshold a class, which is the default.
"""

from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from matplotlib.figure import Figure
from pyarrow import csv

from benchmarks.papers import Bench, beside, run, show
from mes.metrics.foreign import Roc

METHODS = {
    "RBFN AMTL2": "rbfn_amtl2",
    "RBFN AMTL1": "rbfn_amtl1",
    "RBFN 1Th": "rbfn_1th",
    "MLP 1Th": "mlp_1th",
    "MLP RC": "mlp_rc",
    "RBFN RC": "rbfn_rc",
    "MLP Hyb 1Th": "mlp_hyb_1th",
    "RBFN Hyb AMTL1": "rbfn_hyb_amtl1",
    "RBFN AMTL2, classwise": "rbfn_amtl2",
    "RBFN AMTL1, classwise": "rbfn_amtl1",
    "RBFN Hyb AMTL1, classwise": "rbfn_hyb_amtl1",
    "auto": "auto",
    "auto, no outliers": "auto",
}
LITERAL = ("RBFN AMTL2", "RBFN AMTL1", "MLP Hyb 1Th", "RBFN Hyb AMTL1")
SHARES = (1.0, 0.9, 0.75, 0.5, 0.25)
PROBLEMS = ("A→A", "A→B", "A→A&B")
NATIVE_RATES = ("held out", "worst digit")
PAPERS_LEAST_RC_FAR = (0.08, 0.44, 0.26)
TAR, LOW_TAR, FAR = 0.9, 0.7, 0.3
"""Where the table reads the curves."""


class Outcome(NamedTuple):
    """A guard on one problem: its own operating point, and its curve."""

    point: dict[str, Any]
    curve: Roc


Outcomes = dict[str, Outcome]


def measure(bench: Bench, method: str, **options: float) -> Outcomes:
    folder = bench.data / "unipen"
    ensemble = bench.ensemble(f"mouchere/{METHODS[method]}")
    ensemble.foreign |= options | ({"literal": True} if method in LITERAL else {})
    known = None if method.endswith("no outliers") else folder / "letters_am_learn.csv"
    ensemble.fit(folder / "digits_learn.csv", foreign=known)
    a, b = folder / "letters_am_test.csv", folder / "letters_nz_test.csv"
    digits = csv.read_csv(folder / "digits_test.csv")["symbol"].to_numpy()
    accepted = ensemble.decide(folder / "digits_test.csv").reason != "foreign"
    natives = {
        "held out": ensemble.model_.guard.reached_ if "accept" in ensemble.foreign else None,
        "worst digit": min(accepted[digits == digit].mean() for digit in np.unique(digits)),
    }
    outcomes = {}
    for problem in PROBLEMS:
        letters = {"A→A": a, "A→B": b}.get(problem) or pa.concat_tables(map(csv.read_csv, (a, b)))
        result = ensemble.evaluate(folder / "digits_test.csv", foreign=letters)
        assert result.foreign and result.details.roc
        outcomes[problem] = Outcome(result.foreign | natives, result.details.roc)
    return outcomes


def up_to(outcome: Outcome, limit: Outcome) -> Outcome:
    """A hybrid's curve ends at its rejection class, as it cannot accept more (section 4)."""
    curve = outcome.curve
    kept = (curve.tar <= limit.point["tar"] + 1e-9) & (curve.far <= limit.point["far"] + 1e-9)
    return Outcome(outcome.point, Roc(*(values[kept] for values in curve)))


def far_at_tar(curve: Roc, tar: float = TAR) -> float | None:
    return min(curve.far[curve.tar >= tar], default=None)


def tables(results: dict[str, Outcomes], crosses: dict[str, list[Outcomes]]) -> None:
    def point(outcomes: Outcomes) -> list[str]:
        own = [outcome.point for outcome in outcomes.values()]
        return [beside(rate, digits=3) for rate in (own[0]["tar"], *(each["far"] for each in own))]

    header = ["TAR", *(f"FAR, {problem}" for problem in PROBLEMS)]
    rows = [
        [method, *point(each), *(beside(each["A→A"].point[key], digits=3) for key in NATIVE_RATES)]
        for method, each in results.items()
        if method not in crosses
    ]
    columns = ["Method", *header, *(f"TAR, {key}" for key in NATIVE_RATES)]
    show("At the thresholds learned for accept 0.9", columns, rows)

    rows = [
        [method, f"{share:g}", *point(outcomes)]
        for method, series in crosses.items()
        for share, outcomes in zip(SHARES, series, strict=True)
    ]
    rows.append(["The paper's least", "", "", *map(beside, PAPERS_LEAST_RC_FAR)])
    show("Rejection classes", ["Method", "Share of outliers", *header], rows)

    rows = []
    for method, outcomes in results.items():
        fars, unseen = [far_at_tar(outcome.curve) for outcome in outcomes.values()], outcomes["A→B"].curve
        performance = unseen.performance[unseen.far <= FAR].max()
        low = far_at_tar(outcomes["A→A"].curve, LOW_TAR)
        rows.append([method, *(beside(rate, digits=3) for rate in (*fars, low, performance))])
    header = ["Method", *header[1:], f"FAR, A→A at TAR {LOW_TAR}", f"Performance at FAR {FAR} on B"]
    show(f"Read from the test curves, at TAR {TAR}", header, rows)


def figure(results: dict[str, Outcomes], crosses: dict[str, list[Outcomes]], problem: str, y: str) -> Figure:
    drawing = Figure((5.5, 4.4), layout="constrained")
    axes = drawing.subplots()
    for index, (method, outcomes) in enumerate(results.items()):
        style: dict[str, Any] = {"label": method, "color": "black" if "auto" in method else f"C{index}"}
        if method in crosses:
            points = [(each[problem].point["far"], each[problem].point[y]) for each in crosses[method]]
            axes.plot(*100 * np.transpose(points), "+" if "MLP" in method else "x", zorder=3, **style)
        else:
            curve, line = outcomes[problem].curve, "--" if "Hyb" in method or "no" in method else "-"
            axes.plot(100 * curve.far, 100 * getattr(curve, y), line, linewidth=1.2, **style)
    name = "TAR" if y == "tar" else "Performance"
    axes.set(title=problem, xlabel="FAR (%)", ylabel=f"{name} (%)", xlim=(0, 100), ylim=(40, 100))
    axes.legend(loc="lower right", fontsize="small")
    return drawing


def experiment(bench: Bench) -> None:
    results = {method: measure(bench, method) for method in METHODS}
    crosses = {
        method: [results[method], *(measure(bench, method, share=share) for share in SHARES[1:])]
        for method in ("MLP RC", "RBFN RC")
    }
    for hybrid, limit in (("MLP Hyb 1Th", "MLP RC"), ("RBFN Hyb AMTL1", "RBFN RC")):
        results[hybrid] = {p: up_to(results[hybrid][p], results[limit][p]) for p in PROBLEMS}
    tables(results, crosses)
    drawn = {method: outcomes for method, outcomes in results.items() if "classwise" not in method}
    plots = [*((problem, "tar") for problem in PROBLEMS), ("A→B", "performance")]
    for number, (problem, y) in enumerate(plots, 1):
        bench.save(figure(drawn, crosses, problem, y), f"mouchere_figure_{number}")


if __name__ == "__main__":
    run(experiment, __doc__)
