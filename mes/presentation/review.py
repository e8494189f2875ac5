"""What the person's own errors mean for a result, in words and as the rows of a table."""

from typing import Any

from mes.presentation.formatting import cost, percent
from mes.presentation.verdicts import ROUNDING

Review = dict[str, Any]
"""As `Evaluation.review`."""

HEADS = ("With the person's errors", "Final answer wrong", "Excess cost")
_NEARLY_ALL = 0.9
_BASES = {
    "answers": "",
    "learned": ", as estimated from the fitting rows",
    "stated": ", at the stated `reviewer_error`",
}


def ways(review: Review | None) -> list[tuple[str, str, str]]:
    """The ways to work, under `HEADS`; none where the person is taken to be right."""
    if not review or review["basis"] == "perfect":
        return []
    seen = "" if review["reviewed"] > _NEARLY_ALL else f", on the {percent(review['reviewed'])} they saw"
    titles = {
        "system": "The model and the person",
        "model_alone": "The model alone",
        "person_alone": f"The person alone{seen}",
        "perfect_person": "If the person never erred",
    }
    found = ((title, review[key]) for key, title in titles.items() if review[key])
    return [(title, percent(own["error_rate"]), cost(own["excess_cost"])) for title, own in found]


def describe_review(review: Review | None, reject_rate: float) -> str:
    if not review:
        return ""
    if review["basis"] == "perfect":
        return _assumption(review["break_even_error"])
    if not reject_rate:
        return "At these costs a look never pays, so nothing goes to the person." * _has_costs(review)
    return " ".join(filter(None, (_errors(review), _payoff(review), _disputes(review))))


def _has_costs(review: Review) -> bool:
    return review["system"]["excess_cost"] is not None


def _assumption(break_even: float | None) -> str:
    if break_even is None or break_even <= 0:
        return ""
    return (
        "This takes the person to be always right. Rejecting stops paying if they are wrong on more than "
        f"{percent(break_even)} of the rejects: see `data.reviewer` and `costs.reviewer_error`."
    )


def _errors(review: Review) -> str:
    system, alone = (percent(review[key]["error_rate"]) for key in ("system", "model_alone"))
    basis = _BASES[review["basis"]]
    words = f"{system} of the final answers are wrong{basis}, against {alone} without the person."
    if review["basis"] != "answers" or review["reviewer_error"] is None:
        return words
    return f"The person is wrong on {percent(review['reviewer_error'])} of the rejected samples. {words}"


def _payoff(review: Review) -> str:
    if not _has_costs(review):
        return ""
    system, alone, perfect = (
        review[key]["excess_cost"] for key in ("system", "model_alone", "perfect_person")
    )
    if system > alone + ROUNDING:
        return "Their looks cost more than they save."
    return f"The cost counts their errors; with a perfect person it would be {cost(perfect)}."


def _disputes(review: Review) -> str:
    if not review["disputed"]:
        return ""
    return f"They contradict a confident panel on {percent(review['disputed'])} of the samples that they saw."
