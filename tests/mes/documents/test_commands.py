"""The commands on documents, tried as a new user would."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml

import mes
from tests.mes.documents.simulated import documents

INVOICES = Path(__file__).parents[3] / "configs/data/invoices.csv"
SPEC = """\
data: {train: train.csv, id: id, label: "{field}_truth", test_size: 0.3}
fields:
  kind: {classes: [ant, bee, cat]}
  size: {classes: open}
  name: {costs: {error: 5}, reject: {rule: guarantee, max_error: 0.1, confidence: 0.9}}
experts:
  a: {column: "{field}_a", confidence: "{field}_sure"}
  b: {column: "{field}_b"}
costs: {document: 2, reject: 0.5, error: 20}
"""


@pytest.fixture
def spec(tmp_path):
    for seed, name in enumerate(("train.csv", "new.csv")):
        pd.DataFrame(documents(600, seed)).to_csv(tmp_path / name, index=False)
    (tmp_path / "spec.yaml").write_text(SPEC)
    return tmp_path / "spec.yaml"


def test_a_model_goes_through_every_command(cli, spec):
    assert cli("check", spec, "--json").json["fields"]["size"]["labelled"] == 420
    assert "kind 'ant', 'bee', 'cat' a (confidence), b (label)" in cli("check", spec).prose
    assert "documents with the fields 'kind', 'size', 'name'" in cli("fit", spec, "-o", "m.mes").prose

    totals = cli("predict", "m.mes", "new.csv", "-o", "out.csv", "--audit", 0.2, "--json").json
    out, decision = pd.read_csv("out.csv"), mes.load("m.mes").decide("new.csv", audit=0.2)
    assert list(out)[:7] == [
        "id",
        "rejected",
        "reason",
        "reliability",
        "audit",
        "kind.label",
        "kind.rejected",
    ]
    assert (out.rejected == decision.rejected).all() and (out.audit == decision.audit).all()
    assert (out["size.value"] == decision.fields["size"].label).all()
    assert (totals["n"], totals["rejected"]) == (600, decision.rejected.sum())

    shown = cli("evaluate", "m.mes", "new.csv", "--report", "page.html").prose
    assert shown.startswith(f"{1 - decision.rejected.mean():.1%} of the documents go straight through, and")
    assert "against 3.500 for checking all by hand" in shown and "causes the most looks" in shown
    assert "Which fields cause the looks" in Path("page.html").read_text("utf-8")
    assert cli("evaluate", spec, "--json").json["n"] == 180

    opened = out.id[out.rejected].iloc[0]
    assert cli("explain", "m.mes", "new.csv", "--id", opened).prose.startswith("Review '")
    assert cli("explain", "m.mes", "new.csv", "--id", opened, "--json").json["fields"]["size"]["experts"]["b"]

    assert "Learned from 1,800 checked fields" in cli("update", "m.mes", "new.csv", "-o", "u.mes").prose
    Path("sizes.txt").write_text("ant\nbee\n")
    changes = "--field", "size", "--combiner", "auto", "--known", "sizes.txt"
    steps = cli("retune", "u.mes", "-o", "r.mes", *changes, "--json").json["model"]
    assert "2 answers are known" in steps["size.classes"] and steps["kind.combiner"].startswith("bayes")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("{classes: open}", "{classes: open, match: dates}", "line 4: fields.size.match"),
        ('"{field}_b"', '"{field}_c"', "line 8: experts.b"),
        ('"{field}_truth"', '"{field}_gold"', "line 1: data.label"),
        ("  size:", "  colour:", "line 1: data.label: (field 'colour')"),
        ("document: 2", "document: -2", "line 9: costs.document"),
    ],
)
def test_a_mistake_is_placed_at_its_line(cli, spec, old, new, message):
    spec.write_text(SPEC.replace(old, new))
    assert message in cli("check", spec).err


def test_commands_that_cannot_apply_say_so(cli, spec):
    assert "compare ranks the combiners of one field" in cli("compare", spec).err
    assert "a document has no one class" in cli("evaluate", spec, "--foreign", "new.csv").err
    assert cli("fit", spec, "-o", "train.csv").code == 2


def test_init_finds_the_fields_their_kinds_and_their_experts(cli):
    assert "fields: 'vendor', 'date', 'total', 'signed'" in cli("init", "new", "--from", INVOICES).prose
    written = yaml.safe_load(Path("new/spec.yaml").read_text())
    assert [own.get("match") for own in written["fields"].values()] == ["exact", "date", "number", None]
    assert (
        written["experts"] == yaml.safe_load((INVOICES.parents[1] / "invoices.yaml").read_text())["experts"]
    )
    assert not any("experts" in own for own in written["fields"].values())


def test_init_finds_tags_with_probabilities(cli):
    rng, columns = np.random.default_rng(0), {}
    for tag in ("st", "first st"):
        chances = rng.beta(0.3, 0.3, 200).round(3)
        columns |= {f"gold {tag}": 1 * (rng.random(200) < chances), f"fast {tag}": chances}
    pd.DataFrame(columns).to_csv("tags.csv", index=False)
    assert cli("init", "new", "--from", "tags.csv").code == 0
    written = yaml.safe_load(Path("new/spec.yaml").read_text())
    assert written["data"]["label"] == "gold {field}" and written["fields"] == {"st": {}, "first st": {}}
    assert written["experts"] == {"fast": {"column": "fast {field}", "output": "posteriors"}}


def test_a_check_buys_five_replies_and_calibration_rows_take_the_place_of_folds(cli, spec):
    reader = """\
def read(ids):
    return [{"kind": "ant", "size": "bee", "name": "cat"} for _ in ids]
"""
    Path("reader.py").write_text(reader)
    text = SPEC.replace("test_size: 0.3", "calibration: new.csv").replace(
        "costs: {document", "MORE\ncosts: {document"
    )
    more = """\
  c: {callable: "reader:read", features: id, price: 0.1, cache: answers.db}
  nb: {estimator: sklearn.naive_bayes.GaussianNB, features: "{field}_sure"}"""
    spec.write_text(
        text.replace("MORE", more).replace("{classes: open}", "{}").replace('confidence: "{field}_sure"', "")
    )
    assert cli("check", spec, "--json").json["bill"]["c"]["sent"] == 5
    assert cli("fit", spec, "-o", "m.mes", "--json").json["bill"]["c"]["sent"] == 595
    assert (
        cli("predict", "m.mes", "new.csv", "-o", "out.csv", "--trust", "--json").json["bill"]["c"]["cached"]
        == 600
    )
