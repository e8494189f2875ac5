"""The decision log, from its writing to `mes evaluate` and `mes update`."""

import json
from pathlib import Path

import numpy as np
import pytest

import mes
from mes.classes import spelling
from mes.serving.limits import Refusal
from mes.serving.log import Log
from tests.mes.life_cycle.world import COSTS, columns, period
from tests.mes.serving.in_process import as_samples, decide, served
from tests.simulation import read_csv, write_csv

pytestmark = pytest.mark.filterwarnings("ignore::mes.MesWarning")
LOG = Path("log.jsonl")
DATA = {"id": "id", "label": "truth"}
FORMAT_1 = (
    '{"mes_log":1,"time":"2026-01-05T09:30:00.000000+00:00","model":"0123456789abcdef","id":"r1",'
    '"sample":{"a":"cat","a_sure":0.97,"b":"cat","c":null},"answers":{"a":["cat",0.97],"b":"cat","c":null},'
    '"decision":{"label":"cat","rejected":false,"reason":"","reliability":0.99}}\n'
)
asked = []


def vendor(cells):
    asked.extend(cells)
    if "0" in map(spelling, cells):
        raise RuntimeError("no answer")
    return cells


def save(experts=None, is_open=False, **options):
    model = mes.Ensemble(experts or columns(), data=DATA, costs=COSTS, **options)
    model.fit(period(1000, 0.3, 0, is_open)).save("model.mes")


def a_week(rows=300, without=(), is_open=False):
    """Serve it, and have people label what is rejected or marked."""
    table = period(rows, 0.5, 1, is_open)
    decisions = decide(served("model.mes", LOG, audit=0.5), as_samples(table, ("truth", *without)), 50)
    seen = np.array([own["rejected"] or own["audit"] for own in decisions])
    write_csv("labels.csv", {"id": table["id"][seen], "truth": table["truth"][seen]})
    return table, decisions


def test_the_log_stands_for_the_table_in_evaluate_and_update(cli):
    save()
    table, decisions = a_week()
    lines = list(map(json.loads, LOG.read_text().splitlines()))
    assert [{"id": line["id"], **line["decision"]} for line in lines] == decisions
    assert lines[0]["answers"] == {
        "a": [table["a"][0], table["a_sure"][0]],
        "b": table["b"][0],
        "c": table["c"][0],
    }
    assert list(lines[0]) == list(json.loads(FORMAT_1))
    write_csv("week.csv", {name: column for name, column in table.items() if name != "truth"})
    for command, *flags in (["evaluate"], ["update", "-o", "next.mes"]):
        logged, direct = (
            cli(command, "model.mes", own, "labels.csv", *flags, "--json") for own in (LOG, "week.csv")
        )
        assert logged.json == direct.json


def test_format_1_is_read_and_a_later_one_is_refused(cli):
    save()
    LOG.write_text(FORMAT_1)
    assert cli("predict", "model.mes", LOG, "-o", "out.csv").code == 0
    assert (read_csv("out.csv")["id"], read_csv("out.csv")["label"]) == (["r1"], ["cat"])
    LOG.write_text(FORMAT_1.replace(":1,", ':2,"more":0,'))
    assert "line 1 has log format 2" in cli("evaluate", "model.mes", LOG).err


@pytest.mark.parametrize("lost", [1, 2, 40, -5])
def test_a_crash_costs_at_most_the_line_that_it_cut(cli, lost):
    save()
    table, _ = a_week(60)
    write_csv("labels.csv", {name: table[name] for name in ("id", "truth")})
    whole = LOG.read_bytes()
    LOG.write_bytes(whole[: -lost if lost > 0 else whole.rindex(b"\n", 0, -1) - lost])
    result, kept = cli("evaluate", "model.mes", LOG, "labels.csv", "--json"), 60 - (lost != 1)
    assert result.json["n"] == kept
    assert ("line 60 is cut short" in result.err) == ("Those rows are left out" in result.err) == (kept < 60)
    decide(served("model.mes", LOG), as_samples(period(3, 0.5, 2)))
    assert len(list(map(json.loads, LOG.read_text().splitlines()))) == kept + 3


def test_damage_within_the_log_is_named(cli):
    save()
    LOG.write_text(FORMAT_1 + FORMAT_1[:50] + "\n" + FORMAT_1)
    assert "log.jsonl, line 2 is damaged" in cli("evaluate", "model.mes", LOG).err


def test_no_other_file_is_appended_to(tmp_path):
    (table := tmp_path / "table.csv").write_text("id,a")
    with pytest.raises(mes.MesError, match="is no decision log"):
        Log(table)
    assert table.read_text() == "id,a"
    with pytest.raises(mes.MesError, match="cannot write"):
        Log(tmp_path / "no folder" / "log.jsonl")


def test_a_sample_that_comes_again_counts_once_also_in_a_renamed_log(cli):
    save(columns(c=0.4), cascade="auto")
    service = served("model.mes", LOG)
    table = period(200, 0.5, 1)
    first = decide(service, as_samples(table, ("truth", "c")))
    pending = [sample for sample, told in zip(as_samples(table), first, strict=True) if told["needs"]]
    LOG.rename("log.jsonl.1")
    decide(service, pending[2:])
    write_csv("labels.csv", {name: table[name] for name in ("id", "truth")})
    for logs in ([LOG, "log.jsonl.1"], ["log.jsonl.1", LOG]):
        result = cli("evaluate", "model.mes", *logs, "labels.csv", "--json")
        assert result.json["n"] == 198
        assert (
            "2 samples are still pending" in result.err and f"{len(pending) - 2} lines repeat" in result.err
        )


@pytest.mark.parametrize("options", [{}, {"cascade": "auto"}, {"classes": "open", "absent": ""}], ids=str)
def test_a_logged_answer_is_not_bought_again(cli, options):
    called = {"callable": vendor, "features": "c", "price": 0.4, "batch": 1, "on_error": "ignore"}
    is_open = "classes" in options
    save(columns() | {"c": called}, is_open, **options)
    table = period(200, 0.5, 1, is_open)
    table["c"][::10] = "0"
    decisions = decide(served("model.mes", LOG), as_samples(table))
    asked.clear()
    assert cli("predict", "model.mes", LOG, "-o", "out.csv", "--trust").code == 0
    assert not asked
    again = np.array(read_csv("out.csv")["reliability"], float)
    np.testing.assert_allclose(again, [own["reliability"] for own in decisions])
    if "cascade" in options:  # without the cascade, the rest is bought, and only that
        mes.load("model.mes", trust=True).retune(cascade=None).decide(LOG)
        assert 0 < len(asked) == sum("c" not in own["asked"] for own in decisions)


def test_a_request_cannot_bring_logged_answers(cli):
    save(columns() | {"c": {"callable": vendor, "features": "c"}})
    asked.clear()
    decide(served("model.mes"), [as_samples(period(1, 0.5, 1))[0] | {"\x1danswer of c": '"ant"'}])
    assert len(asked) == 1


def test_a_live_expert_is_asked_whatever_else_is_in_the_request(cli):
    save(columns() | {"c": {"column": "c", "live": vendor, "features": "b"}})
    service, (has, lacks) = served("model.mes"), as_samples(period(2, 0.5, 1))
    del lacks["c"]
    asked.clear()
    decide(service, [has, lacks], 1)
    assert asked == [lacks["b"]]
    with pytest.raises(Refusal, match=r"samples\[1\], column 'c'.*send the two kinds apart"):
        decide(service, [has, lacks])


def test_a_sample_that_nobody_checked_is_no_absent_field(cli):
    save(is_open=True, classes="open", absent="")
    _, decisions = a_week(is_open=True)
    checked = sum(own["rejected"] or own["audit"] for own in decisions)
    result = cli("evaluate", "model.mes", LOG, "labels.csv", "--json").json
    assert result["audit"]["accepted_checked"] + result["audit"]["rejected_checked"] == checked < 300


def test_whatever_is_served_can_be_read_back_beside_the_rest(cli):
    roles = DATA | {"group": "writer", "weight": "importance"}
    mes.Ensemble(columns(), data=roles, costs=COSTS).fit(period(500, 0.3, 0)).save("model.mes")
    service, samples = served("model.mes", LOG), as_samples(period(6, 0.5, 1))
    for sample, sure in zip(samples, (0.5, True, "false", " 1e-1", "n/a", None), strict=True):
        sample["a_sure"] = sure
    del samples[0]["writer"], samples[1]["importance"]
    decisions = decide(service, samples, 1)
    for weight in (-1, "1,5", "inf", 10**400):
        with pytest.raises(Refusal, match=r"samples\[0\], column 'importance'"):
            decide(service, [samples[2] | {"importance": weight}])
    write_csv(
        "labels.csv",
        {name: [own[key] for own in decisions] for name, key in (("id", "id"), ("truth", "label"))},
    )
    result = cli("evaluate", "model.mes", LOG, "labels.csv", "--json").json
    assert (result["n"], result["zero_reject_accuracy"]) == (6, 1)
