"""What the user knows of the answers is evidence: that they parse, pass `valid`, or are on a list."""

import json
import sys
import zipfile

import numpy as np
import pytest
from rapidfuzz.distance import Levenshtein

import mes
from mes.open_answers.known import KnownList
from tests.mes.open_answers.simulated import COSTS, by_expert, engine, read_rows, readers, voted, write_table

LETTERS = list("abcdefghijklmnop")


def names(count, seed):
    return ["".join(row) + " ltd" for row in np.random.default_rng(seed).choice(LETTERS, (count, 9))]


def misread(name, rng):
    at = rng.integers(9)
    return name[:at] + rng.choice(list("xyz")) + name[at + 1 :]


def poor_readers(truth, seed):
    """Three experts, each of which gets one letter of half the names wrong."""
    rng = np.random.default_rng(seed)
    return {f"e{at}": [misread(n, rng) if rng.random() < 0.5 else n for n in truth] for at in range(3)}


VENDORS = names(600, 0)
SEEN, UNSEEN = VENDORS[:300], VENDORS[300:]


@pytest.fixture(scope="module")
def listed():
    known = [name.title() for name in VENDORS]
    return engine(match="text", known=known, combiner="auto", costs=COSTS).fit(poor_readers(SEEN, 1), SEEN)


def cost(model, truth=UNSEEN):
    return model.evaluate(poor_readers(truth, 2), truth).excess_cost


def test_the_nearest_entry_wins_though_nobody_gave_it(listed):
    name = UNSEEN[0]
    decision = listed.decide(by_expert(("x" + name[1:], "x" + name[1:], "zz" + name[2:]), (name,) * 3))
    assert decision.label.tolist() == [name.title(), name]
    assert decision.value.tolist() == [name.title()] * 2
    assert not decision.rejected.any()


def test_retuning_replaces_the_list_or_takes_it_away(listed):
    without, newcomers = listed.retune(known=None), names(300, 5)
    assert cost(listed) < 0.3 * cost(without)
    assert "known" not in without.summary()["classes"]
    assert cost(listed.retune(known=SEEN + newcomers), newcomers) < 0.3 * cost(listed, newcomers)
    fresh = engine(match="text", known=VENDORS, combiner="auto", costs=COSTS).fit(poor_readers(SEEN, 1), SEEN)
    assert cost(without.retune(known=VENDORS)) == cost(fresh)


def test_a_list_that_lacks_half_the_truths_rules_nothing_out():
    model = engine(known=VENDORS[::2], combiner="auto", costs=COSTS).fit(poor_readers(SEEN, 1), SEEN)
    decision = model.decide(by_expert((UNSEEN[1],) * 3))
    assert (decision.label[0], decision.rejected[0]) == (UNSEEN[1], False)


def test_the_list_is_saved_once(listed, tmp_path):
    listed.save(tmp_path / "model.mes", rows=True)
    assert zipfile.Path(tmp_path / "model.mes", "model.json").read_text().count(UNSEEN[0].title()) == 1
    loaded = mes.load(tmp_path / "model.mes")
    assert loaded.known == listed.known
    assert cost(loaded) == cost(listed) == cost(loaded.retune())


def test_a_long_list_finds_what_a_full_search_does():
    entries, rng = names(20_000, 3), np.random.default_rng(4)
    known = KnownList(dict(zip(entries, entries, strict=True)))
    for name in entries[:30]:
        answer = misread(misread(name, rng), rng)
        best = max(Levenshtein.normalized_similarity(answer, entry) for entry in entries)
        assert known.nearest(answer)[1] == pytest.approx(best)
    assert known.nearest("something else") == ("", 0)


@pytest.mark.parametrize(("match", "good"), [("number", "1250"), ("date", "2020-01-05")])
def test_what_does_not_parse_is_not_accepted_where_every_truth_did(match, good):
    outputs, y = readers(400, (0.9,) * 4)
    if match == "date":
        days = {name: own.astype(int).astype("datetime64[D]") for name, own in (outputs | {"y": y}).items()}
        y, outputs = days.pop("y"), days
    model = engine(match=match, combiner="auto", costs=COSTS).fit(outputs, y)
    decision = model.decide(by_expert(("unreadable",) * 4, ("N/A", "N/A", "N/A", good), (good,) * 4))
    assert decision.rejected[0]
    assert decision.value.tolist() == ["", good, good]


def is_multiple(text):
    return int(text) % 11 == 0


def with_check_digit():
    outputs, y = readers(400, (0.7,) * 3)
    shift = y.astype(int) % 11
    return {name: own.astype(int) - shift for name, own in outputs.items()}, y.astype(int) - shift


def test_a_valid_answer_outvotes_two_that_are_not():
    rows = by_expert(("123454", "123454", "123453"), ("12a", "12a", "123453"))
    plain = engine(combiner="auto", costs=COSTS).fit(*with_check_digit())
    checked = engine(combiner="auto", costs=COSTS, valid=is_multiple).fit(*with_check_digit())
    assert plain.decide(rows).label[0] == "123454"
    assert checked.decide(rows).label.tolist() == ["123453"] * 2


def test_a_pattern_must_fit_the_whole_answer_and_needs_no_trust(tmp_path):
    model = engine(combiner="auto", costs=COSTS, valid={"pattern": r"\d{5,6}"}).fit(*readers(300))
    model.save(tmp_path / "model.mes")
    decision = mes.load(tmp_path / "model.mes").decide(by_expert(("123456",) * 4, ("1234567",) * 4))
    assert decision.rejected.tolist() == [False, True]


def test_a_valid_function_opens_only_with_trust(tmp_path, monkeypatch):
    (tmp_path / "own_check.py").write_text("def passes(text):\n    return int(text) % 11 == 0\n")
    monkeypatch.syspath_prepend(tmp_path)
    model = engine(combiner="auto", valid="own_check:passes").fit(*with_check_digit())
    model.save(path := tmp_path / "model.mes")
    del sys.modules["own_check"]
    with pytest.raises(mes.MesError, match=r"own_check.passes.*trust"):
        mes.load(path)
    assert "own_check" not in sys.modules
    assert mes.load(path, trust=True).decide(by_expert(("123454", "123454", "123453"))).label[0] == "123453"
    del sys.modules["own_check"]


def test_a_valid_function_without_a_name_is_not_saved(tmp_path):
    model = engine(combiner="auto", valid=lambda text: True).fit(*readers(50))
    with pytest.raises(mes.MesError, match="cannot be imported by name"):
        model.save(tmp_path / "model.mes")


def test_a_valid_function_that_fails_is_named():
    with pytest.raises(mes.MesError, match=r"valid: .* failed on '\d+' \(TypeError"):
        engine(combiner="auto", valid=lambda text: text + 1).fit(*readers(50))


def test_a_combiner_that_cannot_weigh_knowledge_says_so():
    with pytest.warns(mes.MesWarning, match="`known`.*combiner: auto"):
        assert voted(("acme", "ACME!", "x"), match="text", known=["Acme"]).value[0] == "Acme"


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"known": "vendors.csv"}, "known: must be a list"),
        ({"known": iter(VENDORS)}, "known: must be a list"),
        ({"known": [["a", "b"]]}, "known: must be a list of single"),
        ({"valid": "[A-Z]+"}, "valid: must be a `module:function`, or {pattern"),
        ({"valid": {"pattern": "["}}, "valid.pattern: is no regular expression"),
        ({"absent": ["none"]}, "absent: must be text"),
        *(({"classes": None, key: ["a"]}, f"{key}: .*classes: open") for key in ("known", "valid", "absent")),
    ],
)
def test_bad_knowledge_is_refused(options, said):
    with pytest.raises(mes.MesError, match=said):
        engine(**options)


@pytest.fixture
def spec_with(tmp_path):
    """Writes a spec with some `known`, in a folder that is not the working one."""
    (folder := tmp_path / "work").mkdir()
    write_table(folder / "train.csv", poor_readers(SEEN[:80], 1) | {"name_truth": SEEN[:80]})
    write_table(folder / "vendors.csv", {"town": ["Ipoh"] * 600, "name": VENDORS})
    write_table(folder / "other.csv", {"town": ["Ipoh"] * 600, "firm": VENDORS})
    (folder / "vendors.txt").write_text("\r\n".join(VENDORS) + "\r\n\r\n", "utf-8-sig", newline="")

    def write(known):
        data, experts = {"train": "train.csv", "label": "name_truth"}, {"all": {"column": "e?"}}
        spec = {"data": data, "experts": experts, "classes": "open", "combiner": "auto", "known": known}
        (folder / "spec.yaml").write_text(json.dumps(spec))
        return folder / "spec.yaml"

    return write


@pytest.mark.parametrize(
    "known", ["vendors.txt", "vendors.csv", {"path": "other.csv", "column": "firm"}, VENDORS]
)
def test_a_spec_names_its_list(spec_with, known, tmp_path):
    mes.Ensemble.from_yaml(spec_with(known), n_jobs=1).fit().save(tmp_path / "model.mes")
    assert sorted(mes.load(tmp_path / "model.mes").known) == sorted(VENDORS)


@pytest.mark.parametrize(
    ("known", "said"),
    [
        ("other.csv", "has the columns 'town', 'firm'"),
        ("nowhere.txt", "cannot read"),
        ({"path": "other.csv", "column": "farm"}, "Did you mean 'firm'"),
        ({"path": "other.csv", "colum": "firm"}, "colum"),
    ],
)
def test_a_list_that_cannot_be_read_is_placed_in_the_spec(spec_with, known, said):
    with pytest.raises(mes.MesError, match=f"spec.yaml, line 1: known.*{said}"):
        mes.Ensemble.from_yaml(spec_with(known), n_jobs=1).fit()


def test_the_commands_replace_the_list_and_write_the_value(cli, spec_with):
    name = UNSEEN[0]
    write_table("new.csv", by_expert(("x" + name[1:], "y" + name[1:], "z" + name[1:])))
    assert cli("fit", spec_with(SEEN), "-o", "old.mes").code == 0
    assert cli("retune", "old.mes", "--known", "work/vendors.txt", "-o", "new.mes").code == 0
    for model in ("old", "new"):
        assert cli("predict", f"{model}.mes", "new.csv", "-o", f"{model}_out.csv").code == 0
    assert [read_rows(f"{model}_out.csv")[0]["value"] == name for model in ("old", "new")] == [False, True]
