"""What `mes evaluate` prints."""

from typing import Any

from mes.cli.show.model import show_model
from mes.cli.show.opening import show_cautions, show_conclusion, show_steps
from mes.cli.terminal import figure, say, show_table
from mes.errors import listing
from mes.metrics.results import Estimate, Evaluation
from mes.presentation import kinds, review, verdicts
from mes.presentation.cautions import promises
from mes.presentation.instructions import Subject
from mes.presentation.next_steps import next_steps
from mes.presentation.selection import accuracies

_MOST_EXPERTS = 30


def show_evaluation(result: Evaluation | Estimate, subject: Subject, details: bool) -> None:
    show_conclusion(result)
    show_cautions(result, details)
    show_steps(next_steps(result, subject))
    if isinstance(result, Estimate):
        _show_estimates(result, details)
    else:
        _show_measures(result, details)
    say("The model", bold=True)
    promised = promises(result)
    show_model(
        {step: words for step, words in result.model.items() if step not in promised}, result.traits, details
    )
    if not details:
        say("\n--details adds the fitted weights and the papers' measures.")


def _show_estimates(result: Estimate, details: bool) -> None:
    right = result.estimated_zero_reject_accuracy
    rates = result.estimated_recognition_rate, result.estimated_error_rate, result.reject_rate
    show_table(
        (f"On {result.n:,} samples", "Right (estimate)", "Wrong (estimate)", "Rejected"),
        [
            ("Never rejecting", *map(figure, (right, 1 - right, 0.0))),
            ("With the reject rule", *map(figure, rates)),
        ],
    )
    if details and result.mean_classes is not None:
        missed = figure(result.estimated_candidate_error)
        say(f"Lists have {result.mean_classes:.2f} classes, and about {missed} miss the truth.\n")


def _show_measures(result: Evaluation, details: bool) -> None:
    _show_experts(result)
    _show_outcomes(result)
    show_review(result.review)
    if result.by:
        show_table(kinds.heads(result.by), kinds.rows(result.by))
    if result.cascade:
        _show_cascade(result.cascade)
    if details:
        say("\n".join([*_paper_measures(result), ""]))
    elif failed := _failed_conditions(result):
        say(f"The probabilities behind the lists fail a check (Ha's conditions: {failed}).\n")
    if details and result.foreign:
        _show_foreign(result.foreign)


def _show_experts(result: Evaluation) -> None:
    costs, ranked = verdicts.class_costs(result), list(accuracies(result).items())

    def cost(value: float | None) -> list[str]:
        return [figure(value, ".3f")] if costs else []

    rows = []
    for name, right in ranked[:_MOST_EXPERTS]:
        answered = result.answer_rates[name]
        rows.append(
            [name, figure(right), *cost(costs.get(name)), figure(answered), figure(right / (answered or 1))]
        )
    if len(ranked) > _MOST_EXPERTS:
        rows.append([f"({len(ranked) - _MOST_EXPERTS} more in --json)"])
    rows.append(["Combination", figure(result.zero_reject_accuracy), *cost(result.zero_reject_excess_cost)])
    priced = ["Excess cost"] if costs else []
    show_table(["Expert", "Accuracy", *priced, "Answered", "Right if it answers"], rows)


def _show_outcomes(result: Evaluation) -> None:
    forced = result.zero_reject_accuracy, 1 - result.zero_reject_accuracy, 0.0
    rates = result.recognition_rate, result.error_rate, result.reject_rate
    header, *rows = (
        (f"On {result.n:,} samples", "Right", "Wrong", "Rejected", "Excess cost"),
        ("Never rejecting", *map(figure, forced), figure(result.zero_reject_excess_cost, ".3f")),
        ("With the reject rule", *map(figure, rates), figure(result.excess_cost, ".3f")),
    )
    shown = len(header) - (result.excess_cost is None)
    show_table(header[:shown], (row[:shown] for row in rows))


def show_review(figures: review.Review | None) -> None:
    if rows := review.ways(figures):
        show_table(review.HEADS, rows)


def _show_cascade(cascade: dict[str, Any]) -> None:
    shares = [
        (name, f"{cascade['prices'][name]:g}", figure(share)) for name, share in cascade["asked"].items()
    ]
    show_table(("Expert", "Price", "Asked about"), shares)
    fixed = listing(cascade["best_fixed"]["experts"], 3)
    rows = {
        "The cascade": cascade,
        "Asking all": cascade["ask_all"],
        f"Always {fixed}": cascade["best_fixed"],
    }
    forms = {"zero_reject_accuracy": ".2%", "mean_price": ".3f", "excess_cost": ".3f", "total_cost": ".3f"}
    show_table(
        ("", "Accuracy", "Mean price", "Excess cost", "Total cost"),
        [(name, *(figure(own[key], form) for key, form in forms.items())) for name, own in rows.items()],
    )


def _show_foreign(measures: dict[str, float | None]) -> None:
    names = {"tar": "true acceptance rate (TAR)", "far": "false acceptance rate (FAR)"}
    rows = ((names.get(key, key.replace("_", " ")), figure(value)) for key, value in measures.items())
    show_table(("With the foreign samples", ""), rows)


def _paper_measures(result: Evaluation) -> list[str]:
    lines = []
    if result.effectiveness and result.zero_reject_excess_cost and result.accepted_error is not None:
        change = result.effectiveness / result.zero_reject_excess_cost
        at = "" if result.normalized_cost is None else f" at Cn = {result.normalized_cost:.3g}"
        verb, pn = "cuts" if change > 0 else "raises", figure(result.normalized_effectiveness, ".1f")
        lines.append(f"Rejecting {verb} the excess cost by {abs(change):.1%} (Pn = {pn}{at}).")
    lines.append(
        f"AURC {result.aurc:.3g}, AUGRC {result.augrc:.3g}, calibration error {result.calibration_error:.2%}."
    )
    if result.traits.open_answers:
        lines.append(f"Some expert was right on {figure(result.any_expert_right)} of the samples.")
    if lists := result.candidates:
        failed = _failed_conditions(result)
        lines += [
            f"Lists have {lists['mean_classes']:.2f} classes, and {lists['coverage']:.2%} hold the truth.",
            f"Ha's necessary conditions: {f'not met: {failed}' if failed else 'all met'}.",
        ]
    return lines


def _failed_conditions(result: Evaluation) -> str:
    conditions = result.candidates["conditions"] if result.candidates else {}
    return ", ".join(name for name, holds in conditions.items() if holds is False)
