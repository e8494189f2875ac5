"""Every feature, as what it adds to a model. A new feature gets an entry here, and so meets all others."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from tests.mes.life_cycle.world import COSTS, with_silent_rows, with_sources


@dataclass(frozen=True)
class Feature:
    slot: str = ""
    """Features with the same slot set the same option, and make no pair."""
    options: dict = field(default_factory=dict)
    """For both facades."""
    prices: dict = field(default_factory=dict)
    roles: dict = field(default_factory=dict)
    """By the key of `data`, the column that it names. An Engine gets that column as an argument."""
    experts: dict = field(default_factory=dict)
    """For the Ensemble: other ways to the same experts' answers."""
    shapes: Callable | None = None
    """Turns a period's table into one that gives the feature something to do."""
    labels: Callable | None = None
    """Turns the true labels into the form in which the model gets them."""
    ensemble_only: bool = False
    holds: Callable | None = None
    """Asserts the feature's target, given the model, its decisions on a period, and that period."""


def _mean(values, table):
    return np.average(values, weights=table.get("importance"))


def _listed(decision, model, table):
    names = model.classes_[None] if decision.answers is None else decision.answers
    is_true = names == table["truth"][:, None]
    if decision.answers is not None:
        is_true[:, -1] = ~is_true.any(axis=1)  # the entry for "none of them"
    return (decision.candidates & is_true).any(axis=1)


def _rejects_a_tenth(model, decision, table):
    rate = _mean(decision.rejected & (decision.reason != "foreign"), table)
    # Equal scores go one way together, and the next such block may be too large to reject.
    next_block = decision.reliability == decision.reliability[~decision.rejected].min()
    assert 0.05 - _mean(next_block, table) < rate < 0.135


def _errs_little(model, decision, table):
    wrong = (decision.label != table["truth"]) & ~decision.rejected
    promised = "withdrawn" not in model.summary().get("caveat", "")
    assert _mean(wrong, table) <= (0.055 if promised else 0.075) * _mean(~decision.rejected, table)


def _keeps_its_budget(model, decision, table):
    assert _mean(decision.price, table) < 0.11


def _lists_few(model, decision, table):
    assert 1.1 < _mean(decision.candidates.sum(axis=1), table) < 1.36


def _covers(model, decision, table):
    assert _mean(_listed(decision, model, table), table) > 0.92


def _gives_values(model, decision, table):
    is_absent = decision.label == _KNOWLEDGE["absent"]
    assert (decision.value == np.where(is_absent, "", decision.label)).all()
    assert "800 answers are known" in model.summary()["classes"]


def _buys_once(model, decision, table):
    bill = model.bill()
    assert not any(own.failures for own in bill.values())
    if "b" in bill:
        assert bill["b"].sent <= len(set(table["b"])) * 1.1 < bill["b"].cached


def _with_an_alias(labels):
    return [label and [f"#{label}", label] for label in labels]


def echo(cells):
    """A service whose answers are the cells that it is sent."""
    return cells


def _decides_silent_rows(model, decision, table):
    silent = np.equal(table["a"], None)
    assert "no_evidence" not in decision.reason
    assert np.mean(decision.label[silent] == "cat") > 0.99
    assert np.mean(decision.rejected[silent]) < 0.1


_KNOWLEDGE = {"match": "number", "known": range(100, 900), "valid": {"pattern": r"\d{3}"}, "absent": "999"}


def _reads_its_context(model, decision, table):
    # Among open answers, agreement alone shows where `b` is right.
    if "b" in model.experts_ and decision.answers is None:
        assert "It tells of" in model.summary()["context"]


def _errs_little_in_each_kind(model, decision, table):
    for source in ("scan", "photo"):
        accepted = ~decision.rejected & (table["source"] == source)
        assert _mean((decision.label != table["truth"]) & accepted, table) <= 0.125 * _mean(accepted, table)


def _mends_errors(model, decision, table):
    final = model.resolve(table, reviewer=table["person"])
    assert _mean(final.label != table["truth"], table) < 0.8 * _mean(decision.label != table["truth"], table)


FEATURES = {
    "auto": Feature("combiner", {"combiner": "auto"}),
    "silence": Feature(
        "combiner",
        {"combiner": {"rule": "auto", "silence": "evidence"}},
        shapes=with_silent_rows,
        holds=_decides_silent_rows,
    ),
    "costs_by_class": Feature("costs", {"costs": COSTS | {"matrix": {"ant": {"bee": 40}}}}),
    "reject_rate": Feature(
        "reject", {"reject": {"rule": "reject_rate", "max_reject": 0.1}}, holds=_rejects_a_tenth
    ),
    "guarantee": Feature("reject", {"reject": {"rule": "guarantee", "max_error": 0.05}}, holds=_errs_little),
    "mean_classes": Feature(
        "candidates", {"candidates": {"rule": "ha", "mean_classes": 1.3}}, holds=_lists_few
    ),
    "coverage": Feature("candidates", {"candidates": {"rule": "conformal", "coverage": 0.95}}, holds=_covers),
    "cascade": Feature("cascade", {"cascade": "auto"}, prices={"c": 0.4}),
    "budget": Feature("cascade", {"budget": 0.1}, prices={"c": 0.4}, holds=_keeps_its_budget),
    "open_answers": Feature("classes", {"classes": "open"}),
    "open_knowledge": Feature("classes", {"classes": "open"} | _KNOWLEDGE, holds=_gives_values),
    "open_lists": Feature("classes", {"classes": "open"}, labels=_with_an_alias),
    "called": Feature(
        experts={
            "b": {"callable": echo, "features": "b", "batch": 100, "cache": "answers.db"},
            "c": {"callable": echo, "features": "c", "batch": 300, "workers": 2, "timeout": 60, "retries": 1},
        },
        ensemble_only=True,  # an update asks an Engine's arrays about more rows, as that is free
        holds=_buys_once,
    ),
    "groups": Feature(roles={"group": "writer"}),
    "weights": Feature(roles={"weight": "importance"}),
    "context": Feature(
        "combiner",
        {"combiner": "auto"},
        roles={"context": "source"},
        shapes=with_sources,
        holds=_reads_its_context,
    ),
    "per_kind": Feature(
        "reject",
        {"reject": {"rule": "guarantee", "max_error": 0.1, "per": "source"}},
        roles={"context": "source"},
        holds=_errs_little_in_each_kind,
    ),
    "reviewer": Feature(roles={"reviewer": "person"}, holds=_mends_errors),
    "guard": Feature(
        options={"foreign": {"rule": "auto", "features": ["height", "width"]}}, ensemble_only=True
    ),
}

REFUSED = {
    ("costs_by_class", "open_answers"): "a cost by class needs a list of classes",
    ("costs_by_class", "open_knowledge"): "a cost by class needs a list of classes",
    ("costs_by_class", "open_lists"): "a cost by class needs a list of classes",
    ("guard", "open_lists"): "a guard needs a list of classes",
    ("guard", "open_answers"): "a guard needs a list of classes",
    ("guard", "open_knowledge"): "a guard needs a list of classes",
    ("open_answers", "silence"): "`silence: evidence` needs a list of classes",
    ("open_lists", "silence"): "`silence: evidence` needs a list of classes",
    ("open_knowledge", "silence"): "`silence: evidence` needs a list of classes",
}
"""The pairs that cannot go together, in alphabetical order, and what their refusal says."""

REFUSED_IN_A_FIELD = {
    "costs_by_class": "the fields are weighed by their chance of any error, whatever its class",
    "reviewer": "as if a reviewed field came out right",
}
"""The features that a field of a document cannot have, and what their refusal says."""
