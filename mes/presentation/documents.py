"""What an evaluation of documents means, in plain words."""

from typing import Any

from mes.documents import DocumentEvaluation
from mes.errors import counted
from mes.presentation.formatting import cost, percent, quoted
from mes.presentation.kinds import describe_kinds

FIELD_HEADS = ("Field", "Rejected", "Rejected alone", "Wrong if accepted", "Right unreviewed", "Labelled")
_VERDICTS = {True: "holds", False: "does not hold", None: "may or may not hold: check more documents"}


def headline(result: DocumentEvaluation) -> str:
    through = f"{percent(result.straight_through)} of the documents go straight through"
    if not result.straight_through:
        words = "No document goes straight through."
    elif result.accepted_error is None:
        expected = percent(result.expected_accepted_error)
        words = f"{through}, and the model expects {expected} of those to have a wrong field."
    else:
        words = f"{through}, and {percent(result.accepted_error)} of those have a wrong field."
    if result.cost is None:
        return words
    costs = "is expected to cost" if result.estimated else "costs"
    by_hand = f"against {cost(result.cost_by_hand)} for checking all by hand"
    return f"{words} A document {costs} {cost(result.cost)}, {by_hand}."


def paragraphs(result: DocumentEvaluation) -> list[str]:
    return [words for part in (_causes, _errors, _kinds, _unreviewed, _promise) if (words := part(result))]


def field_rows(result: DocumentEvaluation) -> list[list[str]]:
    """Under `FIELD_HEADS`, the field with the most rejects first."""
    shares = ("reject_rate", "alone", "accepted_error", "zero_reject_accuracy")
    return [
        [name, *(percent(own[key]) for key in shares), f"{own['labelled']:,}"]
        for name, own in _ranked(result)
    ]


def _ranked(result: DocumentEvaluation) -> list[tuple[str, dict[str, Any]]]:
    return sorted(result.fields.items(), key=lambda item: (-item[1]["reject_rate"], -item[1]["alone"]))


def _causes(result: DocumentEvaluation) -> str:
    name, worst = _ranked(result)[0]
    if not worst["reject_rate"]:
        return ""
    often, alone = percent(worst["reject_rate"]), percent(worst["alone"])
    words = f"{quoted(name)} causes the most looks: it is rejected in {often} of the documents."
    if not worst["alone"]:
        return words
    return f"{words} In {alone} it is the only one, so a better expert for it would let those through."


def _errors(result: DocumentEvaluation) -> str:
    expected = percent(result.expected_accepted_error)
    if result.accepted_error_interval:
        low, high = map(percent, result.accepted_error_interval)
        words = (
            f"On {counted(result.n, 'document')}, the error among those that go straight through has a 95% "
            f"interval of {low} to {high}; the model expects {expected}."
        )
    elif result.straight_through:
        words = (
            "No document that goes straight through has a true label in every field, so their error is not "
            "measured. Have people check those that `mes predict --audit 0.05` marks."
        )
    else:
        return ""
    basis = ", in part as the model expects it" * result.estimated
    return (
        f"{words} After the reviews, {percent(result.error_rate)} of all documents keep a wrong field{basis}."
    )


def _kinds(result: DocumentEvaluation) -> str:
    return describe_kinds(result.by, result.accepted_error)


def _unreviewed(result: DocumentEvaluation) -> str:
    if result.cost_unreviewed is None:
        return ""
    return (
        f"With no review at all, a document would cost {cost(result.cost_unreviewed)}. The figures take a "
        "reviewed field to come out right."
    )


def _promise(result: DocumentEvaluation) -> str:
    words = [result.model["caveat"]] if "caveat" in result.model else []
    if result.max_error is not None:
        verdict = f"On these documents it {_VERDICTS[result.guarantee_holds]}." * bool(
            result.straight_through
        )
        words = [f"The reject rule is {result.model['reject']}", verdict, *words]
    return " ".join(filter(None, words))
