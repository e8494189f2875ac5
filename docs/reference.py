"""Write docs/options.md from the declarations that also validate a spec."""

import dataclasses
import inspect
from pathlib import Path

from mes.adapters import EXPERTS
from mes.adapters.base import Expert
from mes.adapters.chat.settings import ChatSettings
from mes.adapters.computed import Computed
from mes.calling.options import CallOptions
from mes.costs import Costs
from mes.documents.costs import DocumentCosts, FieldCosts
from mes.documents.schema import FIELDS_DOC
from mes.spec.keys import Data, Spec
from mes.spec.schema import REGISTRIES
from mes.utils.rule import declared, describe

HEAD = """\
# Spec keys and options

This page is for looking up a key of a [spec](spec.md): its values, its default and its meaning. The options
for reading a table are under [Read your files](tables.md#options).

To give a rule options, write it as a mapping with its name under `rule`, as in
`combiner: {rule: bayes, smoothing: 1}`. A key whose default is empty may be left out.

The [glossary](glossary.md) explains the symbols, such as [ψ](glossary.md#reliability) and
[Cc, Cr and Ce](glossary.md#costs). π1 is the highest combined posterior. Numbers of equations and sections
refer to [the paper](papers.md) that a rule comes from.

<!-- `make reference` writes this page from the options' declarations. Edit those, and not the page. -->
"""
GUIDES = {
    "combiner": "How the experts' answers become one. See [Choose a combiner](combiners.md).",
    "reject": "Which samples go to a person. See [Choose costs and a reject rule](rules.md).",
    "candidates": "A short list of classes for each sample. See [Candidate lists](rules.md#candidate-lists).",
    "foreign": "The guard. See [Turn away samples of no class](foreign.md).",
    "cascade": "Which experts to ask. See [Pay only for the answers you need](cascades.md).",
}
SIGNS = {"ge": "≥", "gt": ">", "le": "≤", "lt": "<"}


def purpose(rule):
    return " ".join(inspect.cleandoc(rule.__doc__).split("\n\n")[0].split())


def row(name, field, hint):
    bounds = ", ".join(f"{SIGNS[bound]} {limit}" for bound, limit in field.metadata["bounds"].items())
    value = describe(hint).replace(" or a Python object", "").replace("a Python object", "text")
    default = "required" if field.default is dataclasses.MISSING else field.default
    default = "" if default is None else str(default).lower()
    return f"| `{name}` | {f'{value} {bounds}'.strip()} | {default} | {field.metadata['doc']} |\n"


def table(rule, besides=()):
    rows = "".join(row(name, *entry) for name, entry in declared(rule).items() if name not in besides)
    return rows and f"\n| Key | Value | Default | Meaning |\n|---|---|---|---|\n{rows}"


def page():
    parts = [
        HEAD,
        "\n## Top level\n",
        table(Spec),
        "\n## `data`\n",
        table(Data),
        "\n## `costs`\n",
        table(Costs),
        f"\n## `fields`\n\n{FIELDS_DOC} See [Documents](documents.md).\n\n{purpose(DocumentCosts)}\n",
        table(DocumentCosts),
        f"\n{purpose(FieldCosts)}\n",
        table(FieldCosts),
    ]
    parts += ["\n## `experts`\n\nEvery expert takes these keys.\n", table(Expert)]
    parts += [
        "\nAn expert that runs, as opposed to one with `column` or `columns`, also takes these.\n",
        table(Computed, declared(Expert)),
        "\nOne with `callable`, `live`, `chat` or `huggingface` also takes these.\n",
        table(CallOptions),
    ]
    shared_keys = {*declared(Computed), *declared(CallOptions)}
    for key, kind in EXPERTS.items():
        parts += [f"\n### With `{key}`\n\n{purpose(kind)}\n", table(kind, shared_keys)]
        parts += [table(ChatSettings)] * (key == "chat")
    for registry in REGISTRIES:
        shared = declared(registry.base)
        parts += [
            f"\n## `{registry.key}`\n\n{GUIDES[registry.key]}\n",
            "\nEvery rule takes these keys.\n" * bool(shared),
            table(registry.base),
        ]
        for name, rule in registry.rules.items():
            parts += [f"\n### `{name}`\n\n{purpose(rule)}\n", table(rule, shared)]
    return "".join(parts)


if __name__ == "__main__":
    Path(__file__).with_name("options.md").write_text(page(), "utf-8")
