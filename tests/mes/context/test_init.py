"""Which spare columns `init` proposes as a context."""

import numpy as np
import pytest
import yaml

from tests.mes.context.test_learning import KINDS, world
from tests.simulation import NAMES, write_csv

LABELS, Y, KIND, _ = world(1200, 0)
RNG = np.random.default_rng(5)
SLIPS = RNG.random(1200) < 0.03
LEAKS = {
    "a finer class": np.char.add(NAMES[Y], RNG.integers(4, size=1200).astype(str)),
    "a noisy recoding": np.array(["north", "south", "west"])[np.where(SLIPS, (Y + 1) % 3, Y)],
    "a grade of one expert": np.where((LABELS[:, 0] == Y) ^ SLIPS, "kept", "changed"),
    "a number made from the truth": Y + 0.1 * RNG.normal(size=1200),
    "a text that names the truth": [f"Case {row} was filed as {NAMES[y]} today." for row, y in enumerate(Y)],
}


def proposed(cli, tmp_path, **spare):
    experts = {name: NAMES[own] for name, own in zip("abc", LABELS.T, strict=True)}
    write_csv("table.csv", {"truth": NAMES[Y], **experts, **spare})
    said = cli("init", "work", "--from", "table.csv").prose
    return yaml.safe_load((tmp_path / "work/spec.yaml").read_text("utf-8"))["data"].get("context"), said


def test_it_proposes_the_column_that_helps_and_no_other(cli, tmp_path):
    noise = {"desk": RNG.choice(["one", "two"], 1200), "pages": RNG.gamma(2, size=1200)}
    context, said = proposed(cli, tmp_path, language=KINDS[KIND], **noise)
    assert context == ["language"]
    assert "Not used: 'desk', 'pages'" in said
    assert "whom to trust" in cli("evaluate", "work/spec.yaml").prose


@pytest.mark.parametrize("leak", LEAKS)
def test_it_never_proposes_a_column_that_gives_the_truth_away(cli, tmp_path, leak):
    context, said = proposed(cli, tmp_path, remark=LEAKS[leak])
    assert context is None
    assert "the truth away" in said


def test_models_that_grade_on_a_scale_stay_experts_beside_a_context(cli, tmp_path):
    """Each is one grade harsher for some kinds, so it says much of the truth and seldom equals it."""
    truth = RNG.integers(2, 7, 1200)
    grades = {f"model_{at}": (truth - 1 - (at == KIND)).clip(2) for at in range(3)}
    write_csv("table.csv", {"truth": truth, **grades, "aspect": KINDS[KIND]})
    assert (
        "Recorded labels: 'model_0', 'model_1', 'model_2'" in cli("init", "work", "--from", "table.csv").prose
    )
