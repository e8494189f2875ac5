"""`help()` is enough to use each public name. The examples themselves run as doctests."""

import ast
import collections
import inspect
import re
from pathlib import Path

import pytest

import mes
from mes.engine.explanation import Explanation
from tests.surface import HANDED_OUT, fields_of, members, public_names

ROOT = Path(__file__).parents[1]


def section(thing, title):
    """The text of one section of a NumPy-style docstring, or None."""
    parts = re.split(r"^(\w[\w ]*)\n-{3,}$", inspect.getdoc(thing), flags=re.MULTILINE)
    return dict(zip(parts[1::2], parts[2::2], strict=True)).get(title)


def described(thing, title):
    """The names that a section lists with a description."""
    headings = re.findall(r"^([*\w][*\w, ]*?)(?: : .*)?\n    \S", section(thing, title) or "", re.MULTILINE)
    return [name.lstrip("*") for heading in headings for name in heading.split(", ")]


def parameters(thing):
    return [name for name in inspect.signature(thing).parameters if name not in ("self", "cls")]


def is_a_result(thing):
    """Whether it is a record that `mes` makes, and users only read."""
    return bool(fields_of(thing)) and not hasattr(thing, "options")


def each(things):
    return pytest.mark.parametrize("thing", things.values(), ids=things)


NAMES = dict(public_names())
RECORDS = {kind.__name__: kind for kind in (*HANDED_OUT, Explanation)}
CLASSES = {name: thing for name, thing in NAMES.items() if isinstance(thing, type)}
MEMBERS = {
    f"{name}.{key}": getattr(kind, key, None) for name, kind in CLASSES.items() for key in members(kind)
}
METHODS = {name: member for name, member in MEMBERS.items() if inspect.isroutine(member) and callable(member)}
PROPERTIES = {name: member for name, member in MEMBERS.items() if hasattr(member, "__get__")}
FUNCTIONS = {name: thing for name, thing in NAMES.items() if name not in CLASSES} | METHODS
CONSTRUCTORS = {
    name: kind for name, kind in CLASSES.items() if not (is_a_result(kind) or issubclass(kind, Exception))
}
RESULTS = {name: kind for name, kind in (CLASSES | RECORDS).items() if is_a_result(kind)}


@each(NAMES | RECORDS | METHODS | PROPERTIES)
def test_a_docstring_starts_with_a_sentence(thing):
    summary = (thing.__doc__ or "").strip().split("\n\n")[0]
    assert summary.endswith(".")


@each(FUNCTIONS | CONSTRUCTORS)
def test_the_parameters_are_those_of_the_signature(thing):
    assert described(thing, "Parameters") == parameters(thing)


@each(FUNCTIONS)
def test_what_is_returned_is_told(thing):
    returns_nothing = inspect.signature(thing).return_annotation in (None, "None")
    assert returns_nothing != bool(section(thing, "Returns") or section(thing, "Yields"))


@each(RESULTS)
def test_a_result_describes_its_attributes(thing):
    fields = fields_of(thing)
    listed = described(thing, "Attributes")
    assert [name for name in fields if not name.startswith("_") and name not in listed] == []
    assert [name for name in listed if name not in fields and not hasattr(thing, name)] == []


@each(NAMES)
def test_a_class_or_function_has_an_example_that_stands_alone(thing):
    assert re.search(r">>> (import|from) (mes|experts)", section(thing, "Examples") or "")


def test_a_rule_shows_its_options_from_their_declarations():
    class Own(mes.Guard):
        """Its purpose.

        Examples
        --------
        None yet.
        """

        share: float = mes.option(default=0.5, gt=0, doc="How much of it.")
        name: str = mes.option(doc="What it is called.")

    assert described(Own, "Parameters") == ["features", "steps", "share", "name"]
    assert Own.__doc__.startswith("Its purpose.\n\nParameters\n")
    assert Own.__doc__.endswith(
        "share : a number, above 0, default=0.5\n    How much of it.\n"
        "name : text\n    What it is called.\n\nExamples\n--------\nNone yet."
    )


def test_a_misspelt_bound_is_refused():
    with pytest.raises(mes.MesError, match="option takes no 'min'"):
        mes.option(doc="A share.", min=0)


def test_no_two_classes_share_a_name():
    homes = collections.defaultdict(list)
    for path in (*ROOT.glob("mes/**/*.py"), *ROOT.glob("experts/**/*.py")):
        for node in ast.parse(path.read_text("utf-8")).body:
            if isinstance(node, ast.ClassDef):
                homes[node.name].append(path.relative_to(ROOT).as_posix())
    assert {name: paths for name, paths in homes.items() if len(paths) > 1} == {}
