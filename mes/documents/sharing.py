"""Finding the experts that several fields have in common."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from mes.adapters import Expert, make_expert
from mes.adapters.called import Called
from mes.adapters.function import Function
from mes.adapters.recorded import LabelColumn, Recorded
from mes.documents.options import SLOT, Options
from mes.documents.replies import SharedExpert
from mes.documents.share import Share
from mes.errors import OptionError
from mes.utils.rule import construct, under

_READING_KEYS = ("output", "classes", "extract", "map", "unknown", "calibrate")
"""These say how a field reads a reply. The other keys say how it is got."""
_REPLYING_KINDS = ("column", "callable", "chat")


class Sharing(NamedTuple):
    experts: dict[str, SharedExpert]
    shares: dict[str, dict[str, Share]]
    """By field, and then by the name that the expert has there."""


class _Use(NamedTuple):
    """How one field describes an expert."""

    field: str
    call: dict[str, Any]
    reading: dict[str, Any]


def find_shared(options: Options) -> Sharing:
    """An expert is shared where two fields or more would get the same reply from it."""
    groups: list[tuple[str, list[_Use]]] = []
    for field in options.fields:
        described = options.of_field(field)["experts"]
        for name, description in described.items() if isinstance(described, Mapping) else ():
            if use := _use(field, description):
                same = (uses for known, uses in groups if known == str(name) and uses[0].call == use.call)
                if (uses := next(same, None)) is None:
                    groups.append((str(name), [use]))
                else:
                    uses.append(use)
    sharing = Sharing({}, {field: {} for field in options.fields})
    for name, uses in groups:
        if len(uses) > 1:
            _add(sharing, name, uses, options)
    return sharing


def _use(field: str, description: Any) -> _Use | None:
    if callable(description) and not hasattr(description, "fit") and not hasattr(description, "predict"):
        description = {"callable": description}
    if not isinstance(description, Mapping):
        return None
    if description.get("live") is not None:
        return _Use(field, {key: description.get(key) for key in ("live", "features")}, {})
    if not any(kind in description for kind in _REPLYING_KINDS):
        return None
    call = {key: value for key, value in description.items() if key not in _READING_KEYS}
    return _Use(field, call, {key: description[key] for key in _READING_KEYS if key in description})


def _add(sharing: Sharing, name: str, uses: list[_Use], options: Options) -> None:
    with options.at_field(uses[0].field), under("experts", name):
        expert = _shared_expert(uses[0].call)
    key = f"{uses[0].field}.{name}" if name in sharing.experts else name
    takes_text = any(use.reading.get("extract") for use in uses) or all(
        use.reading.get("map") for use in uses
    )
    sharing.experts[key] = shared = SharedExpert(key, expert, tuple(use.field for use in uses), takes_text)
    # A chat model may say anything, and one odd reply must not stop the work.
    usual = {"unknown": "ignore"} if isinstance(expert, Called) and not isinstance(expert, Function) else {}
    for use in uses:
        with options.at_field(use.field):
            refuse_cascade(options, use.field, name)
            with under("experts", name):
                share = construct(Share, usual | use.reading, "an expert")
        share.link(shared, use.field)
        sharing.shares[use.field][name] = share


def _shared_expert(call: dict[str, Any]) -> Expert:
    if "live" in call:
        raise OptionError(
            "each field would call this function with the same input. Use it as `callable`, which is asked "
            f"once a document, or give it `features` with {SLOT}.",
            "live",
        )
    expert = make_expert(call)
    if isinstance(expert, LabelColumn) and (expert.confidence is not None or "*" in str(expert.column)):
        raise OptionError(f"every field would read the same answers. Write {SLOT} in the name.", "column")
    assert isinstance(expert, Recorded | Called)
    return expert


def refuse_cascade(options: Options, field: str, name: str) -> None:
    """For a field that has a share in the expert of this name."""
    if options.of_field(field)["cascade"] not in (None, "none"):
        raise OptionError(
            f"one reply of expert {name!r} serves all fields, so no field can choose whether to ask it. "
            f"Remove the cascade, or give each field an expert of its own, with {SLOT}.",
            "cascade",
        )
