"""What a fitted engine is made of: in words for people, and as facts for code."""

from mes.cascade.description import describe_policy
from mes.combine import COMBINERS
from mes.combine.context import InContext
from mes.engine.decider import Decider
from mes.errors import listing
from mes.metrics.results import Traits
from mes.reject import CANDIDATES, REJECTORS


def traits_of(decider: Decider) -> Traits:
    rules = {"reject": decider.rejector, "candidates": decider.candidates}
    return Traits(
        combiner=COMBINERS.name_of(decider.combiner),
        reject=REJECTORS.name_of(decider.rejector),
        promising=tuple(step for step, rule in rules.items() if rule and rule.reserve()),
        open_answers=decider.is_open,
        costs_by_class=decider.cheapest,
        cascade=decider.cascade is not None,
        context=decider.panel.context.names if decider.panel.context else (),
        unused_prices=decider.priced and decider.cascade is None,
    )


def describe(decider: Decider) -> dict[str, str]:
    lines = {
        "combiner": (COMBINERS.name_of(decider.combiner), decider.combiner.summary()),
        "reliability": (decider.operator, ""),
        "reject": (REJECTORS.name_of(decider.rejector), decider.rejector.summary()),
    }
    if decider.candidates:
        lines["candidates"] = CANDIDATES.name_of(decider.candidates), decider.candidates.summary()
    if decider.matcher:
        lines["classes"] = "open", decider.matcher.summary()
    if decider.cascade:
        lines["cascade"] = "auto", describe_policy(decider.cascade, decider.panel.order)
    if columns := decider.panel.context:
        worth = (
            decider.combiner.worth()
            if isinstance(decider.combiner, InContext)
            else "Only auto learns from it."
        )
        lines["context"] = listing(columns.names), worth
    if decider.reviewer:
        lines["reviewer"] = "one more expert", decider.reviewer.summary()
    if decider.recalibration:
        lines["posteriors"] = "calibrated on out-of-fold rows", "A rule reads them as probabilities."
    if decider.cheapest:
        lines["label"] = (
            "the class of least expected cost",
            "With costs by class it need not be the likeliest.",
        )
    words = {key: f"{name}. {text}" if text else name for key, (name, text) in lines.items()}
    return words | ({"caveat": decider.caveat} if decider.caveat else {})
