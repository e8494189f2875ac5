"""What a fitted model reads of a sample."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Literal

Role = Literal["id", "answer", "feature", "context", "reviewer", "group", "weight"]
Kind = Literal["label", "number", "text", "image", "fields", "pair", "by_class"]
Omission = Literal["refused", "no_answer", "not_bought", "asked", "unknown"]


@dataclass(frozen=True)
class InputColumn:
    """One column that a model reads, as its `inputs` lists it.

    Attributes
    ----------
    name : str
        The column's name.
    role : {"id", "answer", "feature", "context", "reviewer", "group", "weight"}
        What the model uses it for.
    kind : {"label", "number", "text", "image", "fields", "pair", "by_class"}
        What a cell holds. `fields` is a JSON object with the answers for a whole document. Only an `Engine`
        has the last two: a label with its confidence, and a value for each class.
    omitted : {"refused", "no_answer", "not_bought", "asked", "unknown"}
        What it means if a sample lacks the column: an error; a vote that was not cast; an answer that a
        cascade may come to need; that the expert's `live` function is asked; or nothing.
    experts : tuple of str
        The experts that read it.

    Examples
    --------
    >>> import mes
    >>> truth = ["cat", "dog"] * 100
    >>> engine = mes.Engine().fit({"ann": truth, "bob": truth}, truth)
    >>> column = engine.inputs()[0]
    >>> column.name, column.role, column.kind
    ('ann', 'answer', 'label')
    """

    name: str
    role: Role
    kind: Kind
    omitted: Omission = "refused"
    experts: tuple[str, ...] = ()

    @property
    def required(self) -> bool:
        """Whether every sample must have it, if only with an empty cell."""
        return self.omitted == "refused"


def each_once(inputs: Iterable[InputColumn]) -> list[InputColumn]:
    """A column with several uses keeps the first one's role, and asks for whatever any of them does."""
    found: dict[str, InputColumn] = {}
    for own in inputs:
        first = found.get(own.name, own)
        found[own.name] = replace(
            first,
            kind=own.kind if own.kind == "image" or first.kind == "number" else first.kind,
            omitted="refused" if own.required else first.omitted,
            experts=tuple(dict.fromkeys(first.experts + own.experts)),
        )
    return list(found.values())
