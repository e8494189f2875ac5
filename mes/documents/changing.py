"""What `retune` changes before the steps are fitted again: rules, lists, experts and prices."""

import copy
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from mes.cascade.rule import checked_prices
from mes.documents.model import DocumentModel
from mes.documents.options import Options
from mes.documents.share import Share
from mes.documents.sharing import refuse_cascade
from mes.ensemble.model import EnsembleModel
from mes.errors import MesError, suggestion
from mes.spec.known import read_known

_RULES = ("combiner", "reliability", "reject", "candidates", "costs", "cascade")
_OF_EXPERTS = ("drop", "prices")
_OF_ONE_FIELD = ("known", "budget")


def changed(
    model: DocumentModel, options: Options, top: Mapping[str, Any], fields: Mapping[str, Mapping[str, Any]]
) -> tuple[DocumentModel, Options]:
    """The model, whose steps must be fitted again, and the options to fit them under."""
    _check(model, top, fields)
    dropped, prices = _names(top.get("drop")), checked_prices(top.get("prices"))
    everyone = {*model.shared, *(name for own in model.fields.values() for name in own.experts)}
    for name in (*dropped, *prices):
        if name not in everyone:
            raise MesError(f"no field has an expert {name!r}. {suggestion(name, sorted(everyone))}")
    shared = {name: replace(own, expert=copy.copy(own.expert)) for name, own in model.shared.items()}
    for name in shared.keys() & prices.keys():
        shared[name].expert.price = prices[name]

    models = {}
    for name, field in model.fields.items():
        own = dict(fields.get(name, {}))
        own["drop"] = [*(expert for expert in dropped if expert in field.experts), *_names(own.get("drop"))]
        priced = {key: price for key, price in prices.items() if key in field.experts and key not in shared}
        own["prices"] = priced | checked_prices(own.get("prices"))
        with options.at_field(name):
            models[name] = _of_field(field, own)
        experts = {
            key: copy.copy(e) if isinstance(e, Share) else e for key, e in models[name].experts.items()
        }
        for expert in experts.values():
            if isinstance(expert, Share):
                expert.link(shared[expert.shared_], name)
        models[name] = replace(models[name], experts=experts)
    used = {e.shared_ for own in models.values() for e in own.experts.values() if isinstance(e, Share)}
    model = replace(model, fields=models, shared={name: own for name, own in shared.items() if name in used})
    options = options.changed(_rules(top), {name: _rules(own) for name, own in fields.items()})
    _refuse_cascades(model, options)
    return model, options


def _check(model: DocumentModel, top: Mapping[str, Any], fields: Mapping[str, Mapping[str, Any]]) -> None:
    for name in fields:
        if name not in model.fields:
            raise MesError(f"there is no field {name!r}. {suggestion(name, model.fields)}")
    for key in top:
        if key in _OF_ONE_FIELD:
            raise MesError(
                f"{key} belongs to one field. Name it with --field (in Python: fields={{NAME: ...}})."
            )
    valid = (*_RULES, *_OF_EXPERTS, *_OF_ONE_FIELD)
    for key in (*top, *(key for own in fields.values() for key in own)):
        if key not in valid:
            raise MesError(f"retune cannot change {key!r}. {suggestion(key, valid)}")


def _rules(changes: Mapping[str, Any]) -> dict[str, Any]:
    budget = {"cascade": {"rule": "auto", "budget": changes["budget"]}} if "budget" in changes else {}
    return {key: value for key, value in changes.items() if key in _RULES} | budget


def _of_field(field: EnsembleModel, changes: Mapping[str, Any]) -> EnsembleModel:
    if changes["drop"]:
        field = field.without(changes["drop"])
    if "known" in changes:
        field = field.knowing(read_known(changes["known"], None, field.layout.roles.label))
    for name in changes["prices"]:
        if name not in field.experts:
            raise MesError(f"there is no expert {name!r}. {suggestion(name, field.experts)}")
        if isinstance(field.experts[name], Share):
            raise MesError(f"expert {name!r} is paid once a document. Give its price without a field.")
    return field.with_prices(changes["prices"])


def _refuse_cascades(model: DocumentModel, options: Options) -> None:
    for name, field in model.fields.items():
        with options.at_field(name):
            for key, expert in field.experts.items():
                if isinstance(expert, Share):
                    refuse_cascade(options, name, key)


def _names(given: str | Sequence[Any] | None) -> list[str]:
    return [given] if isinstance(given, str) else list(map(str, given or ()))
