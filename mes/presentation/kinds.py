"""A result by kind of sample, in words and as the rows of a table."""

from typing import Any

from mes.presentation.formatting import cost, percent, quoted

By = dict[str, Any]
"""As `Evaluation.by`."""

_MOST_NAMED = 4


def heads(by: By) -> tuple[str, ...]:
    return by["column"], "Samples", "Wrong among accepted", "95% interval", "Rejected", "Excess cost"


def rows(by: By) -> list[tuple[str, ...]]:
    return [
        (
            f"{kind} (worse)" if own["clearly_worse"] else kind,
            f"{own['n']:,}",
            percent(own["accepted_error"]),
            " to ".join(map(percent, own["accepted_error_interval"] or ())),
            percent(own["reject_rate"]),
            cost(own["excess_cost"]),
        )
        for kind, own in by["kinds"].items()
    ]


def clearly_worse(by: By | None) -> list[str]:
    """The kinds whose accepted samples are wrong more often than all of them, beyond chance; worst first."""
    kinds = by["kinds"] if by else {}
    worse = [kind for kind, own in kinds.items() if own["clearly_worse"]]
    return sorted(worse, key=lambda kind: -kinds[kind]["accepted_error"])


def describe_kinds(by: By | None, accepted_error: float | None) -> str:
    if by is None or accepted_error is None:
        return ""
    if not (worse := clearly_worse(by)):
        return f"By {quoted(by['column'])}, no kind of sample is clearly worse than the whole."
    named = [
        f"{quoted(kind)} at {percent(by['kinds'][kind]['accepted_error'])}" for kind in worse[:_MOST_NAMED]
    ]
    named += [f"{len(worse) - _MOST_NAMED} more"] * (len(worse) > _MOST_NAMED)
    return (
        f"By {quoted(by['column'])}, some accepted samples are wrong clearly more often than the "
        f"{percent(accepted_error)} of all: {', '.join(named)}."
    )
