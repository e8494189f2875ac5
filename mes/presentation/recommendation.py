"""What a comparison means, in plain words."""

from mes.comparison.results import Comparison, Entry
from mes.errors import counted
from mes.presentation.formatting import cost, percent, prices, quoted
from mes.presentation.review import describe_review
from mes.presentation.selection import best_per_combiner, single_experts
from mes.presentation.verdicts import ROUNDING


def recommend(result: Comparison) -> tuple[str, list[str]]:
    """A headline and its paragraphs."""
    leader, expert = result.ranking[0], next(iter(single_experts(result)), None)
    headline = _standing(*best_per_combiner(result))
    if expert and len(result.experts) > 1 and _is_cheaper(expert, leader):
        headline += " One expert alone is cheaper still."
    own = leader.out_of_fold
    ranked = (
        f"On {counted(result.n, 'out-of-fold row')}, at costs of {prices(result.costs)}, "
        f"{quoted(leader.name)} with the operator {leader.reliability} rejects {percent(own.reject_rate)} "
        f"and has an excess cost of {cost(own.excess_cost)} a sample."
    )
    if expert:
        ranked += _alone(expert) + _more_accurate(result)
    paragraphs = ranked, describe_review(result.review, own.reject_rate), _tested(result)
    return headline, [text for text in paragraphs if text]


def _is_cheaper(entry: Entry, other: Entry) -> bool:
    return entry.out_of_fold.excess_cost < other.out_of_fold.excess_cost * (1 - ROUNDING)


def _standing(leader: Entry, *others: Entry) -> str:
    named = quoted(leader.name)
    if not others:
        return f"{named} is the only combiner that ran."
    if _is_cheaper(others[0], leader):
        return f"{named} is recommended: {quoted(others[0].name)} costs less here, but that may be chance."
    if close := [entry for entry in others if entry.out_of_fold.behind[0] <= 0]:
        rivals = quoted(close[0].name) if len(close) == 1 else f"{len(close)} others"
        return f"{named} is the cheapest combiner, but its lead over {rivals} may be chance."
    return f"{named} is clearly the cheapest of {len(others) + 1} combiners."


def _gap(low: float, high: float) -> str:
    if low > 0:
        return "clearly more"
    return "clearly less" if high < 0 else "a gap that may be chance"


def _alone(expert: Entry) -> str:
    own = expert.out_of_fold
    if own.reject_rate > 1 - ROUNDING:
        who = "No expert alone does better than rejecting everything, which"
    else:
        who = f"The cheapest expert, {quoted(expert.name)}, with a reject rule of its own"
    return f" {who} costs {cost(own.excess_cost)}: {_gap(*own.behind)}."


def _more_accurate(result: Comparison) -> str:
    best = max(single_experts(result), key=lambda entry: entry.out_of_fold.accuracy)
    theirs, own = best.out_of_fold.accuracy, result.ranking[0].out_of_fold.accuracy
    if percent(theirs) == percent(own) or theirs < own:
        return ""
    return f" Without rejecting, {quoted(best.name)} is more accurate: {percent(theirs)} to {percent(own)}."


def _tested(result: Comparison) -> str:
    own = result.ranking[0].test
    if own is None:
        return "There are no test rows. A leader that was picked for its low cost may cost more on new ones."
    rivals = [*best_per_combiner(result), *single_experts(result)]
    least, cheapest = min(
        ((entry.test.excess_cost, entry) for entry in rivals if entry.test), key=lambda pair: pair[0]
    )
    words = (
        f"On {counted(result.n_test or 0, 'test row')}, which chose nothing, it costs {cost(own.excess_cost)}"
    )
    if least >= own.excess_cost * (1 - ROUNDING):
        return f"{words}; no other combiner under its chosen operator, and no expert, costs less there."
    alone = " alone" if cheapest.kind == "expert" else ""
    return f"{words}; {quoted(cheapest.name)}{alone} does better there, at {cost(least)}."
