"""What `mes predict` prints."""

from typing import Any

from mes.cli.terminal import say
from mes.errors import warn
from mes.monitoring.findings import CONSEQUENCE
from mes.presentation.cautions import drift_findings


def warn_of_drift(drift: list[str]) -> None:
    if drift:
        warn(" ".join(["these samples differ from the fitting ones.", *drift_findings(drift), CONSEQUENCE]))


def show_written(output: object, totals: dict[str, Any]) -> None:
    pending = sum(totals.get("needs", {}).values())
    say(f"Wrote {output}: {totals['n']:,} samples, {totals['rejected'] - pending:,} of them rejected.")
    if "reviewed" in totals:
        say(f"The reviewer has answered {totals['reviewed']:,}, and those labels are final.")
    if totals.get("disputed"):
        say(f"On {totals['disputed']:,} they contradict a confident panel: see `disputed`, and look again.")
    if "audit" in totals:
        say(f"{totals['audit']:,} of the accepted are marked under `audit`, for people to check.")
    if "price" in totals:
        say(f"The experts that were asked cost {totals['price']:,.6g} in all.")
    for expert, count in totals.get("needs", {}).items():
        say(f"Pending until {expert!r} has answered: {count:,}. Add those answers, and predict again.")
    if pending:
        say("A pending row has `rejected` true and the `reason` pending, and `needs` names its expert.")
