"""The combiners for answers that come from no list. Their weights are shared by all of a row's classes."""

from mes.combine import COMBINERS
from mes.combine.auto import Auto
from mes.combine.base import Combiner
from mes.combine.bayes import Bayes
from mes.combine.majority import Majority
from mes.combine.open_answers.auto import OpenAuto
from mes.combine.open_answers.bayes import OpenBayes
from mes.combine.weighted_vote import WeightedVote
from mes.errors import OptionError, warn
from mes.open_answers.matching import Matcher

OPEN_COMBINERS = ("auto", "bayes", "majority", "weighted_vote")


def for_open_answers(combiner: Combiner, name: str) -> Combiner:
    """The rule that stands for `combiner`, which the spec calls `name`."""
    if isinstance(combiner, Majority | WeightedVote | OpenAuto | OpenBayes):
        return combiner
    if type(combiner) not in COMBINERS.rules.values():
        return combiner  # a user's own rule gets each row's answers as its classes
    if type(combiner) is Auto:
        if combiner.decides_silent_rows():
            raise OptionError(
                "`silence: evidence` needs a list of classes: with `classes: open`, a row that no expert "
                "answers has no answer to choose. Remove it. If an empty reply means that there is nothing "
                "to read, say so with `absent`.",
                "combiner",
                "silence",
            )
        return OpenAuto()
    if type(combiner) is Bayes:
        if not isinstance(combiner.priors, str):
            raise OptionError("priors need a list of classes. Remove them.", "combiner", "priors")
        return OpenBayes(smoothing=combiner.smoothing)
    raise OptionError(
        f"{name} needs a list of classes. With `classes: open` use one of {', '.join(OPEN_COMBINERS)}.",
        "combiner",
    )


def warn_of_unused_knowledge(combiner: Combiner, matcher: Matcher) -> None:
    given = [f"`{key}`" for key in ("known", "valid") if getattr(matcher, key)]
    if given and not isinstance(combiner, OpenAuto):
        warn(f"no decision rests on {' or '.join(given)}, which only auto weighs. Set `combiner: auto`.")
