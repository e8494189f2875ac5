"""What a command has asked of the experts that are called."""

from collections.abc import Mapping
from typing import Any

from mes.calling.bill import Bill
from mes.cli.terminal import complain


def show_bill(bills: Mapping[str, Bill]) -> None:
    """On standard error, so that it is seen beside JSON too. A free function that just worked is left out."""
    for name, bill in bills.items():
        counts = {
            "spent": bill.spent,
            "answered from the cache": bill.cached,
            "calls failed": bill.failures,
            "rows left unanswered": bill.unanswered,
            "replies refused or unreadable": bill.unreadable,
        }
        if notes := [f"{count:,.10g} {words}" for words, count in counts.items() if count]:
            complain(
                "bill", f"{name!r}: {bill.sent:,} rows sent in {bill.calls:,} calls, {', '.join(notes)}."
            )


def bill_facts(bills: Mapping[str, Bill]) -> dict[str, Any]:
    """For a command's JSON; nothing where no expert is called."""
    return {"bill": {name: bill._asdict() for name, bill in bills.items()}} if bills else {}
