"""A document model in one file, under names that are part of the format."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

from mes.documents.calibration import Calibration
from mes.documents.choice import JointRule
from mes.documents.costs import Tariff
from mes.documents.model import DocumentModel, DocumentRecord
from mes.documents.options import Options
from mes.documents.replies import SharedExpert
from mes.documents.share import Share
from mes.engine.settings import ENGINE_KEYS
from mes.ensemble import saving
from mes.facade.saving import decode, names_code, write

KIND = "fields"
TYPES: dict[str, type] = {
    **saving.TYPES,
    "documents": DocumentModel,
    "documents/record": DocumentRecord,
    "documents/rule": JointRule,
    "documents/calibration": Calibration,
    "documents/tariff": Tariff,
    "documents/shared_expert": SharedExpert,
    "documents/share": Share,
}


def save(path: str | os.PathLike[str], model: DocumentModel, options: Options, folder: Path | None) -> None:
    """Of the options, those are kept that `retune` starts from. `folder` holds the user's modules."""
    experts = saving.portable_experts({name: own.expert for name, own in model.shared.items()}, path)
    portable = replace(
        model,
        fields={name: saving.portable(own, path) for name, own in model.fields.items()},
        shared={name: replace(own, expert=experts[name]) for name, own in model.shared.items()},
    )
    rules = {
        "top": _rules(options.top),
        "fields": {name: _rules(own) for name, own in options.fields.items()},
    }
    called = saving.functions_of(experts) + [
        f for own in model.fields.values() for f in saving.functions(own)
    ]
    has_code = any(map(names_code, model.fields.values()))
    write(path, {"model": portable, "options": rules}, TYPES, called, folder, has_code, kind=KIND)


def _rules(options: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in options.items() if key in ENGINE_KEYS}


def load(
    path: str | os.PathLike[str], header: dict[str, Any], members: dict[str, bytes], trust: bool
) -> tuple[DocumentModel, Options, Path | None]:
    """The model, its options and, with trust, the folder of the user's modules."""
    with saving.opening(path, header, members, trust) as folder:
        model, rules = decode(path, header, members, TYPES, trust)
        experts = saving.restored_experts(
            path, {name: own.expert for name, own in model.shared.items()}, trust
        )
        shared = {name: replace(own, expert=experts[name]) for name, own in model.shared.items()}
        fields = {name: saving.restored(path, own, trust) for name, own in model.fields.items()}
        for name, field in fields.items():
            for expert in field.experts.values():
                if isinstance(expert, Share):
                    expert.link(shared[expert.shared_], name)
        model, options = (
            replace(model, fields=fields, shared=shared),
            Options.of(rules["fields"], rules["top"]),
        )
        _check_whole(model, options)
    return model, options, folder


def _check_whole(model: DocumentModel, options: Options) -> None:
    sizes = {len(model.record.weight), *(len(own.record.data) for own in model.fields.values())}
    tariff = model.rule.tariff
    if (
        list(model.fields) != list(options.fields)
        or len(sizes) > 1
        or (tariff and len(tariff.rejects) != len(model.fields))
    ):
        raise ValueError("its parts do not belong together")
    model.summary()
