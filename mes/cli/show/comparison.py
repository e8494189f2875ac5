"""What `mes compare` prints."""

from typing import Any

from mes.cli.show.evaluation import show_review
from mes.cli.show.opening import show_conclusion
from mes.cli.terminal import figure, say, say_verbatim, show_table
from mes.comparison.results import Comparison, Entry
from mes.presentation.selection import best_per_combiner


def show_comparison(result: Comparison, every_operator: bool, details: bool) -> None:
    show_conclusion(result)
    entries = [*(result.ranking if every_operator else best_per_combiner(result)), *result.references]
    scope = "" if every_operator else "; each combiner with its best operator (--all shows every one)"
    say(f"Ranked on {result.n:,} out-of-fold rows{scope}.\n")
    _show_ranking(entries, bool(result.n_test))
    show_review(result.review)
    if details:
        _show_paper_measures(entries)
    for name, reason in result.skipped.items():
        say(f"{name} was left out: {reason}\n")
    _show_experts(result)
    if len(result.sweep) > 1:
        _show_sweep(result.sweep, details)
    say("Recommended, in place of the spec's own lines:\n", bold=True)
    say_verbatim(result.recommendation.rstrip())


def _names(entry: Entry) -> list[str]:
    return [f"{entry.name} alone" if entry.kind == "expert" else entry.name, entry.reliability or ""]


def _show_ranking(entries: list[Entry], tested: bool) -> None:
    def row(entry: Entry) -> list[str]:
        own = entry.out_of_fold
        cells = [figure(own.accuracy), f"{own.excess_cost:.3f}", "{:+.3f} {:+.3f}".format(*own.behind)]
        if entry.test:
            cells += [figure(entry.test.accuracy), f"{entry.test.excess_cost:.3f}"]
        return _names(entry) + cells

    header = ["Combiner", "Operator", "Accuracy", "Excess cost", "Over leader, 95%"]
    show_table(header + (["Test accuracy", "Test cost"] if tested else []), map(row, entries), words=2)


def _show_paper_measures(entries: list[Entry]) -> None:
    def row(entry: Entry) -> list[str]:
        own = entry.out_of_fold
        return [
            *_names(entry),
            figure(own.normalized_effectiveness, ".1f"),
            figure(own.augrc, ".4f"),
            figure(own.calibration_error, ".1%"),
            f"{entry.seconds:.2f}",
        ]

    header = "Combiner", "Operator", "Pn", "AUGRC", "Calibration error", "Fit, s"
    show_table(header, map(row, entries), words=2)


def _show_experts(result: Comparison) -> None:
    dropping = f"Cost of dropping it ({result.drop_combiner})"
    rows = (
        (
            name,
            own["most_alike"] or "–",
            figure(own["error_correlation"], ".2f"),
            figure(own["accuracy"]),
            figure(own["drop_cost"], "+.3f"),
        )
        for name, own in result.experts.items()
    )
    show_table(("Expert", "Errs most like", "Correlation", "Own accuracy", dropping), rows, words=2)


def _show_sweep(sweep: list[dict[str, Any]], details: bool) -> None:
    columns = {
        "Excess cost": ("excess_cost", ".3f"),
        "Rejected": ("reject_rate", ".2%"),
        "Test cost": ("test_excess_cost", ".3f"),
    }
    if details:
        columns["Cn"] = "normalized_cost", ".3g"
    rows = (
        (
            ", ".join(f"{key} {value}" for key, value in at["costs"].items()),
            at["combiner"],
            at["reliability"],
            *(figure(at[key], form) for key, form in columns.values()),
        )
        for at in sweep
    )
    show_table(("Costs", "Leader", "Operator", *columns), rows, words=3)
