"""Each command, flag, spec key and Python name that the docs mention is one that the code has."""

import dataclasses
import inspect
import pkgutil
import re

import jsonschema
import pytest
import yaml

import mes
from mes.spec.schema import schema
from tests.surface import flags
from tests.test_docs import PAGES, ROOT, text

FLAGS = set(flags())
COMMANDS = {line.split()[1] for line in FLAGS}
FLAG = re.compile(r"(?<![\w-])--?[a-z][a-z-]*")
SOURCE = "".join(text(path) for folder in ("mes", "experts") for path in (ROOT / folder).rglob("*.py"))
WORDS_OF_THE_SOURCE = set(re.findall(r"\w+", SOURCE))

NOT_OURS = {
    *("date_truth", "total_truth", "net_cat", "net_dog", "choice_confidence", "key_name", "neg", "mes.json"),
    *("check_estimator", "fetch", "temperature: 0", "logprobs: true"),
}
"""Names of columns and files, and of other programs' settings, which only look like names of ours."""

each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())


def spans(page):
    """What the page sets as code within its sentences and tables."""
    prose = re.sub(r"^```.*?^```", "", text(page), flags=re.DOTALL | re.MULTILINE)
    return [" ".join(span.split()) for span in re.findall(r"`([^`]+)`", prose)]


def spec_keys(node):
    """Each key that a spec takes at any depth, with a schema of its value."""
    if isinstance(node, dict):
        yield from node.get("properties", {}).items()
        node = list(node.values())
    if isinstance(node, list):
        for child in node:
            yield from spec_keys(child)


SCHEMA = schema()
SPEC_KEYS = [(key, shape) for key, shape in spec_keys(SCHEMA) if isinstance(shape, dict)]


def is_a_setting(key, value):
    shapes = (shape | {"$defs": SCHEMA["$defs"]} for name, shape in SPEC_KEYS if name == key)
    return any(jsonschema.Draft202012Validator(shape).is_valid(value) for shape in shapes)


@each_page
def test_each_command_has_the_flags_that_it_is_given(page):
    lines = [*spans(page), *re.findall(r"^ *(mes [^#\n]*)", text(page), re.MULTILINE)]
    commands = [found.groups() for line in lines if (found := re.fullmatch(r"mes ([a-z]+)(.*)", line))]
    named = {f"mes {name} {flag}".strip() for name, rest in commands for flag in ["", *FLAG.findall(rest)]}
    assert {line for line in named - FLAGS if not line.endswith("--help")} == set()


@each_page
def test_each_flag_exists(page):
    of_benchmarks = FLAG.findall("".join(map(text, (ROOT / "benchmarks").glob("*.py"))))
    known = {line.split()[-1] for line in FLAGS} | {"--help", "--version", *of_benchmarks}
    named = {flag for span in spans(page) if span.startswith("--") for flag in FLAG.findall(span)}
    assert named - known - NOT_OURS == set()


def test_the_table_of_flags_names_the_right_commands():
    rows = re.findall(r"^\| (`--.*?) \| ((?:[a-z]+, )*[a-z]+) \|", text(ROOT / "docs/cli.md"), re.MULTILINE)
    assert len(rows) > 10
    stated = {
        f"mes {command} {flag}"
        for cell, commands in rows
        for flag in FLAG.findall(cell)
        for command in commands.split(", ")
    }
    assert stated - FLAGS == set()


@each_page
def test_each_setting_is_one_that_a_spec_takes(page):
    settings = [span for span in spans(page) if re.match(r"[a-z_]+: \S", span) and span not in NOT_OURS]
    unknown = [span for span in settings if not is_a_setting(*yaml.safe_load(span).popitem())]
    assert unknown == []


@each_page
def test_each_dotted_key_is_one_that_a_spec_takes(page):
    dotted = [span for span in spans(page) if re.fullmatch(r"(data|costs)\.(?!csv)[a-z_]+", span)]
    known = {f"{top}.{key}" for top, shape in SCHEMA["properties"].items() for key, _ in spec_keys(shape)}
    assert set(dotted) - known == set()


def python_object(name):
    """What a name such as `mes.load` or `Decision.value` stands for. It raises if there is none."""
    owner, _, attribute = name.rpartition(".")
    if owner not in mes.__all__:
        return pkgutil.resolve_name(name)
    kind = getattr(mes, owner)
    fields = dataclasses.fields(kind) if dataclasses.is_dataclass(kind) else ()
    return next((field for field in fields if field.name == attribute), None) or getattr(kind, attribute)


@each_page
def test_each_python_name_exists(page):
    owners = "|".join(["mes", "experts", *mes.__all__])
    for span in spans(page):
        if (found := re.match(rf"(?:{owners})(?:\.\w+)+", span)) and span not in NOT_OURS:
            python_object(found[0])


@each_page
def test_each_method_has_the_keywords_that_it_is_given(page):
    owners = [mes, *(getattr(mes, name) for name in mes.__all__)]
    for span in spans(page):
        call = re.fullmatch(r"(?:\w+\.)*(\w+)\((.*)\)", span)
        methods = [getattr(owner, call[1]) for owner in owners if call and hasattr(owner, call[1])]
        if methods := list(filter(callable, methods)):
            parameters = {name for method in methods for name in inspect.signature(method).parameters}
            if "changes" in parameters:  # retune takes any of the model's settings
                parameters |= {key for key, _ in SPEC_KEYS} | {"prices", "drop"}
            assert set(re.findall(r"(\w+)=", call[2])) <= parameters, span


@each_page
def test_each_bare_name_occurs_in_the_source(page):
    """A name such as `max_error` says nothing of its owner, but one that is renamed or misspelt has none."""
    in_examples = re.findall(r"^```.*?^```", text(page), flags=re.DOTALL | re.MULTILINE)
    named = {span for span in spans(page) if re.fullmatch(r"[a-z][a-z_]{2,}", span)}
    assert named - WORDS_OF_THE_SOURCE - set(re.findall(r"\w+", "".join(in_examples))) - NOT_OURS == set()
