"""What a result means, in plain words."""

from typing import NamedTuple

from mes.comparison.results import Comparison, Entry
from mes.metrics.results import Estimate, Evaluation
from mes.report.subjects import accuracies, finalists
from mes.report.words import cost, counted, percent, prices, quoted

_ROUNDING = 1e-9
_FEW_ERRORS = 30


class Conclusion(NamedTuple):
    headline: str
    paragraphs: list[str]


def conclude(result: Evaluation | Estimate | Comparison) -> Conclusion:
    if isinstance(result, Comparison):
        return _compared(result)
    if isinstance(result, Estimate):
        return _estimated(result)
    paragraphs = _against_the_best(result), _rejecting(result), _lists(result), _foreigners(result)
    return Conclusion(_headline(result), [text for text in paragraphs if text])


def _lead(result: Evaluation) -> float:
    """The combination's accuracy over its best expert's."""
    lead = result.zero_reject_accuracy - max(result.experts.values())
    return lead if abs(lead) > _ROUNDING else 0.0


def _saving(result: Evaluation) -> float | None:
    """What rejecting takes off the excess cost."""
    saving = result.effectiveness
    if saving is None or abs(saving) > _ROUNDING * abs(result.zero_reject_excess_cost or 0):
        return saving
    return 0.0


def _headline(result: Evaluation) -> str:
    saving, rejected = _saving(result), percent(result.reject_rate)
    if result.accepted_error is None:
        words = "Every sample is rejected"
    elif not result.reject_rate:
        errors = (
            f"{percent(result.error_rate)} of the decisions are" if result.error_rate else "no decision is"
        )
        words = f"Nothing is rejected, and {errors} wrong"
    elif saving is None or (saving > 0 and not result.zero_reject_excess_cost):
        words = (
            f"With {rejected} of the samples rejected, {percent(result.accepted_error)} of the rest are wrong"
        )
    elif saving > 0:
        share = percent(saving / abs(result.zero_reject_excess_cost or 1))
        words = f"Rejecting {rejected} of the samples cuts the excess cost by {share}"
    else:
        words = f"Rejecting {rejected} of the samples does not pay at these costs"
    beaten = len(result.experts) > 1 and _lead(result) < 0
    return f"{words}. The best expert alone is more accurate than the combination." if beaten else f"{words}."


def _against_the_best(result: Evaluation) -> str:
    best, accuracy = next(iter(accuracies(result).items()))
    own, lead = percent(result.zero_reject_accuracy), _lead(result)
    opening = f"Made to decide all of {counted(result.n, 'sample')},"
    if len(result.experts) == 1:
        return f"{opening} the model is right on {own}. Its one expert, {quoted(best)}, gets {percent(accuracy)}."
    verb = "beats" if lead > 0 else "loses to" if lead < 0 else "only equals"
    answered = result.answer_rates[best]
    partly = f", though it answers only {percent(answered)} of them" if answered < 0.99 else ""
    return (
        f"{opening} the combination is right on {own}. That {verb} the best of its {len(result.experts):,} "
        f"experts, {quoted(best)}, which is right on {percent(accuracy)}{partly}."
    )


def _rejecting(result: Evaluation) -> str:
    saving, errors = _saving(result), round(result.n * (1 - result.zero_reject_accuracy))
    sentences = []
    if result.delta_error is None:
        sentences.append("There are no errors for a reject rule to catch.")
    elif result.reject_rate and result.accepted_error is not None:
        lost = percent((result.delta_recognition or 0) / 100)
        sentences.append(
            f"Rejecting catches {percent(result.delta_error / 100)} of the errors and gives up {lost} of the "
            f"right answers; of the accepted samples, {percent(result.accepted_error)} are wrong."
        )
    before, after = cost(result.zero_reject_excess_cost), cost(result.excess_cost)
    if saving is None:
        sentences.append("No costs are given, so this report cannot say whether rejecting pays.")
    elif saving:
        verb = "falls" if saving > 0 else "rises"
        sentences.append(
            f"The excess cost, over that of all-right answers, {verb} from {before} to {after} a sample."
        )
    else:
        sentences.append(f"The excess cost, over that of all-right answers, is {after} a sample.")
    if saving and saving < 0 and result.reasons["foreign"]:
        sentences.append("That counts the native samples that the guard turns away, but no foreign ones.")
    if 0 < errors < _FEW_ERRORS:
        sentences.append(f"With only {counted(errors, 'error')} to go on, these figures are rough.")
    return " ".join(sentences)


def _lists(result: Evaluation) -> str:
    if not (lists := result.candidates):
        return ""
    return (
        f"The candidate lists have {lists['mean_classes']:.2f} classes on average, and hold the true class for "
        f"{percent(lists['coverage'])} of the samples."
    )


def _foreigners(result: Evaluation) -> str:
    if not (measures := result.foreign):
        return ""
    who = "The guard" if result.details.roc else "There is no guard. The reject rule"
    return (
        f"{who} lets through {percent(measures['far'])} of the foreign samples, and accepts "
        f"{percent(measures['tar'])} of the native ones."
    )


def _estimated(result: Estimate) -> Conclusion:
    rejected = percent(result.reject_rate) if result.reject_rate else "None"
    guess = (
        "The error rate cannot be estimated reliably"
        if result.warning
        else f"An estimated {percent(result.estimated_error_rate)} are accepted and wrong"
    )
    paragraphs = [
        "These samples have no true labels, so no error was counted. The estimates come from the model's own "
        "posteriors, and hold only where those are calibrated and the samples are like the fitting rows.",
        *([result.warning] if result.warning else []),
    ]
    if result.mean_classes is not None:
        paragraphs.append(
            f"The candidate lists have {result.mean_classes:.2f} classes on average, and are estimated to miss "
            f"the true class for {percent(result.estimated_candidate_error)} of the samples."
        )
    return Conclusion(f"{rejected} of the samples are rejected. {guess}.", paragraphs)


def _compared(result: Comparison) -> Conclusion:
    leader, *others = finalists(result)
    least, named = leader.out_of_fold.excess_cost, quoted(leader.name)
    close = [entry for entry in others if entry.out_of_fold.behind[0] <= 0]
    expert = next((entry for entry in result.references if entry.kind == "expert"), None)
    if not others:
        headline = f"{named} is the only combiner that ran"
    elif close:
        rivals = quoted(close[0].name) if len(close) == 1 else f"{len(close)} others"
        headline = f"{named} is the cheapest combiner, but its lead over {rivals} may be chance"
    else:
        headline = f"{named} is clearly the cheapest of {len(others) + 1} combiners"
    if expert and len(result.experts) > 1 and expert.out_of_fold.excess_cost < least * (1 - _ROUNDING):
        headline += ". One expert alone is cheaper still"
    ranked = (
        f"On {counted(result.n, 'out-of-fold row')}, at costs of {prices(result.costs)}, {named} with the "
        f"operator {leader.reliability} has an excess cost of {cost(least)} a sample."
    )
    paragraphs = [f"{ranked} {_alone(expert)}" if expert else ranked, _tested(result)]
    return Conclusion(f"{headline}.", paragraphs)


def _alone(expert: Entry) -> str:
    low, high = expert.out_of_fold.behind
    verdict = "clearly more" if low > 0 else "clearly less" if high < 0 else "a gap that may be chance"
    return (
        f"The best expert, {quoted(expert.name)}, with a reject rule of its own costs "
        f"{cost(expert.out_of_fold.excess_cost)}: {verdict}."
    )


def _tested(result: Comparison) -> str:
    own = result.ranking[0].test
    if own is None:
        return (
            "There are no test rows. The leader was picked for its low cost, so expect more on new samples."
        )
    rivals = [*finalists(result), *(entry for entry in result.references if entry.kind == "expert")]
    least, cheapest = min(
        ((entry.test.excess_cost, entry) for entry in rivals if entry.test), key=lambda pair: pair[0]
    )
    words = (
        f"On {counted(result.n_test or 0, 'test row')}, which chose nothing, it costs {cost(own.excess_cost)}"
    )
    if least >= own.excess_cost * (1 - _ROUNDING):
        return f"{words}; no other combiner under its chosen operator, and no expert, costs less there."
    alone = " alone" if cheapest.kind == "expert" else ""
    return f"{words}; {quoted(cheapest.name)}{alone} does better there, at {cost(least)}."
