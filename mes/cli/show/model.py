"""A model's steps, in words."""

from mes.cli.terminal import say_item
from mes.metrics.results import Traits

# Only sentences that are known to be technical are hidden, so a rule's promise or warning is always shown.
_LISTS_WEIGHTS = ("auto", "weighted_bayes")


def show_model(summary: dict[str, str], traits: Traits, details: bool) -> None:
    for step, words in summary.items():
        if details or step != "reliability":
            say_item(f"{step}: {words if details else _in_brief(step, words, traits)}", marker="")


def _in_brief(step: str, words: str, traits: Traits) -> str:
    if step == "combiner" and traits.combiner in _LISTS_WEIGHTS and not traits.open_answers:
        return traits.combiner
    return words.replace("where ψ >", "where the reliability is above")
