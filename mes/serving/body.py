"""From a request's bytes to its samples, each with the columns that the model reads."""

from collections.abc import Sequence
from http import HTTPStatus
from typing import Any

from mes.errors import suggestion
from mes.inputs import InputColumn
from mes.samples import folded
from mes.serving.cells import checked
from mes.serving.limits import DEEPEST, Refusal, RequestLimits, bad_input
from mes.tables.records import strict_decoder

Sample = dict[str, Any]
_FORM = 'Send {"samples": [{COLUMN: VALUE, ...}]}.'
_DECODER = strict_decoder()


def samples_in(body: bytes, limits: RequestLimits) -> list[Sample]:
    """The samples as they were sent."""
    too_deep = bad_input(f"the body nests lists and objects over {DEEPEST} deep. {_FORM}")
    try:
        request = _DECODER.decode(body.decode("utf-8-sig"))
    except RecursionError:
        raise too_deep from None
    except ValueError as error:
        raise Refusal(HTTPStatus.BAD_REQUEST, f"the body is not JSON in UTF-8 ({error}). {_FORM}") from None
    if (
        not isinstance(request, dict)
        or set(request) != {"samples"}
        or not isinstance(request["samples"], list)
    ):
        raise bad_input(f"the body must hold a list of samples, and nothing else. {_FORM}")
    samples = request["samples"]
    if len(samples) > limits.samples:
        raise bad_input(
            f"there are {len(samples):,} samples, and the limit is {limits.samples:,}. Send fewer at a time.",
        )
    if _is_deeper(request, DEEPEST):
        raise too_deep
    for place, sample in enumerate(samples):
        if not isinstance(sample, dict):
            raise bad_input(f"this is no object. {_FORM}", place)
    return samples


def _is_deeper(value: Any, levels: int) -> bool:
    level = [value]
    for _ in range(levels):
        insides = (outer.values() if isinstance(outer, dict) else outer for outer in level)
        if not (level := [item for inside in insides for item in inside if isinstance(item, list | dict)]):
            return False
    return True


class SampleReader:
    """The columns of one model, for which samples are checked."""

    def __init__(self, inputs: Sequence[InputColumn]) -> None:
        self._by_name = {own.name: own for own in inputs}
        self._by_folded_name = {folded(own.name): own for own in inputs}
        self._required = [own.name for own in inputs if own.required]

    def split(self, sample: Sample, place: int) -> tuple[Sample, Sample]:
        """The cells that the model reads, under its own spelling of their names; and the other cells."""
        cells, others = {}, {}
        for name, cell in sample.items():
            column = self._by_name.get(name) or self._by_folded_name.get(folded(name))
            if column is None or (column.name != name and column.name in sample):
                others[name] = cell
            elif column.name in cells:
                raise bad_input("it comes in two spellings. Send one.", place, column.name)
            else:
                try:
                    cells[column.name] = checked(cell, column)
                except ValueError as error:
                    raise bad_input(str(error), place, column.name) from None
        for name in self._required:
            if name not in cells:
                raise bad_input(f"it is missing. {_remedy(name, others)}", place, name)
        return cells, others


def _remedy(name: str, others: Sample) -> str:
    hint = suggestion(name, list(others)[:100])
    near = hint.replace("Did you mean", "Is it misspelt as") + " " if hint.startswith("Did") else ""
    return f"{near}Send every column that the model reads, with null for an empty cell."
