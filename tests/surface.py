"""The public surface, one fact a line. `python -m tests.surface` adds what is new to surface.txt."""

import dataclasses
import inspect
from pathlib import Path

import typer

import experts
import mes
import mes.export
import mes.foreign.generators
import mes.metrics.foreign
import mes.report
from mes.adapters import EXPERTS
from mes.adapters.chat.settings import ChatSettings
from mes.calling.bill import Bill
from mes.cli import app
from mes.comparison.results import Entry, Standing
from mes.decision import REASONS
from mes.documents import DocumentDecision, DocumentEvaluation
from mes.documents.costs import DocumentCosts, FieldCosts
from mes.documents.explanation import DocumentExplanation
from mes.foreign import Lesson, Seen
from mes.metrics.results import Details
from mes.outputs import Labelled, Outputs
from mes.reject.base import Trial
from mes.reliability import OPERATORS, Belief
from mes.spec.keys import Data, Spec
from mes.spec.schema import REGISTRIES
from mes.tables import Source
from mes.utils.rule import declared

PINNED = Path(__file__).with_name("surface.txt")
MODULES = (mes, mes.report, mes.export, experts)
DOCUMENTS = (DocumentDecision, DocumentEvaluation, DocumentExplanation)
NAMED_IN_THE_DOCS = {
    mes.metrics.foreign: ("foreign_measures", "roc"),
    mes.foreign.generators: ("overlapped", "random_pixels", "rotated"),
}


def _signature(name, function):
    yield name
    for place, parameter in enumerate(inspect.signature(function).parameters.values()):
        if parameter.name != "self" and not parameter.name.startswith("_"):
            position = "keyword" if parameter.kind is parameter.KEYWORD_ONLY else place
            default = (
                ""
                if parameter.default in (parameter.empty, dataclasses.MISSING)
                else f" = {parameter.default!r}"
            )
            yield f"{name}({position}: {parameter.name}{default})"


def _members(name, kind):
    fields = [field.name for field in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    own = (
        key for base in kind.__mro__ if base.__module__.startswith(("mes", "experts")) for key in vars(base)
    )
    for key in {*fields, *own}:
        if not key.startswith(("_", "set_fit", "set_score", "set_predict")):
            member = getattr(kind, key, None)
            yield from (
                _signature(f"{name}.{key}", member)
                if inspect.isroutine(member) and callable(member)
                else [f"{name}.{key}"]
            )


def _python():
    for module, keys in ({module: module.__all__ for module in MODULES} | NAMED_IN_THE_DOCS).items():
        for key in keys:
            thing, name = getattr(module, key), f"{module.__name__}.{key}"
            made_by_users = not (
                isinstance(thing, type) and issubclass(thing, Exception)
            ) and not dataclasses.is_dataclass(thing)
            yield from _signature(name, thing) if made_by_users else [name]
            if isinstance(thing, type):
                yield from _members(name, thing)
    yield from (f"Roc.{name}" for name in mes.metrics.foreign.Roc._fields)
    yield from (f"Bill.{name}" for name in Bill._fields)
    for kind in (Details, Entry, Standing, Outputs, Labelled, Belief, Trial, Seen, Lesson, *DOCUMENTS):
        yield from (f"{kind.__name__}.{field.name}" for field in dataclasses.fields(kind))


def _spec():
    kinds = {"spec": Spec, "data": Data, "table": Source, "costs": mes.Costs}
    kinds |= {"chat": ChatSettings, "document costs": DocumentCosts, "field costs": FieldCosts}
    kinds |= {f"expert {key}": kind for key, kind in EXPERTS.items()}
    kinds |= {
        f"{registry.key} {name}": rule for registry in REGISTRIES for name, rule in registry.rules.items()
    }
    for name, kind in kinds.items():
        yield name
        for key, (field, _) in declared(kind).items():
            yield f"{name}: {key}" + ("" if field.default is dataclasses.MISSING else f" = {field.default!r}")
    yield from (f"reliability {name}" for name in OPERATORS)
    yield from (f"reason {name}" for name in REASONS[1:])


def flags():
    for name, command in typer.main.get_command(app).commands.items():
        yield f"mes {name}"
        yield from (
            f"mes {name} {flag}" for option in command.params for flag in option.opts if flag[0] == "-"
        )


def surface():
    return {*_python(), *_spec(), *flags()}


if __name__ == "__main__":
    pinned = PINNED.read_text("utf-8").splitlines() if PINNED.exists() else []
    PINNED.write_text("".join(f"{line}\n" for line in sorted({*pinned, *surface()})), "utf-8")
