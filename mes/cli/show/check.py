"""What `mes check` prints."""

from typing import Any

from mes.cli.terminal import say, say_item, show_table
from mes.errors import listing


def show_check(facts: dict[str, Any]) -> None:
    for line in facts["files"]:
        say_item(line, marker="")
    say("Rows: " + ", ".join(f"{count:,} {key}" for key, count in facts["rows"].items()))
    classes = facts["classes"]
    say(f"{len(classes)} classes: {listing(classes, 20)}\n" if classes else "Open answers, from no list.\n")
    rows = (
        (name, own["source"], own["output"], _features(own["features"]))
        for name, own in facts["experts"].items()
    )
    show_table(("Expert", "Source", "Output", "Features"), rows, words=4)
    if silent := facts.get("silent_rows"):
        say(f"No expert answers {silent['share']:.0%} of the rows. With `silence: evidence` those cost less.")
    say("The spec and its data are valid.")


def _features(names: list[str] | None) -> str:
    return "all" if names is None else listing(names, 3)
