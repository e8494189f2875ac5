"""Combiners: one rule a file, one line here."""

from mes.combine.base import Combiner
from mes.combine.bayes import Bayes
from mes.rule import Registry

COMBINERS = Registry[Combiner](
    "combiner",
    Combiner,
    {
        "bayes": Bayes,
    },
)

__all__ = ["COMBINERS", "Combiner"]
