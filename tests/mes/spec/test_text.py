"""Specs load as they are written, or the error gives the line."""

import contextlib
import re
from pathlib import Path

import jsonschema
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mes
from mes.documents.schema import schema
from mes.spec.text import Document, read_text
from tests.simulation import assert_same, write_csv

CONFIGS = sorted((Path(__file__).parents[3] / "configs").rglob("*.yaml"))
EXPERT = "experts:\n  a: {column: a}\n"


def parsed(text):
    return Document(text, "spec").value


def test_numbers_are_numbers_and_names_are_names():
    spec = parsed(
        "classes: [no, on, 010, 08, 1.50, true, null, 1e3]\ncombiner: {smoothing: 1e-3}\n"
        "reject: {confidence: 0.9}\ndata: {label: 1.0}\n"
        "experts:\n  label: {params: {alpha: 1e-3, depth: None, weights: {0: 2}, name: 3},"
        " map: {1.0: null, y: 2}}"
    )
    assert spec["classes"] == ["no", "on", "010", "08", "1.50", "true", "null", "1e3"]
    assert (spec["combiner"], spec["reject"], spec["data"]) == (
        {"smoothing": 0.001},
        {"confidence": 0.9},
        {"label": "1.0"},
    )
    assert spec["experts"]["label"] == {
        "params": {"alpha": 0.001, "depth": None, "weights": {0: 2}, "name": 3},
        "map": {"1.0": None, "y": "2"},
    }


def test_classes_reach_the_decisions_as_written(tmp_path):
    names = ["no", "on", "010", "08"]
    table = write_csv(tmp_path / "t.csv", {"truth": names * 5, "a": names * 5})
    (tmp_path / "s.yaml").write_text(
        "data: {train: t.csv, label: truth}\nclasses: [no, on, 010, 08]\n" + EXPERT
    )
    ensemble = mes.Ensemble.from_yaml(tmp_path / "s.yaml").fit()
    assert ensemble.classes_.tolist() == ensemble.decide(table).label[:4].tolist() == names


def test_anchors_and_merges():
    assert parsed("a: &x {p: 1, q: 2}\nb: {<<: *x, q: 3}")["b"] == {"p": 1, "q": 3}


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("costs:", "cost:", "line 7: .*Did you mean 'costs'"),
        ("costs:", "Costs:", "line 7: .*Did you mean 'costs'"),
        ("b: {column", "a: {column", "line 4: 'a' is already a key on line 3"),
        ("c: {column", "c: {colum", "line 5: .*Did you mean 'column'"),
        ("c: {column: c}", "c: {column: c, output: lable}", "line 5: .*label or posteriors or scores"),
        ("column: c", "column: net_at", "line 5: .*Did you mean 'net_[ac][na]t'"),
        ("column: c", "estimator: sklearn.svm.SCV", "line 5: .*cannot import"),
        (
            "column: c",
            "estimator: sklearn.svm.SVC, features: id, params: {gama: 1}",
            "line 5: .*Did you mean 'gamma'",
        ),
        ("error: 18", "error: many", "line 7: costs.error: must be a number"),
        ("label: truth", "label: truht", "line 1: .*Did you mean 'truth'"),
        (", label: truth", "", "line 1: .*name the column of true classes"),
        ("label: truth", "label: id", "not an id"),
        ("train.csv", "{path: train.csv, delimeter: x}", "line 1: .*Did you mean 'delimiter'"),
        ("  b:", "\tb:", "line 4: .*not tabs"),
        ('"net_{class}"', "*_net", "line 6: .*Quote a pattern"),
        ("column: c", "column: !!python/name:os.system ''", "line 5: the tag"),
    ],
)
@pytest.mark.parametrize("command", ["check", "evaluate"])
def test_a_fault_is_placed_and_has_a_remedy(cli, spec, command, old, new, words):
    spec.write_text(spec.read_text().replace(old, new))
    outcome = cli(command, spec)
    assert (outcome.code, outcome.out, outcome.err.count("\n")) == (2, "", 1)
    assert re.search(words, outcome.err), outcome.err


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("# " + "x" * 2**20, "limit of 1 MiB"),
        ("a: " + "[" * 5000, "limit of 40 levels"),
        ("a: &a [*a]", "limit of 40 levels"),
        ("a: &a {<<: *a}", "limit of 40 levels"),
        (
            "l0: &l0 [1]\n" + "".join(f"l{n + 1}: &l{n + 1} [{f'*l{n}, ' * 9}]\n" for n in range(12)),
            "aliases expand",
        ),
        ("", "must be a mapping"),
    ],
    ids=["size", "depth", "cycle", "merge cycle", "aliases", "empty"],
)
def test_limits(tmp_path, text, words):
    (tmp_path / "s.yaml").write_text(text)
    with pytest.raises(mes.MesError, match=words):
        mes.Ensemble.from_yaml(tmp_path / "s.yaml")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
def test_a_byte_order_mark_tells_the_encoding(tmp_path, encoding):
    (tmp_path / "s.yaml").write_text("\ufeff# coût", encoding)
    assert read_text(tmp_path / "s.yaml") == "# coût"


@pytest.mark.parametrize("newline", ["\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
def test_encodings_and_line_endings(spec, encoding, newline):
    table, text = spec.with_name("test.csv"), spec.read_text() + "# coût\n"
    clean = mes.Ensemble.from_yaml(spec).fit().decide(table)
    spec.write_text(text, encoding, newline=newline)
    if encoding == "cp1252":
        with pytest.raises(mes.MesError, match="line 8: the encoding"):
            mes.Ensemble.from_yaml(spec)
    else:
        assert_same(mes.Ensemble.from_yaml(spec).fit().decide(table), clean)


WORDS = [
    *[
        "data",
        "experts",
        "column",
        "columns",
        "rule",
        "costs",
        "reject",
        "classes",
        "map",
        "cv",
        "seed",
        "a",
        "auto",
    ],
    *[
        "combiner",
        "candidates",
        "foreign",
        "features",
        "matrix",
        "priors",
        "test_size",
        "weight",
        "group",
        "output",
    ],
    *[
        "null",
        "true",
        "-1",
        "0",
        "0.5",
        "1e999",
        ".nan",
        "[]",
        "{}",
        "[a]",
        "[[1]]",
        "{a: 1}",
        "''",
        "'*'",
        "truth",
    ],
    *["&x ", "*x", "<<", ":", ",", "[", "}", "\n", "\0", "é", "? "],
]


@pytest.mark.filterwarnings("ignore::mes.MesWarning")
def test_any_edit_of_a_spec_ends_in_a_result_or_a_mes_error(spec):
    extra = (
        "classes: [ant, bee, cat]\ncombiner: {rule: bayes, priors: uniform}\nreject: cost\ncv: 2\nseed: 0\n"
    )
    tokens = re.split(r"([\w.]+|\{[^{}]*\}|\[[^][]*\])", spec.read_text() + extra)
    ends = set()

    @settings(derandomize=True, deadline=None, max_examples=400, database=None)
    @given(st.dictionaries(st.integers(0, len(tokens) - 1), st.sampled_from(WORDS), max_size=2))
    def run(edits):
        spec.write_text("".join(edits.get(at, token) for at, token in enumerate(tokens)))
        end = "refused"
        with contextlib.suppress(mes.MesError):
            end = type(mes.Ensemble.from_yaml(spec).fit().evaluate()).__name__
        ends.add(end)

    run()
    assert ends == {"refused", "Evaluation"}


@pytest.mark.parametrize("path", CONFIGS, ids=lambda path: path.name)
def test_the_schema_accepts_each_example(path):
    jsonschema.validate(parsed(path.read_text()), schema())


@pytest.mark.parametrize(
    "text",
    [
        "combiner: bays",
        "combiner: {rule: bayes, smoothing: -1}",
        "reject: guarantee",
        "costs: {error: 1}",
        "data: {tran: a}",
        "seeds: 1",
    ],
)
def test_the_schema_refuses_what_the_loader_does(text):
    spec = parsed(EXPERT + text)
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(spec, schema())
    with pytest.raises((mes.MesError, TypeError)):
        mes.Ensemble(**spec)
