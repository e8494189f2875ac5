"""The experiments of Cordella et al. (1998 and 1995) on MNIST. The papers' figures stand in brackets.

python -m benchmarks.cordella --data FOLDER
"""

import dataclasses
import itertools
from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.figure import Figure

import mes
from benchmarks.papers import Bench, Digits, beside, mnist, run, show
from mes.asking.source import ArraySource
from mes.engine.batch import Batch
from mes.engine.scoring import evaluate
from mes.validation.answers import collect

OPERATORS = ("min", "med", "max", "sym")
COSTS = [
    mes.Costs(correct=1, reject=reject, error=error)
    for reject, error in ((5, 9), (4, 12), (4, 15), (3, 15), (3, 18))
]
TABLE_1 = {
    "MLP-HA": (99.47, 97.77, 90.47),
    "MLP-BM": (97.96, 96.52, 88.53),
    "MLP-MA": (95.56, 94.59, 85.63),
    "LVQ-BM": (98.80, 96.66, 85.90),
    "NN-ARG": (None, 90.98, 84.11),
}
RC_0, RE_0 = 93.82, 6.18
_NO_REJECT = (0.0, RC_0, 0.0, RE_0, 0.0, 0.0)
TABLES_2_TO_4 = {
    "min": [_NO_REJECT] * 4 + [(0.999, 85.46, 11.92, 2.61, 8.91, 57.77)],
    "med": [_NO_REJECT] * 4 + [(0.999, 85.48, 11.89, 2.63, 8.89, 57.44)],
    "max": [_NO_REJECT] * 2
    + [(0.991, 88.62, 7.82, 3.55, 5.54, 42.56)] * 2
    + [(0.997, 88.04, 8.76, 3.20, 6.16, 48.22)],
    "sym": [_NO_REJECT] * 2 + [(0.999, 89.33, 6.63, 4.04, 4.79, 34.63)] * 3,
}
"""σ, Rc, Rr, Re, ΔRc and ΔRe at each of `COSTS`."""

PAIRS = list(itertools.product((3, 4, 5), (6, 12, 18)))
SIGMAS = (0.82, 0.91, 0.94, 0.58, 0.87, 0.94, 0.51, 0.85, 0.91)
DELTAS = (0.276, 0.291, 0.293, 0.133, 0.281, 0.295, 0.080, 0.279, 0.288)
"""The 1995 paper's Table I, at each of the `PAIRS` (Cr, Cm)."""


def scorer(ensemble: mes.Ensemble, digits: Digits) -> Callable[[mes.Ensemble], mes.Evaluation]:
    """`evaluate` for retuned copies of an ensemble. They share a source, which runs the slow experts once."""
    batch = ensemble.model_.batch(digits.bitmaps, digits.labels)
    return lambda tuned: evaluate(tuned.model_, [batch])


def out_of_fold(ensemble: mes.Ensemble) -> mes.Evaluation:
    """The score on the outputs that the confusion matrices were counted from: our TTS."""
    model = ensemble.model_
    outputs, names = model.record.data.outputs, model.decider.panel.class_names
    labels = [np.append(names.astype(object), None)[codes] for codes in outputs.labels]
    posteriors = [values.T for values in outputs.posteriors]
    columns = dict(zip(outputs.experts, [*labels, *posteriors], strict=True))
    source = ArraySource(collect(columns), model.decider.panel)
    return evaluate(dataclasses.replace(model, record=None), [Batch.of(source, names[model.record.data.y])])


def rates(result: mes.Evaluation) -> list[float]:
    return [100 * result.recognition_rate, 100 * result.reject_rate, 100 * result.error_rate]


def papers_effectiveness(operator: str) -> list[float]:
    """The paper's Figure 2, worked out from its Table 3 by eq. 7."""
    rc, _, re = np.array(TABLES_2_TO_4[operator]).T[1:4]
    cn = np.array([costs.normalized for costs in COSTS])
    return (100 * (cn * (RE_0 - re) - (RC_0 - rc)) / (cn * RE_0)).tolist()


def five_experts(bench: Bench, learn: Digits, test: Digits) -> None:
    ensemble = bench.ensemble("cordella/1998").fit(*learn)
    score = scorer(ensemble, test)
    sets = ensemble.evaluate(*learn), out_of_fold(ensemble), score(ensemble)
    rows = [
        [name, *(beside(100 * ours.experts[name], figure) for ours, figure in zip(sets, paper, strict=True))]
        for name, paper in TABLE_1.items()
    ]
    rows.append(["Combined", "", "", beside(100 * sets[-1].zero_reject_accuracy, RC_0)])
    show("1998, Table 1: recognition rates", ["Expert", "TRS", "TTS (out of fold)", "TS"], rows)

    results = {op: [score(ensemble.retune(reliability=op, costs=c)) for c in COSTS] for op in OPERATORS}
    rows = []
    for op in OPERATORS:
        for result, paper, pn in zip(results[op], TABLES_2_TO_4[op], papers_effectiveness(op), strict=True):
            ours = [*rates(result), result.delta_recognition, result.delta_error]
            cells = map(beside, [*ours, result.normalized_effectiveness], [*paper[1:], pn])
            rows.append(
                [op, beside(result.normalized_cost), f"{result.threshold:.5f} ({paper[0]:.3f})", *cells]
            )
    show("1998, Tables 2 to 4", ["ψ", "Cn", "σ", "Rc", "Rr", "Re", "ΔRc", "ΔRe", "Pn"], rows)

    auto = score(ensemble.retune(combiner="auto", reliability="auto"))
    rows = []
    for name, result in (("eq. 4, ψmax", sets[-1]), ("auto", auto)):
        ours = [100 * result.zero_reject_accuracy, *rates(result), result.normalized_effectiveness]
        rows.append([name, *map(beside, ours), beside(result.excess_cost, digits=3)])
    header = ["Combiner", "Rc at no reject", "Rc", "Rr", "Re", "Pn", "Excess cost"]
    show("The auto combiner on the same labels, at Cn 3.75", header, rows)
    bench.save(figure_2(results), "cordella_1998_figure_2")


def figure_2(results: dict[str, list[mes.Evaluation]]) -> Figure:
    figure = Figure((8, 3.4), layout="constrained")
    ours, paper = figure.subplots(1, 2, sharey=True)
    cn = [costs.normalized for costs in COSTS]
    for op, marker in zip(OPERATORS, "os^x", strict=True):
        style: dict[str, Any] = {"marker": marker, "fillstyle": "none", "label": f"ψ{op}"}
        ours.plot(cn, [result.normalized_effectiveness for result in results[op]], **style)
        paper.plot(cn, papers_effectiveness(op), **style)
    ours.set(title="Ours, on MNIST", xlabel="Cn", ylabel="Pn (%)")
    paper.set(title="The paper's Table 3, on NIST 19", xlabel="Cn")
    paper.legend()
    return figure


def one_network(bench: Bench, learn: Digits, test: Digits) -> None:
    ensemble = bench.ensemble("cordella/1995").fit(*learn)
    score = scorer(ensemble, test)
    costs = [mes.Costs(correct=1, reject=reject, error=error) for reject, error in PAIRS]
    both: list[Any] = [ensemble.retune(costs=c) for c in costs]
    ours = {
        "WR": np.array(
            [rates(score(tuned.retune(reject={"rule": "wr", "values": "raw"}))) for tuned in both]
        ),
        "WD": np.array([rates(score(tuned)) for tuned in both]),
    }
    plain = 100 * score(ensemble).zero_reject_accuracy
    gains = np.array([(1, -reject, -error) for reject, error in PAIRS])
    performance = {"W": gains @ (plain, 0, 100 - plain)} | {k: (gains * r).sum(1) for k, r in ours.items()}
    rows = [
        [
            f"{reject}, {error}",
            beside(both[i].rejector_.sigma, SIGMAS[i]),
            beside(both[i].rejector_.delta, DELTAS[i], 3),
            *(" / ".join(map(beside, values[i])) for values in ours.values()),
            *(beside(values[i], digits=1) for values in performance.values()),
        ]
        for i, (reject, error) in enumerate(PAIRS)
    ]
    header = ["Cr, Cm", "σ", "δ", "WR: Rc / Rr / Rm", "WD: Rc / Rr / Rm", "P, W", "P, WR", "P, WD"]
    show(f"1995, Table I and Figures 5 and 6; Rc at no reject is {beside(plain, 96.53)}", header, rows)

    names, places = [f"{reject},{error}" for reject, error in PAIRS], np.arange(len(PAIRS))
    figure = Figure((9, 3.4), layout="constrained")
    for axes, (rule, values) in zip(figure.subplots(1, 2, sharey=True), ours.items(), strict=True):
        for name, height, top in zip(("Rc", "Rr", "Rm"), values.T, values.cumsum(axis=1).T, strict=True):
            axes.bar(names, height, bottom=top - height, label=name)
        axes.axhline(plain, color="black", linestyle="--", label="Rc, W rule")
        axes.set(title=f"{rule} rule", xlabel="Cr, Cm", ylabel="%", ylim=(ours["WD"][:, 0].min() - 5, 100))
    figure.legend(*axes.get_legend_handles_labels(), loc="outside right center")
    bench.save(figure, "cordella_1995_figure_5")

    figure = Figure((6, 3.4), layout="constrained")
    axes = figure.subplots()
    for shift, (rule, values) in zip((-0.27, 0, 0.27), performance.items(), strict=True):
        axes.bar(places + shift, values, 0.27, label=rule)
    axes.set(xticks=places, xticklabels=names, xlabel="Cr, Cm", ylabel="P = Rc − Cr Rr − Cm Rm (%)")
    figure.legend(loc="outside right center")
    bench.save(figure, "cordella_1995_figure_6")


def experiment(bench: Bench) -> None:
    learn, test = mnist(bench.data)
    print(f"{len(learn.labels):,} digits to learn and {len(test.labels):,} to test.\n")
    five_experts(bench, learn, test)
    one_network(bench, learn, test)


if __name__ == "__main__":
    run(experiment, __doc__)
