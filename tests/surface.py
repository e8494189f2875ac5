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
from mes.metrics.foreign import Roc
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
HANDED_OUT = (Roc, Bill, Details, Entry, Standing, Outputs, Labelled, Belief, Trial, Seen, Lesson, *DOCUMENTS)
"""The records that users read but never import."""
_NOT_PUBLIC = ("_", "set_fit", "set_score", "set_predict")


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


def fields_of(kind):
    """The fields of a dataclass or a named tuple; any other class has none."""
    if dataclasses.is_dataclass(kind):
        return [field.name for field in dataclasses.fields(kind)]
    return list(getattr(kind, "_fields", ()))


def members(kind):
    """The public fields, methods and attributes of a class, without those that it has from a library."""
    own = (
        key for base in kind.__mro__ if base.__module__.startswith(("mes", "experts")) for key in vars(base)
    )
    return sorted(key for key in {*fields_of(kind), *own} if not key.startswith(_NOT_PUBLIC))


def _members(name, kind):
    for key in members(kind):
        member = getattr(kind, key, None)
        is_method = inspect.isroutine(member) and callable(member)
        yield from _signature(f"{name}.{key}", member) if is_method else [f"{name}.{key}"]


def public_names():
    """Each public class and function, with its dotted name."""
    for module, keys in ({module: module.__all__ for module in MODULES} | NAMED_IN_THE_DOCS).items():
        for key in keys:
            yield f"{module.__name__}.{key}", getattr(module, key)


def _python():
    for name, thing in public_names():
        is_error = isinstance(thing, type) and issubclass(thing, Exception)
        made_by_users = not is_error and not dataclasses.is_dataclass(thing)
        yield from _signature(name, thing) if made_by_users else [name]
        if isinstance(thing, type):
            yield from _members(name, thing)
    for kind in HANDED_OUT:
        yield from (f"{kind.__name__}.{name}" for name in fields_of(kind))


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
