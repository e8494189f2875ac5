"""The whole graph, put together as `Decider` puts its steps together."""

import functools
import operator
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, Self, TypeVar

import numpy as np
import onnx

from mes.adapters import Expert
from mes.adapters.recorded import Recorded
from mes.beliefs.expert_calibration import Confidence
from mes.combine import COMBINERS
from mes.engine.decider import Decider
from mes.ensemble import Ensemble
from mes.errors import MesError, listing
from mes.export import combiners, rejectors
from mes.export.description import Description
from mes.export.features import FEATURES, FeatureInput
from mes.export.graph import Graph, declare
from mes.export.outputs import OutputTensors, Soft, confident, tempered
from mes.export.reading import ExpertReader, exported_names
from mes.export.reasons import reason_codes
from mes.export.recorded import Inputs
from mes.export.reliability import BeliefTensors, psi
from mes.export.tensor import Tensor, look_up, where
from mes.facade.fitted import Fitted
from mes.foreign import GUARDS
from mes.reject import CANDIDATES, REJECTORS
from mes.reviewing.rule import WorthALook
from mes.utils.rule import Registry, Rule
from mes.validation.open_panel import OpenPanel

T = TypeVar("T")


def assemble(model: Fitted[Any], reason: bool) -> tuple[onnx.ModelProto, Description]:
    decider, experts = model.model_.decider, _experts(model)
    _refuse_unsupported(decider)
    rules, classes, graph = _RuleWriters.of(decider), exported_names(decider.panel.classes), Graph()
    running = {name: expert for name, expert in experts.items() if not isinstance(expert, Recorded)}
    inputs = Inputs(graph, _reserved(decider, reason, features=bool(running)))
    features = FeatureInput(graph, running, _columns(model))
    heard = _listen(decider, experts, inputs, features)
    finished = graph.model(_declared(_results(decider, rules, heard, classes, reason), len(classes)))
    notes = features.notes() | inputs.notes
    description = Description(classes, notes, inputs.vocabularies, model.summary(), reason)
    onnx.helper.set_model_props(finished, description.metadata())
    onnx.checker.check_model(finished, full_check=True)
    return finished, description


class _RuleWriters(NamedTuple):
    """The functions that write a model's rules into a graph."""

    combine: Callable[[Any, OutputTensors], Tensor]
    judge: Callable[[Any, BeliefTensors], rejectors.Verdict]
    select: Callable[[Any, BeliefTensors], Tensor] | None

    @classmethod
    def of(cls, decider: Decider) -> Self:
        return cls(
            _onnx_form(decider.combiner, combiners.SUPPORTS, COMBINERS),
            _onnx_form(decider.rejector, rejectors.VERDICTS, REJECTORS),
            _onnx_form(decider.candidates, rejectors.LISTS, CANDIDATES) if decider.candidates else None,
        )


class _HeardTensors(NamedTuple):
    outputs: OutputTensors
    """Calibrated."""
    raw: list[Tensor]
    faults: list[Tensor]
    """(n,) marks of the rows that cannot be read."""


def _refuse_unsupported(decider: Decider) -> None:
    if isinstance(decider.panel, OpenPanel):
        raise MesError(
            "cannot export a model with `classes: open`: ONNX cannot compare text. Use `mes predict`."
        )
    if isinstance(decider.rejector, WorthALook):
        raise MesError(
            "cannot export the reject rule that is learned from a `reviewer`: it has no ONNX form. Use `mes "
            "predict`, or fit without their answers and state `costs.reviewer_error`."
        )
    if decider.panel.context:
        raise MesError(
            "cannot export a model with a `context`, or a promise `per` kind: the graph has no input for it. "
            "Use `mes predict`, or fit without it."
        )
    if decider.cascade:
        raise MesError(
            "cannot export a cascade: a graph runs every expert. Retune with `cascade` null first."
        )


def _reserved(decider: Decider, reason: bool, features: bool) -> list[str]:
    """The names that the graph needs for itself."""
    optional = {"candidates": bool(decider.candidates), "reason": reason, FEATURES: features}
    return ["label", "rejected", "reliability", *(name for name, used in optional.items() if used)]


def _results(
    decider: Decider, rules: _RuleWriters, heard: _HeardTensors, classes: list[Any], reason: bool
) -> dict[str, Tensor]:
    """The graph's outputs by name, in their order."""
    belief = BeliefTensors.of(rules.combine(decider.combiner, heard.outputs), heard.raw, decider)
    label, accepted = rules.judge(decider.rejector, belief)
    reliability = psi(belief.score)
    evidence = None if decider.combiner.decides_silent_rows() else heard.outputs.voices > 0
    if evidence:
        accepted &= evidence
    if margin := decider.combiner.least_margin():
        accepted &= belief.b >= margin
    unreadable = functools.reduce(operator.or_, heard.faults) if heard.faults else None
    if unreadable:
        accepted, reliability = accepted & ~unreadable, where(unreadable, np.nan, reliability)

    names = np.array(classes, np.int64 if isinstance(classes[0], int) else object)
    results = {"label": look_up(names, label), "rejected": ~accepted, "reliability": reliability}
    if rules.select:
        results["candidates"] = rules.select(decider.candidates, belief).T
    if reason:
        results["reason"] = reason_codes(belief, evidence, accepted, unreadable)
    return results


def _declared(results: Mapping[str, Tensor], n_classes: int) -> dict[str, onnx.ValueInfoProto]:
    widths = {"candidates": [n_classes]}
    return {
        result.name: declare(name, result.dtype, *widths.get(name, [])) for name, result in results.items()
    }


def _experts(model: Fitted[Any]) -> dict[str, Expert]:
    if not isinstance(model, Ensemble):
        return {}
    if guard := model.model_.guard:
        raise MesError(
            f"cannot export the guard {GUARDS.name_of(guard)!r}: without it the graph would accept foreign "
            "samples that the model rejects. Fit a model without `foreign`, or use `mes predict`."
        )
    return model.model_.experts


def _columns(model: Fitted[Any]) -> list[str]:
    """The columns of the samples that the model was fitted on. Those of a bare array are numbered."""
    if not isinstance(model, Ensemble):
        return []
    layout = model.model_.layout
    return layout.columns or [str(place) for place in range(layout.width)]


def _onnx_form(rule: Rule, forms: Mapping[type, T], registry: Registry[Any]) -> T:
    if type(rule) not in forms:
        others = listing((name for name, kind in registry.rules.items() if kind in forms), 20)
        raise MesError(
            f"cannot export the {registry.key} rule {registry.name_of(rule)!r}: it has no ONNX form. Use "
            f"`mes predict`, or one of {others}."
        )
    return forms[type(rule)]


def _listen(
    decider: Decider, experts: dict[str, Expert], inputs: Inputs, features: FeatureInput
) -> _HeardTensors:
    panel, calibrators = decider.panel, iter(decider.calibrators)
    labels: list[Tensor] = []
    soft: list[Soft] = []
    raw: list[Tensor] = []
    faults: list[Tensor] = []
    for name, kind in zip(panel.names, panel.kinds, strict=True):
        reader = ExpertReader(name, kind, experts.get(name), panel.classes)
        source = features if name in features.experts else inputs
        if kind == "label":
            labels.append(source.label(reader))
        elif isinstance(calibrator := next(calibrators), Confidence):
            soft.append(confident(calibrator, inputs.label(reader), inputs.confidence(reader)))
        else:
            heard = source.values(reader)
            raw.append(heard.values)
            soft.append(tempered(calibrator, heard) if calibrator else heard)
        faults += reader.faults
    return _HeardTensors(OutputTensors(labels, soft, len(panel.classes)), raw, faults)
