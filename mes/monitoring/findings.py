"""Drift in plain words."""

from collections.abc import Sequence
from typing import Any

from mes.monitoring.context_indicators import Watched, watched_by
from mes.monitoring.drift import Change
from mes.monitoring.indicators import MODEL

CONSEQUENCE = "The estimate, and any promise, may no longer hold."
_ASPECTS = {
    "rejects": "the reject rate",
    "reliability": "the mean reliability",
    "silence": "the share of samples without its answer",
    "agreement": "its agreement with the others",
    "answers": "the share of its answers that are {}",
    "confidence": "the mean rank of its confidence",
    "extremes": "the mean distance of its confidence from the usual middle",
    "unstated": "the share of its answers without a usable confidence",
    "kind": "the share of samples whose {column} is {}",
    "novelty": "the share of samples whose {column} is new",
    "size": "the mean rank of {column}",
}
_OUT_OF_RANGE = 0.06


def drift_table(
    changes: Sequence[Change], experts: Sequence[str], classes: Sequence[Any], context: list[Watched]
) -> list[dict[str, Any]]:
    """Before and after: of the answers each expert's most changed share, and the findings first."""
    strongest: dict[tuple[int, str], Change] = {}
    ranked = sorted(changes, key=lambda one: (not one.found, one.aspect == "extremes", -one.effect))
    for change in ranked:
        strongest.setdefault((change.expert, change.aspect.replace("extremes", "confidence")), change)
    return [
        {
            "expert": None if change.expert <= MODEL else experts[change.expert],
            "aspect": change.aspect,
            "what": _what(change, classes, context),
            "before": change.before,
            "after": change.after,
            "changed": change.found,
        }
        for change in strongest.values()
        if change.found or change.before or change.after
    ]


def _what(change: Change, classes: Sequence[Any], context: list[Watched]) -> str:
    column, details = "", classes if change.aspect == "answers" else ()
    if change.expert < MODEL:
        watched = watched_by(change.expert, context)
        column, details = watched["column"], watched["kinds"]
    return _ASPECTS[change.aspect].format(
        repr(str(details[change.detail])) if details else "", column=repr(column)
    )


def findings(table: Sequence[dict[str, Any]]) -> list[str]:
    return [f"{_sentence(row)} {CONSEQUENCE}" for row in table if row["changed"]]


def _sentence(row: dict[str, Any]) -> str:
    what = row["what"]
    subject = what[0].upper() + what[1:] if row["expert"] is None else f"Expert {row['expert']!r}: {what}"
    moved = "rose" if row["after"] > row["before"] else "fell"
    words = f"{subject} {moved} from {row['before']:.1%} to {row['after']:.1%}."
    if row["aspect"] == "confidence" and not _OUT_OF_RANGE < row["after"] < 1 - _OUT_OF_RANGE:
        words += (
            " Nearly all its values are at or beyond the end of the old range: its scale may have changed."
        )
    return words
