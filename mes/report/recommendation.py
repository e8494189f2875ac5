"""What a comparison means, in plain words."""

from mes.comparison.results import Comparison, Entry
from mes.report.subjects import finalists
from mes.report.words import cost, counted, prices, quoted

_ROUNDING = 1e-9


def recommend(result: Comparison) -> tuple[str, list[str]]:
    """A headline and its paragraphs."""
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
    return f"{headline}.", paragraphs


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
