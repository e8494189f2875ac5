"""A type checker passes the manual's calls and finds wrong ones, and the hints follow the code."""

import inspect
import subprocess
import sys
from typing import get_args, get_type_hints

import pytest

import mes
from mes import hints
from mes.cascade import CASCADES
from mes.combine import COMBINERS
from mes.documents.costs import DocumentCosts
from mes.foreign import GUARDS
from mes.open_answers.matching import MATCHES
from mes.reject import CANDIDATES, REJECTORS
from mes.reliability import OPERATORS
from mes.spec.keys import Spec
from mes.utils.rule import declared
from mes.validation.panel import KINDS
from tests.test_docs import PAGES, ROOT, snippets

NAMES = {
    "CombinerName": COMBINERS.rules,
    "RejectName": REJECTORS.rules,
    "CandidatesName": [*CANDIDATES.rules, "none"],
    "CascadeName": [*CASCADES.rules, "none"],
    "GuardName": GUARDS.rules,
    "ReliabilityName": [*OPERATORS, "auto", "med"],
    "MatchName": MATCHES,
    "KindName": KINDS,
}
# The manual's snippets are scripts: they have no annotations, reuse names, and know which results are None.
AS_A_SCRIPT = """\
# mypy: allow-untyped-defs, allow-untyped-calls, no-strict-optional
# mypy: disable-error-code="assignment, var-annotated, import-untyped, import-not-found"
"""


def test_the_listed_names_are_those_of_the_registries():
    listed = {name: set(get_args(hint)) for name, hint in vars(hints).items() if name.endswith("Name")}
    assert listed == {name: set(names) for name, names in NAMES.items()}


@pytest.mark.parametrize(
    ("hint", "rule"),
    [(hints.CostsDict, mes.Costs), (hints.DocumentCostsDict, DocumentCosts), (hints.DocumentOptions, Spec)],
)
def test_a_typed_mapping_has_the_declared_options(hint, rule):
    assert set(hint.__annotations__) == set(declared(rule))


def test_mypy_passes_right_calls_and_finds_wrong_ones(tmp_path):
    pytest.importorskip("mypy")
    for number, page in enumerate(PAGES):
        if code := snippets(page, "python"):
            name = f"page_{number}_{page.stem.replace('-', '_')}.py"
            (tmp_path / name).write_text("\n".join([AS_A_SCRIPT, *code]), "utf-8")
    command = [sys.executable, "-m", "mypy", "tests/typed_calls.py", *tmp_path.glob("*.py")]
    run = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=False)
    assert run.returncode == 0, run.stdout + run.stderr


@pytest.mark.parametrize(
    "function", [mes.Engine.__init__, mes.Ensemble.__init__, mes.Engine.retune, mes.load]
)
def test_the_hints_can_be_read_at_run_time(function):
    assert set(get_type_hints(function)) == {*inspect.signature(function).parameters, "return"} - {"self"}


def test_an_editor_completes_the_decision_of_a_loaded_model():
    jedi = pytest.importorskip("jedi")
    script = jedi.Script("import mes\nmes.load('model.mes').decide(samples).", project=jedi.Project(ROOT))
    assert {"label", "rejected", "to_frame"} <= {completion.name for completion in script.complete()}
