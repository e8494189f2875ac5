"""What `auto` learns from the kind of sample."""

from mes.combine.auto import Auto
from mes.combine.base import Combiner
from mes.combine.context.combiner import InContext
from mes.combine.open_answers.auto import OpenAuto
from mes.outputs import Outputs


def is_auto(combiner: Combiner) -> bool:
    return type(combiner) in (Auto, OpenAuto, InContext)


def for_context(combiner: Combiner, outputs: Outputs) -> Combiner:
    """The rule that stands for `combiner` on rows like these. Only `auto` reads a context."""
    if isinstance(combiner, InContext):  # another model's `combiner_`
        combiner = combiner.plain
    return InContext(plain=combiner) if outputs.context and is_auto(combiner) else combiner


__all__ = ["InContext", "for_context", "is_auto"]
