"""An engine's parts in a model file, under names that are part of the format."""

import json
import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from mes.beliefs.expert_calibration import Confidence, Temperature
from mes.beliefs.recalibration import Recalibration
from mes.cascade import CASCADES
from mes.cascade.free_stage import FreeStage
from mes.cascade.policy import Policy
from mes.classes import Classes
from mes.combine import COMBINERS
from mes.combine.context.combiner import ContextSteps, InContext
from mes.combine.open_answers.auto import OpenAuto
from mes.combine.open_answers.bayes import OpenBayes
from mes.combine.utils.answer_tables import AnswerTables, HitTables
from mes.context import Context, ContextColumns
from mes.costs import Costs
from mes.engine.decider import Decider
from mes.engine.model import AnyModel, Model
from mes.engine.record import Record
from mes.open_answers.coding import OpenAnswers
from mes.open_answers.habits import Habits
from mes.open_answers.matching import Matcher
from mes.open_answers.validity import Validity
from mes.outputs import Labelled, Outputs
from mes.reject import CANDIDATES, REJECTORS
from mes.reviewing.reviewer import Reviewer
from mes.reviewing.rule import WorthALook
from mes.store import archive, estimators
from mes.store.codec import Decoder, Encoder, importable
from mes.utils.rule import Rule, path_of
from mes.validation.open_panel import OpenClasses, OpenPanel
from mes.validation.panel import Panel

BODY = "model.json"
TYPES: dict[str, type] = {
    "engine": Model,
    "record": Record,
    "decider": Decider,
    "panel": Panel,
    "classes": Classes,
    "costs": Costs,
    "outputs": Outputs,
    "labelled": Labelled,
    "answer_tables": AnswerTables,
    "hit_tables": HitTables,
    "temperature": Temperature,
    "confidence": Confidence,
    "recalibration": Recalibration,
    "open_panel": OpenPanel,
    "open_classes": OpenClasses,
    "open_answers": OpenAnswers,
    "matcher": Matcher,
    "habits": Habits,
    "validity": Validity,
    "combiner/auto/open": OpenAuto,
    "combiner/bayes/open": OpenBayes,
    "combiner/auto/context": InContext,
    "context_steps": ContextSteps,
    "context": Context,
    "context_columns": ContextColumns,
    "policy": Policy,
    "reviewer": Reviewer,
    "reject/reviewer": WorthALook,
    "free_stage": FreeStage,
    **{
        f"{r.key}/{name}": kind
        for r in (COMBINERS, REJECTORS, CANDIDATES, CASCADES)
        for name, kind in r.rules.items()
    },
}


def save(path: str | os.PathLike[str], model: Model, options: dict[str, Any]) -> None:
    """`options` are the engine's settings as they were given."""
    write(path, {"model": lean(model), "options": options}, TYPES, functions(model))


def lean(model: AnyModel) -> AnyModel:
    """The model as it is saved, with a long list of known answers in its panel alone."""
    matcher = model.decider.matcher
    return sharing_matcher(model, matcher.knowing(None)) if matcher else model


def write(
    path: str | os.PathLike[str],
    body: Mapping[str, Any],
    types: Mapping[str, type],
    called: Sequence[Any],
    folder: Path | None = None,
    names_code: bool = False,
    **header: Any,
) -> None:
    """`called` are the user's functions that deciding calls, and `folder` holds their modules.

    Settings that `names_code` need that folder too, when the model is retuned.
    """
    named = [importable(function) for function in called]
    encoder = Encoder(types)
    text = json.dumps({key: encoder.encode(part) for key, part in body.items()}, allow_nan=False)
    header["needs"] = needs = sorted({*encoder.needs, *named})
    if (needs or names_code) and folder and Path(path).resolve().anchor == folder.resolve().anchor:
        header["modules"] = os.path.relpath(folder.resolve(), Path(path).resolve().parent)
    archive.write(path, header, {BODY: text.encode(), **encoder.members})


def names_code(model: Model) -> bool:
    """Whether its reject rule was fitted with a function of the user's."""
    return bool(getattr(model.decider.rejector, "performance", None))


def decode(
    path: str | os.PathLike[str],
    header: dict[str, Any],
    members: dict[str, bytes],
    types: Mapping[str, type],
    trust: bool,
) -> tuple[Any, dict[str, Any]]:
    """The model and its options as they were saved. Without `trust`, none of the user's code is imported."""
    body, decoder = json.loads(members[BODY]), Decoder(types, members)
    # The header's list is for people. What counts is what the body would really import.
    needs = decoder.needs(body)
    if needs and not trust:
        raise estimators.untrusted(path, sorted({*needs, *header["needs"]}))
    return decoder.decode(body["model"]), decoder.decode(body["options"])


def sharing_matcher(model: AnyModel, matcher: Matcher) -> AnyModel:
    """The model whose kept rows, coded as they are, refer to this matcher."""

    def shared(outputs: Outputs) -> Outputs:
        return replace(outputs, open=outputs.open and replace(outputs.open, matcher=matcher))

    return replace(model, record=model.record and model.record.with_outputs(shared))


def functions(model: Model) -> list[Any]:
    """The user's functions that the engine's steps would call. Its kept rows name their match themselves."""
    panel, record = model.decider.panel, model.record
    matchers = [panel.matcher] if isinstance(panel, OpenPanel) else []
    for rows in (record.data, record.period) if record else ():
        if rows and rows.outputs.open:
            matchers.append(rows.outputs.open.matcher)
    return [function for matcher in matchers for function in matcher.functions]


def refuse_code(options: dict[str, Any], whose: str) -> None:
    """Refuse the settings of an untrusted file that name code, which fitting with them would run."""
    for key, value in options.items():
        value = value.options() if isinstance(value, Rule) else value
        parts = value if isinstance(value, dict) else {"rule": value}
        rule, function = parts.get("rule"), parts.get("performance")
        if function or (isinstance(rule, str) and not rule.isidentifier()):
            raise estimators.untrusted(f"{whose} {key}", [path_of(function or rule)])
