"""A type checker passes the manual's calls and finds wrong ones, and the hints follow the code."""

import subprocess
import sys
from typing import get_args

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
