"""Each column has its own way of writing 1,260 and 03/04/21, which is learned, stated, or warned of."""

import datetime

import numpy as np
import pytest

import mes
from tests.mes.open_answers.simulated import engine, write_table

pytestmark = pytest.mark.filterwarnings("error", "ignore:.*figures are optimistic")

THOUSANDS = np.random.default_rng(0).integers(1001, 999_999, 60).tolist()
DAYS = [datetime.date(2021, 1, 1) + datetime.timedelta(7 * week) for week in range(60)]


def grouped(numbers, gap):
    return [f"{number:,}".replace(",", gap) for number in numbers]


def written(days, form):
    return [format(day, form) for day in days]


def voting(match, outputs, y=None):
    return engine(match=match, combiner="majority", cv=None).fit(outputs, y)


def alone(model, expert, answer):
    """The value of one expert's answer."""
    return model.decide({name: [answer if name == expert else None] for name in model.experts_}).value[0]


def test_agreement_with_the_truth_shows_a_habit_and_it_is_saved(tmp_path):
    outputs = {"us": grouped(THOUSANDS, ","), "de": grouped(THOUSANDS, ".")}
    voting("number", outputs, THOUSANDS).save(tmp_path / "model.mes")
    model = mes.load(tmp_path / "model.mes")
    assert [alone(model, name, "1,260") for name in outputs] == ["1260", "1.26"]
    assert [alone(model, name, "1.260") for name in outputs] == ["1.26", "1260"]


def test_dates_show_their_order_without_a_truth():
    forms = {"gb": "%d/%m/%Y", "us": "%m/%d/%Y", "iso": "%Y-%m-%d", "jp": "%y/%m/%d"}
    model = voting("date", {name: written(DAYS, form) for name, form in forms.items()})
    found = [alone(model, name, "03/04/21") for name in ("gb", "us", "jp")]
    assert found == ["2021-04-03", "2021-03-04", "2003-04-21"]


def test_the_truth_has_a_habit_too():
    outputs = {"a": written(DAYS, "%d %b %Y")}
    model = voting("date", outputs, written(DAYS, "%m/%d/%y"))
    assert model.evaluate({"a": ["4 Mar 2022"]}, ["03/04/22"]).zero_reject_accuracy == 1


def test_a_few_slips_do_not_change_a_habit():
    answers = ["12,50", "7,25", *grouped(THOUSANDS[2:], ",")]
    assert alone(voting("number", {"a": answers}, THOUSANDS), "a", "1,260") == "1260"


def test_a_stored_number_has_no_spelling():
    model = voting({"rule": "number", "locale": "de"}, {"a": ["1,5", "2,5"]})
    assert [alone(model, "a", cell) for cell in (1.265, "1.265")] == ["1.265", "1265"]


@pytest.mark.parametrize(
    ("match", "answer", "values"),
    [
        ({"rule": "number", "locale": {"a": "de", "b": "en-US"}}, "1,260", ["1.26", "1260"]),
        ({"rule": "date", "order": "mdy"}, "03/04/21", ["2021-03-04"] * 2),
        (
            {"rule": "date", "locale": "en_US", "order": {"b": "dmy"}},
            "03/04/21",
            ["2021-03-04", "2021-04-03"],
        ),
    ],
)
def test_a_habit_may_be_stated(match, answer, values):
    model = voting(match, dict.fromkeys("ab", [7 if match["rule"] == "number" else DAYS[0]] * 2))
    assert [alone(model, name, answer) for name in "ab"] == values


def test_a_stated_habit_that_the_rows_belie_is_warned_of():
    with pytest.warns(mes.MesWarning, match="expert 'a': under the stated `match`"):
        voting({"rule": "date", "order": "mdy"}, {"a": written(DAYS, "%d/%m/%Y")}, DAYS)


@pytest.mark.parametrize(
    ("match", "plain", "answer", "said"),
    [
        ("number", "7", "1,260", "1260 or 1.26.*locale"),
        ("date", DAYS[0], "3/4/2021", "04-03 or 2021-03-04.*order"),
    ],
)
def test_what_stays_ambiguous_is_warned_of_once(match, plain, answer, said):
    model = voting(match, {"a": [plain] * 2}, [plain] * 2)
    with pytest.warns(mes.MesWarning, match=f"expert 'a': .*could be .*{said}"):
        first = alone(model, "a", answer)
    assert alone(model, "a", answer) == first


def test_a_file_with_decimal_commas_agrees_with_its_euros(tmp_path):
    plain = [f"{cents / 1000:.2f}".replace(".", ",") for cents in THOUSANDS] + ["1260,00"]
    euros = [f"{text} €".replace("1260", "1.260") for text in plain]
    write_table(tmp_path / "eu.csv", {"truth": plain, "a": euros})
    data = {"train": {"path": str(tmp_path / "eu.csv"), "decimal": ","}, "label": "truth"}
    model = mes.Ensemble({"a": {"column": "a"}}, classes="open", match="number", data=data).fit()
    assert model.evaluate(tmp_path / "eu.csv").zero_reject_accuracy == 1


@pytest.mark.parametrize(("match", "cells"), [("number", THOUSANDS), ("date", DAYS)])
def test_many_cells_that_do_not_parse_are_warned_of(match, cells):
    marred = [f"{cell} net" if row % 6 == 0 else cell for row, cell in enumerate(cells)]
    with pytest.warns(mes.MesWarning, match=f"the truth: 17% .* no {match}, such as '{cells[0]} net'"):
        voting(match, {"a": cells}, marred)
    with pytest.warns(mes.MesWarning, match=f"expert 'a': 17% .* no {match}.*extract"):
        voting(match, {"a": marred}, cells)


@pytest.mark.parametrize(
    ("match", "said"),
    [
        ("dates", "Did you mean 'date'"),
        ({"rule": "number", "order": "dmy"}, "match.order: number has no key"),
        ({"rule": "date", "order": "dym"}, "match.order: there is no order"),
        ({"rule": "number", "locale": "klingon"}, "match.locale: there is no locale"),
        ({"rule": "number", "locale": False}, 'such as de or "no"'),
        ({"rule": "number", "locale": {"b": "de"}}, "there is no expert 'b'"),
        ({"locale": "de"}, "there is no match"),
    ],
)
def test_a_bad_match_is_refused(match, said):
    with pytest.raises(mes.MesError, match=said):
        voting(match, {"a": ["1", "2"]})
