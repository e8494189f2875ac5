"""What a result means, in plain words."""

from typing import NamedTuple

from mes.comparison.results import Comparison
from mes.documents import DocumentEvaluation
from mes.errors import counted
from mes.metrics.results import Estimate, Evaluation
from mes.presentation import documents, verdicts
from mes.presentation.formatting import cost, percent, quoted
from mes.presentation.kinds import clearly_worse, describe_kinds
from mes.presentation.recommendation import recommend
from mes.presentation.review import describe_review
from mes.presentation.selection import accuracies

_FEW_ERRORS, _FEW_SAMPLES, _SMALL_TEST = 30, 10, 300
_DRIFT = "These samples are unlike those that the model learned from."


class Conclusion(NamedTuple):
    headline: str
    paragraphs: list[str]


def conclude(result: Evaluation | Estimate | Comparison | DocumentEvaluation) -> Conclusion:
    if isinstance(result, DocumentEvaluation):
        return Conclusion(documents.headline(result), documents.paragraphs(result))
    if isinstance(result, Comparison):
        return Conclusion(*recommend(result))
    if isinstance(result, Estimate):
        return _estimated(result)
    parts = (
        _against_the_best,
        _class_costs,
        _any_expert,
        _rejecting,
        _review,
        _kinds,
        _cascade,
        _lists,
        _foreigners,
    )
    paragraphs = (part(result) for part in parts)
    return Conclusion(" ".join([_outcome(result), *_alarms(result)]), [text for text in paragraphs if text])


def _outcome(result: Evaluation) -> str:
    saving, rejected = verdicts.saving(result), f"{percent(result.reject_rate)} of the samples"
    if result.accepted_error is None:
        return "Every sample is rejected."
    if not result.reject_rate and not result.error_rate:
        return "Nothing is rejected, and no decision is wrong."
    if not result.reject_rate:
        return f"Nothing is rejected, and {percent(result.error_rate)} of the decisions are wrong."
    if saving is not None and saving <= 0:
        return f"Rejecting {rejected} does not pay at these costs."
    if saving and (before := result.zero_reject_excess_cost or 0) > 0:
        return f"Rejecting {rejected} cuts the excess cost by {percent(saving / before)}."
    return f"With {rejected} rejected, {_share(result.accepted_error)} of the rest are wrong."


def _alarms(result: Evaluation) -> list[str]:
    better = "cheaper" if result.cascade or verdicts.class_costs(result) else "more accurate"
    alarms = {
        f"The best expert alone is {better} than the combination.": verdicts.better_expert(result)
        is not None,
        "The guarantee does not hold on these samples.": verdicts.guarantee_is_broken(result),
        "These figures are biased: the checked samples are no random share.": verdicts.is_biased(result),
        "Some kind of sample is clearly worse than the rest.": bool(clearly_worse(result.by)),
        _DRIFT: bool(result.drift),
    }
    return [words for words, raised in alarms.items() if raised]


def _share(fraction: float) -> str:
    return {"0%": "none", "100%": "all"}.get(percent(fraction), percent(fraction))


def _against_the_best(result: Evaluation) -> str:
    best, accuracy = next(iter(accuracies(result).items()))
    lead, answered = verdicts.lead(result), result.answer_rates[best]
    opening = "Leaving out the rejects" if verdicts.rejects_are_unchecked(result) else "Without rejecting"
    samples = verdicts.stands_for(result)
    own = f"is right on {percent(result.zero_reject_accuracy)} of {counted(samples, 'sample')}"
    if samples > result.n:
        own += f", as estimated from the {result.n:,} that were checked"
    if len(result.experts) == 1:
        return f"{opening}, the model {own}. Its one expert, {quoted(best)}, gets {percent(accuracy)}."
    words = (
        f"{opening}, the combination {own}. That {_verb(lead)} the best of its {len(result.experts):,} "
        f"experts, {quoted(best)}, at {percent(accuracy)}"
    )
    if samples == result.n and 0 < (gap := round(abs(lead) * result.n)) < _FEW_SAMPLES:
        words += f", but by only {counted(gap, 'sample')}"
    if 0 < answered < 0.99:
        there = percent(accuracy / answered)
        words += f". That expert answers only {percent(answered)} of them, and is right on {there} of those"
    return f"{words}."


def _verb(lead: float) -> str:
    if not lead:
        return "only equals"
    return "beats" if lead > 0 else "loses to"


def _class_costs(result: Evaluation) -> str:
    if not (costs := verdicts.class_costs(result)):
        return ""
    own, cheapest = cost(result.zero_reject_excess_cost), min(costs, key=costs.__getitem__)
    return (
        "Costs differ by class, so the label is the cheapest class and not the likeliest. That gives up "
        f"accuracy to save cost: without rejecting, the excess cost is {own} a sample, "
        f"against {cost(costs[cheapest])} for the cheapest expert, {quoted(cheapest)}."
    )


def _any_expert(result: Evaluation) -> str:
    if not result.traits.open_answers or result.any_expert_right is None or len(result.experts) == 1:
        return ""
    words = f"Some expert is right on {percent(result.any_expert_right)} of the samples"
    if result.any_expert_right > 1 - verdicts.ROUNDING:
        return f"{words}."
    return f"{words}: no choice among their answers can do better."


def _rejecting(result: Evaluation) -> str:
    if verdicts.rejects_are_unchecked(result):
        return "No rejected sample has a true label, so nothing shows whether rejecting pays."
    return " ".join(filter(None, (_caught(result), _paid(result), _roughness(result))))


def _review(result: Evaluation) -> str:
    unchecked = verdicts.rejects_are_unchecked(result)
    return "" if unchecked else describe_review(result.review, result.reject_rate)


def _kinds(result: Evaluation) -> str:
    return describe_kinds(result.by, result.accepted_error)


def _caught(result: Evaluation) -> str:
    if result.delta_error is None:
        return "There are no errors for a reject rule to catch."
    if not result.reject_rate or result.accepted_error is None:
        return ""
    caught, lost = (_share((delta or 0) / 100) for delta in (result.delta_error, result.delta_recognition))
    return f"Rejecting catches {caught} of the errors and gives up {lost} of the right answers."


def _paid(result: Evaluation) -> str:
    saving = verdicts.saving(result)
    if saving is None:
        return "No costs are given, so nothing shows whether rejecting pays."
    subject = "The excess cost (what errors and rejects lose against right answers)"
    before, after = cost(result.zero_reject_excess_cost), cost(result.excess_cost)
    if not saving:
        return f"{subject} is {after} a sample."
    words = f"{subject} {'falls' if saving > 0 else 'rises'} from {before} to {after} a sample."
    if result.reasons["foreign"]:
        words += " That counts the genuine samples that the guard turns away, but no foreign ones."
    return words


def _roughness(result: Evaluation) -> str:
    errors = verdicts.errors(result)
    if verdicts.stands_for(result) > result.n:  # the audit's interval says how rough they are
        return ""
    if 0 < errors < _FEW_ERRORS:
        return f"With only {counted(errors, 'error')} to go on, these figures are rough."
    if not errors and result.n < _SMALL_TEST:
        return f"With only {counted(result.n, 'sample')} to go on, these figures are rough."
    return ""


def _cascade(result: Evaluation) -> str:
    if not (own := result.cascade):
        return ""
    everyone = own["ask_all"]
    words = (
        f"The cascade pays its experts {cost(own['mean_price'])} a sample, where asking them all would take "
        f"{cost(everyone['mean_price'])}."
    )
    if everyone["zero_reject_accuracy"] is None:
        return f"{words} What asking all would gain is not known, as some answers were not bought."
    if own["total_cost"] is None:
        return f"{words} Asking all would be right on {percent(everyone['zero_reject_accuracy'])}."
    return (
        f"{words} With the excess cost, the total is {cost(own['total_cost'])}, against "
        f"{cost(everyone['total_cost'])} for asking all and {cost(own['best_fixed']['total_cost'])} for the "
        "best fixed set of experts."
    )


def _lists(result: Evaluation) -> str:
    if not (lists := result.candidates):
        return ""
    return (
        f"{_length(result, lists['mean_classes'])}, and hold {_truth(result)} "
        f"for {percent(lists['coverage'])} of the samples."
    )


def _length(result: Evaluation | Estimate, mean: float) -> str:
    items = "entries" if result.traits.open_answers else "classes"
    return f"The candidate lists have {mean:.2f} {items} on average"


def _truth(result: Evaluation | Estimate) -> str:
    return (
        "the truth (“none of them”, where it is no candidate)"
        if result.traits.open_answers
        else "the true class"
    )


def _foreigners(result: Evaluation) -> str:
    if not (measures := result.foreign):
        return ""
    who = "The guard" if result.details.roc else "There is no guard. The reject rule"
    return (
        f"{who} lets through {percent(measures['far'])} of the foreign samples, which are of no class, and "
        f"accepts {percent(measures['tar'])} of the genuine ones."
    )


def _estimated(result: Estimate) -> Conclusion:
    rejected = percent(result.reject_rate) if result.reject_rate else "None"
    headline = f"{rejected} of the samples are rejected. "
    if result.warning:
        headline += "The error rate cannot be estimated reliably."
    else:
        headline += f"An estimated {percent(result.estimated_error_rate)} are accepted and wrong."
    if result.drift:
        headline += f" {_DRIFT}"
    paragraphs = _basis(result), _doubts(result), _estimated_lists(result)
    return Conclusion(headline, [text for text in paragraphs if text])


def _basis(result: Estimate) -> str:
    unlabelled = "The accepted samples" if result.rejects_checked else "These samples"
    return (
        f"{unlabelled} have no true labels, so no error was counted. The estimates come from the model's own "
        "probabilities, and hold only where those are accurate and the samples are like the fitting rows."
    )


def _doubts(result: Estimate) -> str:
    """The warning, without the finding of drift that it ends with: those are listed apart."""
    return (result.warning or "").removesuffix("".join(result.drift[:1])).strip()


def _estimated_lists(result: Estimate) -> str:
    if result.mean_classes is None:
        return ""
    return (
        f"{_length(result, result.mean_classes)}, and should miss {_truth(result)} "
        f"for {percent(result.estimated_candidate_error)} of the samples."
    )
